"""Likelihood bounds: how far a function g of the parameters can go before the data object.

Whatever the target c, the maximum of loglik - stiffness * (g - c)**2 / 2 is also the highest
likelihood among points with its own value of g, so it lies on g's profile. The search moves c until
the signed root of twice the fall in the log-likelihood is z. All the bounds are one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gofreg.core import Estimate
from gofreg.engine.fitting.competing import CompetingEstimate, CompetingLikelihood
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.ridges import profiles
from gofreg.engine.model.population import FRAILTY
from gofreg.numerics import Array
from gofreg.numerics.newton import CRAWL, maximize

#: Parameters of shape (points, size) to values of shape (points, functions).
Functions = Callable[[Array], Array]

# Against a quadratic log-likelihood, this pulls g four fifths of the way to its target.
_STIFFNESS = 4.0
# A profile that hasn't fallen far enough this many standard errors out is taken to level off.
_FARTHEST = 300.0
_ROUNDS = 30
# The search for a frailty's bounds: its widest spread, its steps, and its error in the signed root.
_WIDEST_FRAILTY, _SECANTS, _ON_THE_BOUND = 30.0, 25, 2e-3
# With more parameters, g's second differences cost more than the Newton steps that they save.
_MOST_FOR_CURVATURE = 8
_CLOSE = 2e-3  # From this near the critical value, one step along the profile's slope is enough.
_CLOSED = 0.9999  # A bracket whose ends are in this ratio has closed on a jump.
_KINK_WIDTH = 1e-4  # Kinks are rounded by this much, so that Newton's method can cross them.
_STEP = 1e-3  # In standard errors: a step short enough to give a quantity's slope and bend.
_TOLERANCE = 1e-6  # Of each search. The error that it leaves in the root is far below `_CLOSE`.


def bounds(
    estimate: Estimate, covariance: Array, functions: Functions, z: float, side: str
) -> Array:
    """Return each function's lower and upper bound, as two rows. An open end is infinite."""
    search = _Search.of(estimate, covariance, functions)
    count = len(search.sign)
    # Targets are in units from the estimate. `near` is known to fall short, and `far` to overshoot.
    near, far, target = np.zeros(count), np.full(count, np.inf), np.full(count, 1.25 * z)
    near_root, far_root = np.zeros(count), np.full(count, np.inf)
    start, found = estimate.theta + np.zeros((count, 1)), np.full(count, np.inf)
    wanted = search.sign != {"lower": 1, "upper": -1}.get(side)
    live = np.flatnonzero(np.isfinite(search.centre + search.unit) & (search.unit > 0) & wanted)
    found[search.unit == 0] = 0
    for _ in range(_ROUNDS):
        if not live.size:
            break
        theta, reached, root = search.pull(start[live], live, target[live])
        short, over = root < z, ~(root < z)
        start[live[short]] = theta[short]
        near[live[short]], near_root[live[short]] = target[live[short]], root[short]
        far[live[over]], far_root[live[over]] = target[live[over]], root[over]
        # Where the profile jumps across z, the nearest point past it is the bound.
        found[live[root >= z]] = reached[root >= z]
        # The profile's slope is the pull of the penalty, which gives the last digits for nothing.
        close, pull = np.abs(root - z) < _CLOSE, _STIFFNESS * (target[live] - reached)
        found[live[close]] = (reached + (z - root) * root / pull)[close]
        live = live[~close & (near[live] < _FARTHEST) & (near[live] < _CLOSED * far[live])]
        share = np.clip(
            np.nan_to_num((z - near_root) / (far_root - near_root), nan=0.5), 0.02, 0.98
        )
        onward = near * np.clip((z / near_root) ** 1.5, 1.002, 4)
        target = np.where(np.isfinite(far), near + share * (far - near), onward)
    moved = np.where(np.isfinite(found), found * search.unit, np.inf)
    return np.where(
        np.isfinite(search.centre), search.centre + search.sign * moved, np.nan
    ).reshape(2, -1)


def _smoothed(estimate: Estimate) -> Likelihood:
    """The likelihood that an estimate maximizes, with any kinks rounded."""
    model, sample = estimate.model, estimate.sample
    if isinstance(estimate, CompetingEstimate):
        return CompetingLikelihood(model, sample, list(map(_smoothed, estimate.parts)))
    family = model.family.smoothed(_KINK_WIDTH) or model.family
    return Likelihood(replace(model, family=family), sample)


