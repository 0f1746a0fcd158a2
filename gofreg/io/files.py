"""From a path to a table of cells, whatever the file's format."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from gofreg import datasets
from gofreg.errors import DataError, suggest, warn
from gofreg.io import formats, layout, numbering, text, workbooks
from gofreg.io.cells import Conventions
from gofreg.io.columns import interpret_for_any_use
from gofreg.io.habits import conventions_of
from gofreg.limits import FILE_BYTES
from gofreg.model.plugin import choose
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
        decimal = None if self.decimal is None else choose("decimal", self.decimal, (".", ","))
        dates = None if self.dates is None else choose("dates", self.dates, ("dmy", "mdy"))
        content = self._content()
        form = formats.format_of(content)
        if self.sheet is not None and form != formats.WORKBOOK:
            raise DataError(
                f"a sheet was asked for, but {os.fspath(self.path)!r} is not a workbook"
            )
        notes: list[str] = []
        if form == formats.WORKBOOK:
            grid = layout.Grid(workbooks.read_sheet(content, self.sheet, wanted))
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

    def _content(self) -> bytes:
        name = os.fspath(self.path)
        try:
            path = Path(name).expanduser()
            if name == "-":
                content = sys.stdin.buffer.read(FILE_BYTES + 1)
            elif name in datasets.names() and not path.is_file():
                content = datasets.content(name)
            elif not path.exists():
                raise DataError(
                    f"there is no file or bundled data set {name!r}; "
                    f"{suggest(name, datasets.names())}"
                )
            else:
                _limit(path.stat().st_size)
                with path.open("rb") as file:
                    content = file.read() if path.is_file() else file.read(FILE_BYTES + 1)
            if content.startswith(b"\x1f\x8b"):
                content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(FILE_BYTES + 1)
            if content.startswith(b"PK") and zipfile.is_zipfile(packed := io.BytesIO(content)):
                _limit(sum(part.file_size for part in zipfile.ZipFile(packed).infolist()))
        except DataError:
            raise
        except (OSError, EOFError, ValueError, zlib.error, zipfile.BadZipFile) as error:
            raise DataError(
                f"can't read {name!r}: {getattr(error, 'strerror', None) or error}"
            ) from None
        _limit(len(content))
        return content


@progress("reading")
def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata or SAS file as people save it.

    `fit`, `test` and `compare` take a path directly. Use this to give them options.

    Parameters
    ----------
    sheet
        A workbook's sheet, by name or by its number from 1.
    encoding
        That of a text file, if it is not to be detected.
    decimal
        "." or ",", for numbers such as 1,234 that could be read either way.
    dates
        "dmy" or "mdy", for dates such as 03/04/2020.

    Returns
    -------
    A frame indexed as pandas would index the file, though messages about it give the file's row
    numbers. A column that is ambiguous, or mixes text with numbers, stays as text and gives an
    error if a formula uses it.
    """
    frame, index, conventions, notes = Source(path, sheet, encoding, decimal, dates).load()
    warn(notes)
    for i in range(frame.shape[1]):
        with suppress(DataError):
            frame.isetitem(i, interpret_for_any_use(frame.iloc[:, i], conventions))
    numbers, frame.index = frame.index, index
    frame.attrs["gofreg"] = asdict(conventions)
    numbering.attach(frame, numbers)
    return frame


def _limit(size: int) -> None:
    if size > FILE_BYTES:
        raise DataError(
            f"the file is past the limit of {FILE_BYTES >> 30} GiB; "
            "read it yourself and pass a frame"
        )
