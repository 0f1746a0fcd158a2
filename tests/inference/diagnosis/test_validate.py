"""Judging a fit on new rows, against scipy and against refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import censor, load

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


@pytest.fixture(scope="module")
def rotterdam():
    rows = load("rotterdam_nodes")
    formula = "Surv(years, event) ~ lognormal() + age + log(nodes) + hormon"
    return gofreg.fit(formula, rows[::2]), rows[1::2]


def test_concordance_and_the_brier_score_are_those_of_r(rotterdam):
    fit, rows = rotterdam
    checked = fit.validate(rows, times=[5])
    estimate, lower, upper = checked.concordance.values()
    assert estimate == pytest.approx(0.66140, abs=5e-6)
    assert (upper - lower) / 2 / 1.959964 == pytest.approx(0.01245, abs=5e-6)
    # This is with the weights of survival's rttright.
    assert checked.prediction_error["brier"].item() == pytest.approx(0.21099941, abs=1e-7)
    assert "Brier score 0.211" in str(checked)
    assert checked.plot(kind="risk_groups")[0].get_legend().texts[0].get_text() == "lowest risk"
    again = pickle.loads(pickle.dumps(checked))
    assert (again.concordance, again.rejected) == (checked.concordance, checked.rejected)


@pytest.mark.parametrize("seed", range(4))
def test_concordance_and_auc_count_pairs_as_their_definitions_do(seed):
    rng = np.random.default_rng(seed)
    x, w = rng.integers(5, size=60), rng.integers(1, 3, 60)
    t, e = np.ceil(6 * rng.weibull(1.5, 60) * np.exp(x / 4)), rng.random(60) < 0.7
    entry = rng.integers(4, size=60) % t
    rows = pd.DataFrame({"entry": entry, "t": t, "e": e, "x": x, "w": w})
    fit = gofreg.fit("Surv(entry, rounded(t, 0), e, id=NULL) ~ weibull() + x", rows, weights="w")
    risk = -np.sign(fit.params["x"]) * x
    agree = (np.sign(risk[:, None] - risk) + 1) / 2
    outlasts = ((t > t[:, None]) | ((t == t[:, None]) & ~e)) & (entry < t[:, None])
    expected = np.average(agree, weights=outlasts * (e * w)[:, None] * w)
    assert fit.validate(rows).concordance["estimate"] == pytest.approx(expected)
    fit = gofreg.fit("Surv(rounded(t, 0)) ~ weibull() + x", rows)
    pairs = (t <= 8)[:, None] & (t > 8)
    auc = fit.validate(rows, times=8).prediction_error["auc"].item()
    assert auc == pytest.approx(np.average(agree, weights=pairs))


def test_the_loglik_runs_no_check(rotterdam, monkeypatch):
    monkeypatch.setattr("gofreg.inference.diagnosis.validated.weigh", None)
    fit, rows = rotterdam
    assert fit.validate(load("rotterdam_nodes")[::2]).loglik == pytest.approx(fit.loglik)
    with pytest.raises(TypeError):
        fit.validate(rows).pvalue  # noqa: B018


def test_the_drift_allows_for_the_error_of_the_estimates():
    rng = np.random.default_rng(0)

    def rows(n, factor=1):
        x = rng.normal(size=n)
        return censor(factor * np.exp(x / 2) * rng.weibull(1.4, n), rng.exponential(3, n)).assign(
            x=x
        )

    fits = [gofreg.fit("Surv(time, event) ~ weibull() + x", rows(200)) for _ in range(30)]
    checked = [fit.validate(rows(1500)) for fit in fits]
    assert sum(x.pvalue <= 0.05 for x in checked) > 15
    assert stats.kstest([x.drift_pvalue for x in checked], "uniform").pvalue > 0.01
    assert all(fit.validate(rows(1500, 1.8)).rejected for fit in fits[:3])


def test_what_times_cannot_serve_is_refused(rotterdam):
    fit, rows = rotterdam
    with pytest.raises(gofreg.DataError, match="no new row outlasts 50"):
        fit.validate(rows, times=[50])
    with pytest.raises(gofreg.FormulaError, match=r"spline\(k=3\)"):
        gofreg.fit("Surv(years, event) ~ cox() + age", rows)


def test_a_wrong_formula_on_the_same_rows_is_no_drift(boag):
    checked = gofreg.fit("Surv(time, event) ~ weibull()", boag).validate(boag)
    assert checked.drift_pvalue == pytest.approx(1) and not checked.rejected


def test_several_causes_count_the_new_rows():
    rows = gofreg.datasets.load("mgus")
    fit = gofreg.fit('Surv(time, cause, type="mstate") ~ weibull()', rows[100:])
    checked = fit.validate(rows[:100])
    seen = rows["cause"][:100].value_counts()
    assert checked.table["events"].tolist() == seen[checked.table["cause"]].tolist()
    assert checked.loglik == pytest.approx(sum(x.loglik for x in checked.causes.values()))
