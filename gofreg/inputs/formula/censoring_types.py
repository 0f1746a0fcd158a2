"""Reading the interval that holds each row's time, for each type of response."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gofreg.errors import DataError, named_rows
from gofreg.inputs.formula.parts import Parts
from gofreg.numerics import Array


def refuse(parts: Parts, rows: Array, fault: str, role: str) -> None:
    if rows.any():
        text = parts.expressions[role].text
        raise DataError(f"{fault} {text!r} in {named_rows(parts.frame.index[rows[0]])}")


#: Each row's lower and upper end, and whether it has neither.
_Ends = tuple[Array, Array, Array]


def _one_sided(parts: Parts, open_end: float) -> _Ends:
    event = parts.events("event") if "event" in parts.expressions else 1.0
    times = parts.numbers("time")
    other = np.where(event > 0, times, open_end) + 0 * event
    lower, upper = (times, other) if open_end > 0 else (other, times)
    return lower, upper, np.zeros(times.shape, dtype=bool)


def _limits(parts: Parts) -> _Ends:
    lower, upper = parts.bounds("time")
    return lower, upper, np.zeros(lower.shape, dtype=bool)


def _two_ends(parts: Parts) -> _Ends:
    lower, upper = (parts.numbers(role, optional=True) for role in ("lower", "upper"))
    return _checked(parts, lower, upper)


def _coded(parts: Parts) -> _Ends:
    """R's codes: 0 is right-censored, 1 exact, 2 left-censored, and 3 between the two times."""
    code, time = parts.numbers("event"), parts.numbers("lower")
    second = parts.numbers("upper", optional=True)
    wrong = ~np.isin(code, range(4)) & ~np.isnan(code)
    refuse(parts, wrong, "the code must be 0, 1, 2 or 3, unlike that of", "event")
    refuse(parts, (code == 3) & np.isnan(second), "the code 3 needs an upper end in", "upper")
    upper = np.select([code == 0, code == 3], [np.inf, second], time)
    lower, upper, blank = _checked(parts, np.where(code == 2, -np.inf, time), upper)
    unknown = 0 * code * time
    return lower + unknown, upper + unknown, blank & ~np.isnan(unknown)


def _checked(parts: Parts, lower: Array, upper: Array) -> _Ends:
    # Either infinity leaves an end open, as in R.
    blank = ~np.isfinite(lower) & ~np.isfinite(upper)
    lower, upper = (
        np.where(np.isfinite(lower), lower, -np.inf),
        np.where(np.isfinite(upper), upper, np.inf),
    )
    text = parts.expressions["lower"].text
    refuse(parts, lower > upper, f"the lower end {text!r} lies above the upper end", "upper")
    return np.where(blank, np.nan, lower), np.where(blank, np.nan, upper), blank


READERS: dict[str, Callable[[Parts], _Ends]] = {
    "right": partial(_one_sided, open_end=np.inf),
    "counting": partial(_one_sided, open_end=np.inf),
    "left": partial(_one_sided, open_end=-np.inf),
    "limits": _limits,
    "interval2": _two_ends,
    "interval": _coded,
}
