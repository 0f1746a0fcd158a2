"""Building a sample from the intervals that hold its times."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import xlogy

from gofreg.engine.model.sample import OF_ROUNDING, Sample
from gofreg.engine.model.study_ends import StudyEnds
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

DIRECTIONS = {"nearest": 0.5, "up": 1.0, "down": 0.0}  # the share of a unit below what is recorded
#: Few files write a 0 as one unit, so the log-likelihood of that reading is charged this much.
RAISING = 2.0


class Reading(NamedTuple):
    """One way to read recorded times: as `offset` plus multiples of `unit`, rounded so.

    If `raised`, a time that would have been 0 was written as one unit. A reading that isn't
    `declared` gives each event's probability per unit of time, as exact times would.
    """

    unit: float
    direction: str
    offset: float = 0.0
    raised: bool = False
    declared: bool = True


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
    outcomes: dict[str, Any] = {"values": values, "event": event, "lower": lower, "upper": upper}
    kind = "interval" if sample.background is None else sample.kind
    outcomes |= dict.fromkeys(OF_ROUNDING)
    return replace(sample, kind=kind, **outcomes)


def multiples(times: Array, unit: float, direction: str) -> Array:
    """What is recorded for each time."""
    return unit * np.ceil(times / unit - 1 + DIRECTIONS[direction])


def around(recorded: Array, unit: float, direction: str) -> tuple[Array, Array]:
    """The interval of the times for which each value is recorded."""
    below = np.round(recorded / unit) - DIRECTIONS[direction]
    return unit * below, unit * (below + 1)


def rounded(sample: Sample, reading: Reading, strata: Sequence[Array] = ()) -> Sample:
    """Take the exact and censored times of one sample as recorded to a multiple of a unit.

    An event becomes an interval, and a censored row leaves somewhere in one, whose middle is its
    `lower`. But where rows pile up on the last time, the study ended there. Each of `strata` has
    codes that divide the rows into groups, such as arms, whose studies may have ended apart.
    """
    (lower, upper), times, unit = sample.ends, sample.values, reading.unit
    exact, leaves = lower == upper, np.isinf(upper) & np.roll(sample.first_pieces, -1)
    start, stop, on_it = _units(times, exact, reading)
    first = start if np.any(times < 0) else np.maximum(start, 0)
    constant = np.zeros(times.shape) if reading.declared else -np.log(unit) * exact
    constant = constant - reading.raised * RAISING / sample.total_weight[0]
    if not np.all(exact | np.isinf(upper)):  # Its limits and visits are taken to be exact.
        found = with_ends(sample, np.where(exact, start, lower), np.where(exact, stop, upper))
        return replace(found, constant=constant)

    censored = leaves & on_it
    end, at_end, unknown = StudyEnds(sample, censored, start, unit).find(strata)
    for each in np.unique(end[unknown]):  # Any model fits a unit of unknown length.
        rows = unknown & (end == each)
        part = np.average(exact[rows], weights=sample.weights[rows])
        constant = constant + xlogy(rows & exact, part) + xlogy(rows & ~exact, 1 - part)
    exact, censored, upper = exact & ~unknown, censored | unknown, np.where(unknown, np.inf, upper)
    middle = np.where(at_end, end, (first + stop) / 2)
    if sample.rtrunc is not None:  # A row whose limit falls within its unit was censored before it.
        cut = (first < sample.rtrunc) & (sample.rtrunc <= middle)
        middle = np.where(cut, (first + sample.rtrunc) / 2, middle)
    stop = np.minimum(stop, end)
    found = with_ends(
        sample,
        np.where(exact, start, np.where(censored, middle, lower)),
        np.where(exact, stop, upper),
    )
    first = first if sample.entry is None else np.maximum(first, sample.entry)
    opens, closes = (np.where(exact | censored, x, lower) for x in (first, np.maximum(stop, first)))
    if sample.background is not None:  # Its integral is left out up to the recorded time.
        constant = constant + sample.background * (times - opens)
    rounding = (unit, reading.direction, float(end.max()))
    found = replace(found, rounding=rounding, study_ends=end, opens=opens, closes=closes)
    if sample.rtrunc is not None:
        return replace(found, constant=constant)
    leaves = leaves & ~at_end
    chance = _chance_of_leaving(found, leaves, opens, closes)
    before = _chance_of_leaving(found, leaves, opens - unit, opens) * (closes - opens) / unit
    leaving = np.where(at_end, before, np.where(exact, chance, censored))
    return replace(found, leaving=leaving, constant=constant)


def _units(times: Array, exact: Array, reading: Reading) -> tuple[Array, Array, Array]:
    """Return the ends of each time's unit, and whether the time is one that rounding gives."""
    unit, direction, offset = reading[:3]
    start, stop = (x + offset for x in around(times - offset, unit, direction))
    on_it = on_grid(times - offset, unit)
    if not (offset or np.any(times < 0)):  # A 0 is often replaced by part of a unit.
        early = (times < unit) & ~on_it
        start = np.where(early, -unit * DIRECTIONS[direction] * (direction != "up"), start)
        stop = np.where(early, start + unit, stop)
        on_it |= early & np.isin(times, times[early & exact])
    if reading.raised:
        early = on_it & (times < 1.5 * unit)
        start = np.where(early, 0, start)
        stop = np.where(early, unit * (2 - DIRECTIONS[direction]), stop)
    return start, stop, on_it


def _chance_of_leaving(sample: Sample, leaves: Array, opens: Array, closes: Array) -> Array:
    """The life-table estimate of the chance that follow-up ends within each of these units."""
    assert sample.rounding is not None
    (lower, upper), slack = sample.ends, ROUNDING * sample.rounding[0]

    def above(values: Array, counted: Array | float, limits: Array) -> Array:
        code, distinct = pd.factorize(values[0], sort=True, use_na_sentinel=False)
        totals = np.bincount(code, (sample.weights * counted)[0])
        return np.append(np.cumsum(totals[::-1])[::-1], 0)[np.searchsorted(distinct, limits)]

    lost = above(lower, leaves, opens + slack) - above(lower, leaves, closes - slack)
    failed = above(upper, sample.event, opens + slack) - above(upper, sample.event, closes + slack)
    left = above(lower, 1.0, closes - slack)
    if sample.entry is not None:
        left = np.maximum(left - above(sample.entry, 1.0, closes - slack), 0)
    with np.errstate(all="ignore"):
        survival = 1 - failed / (left + failed + lost / 2)
        return np.where(lost > ROUNDING, lost / (lost + left / np.sqrt(survival)), 0.0)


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
