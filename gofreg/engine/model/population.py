"""A shared gamma frailty: a factor on all the hazards of a unit, with mean 1."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Self

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import Domain
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.numerics.special import exp_remainder

FRAILTY = "frailty_variance"
#: The frailty's standard deviation from which a search starts. At 0 the likelihood has no slope.
FIRST_SPREAD = 0.6
_SERIES = 1e-3  # Below this, four terms of log(1 + x) / x are right to rounding.


class Squared(Domain):
    """A variance, whose working value is its root, so that 0 is a maximum like any other."""

    def contains(self, value: Array | float) -> Array:
        return np.logical_and(value >= 0, value < np.inf)

    def to_working(self, value: Traced) -> Traced:
        return anp.sqrt(value)

    def to_natural(self, working: Traced) -> Traced:
        return working * working

    def log_slope(self, working: Traced) -> Traced:
        with np.errstate(divide="ignore"):
            return anp.log(2 * anp.abs(working))


squared = Squared(0.0, np.inf)


def kendalls_tau(variance: float) -> float:
    return float(1 - 2 / (variance + 2))


def averaged(cumulative: Traced, variance: Traced) -> Traced:
    """log(1 + variance * H) / variance, which is -log of the mean of exp(-frailty * H)."""
    x = variance * cumulative
    small = np.abs(getval(x)) < _SERIES
    near, far = anp.where(small, x, 0.0), anp.where(small, 1.0, x)
    series = 1 - near * (1 / 2 - near * (1 / 3 - near / 4))
    return cumulative * anp.where(small, series, anp.log1p(far) / far)


@dataclass(frozen=True)
class Population(Distribution):
    """The distributions of rows whose frailty is unknown. `own` are those at a frailty of 1."""

    own: Distribution = field(kw_only=True)

    @classmethod
    def of(cls, own: Distribution) -> Distribution:
        if own.frailty is None:
            return own
        return cls(own.family, own.params, own.aft, own.ph, own.trial, own.origin, own=own)

    @property
    def columns(self) -> dict[str, Traced]:
        return self.own.columns

    def with_columns(self, columns: Mapping[str, Traced]) -> Self:
        return self.of(self.own.with_columns(columns))  # type: ignore[return-value]

    def log_hazard(self, t: Array) -> Traced:
        return self.hazards(t)[0]

    def cumulative_hazard(self, t: Array) -> Traced:
        return self._averaged(self.own.cumulative_hazard(t))

    def hazards(self, t: Array) -> tuple[Traced, Traced]:
        log_hazard, cumulative = self.own.hazards(t)
        thinning = np.log1p(self.own.frailty * np.where(cumulative == np.inf, 0, cumulative))
        return log_hazard - thinning, self._averaged(cumulative)

    def log_density(self, t: Array) -> Traced:
        return self._density_from_hazards(t)

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        with np.errstate(all="ignore"):
            own = np.where(np.isinf(r), r, r * exp_remainder(self.own.frailty * r))
            return np.where(np.isinf(own), np.inf, self.own.inverse_cumulative_hazard(own))

    @property
    def kinks(self) -> list[Array]:
        return self.own.kinks

    def _averaged(self, cumulative: Array) -> Array:
        gone = cumulative == np.inf
        return np.where(gone, np.inf, averaged(np.where(gone, 0, cumulative), self.own.frailty))
