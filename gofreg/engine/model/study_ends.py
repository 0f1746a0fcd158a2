"""When a study ended, as far as its rounded times tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array

# Where others are followed further, a study ended at a time if at least this many rows are censored
# there, and this multiple of those a unit away. Even censoring does so under once in 1,000 times.
_PILE, _PILE_RATIO = 12, 6
_PILE_ERRORS = 4  # At the last time, an excess of so many standard errors is a pile too.
# The last unit was followed for another share of its length than it seems, if its events put that
# share so many standard errors away, and at least this far.
_OTHER_ERRORS, _OTHER_SHARE = 2.5, 0.1
_EARLIER = 4  # the units from which the last one's hazard is foretold


@dataclass(frozen=True)
class StudyEnds:
    """Recorded times, of which the `censored` are rounded too. Their units begin at `start`."""

    sample: Sample
    censored: Array
    start: Array
    unit: float

    def find(self, strata: Sequence[Array]) -> tuple[Array, Array, Array]:
        """Return the end of each row's study, and mark the rows that reached its last unit.

        If it is unknown how much of that unit was followed, the study is taken to end where the
        unit begins, and those rows are marked a second time.
        """
        times, failed = self.sample.values, self.sample.event > 0
        groups = [np.zeros(self.sample.rows, dtype=np.intp), *strata]
        end = np.min([self._last_pile(codes) for codes in groups], axis=0)
        end = np.where(self._in_piles & (times < end - 0.75 * self.unit), times, end)
        at_end, unknown = times > end - 0.75 * self.unit, np.zeros(times.shape, dtype=bool)
        for each in np.unique(end[at_end & failed]):
            rows = end == each
            last = self.start[rows & at_end & failed].min()
            if self._ended_partway(rows, last / self.unit, (each - last) / self.unit):
                end[rows], unknown = last, unknown | (rows & at_end)
        for codes in groups:
            own = self._exact_end(codes)
            at_end |= (times == own) | (failed & (self.start + self.unit > own))
            end = np.minimum(end, own)
        return end, at_end, unknown

    @property
    def _counts(self) -> Array:
        return np.nan_to_num(self.sample.frequencies)

    def _latest(self, times: Array, codes: Array) -> Array:
        last = np.full(codes.max() + 1, -np.inf)
        np.fmax.at(last, codes, np.where(self._counts > 0, times, np.nan)[0])
        return last[None, codes]

    def _last_pile(self, codes: Array) -> Array:
        """Each group's last time if far more are censored there than just before, or infinity."""
        last = self._latest(self.sample.values, codes)
        age = np.round((last - self.sample.values) / self.unit)
        there, before = (
            np.bincount(codes, (self._counts * (self.censored & (age == k)))[0])[codes]
            for k in (0, 1)
        )
        excess = np.minimum(before + 1, _PILE_ERRORS * np.sqrt(there + before))
        return np.where(there >= np.maximum(3, before + excess), last, np.inf)

    def _exact_end(self, codes: Array) -> Array:
        """The same for a time that wasn't rounded, if no row's unit begins after it."""
        times, loose = self.sample.values, (self.sample.event == 0) & ~self.censored
        last = self._latest(np.where(loose, times, self.start), codes)
        there = np.bincount(codes, (self._counts * (loose & (times == last)))[0])[codes]
        return np.where(there >= _PILE, last, np.inf)

    @property
    def _in_piles(self) -> Array:
        """Mark the rows of a study that ended early, where no column tells them from the others."""
        times, censored = self.sample.values, self.censored
        steps = np.round((times[censored] - np.nanmax(times)) / self.unit)
        places, code = np.unique(steps, return_inverse=True)
        counts = np.bincount(code, self._counts[censored])
        beside = [np.where(np.isin(places + k, places), np.roll(counts, -k), 0) for k in (-1, 1)]
        marked = np.zeros(censored.shape, dtype=bool)
        marked[censored] = (counts >= np.maximum(_PILE, _PILE_RATIO * np.maximum(*beside)))[code]
        return marked

    def _ended_partway(self, rows: Array, last: float, share: float) -> bool:
        """Whether these rows only seem to have been followed for this share of the `last` unit.

        An end at 4.3 may be written as 5, but the last unit then has a third of the events that the
        trend of the earlier ones foretells.
        """
        if share < 0.25:  # It has events, though it seems to have no length.
            return True
        sample, start = self.sample, self.start / self.unit
        begins = last - np.arange(min(_EARLIER + 1, round(last)))[:, None, None]
        within = np.abs(start - begins) < 0.25
        present = self._counts * rows * (start > begins - 0.25)
        if sample.entry is not None:
            present = present * np.clip(begins + 1 - sample.entry / self.unit, 0, 1)
        leaving = within & (sample.event == 0) & (start < last - 0.25)
        events = np.nansum(present * within * sample.event, axis=(1, 2))
        at_risk = np.nansum(present * (1 - leaving / 2), axis=(1, 2))
        if len(begins) < 3 or not np.all((events > 0) & (events < at_risk)):
            return False
        hazards, middles, departs = -np.log1p(-events / at_risk), begins.ravel() + 0.5, []
        for x in (middles - middles[0], np.log(middles / middles[0])):  # Both trends must agree.
            weights = np.sqrt(events[1:])
            line, errors = np.polyfit(x[1:], np.log(hazards[1:]), 1, w=weights, cov="unscaled")
            foretold = share * np.exp(line[1])
            error = np.sqrt(errors[1, 1] - 1 / (at_risk[0] * np.expm1(-foretold)))
            least = max(_OTHER_SHARE, _OTHER_ERRORS * error)
            excess = hazards[0] / foretold - 1  # A whole unit can't have been longer.
            departs.append(excess < -least or (excess > least and share < 1 - _OTHER_SHARE))
        return all(departs)
