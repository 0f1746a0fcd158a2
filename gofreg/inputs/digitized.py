"""Rows from a digitized Kaplan-Meier curve and its numbers at risk, after Guyot et al. (2012).

The number at risk is the sample's size times its survival times the share still followed. The
table gives that share at its own times, and between them it falls evenly. Each fall of the curve
then stands for a known number of events, and whoever else leaves was censored.
"""

from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import key
from gofreg.inputs.files.table import Table
from gofreg.limits import SIMULATED_ROWS, whole_number
from gofreg.numerics import Array

_DISORDER = 0.1  # A point further than this from a falling curve is no slip of the hand.
# As shares of the axes: the least time that a hand can tell from 0, and the distance over which its
# shake is averaged.
_SHAKE, _CLOSE = 0.004, 0.01
_LEAD, _STEEP = 10, 1.4  # The power is that up to so many times that time, and at most this.
_EVEN, _MOSTLY = 0.25, 0.8  # Times are even if this share of the gaps is so near to the usual one.
_OVERSHOOT = 0.03  # of the axis, by which a click may pass its end
# If this share of the points lie that far above an earlier one, they are of two arms.
_TWO_CURVES = 0.15
_REACH = 0.3  # A table that most rows leave within this share of the curve's time has another unit.
_ONE_STEP = 1.5  # A fall of fewer events is a step of the curve, and lies where it was clicked.
_MISMATCH = 0.15  # the most by which the stated events may differ from the curve's, as a share


def reconstructed(curve: Any, at_risk: Any, events: int | None) -> pd.DataFrame:
    clicks = _pairs(curve, "survival", "curve")
    t, survival = _falling(*clicks)
    marks, counts = _table(*_pairs(at_risk, "at_risk", "at_risk"), t[-1])
    if marks[-1] > t[-1]:  # The curve is level from its last click.
        t, survival = np.append(t, marks[-1]), np.append(survival, survival[-1])
    grid = np.insert(t, places := np.searchsorted(t, marks), marks)
    places += np.arange(len(marks))
    single = -np.diff(survival, prepend=1) * np.interp(t, marks, counts) < _ONE_STEP * survival
    after = np.minimum(np.searchsorted(t, marks), len(t) - 1)
    at_marks = np.where(
        single[after] | (t[after] == marks),
        np.append(1, survival)[after],
        np.interp(marks, t, survival),
    )
    at_marks[0] = 1
    heights = np.insert(survival, after, at_marks)
    followed = np.minimum.accumulate(counts / np.where(at_marks > 0, at_marks, np.inf))

    def falls(at_end: float) -> Array:
        """The events in each stretch of the grid, if so many are followed to the curve's end."""
        size = np.interp((grid[1:] + grid[:-1]) / 2, [*marks, t[-1]], [*followed, at_end])
        return -np.diff(heights) * size

    # Past the table, rows are lost as fast as before, unless the events say how fast.
    pace = (followed[0] - followed[-1]) / (marks[-1] or 1)
    at_end = max(followed[-1] - pace * (t[-1] - marks[-1]), 0)
    if events is not None:
        events = whole_number("events", events, 0, counts[0])
        at_end = np.interp(events, [falls(x).sum() for x in (0, followed[-1])], [0, followed[-1]])
    expected = falls(at_end) if events is None else _totalling(events, falls(at_end))
    return _rows(
        grid, expected, places, counts, max(round(at_end * heights[-1]), 1), _are_corners(clicks[0])
    )


def _totalling(events: int, expected: Array) -> Array:
    if abs(events - expected.sum()) > _MISMATCH * events + 2:
        raise DataError(
            f"the curve and the numbers at risk imply about {expected.sum():,.0f} events, not "
            f"{events:,}; check that all three are of the same arm and the same endpoint"
        )
    return expected * events / (expected.sum() or 1)


