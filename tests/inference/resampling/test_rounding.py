"""Rounding that wasn't declared, and the economies of the bootstrap."""

from dataclasses import replace

import joblib
import numpy as np
import pytest
from scipy import stats
from support import censor, load

import gofreg
from gofreg.inference.resampling.bootstrap import bootstrap
from gofreg.inference.resampling.options import PValueOptions

WEIBULL = "Surv(time, event) ~ weibull()"


@pytest.mark.parametrize("statistic", ["nrr", "smooth", "anderson_darling"])
def test_whole_months_are_allowed_for_and_the_hint_runs(statistic):
    data = load("whole_months")
    result = gofreg.test(WEIBULL, data, statistic=statistic, seed=0)
    assert result.pvalue > 0.05 and result.rounding["unit"] == 1
    assert 'rounded(time, 1, "up")' in " ".join(result.warnings)
    assert gofreg.test(result.rounding["formula"], data).pvalue > 0.05


def test_times_that_are_said_to_be_exact_get_the_plain_test():
    limit = gofreg.test(WEIBULL.replace("time", "rounded(time, 0)"), load("whole_months"))
    assert limit.rounding is None
    assert limit.pvalue == pytest.approx(0.00014, abs=1e-5)


@pytest.mark.parametrize(("unit", "decimals"), [(1 / 12, 3), (0.25, 2), (30.4375, 1), (7, 0)])
def test_the_unit_is_found_however_it_is_written(unit, decimals):
    steps = np.ceil(9 * np.random.default_rng(0).weibull(1.5, 400))
    data = {"x": (steps * unit).round(decimals)}
    result = gofreg.test("x ~ weibull()", data, seed=0, n_boot=99)
    assert result.rounding["unit"] == pytest.approx(unit, rel=1e-3)
    assert gofreg.fit(result.rounding["formula"], data).n == 400


def test_a_zero_that_was_replaced_doesnt_hide_the_unit():
    data = {"x": np.maximum(np.floor(6 * np.random.default_rng(0).weibull(1.2, 600)), 0.5)}
    result = gofreg.test("x ~ weibull()", data, seed=0)
    assert result.rounding["unit"] == 1 and result.pvalue > 0.05
    assert gofreg.test('rounded(x, 1, "down") ~ weibull()', data).pvalue > 0.05


def test_a_wrong_model_is_still_rejected():
    data = {"x": np.ceil(9 * np.random.default_rng(0).lognormal(0, 0.8, 800))}
    assert gofreg.test("x ~ weibull()", data, seed=0, n_boot=99).pvalue <= 0.01


def test_days_in_a_study_of_years_cost_nothing():
    rng = np.random.default_rng(0)
    data = censor(np.ceil(1200 * rng.weibull(1.3, 800)), rng.integers(500, 2500, 800))
    result = gofreg.test(WEIBULL, data)
    assert (result.pvalue_method, result.rounding, result.warnings) == ("asymptotic", None, [])


def test_stopping_early_keeps_every_verdict_and_the_level():
    options, found = PValueOptions.of("auto", 199, 0, 1), []
    for seed, statistic in enumerate((np.arange(400) + 0.5) / 400):
        early = bootstrap(lambda n, rng: rng.random(n), 100, statistic, replace(options, seed=seed))
        assert (early.pvalue <= 0.05) == (np.sum(early.values >= statistic) < 10)
        found.append((early.pvalue, early.drawn))
    pvalues, drawn = np.transpose(found)
    assert stats.kstest(pvalues, "uniform", alternative="greater").pvalue > 0.01
    assert drawn.mean() < 60


def test_only_auto_stops_early(boag):
    fit = gofreg.fit("Surv(time, event) ~ loglogistic()", boag)
    early, whole = (fit.test("anderson_darling", pvalue=p, seed=0) for p in ("auto", "bootstrap"))
    assert early.n_boot < 600 and whole.n_boot == 999
    assert early.pvalue == pytest.approx(whole.pvalue, abs=3 * early.mc_error)


def test_the_multiprocessing_backend_gives_the_same_answer(boag):
    options = {"statistic": "anderson_darling", "seed": 0, "n_boot": 199}
    with joblib.parallel_config(backend="multiprocessing"):
        spread = gofreg.test(WEIBULL, boag, n_jobs=2, **options)
    assert spread.pvalue == gofreg.test(WEIBULL, boag, **options).pvalue


def test_a_crowd_of_survivors_is_drawn_in_few_rows_and_as_if_one_by_one():
    estimate = gofreg.fit(WEIBULL, load("many_survivors"), weights="n")._inner.estimate
    scheme, rng = estimate.sample.scheme, np.random.default_rng(0)
    merged, (apart, _) = scheme.replicates(estimate, 300, rng), scheme.draw(estimate, 16, rng)
    assert merged.rows < 100 and set(merged.size) == set(apart.size)
    assert stats.ttest_ind(merged.events, apart.events).pvalue > 0.01
    assert stats.ks_2samp(*(s.values[s.event_weights > 0] for s in (merged, apart))).pvalue > 0.01
