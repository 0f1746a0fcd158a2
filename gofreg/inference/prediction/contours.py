"""How the likelihood falls away from an estimate, and where it is too far from Wald's parabola."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.special import expit, ndtri

from gofreg.core import Estimate
from gofreg.engine.fitting.competing import CompetingEstimate, CompetingLikelihood
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.model import Design
from gofreg.engine.model.population import FRAILTY
from gofreg.inference.prediction.axis import Axis
from gofreg.inference.prediction.traces import GONE, Trace, Tracer, is_share
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

# Kinks are rounded by this much. At 1e-4 a search stalls on them, and at 0.03 the bounds shrink.
_KINK_WIDTH = 5e-3
# Where the signed root at an end of Wald's interval is the first share of what it should be, that
# end of a 95% interval misses 3.4% of the time. From there to the second, it gives way by degrees.
_SOUND, _UNSOUND = 0.93, 0.89
_STEEP = 1.5  # It gives way too where the root is more than this multiple of what it should be.
_PARABOLIC = 0.04  # A likelihood that errs by less along each coordinate is taken for a parabola.
_PROBE = 2.0  # the standard errors at which that is asked
_NEAR_ZERO = 3.0  # standard errors, within which a share or a frailty's spread is far from normal
_FAR = 8.0  # A share so many standard errors from its bounds can't be at one.
# If a share is truly at its bound, a likelihood ratio has two degrees of freedom half of the time,
# which raises its 95th percentile by this much (Self and Liang, 1987).
_ON_BOUNDARY = 1.3
_MOST_RIDGES = 3  # of coefficients that run off

#: A point that the data allow, as if it were the estimate, and the z that is left to it.
Rung: TypeAlias = tuple["Contours", float]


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
    #: Gives those of the extended model, or None if it can't be fitted.
    extension: Callable[[], "Contours | None"] = field(default=lambda: None)
    #: For an extended model, gives the columns that it adds to the design of so many rows.
    more_columns: Callable[[Design, int], Design] | None = None

    @property
    def is_extended(self) -> bool:
        return self.more_columns is not None

    @cached_property
    def axis(self) -> Axis:
        return Axis.of(self.estimate)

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
        return self.estimate if self.obstacle else shape_capped(self.estimate)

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
        ratios = np.nan_to_num(roots / np.abs(moved), nan=0)
        # Where the straight path falls far too fast, the ridge may have bent away from it.
        faults = np.maximum(_SOUND - ratios, ratios - _STEEP).max(axis=0)
        return np.clip(faults / (_SOUND - _UNSOUND), 0, 1)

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
        loose = np.flatnonzero(runaway).tolist()
        # An infinite coefficient drags the baseline along, as one parameter does another.
        found = [j for j in loose if j >= len(model.free)][:_MOST_RIDGES] or loose[-1:]
        if model.frailty:
            j = model.free.index(FRAILTY)
            found += [j] if abs(estimate.theta[0, j]) < _NEAR_ZERO * self._errors[j] else []
        near = [j for j, x in self._bounds_of_shares.items() if x.depths.min() < _NEAR_ZERO]
        return found + ([] if loose else near)

    @property
    def _errors(self) -> Array:
        return np.sqrt(np.abs(np.diag(self.covariance)))

    @cached_property
    def _bounds_of_shares(self) -> dict[int, Trace]:
        model, estimate = self.estimate.model, self.estimate
        if self.obstacle or isinstance(estimate, CompetingEstimate):
            return {}
        near = _FAR * self._errors * expit(np.abs(estimate.theta[0])) > 1
        return {
            j: self._tracer.bounds(j) for j in np.flatnonzero(near).tolist() if is_share(model, j)
        }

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
        return replace(self, held=True, covariance=trace.along(trace.covariances, np.zeros(1))[0])

    @property
    def _tracer(self) -> Tracer:
        return Tracer(self.likelihood, self.summit, self.roots)

    def trace(self, held: int) -> Trace:
        if held not in self._known:
            error = np.inf if held in self.irregular else self._errors[held]
            self._known[held] = self._tracer.walk(held, error)
        return self._known[held]

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def rungs(self, z: float) -> list[Rung]:
        """Points along the `traces` that the data allow, each with the z that is left to it.

        Together their Wald intervals span the likelihood's, where no search could follow it. Each
        trace's points run outwards from the estimate.
        """
        if ("rungs", z) not in self._known:
            found = [rung for trace in self.traces for rung in self._rungs(trace, z)]
            for ends in self._bounds_of_shares.values() if found else ():
                depths = np.sqrt(np.maximum(ends.depths**2 - _ON_BOUNDARY, 0))
                at = (x[depths < z] for x in (depths, ends.points, ends.covariances))
                found += [self._rung(z, *each) for each in zip(*at, strict=True)]
            self._known["rungs", z] = found
        return self._known["rungs", z]

    def far_rungs(self, z: float) -> list[Rung]:
        """The like for a regular fit, along its `least_normal` coordinate."""
        held = None if self.irregular else self.least_normal
        return [] if held is None else self._rungs(self.trace(held), z)

    def limits(self, trace: Trace, z: float) -> Array:
        """Where to read a trace for its bounds: at -z and z, less the error of interpolation."""
        wanted = np.clip(np.array([-z, z]), trace.roots[0], trace.roots[-1])
        miss = self.roots(trace.along(trace.points, wanted)) - trace.along(trace.depths, wanted)
        return wanted - np.sign(wanted) * np.where(np.abs(miss) < _PARABOLIC, miss, 0)

    def _rungs(self, trace: Trace, z: float) -> list[Rung]:
        roots = np.union1d(trace.roots[trace.depths < z], self.limits(trace, z))
        roots = roots[np.argsort(np.abs(roots))]
        at = (trace.along(x, roots) for x in (trace.depths, trace.points, trace.covariances))
        return [self._rung(z, *each) for each in zip(*at, strict=True)]

    def _rung(self, z: float, depth: float, point: Array, covariance: Array) -> Rung:
        shares = [is_share(self.estimate.model, j) for j in range(len(point))]
        gone = np.sign(point).astype(int) * (shares & (np.abs(point) > GONE))
        optimum = replace(self.estimate.optimum, point=point[None], runaway=gone[None])
        rung = Contours(replace(self.estimate, optimum=optimum), covariance)
        return rung, float(np.sqrt(max(z**2 - depth**2, ROUNDING)))

    def spread(self) -> Array:
        """A covariance from the whole of the one trace, for when the curvature is useless."""
        (trace,) = self.traces
        roots = np.sign(trace.roots.sum()) * ndtri(np.linspace(0.52, 0.98, 24))
        moves = trace.along(trace.points, roots) - self.estimate.theta
        return moves.T @ moves / len(roots) + trace.along(trace.covariances, roots).mean(axis=0)


def _smoothed(estimate: Estimate) -> Likelihood:
    """The likelihood that an estimate maximizes, with any kinks rounded."""
    model, sample = estimate.model, estimate.sample
    if isinstance(estimate, CompetingEstimate):
        return CompetingLikelihood(model, sample, list(map(_smoothed, estimate.parts)))
    family = model.family.smoothed(_KINK_WIDTH) or model.family
    return Likelihood(replace(model, family=family, known_frailty=None), sample)
