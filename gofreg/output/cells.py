"""Estimates and p-values as the cells of a reader's table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.formatting import rough
from gofreg.numerics import Array

_UNPRINTABLE = 5e-7  # A smaller share rounds to 0 in a percentage with four decimals.


def pvalue(value: float, floor: bool = False) -> str:
    """A bootstrap that found nothing as extreme as the data gives only an upper limit."""
    if np.isnan(value):
        return ""
    if value < 0.001:
        return "<0.001"
    digits = 3 if value < 0.1 else 2
    return ("<" if floor and value < 1 else "") + f"{value:.{digits}f}"


def percent(share: float) -> str:
    """Keep a digit of whichever is smaller, the share or the rest."""
    if np.isnan(share):
        return ""
    rest = min(abs(share), abs(1 - share))
    digits = 0 if rest < _UNPRINTABLE else max(1, int(np.ceil(-np.log10(100 * rest))) + 1)
    return f"{100 * share:.{min(digits, 4)}f}%"


def bounded(ends: Array, side: str, write: Callable[[float], str] | None = None) -> str:
    """Write an estimate and its bounds, as in "3.2 (2.5 to 4.1)"."""
    if np.isnan(ends[0]):
        return "undefined"
    if write is None:  # A narrow interval needs more digits, to tell its ends from the estimate.
        enough = (n for n in range(3, 8) if len({rough(x, n) for x in ends}) == len(set(ends)))
        write = partial(rough, digits=next(enough, 3))
    estimate, lower, upper = (
        ("-" if x < 0 else "") + "infinite" if np.isinf(x) else write(x) for x in ends
    )
    if ends[1] == ends[2] or np.isnan(ends[1:]).any():
        return estimate
    below, above = side != "upper" and ends[1] > -np.inf, side != "lower" and ends[2] < np.inf
    if below and above:
        return f"{estimate} ({lower} to {upper})"
    limit = f"at least {lower}" if below else f"at most {upper}" if above else "no bounds"
    return f"{estimate} ({limit})"


def frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Leave out the columns that have nothing in them."""
    table = pd.DataFrame(rows).fillna("")
    return table.loc[:, (table != "").any()]
