"""Estimates of a quantity, and of the gap between two populations, with their bounds."""

from dataclasses import dataclass, replace

import numpy as np

from gofreg.core import Estimate, choose
from gofreg.errors import DataError, FormulaError
from gofreg.limits import critical_value, probability
from gofreg.numerics import Array
from gofreg.prediction import open_ends, profile
from gofreg.prediction.average import Average
from gofreg.prediction.open_ends import Subjects, standard_errors
from gofreg.prediction.quantities import Quantity
from gofreg.prediction.rows import Rows

#: With fewer events, "auto" takes likelihood bounds. Wald's 95% intervals for B1 covered 90% of the
#: time with 10 failures, and 95% with 50; see docs/coverage.md.
FEW_EVENTS = 50
# Each distinct row's likelihood bounds take about a tenth of a second.
_QUICK_ROWS, _MOST_ROWS = 50, 1000


@dataclass(frozen=True)
class Confidence:
    """How to bound an estimate: at which level, on which side, and by which method."""

    level: float = 0.95
    side: str = "both"
    method: str = "wald"

    @classmethod
    def of(cls, level: object, side: object = "both", method: object = "wald") -> "Confidence":
        found = cls(
            probability("level", level),
            choose("side", side, ("both", "lower", "upper")),
            choose("method", method, ("wald", "profile", "auto")),
        )
        if found.side != "both" and found.level <= 0.5:
            raise FormulaError(f"a one-sided bound needs a level above 0.5, not {level!r}")
        return found

    @property
    def z(self) -> float:
        return critical_value(self.level if self.side == "both" else 2 * self.level - 1)

    def settled(self, estimate: Estimate, rows: int = 1) -> "Confidence":
        """Choose for "auto", or refuse a profile that can't be had for so many distinct rows."""
        if self.method == "profile" and rows > _MOST_ROWS:
            raise DataError(
                f"{rows:,} distinct rows are too many for profile intervals; "
                f'give at most {_MOST_ROWS:,}, or use method="wald"'
            )
        if self.method != "auto":
            return self
        few = estimate.sample.events[0] < FEW_EVENTS and rows <= _QUICK_ROWS
        few = few and not estimate.optimum.runaway.any()
        return replace(self, method="profile" if few else "wald")

    def opened(self, values: Array, least: Array | float, most: Array | float) -> Array:
        """Move the end that a one-sided bound lacks to the end of the quantity's range."""
        estimate, lower, upper = values
        lower = least + np.zeros(lower.shape) if self.side == "upper" else lower
        upper = most + np.zeros(upper.shape) if self.side == "lower" else upper
        return np.where(np.isnan(estimate), np.nan, [estimate, lower, upper])

    @property
    def name(self) -> str:
        what = "intervals" if self.side == "both" else f"one-sided {self.side} bounds"
        return f"{100 * self.level:.10g}% {what}"

    def __str__(self) -> str:
        return f"{self.name} ({'profile likelihood' if self.method == 'profile' else 'Wald'})"


def bounded(subjects: Subjects, quantity: Quantity, confidence: Confidence) -> Array:
    """Return the estimates and their lower and upper bounds, of shape (3, rows, points).

    A population of unlike rows always gets Wald's bounds.
    """
    z, support = confidence.z, subjects.estimate.model.family.support
    with np.errstate(all="ignore"):
        _require_survivors(subjects, quantity)
        subjects = subjects.suited_to(quantity) if isinstance(subjects, Average) else subjects
        centre, gradient = subjects.linear(quantity)
        margin = z * standard_errors(gradient, subjects.covariance)
        ends = np.where(np.isinf(centre), centre, [centre, centre - margin, centre + margin])
        if np.isnan(subjects.covariance).any():
            ends[1:] = np.nan
        elif quantity.kind == "quantile":
            ends = open_ends.mend_quantiles(subjects, quantity, ends, z)
        elif quantity.kind == "mean":
            ends = open_ends.mend_means(subjects, quantity, ends, z)
        rows = subjects.rows if isinstance(subjects, Average) else subjects
        if confidence.method == "profile" and rows.count == len(centre) and rows.covariance.size:
            found = np.stack(
                [
                    _profile(rows.take(slice(i, i + 1)), quantity, confidence)
                    for i in range(rows.count)
                ],
                1,
            )
            ends[1:] = np.where(np.isnan(found), ends[1:], found)
        if np.isnan(centre).any():
            raise DataError(
                f"the {quantity.kind.replace('_', ' ')} of {subjects.estimate.model} is undefined "
                "or can't be computed here"
            )
        values = quantity.natural(ends, support)
        least, most = np.sort(quantity.natural(np.array([-np.inf, np.inf]), support))
    if quantity.kind == "restricted_mean":
        values, most = np.minimum(values, quantity.points), np.minimum(quantity.points, most)
    if quantity.given is not None and quantity.kind in ("quantile", "mean", "restricted_mean"):
        least = np.minimum(quantity.given, values[0])
        values = np.maximum(values, least)
    return confidence.opened(
        values[[0, 2, 1]] if quantity.kind == "survival" else values, least, most
    )


