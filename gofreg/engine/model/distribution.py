"""A family with values for its parameters and for the effect of covariates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.domains import positive, real
from gofreg.engine.model.family import Family, MultivariateFamily
from gofreg.engine.model.support_ends import evaluate, found_ends
from gofreg.engine.model.support_integrals import require_computed
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval, isbox

_EFFECTS = ("aft", "ph", "origin", "frailty")


@dataclass(frozen=True)
class Distribution:
    """Distributions that broadcast against arrays of shape (samples, rows).

    Every method but the two inverses is differentiable, and takes any time. At or below the
    support's lower end, the log-hazard is minus infinity and the cumulative hazard 0. At or above
    its upper end, both are infinite. Derivatives there are 0.

    Attributes
    ----------
    aft
        The logarithm of the factor on time, or the shift on the whole line.
    ph
        The logarithm of the factor on the hazard.
    trial
        Whether a derived value that can't be computed is NaN, as a search needs, or an error.
        `hazards` serves likelihoods, and always gives NaN.
    origin
        The time from which a piece of a history is stretched, where exposure accumulates.
    frailty
        The variance of any shared frailty. These are the distributions at a frailty of 1.
    """

    family: Any
    params: Mapping[str, Traced]
    aft: Traced | None = None
    ph: Traced | None = None
    trial: bool = False
    origin: Traced | None = None
    frailty: Traced | None = None

    def log_hazard(self, t: Array) -> Traced:
        (value,), log_slope = self._baseline("log_hazard", t)
        self._require(value, t, "hazard", self.family.given_by != "log_hazard")
        return _plus(value, log_slope, self.ph)

    def cumulative_hazard(self, t: Array) -> Traced:
        (value,), _ = self._baseline("cumulative_hazard", t)
        self._require(value, t, "cumulative hazard", self.family.integrates)
        return self._times_ph(value)

    def hazards(self, t: Array) -> tuple[Traced, Traced]:
        """The log-hazard and the cumulative hazard."""
        (log_hazard, cumulative), log_slope = self._baseline("hazards", t)
        return _plus(log_hazard, log_slope, self.ph), self._times_ph(cumulative)

    def log_density(self, t: Array) -> Traced:
        if isinstance(self.family, MultivariateFamily):
            return self.family.log_density(list(t), **self.params)
        if self.family.given_by == "log_density" and self.ph is None:
            (value,), log_slope = self._baseline("log_density", t)
            return _plus(value, log_slope)
        return self._density_from_hazards(t)

    def _density_from_hazards(self, t: Array) -> Traced:
        log_hazard, cumulative = self.hazards(t)
        if np.any(gone := getval(cumulative) == np.inf):
            log_hazard = anp.where(gone, 0.0, log_hazard)
        return log_hazard - cumulative

    def cdf(self, t: Array) -> Traced:
        return -anp.expm1(-self.cumulative_hazard(t))

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        """The time at which the cumulative hazard reaches r, or infinity beyond a plateau."""
        baseline = r if self.ph is None else r * np.exp(-self.ph)
        t = self.family.inverse_cumulative_hazard(baseline, **self.params)
        solved = type(self.family).inverse_cumulative_hazard is Family.inverse_cumulative_hazard
        needed = np.where(r >= 0, r, np.nan)
        self._require(t, needed, "inverse cumulative hazard", solved or self.family.integrates)
        return self._stretched(t)

    def quantile(self, p: Array) -> Array:
        return self.inverse_cumulative_hazard(-np.log1p(-p))

    @property
    def ends(self) -> tuple[Array, Array]:
        """The lower and the upper end of the support."""
        plain = {name: getval(value) for name, value in self.params.items()}
        lower, upper = self.family.support_ends(**plain) or found_ends(self.family, plain)
        return self._stretched(np.asarray(lower)), self._stretched(np.asarray(upper))

    @property
    def kinks(self) -> list[Array]:
        """The times at which the log-hazard isn't smooth."""
        plain = {name: getval(value) for name, value in self.params.items()}
        return [self._stretched(np.asarray(t, dtype=float)) for t in self.family.kinks(**plain)]

    @property
    def columns(self) -> dict[str, Traced]:
        """Every value that may differ between rows, by name."""
        effects = {f"({name})": getattr(self, name) for name in _EFFECTS}
        return {**self.params, **{name: x for name, x in effects.items() if x is not None}}

    def with_columns(self, columns: Mapping[str, Traced]) -> Self:
        """The same distributions with other `columns`, such as the same ones reshaped."""
        params = {name: columns[name] for name in self.params}
        effects: dict[str, Any] = {name: columns.get(f"({name})") for name in _EFFECTS}
        return replace(self, params=params, **effects)

    def baseline_time(self, t: Array) -> Traced:
        """Undo the effect of covariates on time."""
        return self._unstretched(t)[0]

    def _unstretched(self, t: Array) -> tuple[Traced, Traced | None]:
        if self.aft is None:
            return t, None
        if self.origin is None:
            return self._moved(t, -self.aft)
        return (t - self.origin) * anp.exp(-self.aft), -self.aft

    def _stretched(self, t: Array) -> Array:
        t = t if self.aft is None else getval(self._moved(t, self.aft)[0])
        return t if self.origin is None else t + getval(self.origin)

    def _moved(self, t: Array, by: Traced) -> tuple[Traced, Traced | None]:
        """Shift t on the support's working scale, and give the logarithm of the map's slope."""
        support, origin = self.family.support, self.family.time_origin
        if (outside := np.less_equal(t, support.lower) | np.greater_equal(t, support.upper)).any():
            # An infinite time would make the derivative in `by` NaN.
            moved, log_slope = self._moved(np.where(outside, support.to_natural(0.0), t), by)
            return anp.where(outside, t, moved), log_slope
        if origin is not None:
            return self.params[origin] + (t - self.params[origin]) * anp.exp(by), by
        if support == positive:
            return t * anp.exp(by), by
        if support == real:
            return t + by, None
        x = support.to_working(t)
        return support.to_natural(x + by), support.log_slope(x + by) - support.log_slope(x)

    def _baseline(self, method: str, t: Array) -> tuple[list[Traced], Traced | None]:
        at, log_slope = self._unstretched(t)
        return evaluate(self.family, method, at, self.params), log_slope

    def _times_ph(self, cumulative: Traced) -> Traced:
        if self.ph is None:
            return cumulative
        if isbox(self.ph) and np.any(gone := getval(cumulative) == np.inf):
            return anp.where(gone, np.inf, self._times_ph(anp.where(gone, 0.0, cumulative)))
        return cumulative * anp.exp(self.ph)

    def _require(self, values: Traced, at: Array, what: str, derived: bool) -> None:
        if derived and not self.trial and not isbox(values):
            require_computed(values, at, self.columns, f"the {what} of {self.family.name}")


def _plus(value: Traced, *terms: Traced | None) -> Traced:
    for term in terms:
        value = value if term is None else value + term
    return value
