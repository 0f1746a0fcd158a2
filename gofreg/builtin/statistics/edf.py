"""Distances between the uniform distribution and Kaplan-Meier's of the fitted probabilities."""

import numpy as np

from gofreg.builtin.tolerances import TINY
from gofreg.core import Array, Cells, Estimate, Outcome, RiskSets, Statistic
from gofreg.errors import DataError

_NOBODY_LEFT = 1e-12  # A Kaplan-Meier estimate below this is 0 but for rounding.
_ENDLESS = 1e300  # It stands for an infinite cumulative hazard, whose product with 0 would be NaN.


class _Distance(Statistic):
    takes = ("complete", "censored")
    uses_cells = needs_information = False

    def distance(self, level: Array, r: Array, size: Array) -> Array:
        """Measure a step function that is `level[i]` from r[i] to r[i + 1]; u = 1 - exp(-r)."""
        raise NotImplementedError

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        sample = estimate.sample
        if sample.group is not None:
            raise DataError(f"{self.name} has no cells to cross with groups; use nrr or smooth")
        sets = RiskSets.of(estimate.cox_snell * (sample.weights > 0), sample.event, sample.weights)
        # The last step runs on to u = 1 only if the estimate has reached 1.
        end = np.where(sets.survival[:, -1:] < _NOBODY_LEFT, np.inf, sets.times[:, -1:])
        start = np.zeros((len(end), 1))
        level, steps = np.hstack([start, 1 - sets.survival]), np.hstack([start, sets.times, end])
        return Outcome(self.distance(level, steps, sample.size))


class AndersonDarling(_Distance):
    """The squared distance from the fitted distribution function, weighted towards the tails."""

    name, title, symbol = "anderson_darling", "Anderson-Darling test", "A2"

    def distance(self, level: Array, r: Array, size: Array) -> Array:
        # (F - u)**2 / (u (1 - u)) integrates to F**2 log u + (1 - F)**2 r - u.
        r = np.clip(r, TINY, _ENDLESS)
        u = -np.expm1(-r)
        above = np.where(level > 1 - _NOBODY_LEFT, 0, (1 - level) ** 2)
        terms = level**2 * np.diff(np.log(u)) + above * np.diff(r)
        return size * (terms.sum(axis=1) - u[:, -1])


class CramerVonMises(_Distance):
    """The squared distance from the fitted distribution function."""

    name, title, symbol = "cramer_von_mises", "Cramer-von Mises test", "W2"

    def distance(self, level: Array, r: Array, size: Array) -> Array:
        u = -np.expm1(-r)
        low, high = u[:, :-1] - level, u[:, 1:] - level
        return size * np.sum((high - low) * (high * high + high * low + low * low), axis=1) / 3


class KolmogorovSmirnov(_Distance):
    """The largest distance from the fitted distribution function."""

    name, title, symbol = "kolmogorov_smirnov", "Kolmogorov-Smirnov test", "D"

    def distance(self, level: Array, r: Array, size: Array) -> Array:
        u = -np.expm1(-r)
        return np.maximum(level - u[:, :-1], u[:, 1:] - level).max(axis=1)
