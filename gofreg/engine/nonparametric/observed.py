"""The data's own curve, with each row's influence on it.

The curve is Kaplan and Meier's or Turnbull's. Either is a maximum of the likelihood, so its error
comes from the score and the information for a factor on its hazard between each two of some times.
For Kaplan and Meier's curve that gives Greenwood's variance.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse

_NOBODY = 1e-15  # It stands for a survival of 0, whose logarithm would be infinite.
_MOST_ROWS = 3000  # Errors are worked out from about so many.


def curve_with_starts(sample: Sample) -> pd.DataFrame:
    """The nonparametric estimate, which falls somewhere in each row's (start, time]."""
    table = sample.scheme.curve(sample)
    return table if "start" in table else table.assign(start=table["time"])


@dataclass(frozen=True)
class Observed:
    """`table` has a row for each fall of the curve, which lies somewhere in (start, time]."""

    sample: Sample
    table: pd.DataFrame
    #: The influences on the last grid, since every model of a report asks for the same.
    _last: dict[bytes, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, sample: Sample) -> "Observed":
        """Raise a DataError for data that have no curve of their own."""
        table = curve_with_starts(sample)
        falls = np.diff(table["survival"], prepend=1) < 0
        return cls(sample, table[falls & np.isfinite(table["time"])])

    def of_cause(self, sample: Sample) -> "Observed":
        """The curve of the same rows with one cause's events alone."""
        found = Observed.of(sample)
        vars(found)["some"] = self.some
        return found

    def column(self, name: str) -> Array:
        return self.table[name].to_numpy(float)

    @cached_property
    def times(self) -> Array:
        return self.column("time")

    @cached_property
    def _cumulative(self) -> Array:
        return np.append(0, -np.log(np.maximum(self.column("survival"), _NOBODY)))

    def cumulative_hazard(self, t: Array, side: str = "right") -> Array:
        """The negative logarithm of survival at these times, or with "left" just before them."""
        return self._cumulative[np.searchsorted(self.times, t, side)]  # type: ignore[call-overload]

    def grid(self, most: int, among: Array | None = None) -> Array:
        """At most about so many of the times, spread both over the events and over the axis."""
        times = self.times if among is None else among
        if len(times) <= most:
            return times
        even = np.searchsorted(times, np.linspace(times[0], times[-1], most // 4)[:-1])
        return times[np.union1d(even, np.linspace(0, len(times) - 1, most - most // 4).astype(int))]

    @cached_property
    def some(self) -> tuple[Array, float]:
        """The rows of some whole clusters, and how many times as many there are in all."""
        codes, sample = Clusters.of(self.sample).codes, self.sample
        if sample.rows <= 2 * _MOST_ROWS:
            return np.arange(sample.rows), 1.0
        # The events mustn't become too few to tell an error by.
        share = min(_MOST_ROWS / min(sample.rows, 3 * int(np.count_nonzero(sample.event))), 1)
        count = codes.max() + 1
        chosen = np.random.default_rng(0).choice(
            count, min(max(int(share * count), 100), count), False
        )
        return np.flatnonzero(np.isin(codes, chosen)), count / len(chosen)

    def influence(self, grid: Array) -> Array:
        """How far each of `some` rows moves the cumulative hazard at each time of a grid."""
        if (key := grid.tobytes()) not in self._last:
            self._last.clear()
            self._last[key] = self._influence(grid)
        return self._last[key]

    def _influence(self, grid: Array) -> Array:
        (rows, factor), levels = self.some, self.cumulative_hazard(grid)
        edges, weights = np.concatenate([[0], levels, [np.inf]]), self.sample.weights[0]

        def within(start: Array, end: Array) -> Array:
            return np.diff(np.clip(edges, start[rows, None], end[rows, None]))

        (entry, before), windows = self._spans
        score, information = -within(entry, before), np.zeros((len(grid) + 1,) * 2)
        for start, end, sign in windows:
            odds = 1 / np.expm1(np.where(end > start, end - start, np.inf))
            mass, bend = within(start, end), sign * weights * odds * (1 + odds)
            score += sign * mass * odds[rows, None]
            # All the rows that lie in one step count, since some clusters alone may miss a step.
            step = np.searchsorted(levels, start, "right")
            one = end <= edges[step + 1]
            own = np.bincount(step, one * bend * (end - start) ** 2, len(information)) / factor
            several = ~one[rows]
            information += np.diag(own) + (mass[several].T * bend[rows][several]) @ mass[several]
        # Nobody is left to tell of a step after which the curve is 0.
        told = np.append(levels < -np.log(_NOBODY), self._cumulative[-1] < -np.log(_NOBODY))
        information *= told * told[:, None]
        moves = weights[rows, None] * score @ inverse(information[None])[0]
        return np.cumsum(moves[:, :-1] * np.diff(edges[:-1]), axis=1)

    @cached_property
    def _spans(self) -> tuple[tuple[Array, Array], list[tuple[Array, Array, int]]]:
        """In cumulative hazard: what each row outlasts, and its windows with their signs.

        It fails within the first, and is seen only if it fails within any second.
        """
        sample, at = self.sample, self.cumulative_hazard
        lower, upper = (end[0] for end in sample.ends)
        entry = np.zeros(sample.rows) if sample.entry is None else at(sample.entry[0])
        before = np.maximum(np.where(lower == upper, at(lower, "left"), at(lower)), entry)
        ends = [(before, upper, 1)]
        ends += [] if sample.rtrunc is None else [(entry, sample.rtrunc[0], -1)]
        windows = [
            (a, np.where(np.isfinite(b), np.maximum(at(b), a), a), sign) for a, b, sign in ends
        ]
        return (entry, before), windows

    def by_cluster(self, influence: Array) -> Array:
        """Sum the influences of `some` rows, so that the columns' products are the covariance."""
        rows, factor = self.some
        return Clusters.of(self.sample.take_rows(rows)).sums(influence) / np.sqrt(factor)


def incidences(cumulative: Array, moves: Array | None = None) -> tuple[Array, Array]:
    """Turn cumulative hazards, (causes, times), and the units' moves in them into incidences."""
    steps = np.diff(cumulative, prepend=0)
    total, alive = steps.sum(axis=0), np.exp(-cumulative.sum(axis=0))
    found = np.cumsum(-np.diff(alive, prepend=1) * steps / np.where(total > 0, total, 1), axis=1)
    if moves is None:
        return found, found
    rises = np.diff(moves, prepend=0)
    direct = np.cumsum(rises * alive + rises.sum(axis=0) * found[:, None], axis=2)
    return found, direct - found[:, None] * moves.sum(axis=0)
