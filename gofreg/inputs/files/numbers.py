"""Numbers as people write them: with either decimal mark, grouped, or as a limit such as <0.5."""

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import Conventions, Distinct

_NUMBERS = {
    mark: re.compile(
        rf"[+−-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+−-]?[0-9]+)?"
        r"|[+−-]?(?i:inf(?:inity)?)"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(f"{other} '’"))
    for mark, other in (".,", ",.")
}
_ONE_DOT = re.compile(r"[+−-]?[1-9][0-9]{0,2}\.[0-9]{3}")
#: Whole numbers this many times the size of those with a dot are hardly on one scale with them.
_GULF = 10
_LIMIT = re.compile(r"(?:(?P<below><=?|=<|[≤≦⩽﹤])|>=?|=>|[≥≧⩾﹥]) ?(?P<limit>.+)")


def is_number(value: Any) -> bool:
    if isinstance(value, str):
        return any(pattern.fullmatch(value) for pattern in _NUMBERS.values())
    return isinstance(value, Real | Decimal)


def as_limit(value: Any) -> tuple[int, str] | None:
    """For a cell such as <0.5, return -1 for below or 1 for above, and the number's text."""
    found = _LIMIT.fullmatch(value) if isinstance(value, str) else None
    if found and is_number(found["limit"]):
        return -1 if found["below"] else 1, found["limit"]
    return None


def as_float(value: Any, mark: str) -> float:
    """Read a cell with this decimal mark, or return NaN."""
    if isinstance(value, str):
        return float(value.translate(_PLAIN[mark])) if _NUMBERS[mark].fullmatch(value) else np.nan
    return float(value) if is_number(value) else np.nan


def decimal_marks(values: Iterable[Any]) -> set[str]:
    """The decimal marks under which all the numbers among these values can be read."""
    marks = set(_NUMBERS)
    for value in values:
        if isinstance(value, str):
            marks &= {m for m in _NUMBERS if _NUMBERS[m].fullmatch(value)} or marks
    return marks


def read_numbers(values: list[Any], source: Distinct, conventions: Conventions) -> pd.Series:
    """Convert values that are each a number or None."""
    mark = conventions.decimal or _own_mark(values, source, conventions.comma_likely)
    numbers = pd.Series([as_float(value, mark) for value in values], dtype=float)
    if (wrong := numbers.isna().to_numpy() & [isinstance(v, str) for v in values]).any():
        raise DataError(
            f"{source.title} is read with the decimal mark {mark!r}, but "
            f"{source.where(wrong)}; correct those cells, or set --decimal"
        )
    whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
    return numbers.astype(np.int64) if whole else numbers


def _own_mark(values: list[Any], source: Distinct, comma_likely: bool) -> str:
    marked = [v for v in values if isinstance(v, str) and ("," in v or "." in v)]
    if not marked:
        return "."
    if not (comma_likely or any("," in v for v in marked) or _may_be_thousands(marked, values)):
        return "."
    if len(marks := decimal_marks(marked)) == 2:
        raise DataError(
            f"{source.title} is ambiguous: in {marked[0]!r} the mark may be decimal or "
            "separate thousands; name the decimal mark with --decimal . or --decimal , "
            '(in gofreg.read, decimal="." or decimal=",")'
        )
    return "," if marks == {","} else "."


def _may_be_thousands(dotted: list[str], values: list[Any]) -> bool:
    """Whether numbers such as 2.993 stand among whole numbers that are all under a thousand.

    Measurements to three places are seldom whole, and a program that drops the zeros of a whole
    number drops those of 1.370 too. One whole number may be a study's end, and small ones doses.
    """
    if not all(map(_ONE_DOT.fullmatch, dotted)):
        return False
    plain = np.abs([as_float(v, ".") for v in values if not (isinstance(v, str) and "." in v)])
    whole = np.unique(plain[np.isfinite(plain) & (plain > 0)])
    if not len(whole) or whole[-1] >= 1000 or (whole % 1).any():
        return False
    if whole[-1] > _GULF * np.median([abs(as_float(value, ".")) for value in dotted]):
        return True
    return len(whole) > 1 and (whole[-1] >= 100 or any(value.endswith("0") for value in dotted))
