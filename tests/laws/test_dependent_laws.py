"""Clusters, sampling weights, frailty and histories obey the laws, with families and responses.

The law of the printed parameters takes rows as independent, so each of these has its own test of
the likelihood elsewhere.
"""

import os
import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from laws.grid import FAMILIES, Cell, can_be_seen
from support import fleet

import gofreg
from gofreg.testing import laws

#: Each kind's term, options, and responses.
KINDS = {
    "cluster": (" + cluster(centre)", {}, ["censored", "visits", "rounded up", "relative"]),
    "sampling": ("", {"sampling_weights": "s"}, ["complete", "right-truncated", "recurrent"]),
    "frailty": (" + frailty(centre)", {}, ["censored", "late entry", "complete"]),
    "histories": ("", {}, ["late entry"]),
}
CELLS = [
    (kind, Cell(family, responses[(i + j) % len(responses)], effect, i % 2 == 1, "mle"))
    for (kind, (_, _, responses)), (i, family), (j, effect) in product(
        KINDS.items(), enumerate(FAMILIES), enumerate(["usual", "ph"])
    )
]
if os.environ.get("GOFREG_LAWS") != "all":
    CELLS = [(kind, cell) for kind, cell in CELLS if cell.family == "lognormal(@)"]


def in_pieces(data):
    """Cut each row in two, and let z change at the cut."""
    data = data.assign(id=data.index)
    rows = data.loc[data.index.repeat(2)].reset_index(drop=True)
    first, cut = rows.index % 2 == 0, rows.entry + 12
    return rows.assign(
        t=rows.t.mask(first, np.minimum(cut, rows.t)),
        e=rows.e.mask(first & (cut < rows.t), 0),
        entry=rows.entry.mask(~first, cut),
        z=rows.z * ~first,
    ).query("entry < t")


@pytest.mark.parametrize(("kind", "cell"), [x for x in CELLS if can_be_seen(x[1])], ids=str)
def test_the_laws(kind, cell):
    (term, options, _), plain = KINDS[kind], cell.study()
    data, formula = plain.data, plain.formula + term
    data = data.assign(centre=data.index % 40, s=1 + data.id % 3 / 2)
    checked = [laws.unit_of_time, laws.order_of_rows, laws.origin_of_covariates, laws.bounds]
    if cell.response == "recurrent":  # A unit's gaps are in the order of its rows.
        checked.remove(laws.order_of_rows)
    if kind == "histories":
        data, formula = in_pieces(data), formula.replace("t, e)", "t, e, id=id)")
    else:
        checked.append(laws.frequencies)
    study = replace(plain, formula=formula, data=data, options=plain.options | options)
    if (
        kind == "histories"
        and cell.effect == "usual"
        and cell.family.startswith(("norm", "gum", "gev", "stud", "lapl", "skew", "threshold"))
    ):
        with pytest.raises(ValueError, match="can't accumulate"):
            _ = study.fit
        return
    with np.errstate(all="ignore"):
        assert not [fault for law in checked if (fault := law(study))]
    assert pickle.loads(pickle.dumps(study.fit)).se.equals(study.fit.se)


@pytest.mark.parametrize(
    "right",
    [
        "gengamma() + x",
        "spline(k=1) + x + cluster(id)",
        "weibull() + tvc(x)",
        "weibull() + x + frailty(id)",
    ],
)
def test_minimal_repair_obeys_the_laws(right):
    data = fleet(np.random.default_rng(0), 30, frailty=0.2).eval("x = id % 4 + 3")
    formula = f'Survr(id, age, event, timescale="calendar", repair="minimal") ~ {right}'
    study = laws.Study(formula, data, {"age": 1})
    checked = [laws.unit_of_time, laws.order_of_rows, laws.origin_of_covariates, laws.bounds]
    with np.errstate(all="ignore"):
        assert not [fault for law in checked if (fault := law(study))]
    for again in (pickle.loads(pickle.dumps(study.fit)), gofreg.load(study.fit.to_dict())):
        assert again.validate(data).loglik == pytest.approx(study.fit.loglik)
