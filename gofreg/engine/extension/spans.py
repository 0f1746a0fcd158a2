"""What was seen of each row, on the scale r of its fitted cumulative hazard."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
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
    event's hazard that the model doesn't describe.
    """

    weights: Array
    entry: Array
    lower: Array
    upper: Array
    exact: Array
    limit: Array | None = None
    background: Array | None = None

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
        share = None
        if (background := sample.background) is not None:
            total = background + np.exp(estimate.distribution.log_hazard(sample.values))
            share = np.where((sample.event > 0) & (total > 0), background / total, 0.0)
        return cls(sample.weights, entry, lower, upper, exact, limit, share)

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
