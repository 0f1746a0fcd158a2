"""Finding the table in a grid of cells that may also hold a title, gaps and a footer."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.io.columns import MISSING, looks_like_data, tidy

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average)\s*:?")
_TOP = 100  # rows in which to look for the header


def key(name: object) -> str:
    """What two spellings of a column's name share, whatever their case and spacing."""
    return tidy(str(name)).casefold().replace(" ", "_")


def find_header(grid: pd.DataFrame, wanted: Collection[str]) -> int | None:
    """Return the position of the first row that has all the wanted names."""
    names = {key(name) for name in wanted}
    rows = enumerate(grid.head(_TOP).itertuples(index=False))
    return next((i for i, row in rows if names and names <= {key(cell) for cell in row}), None)


def extract(
    grid: pd.DataFrame, wanted: Collection[str], delimited: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Return the table with its names, and warnings about any rows left out of it."""
    filled = grid.map(
        lambda cell: bool(cell.strip()) if isinstance(cell, str) else not pd.isna(cell)
    )
    keep = filled.any(axis=1)
    grid, filled = grid[keep], filled[keep]
    if grid.empty:
        raise DataError("the file is empty")
    position = find_header(grid, wanted)
    position = _guess_header(grid) if position is None else position
    header, body = grid.iloc[position], grid.iloc[position + 1 :]
    body, notes = _without_asides(body, filled.iloc[position + 1 :], header)
    filled = filled.loc[body.index]

    names = ["" if pd.isna(cell) else str(tidy(cell)) for cell in header]
    width = max(i for i, name in enumerate(names) if name) + 1
    if delimited and (long := filled.iloc[:, width:].any(axis=1)).any():
        if (
            body.iloc[:, width].notna().all()
            and _row_names(body.iloc[:, 0])
            and not filled.iloc[:, width + 1 :].any(axis=None)
        ):
            names = ["", *names[:-1]]  # R's write.table gives its row names no heading.
        elif header.iloc[width:].isna().all() or not long.all():
            raise DataError(
                "there are more cells than the header has names in "
                f"{named_rows(body.index[long])}; look for a decimal comma, "
                "or for text with a delimiter and no quotes"
            )
    used = [i for i, name in enumerate(names) if name]
    return body.iloc[:, used].set_axis([names[i] for i in used], axis=1), notes


def _row_names(column: pd.Series) -> bool:
    return list(column) == [str(i) for i in range(1, len(column) + 1)]


def _guess_header(grid: pd.DataFrame) -> int:
    """The header is the last of the fullest rows of words before the data begin."""
    rows = [
        [tidy(c) for c in row if not pd.isna(c) and tidy(c) != ""]
        for row in grid.head(_TOP).to_numpy()
    ]
    data = [
        any(looks_like_data(cell) or str(cell).casefold() in MISSING for cell in row)
        for row in rows
    ]
    start = next((i for i in range(1, len(rows)) if all(data[i : i + 3]) and not data[i - 1]), None)
    if start is not None:
        return max(range(start), key=lambda i: (not data[i], len(rows[i]), i))
    position = max(range(len(rows)), key=lambda i: (len(rows[i]), -i))
    if all(looks_like_data(cell) for cell in rows[position]):
        raise DataError("the file has no header; its first row must name the columns")
    return position


def _without_asides(
    body: pd.DataFrame, filled: pd.DataFrame, header: pd.Series
) -> tuple[pd.DataFrame, list[str]]:
    """Leave out comments, repeats of the header, and totals and notes below the table."""
    first = body.iloc[:, 0].astype(str)
    alone = filled.sum(axis=1) == 1
    same = body.to_numpy(object, na_value="") == header.to_numpy(object, na_value="")
    aside = same.all(axis=1) | first.str.match(r"# |```")
    for row in body.index[:-11:-1]:
        words: list[Any] = [
            tidy(cell) for cell in body.loc[row] if isinstance(cell, str) and cell.strip()
        ]
        note = (
            alone[row]
            and header.notna().sum() > 1
            and words
            and re.search(r"[^\W\d]{2}.* | .*[^\W\d]{2}", words[0])
        )
        # A label that other rows share, such as "average", is data.
        total = any(
            _SUMMARY.fullmatch(word) and (body == word).to_numpy().sum() == 1 for word in words[:1]
        )
        if not (note or total or aside[row]):
            break
        aside[row] = True
    notes = [
        f"left out {named_rows(body.index[aside])} holding a note, a total or the header again"
    ]
    return body[~aside], notes if aside.any() else []
