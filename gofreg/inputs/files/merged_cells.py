"""A workbook's merged cells, whose value is stored in the first and belongs to them all."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import is_filled
from gofreg.inputs.files.columns import looks_like_data
from gofreg.inputs.files.header import find_header, guess_header

_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(?=[\s/>])([^>]*)>")
_ODS_COUNT = re.compile(rb"""number-(\w+-\w+)=["'](\d+)""")

#: The filled rows of a sheet, by their numbers from 1.
Rows = dict[int, list[Any]]
#: The first and the last cell of a merged range, each as a row and a column from 0.
Corners = tuple[tuple[int, int], tuple[int, int]]


class Merge(NamedTuple):
    """The numbers of a merged cell's rows, and its columns' places in each."""

    rows: range
    columns: range


def has_names(rows: Rows, merges: list[Merge], wanted: Collection[str]) -> bool:
    """Whether some row has all these names, counting those that are merged into it from above."""
    return find_header(_frame(_filled_down(rows, _values(rows, merges))), wanted) is not None


def spread(rows: Rows, merges: list[Merge], wanted: Collection[str]) -> pd.DataFrame:
    """Give a merged cell's value to each cell that it covers. A title or a note stays one cell."""
    if not (values := _values(rows, merges)):
        return _frame(rows)
    rows = _filled_down(rows, values)
    header = _header(rows, values, wanted)
    values = {
        merge: value
        for merge, value in values.items()
        if merge.rows[0] > header
        and (looks_like_data(value) or sum(map(is_filled, rows[merge.rows[0]])) > 1)
    }
    _add_covered_rows(rows, values)
    for merge, value in values.items():
        for number in merge.rows:
            rows[number][merge.columns.start : merge.columns.stop] = [value] * len(merge.columns)
    return _frame(rows)


def _frame(rows: Rows) -> pd.DataFrame:
    numbers = sorted(rows)
    return pd.DataFrame([rows[number] for number in numbers], index=numbers, dtype=object)


def _values(rows: Rows, merges: list[Merge]) -> dict[Merge, Any]:
    firsts = {m: rows[m.rows[0]][m.columns[0]] for m in merges if m.rows[0] in rows and m.columns}
    return {merge: value for merge, value in firsts.items() if is_filled(value)}


def _filled_down(rows: Rows, values: dict[Merge, Any]) -> Rows:
    own, rows = sorted(rows), {number: list(row) for number, row in rows.items()}
    for merge, value in values.items():
        for number in own[bisect_left(own, merge.rows[0]) : bisect_right(own, merge.rows[-1])]:
            rows[number][merge.columns[0]] = value
    return rows


def _header(rows: Rows, merges: Collection[Merge], wanted: Collection[str]) -> int:
    """Return the header's number, once the rows that its merged names span are made one."""
    cells = _frame(rows)
    position = find_header(cells, wanted)
    header = cells.index[guess_header(cells) if position is None else position]
    spanned = {n for merge in merges if header in merge.rows for n in rows if n in merge.rows}
    for number in sorted(n for n in spanned if n > header):
        pairs = zip(rows.pop(header), rows[number], strict=True)
        header, rows[number] = number, [low if is_filled(low) else high for high, low in pairs]
    return header


def _add_covered_rows(rows: Rows, merges: Collection[Merge]) -> None:
    """Add the rows that have no cell of their own, unless they may be part of the row above."""
    spans: dict[int, set[range]] = defaultdict(set)
    for span in {merge.rows for merge in merges}:
        for number in span:
            if number not in rows:
                spans[number].add(span)
    for number, (span, *others) in sorted(spans.items()):
        if not others:
            raise DataError(
                f"row {number} has only cells that are merged with row {span[0]}, so the two may "
                "be one record or two; unmerge them, and fill the row in if it is a record"
            )
        rows[number] = [""] * len(rows[span[0]])


def in_ods(xml: bytes) -> list[list[Corners]]:
    """Return the merged ranges of each sheet of an OpenDocument file, which calamine doesn't."""
    sheets: list[list[Corners]] = []
    row = following = column = 0
    for tag in _ODS_TAG.finditer(xml):
        count = defaultdict(lambda: 1, {key: int(n) for key, n in _ODS_COUNT.findall(tag[2])})
        if tag[1] == b"table":
            sheets.append([])
            following = 0
        elif tag[1] == b"table-row":
            row, following, column = following, following + count[b"rows-repeated"], 0
        else:
            down, across = count[b"rows-spanned"] - 1, count[b"columns-spanned"] - 1
            if down or across:
                tops = range(row, following)
                sheets[-1] += [((top, column), (top + down, column + across)) for top in tops]
            column += count[b"columns-repeated"]
    return sheets
