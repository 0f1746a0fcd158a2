"""The families of counts, against scipy and R, and what their formulas refuse."""

import pickle

import autograd.numpy as anp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import gofreg
from gofreg.inputs.formula.family import read_model
from gofreg.special import gammaln

ARTICLES, CLAIMS = gofreg.datasets.load("articles"), gofreg.datasets.load("claims")
TWINS = {
    "poisson(mean=0.5)": stats.poisson(0.5),
    "poisson(mean=1000)": stats.poisson(1000),
    "negative_binomial(mean=4, size=0.3)": stats.nbinom(0.3, 0.3 / 4.3),
    "negative_binomial(mean=200, size=50)": stats.nbinom(50, 0.2),
    "negative_binomial(mean=3, size=1e14)": stats.poisson(3),
    "geometric(mean=3)": stats.geom(0.25, loc=-1),
    "binomial(12, p=0.9)": stats.binom(12, 0.9),
    "zero_inflated(poisson(mean=2), zeros=1e-300)": stats.poisson(2),
}


class BarePoisson(gofreg.CountFamily):
    name = "bare_poisson"
    parameters = {"mean": gofreg.positive}

    def log_probability(self, k, mean):
        return k * anp.log(mean) - mean - gammaln(k + 1)


class Yule(gofreg.CountFamily):
    """A tail like a power, and no zeros."""

    name = "yule"
    parameters = {"rho": gofreg.positive}
    example = {"rho": 4.0}

    def log_probability(self, k, rho):
        j = anp.maximum(k, 1)
        value = anp.log(rho) + gammaln(j) + gammaln(rho + 1) - gammaln(j + rho + 1)
        return anp.where(k > 0, value, -anp.inf)


def law_of(call):
    return read_model(call)[0].at(np.empty((1, 0)))


@pytest.mark.parametrize("call", TWINS)
def test_probabilities_tails_quantiles_and_moments_are_scipys(call):
    law, twin, p = law_of(call), TWINS[call], np.array([1e-9, 0.01, 0.3, 0.7, 0.99, 1 - 1e-9])
    k = twin.ppf(p)
    assert np.ceil(law.quantile(p)) == pytest.approx(k)
    assert law.family.log_chance(k, law.params) == pytest.approx(twin.logpmf(k), rel=1e-9)
    assert law.cdf(k) == pytest.approx(twin.cdf(k), rel=1e-8)
    assert np.exp(-law.cumulative_hazard(k)) == pytest.approx(twin.sf(k), rel=1e-8, abs=0)
    assert law.family.moments(**law.params) == pytest.approx(twin.stats())


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-4, 7), st.floats(-5, 5))
def test_a_tail_that_is_summed_equals_the_closed_form(log_mean, log_r):
    mean, r = np.exp([log_mean, log_r])
    closed = law_of(f"poisson(mean={mean})")
    t = BarePoisson().inverse_cumulative_hazard(r, mean=mean)
    assert t == pytest.approx(closed.inverse_cumulative_hazard(r), abs=1e-6)
    assert BarePoisson().cumulative_hazard(t, mean=mean) == pytest.approx(r, rel=1e-5)


def test_a_heavy_tail_is_summed():
    k = np.array([0.0, 1, 30, 900])
    assert Yule().log_survival(k, rho=1.2) == pytest.approx(stats.yulesimon(1.2).logsf(k))


def test_a_tail_goes_on_past_underflow():
    expected = special.logsumexp(stats.poisson(2).logpmf(np.arange(501, 600)))
    assert law_of("poisson(mean=2)").cumulative_hazard(np.array([500.0])) == pytest.approx(
        -expected
    )


# From R's glm, MASS::glm.nb and pscl::zeroinfl.
@pytest.mark.parametrize(
    ("right", "loglik", "params", "se"),
    [
        (
            "poisson() + kid5 + ment",
            -1664.45111257,
            {"kid5": -0.10020255, "ment": 0.02667992},
            {"kid5": 0.03521875, "ment": 0.00194252},
        ),
        (
            "negative_binomial() + kid5 + ment",
            -1567.81263571,
            {"kid5": -0.09397909, "ment": 0.03056043, "size": 2.16452907},
            {},
        ),
        (
            "zero_inflated(poisson()) + kid5 + ment",
            -1631.69022493,
            {"kid5": -0.0934366, "ment": 0.0222426, "zeros": 0.1645809},
            {},
        ),
        (
            "poisson() + age + group + offset(log(holders))",
            -191.80419145,
            {"age": -0.17485892, "group": 0.19897544},
            {"age": 0.0184794, "group": 0.02080718},
        ),
    ],
)
def test_fits_are_rs(right, loglik, params, se):
    fit = gofreg.fit(f"y ~ {right}", CLAIMS if "holders" in right else ARTICLES)
    assert fit.loglik == pytest.approx(loglik, rel=1e-8)
    assert fit.params[list(params)].to_dict() == pytest.approx(params, rel=1e-4)
    assert fit.se[list(se)].to_dict() == pytest.approx(se, rel=1e-4)


def trials_data(size=200):
    rng = np.random.default_rng(0)
    n, x = rng.integers(1, 30, size), rng.normal(size=size)
    return pd.DataFrame({"n": n, "x": x, "y": rng.binomial(n, special.expit(x - 0.5))})


