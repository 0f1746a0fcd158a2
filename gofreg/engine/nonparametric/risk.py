"""Risk sets, for a batch of samples."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofreg.numerics import Array
from gofreg.numerics.batched import gather, pad, search, sum_from


@dataclass(frozen=True)
class RiskSets:
    """Sorted times with the number at risk just before each, and the events at it.

    Tied times stay apart, with events first, then censorings, then entries. Products and
    Greenwood's sums over them telescope to the usual ones.
    """

    times: Array
    at_risk: Array
    events: Array

    @classmethod
    def of(
        cls, times: Array, event: Array, weights: Array, entry: Array | None = None
    ) -> "RiskSets":
        """Build them from arrays of shape (samples, rows)."""
        leaving, events = weights, event * weights
        if entry is not None:
            times = np.hstack([times, np.broadcast_to(entry, times.shape)])
            leaving, events = np.hstack([weights, -weights]), np.hstack([events, 0 * weights])
        order = np.argsort(times, axis=1)
        ordered = gather(times, order)
        rank = gather((events == 0).view(np.int8) + (leaving < 0).view(np.int8), order)
        if np.any((ordered[:, 1:] == ordered[:, :-1]) & (rank[:, 1:] < rank[:, :-1])):
            order = gather(order, np.lexsort((rank, ordered), axis=1))
        return cls(ordered, sum_from(gather(leaving, order)), gather(events, order))

    @cached_property
    def survival(self) -> Array:
        """The Kaplan-Meier estimate just after each time."""
        return np.cumprod(1 - self.events / np.where(self.events > 0, self.at_risk, 1), axis=1)

    @cached_property
    def greenwood(self) -> Array:
        """Greenwood's variance of the logarithm of `survival`."""
        with np.errstate(divide="ignore"):
            pairs = np.where(self.events > 0, self.at_risk * (self.at_risk - self.events), 1)
            return np.cumsum(self.events / pairs, axis=1)

    def reached(self, points: Array) -> Array:
        """Count the times at or below each point."""
        return search(self.times, np.nextafter(points, np.inf))

    def survival_at(self, points: Array) -> Array:
        return gather(pad(self.survival, first=1), self.reached(points))

    def time_at(self, survival: Array) -> Array:
        """The first time at which the estimate is at most this, or infinity."""
        return gather(pad(self.times, last=np.inf), search(-self.survival, -survival))
