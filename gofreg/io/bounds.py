"""Reading a column in which some values are known only to lie past a limit, such as <0.5."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, listed, named_rows
from gofreg.io.columns import Conventions, interpret, is_missing, is_number, tidy
from gofreg.numerics import Array

_LIMIT = re.compile(r"(?:(?P<below><=?|=<|[≤≦⩽﹤])|>=?|=>|[≥≧⩾﹥]) ?(?P<limit>.+)")
#: These may mean "not detected", which is far from missing.
_NOT_DETECTED = {"nd", "n/d", "none", "nil"}


def read_bounds(column: pd.Series, conventions: Conventions) -> tuple[Array, Array]:
    """Return each row's lower and upper bound, with NaN for both where the cell is missing."""
    cells = [_split(tidy(cell)) for cell in column.to_numpy(object)]
    side = np.array([side for side, _ in cells])
    limits = pd.Series([limit for _, limit in cells], column.index, object, column.name)
    if (wrong := np.isnan(side)).any():
        raise DataError(
            f"column {column.name!r} has {listed([repr(str(v)) for v in limits[wrong].unique()])} "
            f"in {named_rows(column.index[wrong])}, with no number to serve as a limit; "
            "write the limit in such a cell, as in <0.5 or >40, or empty it if nothing is known"
        )
    values = interpret(limits, conventions).to_numpy(float)
    side[np.isnan(values)] = 0
    return np.where(side < 0, -np.inf, values), np.where(side > 0, np.inf, values)


def _split(cell: Any) -> tuple[float, Any]:
    """Return -1 for below, 1 for above, 0 for neither or NaN for other text, and the rest."""
    if (is_missing(cell) and str(cell).casefold() not in _NOT_DETECTED) or cell is None:
        return 0.0, None
    if isinstance(cell, str) and (found := _LIMIT.fullmatch(cell)) and is_number(found["limit"]):
        return -1.0 if found["below"] else 1.0, found["limit"]
    return 0.0 if is_number(cell) else np.nan, cell
