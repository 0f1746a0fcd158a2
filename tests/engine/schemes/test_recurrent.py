import numpy as np
import pandas as pd
import pytest
from support import load

import gofreg
from gofreg.builtin.families import Weibull
from gofreg.core import Model, Sample
from gofreg.inference.procedure import Procedure, limit_pvalues

CALENDAR = 'Survr(id, tstop, status, timescale="calendar") ~ weibull()'


def test_calendar_times_in_any_order_are_pooled_gaps():
    cgd = load("cgd").eval("gap = tstop - tstart")
    pooled = gofreg.test("Surv(gap, status) ~ weibull() + treat", cgd)
    shuffled = gofreg.test(CALENDAR + " + treat", cgd.sample(frac=1, random_state=0))
    gaps = gofreg.test("Survr(id, gap, status) ~ weibull() + treat", cgd)
    assert [shuffled.statistic, gaps.statistic] == pytest.approx([pooled.statistic] * 2)
    pd.testing.assert_series_equal(shuffled.fit.residuals().sort_index(), pooled.fit.residuals())


def koziol_green(count, n, rng):
    """The paper's design: unit exponential gaps, followed for a time with mean 1 / 0.3."""
    rows = []
    for _ in range(count):
        follow_up = rng.exponential(1 / 0.3, (n, 1))
        ends = np.cumsum(rng.exponential(size=(n, 70)), axis=1)
        gaps = np.diff(np.minimum(ends, follow_up), prepend=0)
        rows.append((gaps[gaps > 0], (ends < follow_up)[gaps > 0]))
    width = max(len(gaps) for gaps, _ in rows)
    values, event, weights = (
        np.ones((count, width)),
        np.zeros((count, width)),
        np.zeros((count, width)),
    )
    for i, (gaps, ended) in enumerate(rows):
        values[i, : len(gaps)], event[i, : len(gaps)], weights[i, : len(gaps)] = gaps, ended, 1
    return Sample("censored", values, event, weights, simulated=True)


@pytest.mark.sampled
@pytest.mark.parametrize("n", [30, 100, 200])
@pytest.mark.parametrize("variance", ["model", "greenwood"])
def test_product_limit_holds_its_level_in_the_papers_design(n, variance):
    rng, pvalues = np.random.default_rng(n), []
    for _ in range(20):
        batch = koziol_green(100, n, rng)
        procedure = Procedure.choose(
            Model(Weibull(), {"scale": 1}), batch, f'product_limit("{variance}")', cells=3
        )
        with np.errstate(all="ignore"):
            pvalues += list(limit_pvalues(procedure.assess(procedure.fit_each(batch)[1])[1]))
    assert len(pvalues) == 2000
    assert 0.035 <= np.mean(np.array(pvalues) <= 0.05) <= 0.07


@pytest.mark.parametrize("estimator", ["mle", "hellinger", "min_chisq"])
def test_product_limit_against_its_matrix_form(boag, estimator):
    result = gofreg.test(
        "Surv(time, event) ~ exponential()",
        boag,
        statistic="product_limit",
        estimator=estimator,
        cells=5,
    )
    t, rate = result.cells["upper"].to_numpy()[:-1], result.fit.params["rate"]
    curve = gofreg.kaplan_meier("Surv(time, event)", boag)
    s = np.exp(-rate * t)
    r = curve.set_index("time")["survival"][t].to_numpy() - s
    v = np.array(
        [
            np.sum(rate * np.diff(np.minimum(curve["time"], end), prepend=0) / curve["at_risk"])
            for end in t
        ]
    )
    inverse, slope = np.linalg.inv(np.outer(s, s) * np.minimum.outer(v, v)), t * s
    assert result.statistic == pytest.approx(
        r @ inverse @ r - (slope @ inverse @ r) ** 2 / (slope @ inverse @ slope)
    )
    assert result.df == 3


def test_a_final_gap_of_zero_is_fine():
    cgd = load("cgd")
    last = cgd.groupby("id").tail(1).query("status == 1")
    assert len(last)
    assert gofreg.fit(CALENDAR, pd.concat([last.assign(status=0), cgd])).loglik == pytest.approx(
        gofreg.fit(CALENDAR, cgd).loglik
    )


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("status", 0, "censored gap.*unit 1$"), ("tstop", 373, "repeated in unit 1;")],
)
def test_faults_name_the_unit(column, value, message):
    cgd = load("cgd")
    cgd.loc[0, column] = value
    with pytest.raises(gofreg.DataError, match=message):
        gofreg.fit(CALENDAR, cgd)


def test_a_missing_value_never_merges_two_gaps():
    cgd = load("cgd").eval("gap = tstop - tstart").astype({"tstop": float})
    no_covariate, no_time = cgd.copy(), cgd.copy()
    no_covariate.loc[0, "treat"] = no_time.loc[0, "tstop"] = None
    for data, kept in ((no_covariate, cgd[1:]), (no_time, cgd[3:])):
        assert gofreg.fit(CALENDAR + " + treat", data).loglik == pytest.approx(
            gofreg.fit("Surv(gap, status) ~ weibull() + treat", kept).loglik
        )
