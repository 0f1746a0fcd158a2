"""How the likelihood falls away from an estimate, and where it is too far from Wald's parabola."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, ndtri

from gofreg.core import Estimate
from gofreg.engine.fitting.competing import CompetingEstimate, CompetingLikelihood
from gofreg.engine.fitting.corners import blunted
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.ridges import profiles
from gofreg.engine.model.population import FRAILTY
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse_root, transposed

_KINK_WIDTH = 1e-4  # Kinks are rounded by this much, so that Newton's method can cross them.
# Where the signed root at an end of Wald's interval is the first share of what it should be, that
# end of a 95% interval misses 3.4% of the time. From there to the second, it gives way by degrees.
_SOUND, _UNSOUND = 0.93, 0.89
_PARABOLIC = 0.04  # A likelihood that errs by less along each coordinate is taken for a parabola.
_PROBE = 2.0  # the standard errors at which that is asked
_NEAR_ZERO = 3.0  # standard errors, within which a share or a frailty's spread is far from normal
_FAR = 8.0  # A share so many standard errors from its bounds can't be at one.
_GONE = 25.0  # A share whose logit is so far out is at its bound.
# A trace climbs down in steps of about this much in the signed root, and ends at the second.
_RUNG, _DEEPEST = 0.45, 4.0
_TRIES, _ROUGHLY = 45, 1e-4


@dataclass(frozen=True)
class Trace:
    """The likelihood's ridge along one coordinate, as rungs with rising signed `roots`.

    At each of the `points`, `covariances` has that of the other coordinates. `depths` are the
    unsigned roots, which fall again where the ridge climbs to a second maximum.
    """

    roots: Array
    depths: Array
    points: Array
    covariances: Array


@dataclass(frozen=True)
class Contours:
    """An estimate and its covariance. `readings` gives those of any other direction of rounding.

    `obstacle` names what keeps the likelihood from giving bounds, if anything does. With `held`,
    the covariance leaves out one coordinate, whose ridge the `rungs` of the whole follow.
    """

    estimate: Estimate
    covariance: Array
    readings: Callable[[], Sequence["Contours"]] = field(default=tuple)
    obstacle: str | None = None
    held: bool = False

    @cached_property
    def alone(self) -> "Contours":
        """Without the other directions of rounding."""
        return replace(self, readings=tuple) if self.readings() else self

    @cached_property
    def likelihood(self) -> Likelihood:
        return _smoothed(self.estimate)

    @cached_property
    def summit(self) -> Estimate:
        """Where traces start: the estimate, or a blunter one if it has a corner."""
        return self.estimate if self.obstacle else blunted(self.estimate)

    @property
    def at_corner(self) -> bool:
        return self.summit is not self.estimate

    @cached_property
    def top(self) -> float:
        # A corner settles on one row more than there are coefficients, and gains about 1 on each.
        gain = self.at_corner * (1 + self.estimate.model.size - len(self.estimate.model.free))
        return float(self.likelihood.values(self.summit.theta, np.zeros(1, dtype=int))[0]) - gain

    def roots(self, theta: Array) -> Array:
        """The root of twice the fall in the log-likelihood at each point."""
        fall = self.top - self.likelihood.values(theta, np.zeros(len(theta), dtype=int))
        return np.sqrt(2 * np.maximum(np.nan_to_num(fall, nan=np.inf), 0))

    def ends(self, gradients: Array, z: float) -> Array:
        """The points at Wald's bounds for functions with these gradients: (2, count, size)."""
        direction = gradients @ self.covariance
        errors = np.sqrt(np.abs(np.sum(direction * gradients, axis=-1, keepdims=True)))
        return self.estimate.theta + np.multiply.outer([-z, z], np.nan_to_num(direction / errors))

    def doubt(self, ends: Array, moved: Array, z: float) -> Array:
        """How far, from 0 to 1, each Wald interval must give way to the likelihood's.

        `moved` has the standard errors by which each function has moved at its `ends`.
        """
        roots = z if self.is_parabolic else self.roots(np.vstack([*ends])).reshape(2, -1)
        least = np.min(np.nan_to_num(roots / np.abs(moved), nan=0), axis=0)
        return np.clip((_SOUND - least) / (_SOUND - _UNSOUND), 0, 1)

    @cached_property
    def _errors_of_parabola(self) -> Array:
        ends = self.ends(np.eye(len(self.covariance)), _PROBE)
        return np.abs(self.roots(np.vstack([*ends])).reshape(2, -1) / _PROBE - 1).max(axis=0)

    @property
    def is_parabolic(self) -> bool:
        return bool(np.all(self._errors_of_parabola < _PARABOLIC))

    @cached_property
    def irregular(self) -> list[int]:
        """The coordinates whose curvature misleads: at or near a bound, or at a corner."""
        estimate = self.estimate
        if self.obstacle:
            return []
        if isinstance(estimate, CompetingEstimate):
            places = estimate.places
            own = (
                Contours(e, self.covariance[at, at])
                for e, at in zip(estimate.parts, places, strict=True)
            )
            return [at.start + j for x, at in zip(own, places, strict=True) for j in x.irregular]
        model, runaway = estimate.model, self.summit.optimum.runaway[0]
        # An infinite coefficient drags the baseline along, and is left to the search.
        dragged = runaway[len(model.free) :].any()
        found = [] if dragged else np.flatnonzero(runaway).tolist()[-1:]
        errors, theta = np.sqrt(np.abs(np.diag(self.covariance))), np.abs(estimate.theta[0])
        for j, name in enumerate(model.free):
            if name == FRAILTY:
                found += [j] * bool(theta[j] < _NEAR_ZERO * errors[j])
            elif self._is_share(j) and not runaway.any():
                found += [j] * bool(_FAR * errors[j] * expit(theta[j]) > 1 and self._may_go(j))
        return found

    def _may_go(self, j: int) -> bool:
        """Whether the likelihood lets a share be 0, or 1."""
        starts = self.estimate.theta.repeat(2, axis=0)
        starts[:, j] = -_GONE, _GONE
        tops = profiles(self.likelihood, starts, np.full(2, j), tolerance=_ROUGHLY)
        return bool(self.roots(tops.point).min() < _NEAR_ZERO)

    def _is_share(self, j: int) -> bool:
        model = self.estimate.model
        return j < len(model.free) and model.parameters[model.free[j]].upper < np.inf

    @cached_property
    def least_normal(self) -> int | None:
        """The coordinate along which the likelihood is furthest from a parabola, if it is far."""
        if self.obstacle or not self.covariance.size:
            return None
        if self.irregular:
            return self.irregular[-1]
        errors = self._errors_of_parabola
        return int(errors.argmax()) if errors.max() > 1 - _UNSOUND else None

    @cached_property
    def traces(self) -> list[Trace]:
        """Those of the `irregular` coordinates."""
        return [self.trace(j) for j in self.irregular]

    @cached_property
    def regular(self) -> "Contours":
        """The estimate with any one irregular coordinate held, and so left to the `rungs`."""
        if len(self.traces) != 1:
            return self
        (trace,) = self.traces
        return replace(self, held=True, covariance=along(trace, trace.covariances, np.zeros(1))[0])

    def trace(self, held: int) -> Trace:
        """Walk away from the estimate along one coordinate, maximizing over the others."""
        theta, model = self.summit.theta[0].copy(), self.estimate.model
        even = model.names[held] == FRAILTY  # Its likelihood is the same for a negative spread.
        theta[held] = abs(theta[held]) if even else theta[held]
        size = 1.0 if model.unitless[held] or not theta[held] else abs(theta[held])
        error = np.inf if held in self.irregular else np.sqrt(abs(self.covariance[held, held]))
        first = float(np.fmin(_RUNG * error, size / 2))
        rungs = [(0.0, theta)]
        for sign in (-1, 1):
            if sign == self.summit.optimum.runaway[0, held]:
                continue
            (root, point), step, pace = rungs[0], first, np.eye(len(theta))[held]
            for _ in range(_TRIES):
                step = min(step, point[held]) if even and sign < 0 else step
                gone = self._is_share(held) and sign * point[held] > _GONE
                if root >= _DEEPEST or step < _ROUGHLY * first or gone:
                    break
                starts = point + sign * step * np.array([np.eye(len(theta))[held], pace])
                tops = profiles(self.likelihood, starts, np.full(2, held), tolerance=_ROUGHLY)
                new = tops.point[np.nan_to_num(tops.value, nan=-np.inf).argmax()]
                if (rise := self.roots(new[None])[0] - root) > 2 * _RUNG:
                    step /= 3
                    continue
                pace, point, root = (new - point) / (sign * step), new, root + max(rise, _ROUGHLY)
                step *= np.clip(_RUNG / max(rise, _ROUGHLY), 0.5, 2)
                rungs.append((sign * root, point))
        roots, points = map(np.array, zip(*sorted(rungs, key=lambda x: x[0]), strict=True))
        curvature = -self.likelihood.derivatives(points, np.zeros(len(points), dtype=int))[2]
        curvature[:, held] = curvature[:, :, held] = 0
        factor = inverse_root(np.nan_to_num(curvature))
        return Trace(roots, self.roots(points), points, factor @ transposed(factor))

    def rungs(self, z: float) -> list[tuple["Contours", float]]:
        """Points along the `traces` that the data allow, each with the z that is left to it.

        Together their Wald intervals span the likelihood's, where no search could follow it. Each
        trace's points run outwards from the estimate.
        """
        if z not in self._rungs:
            self._rungs[z] = self._rungs_for(z)
        return self._rungs[z]

    @cached_property
    def _rungs(self) -> dict[float, list[tuple["Contours", float]]]:
        return {}

    def _rungs_for(self, z: float) -> list[tuple["Contours", float]]:
        found = []
        shares = np.array([self._is_share(j) for j in range(len(self.covariance))])
        for trace in self.traces:
            ends = np.clip(np.array([-z, z]), trace.roots[0], trace.roots[-1])
            roots = np.union1d(trace.roots[trace.depths < z], ends)
            roots = roots[np.argsort(np.abs(roots))]
            at = (along(trace, x, roots) for x in (trace.depths, trace.points, trace.covariances))
            for depth, point, covariance in zip(*at, strict=True):
                gone = np.sign(point).astype(int) * (shares & (np.abs(point) > _GONE))
                optimum = replace(self.estimate.optimum, point=point[None], runaway=gone[None])
                rung = Contours(replace(self.estimate, optimum=optimum), covariance)
                found.append((rung, float(np.sqrt(max(z**2 - depth**2, 0)))))
        return found

    def spread(self) -> Array:
        """A covariance from the whole of the one trace, for when the curvature is useless."""
        (trace,) = self.traces
        roots = np.sign(trace.roots.sum()) * ndtri(np.linspace(0.52, 0.98, 24))
        moves = along(trace, trace.points, roots) - self.estimate.theta
        return moves.T @ moves / len(roots) + along(trace, trace.covariances, roots).mean(axis=0)


def along(trace: Trace, values: Array, roots: Array) -> Array:
    """Interpolate between the rungs' values, at these signed roots."""
    place = np.interp(roots, trace.roots, np.arange(len(trace.roots)))
    below = np.minimum(place.astype(int), max(len(trace.roots) - 2, 0))
    share = (place - below).reshape(-1, *[1] * (values.ndim - 1))
    return (1 - share) * values[below] + share * values[np.minimum(below + 1, len(values) - 1)]


def _smoothed(estimate: Estimate) -> Likelihood:
    """The likelihood that an estimate maximizes, with any kinks rounded."""
    model, sample = estimate.model, estimate.sample
    if isinstance(estimate, CompetingEstimate):
        return CompetingLikelihood(model, sample, list(map(_smoothed, estimate.parts)))
    family = model.family.smoothed(_KINK_WIDTH) or model.family
    return Likelihood(replace(model, family=family, known_frailty=None), sample)
