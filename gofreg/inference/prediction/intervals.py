"""Estimates of a quantity, with their bounds."""

from dataclasses import dataclass, replace

import numpy as np

from gofreg.core import Estimate, choose
from gofreg.engine.fitting import sandwich
from gofreg.engine.model.count_family import TRIALS
from gofreg.errors import DataError, FormulaError
from gofreg.inference.prediction import profile, unbounded_intervals
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.prediction.unbounded_intervals import Subjects
from gofreg.limits import critical_value, probability
from gofreg.numerics import Array
from gofreg.numerics.tolerances import FAR_TAIL

#: With fewer events, "auto" takes likelihood bounds. Wald's 95% intervals for B1 covered 90% of the
#: time with 10 failures, and 95% with 50; see docs/coverage.md.
FEW_EVENTS = 50
# Each distinct row's likelihood bounds take about a tenth of a second.
_QUICK_ROWS, _MOST_ROWS = 50, 1000
# The kinds that are lengths of time, and what mends their Wald bounds.
_MENDS = {
    "quantile": unbounded_intervals.mend_quantiles,
    "mean": unbounded_intervals.mend_means,
    "restricted_mean": unbounded_intervals.mend_restricted_means,
}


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
        return critical_value(self.two_sided.level)

    @property
    def two_sided(self) -> "Confidence":
        """The interval that has this one's bound, or bounds, among its ends."""
        level = self.level if self.side == "both" else 2 * self.level - 1
        return replace(self, level=level, side="both")

    def critical(self, estimate: Estimate) -> float:
        """`z`, or more where a sandwich's standard errors are themselves uncertain."""
        return sandwich.critical_value(estimate, self.z)

    def settled(self, estimate: Estimate, rows: int = 1) -> "Confidence":
        """Choose for "auto", or refuse a profile that can't be had for so many distinct rows."""
        if self.method == "profile" and rows > _MOST_ROWS:
            raise DataError(
                f"{rows:,} distinct rows are too many for profile intervals; "
                f'give at most {_MOST_ROWS:,}, or use method="wald"'
            )
        if self.method == "profile" and estimate.edge is not None:
            raise DataError(
                "profile intervals don't hold for a threshold that is estimated by the first "
                'event; use method="wald"'
            )
        if self.method != "auto":
            return self
        few = estimate.sample.events[0] < FEW_EVENTS and rows <= _QUICK_ROWS
        few = few and not estimate.sample.robust and estimate.sample.subject is None
        few = few and not estimate.optimum.runaway.any() and estimate.edge is None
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
    with np.errstate(all="ignore"):
        require_survivors(subjects, quantity)
        return quantity.by_parts(lambda part: _bounded(subjects, part, confidence))