def _rows(
    grid: Array, expected: Array, places: Array, counts: Array, staying: int, corners: bool
) -> pd.DataFrame:
    """Give each stretch of the table whole numbers of events and of censored rows.

    So many are `staying` to the curve's end, and the others are censored evenly.
    """
    total, times, happened = np.append(0, np.cumsum(expected)), list[Array](), list[Array]()
    at_click = _at_clicks(grid, expected, corners) & ~np.isin(np.arange(1, len(grid)), places)
    starts = np.where(at_click, grid[1:], grid[:-1])
    ends, made = [*places[1:], len(grid) - 1], 0
    for first, last, leaving in zip(places, ends, -np.diff(counts, append=0), strict=True):
        count = int(
            np.clip(round(total[last]) - made, 0, leaving if total[last] > total[first] else 0)
        )
        levels = np.interp(_evenly(count), [0, 1], total[[first, last]])
        i = np.searchsorted(total, levels) - 1
        failed = starts[i] + (grid[i + 1] - starts[i]) * (levels - total[i]) / expected[i]
        stay = min(staying, leaving - count) if first == places[-1] else 0
        lost = np.interp(_evenly(leaving - count - stay), [0, 1], grid[[first, last]])
        lost = np.append(lost, np.full(stay, grid[-1]))
        made += count
        times += [failed, lost]
        happened += [np.ones(count, int), np.zeros(lost.size, int)]
    rows = pd.DataFrame({"time": np.concatenate(times), "event": np.concatenate(happened)})
    return rows.sort_values(["time", "event"], ascending=[True, False], ignore_index=True)


def _at_clicks(grid: Array, expected: Array, corners: bool) -> Array:
    """Which falls lie at their stretch's end. The others stand for steps that weren't clicked."""
    falls = np.flatnonzero(expected > 0.5)
    if not (corners and len(falls) > 1):
        return np.zeros(len(expected), dtype=bool)
    found = (expected < _ONE_STEP) | (np.mean(expected[falls] < _ONE_STEP) > 0.5)
    first, second = expected[falls[:2]] / np.diff(grid[np.append(0, falls[:2] + 1)])
    found[falls[0]] |= first > 2 * second  # Many times are tied at the first unit.
    return found


def _evenly(count: int) -> Array:
    return (np.arange(count) + 0.5) / max(count, 1)


def _pairs(given: Any, name: str, option: str) -> tuple[Array, Array]:
    """The columns `time` and `name`, or else the only two."""
    if isinstance(given, np.ndarray | list):
        given = pd.DataFrame(given).rename(columns=str)
    table = Table.of(given)
    named = {key(column): column for column in table.frame.columns}
    columns = [named.get(key(each)) for each in ("time", name)]
    if None in columns and len(named) == 2:
        others = (column for column in table.frame.columns if column not in columns)
        columns = [column or next(others) for column in columns]
    if None in columns:
        raise DataError(f"{option} needs the columns time and {name}, or just two in that order")
    frame = pd.DataFrame(
        {i: table.column(str(column)) for i, column in enumerate(columns)}
    ).dropna()
    if (
        not len(frame)
        or any(x.kind not in "iuf" for x in frame.dtypes)
        or np.isinf(frame).any(axis=None)
    ):
        raise DataError(f"the times and the {name} of {option} must be finite numbers")
    return frame[0].to_numpy(float), frame[1].to_numpy(float)


