"""Coding new data exactly as the fitted data were coded."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.engine.model.recorded_intervals import on_grid
from gofreg.errors import DataError, listed, warn
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula import background
from gofreg.inputs.formula.counts import as_observed
from gofreg.inputs.formula.expressions import missing_values
from gofreg.inputs.formula.matching import as_fitted
from gofreg.inputs.formula.observations import observe
from gofreg.inputs.formula.problem import Problem, require_possible, with_units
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


def design_for(
    problem: Problem, data: Any, rows: Array | None = None
) -> tuple[dict[str, Array], pd.Index]:
    """Return the standardized design of a frame or a `new_table`, or of its `rows`, and the index.

    A row that lacks a value which the model needs is NaN throughout.
    """
    design, index = encoded(problem, data, rows)
    return problem.scaling.standardize(design), index


def encoded(
    problem: Problem, data: Any, rows: Array | None = None
) -> tuple[dict[str, Array], pd.Index]:
    """The same in the covariates' own units."""
    aliases, encoders, fitted = problem.formula.aliases, problem.encoders, problem.observations
    wanted = dict.fromkeys(alias for e in encoders.values() for alias in e.terms.columns)
    table = Table.of(data)
    if rows is not None:
        table = replace(table, frame=table.frame.iloc[rows], index=table.index[rows])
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
        for alias, marked in missing_values(factors, frame, encoder.memory).items():
            lacking |= marked & ~unseen[alias]
    for alias, marked in unseen.items():
        if (marked & ~lacking).any():
            found = table.cells(aliases.name(alias))[marked & ~lacking].astype(str).unique()
            raise DataError(
                f"column {aliases.name(alias)!r} has the level {listed(list(map(repr, found)))}, "
                f"which the fit never saw; its levels are {listed(levels[alias])}"
            )

    design = {}
    for target, encoder in encoders.items():
        design[target] = np.full((len(frame), encoder.width), np.nan, order="F")
        if not lacking.all():
            design[target][~lacking] = encoder.encode(frame[~lacking])
    return design, table.index


def on_new_rows(problem: Problem, data: Any, weights: Any) -> Problem:
    """The same model, with its knots and its coding, on other rows that have a response."""
    formula = problem.formula
    for encoder in problem.encoders.values():
        encoder.require_row_by_row(problem.observations.frame)
    right_side = [factor for terms in formula.terms.values() for factor in terms.factors.values()]
    right_side += formula.units.values()
    used = {alias for e in (*right_side, *formula.response.parts.values()) for alias in e.columns}
    rows = observe(
        formula.response,
        right_side,
        formula.aliases,
        formula.labels,
        data,
        weights,
        problem.observations.life_table,
        used,
    )
    declared = () if rows.seem_rounded else rows.readings
    rows, event = rows.as_recorded, formula.response.parts.get("event")
    if event is not None and event.is_column:
        # R's coding has 1 for a censored row, which a few new rows may be too few to show.
        old, new = (set(each.frame[event.code]) for each in (problem.observations, rows))
        if 2 in old and new == {1}:
            rows = replace(rows, sample=replace(rows.sample, event=0 * rows.sample.event))
    times = rows.sample.values[np.equal(*rows.sample.ends)]
    alike = [x for x in problem.observations.readings if on_grid(times - x.offset, x.unit).all()]
    rows = rows.read_as(declared or tuple(alike))
    sample = with_units(formula.units, as_observed(problem.model, rows.sample), rows.frame)
    require_possible(formula, problem.model, sample, rows.frame.index)
    if problem.encoders:
        assert rows.table is not None
        table = Table(
            rows.table.frame.iloc[rows.positions], rows.frame.index, rows.table.conventions
        )
        own = {name: rows.frame[alias].to_numpy() for alias, name in rows.unit_columns.items()}
        design = design_for(problem, replace(table, frame=table.frame.assign(**own)))[0]
        sample = replace(sample, design=design)
    return replace(problem, observations=rows, sample=sample, groups=[])


def demographics_for(problem: Problem, table: Table) -> Array | None:
    """Return the rows' places in the life table, if predictions need them. A gap gives NaN."""
    life_table = problem.observations.life_table
    if life_table is None or problem.sample.demographics is None:
        return None
    background.require_columns(life_table, table, "the rows to predict for")
    return background.demographics(
        life_table, lambda name: table.column(name, name in life_table.columns, covariate=True)
    )


def _as_columns(data: Any) -> Any:
    """Accept one row as a series or a dict of single values, and several as a list of dicts."""
    if isinstance(data, pd.Series):
        return pd.DataFrame([data])
    if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
        return {name: [value] for name, value in data.items()}
    if isinstance(data, list) and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    return data
