"""Thresholds where the likelihood has no maximum inside the support."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import load

import gofreg

X = load("faults/threshold")
SHIFTED = "threshold(exponential())"


def lifetimes(seed, n=80):
    rng = np.random.default_rng(seed)
    x, limit = rng.integers(0, 2, n), rng.uniform(45, 90, n)
    life = 50 + rng.exponential(10, n) * np.exp(0.5 * x)
    t = np.minimum(life, limit)
    columns = {"life": life, "t": t, "e": life < limit, "x": x, "w": rng.integers(1, 4, n)}
    return pd.DataFrame(columns | {"entry": t - rng.uniform(1, 20, n)})


@pytest.mark.parametrize("estimator", ["max_spacing", "iterated_wls"])
def test_spacings_have_a_maximum_where_the_likelihood_has_none(estimator):
    def loss(p):
        cdf = stats.weibull_min.cdf(np.sort(X["x"]), p[0], p[2], p[1])
        return -np.log(np.diff([0, *cdf, 1])).sum()

    options = {"xatol": 1e-7, "fatol": 1e-12}
    best = optimize.minimize(loss, [1, 400, 90], method="Nelder-Mead", options=options)
    fit = gofreg.fit("x ~ threshold(weibull())", X, estimator=estimator)
    assert fit.converged
    assert fit.params.to_numpy() == pytest.approx(best.x, rel=1e-5)
    assert fit.params.to_numpy() == pytest.approx([0.8987, 408.14, 94.69], rel=1e-4)
    # The information is infinite, but the threshold is no surer than its gap from the data.
    assert 0.5 < fit.se["threshold"] / (X["x"].min() - fit.params["threshold"]) < 2


@pytest.mark.parametrize("family", ["threshold(weibull())", "threshold(gamma())", SHIFTED])
@pytest.mark.parametrize(
    "estimator", ["order_wls", "moments", "min_chisq", "gls", "grouped_mle", "hellinger"]
)
def test_every_other_estimator_has_an_answer_too(family, estimator):
    fit = gofreg.fit(f"x ~ {family}", X, estimator=estimator)
    assert fit.converged
    assert 1 < fit.se["threshold"] < 500


def test_moments_of_a_shifted_exponential_have_their_closed_form():
    fit, (mean, sd) = gofreg.fit(f"x ~ {SHIFTED}", X, estimator="moments"), stats.norm.fit(X["x"])
    assert fit.params.to_numpy() == pytest.approx([1 / sd, mean - sd])
    assert fit.se["threshold"] == pytest.approx(sd / np.sqrt(len(X)))
    assert "outside the fitted support" in fit.warnings[0]


def test_spacings_of_a_uniform_have_their_closed_form():
    first, last = X["x"].min(), X["x"].max()
    gap = (last - first) / (len(X) - 1)
    fit = gofreg.fit('x ~ scipy("uniform")', X, estimator="max_spacing")
    assert fit.params.to_numpy() == pytest.approx([first - gap, last - first + 2 * gap], rel=1e-5)


@pytest.mark.parametrize(("response", "spacings"), [("x", True), ("Surv(x, x < 900)", False)])
def test_the_advice_of_a_refusal_runs_when_pasted(response, spacings):
    with pytest.raises(
        gofreg.FitError, match=r"support ends at the first (event|observation)"
    ) as refusal:
        gofreg.fit(f"{response} ~ threshold(weibull())", X)
    assert ('estimator="max_spacing"' in str(refusal.value)) == spacings
    (family,) = re.findall(r"with (threshold\(.*\))$", str(refusal.value))
    assert gofreg.fit(f"{response} ~ {family}", X).converged


def test_an_estimator_that_fails_names_mle_only_if_that_works():
    skewed = {"x": 20 - np.random.default_rng(0).gamma(2, size=80)}
    with pytest.raises(gofreg.FitError, match="threshold goes to minus infinity") as refusal:
        gofreg.fit("x ~ threshold(lognormal())", skewed, estimator="max_spacing")
    assert "mle" not in str(refusal.value)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (1, 1e6), (1, -1e3)])
def test_a_shifted_exponential_starts_at_the_first_event(unit, origin):
    x = X["x"] * unit + origin
    first, scale = stats.expon.fit(x)
    fit = gofreg.fit(f"x ~ {SHIFTED}", {"x": x})
    assert (fit.converged, fit.at_bound) == (True, [])
    assert fit.params.to_numpy() == pytest.approx([1 / scale, first], rel=1e-7)
    assert fit.loglik == pytest.approx(stats.expon.logpdf(x, first, scale).sum(), abs=1e-6)
    assert "estimated by the least value" in fit.warnings[0]


def test_its_interval_and_draws_are_the_exact_ones():
    fit, n, (first, scale) = gofreg.fit(f"x ~ {SHIFTED}", X), len(X), stats.expon.fit(X["x"])
    shortfall = stats.f(2, 2 * n - 2, scale=scale / (n - 1))
    interval = fit.conf_int().loc["threshold"].to_numpy()
    assert interval == pytest.approx(first - shortfall.ppf([0.975, 0.025]))
    assert stats.kstest(first - fit.draws(4000, 0)["threshold"], shortfall.cdf).pvalue > 1e-3
    assert fit.se["rate"] == pytest.approx(1 / scale / np.sqrt(n))
    assert fit.conf_int(method="auto").equals(fit.conf_int())
    with pytest.raises(gofreg.DataError, match="estimated by the least value"):
        fit.conf_int(method="profile")


@pytest.mark.parametrize("effect", ["x", "rate(x)"])
def test_it_takes_censoring_entry_weights_and_covariates(effect):
    data = lifetimes(1)
    first = data["t"][data["e"]].min()
    exposed = (data["t"] - np.maximum(data["entry"], first)).clip(lower=0) * data["w"]
    rates = (data["e"] * data["w"]).groupby(data["x"]).sum() / exposed.groupby(data["x"]).sum()
    ratio = np.log(rates[1] / rates[0]) * (-1 if effect == "x" else 1)
    fit = gofreg.fit(f"Surv(entry, t, e) ~ {SHIFTED} + {effect}", data, weights="w")
    assert fit.params.to_numpy() == pytest.approx([rates[0], first, ratio], rel=1e-6)
    cells = fit.test(n_boot=39, seed=0).cells  # A free rate makes the two totals agree.
    assert [*cells[["observed", "expected"]].sum()] == pytest.approx([data["e"] @ data["w"]] * 2)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (f"Surv(t, e) ~ {SHIFTED} + threshold(x)", "covariates on it"),
        (f"Surv(t, e, bhazard=w / 1000) ~ {SHIFTED}", "a background hazard"),
    ],
)
def test_what_it_cannot_take_is_named(formula, cause):
    with pytest.raises(gofreg.FitError, match=cause):
        gofreg.fit(formula, lifetimes(1))


@pytest.mark.parametrize("response", ["life", "Surv(t, e)"])
def test_its_test_and_interval_hold_their_level(response):
    results = [
        gofreg.test(f"{response} ~ {SHIFTED}", lifetimes(seed).query("x == 0"), pvalue="asymptotic")
        for seed in range(150)
    ]
    intervals = np.array([each.fit.conf_int().loc["threshold"] for each in results])
    missed = np.sum((intervals[:, 0] > 50) | (intervals[:, 1] < 50))
    assert stats.binomtest(int(missed), len(results), 0.05).pvalue > 1e-3
    assert stats.kstest([each.pvalue for each in results], "uniform").pvalue > 1e-3
