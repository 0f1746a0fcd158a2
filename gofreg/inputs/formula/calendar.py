"""Dates in a formula that aren't typed as dates: numbers such as 20200304, and quoted days."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.numerics import Array

#: Other ways to pack a date into a whole number. Each can be mistaken for another.
_UNCLEAR = {
    "%d%m%Y": "25102019", "%m%d%Y": "10252019", "%y%m%d": "191025", "%d%m%y": "251019",
    "%m%d%y": "102519", "%Y%m": "201910", "%Y%m%d%H%M": "201910251430",
    "%Y%m%d%H%M%S": "20191025143000",
}  # fmt: skip
#: At most one number in eight fits such a form, so this many all do by chance once in 200,000.
_TELLING = 6
_YEARS_OUT_OF_ORDER = 10


class NotDates(ValueError):
    """Some numbers among dates name no day. `rows` marks them."""

    def __init__(self, example: float, rows: Array) -> None:
        super().__init__(f"{example:.10g}")
        self.rows = rows


def is_dated(value: Any) -> bool:
    """Whether a column or a constant is typed as dates."""
    dtype = getattr(value, "dtype", None)
    return isinstance(value, dt.date) or getattr(dtype, "kind", "") == "M"


def is_quoted_day(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?", value))


def is_compact(value: Any) -> bool:
    """Whether most of these numbers read as 20200304 does, though a day may be unknown."""
    x = _numbers(value)
    x = x[np.isfinite(x)]
    if not (near := (x > 18e6) & (x < 22e6)).any():
        return False
    month, day = x[near] // 100 % 100, x[near] % 100
    shaped = (month >= 1) & (month <= 12) & ((day <= 31) | (day == 99)) & (day % 1 == 0)
    # Codes for no date, such as 0 and 99999999, count for neither side.
    return bool(shaped.sum() > np.sum((x > 0) & (x < 99e6)) / 2)


def as_dates(value: Any) -> Any:
    """Return dates from dates, a quoted day, or numbers such as 20200304."""
    if is_dated(value):
        return value
    if isinstance(value, str):
        if not is_quoted_day(value):
            raise TypeError(f'{value!r} is not a date; write one as "2020-03-04"')
        return pd.Timestamp(value)
    x = pd.Series(np.atleast_1d(np.asarray(value, float)))
    eight_digits = x.where((x > 18e6) & (x < 22e6))
    dates = pd.to_datetime(eight_digits.map("{:.10g}".format), format="%Y%m%d", errors="coerce")
    if (wrong := (dates.isna() & x.notna()).to_numpy()).any():
        raise NotDates(x[wrong].iloc[0], wrong if np.ndim(value) else np.array([]))
    return dates if np.ndim(value) else dates[0]


def alike(*values: Any) -> tuple[Any, ...]:
    """Make dates of all these values, if one is typed as dates or is a quoted day among them."""
    quoted = any(map(is_quoted_day, values)) and any(map(is_compact, values))
    if not (quoted or any(map(is_dated, values))):
        return values
    # numpy's functions take pandas' single dates for mere objects.
    dates = map(as_dates, values)
    return tuple(d.asm8 if isinstance(d, pd.Timestamp) and not d.tz else d for d in dates)


def refuse_unclear_dates(left: Any, right: Any) -> None:
    """Refuse to subtract columns such as 25102019 or 201910 as plain numbers."""
    if not (np.ndim(left) and np.ndim(right)):
        return
    x = np.concatenate([_numbers(left)[:200], _numbers(right)[:200]])
    x = np.unique(x[np.isfinite(x)])
    if len(x) < _TELLING or x[0] < 100 or x[-1] < 10_100 or (x % 1).any():
        return
    for form, example in _UNCLEAR.items():
        digits = pd.Series([f"{each:0{len(example)}.0f}" for each in x])
        dates = pd.to_datetime(digits, format=form, errors="coerce")
        if (dates.dt.strftime(form) == digits).all() and dates.dt.year.between(1900, 2100).all():
            raise TypeError(
                f"numbers such as {x[-1]:.0f} look like dates, which don't subtract as numbers; "
                "write them in the data as 2019-10-25"
            )


def refuse_wrong_century(dates: list[pd.Series], written: list[pd.Series]) -> None:
    """Refuse a difference that is decades below 0, as when a birth in 1925 is read as 2025.

    With years of four digits it may be meant, if it is always negative or at times just so.
    """
    late, early = dates
    if not late.dtype.kind == early.dtype.kind == "M":
        return
    years = early.dt.year - late.dt.year
    if not (far := (years > _YEARS_OUT_OF_ORDER).to_numpy()).any():
        return
    short = any(not cells.astype(str).str.contains(r"\d{4}").any() for cells in written)
    if short or ((years <= 0).any() and not (years[~far] > 0).any()):
        raise DataError(
            f"{written[1].name!r} is up to {years.max():.0f} years after {written[0].name!r} in "
            f"{named_rows(late.index[far])}, so a century may be wrong; write the right years with "
            "four digits, or if the order is meant, put the difference in a column of its own"
        )


def _numbers(value: Any) -> Array:
    x = np.ravel(value) if not isinstance(value, pd.Series) else value.to_numpy()
    return x if x.dtype.kind in "iuf" else np.array([])
