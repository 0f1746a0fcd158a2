"""Telling rows that sum up a table, such as a total or a mean, from its data.

Labels come in any language, so the evidence is mostly of other kinds: the row's numbers are
statistics of the columns above, it has a word where they have none, or it stands apart.
"""

import re
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.inputs.files.cells import is_missing, tidy
from gofreg.inputs.files.columns import looks_like_data
from gofreg.inputs.files.numbers import as_float, decimal_marks
from gofreg.numerics import Array

#: A label of the first kind is enough. One of the second could be a name or a group.
_NAMED = re.compile(
    r"(?i)((grand |sub-?)?totals?|sum|mean|average|median|st(d|andard)\.? ?dev\w*\.?)\s*:?"
)
_SUGGESTIVE = re.compile(
    rf"{_NAMED.pattern}|(n|count|avg|sd|std|sem?|var(iance)?|m(in|ax)(imum)?|overall|all)\.?:?"
)
_HINT = r"total|^\s*(?:sum|mean|average|median|overall|all)\W*$"
_MANY = 8  # rows, before a sum or a new label is out of the ordinary
_TAIL = 20  # rows in which to look for the first summary
_MOST_CELLS = 200_000  # Larger tables are judged by their last rows' labels alone, for speed.
#: A real value agrees with a mean or a deviation, to this share of the spread, about as rarely.
#: A row that is odd in some other way needs less.
_BEYOND_CHANCE, _UNLIKELY = 1e-6, 1e-3
# How far rounding moves a summary, in its last written place, with room for a tie.
_HALF_A_UNIT = 0.5001
_SUM_ROUNDING = 1e-12  # The relative error of one that is written in full.


def summary_rows(table: pd.DataFrame, after_gap: Array, used: Array) -> tuple[Array, Array]:
    """Mark a table's summaries, and the rows at its foot that only might be.

    `after_gap` marks the rows that follow an empty one, and `used` the formula's columns.
    """
    found, doubtful = np.zeros((2, len(table)), dtype=bool)
    start = max(len(table) - 10 * _TAIL, 0) if table.size > _MOST_CELLS else 0
    cells = np.frompyfunc(_tidy_or_none, 1, 1)(table.iloc[start:].to_numpy(object))
    columns, gaps = list(map(_Column, cells.T, used)), after_gap[start:]
    for first in range(max(len(cells) - _TAIL, 2), len(cells)):
        # Where empty rows part the data too, one more says nothing.
        apart = gaps[first] and not gaps[1:first].any()
        top = _Row.of(columns, first, first)
        if _begins_summaries(top, columns, first, apart):
            found[start + first :] = True
            break
        doubtful[start + first] = top.foreign
    found[start:] |= _subtotals(columns, len(cells))
    return found, doubtful & ~found


def summaries_of_frame(frame: pd.DataFrame, used: Array) -> Array:
    """Return the places of a frame's summaries. Its index may label them, as pandas' margins do.

    Only a frame with a summary's label, or a sum in its last row, is worth the full search.
    """
    if frame.empty:
        return np.array([], dtype=int)
    if frame.index.dtype.kind == "O" and frame.index.nlevels == 1:
        frame, used = frame.reset_index(allow_duplicates=True), np.append(False, used)
    start = max(len(frame) - _TAIL, 0) if frame.size > _MOST_CELLS else 0
    named, summed = np.zeros((2, len(frame)), dtype=bool)
    for (_, cells), is_used in zip(frame.items(), used, strict=True):
        if cells.dtype.kind == "O":
            hinted = cells.iloc[start:].astype(str).str.contains(_HINT, case=False, na=False)
            named[start:] |= hinted.to_numpy(bool)
        elif is_used and cells.dtype.kind in "iuf":
            x = cells.to_numpy(float, na_value=np.nan)
            with np.errstate(all="ignore"):
                summed |= (x > 1) & np.isclose(2 * x, np.nansum(x))
    found = named & summed
    if named.any() or summed[-1]:
        found |= summary_rows(frame, np.zeros(len(frame), dtype=bool), used)[0]
    return np.flatnonzero(found)


def _tidy_or_none(cell: Any) -> Any:
    return None if not pd.api.types.is_scalar(cell) or is_missing(cell := tidy(cell)) else cell


