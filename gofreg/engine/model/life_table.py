"""A population's death rates by age, and the hazard of people who grow older along them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gofreg.numerics import Array

# An age this near to a birthday, in the table's unit, has missed it only by rounding.
_ROUNDING = 1e-9
#: A table serves people of whom at most this share outlive its end.
UNSERVED = 0.01
# An open band's rate lies a fifth or more above the trend of the bands before it.
_JUMP = 0.15
_FEW_LEFT = 25  # At the last rate, the life that is left is then under 4% of the age.


@dataclass(frozen=True)
class LifeTable:
    """Death rates that are constant within each band of ages and of calendar years.

    The last age's rate holds up to the `end`, and the last year's in all later years. A person's
    place in the table is three numbers at time 0: the stratum's code, the age and the year. Several
    people's `demographics` have the shape (3, people).

    Attributes
    ----------
    ages, years
        Where each band starts. A table of one period has the single year 0.
    rates
        Of shape (strata, years, ages), for each unit of age.
    columns, strata
        The names of the other columns to match, and each stratum's labels in them.
    unit
        How many of the data's units of time make one unit of age.
    """

    ages: Array
    years: Array
    rates: Array
    columns: list[str]
    strata: list[tuple[str, ...]]
    unit: float = 1.0

    @property
    def dated(self) -> bool:
        """Whether the rates change with the calendar year."""
        return len(self.years) > 1

    @property
    def names(self) -> list[str]:
        """The columns that give a person's place."""
        return ["age", *self.columns, *["year"] * self.dated]

    @cached_property
    def end(self) -> float:
        """The age past which the table says nothing, or infinity if its last rate is for all.

        That rate is for all later ages if it no longer rises, leaves few alive, or jumps above the
        trend, as that of an open band such as "85 and over" does.
        """
        if len(self.ages) < 3:
            return np.inf
        with np.errstate(all="ignore"):
            last = self.rates[..., -3:].mean(axis=(0, 1))
            before, rise = np.diff(np.log(last))
        if not rise > 0 or rise > before + _JUMP or last[-1] * self.ages[-1] > _FEW_LEFT:
            return np.inf
        return float(2 * self.ages[-1] - self.ages[-2])

    @property
    def too_short(self) -> str:
        return (
            f"the life table ends at age {self.end:g}, and its last rate is too low for later "
            "ages; give a table that goes on, or whose last row is for all of that age and over"
        )

    def hazard(self, demographics: Array, t: Array) -> Array:
        """The hazard at these times, in the data's unit. Each demographic broadcasts against t."""
        stratum, age, year = demographics
        later = np.maximum(t, 0) / self.unit + _ROUNDING
        i, j = (
            np.maximum(np.searchsorted(starts, x + later, side="right") - 1, 0)
            for starts, x in ((self.years, year), (self.ages, age))
        )
        return np.where(t < 0, 0, self.rates[stratum.astype(int), i, j] / self.unit)

    def described(self, demographics: Array) -> pd.DataFrame:
        """People's demographics, under the names of their columns."""
        frame = pd.DataFrame(self.strata, columns=self.columns).iloc[demographics[0].astype(int)]
        return frame.assign(age=demographics[1], year=demographics[2])[self.names].reset_index(
            drop=True
        )

    def frame(self) -> pd.DataFrame:
        """The table with a row for each rate."""
        stratum, year, age = np.indices(self.rates.shape).reshape(3, -1)
        demographics = np.array([stratum, self.ages[age], self.years[year]])
        return self.described(demographics).assign(rate=self.rates.ravel())


@dataclass(frozen=True)
class Background:
    """Some people's hazards from a life table, as step functions of time.

    Its methods take times of shape (rows, points). The rows are the people, or whole copies of
    them one after another.
    """

    table: LifeTable
    demographics: Array

    def take(self, people: Array | slice) -> "Background":
        return Background(self.table, self.demographics[:, people])

    def hazard(self, t: Array) -> Array:
        return self.table.hazard(self.demographics[:, self._people(len(t))], t)

    def cumulative_hazard(self, t: Array) -> Array:
        starts, rates, before = self._steps
        t, people = np.maximum(t, 0), self._people(len(t))
        # Setting the people's steps end to end lets one search serve them all.
        span = 2 * starts.max() + 1
        keys = starts + span * np.arange(len(starts))[:, None]
        step = np.searchsorted(keys.ravel(), np.fmin(t, 0.75 * span) + span * people, "right") - 1
        rate, since = rates.take(step), t - starts.take(step)
        return before.take(step) + rate * np.where(rate > 0, since, 0)

    def jumps(self, rows: int) -> list[Array]:
        """The times at which the hazards change, as columns."""
        return list(self._steps[0].T[1:, self._people(rows)])

    def _people(self, rows: int) -> Array:
        return np.arange(rows)[:, None] % self.demographics.shape[1]

    @cached_property
    def _steps(self) -> tuple[Array, Array, Array]:
        """Each step's start, its rate, and the cumulative hazard before it: (people, steps).

        Whoever has fewer steps than another repeats the last.
        """
        table, (_, age, year) = self.table, self.demographics[..., None]
        ahead = np.hstack([0 * age, table.ages[1:] - age, table.years[1:] - year]) * table.unit
        ahead[:, 1:][ahead[:, 1:] <= 0] = np.nan
        ahead = np.sort(ahead, axis=1)
        starts = np.fmax.accumulate(ahead[:, ~np.isnan(ahead).all(axis=0)], axis=1)
        rates = self.hazard(starts)
        lost = np.hstack([0 * age, rates[:, :-1] * np.diff(starts, axis=1)])
        return starts, rates, np.cumsum(lost, axis=1)
