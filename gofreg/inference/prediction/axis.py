"""The scale of times on which a fit's curves are laid out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofreg.core import Estimate
from gofreg.numerics import Array

# A grid has edges at these quantiles of the data, and at ever longer steps out to these distances.
_QUANTILES, _BELOW, _ABOVE = [0, 0.03, 0.12, 0.3, 0.55, 0.8, 1], 22.0, 12.0
_FARTHEST = 550.0  # on an axis, past which a time would overflow


@dataclass(frozen=True)
class Axis:
    """A scale that spreads a response over the whole line, and the `edges` of a grid on it.

    It is the logarithm of a lifetime. On the whole line it is linear near the data's `centre`, and
    logarithmic far from it.
    """

    estimate: Estimate
    centre: float
    spread: float

    @classmethod
    def of(cls, estimate: Estimate) -> "Axis":
        values = estimate.sample.values
        return cls(estimate, float(np.median(values)), float(np.std(values)) or 1.0)

    def place(self, t: Array) -> Array:
        support = self.estimate.model.family.support
        if support.lower == -np.inf:
            return np.arcsinh((t - self.centre) / self.spread)
        return support.to_working(np.clip(t, support.lower, support.upper))

    def time(self, x: Array) -> Array:
        support, x = self.estimate.model.family.support, np.clip(x, -_FARTHEST, _FARTHEST)
        if support.lower == -np.inf:
            return self.centre + self.spread * np.sinh(x)
        return support.to_natural(x)

    def log_slope(self, x: Array) -> Array:
        support = self.estimate.model.family.support
        if support.lower == -np.inf:
            return np.log(self.spread * np.cosh(x))
        return support.log_slope(x)

    @cached_property
    def _seen(self) -> Array:
        with np.errstate(divide="ignore"):
            x = self.place(self.estimate.sample.values)
        return np.quantile(x[np.isfinite(x)], _QUANTILES)

    @property
    def unit(self) -> float:
        """A step over which a curve changes markedly."""
        return min(float(np.ptp(self._seen)) / 4, 1.0) or 1.0

    @cached_property
    def edges(self) -> Array:
        below, above = (
            np.geomspace(self.unit / 2, reach, 2 + int(np.log2(reach / self.unit) / 1.5))
            for reach in (_BELOW, _ABOVE)
        )
        return np.unique([*(self._seen[0] - below), *self._seen, *(self._seen[-1] + above)])

    @cached_property
    def ladder(self) -> Array:
        """The times at the edges, and midway between them."""
        return self.time(np.union1d(self.edges, (self.edges[1:] + self.edges[:-1]) / 2))