def _bounded(subjects: Subjects, quantity: Quantity, confidence: Confidence) -> Array:
    z, family = confidence.critical(subjects.estimate), subjects.estimate.model.family
    rows = subjects.rows if isinstance(subjects, Average) else subjects
    if rows.background and quantity.kind not in _MENDS and (rows is subjects or rows.count == 1):
        return _with_background(rows, quantity, _bounded(rows.net, quantity, confidence))
    subjects = subjects.suited_to(quantity) if isinstance(subjects, Average) else subjects
    ends = unbounded_intervals.wald(subjects, quantity, z)
    if np.isnan(ends[0]).any():
        raise DataError(
            f"the {quantity.kind.replace('_', ' ')} of {subjects.estimate.model} is undefined "
            "or can't be computed here"
        )
    if np.isnan(subjects.covariance).any():
        ends[1:] = np.nan
    elif subjects.covariance.size and not family.support.whole:
        if quantity.kind in _MENDS:
            ends = _MENDS[quantity.kind](subjects, quantity, ends, z)
        elif np.isinf(quantity.points).all():
            ends = unbounded_intervals.mend_plateaus(subjects, quantity, ends, z)
    rows = subjects.rows if isinstance(subjects, Average) else subjects
    if confidence.method == "profile" and rows.count == ends.shape[1] and rows.covariance.size:
        each = (slice(i, i + 1) for i in range(rows.count))
        found = np.stack([_profile(rows.take(i), quantity.take(i), confidence) for i in each], 1)
        found = np.array([np.minimum(found[0], ends[0]), np.maximum(found[1], ends[0])])
        ends[1:] = np.where(np.isnan(found), ends[1:], found)
    values = quantity.natural(ends, family.support)
    least, most = np.sort(quantity.natural(np.array([-np.inf, np.inf]), family.support))
    if quantity.kind in _MENDS and family.support.whole:
        trials = np.round(rows.distribution.params.get(TRIALS, np.inf)) + np.zeros((rows.count, 1))
        most = trials.max() if rows is not subjects else trials
        values = np.minimum(values, most)
    if quantity.kind == "restricted_mean":
        values, most = np.minimum(values, quantity.points), np.minimum(quantity.points, most)
    if quantity.kind in _MENDS and quantity.given is not None:
        least = np.minimum(quantity.given, values[0])
        values = np.maximum(values, least)
    elif quantity.kind in _MENDS and family.time_origin and rows.estimate.sample.values.min() >= 0:
        # A threshold may be any number, but a lifetime isn't negative.
        values = np.where(values[0] < 0, values, np.maximum(values, 0))
    return confidence.opened(
        values[[0, 2, 1]] if quantity.kind == "survival" else values, least, most
    )


def _with_background(rows: Rows, quantity: Quantity, net: Array) -> Array:
    """The life table is taken as known, so it moves each bound as it moves the estimate."""
    assert rows.background is not None
    t = np.resize(quantity.points, net.shape[1:])
    start = np.zeros((rows.count, 1)) + (0 if quantity.given is None else quantity.given)
    if quantity.kind == "hazard":
        return net + np.where(t >= start, rows.background.hazard(t), 0)
    lost = rows.background.cumulative_hazard
    since = np.maximum(lost(t) - lost(start), 0)
    return net * np.exp(-since) if quantity.kind == "survival" else net + since


def _profile(row: Rows, quantity: Quantity, confidence: Confidence) -> Array:
    model, side = row.estimate.model, confidence.side
    if quantity.kind == "survival":  # It falls as its working value rises.
        side = {"lower": "upper", "upper": "lower"}.get(side, side)

    def working(theta: Array) -> Array:
        return quantity.working(row.bind(model.predict(theta, row.design)), len(theta))

    def at_limit(theta: Array) -> Array:
        pairs = zip(row.predictors, model.predict(theta, row.design), strict=True)
        return quantity.working(
            row.bind([np.where(np.isinf(a), a, b) for a, b in pairs]), len(theta)
        )

    found = profile.bounds(row.estimate, row.covariance, working, confidence.z, side)
    # A trace of the cured is as likely as none, and makes a mean infinite. It is least with none.
    endless = working(row.estimate.theta)[0] == np.inf
    if endless.any() and side != "upper" and any(np.isinf(x).any() for x in row.predictors):
        least = profile.bounds(row.estimate, row.covariance, at_limit, confidence.z, "lower")[0]
        found[0] = np.where(endless, least, found[0])
    found[1] = np.where(endless, np.inf, found[1])
    return found


def require_survivors(subjects: Subjects, quantity: Quantity) -> None:
    if quantity.given is not None:
        given = np.reshape(quantity.given, (-1, 1))
        lost, _ = subjects.linear(Quantity("cumulative_hazard", given))
        # Past this, the cumulative hazard since then is lost in the rounding of that before.
        if np.any(gone := ~(lost < np.log(FAR_TAIL))):
            time = np.broadcast_to(given, gone.shape)[gone][0]
            raise DataError(f"under {subjects.estimate.model}, nobody outlasts {time:g}")
