"""Turnbull's estimate, against its optimality conditions and the estimates that it extends."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from support import load

import gofreg

FORMULA = 'Surv(lower, upper, type="interval2"{}) ~ 1'


def inspected(n, rng, exact=0.0):
    t = rng.weibull(1.4, n)
    lower, upper = t * rng.uniform(0.3, 1, n), t + rng.exponential(0.5, n)
    sharp = rng.random(n) < exact
    upper = np.where(sharp, t, np.where(upper > 2, np.inf, upper))
    data = {"lower": np.where(sharp, t, lower), "upper": upper}
    return pd.DataFrame(data | {"a": 0 * t, "b": np.where(upper < 1, upper + 1, np.inf)})


@given(st.integers(0, 10**6), st.sampled_from([0, 0.3]), st.sampled_from(["", "a", "b", "ab"]))
def test_no_mass_anywhere_could_raise_the_likelihood(seed, exact, limits):
    rng = np.random.default_rng(seed)
    data = inspected(80, rng, exact)
    data["a"] = data["lower"] * rng.random(80) * (rng.random(80) < 0.4) * ("a" in limits)
    data["b"] = data["b"] if "b" in limits else np.inf
    curve = gofreg.kaplan_meier(FORMULA.format(", entry=a, rtrunc=b"), data)
    mass = -np.diff(curve["survival"], prepend=1)
    a, lower, upper, b = data[["a", "lower", "upper", "b"]].to_numpy().T[..., None]

    def holds(t):
        return np.where(lower == upper, t == upper, (lower < t) & (t <= upper)), (a < t) & (t <= b)

    seen, possible = (rows @ mass for rows in holds(curve["time"].to_numpy()))
    points = np.unique([lower, upper, a, b])
    inside, allowed = holds(np.append(points, np.nextafter(points, np.inf)))
    gain, loss = (1 / seen) @ inside, (1 / possible) @ allowed
    assert np.all(gain <= loss * (1 + 1e-5))


def test_one_visit_each_gives_the_isotonic_regression():
    rng = np.random.default_rng(0)
    visit = np.sort(rng.uniform(0, 2, 500))
    failed = rng.weibull(1.4, 500) <= visit
    data = {"lower": np.where(failed, 0, visit), "upper": np.where(failed, visit, np.nan)}
    curve = gofreg.kaplan_meier(FORMULA.format(""), data)
    found = np.append(0, 1 - curve["survival"])[np.searchsorted(curve["time"], visit, "right")]
    assert found == pytest.approx(isotonic_regression(failed * 1.0).x, abs=1e-6)


def test_right_truncation_gives_kaplan_meier_in_reversed_time():
    aids = load("aids_adults")
    curve = gofreg.kaplan_meier("Surv(induct, rtrunc=8 - infect) ~ 1", aids)
    backwards = gofreg.kaplan_meier("Surv(infect - 0.01, 8 - induct, induct > 0) ~ 1", aids)
    below = backwards["survival"].to_numpy()[::-1]
    assert 1 - curve["survival"].to_numpy()[:-1] == pytest.approx(below[1:], abs=1e-6)


def test_memory_grows_with_the_rows():
    data = inspected(8000, np.random.default_rng(0), exact=0.2)
    tracemalloc.start()
    curve = gofreg.kaplan_meier(FORMULA.format(""), data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(curve) > 1500 and peak < 1000 * len(data)
