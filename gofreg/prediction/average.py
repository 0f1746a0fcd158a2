"""A fit's distribution over all its rows."""

from dataclasses import dataclass

import numpy as np

from gofreg.core import Distribution, Estimate
from gofreg.numerics import Array
from gofreg.prediction.quantities import restricted_mean

_AVERAGED_ROWS = 1000


@dataclass(frozen=True)
class Average:
    """The fitted distribution averaged over the data's covariates, to set beside Kaplan-Meier's."""

    rows: Distribution
    shares: Array

    @classmethod
    def of(cls, estimate: Estimate) -> "Average":
        model, sample = estimate.model, estimate.sample
        if not sample.design:
            return cls(estimate.distribution, np.ones(1))
        predictors, weights = model.predict(estimate.theta, sample.design), sample.weights[0]
        if sample.rows > _AVERAGED_ROWS:
            # Take rows at even steps through the order of the main effect.
            order = np.argsort(next(value for value in predictors[::-1] if value.size > 1)[0])
            places = (np.arange(_AVERAGED_ROWS) + 0.5) / _AVERAGED_ROWS * sample.size[0]
            chosen = order[np.searchsorted(np.cumsum(weights[order]), places)]
            predictors = [value[:, chosen] if value.size > 1 else value for value in predictors]
            weights = np.ones(_AVERAGED_ROWS)
        return cls(model.bind([value.T for value in predictors]), weights / weights.sum())

    def survival(self, t: Array, given: float | None = None) -> Array:
        """The survival at each t, among those who have reached `given`."""
        r = self.rows.cumulative_hazard(self._spread(t))
        if given is not None:
            r = np.maximum(r - self.rows.cumulative_hazard(self._spread(np.array([given]))), 0)
        return self.shares @ np.exp(-r)

    def hazard(self, t: Array) -> Array:
        log_hazard, r = self.rows.hazards(self._spread(t))
        alive = np.exp(r.min(axis=0) - r)
        return (self.shares @ (alive * np.exp(log_hazard))) / (self.shares @ alive)

    def restricted_mean(self, horizon: float) -> float:
        means = restricted_mean(self.rows, self._spread(np.array([horizon])))
        return float(self.shares @ means[:, 0])

    def median(self) -> float:
        support = self.rows.family.support
        medians = np.minimum(self.rows.quantile(self._spread(np.array([0.5]))), 1e100)
        low, high = support.to_working(medians.min()), support.to_working(medians.max())
        for _ in range(10 if low < high else 0):
            grid = np.linspace(low, high, 17)
            past = min(int(np.sum(self.survival(support.to_natural(grid[1:])) > 0.5)), 15)
            low, high = grid[past], grid[past + 1]
        median = float(support.to_natural((low + high) / 2))
        return median if median < 1e99 else np.inf

    def _spread(self, t: Array) -> Array:
        return t + np.zeros((len(self.shares), 1))
