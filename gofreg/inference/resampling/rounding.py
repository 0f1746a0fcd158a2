"""Allowing for rounding that the formula doesn't declare.

The statistic stays that of exact times. Its replicates are rounded as the data seem to be, so
that the p-value expects the ties and the shift that rounding brings.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import xlogy

from gofreg.builtin import calibration
from gofreg.builtin.estimators import MLE
from gofreg.core import Estimate, Outcome, Sample
from gofreg.engine.fitting.corners import blunted
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.recorded_intervals import (
    DIRECTIONS,
    around,
    multiples,
    on_grid,
    rounded,
    with_ends,
)
from gofreg.engine.model.ties import merged
from gofreg.engine.nonparametric.follow_up import FollowUp
from gofreg.inference.procedure import Procedure, limit_pvalues
from gofreg.inference.resampling.bootstrap import Bootstrap, Refits, wants_replicates
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

_GLANCE = 20_000  # rows that are enough to show ties which matter
# A direction whose log-likelihood is within this of the best can't be ruled out.
_PLAUSIBLE = 3.0
_TELLING_GAPS = 5


@dataclass(frozen=True)
class Grid:
    """The values that were written down are `offset` plus multiples of `unit`.

    `least` stands for any that would be 0, which a lifetime can't be. Rounding upsets a test in two
    ways. It moves whole ties, of about `tie` values, across the boundaries of cells. And it shifts
    the `early` lifetimes in each of the first units, which weigh much on the logarithmic scale.
    """

    unit: float
    offset: float
    least: float
    events: float
    tie: float
    early: float

    @classmethod
    def of(cls, estimate: Estimate) -> "Grid | None":
        """Find the grid of a sample's exact times, if their ties show one."""
        sample = estimate.sample
        if sample.dimension > 1 or sample.rounding is not None:
            return None
        floor = estimate.model.family.support.lower
        exact = np.equal(*sample.ends)
        times, weights = sample.values[exact], sample.frequencies[exact]
        glance = times[:: max(1, len(times) // _GLANCE)]
        if len(np.unique(glance)) == len(glance) and np.all(weights == 1):
            return None
        values, code = np.unique(times, return_inverse=True)
        if (unit := _unit(values[1:] if floor == 0 else values)) is None:
            return None
        offset = 0.0 if on_grid(values[1:], unit).all() else values[-1] % unit
        places = np.round((values - offset) / unit + 0.25 * (values < unit) * (floor == 0))
        counts = np.bincount(code, weights)
        same = counts @ (counts - 1)
        neighbours = np.sum((counts[1:] * counts[:-1])[np.diff(places) == 1])
        if neighbours < 0.2 * same:  # The values are heaped, which no unit explains.
            return None
        least = min(values[0], unit + offset) if floor == 0 else -np.inf
        tie, early = (same + 2 * neighbours) / 3 / counts.sum(), counts[places <= 2].sum() / 2
        return cls(unit, offset, least, counts.sum(), tie, early * (floor == 0))

    def matters(
        self, pvalue: float, cells: float | None = None, bounds: Array | None = None
    ) -> bool:
        """Whether to allow for the rounding, given the limit's p-value and the test's cells.

        `cells` is their number over that of the groups, and `bounds` any that the user fixed.
        Coarse rounding always counts, and slight rounding where it could tip the verdict.
        """
        # Ties add this share to the variance of a count.
        noise = self.tie**2 / 6 / self.events * (cells or self.events**0.4)
        if bounds is not None and on_grid(bounds - self.offset - self.unit / 2, self.unit).all():
            noise = 0  # No tie is moved across a boundary that lies midway.
        large = self.tie > calibration.LARGE_TIE
        coarse_ties = calibration.COARSE_LARGE_TIES if large else calibration.COARSE_SMALL_TIES
        coarse_early, slight_early = (
            max(least, self.events / divisor)
            for least, divisor in (calibration.COARSE_EARLY, calibration.SLIGHT_EARLY)
        )
        coarse = noise > coarse_ties or self.early**2 > coarse_early
        slight = noise > calibration.SLIGHT_TIES or self.early**2 >= slight_early
        low, high = calibration.TIPPABLE
        return coarse or (slight and not (pvalue < low or pvalue > high))

    @property
    def coarse(self) -> bool:
        """Whether it matters to a test without cells, whatever the p-value."""
        return self.matters(1.0)

    def declared(self, sample: Sample, direction: str) -> Sample:
        """The sample with its exact times as the intervals that they stand for."""
        if self.offset:
            lower, upper = sample.ends
            half = self.unit / 2 * (lower == upper)
            return with_ends(sample, lower - half, upper + half)
        found = rounded(replace(sample, unit=None), self.unit, direction)
        if self.least == self.unit and direction != "up":  # It holds whatever would have been 0.
            lower, upper = found.ends
            first = (sample.values == self.least) & (sample.ends[0] == self.least)
            middle = around(np.array(self.least), self.unit, direction)[1] / 2
            start = np.where(np.isinf(upper) & (lower < found.study_ends), middle, lower)
            start = np.where(np.equal(*sample.ends), 0, start)
            found = with_ends(found, np.where(first, start, lower), upper)
        return found

    def record(self, direction: str, censored_too: bool, merge: bool, sample: Sample) -> Sample:
        """Round the exact times of some replicates, within their truncation limits.

        With `merge`, rows that are then alike may become one.
        """
        lower, upper = sample.ends
        times = multiples(sample.values - self.offset, self.unit, direction) + self.offset
        times = np.maximum(times, self.least)
        if sample.entry is not None:
            times = np.where(times > sample.entry, times, times + self.unit)
        if sample.rtrunc is not None:
            times = np.minimum(times, sample.rtrunc)
        exact = lower == upper
        times = np.where(
            exact | (censored_too & (sample.event == 0) & (lower > 0)), times, sample.values
        )
        if sample.lower is None:
            sample = replace(sample, values=times)
            return merged(sample) if merge else sample
        return with_ends(sample, np.where(exact, times, lower), np.where(exact, times, upper))


@dataclass(frozen=True)
class Rounding:
    """An estimate whose times lie on a grid. Its tests and checks share the fits that allow for it.

    Without `refits`, its parameters are taken as given. Only one that `declares` itself is asked
    for its `direction`, which takes two more fits.
    """

    grid: Grid
    estimate: Estimate
    refits: bool = True
    declares: bool = True

    @classmethod
    def of(
        cls, estimate: Estimate, refits: bool = True, declares: bool = True
    ) -> "Rounding | None":
        grid = Grid.of(estimate)
        return cls(grid, estimate, refits, declares) if grid else None

    @cached_property
    def fits(self) -> dict[str, Estimate]:
        """The fits of the likeliest direction, and then of those that can't be ruled out."""
        own = {way: fit for (way, raised), fit in self._all_fits.items() if raised}
        merits = {way: self._merits[way, True] for way in own}
        order = sorted(own, key=merits.__getitem__, reverse=True)
        return {way: own[way] for way in order if merits[way] >= merits[order[0]] - _PLAUSIBLE}

    @cached_property
    def direction(self) -> str:
        """The likeliest direction as rounded() reads it, in which no 0 was raised to a unit."""
        if (likeliest := next(iter(self.fits))) == "up":
            return likeliest
        # An entry in which none was raised takes the place of the other of its direction.
        merits = {way: merit for (way, _), merit in self._merits.items()}
        return max(merits, key=merits.__getitem__)

    @cached_property
    def _merits(self) -> dict[tuple[str, bool], float]:
        return {key: self._merit(key[0], fit) for key, fit in self._all_fits.items()}

    def _merit(self, direction: str, fit: Estimate) -> float:
        """The log-likelihood of all that was recorded, by which directions can be compared.

        Exact times of censoring count, since a direction moves events past them. Rounding up puts
        any stand-in for 0 in one interval with the next value, so it must also tell those apart.
        """
        grid, sample = self.grid, self.estimate.sample
        merit, censored = fit.optimum.merit[0], sample.values[sample.event == 0]
        if not on_grid(censored[censored > grid.least] - grid.offset, grid.unit).all():
            merit += FollowUp.of(fit.sample).log_likelihood[0]
        first = np.equal(*sample.ends) & (sample.values < 1.25 * grid.unit)
        if direction == "up" and 0 <= grid.least < grid.unit and first.any():
            counts = np.bincount(sample.values[first] > grid.least, sample.weights[first])
            merit += xlogy(counts, counts / counts.sum()).sum()
        return float(merit)

    @cached_property
    def _all_fits(self) -> dict[tuple[str, bool], Estimate]:
        """Fit the intervals of each direction at once: with any 0 raised, and then without."""
        grid, estimate = self.grid, self.estimate
        ways = ["nearest"] if grid.offset else list(DIRECTIONS)
        samples = {(way, True): grid.declared(estimate.sample, way) for way in ways}
        if grid.least == grid.unit and self.declares:
            plain = replace(grid, least=0.0)
            samples |= {(w, False): plain.declared(estimate.sample, w) for w in ways if w != "up"}
        samples = {key: x for key, x in samples.items() if key[0] != "down" or _is_possible(x)}
        batch = replace(Sample.stacked(list(samples.values())), simulated=True)
        with np.errstate(all="ignore"):
            if self.refits:
                fits = blunted(maximum_likelihood(estimate.model, batch, estimate.theta))
            else:
                given = estimate.optimum.take(np.zeros(len(batch), dtype=int))
                fits = replace(estimate, sample=batch, optimum=given)
                fits = replace(fits, optimum=replace(given, value=log_likelihood(fits)))
        return {
            key: replace(fits.take(np.array([i])), sample=replace(sample, simulated=True))
            for i, (key, sample) in enumerate(samples.items())
        }


def _is_possible(sample: Sample) -> bool:
    """Whether every interval has room between the limits of truncation."""
    return bool(np.all(np.less(*sample.ends)))


def allowing_for(
    rounding: Rounding, procedure: Procedure, statistic: float, options: PValueOptions
) -> Bootstrap:
    """Rank a statistic among those of rounded replicates.

    The p-value assumes the likeliest direction. If that rejects the model, any other that is
    plausible gets its turn.
    """
    grid, estimate, found = rounding.grid, rounding.estimate, []
    sample = estimate.sample
    for direction, fit in rounding.fits.items():
        truth = replace(estimate, optimum=fit.optimum) if fit.optimum.found[0] else estimate
        # A censored time that was rounded is drawn at the middle of its interval.
        middles = np.where(sample.event > 0, sample.values, fit.sample.values)
        moved = sample.lower is None and sample.unit is None and np.any(middles != sample.values)
        truth = replace(truth, sample=replace(sample, values=middles)) if moved else truth
        record = partial(grid.record, direction, bool(moved), isinstance(procedure.estimator, MLE))
        refits = Refits(procedure, truth, record, estimate.theta, label=direction)
        found.append(refits.test(statistic, options))
        if options.aside or found[-1].pvalue > options.level:
            break
    return max(found, key=lambda drawn: drawn.pvalue)


def on_intervals(
    rounding: Rounding, procedure: Procedure, options: PValueOptions
) -> list[tuple[Outcome, float]]:
    """Test the times as the intervals that they stand for, which needs no replicates.

    The directions take turns as in `allowing_for`. Return each one's outcome and p-value, or
    nothing if a limit is in doubt and replicates could do better.
    """
    found = []
    for fit in rounding.fits.values():
        if not fit.optimum.found[0]:
            return []
        with np.errstate(all="ignore"):
            outcome = procedure.assess(fit)[1]
        limit = float(limit_pvalues(outcome)[0])
        if wants_replicates(outcome, limit, options) and not fit.sample.robust:
            return []
        found.append((outcome, limit))
        if limit > LEVEL:
            break
    return found


def _unit(values: Array) -> float | None:
    """The largest step of which all the gaps between these sorted values are multiples."""
    gaps = np.diff(values)
    gaps = gaps[gaps > ROUNDING * np.abs(values[1:])]  # Arithmetic can part values that were equal.
    if len(gaps) < 2:
        return None
    # Values may be written with few decimals, so refine the step as the gaps grow.
    unit = gaps[gaps < 1.5 * gaps.min()].mean()
    for reach in 4.0 ** np.arange(1, 12):
        short = gaps[gaps < reach * unit]
        unit = short.sum() / np.round(short / unit).sum()
        if len(short) == len(gaps):
            break
    for neat in (float(f"{unit:.1g}"), 1 / max(round(1 / unit), 1), float(f"{unit:.6g}")):
        if abs(neat / unit - 1) < 0.02 and on_grid(values, neat).all():
            return neat
    steps = (values - values[-1]) / unit
    # A few values lie near some grid by chance, so theirs must be exact.
    borne_out = len(gaps) >= _TELLING_GAPS or np.allclose(steps, steps.round())
    return float(unit) if borne_out and on_grid(steps, 1).all() else None
