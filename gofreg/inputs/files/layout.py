"""Finding the table in a grid of cells that may also hold a title, gaps and a footer."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.inputs.files.cells import as_label, is_error, is_filled, key, tidy
from gofreg.inputs.files.columns import looks_like_data
from gofreg.inputs.files.header import find_header, guess_header
from gofreg.inputs.files.summary_rows import summary_rows
from gofreg.numerics import Array

_PROSE = re.compile(r"[^\W\d]{2}.* | .*[^\W\d]{2}")


@dataclass(frozen=True)
class Sheet:
    """A file's cells, indexed by row from 1. A workbook has no delimiter.

    `quoted` says that the lines begin with a quote. `blank` numbers those with nothing at all,
    which pandas doesn't count.
    """

    cells: pd.DataFrame
    delimiter: str | None = None
    quoted: bool = False
    blank: list[int] = field(default_factory=list)


def extract(
    grid: Sheet, wanted: Collection[str], every_row: bool = False
) -> tuple[pd.DataFrame, pd.Index, list[str]]:
    """Return the table, the index that pandas would give its rows, and warnings.

    With `every_row`, a row stays although it is empty or looks like a summary.
    """
    filled = grid.cells.map(is_filled)
    keep = filled.any(axis=1)
    cells, filled = grid.cells[keep], filled[keep]
    if cells.empty:
        raise DataError("the file is empty")
    position = find_header(cells, wanted)
    position = guess_header(cells) if position is None else position
    header, body = cells.iloc[position], cells.iloc[position + 1 :]
    aside = _asides(body, filled.iloc[position + 1 :], header, every_row)
    doubtful = body.index[:0]
    if not every_row:
        rows, after_gap = body[~aside], np.diff(body.index, prepend=header.name)[~aside] > 1
        aside[~aside], unsure = summary_rows(rows, after_gap, among(header, wanted))
        doubtful = rows.index[unsure]
    left_out, body = body.index[aside], body[~aside]
    notes = _warnings(left_out, doubtful)

    names = ["" if pd.isna(cell) else as_label(tidy(cell)) for cell in header]
    row_names = grid.delimiter and _has_row_names(grid, header, body, filled.loc[body.index], notes)
    if row_names:
        names = ["", *names[:-1]]
    if every_row:
        rows = grid.cells.index if grid.delimiter else pd.RangeIndex(cells.index[-1] + 1)
        body = body.reindex(rows[rows > header.name].difference([*grid.blank, *left_out]))
    if row_names:
        index = _as_index(body.iloc[:, 0])
    else:
        skipped = np.searchsorted(grid.blank, body.index) - np.searchsorted(grid.blank, header.name)
        index = _as_index(body.index - header.name - 1 - skipped)
    used = [i for i, name in enumerate(names) if name]
    return body.iloc[:, used].set_axis([names[i] for i in used], axis=1), index, notes


def without_summaries(
    frame: pd.DataFrame, wanted: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Leave the summaries out of a table that came with its columns typed."""
    after_gap = frame.isna().all(axis=1).shift(fill_value=False).to_numpy(bool)
    found, doubtful = summary_rows(frame, after_gap, among(frame.columns, wanted))
    warnings = _warnings(frame.index[found], frame.index[doubtful])
    return frame[~found] if found.any() else frame, warnings


def among(names: Iterable[object], wanted: Collection[str]) -> Array:
    keys = set(map(key, wanted))
    return np.array([key(name) in keys for name in names], dtype=bool)


def _warnings(left_out: pd.Index, doubtful: pd.Index) -> list[str]:
    warnings = [
        (left_out, "left out {} holding a note, a summary or the header again"),
        (doubtful, "kept {} labelled unlike the rest; delete any that is a summary, not data"),
    ]
    return [text.format(named_rows(rows)) for rows, text in warnings if len(rows)]


def _as_index(labels: pd.Series | pd.Index) -> pd.Index:
    index = pd.Index(labels.to_numpy())
    if index.dtype.kind == "O" and all(re.fullmatch(r"[0-9]{1,18}", str(each)) for each in index):
        index = index.astype(np.int64)
    return pd.RangeIndex(len(index)) if index.equals(pd.RangeIndex(len(index))) else index


def _has_row_names(
    grid: Sheet, header: pd.Series, body: pd.DataFrame, filled: pd.DataFrame, notes: list[str]
) -> bool:
    """Whether rows are longer than the header since R gives row names no heading.

    Rows that are longer for any other reason are refused.
    """
    width = int(np.flatnonzero(header.map(is_filled))[-1]) + 1
    if not (long := filled.iloc[:, width:].any(axis=1)).any():
        return False
    first, unnamed = body.iloc[:, 0], header.iloc[width:].isna().all()
    if body.iloc[:, width].notna().all() and not filled.iloc[:, width + 1 :].any(axis=None):
        if list(first) == [str(i) for i in range(1, len(first) + 1)]:
            return True
        if unnamed and first.is_unique and grid.quoted:
            return True
        # Where a comma or a space splits a cell in two, rows are one longer as well.
        plain = grid.delimiter != "," and first.str.fullmatch(r"\d+|\D.*").all()
        if unnamed and first.is_unique and plain and width > 1:
            notes.append("the header is one name short, so the first column is taken as row names")
            return True
    if unnamed or not long.all():
        raise DataError(
            f"there are more cells than the header has names in {named_rows(body.index[long])}; "
            "look for a decimal comma, or for text with a delimiter and no quotes"
        )
    return False


def _asides(body: pd.DataFrame, filled: pd.DataFrame, header: pd.Series, every_row: bool) -> Array:
    """Mark comments, repeats of the header, and notes or failed formulas below the table."""
    cells, named = body.to_numpy(object, na_value=""), header.map(is_filled).to_numpy(bool)
    after_gap = np.diff(body.index, prepend=header.name) > 1
    aside = (cells == header.to_numpy(object, na_value="")).all(axis=1)
    aside |= body.iloc[:, 0].astype(str).str.match(r"# |```").to_numpy(bool, na_value=False)
    end = len(body)
    # A formula that was filled down past the data has nothing to work on.
    while end and _only_errors(cells[end - 1][named]):
        aside[end := end - 1] = True
    for row in range(end - 1, max(end - 11, -1), -1):
        (columns,) = np.nonzero(filled.iloc[row].to_numpy())
        cell = tidy(cells[row, columns[0]])
        prose = isinstance(cell, str) and _PROSE.search(cell) and not looks_like_data(cell)
        # A label that other rows share is data, and so may any be among rows to predict for.
        label = cell in cells[:row, columns[0]] or (every_row and not after_gap[: row + 1].any())
        note = prose and named.sum() > 1 and not label
        stray = after_gap[row] and not named[columns[0]]
        if not (aside[row] or (len(columns) == 1 and (note or stray))):
            break
        aside[row] = True
    return aside


def _only_errors(cells: Array) -> bool:
    given = [tidy(cell) for cell in cells if is_filled(cell)]
    return 0 < len(given) < len(cells) and all(map(is_error, given))
