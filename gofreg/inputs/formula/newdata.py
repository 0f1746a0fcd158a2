"""Coding new data exactly as the fitted data were coded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, listed, warn
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.expressions import missing_values
from gofreg.inputs.formula.matching import as_fitted
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array


def new_table(problem: Problem, data: Any) -> Table:
    """Read the rows that a user wants predictions for, keeping every one."""
    aliases, encoders = problem.formula.aliases, problem.encoders.values()
    for encoder in encoders:
        encoder.require_row_by_row(problem.observations.frame)
    names = [aliases.name(alias) for encoder in encoders for alias in encoder.terms.columns]
    table = Table.of(_as_columns(data), names, every_row=True)
    warn(table.warnings)
    return table


def design_for(problem: Problem, data: Any) -> tuple[dict[str, Array], pd.Index]:
    """Return the standardized design of a frame or a `new_table`, and its index.

    A row that lacks a value which the model needs is NaN throughout.
    """
    aliases, encoders, fitted = problem.formula.aliases, problem.encoders, problem.observations
    wanted = dict.fromkeys(alias for e in encoders.values() for alias in e.terms.columns)
    table = Table.of(data)
    if not len(table.index):
        raise DataError("the new data have no rows")
    levels = {alias: found for e in encoders.values() for alias, found in e.levels.items()}
    columns, unseen = {}, {}
    for alias in wanted:
        columns[alias], unseen[alias] = as_fitted(
            table, aliases.name(alias), fitted.frame[alias], levels.get(alias), fitted.conventions
        )
    frame = pd.DataFrame(columns, table.frame.index)

    lacking = np.zeros(len(frame), dtype=bool)
    for encoder in encoders.values():
        factors = encoder.terms.factors.values()
        for alias, rows in missing_values(factors, frame, encoder.memory).items():
            lacking |= rows & ~unseen[alias]
    for alias, rows in unseen.items():
        if (rows & ~lacking).any():
            found = table.cells(aliases.name(alias))[rows & ~lacking].astype(str).unique()
            raise DataError(
                f"column {aliases.name(alias)!r} has the level {listed(list(map(repr, found)))}, "
                f"which the fit never saw; its levels are {listed(levels[alias])}"
            )

    design = {}
    for target, encoder in encoders.items():
        design[target] = np.full((len(frame), encoder.width), np.nan, order="F")
        if not lacking.all():
            design[target][~lacking] = encoder.encode(frame[~lacking])
    return problem.scaling.standardize(design), table.index


def _as_columns(data: Any) -> Any:
    """Accept one row as a series or a dict of single values, and several as a list of dicts."""
    if isinstance(data, pd.Series):
        return pd.DataFrame([data])
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        return {name: [value] for name, value in data.items()}
    if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    return data
