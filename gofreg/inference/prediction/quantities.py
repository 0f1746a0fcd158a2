"""What can be predicted of a distribution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gofreg.core import Distribution, Domain, choose, positive
from gofreg.engine.model.count_sums import count_mean
from gofreg.engine.model.population import Population
from gofreg.errors import FormulaError
from gofreg.inference.prediction import means
from gofreg.inference.prediction.all_causes import AllCauses
from gofreg.inputs.formula.operators import number
from gofreg.numerics import Array
from gofreg.numerics.special import log1mexp

KINDS = (
    *("survival", "hazard", "cumulative_hazard", "quantile", "restricted_mean", "mean"),
    *("density", "cdf", "sd", "repairs"),
)
#: The kinds that follow from the cumulative hazard at a time.
CURVES = ("survival", "cdf", "cumulative_hazard")
# A cumulative hazard has levelled off if it is the same at two of these times in a row, to within
# _LEVEL. The first is enough for most tails, and a power law as slow as t**-0.15 needs the last.
_REMOTE, _LEVEL = np.array([1e15, 1e30, 1e60, 1e120]), 1e-8
_INSTANT = 1e-200  # It stands for the start of time.
_LATER_INSTANT = 1e-100  # A hazard with a finite, positive start is still the same here.
_STEADY = 1e-6  # Its logarithm then differs by less than this, as that of no power of time does.
# What a whole number may gain on its way to the working scale and back.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Quantity:
    """A kind of prediction at some times or probabilities, among those who outlast `given`.

    `points` has the shape (points,), or (rows, points) where each row has its own, to be repeated
    for copies of the rows. Likewise `given` is one time, or a column with one for each row.
    Intervals are formed on a working scale, on which the quantity can take any value: the logarithm
    of a hazard, a cumulative hazard or a lifetime. Survival and the distribution function have the
    working value of the cumulative hazard. The inner kind "square" is a mean square about a point.
    """

    kind: str
    points: Array
    given: float | Array | None = None
    kinds: ClassVar[tuple[str, ...]] = KINDS

    @classmethod
    def read(cls, kind: str, times: Any, p: Any, given: Any, support: Domain) -> "Quantity":
        """Check what a user asked for."""
        kind = choose("prediction", kind, cls.kinds)
        if p is not None and kind != "quantile":
            raise FormulaError(f'p= is for the kind "quantile", and not for the {kind}')
        if kind == "quantile":
            points = probabilities(next((x for x in (p, times) if x is not None), 0.5))
        elif kind == "mean":
            if times is not None:
                raise FormulaError('the mean takes no times; "restricted_mean" runs up to a time')
            points = np.array([np.inf])
        elif kind == "sd":
            if times is not None:
                raise FormulaError("the standard deviation takes no times")
            points = np.zeros(1)
        elif times is None:
            raise FormulaError(f"predicting the {kind} needs times=")
        else:
            points = time_points(times, -np.inf if kind in ("density", "cdf") else support.lower)
        if support.whole:
            if kind == "hazard":
                raise FormulaError('counts have no hazard; "survival" at k is the chance of more')
            require_counts("times", None if kind == "quantile" else points)
            require_counts("given", given)
        if kind == "hazard" and np.isinf(points).any():
            raise FormulaError(
                'the hazard needs finite times; "survival" at infinity is the share that never '
                "fails"
            )
        return cls(kind, points, None if given is None else _starts(given, support.lower))

    @property
    def starts(self) -> int:
        """How many times `given` holds. One that is absent or shared by the rows counts once."""
        return len(self.given) if isinstance(self.given, np.ndarray) else 1

    def take(self, rows: Array | slice) -> "Quantity":
        """The quantity for some of the rows."""
        return replace(self, given=self.given[rows]) if isinstance(self.given, np.ndarray) else self

    def by_parts(self, function: Callable[["Quantity"], Array]) -> Array:
        """Apply a function, whose last axis is the points, to the finite and the infinite apart.

        A mean restricted to an infinite time is the plain mean.
        """
        finite = np.isfinite(self.points)
        if finite.all():
            return function(self)
        kind = self.kind.removeprefix("restricted_")
        found = function(Quantity(kind, np.array([np.inf]), self.given)).repeat(len(finite), -1)
        if finite.any():
            found[..., finite] = function(replace(self, points=self.points[finite]))
        return found

    @property
    def label(self) -> str | None:
        """The name of the column that holds the points."""
        labels = {"quantile": "p", "mean": None, "sd": None, "density": "x", "cdf": "x"}
        return labels.get(self.kind, "time")

    @property
    def alive_at(self) -> float | Array | None:
        """The time that a row must outlast to count in an average. A repaired unit always does."""
        return {"hazard": self.points, "repairs": None}.get(self.kind, self.given)

    @property
    def may_be_infinite(self) -> bool:
        """Whether it rests on a tail that may never end."""
        return self.kind == "quantile" or bool(np.isinf(self.points).all())

    def scale(self, support: Domain) -> Domain:
        if self.kind not in ("quantile", "restricted_mean", "mean"):
            return positive
        return positive if support.whole and self.kind != "quantile" else support

    def natural(self, working: Array, support: Domain) -> Array:
        values = self.scale(support).to_natural(working)
        if support.whole and self.kind == "quantile":  # Until here it was a time's, and smooth.
            return np.maximum(np.ceil(values - _ROUNDING), 0) + 0.0
        if self.kind == "cdf":
            return -np.expm1(-values)
        return np.exp(-values) if self.kind == "survival" else values

    def working(self, distribution: Distribution, rows: int) -> Array:
        """Return the working values, of shape (rows, points)."""
        support = distribution.family.support
        return self.scale(support).to_working(self.values(distribution, rows))

    def values(self, distribution: Distribution, rows: int) -> Array:
        """Return the quantity itself, but for any of the `CURVES` the cumulative hazard."""
        at = np.resize(self.points, (rows, self.points.shape[-1]))
        given = None if self.given is None else np.resize(self.given, (rows, 1)).astype(float)
        if self.kind in ("mean", "restricted_mean"):
            mean = count_mean if distribution.family.support.whole else means.mean
            return mean(distribution, at, given)
        if self.kind == "hazard":
            return np.where(
                at >= (-np.inf if given is None else given), _hazard(distribution, at), 0
            )
        if self.kind == "repairs" and isinstance(distribution, Population):
            distribution = distribution.own  # The mean frailty is 1.
        before = 0 if given is None else distribution.cumulative_hazard(given)
        if self.kind in ("sd", "square"):
            square = means.mean_square(distribution, at, before, about_mean=self.kind == "sd")
            return np.sqrt(square) if self.kind == "sd" else square
        if self.kind == "density":
            density = np.exp(_log_density(distribution, at) + before)
            return density if given is None else np.where(at > given, density, 0)
        if self.kind == "quantile":
            return distribution.inverse_cumulative_hazard(before - np.log1p(-at))
        return np.maximum(_cumulative_hazard(distribution, at) - before, 0)


def _cumulative_hazard(distribution: Distribution, t: Array) -> Array:
    """The cumulative hazard, with its limit at the end of time: finite where some never fail."""
    found = distribution.cumulative_hazard(t)
    if not np.any(t == np.inf) or distribution.family.support.whole:
        return found
    far = distribution.cumulative_hazard(_REMOTE + np.zeros((len(t), 1)))
    level = (np.abs(np.diff(far)) <= _LEVEL * far[:, :-1]) & (far[:, :-1] > 0)
    limit = np.max(far[:, 1:], axis=1, keepdims=True, where=level, initial=0)
    never = np.where(np.isnan(far[:, :1]), np.nan, np.inf)
    return np.where(t == np.inf, np.where(limit > 0, limit, never), found)


def _log_density(distribution: Distribution, t: Array) -> Array:
    """For counts, that of the probability."""
    if distribution.family.support.whole:
        before, after = (distribution.cumulative_hazard(k) for k in (t - 1, t))
        return np.where(before < np.inf, log1mexp(before - after) - before, -np.inf)
    if np.any(start := t == distribution.family.support.lower):
        return np.where(start, np.log(_hazard(distribution, t)), distribution.log_density(t))
    return distribution.log_density(t)


def _hazard(distribution: Distribution, t: Array) -> Array:
    """The hazard, with its limit at the start of time."""
    if isinstance(distribution, AllCauses):
        return _hazard(distribution.net, t) + distribution.background_hazard(t)
    start = t == distribution.family.support.lower
    log_hazard = distribution.log_hazard(np.where(start, t + _INSTANT, t))
    if start.any():
        trend = log_hazard - distribution.log_hazard(np.where(start, t + _LATER_INSTANT, t))
        log_hazard = np.where(np.abs(trend) > _STEADY, trend * np.inf, log_hazard)
    return np.exp(log_hazard)


def probabilities(given: Any) -> Array:
    points = _numbers("p", given)
    if not points.size or not np.all((points > 0) & (points < 1)):
        raise FormulaError("p must lie strictly between 0 and 1, as 0.1 does for the B10 life")
    return points


def time_points(given: Any, lower: float) -> Array:
    """Times from the support's lower end up to infinity itself."""
    points = _numbers("times", given)
    if not points.size or not np.all((points >= lower) & (points > -np.inf)):
        raise FormulaError(
            f"times must be finite{_at_least(lower)}, or inf, and there must be at least one"
        )
    return points


def require_counts(name: str, given: Any) -> None:
    if given is not None and np.any(((k := _numbers(name, given)) < 0) | (k > np.floor(k))):
        raise FormulaError(f"for counts, {name} must be whole numbers from 0 up")


def _starts(given: Any, lower: float) -> float | Array:
    """One time, or a column of them in which some may be missing."""
    times = _numbers("given", given)
    known = times[~np.isnan(times)]
    if not known.size or not np.all(np.isfinite(known) & (known >= lower)):
        raise FormulaError(
            f"given must be finite{_at_least(lower)}, and there must be at least one"
        )
    if sum(length > 1 for length in np.shape(given)) > 1:
        raise FormulaError("given must be one time, or one for each row, and not a table")
    return times.item() if times.size == 1 else times[:, None]


def _at_least(lower: float) -> str:
    return {0: " and not negative", -np.inf: ""}.get(lower, f" and at least {lower:g}")


def _numbers(name: str, given: Any) -> Array:
    try:
        flat = np.ravel(given)
        return np.asarray(number(pd.Series(list(flat)) if flat.dtype == object else flat), float)
    except (TypeError, ValueError):
        raise FormulaError(f"{name} must be numbers or durations, not {given!r}") from None
