"""The distribution of the values that lie within the limits of truncated()."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Self

import numpy as np

from gofreg.core import Distribution
from gofreg.numerics import Array
from gofreg.numerics.special import log1mexp


@dataclass(frozen=True)
class Recorded(Distribution):
    """`own` is the distribution of all values, whether or not they would be recorded."""

    own: Distribution = field(kw_only=True)
    limits: tuple[float, float] = field(kw_only=True)

    @classmethod
    def of(cls, own: Distribution, limits: tuple[float, float]) -> Self:
        return cls(*(getattr(own, x.name) for x in fields(Distribution)), own=own, limits=limits)

    @property
    def columns(self) -> dict[str, Array]:
        return self.own.columns

    def with_columns(self, columns: Mapping[str, Array]) -> Self:
        return self.of(self.own.with_columns(columns), self.limits)

    @cached_property
    def _at_limits(self) -> list[Array]:
        return [
            self.own.cumulative_hazard(np.full((1, 1), x)) if np.isfinite(x) else np.maximum(x, 0)
            for x in self.limits
        ]

    def hazards(self, t: Array) -> tuple[Array, Array]:
        (lower, upper), (first, last) = self.limits, self._at_limits
        log_hazard, r = self.own.hazards(t)
        r = np.clip(r, first, last)
        left = np.where(last == np.inf, 0, log1mexp(r - last))
        cumulative = np.where(t >= upper, np.inf, r - first - left + log1mexp(first - last))
        log_hazard = np.select([t < lower, t >= upper], [-np.inf, np.inf], log_hazard - left)
        return log_hazard, np.where(t <= lower, 0, np.maximum(cumulative, 0))

    def log_hazard(self, t: Array) -> Array:
        return self.hazards(t)[0]

    def cumulative_hazard(self, t: Array) -> Array:
        return self.hazards(t)[1]

    def log_density(self, t: Array) -> Array:
        (lower, upper), (first, last) = self.limits, self._at_limits
        inside = self.own.log_density(t) + first - log1mexp(first - last)
        return np.where((t < lower) | (t > upper), -np.inf, inside)

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        first, last = self._at_limits
        own = first - np.logaddexp(first - last, log1mexp(first - last) - r)
        return np.clip(self.own.inverse_cumulative_hazard(own), *self.limits)

    @property
    def ends(self) -> tuple[Array, Array]:
        lower, upper = self.own.ends
        return np.maximum(lower, self.limits[0]), np.minimum(upper, self.limits[1])

    @property
    def kinks(self) -> list[Array]:
        return [*self.own.kinks, *(np.array(x) for x in self.limits if np.isfinite(x))]
