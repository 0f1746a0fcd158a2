"""Durations, written as 3 days, 26:21:00 or PT3H7M, or held in a workbook's cells."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import Conventions, Distinct

_CLOCK = re.compile(r"(-?)(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_WORDED = re.compile(
    r"-?\d+(?:\.\d+)? days?(?:,? \+?\d+:\d\d:\d\d(?:\.\d+)?)?"
    r"|P(?=.*\d)(?:\d+D)?T(?:\d+H)?(?:\d+M)?(?:\d+(?:\.\d+)?S)?"
)
# A workbook's clock time past 24 hours comes as a date in the first year of its calendar, which
# is 1900 or 1904. The former counts a 29 February that never was.
_DAYS_ZERO = {1899: "1899-12-31", 1900: "1899-12-31", 1904: "1904-01-01"}


def is_duration(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_CLOCK.fullmatch(value) or _WORDED.fullmatch(value))
    if isinstance(value, dt.date):
        return value.year in _DAYS_ZERO and (value.year, value.month, value.day) >= (1899, 12, 31)
    return isinstance(value, dt.timedelta | dt.time | np.timedelta64)


def read_durations(values: list[Any], source: Distinct, conventions: Conventions) -> pd.Series:
    """Convert values that are each a duration or None."""
    try:
        return pd.to_timedelta(pd.Series([_duration(value) for value in values], dtype=object))
    except (ValueError, OverflowError) as error:
        raise DataError(f"{source.title} holds a duration that can't be read: {error}") from None


def _duration(value: Any) -> Any:
    if isinstance(value, dt.date):
        leap = dt.timedelta(days=value.year == 1900 and value.month > 2)
        return pd.Timestamp(value) - pd.Timestamp(_DAYS_ZERO[value.year]) + leap
    if isinstance(value, dt.time):
        value = value.replace(tzinfo=None).isoformat()
    if isinstance(value, str) and (found := _CLOCK.fullmatch(value)):
        seconds = 3600 * int(found[2]) + 60 * int(found[3]) + float(found[4].replace(",", "."))
        return dt.timedelta(seconds=-seconds if found[1] else seconds)
    return value
