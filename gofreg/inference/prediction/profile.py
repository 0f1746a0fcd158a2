"""Likelihood bounds: how far a function g of the parameters can go before the data object.

Whatever the target c, the maximum of loglik - stiffness * (g - c)**2 / 2 is also the highest
likelihood among points with its own value of g, so it lies on g's profile. The search moves c until
the signed root of twice the fall in the log-likelihood is z. All the bounds are one batch.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gofreg.engine.fitting.sandwich import likelihood_root
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.parameter_draws import cholesky
from gofreg.numerics import Array
from gofreg.numerics.batched import apply, blocks, transposed
from gofreg.numerics.neighbours import from_the_likest
from gofreg.numerics.newton import CRAWL, maximize

# Against a quadratic log-likelihood, this pulls g four fifths of the way to its target.
_STIFFNESS = 4.0
# Where a profile isn't convex, g leaps this many times as far as its target. It is then pulled so
# many times as hard.
_LEAP, _HARDER = 3.0, 50.0
# A profile that hasn't fallen far enough this many standard errors out is taken to level off,
# and a search that stalls past the second number to have an open end.
_FARTHEST, _FAR = 300.0, 20.0
# So has one that has fallen to the first root, and no further at so many times the distance.
_LEVEL, _FURTHER = 0.1, 1.8
_ROUNDS, _AIMED = 20, 3  # In the first few, the profile's slope sets the next target.
# With more arguments, g's second differences cost more than the Newton steps that they save.
_MOST_FOR_CURVATURE = 8
_CLOSE = 2e-3  # From this near the critical value, one step along the profile's slope is enough.
_CLOSED = 0.998  # A bracket whose ends are in this ratio has closed on a jump.
_STEP = 1e-3  # In standard errors: a step short enough to give a quantity's slope and bend.
_TOLERANCE = 2e-3  # Of each search, whose last step leaves an error far below `_CLOSE`.
_BESIDE = 0.5  # A point whose root is this near the critical value guides the next search.
_FEW_EVENTS = 50  # With fewer, "auto" doesn't ask whether Wald's bounds would do.
_OUTWARD = np.array([[-1], [1]])
_AT_ONCE, _LIGHTLY = 200, 2000  # functions, with and without a search
# By default one call searches for so many bounds, and for fewer where they would meet more rows in
# all. It looks for doubt in a multiple of that. Other bounds follow from those most like them.
_SEARCHES, _ROWS_SEARCHED, _LOOKS = (20, 300), 1_000_000, 5


@dataclass(frozen=True)
class Functions:
    """Some functions of the estimate, each of a few arguments that are linear in it.

    A function's arguments are `arguments[i] + slopes[i] @ (theta - estimate)`, where i is its entry
    in `rows`. `evaluate` takes copies of those, of shape (copies, chosen, arguments), and the
    positions of the chosen.
    """

    rows: Array
    arguments: Array
    slopes: Array
    evaluate: Callable[[Array, Array], Array]

    def at(self, moves: Array, which: Array) -> tuple[Array, Array]:
        """The arguments of these functions after these moves of the estimate, and their slopes."""
        slopes = self.slopes[self.rows[which]]
        return self.arguments[self.rows[which]] + apply(slopes, moves), slopes


def by_likelihood(
    contours: Contours, functions: Functions, wald: Array, z: float, method: str, eager: Array
) -> tuple[Array, Array]:
    """Put the likelihood's bounds in place of Wald's: everywhere, or where those are in doubt.

    `wald` has a row each for the estimates, the lower and the upper bounds. Return the same, and
    which of them the likelihood has moved. With few events, `eager` ones wait for no doubt.
    """
    count, z = wald.shape[1], likelihood_root(contours.estimate, z)
    if contours.at_corner:  # A search would only crawl up the ridge. The rungs do the work.
        return wald, np.ones(count, dtype=bool)
    most = int(np.clip(_ROWS_SEARCHED // contours.estimate.sample.rows, *_SEARCHES))
    most = count if method == "profile" else most

    def each(ask: Callable[[_Search], Array], which: Array, size: int = _AT_ONCE) -> Array:
        searches = (_Search.of(contours, functions, which[x]) for x in blocks(len(which), size))
        return np.hstack(list(map(ask, searches)))

    def some(ask: Callable[[_Search], Array], which: Array, most: int) -> Array:
        if len(which) <= most:
            return each(ask, which)
        traits = each(lambda search: search.traits(z), which, _LIGHTLY).T
        return from_the_likest(traits, lambda chosen: each(ask, which[chosen]), most)

    few = contours.estimate.sample.events[0] < _FEW_EVENTS
    sure = (eager & few) | (method == "profile")
    weights, wanted = sure * 1.0, sure | np.isfinite(wald[1:])  # An open end can't be too near.
    if len(which := np.flatnonzero(~sure)):
        looks = count if contours.is_parabolic else _LOOKS * most
        weights[which] = some(lambda search: search.doubt(z)[None], which, looks)[0]
    if not len(which := np.flatnonzero(weights)):
        return wald, weights > 0
    centre, unit = each(lambda x: np.array([x.centre, x.unit])[:, x.sign > 0], which, _LIGHTLY)
    units, stalled = np.split(some(lambda search: _bounds(search, z, wanted), which, most), 2)
    ends, own, weight = wald.copy(), wald[:, which], weights[which]
    # With a coordinate held, the units are too small to tell an open end from a far one.
    if contours.held:
        units = np.where(np.isinf(units), np.nan, units)
    found = centre + _OUTWARD * unit * units
    stalled = (stalled > 0) | contours.held  # Such ends only widen Wald's.
    found = np.where(stalled & (_OUTWARD * (own[1:] - found) > 0), own[1:], found)
    found = np.where(weight < 1, weight * found + (1 - weight) * own[1:], found)
    found = np.array([np.minimum(found[0], own[0]), np.maximum(found[1], own[0])])
    ends[1:, which] = np.where(np.isnan(found) | np.isinf(centre), own[1:], found)
    return ends, weights > 0


def _bounds(search: "_Search", z: float, wanted: Array) -> Array:
    """Return the units from each function down to its lower bound, and up to its upper one.

    An end is open only if the search got far. Two more rows mark those at which it stalled.
    """
    count, estimate = len(search.sign), search.contours.estimate
    # Targets are in units from the estimate. `near` is known to fall short, and `far` to overshoot.
    near, far, target = np.zeros(count), np.full(count, np.inf), np.full(count, 1.25 * z)
    near_root, far_root = np.zeros(count), np.full(count, np.inf)
    start, found = estimate.theta + np.zeros((count, 1)), np.where(search.unit == 0, 0, np.inf)
    gone, level, stuck = np.zeros(count), np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    stiffness = np.full(count, _STIFFNESS)
    wanted = wanted[(search.sign > 0).astype(int), search.which]
    live = np.flatnonzero(np.isfinite(search.centre + search.unit) & (search.unit > 0) & wanted)
    for turn in range(_ROUNDS):
        if not live.size:
            break
        theta, reached, root = search.pull(start[live], live, target[live], stiffness[live])
        short, over = root < z, ~(root < z)
        stuck[live] = short & (np.abs(root - near_root[live]) < _CLOSE) & (root > _LEVEL)
        level[live] = stuck[live] & (reached > _FURTHER * gone[live]) & np.isinf(far[live])
        gone[live[short]], useful = np.fmax(gone[live], reached)[short], root < z + _BESIDE
        start[live[useful]] = theta[useful]
        near[live[short]], near_root[live[short]] = target[live[short]], root[short]
        far[live[over]], far_root[live[over]] = target[live[over]], root[over]
        # Where the profile jumps across z, the nearest point past it is the bound.
        found[live[root >= z]] = reached[root >= z]
        # The profile's slope is the pull of the penalty, which gives the last digits for nothing.
        close, pull = np.abs(root - z) < _CLOSE, stiffness[live] * (target[live] - reached)
        bound, aim = reached + (z - root) * root / pull, np.full(count, np.nan)
        found[live[close]] = bound[close]
        ahead = bound + z * pull / root / stiffness[live]
        aim[live] = np.where(np.abs(root - z) < _BESIDE, ahead, 0)
        level |= np.isinf(far) & (near > _FARTHEST) & (gone > _FAR)
        leapt = (
            (stiffness == _STIFFNESS) & np.isfinite(found) & (found - gone > _LEAP * (far - near))
        )
        stiffness[leapt], near[leapt], far[leapt] = _HARDER * _STIFFNESS, gone[leapt], found[leapt]
        aim[leapt] = 0
        live = live[~close & (~level & (near < _CLOSED * far))[live]]
        share = (z - near_root) / (np.fmin(far_root, 2 * z) - near_root)
        share = np.where(stuck, 0.5, np.clip(share, 0.02, 0.98))
        onward = near * np.where(stuck, 2, np.clip((z / near_root) ** 1.5, 1.002, 4))
        target = np.where(np.isfinite(far), near + share * (far - near), onward)
        aimed = (turn < _AIMED) & ~stuck & (near < aim) & (aim < np.fmin(far, 2 * target))
        target = np.where(aimed, aim, target)
    stalled = np.isinf(found) & ~level & (gone < _FAR)
    return np.concatenate([np.where(stalled, gone, found), stalled]).reshape(4, -1)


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
        covariance = contours.covariance
        at, slopes = functions.at(0 * contours.estimate.theta, which)
        errors = np.sqrt(np.abs(np.sum((slopes @ covariance) * slopes, axis=-1)))
        steps = _STEP * np.fmin(np.where(errors > 0, errors, 1), np.fmax(1, np.abs(at)))
        centre, first, _ = _differences(functions, at, which, steps, False)
        gradient = apply(transposed(slopes), first)
        unit = np.sqrt(np.abs(np.sum((gradient @ covariance) * gradient, axis=1)))
        if contours.estimate.optimum.runaway.any():  # A standard error may then be vast.
            unit = np.fmin(unit, np.fmax(1, np.abs(centre)))
        twice = (np.concatenate([x, x]) for x in (which, steps, centre, gradient, unit))
        return cls(contours, functions, next(twice), np.repeat([-1.0, 1.0], len(which)), *twice)

    def _at_walds_ends(self, z: float) -> tuple[Array, Array]:
        """Return those points, and how many units each function has moved there."""
        ends = self.contours.ends(self.gradient[self.sign > 0], z)
        at, _ = self.functions.at(np.vstack([*ends]) - self.contours.estimate.theta, self.which)
        moved = (self.functions.evaluate(at[None], self.which)[0] - self.centre) / self.unit
        return ends, moved.reshape(2, -1)

    def doubt(self, z: float) -> Array:
        """How far each function's Wald interval must give way."""
        certain = ~(np.isfinite(self.centre) & (self.unit > 0))[self.sign > 0]
        return np.where(certain, 0, self.contours.doubt(*self._at_walds_ends(z), z))

    def traits(self, z: float) -> Array:
        """A column for each function. Those alike in direction and in bend have like bounds."""
        direction = self.gradient @ cholesky(self.contours.covariance) / self.unit[:, None]
        bend = np.arcsinh(self._at_walds_ends(z)[1] / z)
        return np.nan_to_num(np.vstack([direction[self.sign > 0].T, bend]), posinf=9, neginf=-9)

    def pull(
        self, start: Array, ends: Array, target: Array, stiffness: Array
    ) -> tuple[Array, Array, Array]:
        """Return the penalized maxima, how many units each has moved, and its signed root."""
        likelihood = self.contours.likelihood

        def objective(theta: Array, i: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = likelihood.derivatives(theta, np.zeros_like(i))
            moved, slope, bend = self._distance(theta, ends[i])
            miss, hard = (moved - target[i])[:, None], stiffness[i, None]
            curved = slope[:, :, None] * slope[:, None] + miss[..., None] * bend
            penalty = (hard * miss**2)[:, 0] / 2
            return (
                value - penalty,
                gradient - hard * miss * slope,
                hessian - hard[..., None] * curved,
            )

        theta = maximize(objective, start, likelihood.model.unitless, _TOLERANCE, CRAWL, 40).point
        return theta, self._distance(theta, ends)[0], self.contours.roots(theta)

    def _distance(self, theta: Array, ends: Array) -> tuple[Array, Array, Array]:
        """How many units each point has moved its own function, with the gradient and Hessian."""
        which, factor = self.which[ends], (self.sign / self.unit)[ends]
        at, slopes = self.functions.at(theta - self.contours.estimate.theta, which)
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
