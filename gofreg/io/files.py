"""Reading CSV, TSV, Excel and Parquet files, told apart by their content."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from gofreg import datasets
from gofreg.errors import DataError, listed, suggest, warn
from gofreg.io import layout, text
from gofreg.io.columns import Conventions, date_order, decimal_marks, interpret
from gofreg.limits import FILE_BYTES
from gofreg.model.plugin import choose


@dataclass(frozen=True)
class Source:
    """A path, "-" for standard input or a bundled data set's name, and how to read it."""

    path: str | os.PathLike[str]
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None

    def load(self, wanted: Collection[str] = ()) -> tuple[pd.DataFrame, Conventions, list[str]]:
        """Return the cells as found, how to type them, and warnings.

        The names in `wanted` help to find the sheet and the header.
        """
        decimal = None if self.decimal is None else choose("decimal", self.decimal, (".", ","))
        dates = None if self.dates is None else choose("dates", self.dates, ("dmy", "mdy"))
        content, delimiter = self._content(), None
        workbook = content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
        if self.sheet is not None and not workbook:
            raise DataError(
                f"a sheet was asked for, but {os.fspath(self.path)!r} is not a workbook"
            )
        if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
            return _parquet(content), Conventions(decimal, dates), []
        notes: list[str] = []
        if workbook:
            grid = _sheet(content, self.sheet, wanted)
        else:
            decoded, notes = text.decode(content, self.encoding)
            grid, delimiter = text.split(decoded)
        frame, more = layout.extract(grid, wanted, delimited=not workbook)
        # What one column shows of the file's habits settles doubts in the others.
        cells = frame.head(2000).to_numpy().ravel()
        marks = decimal_marks(cells)
        comma_likely = (delimiter == ";" and marks != {"."}) or marks == {","}
        if decimal is None and delimiter != "," and marks == {","}:
            decimal = ","
        conventions = Conventions(decimal, dates or date_order(cells), comma_likely, raw=True)
        return frame, conventions, notes + more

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
        except DataError:
            raise
        except (OSError, EOFError, ValueError, zlib.error) as error:
            raise DataError(
                f"can't read {name!r}: {getattr(error, 'strerror', None) or error}"
            ) from None
        _limit(len(content))
        return content


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or Parquet file as people save it.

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
    A frame indexed by the file's row numbers. A column that is ambiguous, or mixes text with
    numbers, stays as text and gives an error if a formula uses it.
    """
    frame, conventions, notes = Source(path, sheet, encoding, decimal, dates).load()
    warn(notes)
    for i in range(frame.shape[1]):
        with suppress(DataError):
            frame.isetitem(i, interpret(frame.iloc[:, i], conventions))
    frame.attrs["gofreg"] = asdict(conventions)
    return frame


def _limit(size: int) -> None:
    if size > FILE_BYTES:
        raise DataError(
            f"the file is past the limit of {FILE_BYTES >> 30} GiB; "
            "read it yourself and pass a frame"
        )


def _parquet(content: bytes) -> pd.DataFrame:
    try:
        return pd.read_parquet(io.BytesIO(content))
    except ImportError:
        raise DataError(
            "reading Parquet needs pyarrow, which gofreg's `parquet` extra installs"
        ) from None
    except (OSError, ValueError) as error:
        raise DataError(f"can't read the Parquet file: {error}") from None


def _sheet(content: bytes, sheet: str | int | None, wanted: Collection[str]) -> pd.DataFrame:
    from python_calamine import CalamineError, CalamineWorkbook

    def grid(name: str) -> pd.DataFrame:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        return pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)

    try:
        if content.startswith(b"PK"):
            _limit(sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = {str(i): name for i, name in enumerate(book.sheet_names, 1)}
        names |= {layout.key(name): name for name in book.sheet_names}
        if sheet is not None:
            if layout.key(sheet) not in names:
                raise DataError(f"unknown sheet {sheet!r}; {suggest(str(sheet), book.sheet_names)}")
            return grid(names[layout.key(sheet)])
        grids = {name: cells for name in book.sheet_names if not (cells := grid(name)).empty}
    except (CalamineError, zipfile.BadZipFile) as error:
        raise DataError(f"can't read the workbook: {error}") from None
    suitable = [
        name for name, cells in grids.items() if layout.find_header(cells, wanted) is not None
    ] or list(grids)
    if len(suitable) > 1:
        raise DataError(
            f"the workbook has several sheets that could be meant ({listed(suitable)}); "
            "choose one with --sheet (gofreg.read(..., sheet=...))"
        )
    return grids[suitable[0]] if suitable else pd.DataFrame()