def _falling(t: Array, survival: Array) -> tuple[Array, Array]:
    """The nearest falling curve to some points, which may be percentages."""
    from scipy.optimize import isotonic_regression

    survival = survival / (100 if survival.max() > 1.5 else 1)
    if (
        np.abs(survival - 0.5).max() > 0.5 + _OVERSHOOT
        or t.min() < -_OVERSHOOT * t.max()
        or t.max() <= 0
    ):
        raise DataError(
            "the curve's times must be positive, and its survival lie from 0 to 1 or to 100"
        )
    by_time = np.lexsort((-survival, t))
    rise = survival[by_time] - np.minimum.accumulate(survival[by_time])
    if rise.max() > 2 * _DISORDER or np.mean(rise > _OVERSHOOT) > _TWO_CURVES:
        raise DataError(
            f"the curve rises near the time {t[by_time][rise.argmax()]:.3g}; give one arm at a "
            "time, and for a cumulative incidence give 1 less that"
        )
    clicks = np.array([t / t.max(), 1 - survival])[:, by_time]
    if rise.any() and _are_corners(t):
        along = clicks.sum(axis=0)  # This keeps the order of the clicks where the curve is steep.
        clicks = _smoothed(np.sort(along), clicks[:, np.argsort(along)])
        clicks[0] = _led_in(*clicks)
    x, fallen = (isotonic_regression(y).x for y in clicks)
    kept = x > 0  # A click at 0 shows where the curve starts, and no event.
    return np.append(0, t.max() * x[kept]), np.append(1, 1 - np.clip(fallen[kept], 0, 1))


def _led_in(x: Array, fallen: Array) -> Array:
    """Times too near to 0 to be read are put on the power of time that the curve then follows."""
    first = np.argmax(x > _SHAKE)
    later = np.argmax(x > min(_LEAD * x[first], x[-1] / 2))
    if not (first and 0 < fallen[first] < fallen[later]):
        return x
    power = np.log(x[later] / x[first]) / np.log(fallen[later] / fallen[first])
    share = np.clip(fallen[:first] / fallen[first], 0, 1) ** np.clip(power, 1 / _STEEP, _STEEP)
    return np.append(x[first] * share, x[first:])


def _are_corners(t: Array) -> bool:
    """Whether the points are clicks on a curve's steps, and not readings at even times."""
    gaps = np.diff(np.unique(t))
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < _EVEN) < _MOSTLY)


def _smoothed(along: Array, clicks: Array) -> Array:
    """Average the hand's shake out of clicks that lie close together, by local lines."""
    found = clicks.copy()
    reach = np.searchsorted(along, along + 3 * _CLOSE * np.array([[-1], [1]]))
    for i, (first, last) in enumerate(reach.T):
        d = (along[first:last] - along[i]) / _CLOSE
        w = np.exp(-(d**2) / 2)
        mean = np.average(d, weights=w)
        w = w / w.sum()
        found[:, i] = clicks[:, first:last] @ (
            w * (1 - mean * (d - mean) / (w @ (d - mean) ** 2 + 0.1))
        )
    return found


def _table(marks: Array, counts: Array, end: float) -> tuple[Array, Array]:
    order = np.argsort(marks)
    marks, counts = marks[order], counts[order]
    if marks[0] != 0 or counts[0] < 1 or not np.diff(marks).all():
        raise DataError("at_risk must start with the number at time 0, and have each time once")
    if np.any(counts % 1) or counts[-1] < 0 or np.any(np.diff(counts) > 0):
        raise DataError("the numbers at risk must be whole, and never rise; give one arm at a time")
    whole_number("the number at risk", int(counts[0]), 1, SIMULATED_ROWS)
    if marks[counts > 0].max() > (1 + _DISORDER) * end:
        raise DataError(
            f"the curve ends at {end:.3g}, but rows are at risk at {marks[counts > 0].max():g}; "
            "digitize it to its end, in the table's unit of time"
        )
    if 0 < marks[-1] < _REACH * end and counts[-1] < _REACH * counts[0]:
        raise DataError(
            f"the curve runs to {end:.3g}, but only {counts[-1]:g} of {counts[0]:g} rows are at "
            f"risk at {marks[-1]:g}, where the table ends; give both in one unit of time, or if "
            "they are, add the table's later times"
        )
    kept = (counts > 0) | ((marks < end) & (np.append(1, counts[:-1]) > 0))
    return marks[kept], counts[kept].astype(int)
