"""Reading a column in which some values are known only to lie past a limit, such as <0.5."""

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import MISSING_NUMBER, Conventions, is_missing
from gofreg.inputs.files.columns import distinct, refuse_errors
from gofreg.inputs.files.numbers import as_limit, is_number, read_numbers
from gofreg.numerics import Array

#: These may mean "not detected", which is far from missing.
_NOT_DETECTED = {"nd", "n/d", "none", "nil"}


def read_bounds(column: pd.Series, conventions: Conventions) -> tuple[Array, Array]:
    """Return each row's lower and upper bound, with NaN for both where the cell is missing."""
    source, blank = distinct(column), MISSING_NUMBER - _NOT_DETECTED
    refuse_errors(source)
    cells = [as_limit(v) or (0, None if is_missing(v, blank) else v) for v in source.values]
    limits = [limit for _, limit in cells]
    if any(wrong := [limit is not None and not is_number(limit) for limit in limits]):
        raise DataError(
            f"{source.title} {source.where(np.array(wrong))}, with no number to serve as a limit; "
            "write the limit in such a cell, as in <0.5 or >40, or empty it if nothing is known"
        )
    values = np.append(read_numbers(limits, source, conventions), np.nan)[source.codes]
    side = np.array([*(side for side, _ in cells), 0])[source.codes]
    return np.where(side < 0, -np.inf, values), np.where(side > 0, np.inf, values)


def has_limits(column: pd.Series) -> bool:
    """Whether a column holds cells such as <0.5."""
    return any(as_limit(value) for value in distinct(column).values)
