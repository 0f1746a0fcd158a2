"""Dates as people write them, with the order of day and month and the century settled."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import Conventions, Distinct

_CLOCK = r"(?:[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?(?:Z|[+-]\d\d:?\d\d)?)?"
_MONTH = (
    r"(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_EITHER_WAY = re.compile(rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.]{_YEAR}{_CLOCK}")
_FORMS = [
    re.compile(rf"(?P<year>\d{{4}})[-/.]\d{{1,2}}[-/.]\d{{1,2}}{_CLOCK}"),  # 2020-03-04
    _EITHER_WAY,
    re.compile(rf"\d{{1,2}}[-/ ]?{_MONTH}[-/ ]?{_YEAR}{_CLOCK}"),  # 4 March 2020
    re.compile(rf"{_MONTH}\.? \d{{1,2}},? {_YEAR}{_CLOCK}"),  # Mar. 4, 2020
]
#: Two-digit years need a gap this long to show where they begin. If they end less than this
#: far ahead, they may as well be plans as the births of the old.
_CLEAR_YEARS = 10
#: Three real dates in five fall after the 12th. A spreadsheet that reads in the wrong order leaves
#: all of those as text and none of the others, but this share may have been retyped since.
_RETYPED = 0.1


def is_date(value: Any) -> bool:
    return _match(value) is not None or isinstance(value, dt.date | np.datetime64)


def date_order(values: Iterable[Any]) -> str | None:
    """Return "dmy" or "mdy" if a day past the 12th shows it, and nothing contradicts that."""
    found = [m for v in values if isinstance(v, str) and (m := _EITHER_WAY.fullmatch(v))]
    orders = [
        order
        for order, day in (("dmy", 1), ("mdy", 2))
        if any(12 < int(m[day]) <= 31 for m in found)
    ]
    return orders[0] if len(orders) == 1 else None


def read_dates(values: list[Any], source: Distinct, conventions: Conventions) -> pd.Series:
    """Convert values that are each a date or None."""
    found = [_match(value) for value in values]
    order = conventions.dates or date_order(values)
    either = [m for m in found if m and m.re is _EITHER_WAY and int(m[1]) != int(m[2])]
    if order is None and either:
        raise DataError(
            f"{source.title} is ambiguous: {either[0][0]!r} may have the day or the month first; "
            'settle it with --dates dmy or --dates mdy (in gofreg.read, dates="dmy" or dates="mdy")'
        )
    short = {int(m["year"]) for m in found if m and len(m["year"]) == 2}
    first_year = conventions.first_year or _first_year(short, source)
    text = pd.Series(
        [_in_full(m, order, first_year) if m else v for m, v in zip(found, values, strict=True)],
        dtype=object,
    )
    dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=True).dt.tz_localize(None)
    if (wrong := (dates.isna() & text.notna()).to_numpy()).any():
        read_as = f", read in the order {order} (see --dates)" if either else ""
        raise DataError(
            f"{source.title} holds dates{read_as}, but {source.where(wrong)}; "
            "correct or empty those cells"
        )
    _refuse_swapped(dates, found, source)
    return dates


def _refuse_swapped(dates: pd.Series, found: list[re.Match[str] | None], source: Distinct) -> None:
    """Refuse a column in which a spreadsheet converted just the dates that it could misread."""
    text = np.array([m is not None and m.re is _EITHER_WAY for m in found], dtype=bool)
    converted = dates.notna().to_numpy() & ~text
    late, differ = (dates.dt.day > 12).to_numpy(), (dates.dt.day != dates.dt.month).to_numpy()
    if not (text.any() and (converted & differ & ~late).any()):
        return
    if late[converted].mean() <= _RETYPED and (~late[text]).mean() <= _RETYPED:
        example = dates[converted & differ & ~late].iloc[0]
        raise DataError(
            f"{source.title} seems to have days and months swapped: its dates fall on the first "
            f"12 days of a month, as {example:%Y-%m-%d} does, and for later days it "
            f"{source.where(text)} as text. A spreadsheet does that when it reads dates in the "
            "wrong order; use the file that was imported into it, or check every date and write "
            "each as year-month-day"
        )


def _match(value: Any) -> re.Match[str] | None:
    if not isinstance(value, str):
        return None
    return next((found for form in _FORMS if (found := form.fullmatch(value))), None)


def _in_full(found: re.Match[str], order: str | None, first_year: int) -> str:
    """Rewrite a date with a year of four digits, and the month before a day that could be one."""
    text, year = found[0], found["year"]
    before, after = text[: found.start("year")], text[found.end("year") :]
    if len(year) == 2:
        year = str(first_year + (int(year) - first_year) % 100)
    if found.re is _EITHER_WAY:
        day, month = (found[1], found[2]) if order == "dmy" else (found[2], found[1])
        before = f"{month}/{day}/" if int(month) <= 12 else "invalid"
    return before + year + after


def _first_year(short: set[int], source: Distinct) -> int:
    """Take two-digit years as one unbroken run, and as the latest such run that is past."""
    latest = dt.date.today().year + 1
    if not short:
        return latest - 99
    years = np.array(sorted(short))
    gaps = np.diff(years, append=years[0] + 100)
    last = latest - (latest - int(years[gaps.argmax()])) % 100
    if gaps.max() < _CLEAR_YEARS or last + 100 < latest + _CLEAR_YEARS:
        raise DataError(
            f"{source.title} has years of two digits whose century is in doubt: {last % 100:02} "
            f"may be {last} or {last + 100}; write the years with four digits"
        )
    return last - 99
