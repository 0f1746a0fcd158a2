"""Building a sample from the intervals that hold its times."""

from dataclasses import replace

import numpy as np

from gofreg.model.sample import Sample
from gofreg.numerics import Array

DIRECTIONS = {"nearest": 0.5, "up": 1.0, "down": 0.0}  # the share of a unit below what is recorded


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


def rounded(sample: Sample, unit: float, direction: str) -> Sample:
    """Take the exact and censored times of one sample as recorded to a multiple of the unit.

    An event becomes an interval, and a censored time the middle of one. But where rows pile up
    on the last time, the study ended there.
    """
    (lower, upper), times = sample.ends, sample.values
    exact, censored = lower == upper, np.isinf(upper) & on_grid(times, unit)
    start, stop = around(times, unit, direction)
    if not np.any(times < 0):  # A 0 is often replaced by part of a unit.
        early = (times < unit) & ~on_grid(times, unit)
        start = np.where(early, -unit * DIRECTIONS[direction] * (direction != "up"), start)
        stop = np.where(early, start + unit, stop)
        middle = (np.maximum(start, 0) + stop) / 2
    else:
        middle = (start + stop) / 2
    end = _end_of_study(sample, censored, unit)
    if np.any(exact & (start >= end)):  # It went on into the unit that begins there.
        end += unit / 2
    middle = np.where(times >= end, end, middle)
    lower = np.where(exact, start, np.where(censored, middle, lower))
    upper = np.where(exact, np.minimum(stop, end), upper)
    return replace(with_ends(sample, lower, upper), rounding=(unit, direction, float(end)))


def on_grid(values: Array, unit: float) -> Array:
    """Which values are multiples of the unit, allowing for twelfths written with two decimals."""
    return np.abs(values / unit - np.round(values / unit)) < 0.06


def _end_of_study(sample: Sample, censored: Array, unit: float) -> float:
    """The last time if far more are censored there than just before it, and otherwise infinity."""
    last = np.nanmax(sample.values)
    age = np.round((last - sample.values) / unit)
    there, before = (np.nansum(sample.weights[censored & (age == k)]) for k in (0, 1))
    return last if there >= max(3, 2 * before + 1) else np.inf
