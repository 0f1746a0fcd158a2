"""The size of a misfit: the root mean square error of the log-hazard at the events' times.

A check's likelihood ratio is close to a noncentral chi-square, whose noncentrality is the number
of events times the mean square of what the check's functions add to the log-hazard.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, chndtr, chndtrinc, ndtr, ndtri

from gofreg.core import Estimate
from gofreg.engine.extension.design_effect import DesignEffect
from gofreg.formatting import rough
from gofreg.numerics import Array
from gofreg.numerics.batched import bisect

#: A misfit below this is taken not to matter, unless the user says otherwise.
TOLERANCE = 0.1
_TAIL = 0.05  # on each side of the interval
# A ratio that is small by luck would give an upper bound of 0, however few the events. So it is
# taken as no smaller than this quantile under a true model.
_LUCKY = 0.1
_NEARLY_NORMAL = 2000  # From here on, the root of a noncentral chi-square is normal to 1e-3.
_HALVINGS = 24


class Ratio(NamedTuple):
    """A check's likelihood ratio, and the number of independent events that it rests on."""

    statistic: float
    df: float
    events: float

    @classmethod
    def of(cls, estimate: Estimate, statistic: float, df: float, design: DesignEffect) -> "Ratio":
        """Clusters and sampling weights are worth fewer events than they hold."""
        events = float(estimate.sample.event_weight[0])
        return cls(design.deflated(statistic, df), df, events / design.effect)


@dataclass(frozen=True)
class Misfit:
    """An estimate with its 90% interval. At 0.12 the hazard is off by about 12%."""

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan

    @classmethod
    def of(cls, ratios: Iterable[Ratio]) -> "Misfit":
        """The largest misfit that any of these checks measures, or NaN if none does."""
        usable = [ratio for ratio in ratios if ratio[1] > 0 and np.isfinite(ratio[0])]
        if not usable:
            return cls()
        statistic, df, events = np.array(usable, dtype=float).T
        sizes = np.sqrt(np.maximum(statistic - df, 0) / events)
        worst = sizes.argmax()

        def all_smaller(size: Array) -> Array:
            """The chance that no check looks as bad, if the worst had this size and none more."""
            truth = np.where(np.arange(len(df)) == worst, size, np.minimum(sizes, size))
            return np.prod(_cdf(df + events * sizes[worst] ** 2, df, events * truth**2), axis=0)

        upper = _upper(statistic, df, events)
        lower = _falls_to(1 - _TAIL, all_smaller, sizes[worst])
        return cls(float(sizes[worst]), float(lower), float(upper.max()))

    def as_columns(self) -> dict[str, float]:
        return {"misfit": self.estimate, "misfit_lower": self.lower, "misfit_upper": self.upper}

    def __str__(self) -> str:
        if np.isnan(self.estimate):
            return ""
        return f"{self.estimate:.2f} ({self.lower:.2f} to {self.upper:.2f})"

    def is_called_close(self, rejected: bool, tolerance: float) -> bool:
        return (self.estimate if rejected else self.upper) <= tolerance

    def in_words(self, rejected: bool, hazard: str = "hazard", tolerance: float = TOLERANCE) -> str:
        """Say what a verdict means, given how large the error is or might be."""
        if np.isnan(self.estimate):
            return ""
        most = f"{max(round(self.upper, 2), 0.01):.0%}"
        if not (rejected or self.is_called_close(rejected, tolerance)):
            return f"The data can't rule out an error as large as {most} in the {hazard}."
        if not rejected:
            return f"The data show that the {hazard} is within {most} of the truth, on average."
        if not self.is_called_close(rejected, tolerance):
            interval = f"90% interval {self.lower:.0%} to {self.upper:.0%}"
            size = f"about {self.estimate:.0%} ({interval})"
            if self.estimate > 1:  # So large an error in a logarithm is no percentage.
                size = f"a factor of about {rough(np.exp(self.estimate))}"
            return f"The error matters: the {hazard} is off by {size}."
        return f"But the {hazard} is within {most} of the truth on average, sharp spikes apart."


def each_misfit(ratios: Sequence[Ratio]) -> dict[str, Array]:
    """The columns of a table that has a row for each check, taken alone."""
    statistic, df, events = np.array(ratios, dtype=float).reshape(-1, 3).T
    sizes = np.sqrt(np.maximum(statistic - df, 0) / events)
    lower = _falls_to(1 - _TAIL, lambda size: _cdf(statistic, df, events * size**2), sizes)
    return dict(
        zip(Misfit().as_columns(), (sizes, lower, _upper(statistic, df, events)), strict=True)
    )


def _upper(statistic: Array, df: Array, events: Array) -> Array:
    floored = np.maximum(statistic, chdtri(df, 1 - _LUCKY))
    large = floored > _NEARLY_NORMAL
    exact = chndtrinc(np.where(large, df, floored), df, _TAIL)
    return np.sqrt(np.where(large, (np.sqrt(floored) - ndtri(_TAIL)) ** 2 - df + 1, exact) / events)


def _cdf(x: Array, df: Array, noncentrality: Array) -> Array:
    large = np.maximum(x, noncentrality) > _NEARLY_NORMAL
    exact = chndtr(np.where(large, 0, x), df, np.where(large, 0, noncentrality))
    return np.where(large, ndtr(np.sqrt(x) - np.sqrt(noncentrality + df - 1)), exact)


def _falls_to(level: float, function: Callable[[Array], Array], most: Array) -> Array:
    """Where a falling function passes a level between 0 and `most`, or 0 if it starts below."""
    if not np.any(function(0 * most) > level):
        return 0 * most
    found = bisect(lambda size: function(size) > level, 0 * most, most, _HALVINGS)
    return np.where(found > most / 2**_HALVINGS, found, 0.0)
