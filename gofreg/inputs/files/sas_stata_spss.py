"""The files of SAS, Stata and SPSS, which pyreadstat parses, with their labels and dates."""

import codecs
import io
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files import epochs
from gofreg.inputs.files.single_precision import widened

_RECORD = 80  # bytes, of which a transport file holds a whole number


def read_stata(content: bytes, encoding: str | None) -> pd.DataFrame:
    return _read("read_dta", epochs.from_stata, content, encoding)


def read_sas(content: bytes, encoding: str | None) -> pd.DataFrame:
    return _read("read_sas7bdat", epochs.from_sas, content, encoding)


def read_transport(content: bytes, encoding: str | None) -> pd.DataFrame:
    # The format doesn't count its rows, so the parser takes whatever follows as data.
    if (members := content.count(b"HEADER RECORD*******MEMB")) > 1:
        raise DataError(f"the transport file holds {members} data sets; export one to a file")
    if len(content) % _RECORD:
        raise DataError(
            "the transport file ends in the middle of a record, so rows may be lost; "
            "copy or export it again"
        )
    # Programs rely on the dates of version 5 being numbers of days.
    numbered = content.startswith(b"HEADER RECORD*******LIBRARY")
    return _read("read_xport", None if numbered else epochs.from_sas, content, encoding)


def read_spss(content: bytes, encoding: str | None) -> pd.DataFrame:
    return _read("read_sav", epochs.from_spss, content, encoding)


def read_portable(content: bytes, encoding: str | None) -> pd.DataFrame:
    """A portable file has its own table of characters, and so no encoding."""
    if not content.rstrip(b"\r\n \x00\x1a").endswith(b"Z"):
        raise DataError(
            "the portable file lacks its closing mark, so rows may be lost; copy or export it again"
        )
    return _read("read_por", epochs.from_spss, content, None)


def _read(
    reader: str, dated: epochs.Rule | None, content: bytes, encoding: str | None
) -> pd.DataFrame:
    frame, about = _parse(reader, content, encoding)
    columns = {}
    for name, column in frame.items():
        stored = about.readstat_variable_types[name]
        if stored != "string":
            column = pd.to_numeric(column)
            if dated and (display := about.original_variable_types.get(name)):
                column = dated(column, display)
        if stored == "float" and column.dtype.kind == "f":
            column = widened(column.astype("float32"))
        if column.dtype.kind not in "mM":
            column = _labelled(column, about.variable_value_labels.get(name, {}))
        columns[name] = column
    return pd.DataFrame(columns)


def _parse(reader: str, content: bytes, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    def parse(**options: str) -> tuple[pd.DataFrame, Any]:
        # pyreadstat knows only some formats of dates, and drops the days of a long duration.
        read = getattr(pyreadstat, reader)
        return read(io.BytesIO(content), disable_datetime_conversion=True, **options)

    if encoding:
        return parse(encoding=codecs.lookup(encoding).name)
    try:
        return parse()
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if reader == "read_por" or not is_about_encoding(error):
            raise
        return parse(encoding="cp1252")


def is_about_encoding(error: Exception) -> bool:
    words = ("encoding", "character set", "convert string")
    return isinstance(error, UnicodeError) or any(word in str(error) for word in words)


def _labelled(column: pd.Series, labels: Mapping[Any, str]) -> pd.Series:
    """Put labels in the place of their values. Values that share a label become one category."""
    labels = {value: label for value, label in labels.items() if label.strip()}
    if not labels or not column.isin(list(labels)).any():
        return column
    values = sorted(value for value in column.dropna().unique() if value != "")
    if not all(value in labels for value in values):
        # A label on a few values, such as 999 for "refused", doesn't make measurements a category.
        return column.map({value: labels.get(value, value) for value in values}).astype(object)
    levels = list(dict.fromkeys(labels[value] for value in values))
    return column.map(labels).astype(pd.CategoricalDtype(levels, ordered=True))