def test_trials_may_be_a_column():
    data = trials_data()
    fit = gofreg.fit("y ~ binomial(n) + x", data)
    found = optimize.minimize(
        lambda b: -stats.binom.logpmf(data.y, data.n, special.expit(b[0] + b[1] * data.x)).sum(),
        [0, 0],
        bounds=[(-3, 3)] * 2,
    )
    assert fit.loglik == pytest.approx(-found.fun)
    assert [special.logit(fit.params["p"]), fit.params["x"]] == pytest.approx(found.x, rel=1e-4)
    means = fit.predict("mean", newdata={"n": [1, 1000], "x": [0, 0]})
    assert means["estimate"].tolist() == pytest.approx(fit.params["p"] * np.array([1, 1000]))
    assert fit.predict("mean", newdata={"n": 1, "x": 12})["upper"].item() <= 1
    drawn = fit.simulate(1)
    assert drawn.y.dtype.kind == "i"
    assert (drawn.y <= drawn.n).all()
    again = pickle.loads(pickle.dumps(fit))
    assert gofreg.fit(f"y ~ {again.model} + x", data).loglik == fit.loglik
    with pytest.raises(gofreg.DataError, match=r"trials 'n' must be whole numbers.*1 row \(1\)"):
        fit.predict("mean", newdata={"n": [3, 2.5], "x": [0, 0]})


def test_a_row_without_its_trials_is_dropped_and_counted():
    data = trials_data().astype(float)
    data.loc[3, "n"] = np.nan
    with pytest.warns(gofreg.GofregWarning, match=r"dropped 1 row \(3\)"):
        assert gofreg.fit("y ~ binomial(trials=n) + x", data).dropped == 1


@pytest.mark.parametrize(
    ("formula", "y", "message"),
    [
        ("y ~ poisson()", [1, -2, 3], r"is negative in 1 row \(1\)"),
        ("y ~ geometric()", [1, 2, 3.5], r"is not a whole number in 1 row \(2\)"),
        ("y ~ poisson()", [0, 0, 0], "every count in 'y' is 0"),
        ("y ~ poisson()", [1, 2, 1e13], "past the limit"),
        ("y ~ binomial(2)", [1, 2, 3], r"above the trials of binomial\(trials=2\) in 1 row \(2\)"),
        ("y ~ zero_inflated(binomial(n))", [0, 3, 1], r"above the trials .* 1 row \(1\)"),
        ("y ~ binomial(n - 2)", [0, 0, 1], r"from 1 up, unlike 1 row \(1\)"),
        ("y ~ binomial(2.5)", [0, 1, 2], "whole number from 1 up"),
        ("y ~ binomial()", [0, 1, 2], "give their number or their column"),
        ("y ~ binomial(5) + trials(n)", [0, 1, 2], "no covariate acts on the trials"),
        ("Surv(y, n > 2) ~ poisson()", [0, 1, 2], r"takes no Surv\(\)"),
        ('y ~ poisson(effect="ph") + n', [0, 1, 2], 'takes no effect="ph"'),
        ("y ~ cure(poisson())", [0, 1, 2], "cure takes a family of continuous values"),
        ("y ~ poisson() + tvc(n)", [0, 1, 2], "which counts don.t have"),
        ("y ~ zero_inflated(gamma())", [0, 1, 2], "takes a family of counts"),
    ],
)
def test_refusals(formula, y, message):
    with pytest.raises(gofreg.GofregError, match=message):
        gofreg.fit(formula, {"y": y, "n": [4, 2, 5]})


def test_a_plugin_needs_only_its_probabilities():
    gofreg.register(BarePoisson)
    ours, theirs = (gofreg.test(f"y ~ {x}() + ment", ARTICLES) for x in ("poisson", "bare_poisson"))
    assert theirs.statistic == pytest.approx(ours.statistic, rel=1e-5)
    pd.testing.assert_frame_equal(theirs.fit.predict("mean"), ours.fit.predict("mean"), rtol=1e-5)
    gofreg.testing.assert_valid(BarePoisson)


def test_a_count_that_a_plugin_forbids_is_named():
    gofreg.register(Yule)
    with pytest.raises(gofreg.DataError, match=r"can't occur under yule\(\) in 1 row \(1\)"):
        gofreg.fit("y ~ yule()", {"y": [1, 0, 2]})


@pytest.mark.parametrize(
    ("method", "function", "message"),
    [
        ("log_probability", lambda self, k, mean: k * anp.log(mean) - gammaln(k + 1), "sum to"),
        ("log_probability", lambda self, k, rate: -rate * k, r"\(self, k, mean\)"),
        ("log_survival", lambda self, k, mean: stats.poisson.logsf(k - 1, mean), r"P\(Y > k\)"),
        ("moments", lambda self, mean: (mean, mean**2), "the mean and the variance"),
    ],
)
def test_a_plugins_mistakes_are_explained(method, function, message):
    with pytest.raises(AssertionError, match=message):
        gofreg.testing.assert_valid(type("Wrong", (BarePoisson,), {method: function}))


@pytest.mark.parametrize("mean", [2e4, 1e8])
def test_a_negative_binomial_keeps_its_digits_for_vast_counts(mean):
    rng = np.random.default_rng(0)
    y = rng.poisson(rng.gamma(5, mean / 5, 1000))
    fit = gofreg.fit("y ~ negative_binomial()", {"y": y})
    found, size = fit.params
    assert found == pytest.approx(y.mean(), rel=1e-8)
    exact = stats.nbinom.pmf(y, size, size / (size + found))
    assert fit.loglik == pytest.approx(np.log(exact).sum(), abs=1e-6)