@dataclass
class _Column:
    cells: Array
    used: bool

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

    def is_foreign(self, row: int, end: int) -> bool:
        """Whether this row's text is of a kind that the rows before `end` never have."""
        if self.used:  # There it is an error, which is safer than a guess.
            return False
        above = [cell for cell in self.cells[:end] if cell is not None]
        if all(map(looks_like_data, above)):
            return self.cells[row][0].isalpha()
        codes = len(set(above)) >= _MANY and not self.words[:end].any()
        return codes and self.words[row]

    def has_groups(self, end: int) -> bool:
        counts = Counter(self.cells[:end])
        return end >= _MANY and None not in counts and min(counts.values()) > 2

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
        rounding = max(_HALF_A_UNIT * 10.0**-places, _SUM_ROUNDING * abs(value))
        sd = x.std(ddof=1)
        if sd > 0 and value not in x:
            if len(x) >= _MANY and value > 2 * x.max() and abs(x.sum() - value) <= rounding:
                return 0.0
            centres = [x.mean(), np.exp(np.log(x).mean())]
            spreads = [sd, x.std(), sd**2, x.var(), sd / np.sqrt(len(x))]
            if (np.abs(np.array(centres + spreads) - value) <= rounding).any():
                return min(rounding / sd, 1.0)
        others = [x.sum(), x.mean(), sd, len(x), end, np.ptp(x), *np.quantile(x, np.arange(5) / 4)]
        return 1.0 if (np.abs(np.array(others) - value) <= rounding).any() else np.inf


@dataclass(frozen=True)
class _Row:
    """How a row compares with the data above. Its label is its first text that they don't have."""

    label: str
    foreign: bool  # The label is a word, in a column that has none.
    ungrouped: bool  # The label comes first, in a column of groups.
    sparse: bool  # It lacks a cell that the data always have.
    chance: float  # The least of its numbers' chances, or infinite if one is no statistic.

    @classmethod
    def of(cls, columns: list[_Column], row: int, end: int) -> "_Row":
        filled = [column for column in columns if column.cells[row] is not None]
        labelled = (
            column
            for column in filled
            if isinstance(cell := column.cells[row], str)
            and not looks_like_data(cell)
            and cell not in column.cells[:end]
            # A remark beside one row's numbers is no label.
            and (column is filled[0] or pd.notna(column.cells[:end]).all())
        )
        home, chances = next(labelled, None), []
        with np.errstate(all="ignore"):
            for column in filled:
                if np.isfinite(as_float(column.cells[row], column.mark)):
                    chances.append(column.chance(row, end))
                    if chances[-1] == np.inf:
                        break
        return cls(
            label=home.cells[row] if home else "",
            foreign=bool(home and home.is_foreign(row, end)),
            ungrouped=bool(home and home is filled[0] and home.has_groups(end)),
            sparse=any(c.cells[row] is None and pd.notna(c.cells[:end]).all() for c in columns),
            chance=min(chances) if chances and max(chances) < np.inf else np.inf,
        )

    @property
    def odd(self) -> bool:
        return self.foreign or self.ungrouped

    @property
    def sums_up(self) -> bool:
        """Whether its numbers or its label are those of a summary."""
        return self.chance < np.inf or bool(_SUGGESTIVE.fullmatch(self.label))


def _begins_summaries(top: _Row, columns: list[_Column], first: int, apart: bool) -> bool:
    if not (top.sums_up or top.foreign):
        return False
    later = range(first + 1, len(columns[0].cells))
    rows = [top, *(_Row.of(columns, row, first) for row in later)]
    if not all(r.sums_up or r.odd or (r.label and (apart or " " in r.label)) for r in rows):
        return False
    if _NAMED.fullmatch(top.label) or (apart and top.label and len(rows) < first):
        return True
    if top.odd:
        return any(row.sums_up for row in rows)
    # A mean of the rows before `first`, and of no others, shows that the data end there.
    unusual = apart or top.sparse or sum(row.chance < 1 for row in rows) > 1
    return min(row.chance for row in rows) < (_UNLIKELY if unusual else _BEYOND_CHANCE)


def _subtotals(columns: list[_Column], count: int) -> Array:
    """Mark rows anywhere that are named as summaries, and that can't be a group of that name."""
    found = np.zeros(count, dtype=bool)
    for column in columns[:2]:
        words = np.flatnonzero(column.words).tolist()
        if column is columns[0] and len(words) < count / 2:
            labels = Counter(column.cells[words])
            found[words] = any(map(_NAMED.fullmatch, labels)) and all(
                _SUGGESTIVE.fullmatch(label) and (times == 1 or "total" in label.casefold())
                for label, times in labels.items()
            )
        start = 0
        for row in (row for row in words if "total" in column.cells[row].casefold()):
            sums = [(np.nansum(c.numbers[start:row]), c.numbers[row]) for c in columns]
            if row - start > 1 and any(a > row - start and np.isclose(a, b) for a, b in sums):
                found[row], start = True, row + 1
    return found
