"""Likelihood bounds: how far a function g of the parameters can go before the data object.

Whatever the target c, the maximum of loglik - stiffness * (g - c)**2 / 2 is also the highest
likelihood among points with its own value of g, so it lies on g's profile. The search moves c until
the signed root of twice the fall in the log-likelihood is z. All the bounds are one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gofreg.errors import DataError
from gofreg.inference.prediction.contours import Contours
from gofreg.limits import PROFILED_ROWS
from gofreg.numerics import Array
from gofreg.numerics.batched import apply, blocks, transposed
from gofreg.numerics.newton import CRAWL, maximize

# Against a quadratic log-likelihood, this pulls g four fifths of the way to its target.
_STIFFNESS = 4.0
# A profile that hasn't fallen far enough this many standard errors out is taken to level off.
_FARTHEST = 300.0
_ROUNDS = 30
# With more arguments, g's second differences cost more than the Newton steps that they save.
_MOST_FOR_CURVATURE = 8
_CLOSE = 2e-3  # From this near the critical value, one step along the profile's slope is enough.
_NEARLY = 0.02
_CLOSED = 0.9999  # A bracket whose ends are in this ratio has closed on a jump.
_STEP = 1e-3  # In standard errors: a step short enough to give a quantity's slope and bend.
_TOLERANCE = 1e-6  # Of each search. The error that it leaves in the root is far below `_CLOSE`.
_AT_ONCE = 200  # functions


@dataclass(frozen=True)
class Functions:
    """Some functions of the estimate, each of a few arguments that are linear in it.

    The arguments of the i-th are `arguments[i] + slopes[i] @ (theta - estimate)`. `evaluate` takes
    copies of those, of shape (copies, chosen, arguments), and the positions of the chosen.
    """

    arguments: Array
    slopes: Array
    evaluate: Callable[[Array, Array], Array]

    def at(self, moves: Array, which: Array) -> Array:
        return self.arguments[which] + apply(self.slopes[which], moves)


def by_likelihood(
    contours: Contours, functions: Functions, wald: Array, z: float, everywhere: bool
) -> tuple[Array, Array]:
    """Put the likelihood's bounds in place of Wald's: `everywhere`, or where those are in doubt.

    `wald` has a row each for the estimates, the lower and the upper bounds. Return the same, and
    which of them the likelihood has moved.
    """
    count = wald.shape[1]
    if contours.at_corner:  # A search would only crawl up the ridge. The rungs do the work.
        return wald, np.ones(count, dtype=bool)
    parts = [np.arange(count)[part] for part in blocks(count, _AT_ONCE)]
    weights = np.ones(count)
    if not everywhere:
        weights = np.concatenate([_Search.of(contours, functions, x).doubt(z) for x in parts])
    doubted, ends = np.flatnonzero(weights), wald.copy()
    if len(doubted) * contours.estimate.sample.rows > PROFILED_ROWS:
        raise DataError(
            f"{len(doubted):,} of these bounds need the likelihood, too many for one call; "
            'ask for fewer rows or times, or settle for rougher bounds with method="wald"'
        )
    for start in range(0, len(doubted), _AT_ONCE):
        which = doubted[start : start + _AT_ONCE]
        found, own = _bounds(_Search.of(contours, functions, which), z), wald[:, which]
        blend = weights[which] * found + (1 - weights[which]) * own[1:]
        found = np.where(weights[which] < 1, blend, found)
        found = np.array([np.minimum(found[0], own[0]), np.maximum(found[1], own[0])])
        ends[1:, which] = np.where(np.isnan(found), own[1:], found)
    return ends, weights > 0


def _bounds(search: "_Search", z: float) -> Array:
    """Return each function's lower and upper bound, as two rows. An open end is infinite."""
    count, estimate = len(search.sign), search.contours.estimate
    # Targets are in units from the estimate. `near` is known to fall short, and `far` to overshoot.
    near, far, target = np.zeros(count), np.full(count, np.inf), np.full(count, 1.25 * z)
    near_root, far_root = np.zeros(count), np.full(count, np.inf)
    start, found = estimate.theta + np.zeros((count, 1)), np.full(count, np.inf)
    live = np.flatnonzero(np.isfinite(search.centre + search.unit) & (search.unit > 0))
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
        # So is a point just short of it, should the search stall there.
        past = (root >= z - _NEARLY) & ((root >= z) | (near[live] < _FARTHEST))
        found[live[past]] = reached[past]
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


