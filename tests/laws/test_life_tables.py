"""A life table and draws, crossed with the grid's families, effects, weights and late entry."""

import os
import pickle
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from laws import grid

import gofreg
from gofreg.testing import laws

# Ages are in tens of the grid's units of time, and the rate is linear in the age at each birthday.
UNIT, SLOPES = 10, {"A": 0.001, "B": 0.002}
TABLE = pd.DataFrame(
    [(arm, age, slope * age) for arm, slope in SLOPES.items() for age in range(120)],
    columns=["arm", "age", "rate"],
)


def cells():
    crossed = product(
        grid.FAMILIES, ["censored", "late entry"], grid.EFFECTS, [False, True], ["mle"]
    )
    kept = [cell for cell in map(grid.Cell._make, crossed) if not cell.refusal]
    wanted = os.environ.get("GOFREG_LAWS", "5")
    order = np.random.default_rng(0).permutation(len(kept))
    return [kept[i] for i in order[: None if wanted == "all" else int(wanted)]]


def lost(rows, t):
    """The table's cumulative hazard, by summing an arithmetic series."""

    def since_birth(age):
        return age // 1 * ((age // 1 - 1) / 2 + age % 1)

    spent = since_birth(rows.age + np.maximum(t, 0) / UNIT) - since_birth(rows.age)
    return (rows.arm.map(SLOPES) * spent).to_numpy()


@pytest.mark.parametrize("cell", cells(), ids=str)
def test_all_causes_are_the_net_curve_and_the_table(cell):
    study = cell.study()
    data, formula = study.data.assign(age=study.data.x), re.sub("[{}]", "", study.formula)
    data["b"] = data.arm.map(SLOPES) * ((data.age + data.t / UNIT) // 1) / UNIT
    fit = gofreg.fit(formula, data, background=TABLE, age_unit=UNIT, **study.options)
    plain = gofreg.fit(formula.replace(", e)", ", e, bhazard=b)"), data, **study.options)
    assert fit.loglik == pytest.approx(plain.loglik, abs=1e-6)
    fit, rows, t = pickle.loads(pickle.dumps(fit)), data.head(2), np.array(35.0)

    def survival(params):
        return np.exp(-laws.plain_hazards(fit, params, rows, t)[1][0] - lost(rows, t))

    def ends(kind, at, **options):
        found = fit.predict(kind, at, rows[:1], **options)[["lower", "estimate", "upper"]]
        assert np.all(found.to_numpy()[:, :-1] <= found.to_numpy()[:, 1:])
        return found["estimate"].to_numpy()

    found = fit.predict("survival", [t], rows)["estimate"]
    assert found.to_numpy() == pytest.approx(survival(fit.params), abs=1e-5)
    p = np.array([0.01, 0.5, 0.9])
    assert ends("survival", ends("quantile", p)) == pytest.approx(1 - p, abs=1e-5)
    assert ends("restricted_mean", [50]) <= ends("mean", None) < ends("mean", None, net=True)
    if fit.converged and fit.se.notna().all():
        drawn = fit.predict("survival", [t], rows, draws=3, seed=1)["estimate"].to_numpy()
        expected = [survival(params) for _, params in fit.draws(3, 1).iterrows()]
        assert drawn == pytest.approx(np.transpose(expected).ravel(), abs=1e-5)
