"""Stray quotes in delimited text, such as ditto marks, which swallow the cells after them."""

import csv
from collections import Counter
from itertools import pairwise

from gofreg.errors import DataError
from gofreg.inputs.files.cells import is_missing, tidy
from gofreg.inputs.files.columns import looks_like_data

_MEND = "delete the quote, or if it is a ditto mark, write the value that it stands for"


def refuse_strays(text: str, delimiter: str, rows: list[list[str]], ends: list[int]) -> None:
    """Raise an error if a quote has joined rows or cells. `ends` has each row's last line."""
    if '"' not in text:
        return
    width = Counter(len(cells) for cells in rows if cells).most_common(1)[0][0]
    lines = text.split("\n")
    for row, (cells, (start, end)) in enumerate(zip(rows, pairwise([0, *ends]), strict=True), 1):
        if end - start > 1 and _are_rows(lines[start:end], delimiter, width):
            raise DataError(
                f"row {row} opens a quote that swallows the rows below it, as far as line {end} "
                f"of the file; {_MEND}"
            )
        if len(cells) < width and delimiter in cells:
            raise DataError(f"row {row} has lone quotes that join two cells; {_MEND}")
    if text.count('"') % 2:
        for row, cells in enumerate(rows if ends[-1] > len(rows) else [], 1):
            if any("\n" in cell for cell in cells):
                raise DataError(f"row {row} opens a quote that is never closed; {_MEND}")


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Whether two of the lines would each be a row, unlike those of a remark with line breaks."""
    split = csv.reader(lines, delimiter=delimiter, quoting=csv.QUOTE_NONE, skipinitialspace=True)
    # Some programs leave out a row's empty last cell.
    full = ([tidy(c.strip('"')) for c in cells] for cells in split if len(cells) >= width - 1)
    return any(_alike(above, below, width) for above, below in pairwise(full))


def _alike(above: list[str], below: list[str], width: int) -> bool:
    """Whether two lines have numbers or dates in the same columns, and one has a row's width."""
    pairs = [
        (looks_like_data(a), looks_like_data(b))
        for a, b in zip(above, below, strict=False)
        if not (is_missing(a) or is_missing(b))
    ]
    full = max(len(above), len(below)) >= width
    return full and (True, True) in pairs and all(a == b for a, b in pairs)
