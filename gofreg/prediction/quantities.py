"""What can be predicted of a distribution."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Distribution, Domain, choose, positive
from gofreg.errors import FormulaError, warn
from gofreg.formula.operators import number
from gofreg.numerics import Array
from gofreg.prediction import means

KINDS = ("survival", "hazard", "cumulative_hazard", "quantile", "restricted_mean", "mean")


@dataclass(frozen=True)
class Quantity:
    """A kind of prediction at some times or probabilities, among those who outlast `given`.

    `points` has the shape (points,), or (rows, points) where each row has its own, to
    be repeated for copies of the rows. Intervals are
    formed on a working scale, on which the quantity can take any value: the logarithm of a hazard,
    a cumulative hazard or a lifetime. Survival has the working value of its cumulative hazard.
    """

    kind: str
    points: Array
    given: float | None = None

    @classmethod
    def read(cls, kind: str, times: Any, p: Any, given: Any, support: Domain) -> "Quantity":
        """Check what a user asked for."""
        kind = choose("prediction", kind, KINDS)
        if p is not None and kind != "quantile":
            warn([f'p= is for the kind "quantile", and was ignored for the {kind}'])
        if kind == "quantile":
            points = probabilities(next((x for x in (p, times) if x is not None), 0.5))
        elif kind == "mean":
            if times is not None:
                raise FormulaError('the mean takes no times; "restricted_mean" runs up to a time')
            points = np.array([np.inf])
        elif times is None:
            raise FormulaError(f"predicting the {kind} needs times=")
        else:
            points = finite_times("times", times, support.lower)
        if given is not None and np.size(given) != 1:
            raise FormulaError(f"given must be one time, not {given!r}")
        start = None if given is None else finite_times("given", given, support.lower).item()
        return cls(kind, points, start)

    @property
    def label(self) -> str | None:
        """The name of the column that holds the points."""
        return {"quantile": "p", "mean": None}.get(self.kind, "time")

    def scale(self, support: Domain) -> Domain:
        if self.kind not in ("quantile", "restricted_mean", "mean"):
            return positive
        return support

    def natural(self, working: Array, support: Domain) -> Array:
        values = self.scale(support).to_natural(working)
        return np.exp(-values) if self.kind == "survival" else values

    def working(self, distribution: Distribution, rows: int) -> Array:
        """Return the working values, of shape (rows, points)."""
        support = distribution.family.support
        return self.scale(support).to_working(self.values(distribution, rows))

    def values(self, distribution: Distribution, rows: int) -> Array:
        """Return the quantity itself, but for survival the cumulative hazard."""
        column = np.zeros((rows, 1))
        at, given = np.resize(self.points, (rows, self.points.shape[-1])), self.given
        if self.kind in ("mean", "restricted_mean"):
            return means.mean(distribution, at, given)
        if self.kind == "hazard":
            return np.where(
                at >= (-np.inf if given is None else given), _hazard(distribution, at), 0
            )
        before = 0 if given is None else distribution.cumulative_hazard(given + column)
        if self.kind == "quantile":
            return distribution.inverse_cumulative_hazard(before - np.log1p(-at))
        return np.maximum(distribution.cumulative_hazard(at) - before, 0)


def _hazard(distribution: Distribution, t: Array) -> Array:
    """The hazard, with its limit at the start of time."""
    start = t == distribution.family.support.lower
    log_hazard = distribution.log_hazard(np.where(start, t + 1e-200, t))
    if start.any():
        trend = log_hazard - distribution.log_hazard(np.where(start, t + 1e-100, t))
        log_hazard = np.where(np.abs(trend) > 1e-6, trend * np.inf, log_hazard)
    return np.exp(log_hazard)


def probabilities(given: Any) -> Array:
    points = _numbers("p", given)
    if not points.size or not np.all((points > 0) & (points < 1)):
        raise FormulaError("p must lie strictly between 0 and 1, as 0.1 does for the B10 life")
    return points


def finite_times(name: str, given: Any, lower: float) -> Array:
    points = _numbers(name, given)
    if not points.size or not np.all(np.isfinite(points) & (points >= lower)):
        least = {0: " and not negative", -np.inf: ""}.get(lower, f" and at least {lower:g}")
        raise FormulaError(f"{name} must be finite{least}, and there must be at least one")
    return points


def _numbers(name: str, given: Any) -> Array:
    try:
        flat = np.ravel(given)
        return np.asarray(number(pd.Series(list(flat)) if flat.dtype == object else flat), float)
    except (TypeError, ValueError):
        raise FormulaError(f"{name} must be numbers or durations, not {given!r}") from None
