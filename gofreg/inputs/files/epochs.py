"""Dates of SAS, Stata and SPSS, which are plain numbers that only a display format marks."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

#: Takes a column of numbers and its display format, and returns it typed.
Rule = Callable[[pd.Series, str], pd.Series]

_DAY = 86_400.0  # seconds
_SAS_AND_STATA, _SPSS = "1960-01-01", "1582-10-14"
_SAS_SECONDS = re.compile(
    r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|[BE]8601(D[NTXZ]|LX)|IS8601D[NTZ]"
    r"|NLDATM(?!TM|TZ)[A-Z]*|EURDFDT|TOD"
)
_SAS_DAYS = re.compile(
    r"DATE|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|([BE]|IS)8601DA|JULIAN|JULDAY|MONYY"
    r"|YYMON|WEEKDAT[EX]|WORDDAT[EX]|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO|DAY"
    r"|DOWNAME|MONNAME|MONTH|QTRR?|WEEKDAY|WEEK[UVW]|YEAR"
)
_SPSS_DATES = re.compile(r"[AEJS]?DATE|DATETIME|YMDHMS|[MQW]K?O?YR")
_SPSS_DURATIONS = re.compile(r"[DM]?TIME")
#: The months in each of Stata's longer periods.
_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}
_WEEKS = 52  # Stata's last week of a year takes the days that are left over.
#: The years that every version of pandas can hold.
_FIRST, _LAST = np.datetime64("1678-01-01"), np.datetime64("2262-01-01")


def from_sas(column: pd.Series, display: str) -> pd.Series:
    """A length of time, as under the format TIME, stays a number of seconds."""
    if _SAS_SECONDS.fullmatch(_name(display)):
        return _dates(column, _SAS_AND_STATA)
    return _dates(column * _DAY, _SAS_AND_STATA) if _SAS_DAYS.fullmatch(_name(display)) else column


def from_spss(column: pd.Series, display: str) -> pd.Series:
    if _SPSS_DURATIONS.fullmatch(_name(display)):
        return pd.to_timedelta(column, unit="s")
    return _dates(column, _SPSS) if _SPSS_DATES.fullmatch(_name(display)) else column


def from_stata(column: pd.Series, display: str) -> pd.Series:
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
