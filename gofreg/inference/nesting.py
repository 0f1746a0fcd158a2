"""Whether one fitted model is a special case of another, and where in the other it lies.

No table of families says so. The larger model is asked to reproduce every row's term of the
smaller one's log-likelihood, which serves for plugins and for any coding of the covariates.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.optimize import least_squares

from gofreg.engine.fitting import starts
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.population import FRAILTY
from gofreg.engine.model.sample import Sample
from gofreg.errors import DataError
from gofreg.inference.fitted import Fitted
from gofreg.numerics import Array

#: The smaller model lies inside the larger, on the boundary of one parameter's range, or where
#: the larger has parameters that change nothing.
Place = Literal["inside", "boundary", "singular"]

# Distances between two sets of terms are in standard errors, more or less. The nested pairs of
# tests/inference/test_anova.py come within 1e-12, and splines with other knots stay beyond 1e-2.
_SAME = 1e-4
# A parameter that has run to a bound moves the terms by about as much as they still differ.
_IDLE = 10 * _SAME
_COLLINEAR = 1e-7
_NUDGE = 0.1  # of a standard error, so that a coefficient which happens to be 0 hides nothing
_EVALUATIONS = 100
# The search gives up once the distance stalls. Its steps and slopes shrink long before a match
# on a boundary, so they may stop it only at the level of rounding.
_STOPS = {"ftol": 1e-6, "xtol": 1e-12, "gtol": 1e-15}


def place(small: Fitted, large: Fitted) -> Place | None:
    """Say where the smaller model lies in the larger, or None if it isn't nested in it."""
    units = _units(small.problem.sample, large.problem.sample, large.problem.model.size)
    inner, outer = _Terms(small, units), _Terms(large, units)
    with np.errstate(all="ignore"):
        target = inner.at(inner.nudged)[0]
        if (theta := outer.matching(target, inner)) is None:
            return None
        idle, lost = outer.redundancy(theta)
        # A level without events leaves a coefficient idle in both models.
        lost -= inner.redundancy(inner.nudged)[1]
        if lost <= 0:
            return "inside"
        # Coming back from a bound changes the model, whereas an unidentified parameter never does.
        bounded = idle & large.problem.model.unitless
        inside = np.equal(large.problem.model.names, FRAILTY)  # Its bound is at a coordinate of 0.
        at_bound = not outer.matches(np.where(bounded, inside, theta), target)
    return "boundary" if lost == 1 and at_bound else "singular"


def _units(small: Sample, large: Sample, size: int) -> Array:
    """The rows, or with a frailty the units that share it, since only those have terms."""
    kinds = ["cluster"] if small.codes.frailty is None else ["cluster", "frailty"]
    if not all(np.array_equal(getattr(small.codes, x), getattr(large.codes, x)) for x in kinds):
        raise DataError("the models differ in their cluster() or frailty(), so neither is nested")
    if large.codes.frailty is None:
        return np.arange(large.rows)
    if large.codes.frailty.max() < 2 * size:
        raise DataError("so few units share the frailty that nesting can't be told; compare AICs")
    return large.codes.frailty


@dataclass(frozen=True)
class _Terms:
    """A model's terms of the log-likelihood, as a function of its coordinates."""

    fit: Fitted
    units: Array

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.fit.problem.model, self.fit.problem.sample)

    @cached_property
    def errors(self) -> Array:
        """The standard errors, with 0 for a coordinate that has none."""
        errors = np.sqrt(np.abs(np.diag(self.fit.covariance)))
        return np.where(
            np.isfinite(errors) & (self.fit.estimate.optimum.runaway[0] == 0), errors, 0
        )

    @cached_property
    def nudged(self) -> Array:
        is_coefficient = np.arange(len(self.errors)) >= len(self.fit.problem.model.free)
        return self.fit.estimate.theta[0] + _NUDGE * np.minimum(self.errors, 1) * is_coefficient

    def at(self, theta: Array) -> tuple[Array, Array]:
        """Each unit's term and score."""
        return self.likelihood.by_unit(theta[None], self.units)

    def matches(self, theta: Array, target: Array) -> bool:
        return bool(np.linalg.norm(self.at(theta)[0] - target) < _SAME)

    def matching(self, target: Array, inner: "_Terms") -> Array | None:
        """Find coordinates that give the terms of the inner model."""
        model, sample = self.fit.problem.model, self.fit.problem.sample
        plain = starts.declared(model, sample, keep=1)
        plain = starts.searched(model, sample, keep=1) if plain is None else plain
        known = dict(zip(inner.fit.problem.model.names, inner.nudged, strict=True))
        borrowed = [known.get(name, x) for name, x in zip(model.names, plain[0, 0], strict=True)]
        for start in (np.array(borrowed), self.fit.estimate.theta[0], plain[0, 0]):
            if np.isfinite(self.at(start)[0]).all():
                theta = self._nearest(start, target)
                if self.matches(theta, target):
                    return theta
        return None

    def _nearest(self, start: Array, target: Array) -> Array:
        unit, last = self._units(start), {}

        def misses(step: Array) -> Array:
            terms, last["scores"] = self.at(start + step * unit)
            return terms - target

        # scipy asks for the slopes only at the point whose misses it has just been given.
        found = least_squares(
            misses,
            np.zeros(len(start)),
            lambda _: np.nan_to_num(last["scores"] * unit, posinf=0, neginf=0),
            max_nfev=_EVALUATIONS,
            **_STOPS,
        )
        return start + found.x * unit

    def redundancy(self, theta: Array) -> tuple[Array, int]:
        """Which coordinates change nothing here, and in how many directions nothing changes."""
        scores = np.nan_to_num(self.at(theta)[1] * self._units(theta), posinf=0, neginf=0)
        sizes = np.linalg.norm(scores, axis=0)
        idle = sizes < _IDLE
        values = np.linalg.svd(scores[:, ~idle] / sizes[~idle], compute_uv=False)
        return idle, len(theta) - int(np.sum(values > _COLLINEAR))

    def _units(self, theta: Array) -> Array:
        """A sizeable step in each coordinate."""
        own = np.maximum(np.abs(theta), self.errors)
        return np.where(self.fit.problem.model.unitless | (own == 0), 1.0, own)