def _profile(row: Rows, quantity: Quantity, confidence: Confidence) -> Array:
    model, side = row.estimate.model, confidence.side
    if quantity.kind == "survival":  # It falls as its working value rises.
        side = {"lower": "upper", "upper": "lower"}.get(side, side)

    def working(theta: Array) -> Array:
        return quantity.working(row.bind(model.predict(theta, row.design)), len(theta))

    return profile.bounds(row.estimate, row.covariance, working, confidence.z, side)


def _require_survivors(subjects: Subjects, quantity: Quantity) -> None:
    if quantity.given is not None:
        lost, _ = subjects.linear(Quantity("cumulative_hazard", np.array([quantity.given])))
        # Past this, the cumulative hazard since then is lost in the rounding of that before.
        if not np.all(lost < np.log(1e6)):
            raise DataError(f"under {subjects.estimate.model}, nobody outlasts {quantity.given:g}")


def gap(
    one: Average, other: Average, quantity: Quantity, ratio: bool, confidence: Confidence
) -> Array:
    """Return one population's quantity less, or over, the other's: (3, points), as for `bounded`.

    The two are from one fit, or else from fits to different rows.
    """
    start = quantity.points == one.estimate.model.family.support.lower
    if ratio and quantity.kind == "hazard" and np.any(start & (quantity.points == 0)):
        # Both hazards may start at 0 or infinity, and their ratio still have a limit.
        near, nearer = (
            gap(one, other, replace(quantity, points=quantity.points + t * start), True, confidence)
            for t in (1e-20, 1e-40)
        )
        steady = np.isclose(near[0], nearer[0], rtol=1e-6, atol=0) | np.isnan(nearer[0])
        return np.where(steady, nearer, np.where(nearer[0] > near[0], np.inf, 0))
    with np.errstate(all="ignore"):
        (a, slope_a), (b, slope_b) = (_expanded(each, quantity, ratio) for each in (one, other))
        if one.estimate is other.estimate:
            error = standard_errors(slope_a - slope_b, one.covariance)
        else:
            error = np.hypot(
                standard_errors(slope_a, one.covariance), standard_errors(slope_b, other.covariance)
            )
        centre, margin = a - b, confidence.z * error
        lower, upper = centre - margin, centre + margin
        if quantity.kind in ("quantile", "mean"):
            # If the data allow either to be infinite, they allow the gap to be so too.
            two_sided = Confidence(1 - (1 - confidence.level) * (1 + (confidence.side != "both")))
            ends_a, ends_b = (bounded(each, quantity, two_sided)[1:, 0] for each in (one, other))
            ends_a, ends_b = np.log([ends_a, ends_b]) if ratio else (ends_a, ends_b)
            endless = np.isinf(ends_a[1]) | np.isinf(ends_b[1])
            lower = np.where(endless, np.fmax(ends_a[0] - ends_b[1], -np.inf), lower)
            upper = np.where(endless, np.fmin(ends_a[1] - ends_b[0], np.inf), upper)
        values = confidence.opened(np.array([centre, lower, upper]), -np.inf, np.inf)
        return np.exp(values) if ratio else values


def _expanded(average: Average, quantity: Quantity, log: bool) -> tuple[Array, Array]:
    """The quantity or its logarithm, with the gradient."""
    support = average.estimate.model.family.support
    _require_survivors(average, quantity)
    (working,), (gradient,) = average.suited_to(quantity).linear(quantity)
    values = quantity.natural(working, support)
    slope = np.exp(quantity.scale(support).log_slope(working)) + np.zeros(values.shape)
    if quantity.kind == "survival":
        values, slope = (-slope, -slope) if log else (values, -slope * values)
    elif log:
        if np.any(values < 0):
            raise DataError(f"a {quantity.kind} is negative, so take the difference, not the ratio")
        values, slope = np.log(values), slope / values
    return values, gradient * np.where(np.isfinite(working), slope, 0)[:, None]
