"""Ridges of the likelihood: following a curved one, and telling a level one from a maximum."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import balanced_spectrum, inverse
from gofreg.numerics.newton import Objective, Optimum, maximize
from gofreg.numerics.tolerances import SINGULAR

# A coordinate is suspect if its standard error is this many times its size, and the ridge is
# level if doubling it, or a step of 1 in a logarithm, costs less log-likelihood than this.
_SUSPECT, _LEVEL = 3.0, 1e-6
_ROUNDS, _MOST_SUSPECTS = 4, 3
# A coordinate that hasn't moved counts as having moved by this share of its size.
_LEAST_SHARE = 1e-6
_LEAST_DISTANCE = 1e-100  # The same where its size is 0.
# Far below `_LEVEL`, so that a profile's own error can't look like a fall.
_PROFILE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Straightening:
    """The scale u = asinh((x - start) / unit) for each coordinate that has a unit.

    Where a threshold falls as fast as a scale grows, the ridge is a curve in the threshold and the
    scale's logarithm, along which Newton's method crawls. In u it is straight.
    """

    start: Array
    unit: Array
    unitless: Array

    @classmethod
    def of(cls, start: Array, end: Array, unitless: Array) -> "Straightening":
        """The scale for searches that have crawled from `start` to `end`."""
        distance = np.maximum(np.abs(end - start), _LEAST_SHARE * np.abs(end) + _LEAST_DISTANCE)
        return cls(start, distance / 10, unitless)

    def to_straight(self, point: Array) -> Array:
        return np.where(self.unitless, point, np.arcsinh((point - self.start) / self.unit))

    def to_plain(self, u: Array, index: Array) -> tuple[Array, Array]:
        """Return the point, and its derivative in u."""
        point = self.start[index] + self.unit[index] * np.sinh(u)
        slope = self.unit[index] * np.cosh(u)
        return np.where(self.unitless, u, point), np.where(self.unitless, 1, slope)

    def applied(self, objective: Objective) -> Objective:
        def straight(u: Array, index: Array) -> tuple[Array, Array, Array]:
            point, slope = self.to_plain(u, index)
            value, gradient, hessian = objective(point, index)
            bend = gradient * (point - self.start[index]) * ~self.unitless
            hessian = hessian * slope[:, :, None] * slope[:, None, :]
            return value, gradient * slope, hessian + bend[:, :, None] * np.eye(len(u.T))

        return straight

    def undone(self, optimum: Optimum) -> Optimum:
        point, slope = self.to_plain(optimum.point, np.arange(len(optimum.point)))
        curvature = optimum.curvature / slope[:, :, None] / slope[:, None, :]
        return replace(optimum, point=point, curvature=curvature)


def followed(
    model: Model, sample: Sample, optimum: Optimum, climb: Callable[[Array], Optimum]
) -> Optimum:
    """Check one sample's maximum by the profile likelihood of its loosest coordinates.

    Where a profile rises, `climb` goes on from there. Where it is level, the coordinates that
    moved along it are marked as running away.
    """
    for _ in range(_ROUNDS):
        if not optimum.found[0] or optimum.runaway.any():
            break
        if not (suspects := loosest(model, optimum)):
            break
        point, covariance = optimum.point[0], inverse(optimum.curvature)[0]
        sizes, looseness = _looseness(model, optimum)
        held, signs = np.repeat(suspects, 2), np.tile([1, -1], len(suspects))
        # A logarithm in the thousands can have an error of that size at a true maximum.
        lengths = np.clip(0.01 * looseness * sizes, sizes, np.maximum(sizes, np.abs(point) / 2))
        steps = covariance[held] * (signs * lengths[held] / covariance[held, held])[:, None]
        rungs = profiles(Likelihood(model, sample), point + steps, held)
        best = np.nan_to_num(rungs.value, nan=-np.inf).argmax()
        gain, move = rungs.value[best] - optimum.value[0], rungs.point[best] - point
        if not gain > -_LEVEL:
            break
        if gain < _LEVEL:
            return replace(
                optimum, runaway=(np.sign(move) * (np.abs(move) > 0.1 * sizes))[None].astype(int)
            )
        optimum = optimum.improved(np.zeros(1, dtype=int), climb(rungs.point[[best]]))
    return optimum


def loosest(model: Model, optimum: Optimum, at_top: bool = True) -> list[int]:
    """The few coordinates that may be running away in one sample, and aren't yet known to."""
    looseness = _looseness(model, optimum)[1] * (optimum.runaway[0] == 0)
    least = _SUSPECT if at_top else 0  # Away from a top, the errors are only a hint.
    return [int(j) for j in np.argsort(-looseness)[:_MOST_SUSPECTS] if looseness[j] > least]


def _looseness(model: Model, optimum: Optimum) -> tuple[Array, Array]:
    """Return each coordinate's size, and its standard error in that unit."""
    reach = np.abs(np.diag(optimum.curvature[0])) ** -0.5
    sizes = np.where(model.unitless, 1.0, np.fmax(np.abs(optimum.point[0]), reach))
    curvatures, axes = (x[0] for x in balanced_spectrum(optimum.curvature))
    variance = np.sum(axes**2 / np.maximum(np.abs(curvatures), SINGULAR), axis=1)
    return sizes, np.sqrt(variance) / sizes


def profiles(
    likelihood: Likelihood,
    starts: Array,
    held: Array,
    iterations: int = 24,
    tolerance: float = _PROFILE_TOLERANCE,
) -> Optimum:
    """Maximize from each start over all its coordinates but one. The samples take turns."""
    free = np.arange(starts.shape[1]) != held[:, None]
    owner = np.arange(len(starts)) % len(likelihood.sample)

    def objective(theta: Array, index: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = likelihood.derivatives(theta, owner[index])
        moves = free[index]
        among = moves[:, :, None] & moves[:, None, :]
        return value, gradient * moves, np.where(among, hessian, -np.eye(len(theta.T)))

    return maximize(objective, starts, likelihood.model.unitless, tolerance, iterations=iterations)
