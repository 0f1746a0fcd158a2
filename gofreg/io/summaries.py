"""Telling rows that sum up a table, such as a total or a mean, from its data.

Labels come in any language, so the evidence is mostly of other kinds: the row's numbers are
statistics of the columns above, it has a word where they have none, or it stands apart.
"""

import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.io.cells import is_missing, tidy
from gofreg.io.columns import looks_like_data
from gofreg.io.numbers import as_float, decimal_marks
from gofreg.numerics import Array

_NAMED = re.compile(
    r"(?i)((grand |sub-?)?totals?|sum|mean|average|median|st(d|andard)\.? ?dev\w*\.?)\s*:?"
)
_TAIL = 20  # rows in which to look for the first summary
_MOST_CELLS = 200_000  # Larger tables are judged by their last rows' labels alone, for speed.
#: A real value agrees with a mean or a deviation, to this share of the spread, about as rarely.
#: A row that is odd in some other way needs less.
_BEYOND_CHANCE, _UNLIKELY = 1e-6, 1e-3


def summary_rows(table: pd.DataFrame, after_gap: Array) -> Array:
    """Mark a table's summaries. `after_gap` marks the rows that follow an empty one."""
    found = np.zeros(len(table), dtype=bool)
    start = max(len(table) - 10 * _TAIL, 0) if table.size > _MOST_CELLS else 0
    tidied = np.frompyfunc(_tidy_or_none, 1, 1)(table.iloc[start:].to_numpy(object))
    columns = [_Column(column) for column in tidied.T]
    found[start:] = _subtotals(columns, len(tidied))
    data = np.flatnonzero(~found[start:])
    if found.any():
        columns = [_Column(column.cells[data]) for column in columns]
    gaps = after_gap[start:][data]
    for first in range(max(len(data) - _TAIL, 2), len(data)):
        # Where empty rows part the data too, one more says nothing.
        apart = gaps[first] and not gaps[1:first].any()
        if _begins_summaries(columns, first, len(data), apart):
            found[start + data[first:]] = True
            break
    return found


def _tidy_or_none(cell: Any) -> Any:
    return None if not pd.api.types.is_scalar(cell) or is_missing(cell := tidy(cell)) else cell


@dataclass
class _Column:
    cells: Array

    @cached_property
    def mark(self) -> str:
        return "," if decimal_marks(self.cells[:200]) == {","} else "."

    @cached_property
    def numbers(self) -> Array:
        return np.array([as_float(cell, self.mark) for cell in self.cells])

    @cached_property
    def words(self) -> Array:
        """Which cells are text with no digit, unlike numbers, dates and most subjects' labels."""
        return np.array([isinstance(c, str) and not re.search(r"\d", c) for c in self.cells], bool)

    def chance(self, row: int, end: int) -> float:
        """How easily a real value would agree so well with a statistic of the rows before `end`.

        It is 1 for one that ties can explain, such as a maximum, and infinite if none agrees.
        """
        x, value = self.numbers[:end][np.isfinite(self.numbers[:end])], self.numbers[row]
        if len(x) < 2 or not np.isfinite(value):
            return 1.0 if value == end else np.inf
        text = str(self.cells[row])
        places = len(re.split(r"\D", text.partition(self.mark)[2])[0])
        if not isinstance(self.cells[row], str):
            places = max(-int(Decimal(str(value)).normalize().as_tuple().exponent), 0)
        rounding = max(0.5001 * 10.0**-places, 1e-12 * abs(value))
        sd = x.std(ddof=1)
        if sd > 0 and value not in x:
            if len(x) >= 8 and value > 2 * x.max() and abs(x.sum() - value) <= rounding:
                return 0.0
            moments = np.array([x.mean(), sd, x.std(), sd**2, x.var(), sd / np.sqrt(len(x))])
            if (np.abs(moments - value) <= rounding).any():
                return min(rounding / sd, 1.0)
        others = [x.sum(), x.mean(), sd, len(x), end, np.ptp(x), *np.quantile(x, np.arange(5) / 4)]
        return 1.0 if (np.abs(np.array(others) - value) <= rounding).any() else np.inf


@dataclass(frozen=True)
class _Row:
    """How a row compares with the data above. Its label is its first cell, if that is new text."""

    label: str | None
    foreign: bool  # The label is a word, in a column that has none.
    sparse: bool  # It lacks a cell that the data always have.
    chance: float  # The least of its numbers' chances, or infinite if one is no statistic.

    @classmethod
    def of(cls, columns: list[_Column], row: int, end: int) -> "_Row":
        filled = [column for column in columns if column.cells[row] is not None]
        cell = filled[0].cells[row] if filled else None
        new = isinstance(cell, str) and not looks_like_data(cell)
        label = cell if new and cell not in filled[0].cells[:end] else None
        chances = []
        with np.errstate(all="ignore"):
            for column in filled:
                if np.isfinite(as_float(column.cells[row], column.mark)):
                    chances.append(column.chance(row, end))
                    if chances[-1] == np.inf:
                        break
        return cls(
            label,
            foreign=bool(label and filled[0].words[row] and not filled[0].words[:end].any()),
            sparse=any(c.cells[row] is None and pd.notna(c.cells[:end]).all() for c in columns),
            chance=min(chances) if chances and max(chances) < np.inf else np.inf,
        )

    @property
    def agrees(self) -> bool:
        return self.chance < np.inf


def _begins_summaries(columns: list[_Column], first: int, count: int, apart: bool) -> bool:
    top = _Row.of(columns, first, first)
    named = bool(top.label and _NAMED.fullmatch(top.label))
    if not (named or top.agrees or (top.foreign and apart)):
        return False
    rows = [top, *(_Row.of(columns, row, first) for row in range(first + 1, count))]
    if not all(row.label or row.agrees for row in rows):
        return False
    if named or top.foreign or (apart and top.label and len(rows) < first):
        return True
    # A mean of the rows before `first`, and of no others, shows that the data end there.
    odd = apart or top.sparse or sum(row.chance < 1 for row in rows) > 1
    return min(row.chance for row in rows) < (_UNLIKELY if odd else _BEYOND_CHANCE)


def _subtotals(columns: list[_Column], count: int) -> Array:
    """Mark rows anywhere that are named as summaries, and that can't be a group of that name."""
    found = np.zeros(count, dtype=bool)
    for column in columns[:2]:
        words = np.flatnonzero(column.words).tolist()
        named = [row for row in words if _NAMED.fullmatch(column.cells[row])]
        if column is columns[0] and len(named) == len(words) < count / 2:
            found[named] = True
        start = 0
        for row in (row for row in words if "total" in column.cells[row].casefold()):
            sums = [(np.nansum(c.numbers[start:row]), c.numbers[row]) for c in columns]
            if row - start > 1 and any(a > row - start and np.isclose(a, b) for a, b in sums):
                found[row], start = True, row + 1
    return found
