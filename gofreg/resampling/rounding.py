"""Allowing for rounding that the formula doesn't declare.

The statistic stays that of exact times. Its replicates are rounded as the data seem to be, so
that the p-value expects the ties and the shift that rounding brings.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gofreg.core import Estimate, Sample
from gofreg.fitting.maximum_likelihood import maximum_likelihood
from gofreg.numerics import Array
from gofreg.procedure import Procedure
from gofreg.resampling.bootstrap import LEVEL, Bootstrap, PValueOptions, bootstrap, refits
from gofreg.schemes.ends import DIRECTIONS, multiples, on_grid, rounded, with_ends

_GLANCE = 20_000  # rows that are enough to show ties which matter
# A direction whose log-likelihood is within this of the best can't be ruled out.
_PLAUSIBLE = 3.0


@dataclass(frozen=True)
class Grid:
    """The values that were written down are `offset` plus multiples of `unit`.

    `least` stands for any that would be 0, which a lifetime can't be.
    """

    unit: float
    offset: float
    least: float

    @classmethod
    def of(cls, estimate: Estimate) -> "Grid | None":
        """Find the grid of a sample's exact times, if it is coarse enough to matter."""
        sample = estimate.sample
        if sample.dimension > 1 or sample.rounding is not None:
            return None
        floor = estimate.model.family.support.lower
        exact = np.equal(*sample.ends)
        times, weights = sample.values[exact], sample.weights[exact]
        glance = times[:: max(1, len(times) // _GLANCE)]
        if len(np.unique(glance)) == len(glance) and np.all(weights == 1):
            return None
        values, code = np.unique(times, return_inverse=True)
        if (unit := _unit(values[1:] if floor == 0 else values)) is None:
            return None
        offset = 0.0 if on_grid(values[1:], unit).all() else values[-1] % unit
        places = np.round((values - offset) / unit + 0.25 * (values < unit) * (floor == 0))
        if not _matters(places, np.bincount(code, weights), floor == 0):
            return None
        return cls(unit, offset, min(values[0], unit + offset) if floor == 0 else -np.inf)

    def declared(self, sample: Sample, direction: str) -> Sample:
        """The sample with its exact times as the intervals that they stand for."""
        if self.offset:
            lower, upper = sample.ends
            half = self.unit / 2 * (lower == upper)
            return with_ends(sample, lower - half, upper + half)
        found = rounded(replace(sample, unit=None), self.unit, direction)
        if self.least == self.unit and direction != "up":  # It holds whatever would have been 0.
            lower, upper = found.ends
            first = (sample.values == self.least) & np.equal(*sample.ends)
            found = with_ends(found, np.where(first, 0, lower), upper)
        return found

    def record(self, direction: str, censored_too: bool, sample: Sample) -> Sample:
        """Round the exact times of some replicates, within their truncation limits."""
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
            return replace(sample, values=times)
        return with_ends(sample, np.where(exact, times, lower), np.where(exact, times, upper))


def allowing_for(
    grid: Grid, procedure: Procedure, estimate: Estimate, statistic: float, options: PValueOptions
) -> tuple[Bootstrap, str]:
    """Return a p-value, and the direction of rounding that it assumes.

    That is the likeliest one. If it rejects the model, any other that is plausible gets its turn.
    """
    sample = estimate.sample
    with np.errstate(all="ignore"):
        fits = {
            direction: maximum_likelihood(
                estimate.model,
                replace(grid.declared(sample, direction), simulated=True),
                estimate.theta,
            )
            for direction in (["nearest"] if grid.offset else DIRECTIONS)
        }
    merits = {direction: fit.optimum.merit[0] for direction, fit in fits.items()}
    best = max(merits.values())
    found: list[tuple[Bootstrap, str]] = []
    for direction in sorted(fits, key=merits.__getitem__, reverse=True):
        if found and (found[-1][0].pvalue > LEVEL or merits[direction] < best - _PLAUSIBLE):
            break
        fit = fits[direction]
        truth = replace(estimate, optimum=fit.optimum) if fit.optimum.found[0] else estimate
        # A censored time that was rounded is drawn at the middle of its interval.
        middles = np.where(sample.event > 0, sample.values, fit.sample.values)
        if (
            moved := sample.lower is None
            and sample.unit is None
            and np.any(middles != sample.values)
        ):
            truth = replace(truth, sample=replace(sample, values=middles))
        task = refits(procedure, truth, partial(grid.record, direction, bool(moved)))
        found.append((bootstrap(task, sample.size[0], statistic, options), direction))
    return max(found, key=lambda pair: pair[0].pvalue)


def _unit(values: Array) -> float | None:
    """The largest step of which all the gaps between these sorted values are multiples."""
    gaps = np.diff(values)
    gaps = gaps[gaps > 1e-9 * np.abs(values[1:])]  # Arithmetic can part values that were equal.
    if len(gaps) < 2:
        return None
    # Values may be written with few decimals, so refine the step as the gaps grow.
    unit = gaps[gaps < 1.5 * gaps.min()].mean()
    for reach in 4.0 ** np.arange(1, 12):
        short = gaps[gaps < reach * unit]
        unit = short.sum() / np.round(short / unit).sum()
    for neat in (float(f"{unit:.1g}"), 1 / max(round(1 / unit), 1), float(f"{unit:.6g}")):
        if abs(neat / unit - 1) < 0.02 and on_grid(values, neat).all():
            return neat
    return float(unit) if on_grid((values - values[-1]) / 2, unit / 2).all() else None


def _matters(places: Array, counts: Array, from_zero: bool) -> bool:
    """Whether rounding would lift a test's level past about 8%, by the calibration study.

    It does so by moving whole ties across the boundaries of cells, or by shifting the earliest
    lifetimes, which weigh much on the logarithmic scale.
    """
    events = counts.sum()
    same = counts @ (counts - 1)
    neighbours = np.sum((counts[1:] * counts[:-1])[np.diff(places) == 1])
    if neighbours < 0.2 * same:  # The values are heaped, which no unit explains.
        return False
    tie = (same + 2 * neighbours) / 3 / events
    noise = tie**2 / 6 / events**0.6  # the variance added to a cell's count, as a share of its own
    early = counts[places <= 2].sum() / 2 * from_zero
    return (noise > 0.06 and tie > 4) or noise > 0.2 or (early >= 2.5 and early**2 > events / 60)
