"""The extended likelihood, against real models that contain the same extension."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import censor, load

import gofreg
from gofreg.engine.extension.extension import Extension
from gofreg.engine.extension.functions import Functions

RATIO = {"statistic": "likelihood_ratio", "pvalue": "asymptotic"}
DATA = {
    "veteran": ("Surv(time, status)", "karno"),
    "bcdeter": ('Surv(lower, upper, type="interval2")', "treat"),
    "aids_adults": ("Surv(rounded(induct, 0), entry=induct / 3, rtrunc=9 - infect)", "infect"),
    "colon": ("Surv(years, status, bhazard=age / 2000)", "age"),
}


@pytest.mark.parametrize("name", DATA)
def test_a_factor_on_a_constant_hazard_gains_what_the_covariate_does(name):
    (response, column), data = DATA[name], load(name)
    small, large = (
        gofreg.fit(f"{response} ~ exponential(){more}", data) for more in ("", f" + {column}")
    )
    x = data[[column]].to_numpy(float)
    with np.errstate(all="ignore"):
        extension = Extension(small._inner.estimate)
        gain = extension.gain([Functions(extension.constant, x - x.mean())])
    ratio = 2 * (large.loglik - small.loglik)
    assert gain.statistic[0] * (1 + 1.5 / small.events) == pytest.approx(ratio, abs=1e-4)
    assert gain.coefficients[0, -1] == pytest.approx(-large.params[column], rel=1e-3)
    assert gain.covariance[0, -1, -1] == pytest.approx(large.se[column] ** 2, rel=0.02)


def test_one_step_is_the_score_test(veteran):
    fit = gofreg.fit("Surv(time, status) ~ exponential()", veteran)
    x, expected = veteran["karno"], fit.params["rate"] * veteran["time"]
    x = x - np.average(x, weights=expected)
    extension = Extension(fit._inner.estimate)
    ((statistic, df),) = extension.approximate(
        [[Functions(extension.constant, x.to_numpy()[:, None])]]
    )
    score = (x @ (veteran["status"] - expected)) ** 2 / (x**2 @ expected)
    assert (df[0], statistic[0] * (1 + 1.5 / fit.events)) == (1, pytest.approx(score))


def test_the_leading_departure_from_an_exponential_is_nearly_the_weibull():
    data = gofreg.simulate("weibull(shape=1.15, scale=1)", 2000, censoring=0.3, seed=0)
    formula = "Surv(time, event) ~ {}()"
    result = gofreg.test(formula.format("exponential"), data, statistic="likelihood_ratio(df=1)")
    ratio = 2 * (gofreg.fit(formula.format("weibull"), data).loglik - result.fit.loglik)
    assert result.statistic == pytest.approx(ratio, rel=0.05)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.floats(-12, 12))
def test_units_weights_and_the_form_of_the_effect_change_nothing(seed, log_unit):
    rng = np.random.default_rng(seed)
    data = censor(rng.weibull(1.5, 50), rng.exponential(3, 50))
    data = data.assign(x=rng.normal(size=50), w=rng.integers(1, 4, 50))
    base = gofreg.test("Surv(time, event) ~ weibull() + x", data, weights="w", **RATIO)
    repeated = data.loc[data.index.repeat(data["w"])].assign(
        time=lambda d: d["time"] * np.exp(log_unit)
    )
    other = gofreg.test('Surv(time, event) ~ bare_weibull(effect="ph") + x', repeated, **RATIO)
    assert other.statistic == pytest.approx(base.statistic, abs=1e-3)


def test_the_result_says_where_the_hazard_departs():
    rng = np.random.default_rng(0)
    early, late = rng.exponential(10, 3000), 8 + rng.exponential(5, 3000)
    data = censor(np.minimum(early, late), rng.uniform(0, 40, 3000))  # The hazard triples at 8.
    result = gofreg.test("Surv(time, event) ~ exponential()", data, **RATIO)
    words = result.departure.replace(",", "").split()
    start = float(words[3])
    assert words[2] == "past" and 5 < start < 10
    later = data[data["time"] > start]
    rate = later["event"].sum() / (later["time"] - start).sum()
    assert float(words[-4]) == pytest.approx(rate / result.fit.params["rate"], abs=0.15)
    assert (
        result.cells["observed"].sum()
        == data["event"].sum()
        == round(result.cells["expected"].sum())
    )


def test_groups_are_compared_too(veteran):
    result = gofreg.test("Surv(time, status) ~ weibull() + karno | celltype", veteran, **RATIO)
    assert (result.df, result.pvalue < 0.01) == (4 * 2 + 3, True)
