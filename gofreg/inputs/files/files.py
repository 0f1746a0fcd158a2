"""From a path to a table of cells, whatever the file's format."""

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import pandas as pd

from gofreg.engine.model.plugin import choose
from gofreg.errors import DataError, warn
from gofreg.inputs.files import formats, layout, row_numbers, text, workbooks
from gofreg.inputs.files.cells import Conventions
from gofreg.inputs.files.columns import interpret_for_any_use
from gofreg.inputs.files.content import content_of
from gofreg.inputs.files.conventions import conventions_of
from gofreg.progress import progress


@dataclass(frozen=True)
class Source:
    """A path, "-" for standard input or a bundled data set's name, and how to read it."""

    path: str | os.PathLike[str]
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def load(
        self, wanted: Collection[str] = (), every_row: bool = False
    ) -> tuple[pd.DataFrame, pd.Index, Conventions, list[str]]:
        """Return the cells by row number, pandas' index for them, how to type them, and warnings.

        The names in `wanted` help to find the sheet and the header. With `every_row`, a row stays
        although it is empty or looks like a summary.
        """
        with suppress(MemoryError):  # Leaving the block frees what was read.
            return self._load(wanted, every_row)
        raise DataError(
            f"there isn't enough memory to read {os.fspath(self.path)!r}; "
            "keep only the columns and rows that you need"
        )

    def _load(
        self, wanted: Collection[str], every_row: bool
    ) -> tuple[pd.DataFrame, pd.Index, Conventions, list[str]]:
        decimal = None if self.decimal is None else choose("decimal", self.decimal, (".", ","))
        dates = None if self.dates is None else choose("dates", self.dates, ("dmy", "mdy"))
        content = content_of(os.fspath(self.path))
        form = formats.format_of(content)
        if self.sheet is not None and form != formats.WORKBOOK:
            raise DataError(
                f"a sheet was asked for, but {os.fspath(self.path)!r} is not a workbook"
            )
        notes: list[str] = []
        if form == formats.WORKBOOK:
            grid = layout.Sheet(workbooks.read_sheet(content, self.sheet, wanted))
        elif form == formats.TEXT:
            decoded, notes = text.decode(content, self.encoding)
            grid = text.split(decoded, wanted)
        else:
            frame = formats.read_typed(content, form, self.encoding)
            frame, notes = (frame, []) if every_row else layout.without_summaries(frame, wanted)
            return frame, frame.index, Conventions(decimal, dates), notes
        frame, index, more = layout.extract(grid, wanted, every_row)
        found = conventions_of(frame, grid.delimiter)
        settled = replace(found, decimal=decimal or found.decimal, dates=dates or found.dates)
        return frame, index, settled, notes + more


def origin(data: object) -> dict[str, object]:
    """The file that the data came from, if any, and how it was read."""
    if isinstance(data, Source):
        reading = asdict(data)
        return {"data": str(reading.pop("path")), **reading}
    return {"data": str(data) if isinstance(data, str | os.PathLike) else None}


@progress("reading")
def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    r"""Read a CSV, TSV, Excel, Parquet, Stata, SAS or SPSS file as people save it.

    `fit`, `test` and `compare` take a path directly. Use this to give them options.

    Parameters
    ----------
    path
        The file. Its format is recognized from its content.
    sheet
        A workbook's sheet, by name or by its number from 1.
    encoding
        That of the file's text, if it is not to be detected.
    decimal
        "." or ",", for numbers such as 1,234 that could be read either way.
    dates
        "dmy" or "mdy", for dates such as 03/04/2020.

    Returns
    -------
    pandas.DataFrame
        A frame indexed as pandas would index the file, though messages about it give the file's row
        numbers. A column that is ambiguous, or mixes text with numbers, stays as text and gives an
        error if a formula uses it.

    Examples
    --------
    >>> import gofreg
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "pumps.csv")
    ...     _ = path.write_text("hours;failed\n1,234;1")
    ...     gofreg.read(path, decimal=",")["hours"].tolist()
    [1.234]
    """
    frame, index, conventions, notes = Source(path, sheet, encoding, decimal, dates).load()
    warn(notes)
    for i in range(frame.shape[1]):
        with suppress(DataError):
            frame.isetitem(i, interpret_for_any_use(frame.iloc[:, i], conventions))
    numbers, frame.index = frame.index, index
    frame.attrs["gofreg"] = asdict(conventions)
    row_numbers.attach(frame, numbers)
    return frame
