"""What a plot shows of one group of rows: their own curve, and each model's for them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.engine.nonparametric.observed import curve_with_starts
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction.average import Average
from gofreg.inference.strata import Strata
from gofreg.numerics import Array

#: The number of a model's style, and its name.
Label = tuple[int, str]
#: More would not show.
POINTS = 400
# The first step of a curve of ten million rows, which probability paper still shows.
_FIRST_SHARE = 1e-7


@dataclass(frozen=True)
class Group:
    """Some rows and the models' curves for them. A condition that nobody was in has no rows."""

    name: str
    sample: Sample | None
    curves: Mapping[Label, Average]
    #: What ties the first model's fit to that of the first group, if they share clusters.
    ties: tuple[Array, Array] | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        assert self.sample is not None
        return curve_with_starts(self.sample)

    @cached_property
    def steps(self) -> pd.DataFrame:
        """Enough of its rows to draw, with the survival `before` each."""
        return self.table.assign(before=self._before).iloc[self._drawn]

    @property
    def _before(self) -> Array:
        return np.append(1, self.table["survival"].to_numpy()[:-1])

    @property
    def _drawn(self) -> Array:
        ends = self.table["survival"].to_numpy()[np.isfinite(self.table["time"].to_numpy())]
        kept = np.union1d(thin(1 - ends), np.arange(len(ends))[-1:])
        return np.union1d(kept, np.arange(len(ends), len(self.table)))

    @property
    def positions(self) -> tuple[Array, Array]:
        """Plotting positions: times, and the share that has failed by each.

        An exact time takes the middle of its step. After an interval, the share is known only at
        its end.
        """
        rows = self._drawn
        start, time, after = (self.table[x].to_numpy()[rows] for x in ("start", "time", "survival"))
        before = self._before[rows]
        left = np.where(start == time, (after + before) / 2, after)
        shown = (after < before) & (time < np.inf) & (left > 0)
        return time[shown], 1 - left[shown]

    @property
    def exact(self) -> bool:
        """Whether the estimate knows when it falls, and so who is at risk."""
        return bool(self.table["se"].notna().any())

    @property
    def window(self) -> tuple[float | None, float | None]:
        """The times between which an event had to come for its row to be seen, if any."""
        if self.sample is None:
            return None, None
        first = -np.inf if self.sample.entry is None else self.sample.entry.min()
        last = np.inf if self.sample.rtrunc is None else self.sample.rtrunc.max()
        return (first if first > -np.inf else None), (last if last < np.inf else None)

    def survival(self, average: Average, t: Array) -> Array:
        """A model's survival, under the same condition as the nonparametric estimate."""
        given, last = self.window
        left = 0 if last is None else average.at("survival", [last], given)
        return np.maximum(average.at("survival", t, given) - left, 0) / (1 - left)

    def hazard(self, average: Average, t: Array) -> Array:
        hazard, (given, last) = average.at("hazard", t), self.window
        if last is None:
            return hazard
        return hazard / (
            1 - average.at("survival", [last], given) / average.at("survival", t, given)
        )

    def density(self, average: Average, t: Array) -> Array:
        given, last = self.window
        left = 0 if last is None else average.at("survival", [last], given)
        return np.where(t > (last or np.inf), 0, average.at("density", t, given) / (1 - left))

    def at_risk(self, times: Array) -> list[float]:
        assert self.sample is not None
        values, entry = (
            self.sample.values,
            -np.inf if self.sample.entry is None else self.sample.entry,
        )
        return [
            float(np.sum(self.sample.frequencies, where=(values >= t) & (entry <= t)))
            for t in times
        ]


def divided(fits: Mapping[Label, Fitted], strata: Strata) -> list[Group]:
    """Make a group of each stratum, for fits to the same rows."""
    sample = next(iter(fits.values())).problem.sample
    return [
        Group(name, sample.take_rows(rows), {label: fit.among(rows) for label, fit in fits.items()})
        for name, rows in strata.rows.items()
    ]


def thin(level: Array) -> Array:
    """Choose positions along a rising probability, evenly and more closely in its tails."""
    if len(level) <= POINTS:
        return np.arange(len(level))
    tail = np.geomspace(_FIRST_SHARE, 0.01, 40)
    wanted = np.concatenate([np.linspace(0, 1, POINTS), tail, 1 - tail]) * level[-1]
    return np.unique(np.minimum(np.searchsorted(level, wanted), len(level) - 1))
