"""The likelihood's ridge along one coordinate: its profile, with the other coordinates' spread."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gofreg.core import Estimate, Model
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.ridges import profiles
from gofreg.engine.model.population import FRAILTY
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse_root, transposed

#: A logit or a logarithm that has gone so far out is at its bound.
GONE = 25.0
# A trace climbs down in steps of about this much in the signed root, and ends at the second.
_RUNG, _DEEPEST = 0.45, 4.0
_WIDEST = 5.0  # the spread of a logarithm or a logit along a second ridge, where it has none
_LEVEL = 0.02  # A rung whose root is so near that of the ridge's end can stand for the end.
_TRIES, _ROUGHLY = 45, 1e-4


@dataclass(frozen=True)
class Trace:
    """Rungs with rising signed `roots` of twice the fall in the log-likelihood.

    At each of the `points`, `covariances` has that of the other coordinates. `depths` are the
    unsigned roots, which fall again where the ridge climbs to a second maximum.
    """

    roots: Array
    depths: Array
    points: Array
    covariances: Array

    def short_of_limits(self, roots: Array) -> Array:
        """Hold roots to where the ridge levels off. Further out, it bends too much to draw from."""
        first, last = self.roots[0] + _LEVEL, self.roots[-1] - _LEVEL
        return np.clip(roots, self.roots[self.roots < first][-1], self.roots[self.roots > last][0])

    def along(self, values: Array, roots: Array) -> Array:
        """Interpolate between the rungs' values, at these signed roots."""
        from scipy.interpolate import PchipInterpolator

        roots = np.clip(roots, self.roots[0], self.roots[-1])
        if len(values) == 1:
            return values.repeat(len(roots), axis=0)
        if values.ndim < 3:
            return PchipInterpolator(self.roots, values)(roots)
        place = np.interp(roots, self.roots, np.arange(len(values)))  # Matrices must stay definite.
        below = np.minimum(place.astype(int), len(values) - 2)
        share = (place - below)[:, None, None]
        return (1 - share) * values[below] + share * values[below + 1]


def is_share(model: Model, j: int) -> bool:
    return j < len(model.free) and model.parameters[model.free[j]].upper < np.inf


@dataclass(frozen=True)
class Tracer:
    """It walks from an estimate. `depths` gives the root of twice the fall at some points."""

    likelihood: Likelihood
    estimate: Estimate
    depths: Callable[[Array], Array]

    def walk(self, held: int, error: float) -> Trace:
        """Move one coordinate, whose standard error this is, and maximize over the others."""
        theta, model = self.estimate.theta[0].copy(), self.estimate.model
        even = model.names[held] == FRAILTY  # Its likelihood is the same for a negative spread.
        theta[held] = abs(theta[held]) if even else theta[held]
        size = 1.0 if model.unitless[held] or not theta[held] else abs(theta[held])
        first, rungs = float(np.fmin(_RUNG * error, size / 2)), [(0.0, theta)]
        for sign in (-1, 1):
            if sign == self.estimate.optimum.runaway[0, held]:
                continue
            (root, point), step, pace = rungs[0], first, np.eye(len(theta))[held]
            for _ in range(_TRIES):
                step = min(step, point[held]) if even and sign < 0 else step
                gone = is_share(model, held) and sign * point[held] > GONE
                if root >= _DEEPEST or step < _ROUGHLY * first or gone:
                    break
                starts = point + sign * step * np.array([np.eye(len(theta))[held], pace])
                tops = profiles(self.likelihood, starts, np.full(2, held), tolerance=_ROUGHLY)
                new = tops.point[np.nan_to_num(tops.value, nan=-np.inf).argmax()]
                if (rise := self.depths(new[None])[0] - root) > 2 * _RUNG:
                    step /= 3
                    continue
                pace, point, root = (new - point) / (sign * step), new, root + max(rise, _ROUGHLY)
                step *= np.clip(_RUNG / max(rise, _ROUGHLY), 0.5, 2)
                rungs.append((sign * root, point))
                if model.unitless[held] and rise < _ROUGHLY and abs(point - theta)[held] > GONE:
                    break  # The ridge has levelled off, and further on a parameter would overflow.
        roots, points = map(np.array, zip(*sorted(rungs, key=lambda x: x[0]), strict=True))
        return Trace(roots, self.depths(points), points, self._covariances(points, held))

    def bounds(self, share: int) -> Trace:
        """The two best fits in which a share is 0, and 1, in every row."""
        model, starts = self.estimate.model, self.estimate.theta.repeat(2, axis=0)
        starts[:, share] = -GONE - 1, GONE + 1
        own = next(x for x in model.predictors if x.name == model.free[share])
        if own.slopes is not None:
            starts[:, own.slopes] = 0
        points = profiles(self.likelihood, starts, np.full(2, share), tolerance=_ROUGHLY).point
        depths = self.depths(points)
        return Trace(depths * [-1, 1], depths, points, self._covariances(points, share))

    def _covariances(self, points: Array, held: int) -> Array:
        curvature = -self.likelihood.derivatives(points, np.zeros(len(points), dtype=int))[2]
        curvature = curvature + np.diag(self.estimate.model.unitless / _WIDEST**2)
        curvature[:, held] = curvature[:, :, held] = 0
        factor = inverse_root(np.nan_to_num(curvature))
        factor[:, held] = 0  # Steps for differences follow the errors, so rounding mustn't stay.
        return factor @ transposed(factor)
