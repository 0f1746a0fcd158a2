"""A family with values for its parameters and for the effect of covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.model.domains import positive
from gofreg.model.family import MultivariateFamily
from gofreg.numerics import Array, Traced


@dataclass(frozen=True)
class Distribution:
    """Distributions that broadcast against arrays of shape (samples, rows).

    Every method but the two inverses is differentiable. `stretch` is the logarithm of the factor
    on time, or the shift on the whole line, and `boost` that of the factor on the hazard.
    """

    family: Any
    params: Mapping[str, Traced]
    stretch: Traced | None = None
    boost: Traced | None = None

    def log_hazard(self, t: Array) -> Traced:
        return self._adjusted(self.family.log_hazard(self._baseline_time(t), **self.params))

    def cumulative_hazard(self, t: Array) -> Traced:
        """The cumulative hazard, which is 0 at and below the lower end of the support."""
        inside = t > self.family.support.lower
        if not np.all(inside):
            stand_in = np.max(t) if np.any(inside) else 1.0
            return self.cumulative_hazard(np.where(inside, t, stand_in)) * inside
        return self._boosted(self.family.cumulative_hazard(self._baseline_time(t), **self.params))

    def hazards(self, t: Array) -> tuple[Traced, Traced]:
        """The log-hazard and the cumulative hazard."""
        log_hazard, cumulative = self.family.hazards(self._baseline_time(t), **self.params)
        return self._adjusted(log_hazard), self._boosted(cumulative)

    def log_density(self, t: Array) -> Traced:
        if isinstance(self.family, MultivariateFamily):
            return self.family.log_density(list(t), **self.params)
        log_hazard, cumulative = self.hazards(t)
        return log_hazard - cumulative

    def cdf(self, t: Array) -> Traced:
        return -anp.expm1(-self.cumulative_hazard(t))

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        baseline = r if self.boost is None else r * np.exp(-self.boost)
        t = self.family.inverse_cumulative_hazard(baseline, **self.params)
        if self.stretch is None:
            return t
        return t * np.exp(self.stretch) if self.family.support == positive else t + self.stretch

    def quantile(self, p: Array) -> Array:
        return self.inverse_cumulative_hazard(-np.log1p(-p))

    def _baseline_time(self, t: Array) -> Traced:
        if self.stretch is None:
            return t
        return t * anp.exp(-self.stretch) if self.family.support == positive else t - self.stretch

    def _adjusted(self, log_hazard: Traced) -> Traced:
        if self.stretch is not None and self.family.support == positive:
            log_hazard = log_hazard - self.stretch
        return log_hazard if self.boost is None else log_hazard + self.boost

    def _boosted(self, cumulative: Traced) -> Traced:
        return cumulative if self.boost is None else cumulative * anp.exp(self.boost)
