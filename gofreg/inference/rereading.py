"""A fit's data, read again for another formula."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.observations import observe
from gofreg.inputs.formula.parser import parse
from gofreg.inputs.formula.problem import Problem
from gofreg.inputs.formula.updating import updated
from gofreg.inputs.formula.weights import Weights
from gofreg.registry import family_classes, pinned


def changed(problem: Problem, change: str, data: Any) -> Problem:
    """Apply a change such as ". ~ . + age", to other data if any are given."""
    rows, text = problem.observations, str(updated(problem.formula, change))
    aliases = problem.formula.aliases.emptied()
    with pinned(family_classes(problem.model.family)):
        if data is not None:
            unnamed = rows.sample.sampling is not None and rows.sampling_column is None
            weighted = rows.stand_in_for is None and np.any(rows.sample.frequencies != 1)
            if unnamed or (weighted and rows.weights_column is None):
                raise DataError(
                    "the fit's weights are no column that other data could share; "
                    f"call gofreg.fit({text!r}, data, weights=...)"
                )
            return Problem.read(text, data, rows.weights, rows.life_table, aliases)
        if rows.table is not None and rows.frequencies is not None:
            return Problem.read(
                text,
                rows.table,
                Weights(
                    rows.weights_column or rows.frequencies, rows.sampling_column or rows.sampling
                ),
                rows.life_table,
                aliases,
            )
        return _on_own_rows(problem, text)


def weights_for(problem: Problem, given: Weights) -> Weights:
    """The weights of new rows: those given, or else the columns that the fit named."""
    rows, (_, sampling) = problem.observations, given
    if rows.sample.sampling is not None and sampling is None and rows.sampling_column is None:
        raise DataError(
            "the fit's sampling weights were no column that new rows could share; "
            "give theirs with sampling_weights="
        )
    return Weights(
        *(usual if x is None else x for x, usual in zip(given, rows.weights, strict=True))
    )


def _on_own_rows(problem: Problem, text: str) -> Problem:
    """A group of a report, or a saved fit, has only the rows that were fitted."""
    rows, formula = problem.observations, parse(text, problem.formula.aliases.copy())
    sample, positions, source = rows.sample, rows.positions, np.arange(rows.sample.rows)
    if rows.table is not None:
        if rows.joined:  # The new formula may tell apart the pieces that the old one joined.
            source = pd.Index(positions).get_indexer(rows.joined[1])
            positions, source = rows.joined[0][source >= 0], source[source >= 0]
        own = {name: rows.frame[alias].to_numpy() for alias, name in rows.unit_columns.items()}
        frame = rows.table.frame.iloc[positions]
        frame = frame.assign(**own) if own else frame
        table = replace(rows.table, frame=frame, index=rows.index[positions])
    elif new := formula.aliases.names[len(problem.formula.aliases.names) :]:
        raise DataError(
            f"a saved fit keeps only the columns of its formula, and {new[0]!r} is not one; "
            "give the data again, with update(..., data=data)"
        )
    else:
        frame = _with_joined_starts(problem).rename(columns=problem.formula.aliases.name)
        table = Table(frame, rows.index[positions])
    labels = formula.labels | set(rows.frame.select_dtypes(exclude="number"))
    found = observe(
        formula.response,
        formula.right_side,
        formula.aliases,
        labels,
        table,
        Weights(
            sample.frequencies[0, source],
            None if sample.sampling is None else sample.sampling[0, source] * rows.sampling_scale,
        ),
        rows.life_table,
    )
    found = replace(found, dropped=rows.dropped + found.dropped, constants=rows.constants)
    return Problem.of(
        formula, replace(found, warnings=list(dict.fromkeys(rows.warnings + found.warnings)))
    )


def _with_joined_starts(problem: Problem) -> pd.DataFrame:
    """The fitted rows, of which one that stands for several pieces starts where the first did."""
    rows = problem.observations
    if not rows.joined or np.array_equal(*rows.joined) or rows.sample.entry is None:
        return rows.frame
    entry = problem.formula.response.parts["entry"]
    if entry.code not in rows.frame or rows.frame[entry.code].dtype.kind not in "iuf":
        raise DataError(
            "a saved fit keeps its subjects' pieces only as it joined them; "
            "give the data again, with update(..., data=data)"
        )
    return rows.frame.assign(**{entry.code: rows.sample.entry[0]})
