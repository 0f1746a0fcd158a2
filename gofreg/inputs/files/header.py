"""Finding the row that names the columns, among titles and notes."""

from collections import Counter
from collections.abc import Collection
from itertools import pairwise
from typing import Any

import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import MISSING, as_label, is_filled, is_missing, key, tidy
from gofreg.inputs.files.columns import looks_like_data
from gofreg.inputs.files.numbers import as_float

_TOP = 100  # rows in which to look for the header
_RUN = 3  # rows with numbers, in a row, that show the data to have begun
_BELOW = 5  # rows that show what a column holds, so that one odd cell doesn't decide
_YEARS = frozenset(range(1900, 2100))

#: A row's filled cells, by their columns.
_Row = dict[int, Any]


def find_header(cells: pd.DataFrame, wanted: Collection[str]) -> int | None:
    """Return the position of the first row that has all the wanted names."""
    names = {key(name) for name in wanted}
    rows = enumerate(cells.head(_TOP).itertuples(index=False))
    return next((i for i, row in rows if names and names <= {key(as_label(c)) for c in row}), None)


def guess_header(cells: pd.DataFrame) -> int:
    """Return the position of the header, when no names are known."""
    rows = [
        {column: tidy(cell) for column, cell in enumerate(row) if is_filled(tidy(cell))}
        for row in cells.head(_TOP).to_numpy()
    ]
    data = [
        any(looks_like_data(cell) or str(cell).casefold() in MISSING for cell in row.values())
        for row in rows
    ]
    position = _last_of_words(rows, data)
    # That row is a title if another names more of the columns, as one with years in it may.
    width = Counter(map(len, rows)).most_common(1)[0][0]
    full = [numbers and len(row) >= width for numbers, row in zip(data, rows, strict=True)]
    end = next((i + 1 for i in range(len(rows)) if all(full[i : i + _RUN])), len(rows))
    merits = {i: (_names(rows, i), len(rows[i])) for i in (position, *range(end))}
    best = max(merits, key=merits.__getitem__)
    if merits[best][0] and merits[best] > merits[position]:
        position = best
    if position < end - 1 and _completes(rows, end - 1, rows[position]):
        position = end - 1
    if all(map(looks_like_data, rows[position].values())):
        raise DataError("the file has no header; its first row must name the columns")
    return position


def _last_of_words(rows: list[_Row], data: list[bool]) -> int:
    """Take the last of the fullest rows of words before the data begin, or else the fullest."""
    begins = (i for i in range(1, len(rows)) if all(data[i : i + _RUN]) and not data[i - 1])
    if (start := next(begins, None)) is not None:
        return max(range(start), key=lambda i: (not data[i], len(rows[i]), i))
    return max(range(len(rows)), key=lambda i: (len(rows[i]), -i))


def _names(rows: list[_Row], position: int) -> int:
    """Count a row's words that stand over numbers or dates."""
    count = 0
    for column, cell in rows[position].items():
        if _is_word(cell):
            below = [row.get(column) for row in rows[position + 1 : position + 1 + _BELOW]]
            numbers = [looks_like_data(value) for value in below if not is_missing(value)]
            count += sum(numbers) > len(numbers) / 2
    return count


def _is_word(cell: Any) -> bool:
    return isinstance(cell, str) and cell[0].isalpha() and not is_missing(cell)


def _completes(rows: list[_Row], position: int, above: _Row) -> bool:
    """Whether the first row with numbers names columns, and more of them than the row above."""
    row = rows[position]
    if not any(_is_word(cell) for cell in row.values()) or len(row) <= len(above):
        return False
    if _names(rows, position):
        return any(_is_word(cell) for column, cell in row.items() if column not in above)
    numbers = [as_float(cell, ".") for cell in row.values() if not _is_word(cell)]
    rising = len(numbers) > 1 and all(a < b for a, b in pairwise(numbers))
    below = [cell for later in rows[position + 1 : position + _BELOW] for cell in later.values()]
    years = all(map(_is_year, numbers)) and not any(map(_is_year, below))
    return rising and (years or len(above) == 1)


def _is_year(cell: Any) -> bool:
    return as_float(cell, ".") in _YEARS
