"""Judging a fit on new rows, against scipy and against refits."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support import load

import gofreg

FORMULA = "Surv(time, status) ~ weibull() + karno + celltype"


@pytest.fixture
def halves(veteran):
    return gofreg.fit(FORMULA, veteran[::2]), veteran[1::2]


def test_its_figures_are_those_of_the_definitions(halves):
    fit, new = halves
    found, p = fit.validate(new, seed=1), fit.params
    linear = p["karno"] * new.karno + new.celltype.map(lambda x: p.get(f"celltype[T.{x}]", 0.0))
    law = stats.weibull_min(p["shape"], 0, p["scale"] * np.exp(linear))
    assert found.loglik == pytest.approx(
        np.where(new.status, law.logpdf(new.time), law.logsf(new.time)).sum()
    )
    ratio = new.status.sum() / -law.logsf(new.time).sum()
    assert found.observed_expected["estimate"] == pytest.approx(ratio, rel=1e-4)
    refit = gofreg.fit(
        f"Surv(time, status) ~ weibull(shape={p['shape']}) + x", new.assign(x=linear)
    )
    assert found.calibration_slope["estimate"] == pytest.approx(refit.params["x"], rel=1e-4)
    again = pickle.loads(pickle.dumps(found))
    assert (str(again), again.to_dict()) == (str(found), found.to_dict())
    assert again.plot(kind="calibration")[0].get_title("left") == "Calibration"


def test_a_shifted_population_is_blamed_on_its_level(halves):
    fit = halves[0]
    drawn = fit.simulate(1)
    found = fit.validate(drawn.assign(time=drawn.time * 2.5), seed=1)
    assert found.pvalue < 0.05 and found.table["check"][0] == "observed_expected"
    assert "fewer events" in found.findings[0]


def test_rows_of_one_level_with_gaps_are_judged_and_counted(halves):
    fit, new = halves
    rows = new[new.celltype == "smallcell"]
    found = fit.validate(
        rows.assign(karno=rows.karno.mask(np.arange(len(rows)) < 2)), pvalue="asymptotic"
    )
    assert found.loglik == fit.validate(rows[2:], pvalue="asymptotic").loglik
    assert "dropped 2 rows" in found.warnings[0]


def test_bad_rows_are_refused_by_name(halves):
    fit, new = halves
    with pytest.raises(gofreg.DataError, match="unknown column 'karno'"):
        fit.validate(new.drop(columns="karno"))
    with pytest.raises(gofreg.DataError, match="'giant', which the fit never saw"):
        fit.validate(new.replace("large", "giant"))
    lung = load("lung")
    survivors = gofreg.fit("Surv(time, status) ~ weibull()", lung).validate(lung[lung.status == 1])
    assert survivors.observed_expected["estimate"] == 0  # R's 1 means censored, even when alone.
