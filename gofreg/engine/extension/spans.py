"""What was seen of each row, on the scale r of its fitted cumulative hazard."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.within_units import unit_terms
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

# A row survives this much more hazard with a chance of 4e-18, so a longer span adds nothing.
CERTAIN = 40.0
# In a narrower interval the formula for the mean cancels, and the midpoint is as good.
_NARROW = 1e-6


@dataclass(frozen=True)
class Spans:
    """Arrays of shape (samples, rows).

    A row is known to survive (entry, lower]. It then fails at `lower` if `exact`, fails within
    (lower, upper] if that isn't empty, and is otherwise censored. It is in the sample only because
    it fails by `limit`, unless that equals `entry`. `background` is the share of an exact
    event's hazard that the model doesn't describe, and `besides` its integral over an interval.
    With rounded times, a censored row leaves in the unit (unit_start, unit_end], and for the other
    rows both are `lower`.
    """

    weights: Array
    entry: Array
    lower: Array
    upper: Array
    exact: Array
    limit: Array | None = None
    background: Array | None = None
    besides: Array | None = None
    unit_start: Array | None = None
    unit_end: Array | None = None

    @classmethod
    def of(cls, estimate: Estimate) -> "Spans":
        sample, (start, end) = estimate.sample, estimate.sample.ends
        entry = (
            np.zeros(start.shape) if estimate.entry_residuals is None else estimate.entry_residuals
        )
        lower = estimate.residuals if start is sample.values else estimate.cumulative_hazard(start)
        lower, exact = np.maximum(lower, entry), start == end
        upper, limit = lower, None
        if (between := np.isfinite(end) & ~exact).any():
            upper = np.where(
                between, np.minimum(estimate.cumulative_hazard(end), lower + CERTAIN), lower
            )
            exact = exact | (between & (upper - lower <= ROUNDING * lower))
            upper = np.where(exact, lower, upper)
        if sample.rtrunc is not None:
            limit = np.minimum(estimate.cumulative_hazard(sample.rtrunc), upper + CERTAIN)
            limit = np.where(np.isfinite(sample.rtrunc), limit, entry)
        share, besides, unit = None, None, []
        if (background := sample.background) is not None and sample.rounding is None:
            total = background + np.exp(estimate.distribution.log_hazard(sample.values))
            share = np.where((sample.event > 0) & (total > 0), background / total, 0.0)
        elif background is not None:
            besides = background * np.where(between, end - np.maximum(start, 0), 0)
        if sample.opens is not None and sample.closes is not None and np.isinf(end).any():
            if sample.leaving is not None:  # This much hazard gives a censored row its probability.
                met = -unit_terms(estimate.cumulative_hazard, replace(sample, background=None))
                lower, upper = (np.where(between, x, np.fmax(met, entry)) for x in (lower, upper))
            first, last = (
                np.where(between, lower, estimate.cumulative_hazard(x))
                for x in (sample.opens, sample.closes)
            )
            unit = [np.clip(first, entry, lower), np.clip(last, lower, lower + CERTAIN)]
        return cls(sample.weights, entry, lower, upper, exact, limit, share, besides, *unit)

    def take_rows(self, rows: slice) -> "Spans":
        arrays: list[Any] = [getattr(self, field.name) for field in fields(self)]
        return Spans(*(None if x is None else x[:, rows] for x in arrays))  # type: ignore[arg-type]

    @property
    def has_intervals(self) -> bool:
        return bool(np.any(self.upper > self.lower))

    @property
    def expected_exit(self) -> Array:
        """Where each row leaves the risk set on average, given what was seen."""
        if not self.has_intervals:
            return self.lower
        width = self.upper - self.lower
        wide = np.maximum(width, _NARROW)
        return self.lower + np.where(width > _NARROW, 1 - wide / np.expm1(wide), width / 2)

    def survived(self, edges: Array) -> Array:
        """The span that each row outlasts, between `edges`.

        Rounded events can't show the hazard's course within a unit, so censored rows mustn't seem
        to: a test would gain by raising the hazard just after they leave. As in a life table, such
        a row survives a share of its whole unit, the share that gives the score a mean of 0.
        """
        if self.unit_start is None or self.unit_end is None:
            return overlap(self.entry, self.lower, edges)
        start, end = self.unit_start, self.unit_end
        share = np.expm1(self.lower - start) / np.where(end > start, np.expm1(end - start), 1)
        return overlap(self.entry, start, edges) + share[..., None] * overlap(start, end, edges)

    def at_risk(self, edges: Array) -> Array:
        """Each row's expected time at risk between `edges`, given what was seen.

        Within an interval, a row is at risk at r with the chance (e^(u - r) - 1) / (e^(u - l) - 1).
        The result has shape (samples, rows, steps), and counts the weights.
        """
        time = overlap(self.entry, self.lower, edges)
        if self.has_intervals:
            lower, upper = self.lower[..., None], self.upper[..., None]
            left = upper - np.clip(edges, lower, upper)
            total = np.expm1(upper - lower)
            time -= np.diff(np.expm1(left) - left) / np.where(total > 0, total, 1)
        return np.maximum(time, 0) * self.weights[..., None]


def overlap(start: Array, end: Array, edges: Array) -> Array:
    """The length of each span between `edges`, which have shape (samples, rows or 1, steps + 1)."""
    return np.diff(np.clip(edges, start[..., None], end[..., None]))
