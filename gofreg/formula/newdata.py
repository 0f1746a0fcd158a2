"""Coding new data exactly as the fitted data were coded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.formula.expressions import missing_values
from gofreg.formula.observations import typed_columns
from gofreg.formula.problem import Problem
from gofreg.io.table import Table
from gofreg.numerics import Array


def design_for(problem: Problem, data: Any) -> tuple[dict[str, Array], pd.Index]:
    """Return the standardized design of new data, and its index."""
    aliases = problem.formula.aliases
    wanted = dict.fromkeys(
        alias for terms in problem.formula.terms.values() for alias in terms.columns
    )
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        data = {name: [value] for name, value in data.items()}
    table = Table.of(data, [aliases.name(alias) for alias in wanted])
    frame, _ = typed_columns(table, aliases, wanted, problem.formula.labels)
    if not len(frame):
        raise DataError("the new data have no rows")
    factors = [f for terms in problem.formula.terms.values() for f in terms.factors.values()]
    for alias, rows in missing_values(factors, frame).items():
        name = aliases.name(alias)
        raise DataError(f"column {name!r} is missing in {named_rows(frame.index[rows])}")
    design = {target: encoder.encode(frame) for target, encoder in problem.encoders.items()}
    return problem.scaling.standardize(design), frame.index
