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
# A workbook's clock time past 24 hours comes as a date in the first weeks of its calendar.
_DAY_ZERO = pd.Timestamp("1899-12-31")


def is_duration(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_CLOCK.fullmatch(value) or _WORDED.fullmatch(value))
    if isinstance(value, dt.date):
        return (1899, 12, 31) <= (value.year, value.month, value.day) < (1900, 3, 1)
    return isinstance(value, dt.timedelta | dt.time | np.timedelta64)


def read_durations(values: list[Any], source: Distinct, conventions: Conventions) -> pd.Series:
    """Convert values that are each a duration or None."""
    try:
        return pd.to_timedelta(pd.Series([_duration(value) for value in values], dtype=object))
    except (ValueError, OverflowError) as error:
        raise DataError(f"{source.title} holds a duration that can't be read: {error}") from None


def _duration(value: Any) -> Any:
    if isinstance(value, dt.date):
        return pd.Timestamp(value) - _DAY_ZERO
    if isinstance(value, dt.time):
        value = value.replace(tzinfo=None).isoformat()
    if isinstance(value, str) and (found := _CLOCK.fullmatch(value)):
        seconds = 3600 * int(found[2]) + 60 * int(found[3]) + float(found[4].replace(",", "."))
        return dt.timedelta(seconds=-seconds if found[1] else seconds)
    return value
