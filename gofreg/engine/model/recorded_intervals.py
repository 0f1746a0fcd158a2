"""Building a sample from the intervals that hold its times."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

DIRECTIONS = {"nearest": 0.5, "up": 1.0, "down": 0.0}  # the share of a unit below what is recorded
# Where others are followed further, a study ended at a time if at least this many rows are censored
# there, and this multiple of those a unit away. Even censoring does so under once in 1,000 times.
_PILE, _PILE_RATIO = 12, 6


def with_ends(sample: Sample, lower: Array, upper: Array) -> Sample:
    """Give the rows these intervals, cut to what their truncation allows."""
    if sample.entry is not None:
        lower = np.maximum(lower, sample.entry)
    if sample.rtrunc is not None:
        upper = np.minimum(upper, sample.rtrunc)
    # Times that are never negative are taken to start at 0, as far as a typical one goes.
    lifetimes = not np.any((upper <= 0) | (np.isinf(upper) & np.isfinite(lower) & (lower < 0)))
    start = np.maximum(lower, 0) if lifetimes else np.where(np.isfinite(lower), lower, upper)
    values = np.where(np.isinf(upper), start, start / 2 + upper / 2)
    if (blind := np.isinf(values)).any():
        values = np.where(blind, np.median(values[~blind]), values)
    event = np.where(np.isnan(values), np.nan, np.isfinite(upper))
    return replace(sample, kind="interval", values=values, event=event, lower=lower, upper=upper)


def multiples(times: Array, unit: float, direction: str) -> Array:
    """What is recorded for each time."""
    return unit * np.ceil(times / unit - 1 + DIRECTIONS[direction])


def around(recorded: Array, unit: float, direction: str) -> tuple[Array, Array]:
    """The interval of the times for which each value is recorded."""
    below = np.round(recorded / unit) - DIRECTIONS[direction]
    return unit * below, unit * (below + 1)


def rounded(sample: Sample, unit: float, direction: str, strata: Sequence[Array] = ()) -> Sample:
    """Take the exact and censored times of one sample as recorded to a multiple of the unit.

    An event becomes an interval, and a censored time the middle of one. But where rows pile up
    on the last time, the study ended there. Each of `strata` has codes that divide the rows into
    groups, such as arms, whose studies may have ended at different times.
    """
    (lower, upper), times = sample.ends, sample.values
    exact, censored = lower == upper, np.isinf(upper) & on_grid(times, unit)
    start, stop = around(times, unit, direction)
    first = start
    if not np.any(times < 0):  # A 0 is often replaced by part of a unit.
        early = (times < unit) & ~on_grid(times, unit)
        start = np.where(early, -unit * DIRECTIONS[direction] * (direction != "up"), start)
        stop = np.where(early, start + unit, stop)
        first = np.maximum(start, 0)
        censored |= early & np.isinf(upper) & np.isin(times, times[early & exact])
    middle = (first + stop) / 2
    end = np.full(times.shape, np.inf)
    for codes in [np.zeros(sample.rows, dtype=np.intp), *strata]:
        own = _end_of_study(sample, censored, unit, codes)
        # A study with an event in the unit that begins at its end went on into that unit.
        went_on = np.bincount(codes, (exact & (start >= own))[0])[codes] > 0
        end = np.minimum(end, own + went_on * unit / 2)
    end = np.where(_in_piles(sample, censored, unit) & (times < end - 0.75 * unit), times, end)
    middle = np.where(times >= end, end, middle)
    if sample.rtrunc is not None:  # A row whose limit falls within its unit was censored before it.
        cut = (first < sample.rtrunc) & (sample.rtrunc <= middle)
        middle = np.where(cut, (first + sample.rtrunc) / 2, middle)
    lower = np.where(exact, start, np.where(censored, middle, lower))
    upper = np.where(exact, np.minimum(stop, end), upper)
    rounding = (unit, direction, float(end.max()))
    return replace(with_ends(sample, lower, upper), rounding=rounding, study_ends=end)


def as_recorded(sample: Sample) -> tuple[Array, Array]:
    """Undo `rounded`: return the time that each row has written down, and whether it failed."""
    assert sample.rounding is not None
    (unit, direction, _), (lower, upper), slack = sample.rounding, sample.ends, ROUNDING
    failed, at = np.isfinite(upper), multiples(sample.values, unit, direction)
    if sample.rtrunc is not None:  # A censored row is closed by its limit, but fills no one unit.
        start, stop = around(at, unit, direction)
        start = start if sample.entry is None else np.maximum(start, sample.entry)
        fills = (np.abs(lower - start) < slack * unit) & (upper < stop + slack * unit)
        failed &= (upper < sample.rtrunc) | fills
    # A study that ended just where a unit begins is recorded as that time, in any direction.
    nudge = slack * unit * (1 if direction == "down" else -1)
    return np.where(failed, at, multiples(lower + nudge, unit, direction)) + 0.0, failed


def on_grid(values: Array, unit: float) -> Array:
    """Which values are multiples of the unit, allowing for twelfths written with two decimals."""
    return np.abs(values / unit - np.round(values / unit)) < 0.06


def _end_of_study(sample: Sample, censored: Array, unit: float, codes: Array) -> Array:
    """Each group's last time if far more are censored there than just before, and else infinity."""
    times, counts = sample.values[0], np.nan_to_num(sample.frequencies[0])
    last = np.full(codes.max() + 1, -np.inf)
    np.fmax.at(last, codes, np.where(counts > 0, times, np.nan))
    age = np.round((last[codes] - times) / unit)
    there, before = (np.bincount(codes, counts * (censored[0] & (age == k))) for k in (0, 1))
    return np.where(there >= np.maximum(3, 2 * before + 1), last, np.inf)[None, codes]


def _in_piles(sample: Sample, censored: Array, unit: float) -> Array:
    """Mark the rows of a study that ended early, where no column tells them from the others."""
    places, code = np.unique(np.round(sample.values[censored] / unit), return_inverse=True)
    counts = np.bincount(code, np.nan_to_num(sample.frequencies[censored]))
    beside = [np.where(np.isin(places + k, places), np.roll(counts, -k), 0) for k in (-1, 1)]
    usual = np.maximum(*beside)
    marked = np.zeros(censored.shape, dtype=bool)
    marked[censored] = (counts >= np.maximum(_PILE, _PILE_RATIO * usual))[code]
    return marked
