"""Reading a column in which some values are known only to lie past a limit, such as <0.5."""

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import Conventions, is_out_of_range, is_unknown
from gofreg.inputs.files.columns import distinct, refuse_errors
from gofreg.inputs.files.numbers import as_limit, is_number, read_numbers
from gofreg.numerics import Array


def read_bounds(column: pd.Series, conventions: Conventions) -> tuple[Array, Array]:
    """Return each row's lower and upper bound, with NaN for both where the cell is missing."""
    source = distinct(column)
    refuse_errors(source)
    cells = [as_limit(v) or (0, None if is_unknown(v) else v) for v in source.values]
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
    """Whether a column holds cells such as <0.5 or ND."""
    return any(map(is_out_of_range, distinct(column).values))


def lacks_limits(column: pd.Series) -> bool:
    """Whether it holds cells such as ND or <LOD, which give no number."""
    return any(is_out_of_range(x) and not as_limit(x) for x in distinct(column).values)
