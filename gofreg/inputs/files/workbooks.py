"""Reading a workbook's sheet as a grid of cells."""

import io
import re
import zipfile
import zlib
from bisect import bisect
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from gofreg.errors import DataError, listed, suggest
from gofreg.inputs.files import error_cells, merged_cells
from gofreg.inputs.files.cells import is_filled, key
from gofreg.inputs.files.merged_cells import Corners, Merge, Rows

#: calamine allots 32 bytes to every cell of the rectangle that holds a sheet's values, and ends
#: the process if it can't. So past this many cells, a tenth of the rectangle must be in use.
_ROOMY = 2_000_000
_CELL = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\br=["'])([A-Z]+)(\d+)(["'][^>]*>)""")
_ROW = re.compile(rb"""(<(?:\w+:)?row\s[^>]*?\br=["'])(\d+)(["'][^>]*>)""")


def read_sheet(content: bytes, sheet: str | int | None, wanted: Collection[str]) -> pd.DataFrame:
    """Return the filled rows of the sheet that is named, or else has the wanted columns."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        numbers: dict[int, int] = {}
        columns: list[int] = []
        ods = None
        if content.startswith(b"PK"):
            content, numbers, columns = _closed_up(error_cells.spelled_out(content))
            if "content.xml" in (archive := zipfile.ZipFile(io.BytesIO(content))).namelist():
                ods = merged_cells.in_ods(archive.read("content.xml"))
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(content)), {}
        for name in _candidates(book, sheet):
            found = book.get_sheet_by_name(name, load_merged_cells=ods is None)
            ranges = found.merged_cell_ranges if ods is None else ods[book.sheet_names.index(name)]
            if rows := _rows(found, numbers):
                sheets[name] = rows, _merges(found, ranges, columns)
    except (CalamineError, zipfile.BadZipFile, zlib.error, OSError, IndexError) as error:
        raise DataError(f"can't read the workbook: {error}") from None
    if not sheets:
        return pd.DataFrame()
    suitable = [name for name in sheets if merged_cells.has_names(*sheets[name], wanted)]
    suitable = suitable or list(sheets)
    hidden = [x.name for x in book.sheets_metadata if x.visible != SheetVisibleEnum.Visible]
    shown = [name for name in suitable if sheet is not None or name not in hidden]
    if len(shown) != 1:
        doubt = "several sheets that could be meant" if shown else "the data only in hidden sheets"
        raise DataError(
            f"the workbook has {doubt} ({listed(shown or suitable)}); "
            "choose one with --sheet (gofreg.read(..., sheet=...))"
        )
    return merged_cells.spread(*sheets[shown[0]], wanted)


def _candidates(book: Any, sheet: str | int | None) -> list[str]:
    """Return the sheet that is asked for, or else all that have cells, unlike a chart's."""
    from python_calamine import SheetTypeEnum

    tables = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        return tables
    names = {str(i): name for i, name in enumerate(book.sheet_names, 1)}
    names |= {key(name): name for name in book.sheet_names}
    if key(sheet) not in names:
        raise DataError(f"unknown sheet {sheet!r}; {suggest(str(sheet), tables)}")
    if (name := names[key(sheet)]) not in tables:
        raise DataError(f"sheet {name!r} is a chart or the like; choose among {listed(tables)}")
    return [name]


def _rows(sheet: Any, numbers: dict[int, int]) -> Rows:
    from python_calamine import CellError

    grid = sheet.iter_rows(preserve_errors=True) if sheet.height else []
    return {
        numbers.get(number, number): [c.value if isinstance(c, CellError) else c for c in row]
        for number, row in enumerate(grid, 1)
        if row.count("") < len(row) and any(map(is_filled, row))
    }


def _merges(sheet: Any, ranges: list[Corners], kept: list[int]) -> list[Merge]:
    """Place the ranges among the columns that were read. `kept` has those left by closing up."""
    read = (kept or range(1, sheet.end[1] + 2))[sheet.start[1] : sheet.end[1] + 1]
    return [
        Merge(range(top + 1, end + 2), range(bisect(read, left), bisect(read, right + 1)))
        for (top, left), (end, right) in ranges
    ]


def _closed_up(content: bytes) -> tuple[bytes, dict[int, int], list[int]]:
    """Remove the empty rows and columns of an xlsx file that has a far cell.

    Return the file, and the number that each row and each column had.
    """
    archive = zipfile.ZipFile(io.BytesIO(content))
    sheets = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)]
    extents = [_extent(archive.read(name)) for name in sheets]
    if not any(_too_sparse(rows, columns, count) for rows, columns, count in extents):
        return content, {}, []
    rows = _ranks(row for used, _, _ in extents for row in used)
    columns = _ranks(column for _, used, _ in extents for column in used)
    if any(_too_sparse(map(rows.get, r), map(columns.get, c), n) for r, c, n in extents):
        raise DataError(
            "the workbook's cells are scattered over too many rows and columns to be a table; "
            "copy the table to a new workbook"
        )

    from openpyxl.utils import get_column_letter

    def cell(found: re.Match[bytes]) -> bytes:
        if found[4].endswith(b"/>"):
            return b""
        column = columns[_column(found[2])]
        place = get_column_letter(column).encode(), rows[int(found[3])]
        return b"%s%s%d%s" % (found[1], *place, found[4])

    def row(found: re.Match[bytes]) -> bytes:
        return b"%s%d%s" % (found[1], rows.get(int(found[2]), 1), found[3])

    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as smaller:
        for name in archive.namelist():
            part = archive.read(name)
            if name in sheets:
                part = re.sub(rb"<(\w+:)?dimension\s[^>]*/>", b"", part)
                part = _ROW.sub(row, _CELL.sub(cell, part))
            smaller.writestr(name, part)
    return buffer.getvalue(), {new: old for old, new in rows.items()}, list(columns)


def _extent(xml: bytes) -> tuple[set[int], set[int], int]:
    """Return the rows and the columns that hold a value, and the number of values."""
    rows, columns, count = set(), set(), 0
    for found in _CELL.finditer(xml):
        if not found[4].endswith(b"/>"):
            columns.add(found[2])
            rows.add(found[3])
            count += 1
    if not count:  # Some programs number only the rows.
        rows = {found[2] for found in _ROW.finditer(xml)}
    return set(map(int, rows)), set(map(_column, columns)), count


def _too_sparse(rows: Iterable[Any], columns: Iterable[Any], count: int) -> bool:
    return max(rows, default=0) * max(columns, default=0) > max(_ROOMY, 10 * count)


def _ranks(numbers: Iterable[int]) -> dict[int, int]:
    return {number: rank for rank, number in enumerate(sorted(set(numbers)), 1)}


def _column(letters: bytes) -> int:
    from openpyxl.utils import column_index_from_string

    return int(column_index_from_string(letters.decode()))
