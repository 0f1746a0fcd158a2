"""The gap between a model's survival and the data's own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import censor

import gofreg

ONE = "Surv(time, event) ~ "


def test_in_a_complete_sample_it_is_kolmogorovs_distance():
    x = np.random.default_rng(0).lognormal(size=4000)
    result = gofreg.test("exponential()", x, pvalue="asymptotic")
    expected = stats.kstest(x, stats.expon(scale=x.mean()).cdf)
    assert result.gap.estimate == pytest.approx(expected.statistic, abs=1e-3)
    assert result.gap.time == pytest.approx(expected.statistic_location, rel=0.3)


def test_its_interval_covers():
    rng, t = np.random.default_rng(1), np.linspace(0.01, 2, 500)
    rate = stats.gamma.cdf(2, 2) / stats.gamma(2).expect(lambda x: np.minimum(x, 2))
    truth = np.abs(stats.gamma.sf(t, 2) - np.exp(-rate * t)).max()
    gaps = [
        gofreg.test(
            ONE + "exponential()", censor(rng.gamma(2, size=200), 2), pvalue="asymptotic"
        ).gap
        for _ in range(100)
    ]
    assert np.mean([gap.lower <= truth <= gap.upper for gap in gaps]) >= 0.86
    assert np.mean([gap.upper - gap.lower for gap in gaps]) < 0.15


def test_censoring_that_depends_on_a_covariate_makes_no_gap():
    rng = np.random.default_rng(2)
    x = rng.integers(0, 2, 20000)
    data = censor(rng.exponential(1 + 4 * x), rng.exponential(10 - 9 * x)).assign(x=x)
    assert gofreg.diagnose(ONE + "exponential() + x", data).gap.lower == 0


def test_it_stands_in_every_outcome(boag):
    fit = gofreg.fit(ONE + "weibull()", boag)
    result, diagnosis = fit.test(), fit.diagnose()
    report = gofreg.compare(ONE + "1", boag, models="weibull()", search=False)
    search = gofreg.search(ONE + "weibull()", boag, max_steps=0)
    assert result.gap == diagnosis.gap == search.gap == pickle.loads(pickle.dumps(result)).gap
    assert report.table["gap_upper"][0] == result.gap.upper
    for outcome in (result, diagnosis, report, search):
        assert f"at most {100 * result.gap.estimate:.0f} points" in " ".join(str(outcome).split())
    assert fit.plot("gap").collections


def test_one_interval_among_tied_times_hardly_moves_it():
    t = np.round(10 * np.random.default_rng(0).weibull(3, 1000)).clip(1)
    rows = {"lower": np.append(6, t), "upper": np.append(9, t)}
    formula = 'Surv(lower, upper, type="interval2") ~ weibull()'
    assert gofreg.test(formula, rows, pvalue="asymptotic").gap.estimate < 0.03


def test_there_is_none_where_visits_depend_on_the_covariates():
    rng = np.random.default_rng(0)
    x = rng.integers(0, 2, 3000)
    t, seen = 10 * rng.weibull(3, 3000) * np.exp(0.7 * x), rng.uniform(1, 12, 3000) * (1 + 2 * x)
    rows = {"x": x, "lower": np.where(t < seen, 0, seen), "upper": np.where(t < seen, seen, np.inf)}
    formula = 'Surv(lower, upper, type="interval2") ~ weibull() + x'
    assert np.isnan(gofreg.test(formula, rows, pvalue="asymptotic").gap.estimate)


def test_a_truncated_curve_that_rests_on_one_row_gives_no_gap():
    """Turnbull's curve puts nearly all its mass where only the last, censored, row could be."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": 40 * rng.weibull(3, 200), "e": 1, "limit": rng.uniform(90, 150, 200)})
    formula = "Surv(t, e, rtrunc=limit) ~ weibull()"
    assert gofreg.test(formula, data).gap.estimate < 0.08
    data.loc[0] = 20.0, 0, 200.0
    assert gofreg.kaplan_meier(formula.replace("weibull()", "1"), data)["survival"].iloc[-2] > 0.9
    assert np.isnan(gofreg.test(formula, data).gap.estimate)
