"""What arithmetic, comparisons and functions mean on columns. Where it differs, R's sense wins."""

import operator
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd

ARITHMETIC = {
    "Add": operator.add, "Sub": operator.sub, "Mult": operator.mul, "Div": operator.truediv,
    "FloorDiv": operator.floordiv, "Mod": operator.mod, "Pow": operator.pow,
}  # fmt: skip
COMPARISONS = {
    "Eq": operator.eq, "NotEq": operator.ne, "Lt": operator.lt, "LtE": operator.le,
    "Gt": operator.gt, "GtE": operator.ge,
}  # fmt: skip
_DAY = pd.Timedelta(days=1)


def kind(value: Any) -> str:
    """Say whether a column or a constant is "text", a "date", a "duration" or a "number"."""
    if isinstance(value, timedelta):
        return "duration"
    dtype = value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    return {"M": "date", "m": "duration", "O": "text", "U": "text"}.get(dtype.kind, "number")


def in_days(value: Any) -> Any:
    """Turn a duration into days, and leave anything else."""
    is_column = isinstance(value, pd.Series | pd.Index | np.ndarray | np.timedelta64 | timedelta)
    return value / _DAY if is_column and kind(value) == "duration" else value


def number(value: Any) -> Any:
    """Return floats, so that truths add up and whole numbers can't overflow unnoticed."""
    if kind(value) == "text":
        raise TypeError('text has no numeric or logical value; compare it, as in x == "yes"')
    if kind(value) == "date":
        raise TypeError("a date is not a number; subtract another date from it")
    value = in_days(value)
    return value.astype(float) if isinstance(value, pd.Series) else np.asarray(value, float)[()]


def truth(value: Any) -> Any:
    return number(value) != 0


def operate(name: str, left: Any, right: Any) -> Any:
    """Do arithmetic. Dates give a duration when subtracted, and a number of days moves them."""
    if name == "Sub":
        dates = _as_dates(left), _as_dates(right)
        if all(side is not None for side in dates):
            return dates[0] - dates[1]
    if name in ("Add", "Sub") and kind(left) == "date":
        return ARITHMETIC[name](left, number(right) * _DAY)
    return ARITHMETIC[name](number(left), number(right))


def _as_dates(value: Any) -> Any:
    """Return dates, also from a column of numbers such as 20200304, or else None."""
    if kind(value) == "date":
        return value
    if isinstance(value, pd.Series) and value.dtype.kind in "if" and 19e6 < value.min() < 22e6:
        dates = pd.to_datetime(value.map("{:.8g}".format), format="%Y%m%d", errors="coerce")
        return dates if dates.count() == value.count() else None
    return None


def compare(name: str, left: Any, right: Any) -> Any:
    """Compare like with like. A quoted number or truth stands for itself, as in R."""
    left, right = _alike(left, right), _alike(right, left)
    kinds = {kind(left), kind(right)}
    if kinds <= {"number", "duration"}:
        left, right = number(left), number(right)
    elif "text" in kinds and "date" not in kinds and len(kinds) > 1:
        raise TypeError("it compares text with a number, and the two are never equal")
    return COMPARISONS[name](left, right)


def _alike(value: Any, other: Any) -> Any:
    if isinstance(value, str) and kind(other) == "number":
        with suppress(ValueError):
            return float({"true": "1", "false": "0"}.get(value.casefold(), value))
    return value


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Any]:
    return lambda *columns, na_rm=False: reduce(lenient if na_rm else strict, columns)


def _summary(method: str) -> Callable[..., Any]:
    return lambda x, *options, na_rm=True: getattr(pd.Series(x), method)(*options)


@cache
def functions() -> dict[str, Any]:
    """The functions that a formula may call: formulaic's, and a few of R's."""
    from formulaic.transforms import TRANSFORMS

    own = {
        "log": lambda x, base=np.e: np.log(x) / np.log(base),
        "exp10": lambda x: 10.0**x,
        "ifelse": lambda test, yes, no: np.where(truth(test), yes, no),
        "pmin": _parallel(np.minimum, np.fmin),
        "pmax": _parallel(np.maximum, np.fmax),
        "is_na": pd.isna,
        "as_numeric": number,
        "sd": _summary("std"),
        **{name: _summary(name) for name in ("mean", "median", "min", "max", "quantile")},
        **{name: getattr(np, name) for name in ("sqrt", "abs", "log1p", "floor", "round")},
    }
    # Q looks a column up by a string, and lag would make rows depend on their order.
    left_out = ("Q", "lag", "hashed")
    return {name: value for name, value in TRANSFORMS.items() if name not in left_out} | own