@dataclass(frozen=True)
class _Search:
    """Some of the functions twice: once to be pulled down, and once up."""

    contours: Contours
    functions: Functions
    which: Array
    sign: Array
    steps: Array
    centre: Array
    gradient: Array
    unit: Array

    @classmethod
    def of(cls, contours: Contours, functions: Functions, which: Array) -> "_Search":
        slopes, at, covariance = (
            functions.slopes[which],
            functions.arguments[which],
            contours.covariance,
        )
        errors = np.sqrt(np.abs(np.sum((slopes @ covariance) * slopes, axis=-1)))
        steps = _STEP * np.fmin(np.where(errors > 0, errors, 1), np.fmax(1, np.abs(at)))
        centre, first, _ = _differences(functions, at, which, steps, False)
        gradient = apply(transposed(slopes), first)
        unit = np.sqrt(np.abs(np.sum((gradient @ covariance) * gradient, axis=1)))
        if contours.estimate.optimum.runaway.any():  # A standard error may then be vast.
            unit = np.fmin(unit, np.fmax(1, np.abs(centre)))
        twice = (np.concatenate([x, x]) for x in (which, steps, centre, gradient, unit))
        return cls(contours, functions, next(twice), np.repeat([-1.0, 1.0], len(which)), *twice)

    def doubt(self, z: float) -> Array:
        """How far each function's Wald interval must give way."""
        ends = self.contours.ends(self.gradient[: len(self.which) // 2], z)
        at = self.functions.at(np.vstack([*ends]) - self.contours.estimate.theta, self.which)
        moved = (self.functions.evaluate(at[None], self.which)[0] - self.centre) / self.unit
        certain = ~(np.isfinite(self.centre) & (self.unit > 0))[: ends.shape[1]]
        return np.where(certain, 0, self.contours.doubt(ends, moved.reshape(2, -1), z))

    def pull(self, start: Array, ends: Array, target: Array) -> tuple[Array, Array, Array]:
        """Return the penalized maxima, how many units each has moved, and its signed root."""
        likelihood = self.contours.likelihood

        def objective(theta: Array, i: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = likelihood.derivatives(theta, np.zeros_like(i))
            moved, slope, bend = self._distance(theta, ends[i])
            miss = moved - target[i]
            return (
                value - _STIFFNESS * miss**2 / 2,
                gradient - _STIFFNESS * miss[:, None] * slope,
                hessian
                - _STIFFNESS * (slope[:, :, None] * slope[:, None] + miss[:, None, None] * bend),
            )

        theta = maximize(objective, start, likelihood.model.unitless, _TOLERANCE, CRAWL, 60).point
        return theta, self._distance(theta, ends)[0], self.contours.roots(theta)

    def _distance(self, theta: Array, ends: Array) -> tuple[Array, Array, Array]:
        """How many units each point has moved its own function, with the gradient and Hessian."""
        which, factor = self.which[ends], (self.sign / self.unit)[ends]
        at, slopes = (
            self.functions.at(theta - self.contours.estimate.theta, which),
            self.functions.slopes[which],
        )
        curved = at.shape[1] <= _MOST_FOR_CURVATURE
        value, first, second = _differences(self.functions, at, which, self.steps[ends], curved)
        slope, bend = apply(transposed(slopes), first), transposed(slopes) @ second @ slopes
        return (
            (value - self.centre[ends]) * factor,
            slope * factor[:, None],
            bend * factor[:, None, None],
        )


def _differences(
    functions: Functions, at: Array, which: Array, steps: Array, curved: bool
) -> tuple[Array, Array, Array]:
    """Return the functions' values, and their gradients and Hessians in their own arguments."""
    size, moves = at.shape[1], np.eye(at.shape[1])
    i, j = np.triu_indices(size if curved else 0)
    offsets = np.vstack([np.zeros(size), moves, -moves, moves[i] + moves[j]])
    found = functions.evaluate(at + offsets[:, None] * steps, which).T
    value, up, down, both = np.split(found, [1, 1 + size, 1 + 2 * size], axis=-1)
    hessian = np.zeros((*up.shape, size))
    second = (both - up[:, i] - up[:, j] + value) / (steps[:, i] * steps[:, j])
    hessian[:, i, j] = hessian[:, j, i] = np.where(np.isfinite(second), second, 0)
    return value[:, 0], (up - down) / (2 * steps), hessian