def frailty_bounds(estimate: Estimate, z: float) -> Array:
    """The spreads of a frailty at which the profile has fallen by z**2 / 2, or 0 if it never does.

    The likelihood is even in the spread, so this holds the spread itself.
    """
    likelihood, j = Likelihood(estimate.model, estimate.sample), estimate.model.free.index(FRAILTY)
    own, start = abs(estimate.theta[0, j]), estimate.theta + np.zeros((2, 1))

    def excess(spreads: Array) -> Array:
        start[:, j] = spreads
        top = profiles(likelihood, start, np.full(2, j))
        start[top.found] = top.point[top.found]
        return np.sqrt(2 * np.maximum(estimate.optimum.value - top.value, 0)) - z

    inner, outer = np.full(2, own), np.array([0.0, own + 1])
    while (beyond := excess(outer))[1] < 0 and outer[1] < _WIDEST_FRAILTY:
        outer[1] *= 2
    open_ends, within = beyond < 0, np.full(2, -z)
    for _ in range(_SECANTS):
        share = np.clip(np.nan_to_num(within / (within - beyond), nan=0.5), 0.02, 0.98)
        middle = inner + share * (outer - inner)
        short = (found := excess(middle)) < 0
        inner, within = np.where(short, middle, inner), np.where(short, found, within)
        outer, beyond = np.where(short, outer, middle), np.where(short, beyond, found)
        if np.all(open_ends | (np.abs(found) < _ON_THE_BOUND)):
            break
    return np.where(open_ends, [0, np.inf], middle)


@dataclass(frozen=True)
class _Search:
    """Each function twice: once to be pulled down, and once up."""

    likelihood: Likelihood
    functions: Functions
    steps: Array
    top: float
    which: Array
    sign: Array
    centre: Array
    unit: Array

    @classmethod
    def of(cls, estimate: Estimate, covariance: Array, functions: Functions) -> "_Search":
        likelihood, theta = _smoothed(estimate), estimate.theta
        steps = _STEP * np.fmin(np.sqrt(np.abs(np.diag(covariance))), np.fmax(1, np.abs(theta[0])))
        values, gradients, _ = _differences(functions, theta, steps)
        centre, gradient = values[0], gradients[0]
        unit = np.sqrt(np.abs(np.sum((gradient @ covariance) * gradient, axis=1)))
        if estimate.optimum.runaway.any():  # The standard errors are then vast, and mean nothing.
            unit = np.fmin(unit, np.fmax(1, np.abs(centre)))
        top = float(likelihood.values(theta, np.zeros(1, dtype=int))[0])
        which, sign = np.tile(np.arange(len(centre)), 2), np.repeat([-1.0, 1.0], len(centre))
        return cls(likelihood, functions, steps, top, which, sign, centre[which], unit[which])

    def pull(self, start: Array, ends: Array, target: Array) -> tuple[Array, Array, Array]:
        """Return the penalized maxima, how many units each has moved, and its signed root."""

        def objective(theta: Array, i: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = self.likelihood.derivatives(theta, np.zeros_like(i))
            moved, slope, bend = self._distance(theta, ends[i])
            miss = moved - target[i]
            return (
                value - _STIFFNESS * miss**2 / 2,
                gradient - _STIFFNESS * miss[:, None] * slope,
                hessian
                - _STIFFNESS * (slope[:, :, None] * slope[:, None] + miss[:, None, None] * bend),
            )

        theta = maximize(
            objective, start, self.likelihood.model.unitless, _TOLERANCE, CRAWL, 60
        ).point
        fall = self.top - self.likelihood.values(theta, np.zeros_like(ends))
        return theta, self._distance(theta, ends)[0], np.sqrt(2 * np.maximum(fall, 0))

    def _distance(self, theta: Array, ends: Array) -> tuple[Array, Array, Array]:
        """How many units each point has moved its own function, with the gradient and Hessian."""
        own, factor = (np.arange(len(ends)), self.which[ends]), (self.sign / self.unit)[ends]
        value, slope, bend = (x[own] for x in _differences(self.functions, theta, self.steps))
        moved = (value - self.centre[ends]) * factor
        return moved, slope * factor[:, None], bend * factor[:, None, None]


def _differences(functions: Functions, theta: Array, steps: Array) -> tuple[Array, Array, Array]:
    """Return values of shape (points, functions), and gradients and Hessians along more axes."""
    (count, size), moves = theta.shape, np.diag(steps)
    i, j = np.triu_indices(size if size <= _MOST_FOR_CURVATURE else 0)
    offsets = np.vstack([np.zeros(size), moves, -moves, moves[i] + moves[j]])
    found = functions((theta[:, None] + offsets).reshape(-1, size)).reshape(count, len(offsets), -1)
    value, up, down, both = np.split(found.swapaxes(1, 2), [1, 1 + size, 1 + 2 * size], axis=-1)
    hessian = np.zeros((*up.shape, size))
    second = (both - up[..., i] - up[..., j] + value) / (steps[i] * steps[j])
    hessian[..., i, j] = hessian[..., j, i] = np.where(np.isfinite(second), second, 0)
    return value[..., 0], (up - down) / (2 * steps), hessian
