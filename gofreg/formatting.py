"""Numbers and tables, written for a reader or for JSON."""

import math
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd

#: From here a number has too many digits to read without an exponent.
LONGEST_WHOLE = 1e9
#: The response's unit, while a document that was given one is being written.
UNIT: ContextVar[str] = ContextVar("unit", default="")


def in_unit(text: str) -> str:
    """Put any unit after the value of the response with which a text starts."""
    value, space, rest = text.partition(" ")
    return f"{value} {UNIT.get()}{space}{rest}" if UNIT.get() and value[-1:].isdigit() else text


def number(value: Any, digits: int = 4) -> str:
    """Write a number for reading, and nothing for a missing one."""
    if value is None or pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < LONGEST_WHOLE else f"{value:.{digits}g}"


def rough(value: float, digits: int = 3) -> str:
    """Write an estimate to the few digits that its interval leaves of it."""
    value = float(f"{value:.{digits}g}")
    whole = 10 ** (digits - 1) <= abs(value) < LONGEST_WHOLE
    return f"{value:,.0f}" if whole else f"{value:#,.{digits}g}" if value else "0"


def strict(value: Any) -> Any:
    """Convert to what JSON can hold, with null for anything infinite or undefined."""
    if isinstance(value, pd.DataFrame):
        return strict(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)


class PrintedFrame(pd.DataFrame):
    """A frame that prints all its columns."""

    def __repr__(self) -> str:
        return as_text(self).to_string()


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table).astype(object).map(number)
