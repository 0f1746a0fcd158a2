"""Intervals, detection limits, truncation and declared rounding."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, stats
from support import load

import gofreg
from gofreg.core import cell_discrepancy

BETWEEN = 'Surv(lower, upper, type="interval2") ~ '
LAWS = {
    "weibull()": lambda p: stats.weibull_min(p["shape"], scale=p["scale"]),
    "bare_weibull()": lambda p: stats.weibull_min(p["shape"], scale=p["scale"]),
    "gamma()": lambda p: stats.gamma(p["shape"], scale=1 / p["rate"]),
    "bare_logistic()": lambda p: stats.logistic(p["location"], p["scale"]),
    "gumbel()": lambda p: stats.gumbel_r(p["location"], p["scale"]),
}


def visits(n=120, seed=0):
    """Rows of all four sorts, with the limits of a double truncation."""
    rng = np.random.default_rng(seed)
    t = 1 + 5 * rng.weibull(2, n)
    sort = rng.integers(4, size=n)
    lower = np.select([sort == 0, sort == 1], [t, np.nan], t * rng.uniform(0.6, 1, n))
    upper = np.select([sort == 0, sort == 2], [t, np.nan], t * rng.uniform(1, 1.5, n))
    limits = {"a": rng.uniform(0, 0.6, n), "b": t * rng.uniform(1.5, 4, n)}
    return pd.DataFrame({"lower": lower, "upper": upper, "w": rng.integers(1, 4, n), **limits})


@pytest.mark.parametrize("truncated", [False, True])
@pytest.mark.parametrize("family", LAWS)
def test_the_fit_maximizes_the_likelihood_that_scipy_gives(family, truncated):
    data, more = visits(), ", entry=a, rtrunc=b" * truncated
    fit = gofreg.fit(f'Surv(lower, upper, type="interval2"{more}) ~ {family}', data, weights="w")
    a, b = (data["a"], data["b"]) if truncated else (-np.inf, np.inf)
    lower, upper = np.fmax(data["lower"], a), np.fmin(data["upper"], b)

    def loglik(values):
        law = LAWS[family](dict(zip(fit.params.index, values, strict=True)))
        seen = np.where(
            lower == upper, law.pdf(upper.clip(upper=1e3)), law.cdf(upper) - law.cdf(lower)
        )
        return data["w"] @ np.log(seen / (law.cdf(b) - law.cdf(a)))

    best = optimize.minimize(lambda x: -loglik(x), fit.params * 1.05, method="Nelder-Mead")
    assert fit.loglik == pytest.approx(loglik(fit.params), rel=1e-8)
    assert fit.loglik >= -best.fun - 1e-7


def test_every_way_to_write_left_censoring_is_one_fit():
    x = np.random.default_rng(1).lognormal(size=80).round(4)
    seen, time = x > 0.6, np.maximum(x, 0.6)
    data = {"time": time, "seen": seen, "code": 2 - seen, "empty": np.nan * x}
    data |= {"open": np.where(seen, x, np.nan), "zero": x * seen}
    data["text"] = [f"{v}" if s else "<0.6" for v, s in zip(x, seen, strict=True)]
    logliks = [
        gofreg.fit(f"{response} ~ lognormal()", data).loglik
        for response in (
            'Surv(time, seen, type="left")',
            'Surv(open, time, type="interval2")',
            'Surv(time2=time, time=zero, type="interval2")',
            'Surv(time, empty, code, "interval")',
            "censored(text)",
        )
    ]
    shape, _, scale = stats.lognorm.fit(stats.CensoredData.left_censored(time, ~seen), floc=0)
    law = stats.lognorm(shape, scale=scale)
    assert logliks == pytest.approx([np.where(seen, law.logpdf(x), law.logcdf(0.6)).sum()] * 5)


def test_the_named_types_of_right_censoring():
    channing = load("channing")
    fits = [
        gofreg.fit(f"{response} ~ gompertz()", channing)
        for response in (
            "Surv(entry, exit, cens)",
            'Surv(entry, exit, cens, type="counting")',
            'Surv(exit, cens, type="right", entry=entry)',
        )
    ]
    assert {(fit.loglik, fit.dropped) for fit in fits} == {(fits[0].loglik, 5)}


def test_right_censored_data_give_one_fit_and_test_however_they_are_written(veteran):
    veteran["upper"] = veteran["time"].where(veteran["status"] == 1)
    right = " ~ weibull() + karno"
    usual = gofreg.test("Surv(time, status)" + right, veteran, statistic="likelihood_ratio")
    # A limit that cuts nothing off keeps the rows on the path of intervals.
    for more in ("", ", rtrunc=time * np.inf"):
        formula = f'Surv(time, upper, type="interval2"{more})' + right
        other = gofreg.test(formula, veteran, statistic="likelihood_ratio")
        assert other.fit.params.tolist() == pytest.approx(usual.fit.params.tolist(), rel=1e-7)
        assert other.statistic == pytest.approx(usual.statistic, rel=1e-5)


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-8, 1e-13])
def test_shrinking_intervals_approach_exact_times(width):
    x = load("simulated_weibull")["x"]
    exact = gofreg.test("Surv(x) ~ gamma()", {"x": x}, statistic="likelihood_ratio")
    data = pd.DataFrame({"lower": x * (1 - width), "upper": x * (1 + width)})
    near, close = gofreg.test(BETWEEN + "gamma()", data), max(width, 1e-6)
    assert near.fit.params.tolist() == pytest.approx(exact.fit.params.tolist(), rel=close)
    widths = np.log(data["upper"] - data["lower"]).sum()
    assert near.fit.loglik - widths == pytest.approx(exact.fit.loglik, rel=close)
    assert near.statistic == pytest.approx(exact.statistic, abs=max(10 * width, 1e-3))


def test_a_far_interval_loses_no_digits():
    data = {"lower": [1.0, 2000.0, 1e-200], "upper": [2.0, 2001.0, 2e-200]}
    expected = -2001 + 2 * np.log(-np.expm1(-1)) + np.log(1e-200)
    assert gofreg.fit(BETWEEN + "exponential(rate=1)", data).loglik == pytest.approx(expected)


def test_common_inspections_have_observed_and_expected_counts():
    cracks = load("cracks")
    result = gofreg.test(BETWEEN + "weibull()", cracks, weights="count")
    law = LAWS["weibull()"](result.fit.params)
    chances = law.cdf(cracks["upper"].fillna(np.inf)) - law.cdf(cracks["lower"])
    assert result.cells["observed"].tolist() == cracks["count"].tolist()
    assert result.cells["expected"].tolist() == pytest.approx((167 * chances).tolist())
    assert "one cell holds 18" in result.warnings[0]
    assert result.fit.test("likelihood_ratio(df=6)").pvalue < 0.05


def test_with_few_inspections_the_ratio_is_that_against_the_saturated_model():
    counts = np.array([300, 240, 200, 260])
    data = {"lower": [0, 1, 2, 3], "upper": [1, 2, 3, None], "n": counts}
    result = gofreg.test(BETWEEN + "weibull()", data, weights="n")
    deviance = 2 * (counts @ np.log(counts / 1000) - result.fit.loglik)
    assert (result.df, result.statistic) == (1, pytest.approx(deviance, rel=0.02))
    with pytest.raises(gofreg.DataError, match="no test is possible"):
        gofreg.test(BETWEEN + "gengamma()", data, weights="n")


@pytest.mark.parametrize(("direction", "below"), [("nearest", 0.5), ("up", 1), ("down", 0)])
def test_rounding_makes_events_intervals_and_spreads_censoring_over_its_unit(direction, below):
    time = np.array([1, 2, 2, 3, 3, 4, 5, 5, 6, 8, 8, 8, 8.0]) * 5
    event = np.array([1, 1, 1, 1, 1, 0, 1, 1, 1, 0, 0, 0, 0])
    formula = f'Surv(rounded(time, 5, "{direction}"), event) ~ weibull()'
    fit = gofreg.fit(formula, {"time": time, "event": event})
    start = time - 5 * below
    law = stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])
    # No event shares a unit with the row that left early, so the events' terms are the plain ones.
    left = integrate.quad(law.sf, start[5], start[5] + 5)[0] / 5
    chances = np.where(event, law.sf(start) - law.sf(start + 5), [left] * 6 + [law.sf(40)] * 7)
    assert fit.loglik == pytest.approx(np.log(chances).sum(), abs=1e-4)
    assert "ended at 40" in str(fit)


@pytest.mark.parametrize(
    ("response", "data", "message"),
    [
        ('Surv(a, b, type="interval2")', {"a": [1, 5, 2], "b": [2, 4, 6]}, r"above .* 1 row \(1\)"),
        ('Surv(a, b, type="interval2")', {"a": [-1, 1, 3], "b": [1, 2, 4]}, r"negative in 1 row"),
        ('Surv(a, b, type="interval2")', {"a": [0, 0, 7], "b": [7, 7, None]}, r"only 1 time \(7\)"),
        ('Surv(a, b, type="interval2")', {"a": [1, 2, 0], "b": [5, 6, 4]}, "no spread"),
        ('Surv(a, b, type="left")', {"a": [1, 2, 3], "b": [0, 0, 0]}, "every row lies below"),
        ("Surv(a, rtrunc=b)", {"a": [1, 2, 9], "b": [5, 5, 5]}, r"past .*'b' in 1 row \(2\)"),
        ("Surv(a, entry=b)", {"a": [1, 2, 9], "b": [0, 5, 5]}, r"before .*'b' in 1 row \(1\)"),
        ('Surv(a, a, b, type="interval")', {"a": [1, 2], "b": [1, 4]}, "0, 1, 2 or 3"),
        ("rounded(a, 10)", {"a": [10, 20, 34, 40]}, r"doesn't divide 'a' in 1 row \(2\)"),
        ("rounded(a, -1)", {"a": [1, 2]}, "positive number"),
        ("rounded(a, a)", {"a": [1, 2]}, "positive number"),
        ('rounded(a, 1, "upward")', {"a": [1, 2]}, "unknown direction"),
        ("Surv(a, censored(a))", {"a": [1, 2]}, "can't stand there"),
        ('Surv(a, a, type="states")', {"a": [1, 2]}, "unknown type of Surv"),
        ("Surv(a, origin=1)", {"a": [1, 2]}, "origin=. is not supported"),
        ("Surv(a, rtrunc=a, bhazard=a)", {"a": [1, 2]}, "bhazard= needs"),
    ],
)
def test_bad_input_is_named(response, data, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(f"{response} ~ weibull()", data)


def test_a_row_without_ends_is_dropped_and_counted():
    data = visits()
    data.loc[3, ["lower", "upper"]] = np.nan
    fit = gofreg.fit(BETWEEN + "weibull()", data)
    assert (fit.n, fit.dropped) == (119, 1)
    assert fit.residuals().isna().tolist() == (data.index == 3).tolist()


def test_plugins_that_predate_intervals_are_refused_by_name():
    class Old(gofreg.Statistic):
        name = "old"

        def compute(self, estimate, cells):
            return gofreg.Outcome(cell_discrepancy(estimate, cells).pearson)

    for option in ({"statistic": Old()}, {"statistic": "nrr"}, {"statistic": "anderson_darling"}):
        with pytest.raises(gofreg.DataError, match=r'can.t take .* statistic="likelihood_ratio"'):
            gofreg.test(BETWEEN + "weibull()", visits(), **option)
    with pytest.raises(gofreg.DataError, match=r'min_chisq can.t take .* estimator="mle"'):
        gofreg.fit(BETWEEN + "weibull()", visits(), estimator="min_chisq")


@pytest.mark.parametrize(
    ("response", "name"),
    [
        ('Surv(lower, upper, type="interval2")', "bcdeter"),
        ('Surv(lower / 12, upper / 12, type="interval2")', "bcdeter"),
        ("Surv(induct, rtrunc=8 - infect)", "aids_children"),
        ('Surv(rounded(time, 1, "up"), event)', "whole_months"),
        ('Surv(rounded(time, 0), event, type="left")', "whole_months"),
        ("rounded(speed, 10)", "michelson"),
    ],
)
def test_a_simulated_frame_is_observed_as_the_data_were(response, name):
    fit = pickle.loads(pickle.dumps(gofreg.fit(f"{response} ~ weibull()", load(name))))
    frames = [fit.simulate(seed) for seed in range(12)]
    again = gofreg.fit(frames[0].attrs["formula"], pd.concat(frames, ignore_index=True))
    assert (np.abs(again.params - fit.params) < 4 * again.se).all()
    # Another design would carry another amount of information.
    assert (again.se * 12**0.5 / fit.se).between(0.6, 1.5).all()


def test_a_rounded_measurement_is_compared_on_the_whole_line_too():
    assert {"normal()", "weibull()"} <= set(
        gofreg.compare("rounded(speed, 10) ~ 1", "michelson").fits
    )


def test_a_schedule_of_visits():
    truth = "weibull(shape=2, scale=3)"
    frame = gofreg.simulate(truth, 4000, visits=[1, 2, 4], seed=0)
    shares = frame["upper"].fillna(9).value_counts(normalize=True).sort_index()
    chances = np.diff(stats.weibull_min(2, scale=3).cdf([0, 1, 2, 4, np.inf]))
    assert shares.tolist() == pytest.approx(chances, abs=0.025)
    plan = {"visits": 0.3, "follow_up": 2.1, "censoring": 0.2, "seed": 0, "n_sim": 400}
    drawn, formula = (
        gofreg.power("weibull()", "lognormal(meanlog=-0.3, sdlog=0.8)", 200, method=m, **plan).power
        for m in ("simulation", "asymptotic")
    )
    assert 0.5 < drawn == pytest.approx(formula, abs=0.08)


def test_relative_survival(veteran):
    plain = gofreg.test("Surv(time, status) ~ weibull()", veteran, statistic="likelihood_ratio")
    nothing = gofreg.test("Surv(time, status, bhazard=0 * age) ~ weibull()", veteran)
    assert (nothing.statistic, nothing.fit.loglik) == pytest.approx(
        (plain.statistic, plain.fit.loglik)
    )
    fit = gofreg.fit("Surv(time, status, bhazard=0.002 + 0 * age) ~ exponential()", veteran)
    assert fit.params["rate"] == pytest.approx(128 / veteran["time"].sum() - 0.002)
    for refused in (
        fit.simulate,
        fit.residuals,
        lambda: fit.test(pvalue="bootstrap"),
        lambda: fit.test("nrr"),
    ):
        with pytest.raises(gofreg.DataError, match="bhazard="):
            refused()


def test_an_exponential_takes_an_event_at_zero():
    data = {"time": [0, 1, 2.5, 4, 7], "event": [1, 1, 0, 1, 1]}
    fit = gofreg.fit("Surv(time, event) ~ exponential()", data)
    assert (fit.params["rate"], fit.loglik) == pytest.approx((4 / 14.5, 4 * np.log(4 / 14.5) - 4))
    assert gofreg.fit("time ~ exponential()", data).params["rate"] == pytest.approx(5 / 14.5)
    with pytest.raises(gofreg.DataError, match="event at 0"):
        gofreg.fit("Surv(time, event) ~ weibull()", data)


ends = st.one_of(st.none(), st.integers(0, 6), st.floats(1e-3, 1e3))


@settings(max_examples=15)
@given(
    st.lists(st.tuples(ends, ends), min_size=1, max_size=25),
    st.sampled_from(["weibull()", "lognormal()", "gompertz()", "normal()", "exponential()"]),
    st.sampled_from(["", ", rtrunc=b", ", entry=a"]),
)
def test_any_intervals_give_a_result_or_an_error(pairs, family, more):
    data = pd.DataFrame(
        [p if None in p else sorted(p) for p in pairs], columns=["lower", "upper"], dtype=float
    )
    data["a"], data["b"] = data.min(axis=1) / 2, 2 * data.max(axis=1) + 1
    formula = f'Surv(lower, upper, type="interval2"{more}) ~ '
    try:
        curve = gofreg.kaplan_meier(formula + "1", data)
        assert curve["survival"].between(0, 1).all()
        result = gofreg.test(formula + family, data, n_boot=19, seed=0)
    except gofreg.GofregError:
        return
    assert -np.inf < result.fit.loglik and result.statistic >= 0
    if result.pvalue_method == "bootstrap":  # It is a rank among the replicates and the data.
        rank = result.pvalue * (1 + result.n_boot - result.n_failed)
        assert rank == pytest.approx(max(round(rank), 1))
    else:
        assert result.pvalue == pytest.approx(stats.chi2.sf(result.statistic, result.df))
