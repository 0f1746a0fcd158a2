from pathlib import Path

import gofreg_reliability as reliability
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import gofreg

pytestmark = pytest.mark.filterwarnings("ignore::gofreg.errors.GofregWarning")


def log1mexp(x):
    with np.errstate(divide="ignore"):
        return np.where(x > -1, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


def weibull_log_cdf(z):
    """Where exp(z) underflows, a small power still lifts the distribution function far above 0."""
    return np.where(z < -40, z, log1mexp(-np.exp(z)))


# The logarithm of each survival function, in closed form.
CLOSED = {
    reliability.Chen: lambda t, shape, rate: -rate * np.expm1(t**shape),
    reliability.Hjorth: lambda t, delta, theta, beta: (
        -delta * t**2 / 2 - theta / beta * np.log1p(beta * t)
    ),
    reliability.GompertzMakeham: lambda t, shape, rate, constant: (
        -constant * t - rate * np.expm1(shape * t) / shape
    ),
    reliability.PowerGeneralizedWeibull: lambda t, shape, scale, gamma: (
        -np.expm1(np.log1p((t / scale) ** shape) / gamma)
    ),
    reliability.ExponentiatedWeibull: lambda t, shape, scale, power: log1mexp(
        power * weibull_log_cdf(shape * np.log(t / scale))
    ),
}
each_family = pytest.mark.parametrize("family", CLOSED, ids=lambda family: family.name)


@each_family
@pytest.mark.parametrize("values", [(0.4, 1.3, 2.5), (2.2, 0.9, 0.6)])
def test_distribution_function(family, values):
    params = dict(zip(family.parameters, values, strict=False))
    t = np.geomspace(1e-4, 2, 30)
    np.testing.assert_allclose(
        family().cumulative_hazard(t, **params), -CLOSED[family](t, **params), rtol=1e-8
    )


@each_family
def test_contract(family):
    gofreg.testing.assert_valid(family)


@each_family
@pytest.mark.parametrize("hours_per_unit", [1, 8766], ids=["hours", "years"])
@pytest.mark.parametrize("name", ["boag", "genfan"])
def test_fit_matches_a_many_start_search(family, hours_per_unit, name):
    if name == "boag":
        time, event = gofreg.datasets.load("boag").to_numpy().T * [[730.5], [1]]
    else:
        time, event = pd.read_csv(Path(__file__).with_name("genfan.csv")).to_numpy(float).T
    time = time / hours_per_unit
    fit = gofreg.fit(f"Surv(time, event) ~ {family.name}()", {"time": time, "event": event})
    assert fit.converged or "at a bound" in fit.warnings[0]

    def loss(x):
        params = {
            key: np.exp(value) if domain == gofreg.positive else value / time.mean()
            for (key, domain), value in zip(family.parameters.items(), x, strict=True)
        }
        total = event @ family().log_hazard(time, **params) + CLOSED[family](time, **params).sum()
        return -total if np.isfinite(total) and np.abs(x).max() < 35 else 1e10

    rng, size = np.random.default_rng(0), len(family.parameters)
    starts = rng.normal(size=(400, size)) + np.log(time.mean()) * rng.integers(-2, 2, (400, size))
    with np.errstate(all="ignore"):
        best = min(
            minimize(loss, x, method="Nelder-Mead").fun for x in sorted(starts, key=loss)[:12]
        )
    assert fit.loglik > -best - 2e-3
