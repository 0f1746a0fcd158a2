"""The files of SAS, Stata and SPSS, which pyreadstat parses, with their labels and dates.

Their dates are plain numbers, which only a display format marks.
"""

import codecs
import io
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.single_precision import widened
from gofreg.inputs.files.text import encoding_of

_RECORD = 80  # bytes, of which a transport file holds a whole number

#: Takes a column of numbers and its display format, and returns it typed.
Rule = Callable[[pd.Series, str], pd.Series]

_DAY = 86_400.0  # seconds
_SAS_AND_STATA, _SPSS = "1960-01-01", "1582-10-14"
_SAS_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|([BE]|IS)8601(D[NTXZ]|LX)"
    r"|NLDATM[A-Z]*|[A-Z]{3}DFDT|TOD"
)
_SAS_DAYS = re.compile(
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|([BE]|IS)8601DA|JULIAN|JULDAY|MONYY"
    r"|YYMON|WEEKDAT[EX]|WORDDAT[EX]|NLDATE[A-Z]*|[A-Z]{3}DF(D[DEN]|DWN|M[NY]|WDX|WKX)|MINGUO|NENGO"
    r"|DAY|DOWNAME|MONNAME|MONTH|QTRR?|WEEKDAY|(YY)?WEEK[UVW]|YEAR|YYQZ|PDJUL[GI]|H(EB)?DATE"
)
_SAS_DURATIONS = re.compile(r"TIME(AMPM)?|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)")
_SPSS_DATES = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|[MQW]K?O?YR")
_SPSS_DURATIONS = re.compile(r"[DM]?TIME")
#: The months in each of Stata's longer periods.
_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}
_WEEKS = 52  # Stata's last week of a year takes the days that are left over.
#: The years that every version of pandas can hold.
_FIRST, _LAST = np.datetime64("1678-01-01"), np.datetime64("2262-01-01")


def read_stata(content: bytes, encoding: str | None) -> pd.DataFrame:
    return _read("read_dta", _dated_by_stata, content, encoding)


def read_sas(content: bytes, encoding: str | None) -> pd.DataFrame:
    return _read("read_sas7bdat", _dated_by_sas, content, encoding)


def read_transport(content: bytes, encoding: str | None) -> pd.DataFrame:
    # The format doesn't count its rows, so the parser takes whatever follows as data.
    if (members := content.count(b"HEADER RECORD*******MEMB")) > 1:
        raise DataError(f"the transport file holds {members} data sets; export one to a file")
    if len(content) % _RECORD:
        raise DataError(
            "the transport file ends in the middle of a record, so rows may be lost; "
            "copy or export it again"
        )
    return _read("read_xport", _dated_by_sas, content, encoding)


def read_spss(content: bytes, encoding: str | None) -> pd.DataFrame:
    return _read("read_sav", _dated_by_spss, content, encoding)


def read_portable(content: bytes, encoding: str | None) -> pd.DataFrame:
    """A portable file has its own table of characters, and so no encoding."""
    if not content.rstrip(b"\r\n \x00\x1a").endswith(b"Z"):
        raise DataError(
            "the portable file lacks its closing mark, so rows may be lost; copy or export it again"
        )
    return _read("read_por", _dated_by_spss, content, None)


def _read(reader: str, dated: Rule, content: bytes, encoding: str | None) -> pd.DataFrame:
    frame, about = _parse(reader, content, encoding)
    columns = {}
    for name, column in frame.items():
        stored = about.readstat_variable_types[name]
        if stored != "string":
            column = pd.to_numeric(column)
            if display := about.original_variable_types.get(name):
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
    frame, about = parse(encoding="iso8859-1")  # This keeps each byte as it is.
    words = [*frame, *frame.select_dtypes(exclude="number").to_numpy().ravel()]
    words += [label for each in about.variable_value_labels.values() for label in each.values()]
    sample = "\n".join(map(str, dict.fromkeys(words))).encode("iso8859-1")
    return parse(encoding=encoding_of(sample))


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


def _dated_by_sas(column: pd.Series, display: str) -> pd.Series:
    if _SAS_DURATIONS.fullmatch(_name(display)):
        return pd.to_timedelta(column, unit="s")
    if _SAS_SECONDS.fullmatch(_name(display)):
        return _dates(column, _SAS_AND_STATA)
    return _dates(column * _DAY, _SAS_AND_STATA) if _SAS_DAYS.fullmatch(_name(display)) else column


def _dated_by_spss(column: pd.Series, display: str) -> pd.Series:
    if _SPSS_DURATIONS.fullmatch(_name(display)):
        return pd.to_timedelta(column, unit="s")
    return _dates(column, _SPSS) if _SPSS_DATES.fullmatch(_name(display)) else column


def _dated_by_stata(column: pd.Series, display: str) -> pd.Series:
    """A week, a month or a longer period becomes its first day."""
    if not (found := re.match(r"%-?(?:t([cCdwmqhy])|d)", display)):
        return column
    unit = found[1] or "d"
    if unit in "cCd":
        return _dates(column * _DAY if unit == "d" else column / 1000, _SAS_AND_STATA)
    count = np.floor(column.fillna(0).to_numpy(float)) - 1960 * (unit == "y")
    months = count // _WEEKS * 12 if unit == "w" else count * _MONTHS[unit]
    first = np.datetime64(_SAS_AND_STATA, "M") + months.astype("timedelta64[M]")
    days = (first - np.datetime64(_SAS_AND_STATA)).astype(float)
    if unit == "w":
        days += 7 * (count % _WEEKS)
    seconds = pd.Series(days * _DAY, column.index).where(column.notna())
    return _dates(seconds, _SAS_AND_STATA)


def _name(display: str) -> str:
    """Take the width off a format, so that DATE9. is DATE."""
    return re.sub(r"\d*\.?\d*$", "", display.strip().upper())


def _dates(seconds: pd.Series, origin: str) -> pd.Series:
    start = np.datetime64(origin, "us")
    micro = np.round(seconds.to_numpy(float) * 1e6)
    held = (micro >= (_FIRST - start).astype(float)) & (micro < (_LAST - start).astype(float))
    dates = start + np.where(held, micro, np.nan).astype("timedelta64[us]")
    column = pd.Series(dates.astype("datetime64[ns]"), seconds.index)
    if (far := ~held & ~np.isnan(micro)).any():
        # A code such as 31 December 9999 must be refused where it is used, and not go missing.
        return column.astype(object).mask(far, "a date outside the years 1678 to 2261")
    return column
