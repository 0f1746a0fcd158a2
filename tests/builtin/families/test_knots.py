"""Default knots and breaks where the events are heavily tied."""

import numpy as np
import pytest
from scipy import interpolate, optimize
from support import load

import gofreg

VISITS = load("faults/visits")
RESPONSE = 'Surv(lower, upper, type="interval2")'


def best_loglik(cumulative_hazard, start):
    lower, upper = VISITS["lower"].to_numpy(), VISITS["upper"].to_numpy()

    def loss(p):
        survival = np.exp(-cumulative_hazard(p, upper[:-1]))
        chance = -np.diff([1, *survival, 0])
        return -VISITS["n"] @ np.log(np.maximum(chance, 1e-300))

    assert list(lower[1:]) == list(upper[:-1])
    return -optimize.minimize(loss, start, method="BFGS").fun


def test_knots_that_collide_move_to_the_next_times():
    fit = gofreg.fit(f"{RESPONSE} ~ spline(k=3)", VISITS, weights="n")
    assert "knots=[63.0, 105.0, 147.0], boundary=[21.0, 315.0]" in fit.model
    knots = np.log([21, 63, 105, 147, 315])

    def cumulative_hazard(heights, t):
        curve = interpolate.CubicSpline(knots, heights, bc_type="natural")
        x = np.minimum(np.log(t), knots[-1])
        return np.exp(curve(x) + curve(x, 1) * (np.log(t) - x))

    assert fit.loglik == pytest.approx(best_loglik(cumulative_hazard, knots - 4.5), abs=1e-5)


def test_breaks_that_collide_do_the_same():
    fit = gofreg.fit(f"{RESPONSE} ~ piecewise(k=3)", VISITS, weights="n")
    assert fit.model == "piecewise(breaks=[63.0, 105.0, 147.0])"

    def cumulative_hazard(log_rates, t):
        return np.diff(np.minimum([0, 63, 105, 147, np.inf], t[:, None])) @ np.exp(log_rates)

    assert fit.loglik == pytest.approx(best_loglik(cumulative_hazard, np.full(4, -4.5)), abs=1e-5)


@pytest.mark.parametrize("family", ["spline(k=3)", "piecewise(k=4)"])
def test_they_do_not_depend_on_the_unit_or_on_writing_out_the_weights(family):
    fit = gofreg.fit(f"{RESPONSE} ~ {family}", VISITS, weights="n")
    rows = VISITS.loc[VISITS.index.repeat(VISITS["n"])].iloc[::-1] / 7
    assert gofreg.fit(f"{RESPONSE} ~ {family}", rows).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize(
    ("counts", "breaks"), [([90, 4, 3, 2, 1], [1.0, 2.0, 3.0]), ([1, 2, 3, 4, 90], [2.0, 3.0, 4.0])]
)
def test_a_pile_at_either_end_leaves_events_in_every_piece(counts, breaks):
    fit = gofreg.fit("Surv(t) ~ piecewise(k=3)", {"t": np.repeat([1.0, 2, 3, 4, 5], counts)})
    assert (fit.model, fit.converged) == (f"piecewise(breaks={breaks})", True)


def test_too_many_knots_are_refused_with_the_most_that_fit():
    with pytest.raises(gofreg.DataError, match="8 distinct times; use k=6"):
        gofreg.fit(f"{RESPONSE} ~ spline(k=7)", VISITS, weights="n")
    assert gofreg.fit(f"{RESPONSE} ~ spline(k=6)", VISITS, weights="n").converged
