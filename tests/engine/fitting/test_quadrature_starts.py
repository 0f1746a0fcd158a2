"""The cheap starting points are close to the maximum, and never stand in for it."""

import numpy as np
import pytest
from scipy import stats
from support import BareWeibull

import gofreg
from gofreg.engine.fitting.quadrature_starts import rough_starts
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics.derivatives import by_differences


def test_differences_match_a_closed_form():
    def function(points):
        x, y, z = points.T
        return np.exp(x) * y + y * z**2

    points = np.array([[0.3, 2.0, -1.0], [-1.0, 0.5, 3.0]])
    _, gradients, hessians = by_differences(function, points, 1e-4 * np.abs(points))
    for (x, y, z), gradient, hessian in zip(points, gradients, hessians, strict=True):
        e = np.exp(x)
        assert gradient == pytest.approx([e * y, e + z**2, 2 * y * z], rel=1e-7)
        second = [[e * y, e, 0], [e, 0, 2 * z], [0, 2 * z, 2 * y]]
        assert hessian == pytest.approx(np.array(second), abs=1e-5)


@pytest.mark.parametrize(("shape", "scale"), [(0.3, 1e-6), (1.5, 10), (40, 1e9)])
def test_the_top_is_scipys_estimate(shape, scale):
    gofreg.register(BareWeibull)
    rng = np.random.default_rng(0)
    times, limits = rng.weibull(shape, (2, 200))
    event, times = times <= limits, np.minimum(times, limits)
    censored = stats.CensoredData.right_censored(times, ~event)
    c, _, s = stats.weibull_min.fit(censored, floc=0)
    problem = Problem.read("Surv(t, d) ~ bare_weibull()", {"t": scale * times, "d": event}, None)
    with np.errstate(all="ignore"):
        tops = rough_starts(problem.model, problem.sample)
    assert np.exp(tops) == pytest.approx(np.array([[[c, s * scale]]]), rel=1e-3)


def test_tied_events_have_no_top():
    gofreg.register(BareWeibull)
    problem = Problem.read("Surv(t) ~ bare_weibull()", {"t": [2.0] * 9}, None)
    with np.errstate(all="ignore"):
        assert rough_starts(problem.model, problem.sample) is None
