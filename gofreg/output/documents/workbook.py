"""Writing tables as the sheets of an Excel workbook."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT = 1_048_575, 16_384, 32_767  # Excel's own limits


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Give each table a sheet with a row of headings, and each value a cell."""
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for title, table in sheets.items():
        if len(table) > _MOST_ROWS or table.shape[1] > _MOST_COLUMNS:
            raise DataError(f"the table {title!r} is too large for a sheet; write .csv or .json")
    book, bold, file = Workbook(write_only=True), Font(bold=True), io.BytesIO()
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for i, (name, column) in enumerate(table.head(500).items(), start=1):
            longest = max(len(x) for x in [str(name), *column] if isinstance(x, str))
            sheet.column_dimensions[get_column_letter(i)].width = min(
                max(longest, 11) + 2, 100 if table.shape[1] < 3 else 44
            )
        headings = [_cell(sheet, str(name)) for name in table.columns]
        for cell in filter(None, headings):
            cell.font = bold
        sheet.append(headings)
        for row in table.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    book.save(file)
    return file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if pd.isna(value) or value == "":
        return None
    if isinstance(value, int):
        return value
    # The types are set outright. Otherwise openpyxl would round a number to 16 digits, and take
    # text that starts with = for a formula. A sheet has no infinity, so that is text.
    text = ILLEGAL_CHARACTERS_RE.sub(" ", str(value)).encode("utf-8", "replace").decode()
    cell = WriteOnlyCell(sheet, text[:_LONGEST_TEXT])
    cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
    return cell
