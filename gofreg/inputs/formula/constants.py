"""What terms take from the data as a whole: means, medians, knots, breaks and levels.

As in R, rows that were dropped for another column's sake count too. So a term means the same in
every model of the same data.
"""

import ast
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.formula.expressions import missing_values
from gofreg.inputs.formula.observations import Observations, typed_columns
from gofreg.inputs.formula.parser import Formula
from gofreg.numerics import Array

_REPEATED_ROWS = 1e6  # Larger frequencies are scaled down to this sum, which bounds the memory.


def from_all_rows(rows: Observations, formula: Formula) -> Observations:
    """Add the constants that would differ if they came from each kept row once."""
    if not rows.dropped and rows.sample.frequencies.max() <= 1:
        return rows
    texts = tuple(terms.text for terms in formula.terms.values())
    return rows.once((_learnt, texts), lambda: _learnt(rows, formula))


def _learnt(rows: Observations, formula: Formula) -> Observations:
    memory = dict(rows.constants)
    for terms in formula.terms.values():
        for column in (terms.factors[key] for key in terms.without_margin):
            if column.is_column and _holds_truths(rows, formula.aliases.name(column.code)):
                memory[f"truth of {column.code}"] = True
        nodes = [(x, node) for x in terms.factors.values() for node in ast.walk(x.tree)]
        for factor, call in reversed(nodes):  # An inner call comes before the one around it.
            if not (isinstance(call, ast.Call) and factor.evaluator.learns(call)):
                continue
            step = replace(factor, code=ast.unparse(call), text=terms.text)
            if not step.columns or memory.keys() & {step.code, f"state of {step.code}"}:
                continue
            frame, weights = _all_rows(rows, formula, step.columns)
            whole = [x for x in frame if frame[x].dtype.kind in "biu" and x not in terms.categories]
            frame = frame.astype(dict.fromkeys(whole, float))
            arguments = [replace(step, code=ast.unparse(argument)) for argument in call.args]
            # A fault in a dropped row doesn't matter, and one in another is found later.
            with suppress(DataError):
                for lacking in missing_values(arguments, frame, memory).values():
                    weights = np.where(lacking, 0, weights)
                copies = np.ceil(weights * _REPEATED_ROWS / max(weights.sum(), _REPEATED_ROWS))
                step.compute(
                    frame.iloc[np.repeat(np.arange(len(frame)), copies.astype(int))], memory
                )
    return replace(rows, constants=memory)


def _holds_truths(rows: Observations, name: str) -> bool:
    """A column of truths is read as numbers if it has gaps, so ask its cells."""
    if rows.table is None or name in rows.unit_columns.values():
        return False
    cells = rows.table.cells(name).iloc[rows.positions].dropna().unique()
    return all(str(cell).strip().casefold() in ("true", "false") for cell in cells)


def _all_rows(
    rows: Observations, formula: Formula, aliases: list[str]
) -> tuple[pd.DataFrame, Array]:
    """These columns in the kept rows and then in any dropped ones, with their frequencies."""
    weights = rows.sample.frequencies[0]
    if not rows.dropped or rows.table is None or rows.frequencies is None:
        return rows.frame[aliases], weights
    kept = rows.joined[0] if rows.joined else rows.positions
    dropped = np.setdiff1d(np.arange(len(rows.frequencies)), kept)
    names = list(map(formula.aliases.name, aliases))
    own = {x: v for x, v in (rows.earlier or {}).items() if x not in rows.table.frame}
    read = [name for name in names if name not in own]
    frame, _ = typed_columns(
        rows.table, formula.aliases, formula.labels, covariates=aliases, names=read
    )
    frame = frame.assign(**{formula.aliases.alias(x): own[x] for x in names if x in own})
    return (
        frame.iloc[np.concatenate([rows.positions, dropped])],
        np.concatenate([weights, np.nan_to_num(rows.frequencies[dropped], nan=1)]),
    )
