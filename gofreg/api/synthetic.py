"""Writing a simulated sample as a frame like the user's."""

import re

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.formula.lexer import Piece
from gofreg.formula.problem import Problem
from gofreg.numerics import Array


def as_frame(problem: Problem, sample: Sample, source: Array) -> pd.DataFrame:
    """Return the columns that the formula uses, with a new response and a formula that fits them."""
    observations, response = problem.observations, problem.formula.response
    frame = observations.frame.iloc[source].reset_index(drop=True)
    drawn = {"time": sample.values[0], "event": sample.event[0].astype(int)}
    if response.function == "cbind":
        drawn = dict(zip(response.parts, sample.values[:, 0], strict=True))
    elif sample.entry is not None:
        drawn["entry"] = sample.entry[0]
    elif sample.unit is not None:
        ids = response.parts["id"].evaluate(frame).to_numpy()
        drawn["id"] = ids if len(set(ids)) == sample.unit.max() + 1 else sample.unit + 1
        if response.calendar:
            drawn["time"] = pd.Series(drawn["time"]).groupby(sample.unit).cumsum().to_numpy()

    written = {}
    for role, part in response.parts.items():
        if part.is_column:
            written[part.code] = drawn[role]
        elif role == "event" and (
            test := re.fullmatch(r"(_gofreg\d+_) == (\d+|'[^'\\]*')", part.code)
        ):
            column, happened = observations.frame[test[1]], observations.sample.event[0] > 0
            other = column[~happened].iloc[0] if not happened.all() else column.iloc[0]
            written[test[1]] = np.where(drawn[role] > 0, column[happened].iloc[0], other)
    formula = problem.formula.text
    if len(written) == len(response.parts):
        frame = frame.assign(**written).rename(columns=observations.columns)
    else:  # An expression such as end - start can't be undone, so the response gets new columns.
        right = [*problem.formula.terms.values(), *problem.formula.groups]
        frame = frame[list(dict.fromkeys(c for part in right for c in part.columns))].rename(
            columns=observations.columns
        )
        roles = [r for r in ("id", "entry", "time", "event") if r in response.parts] or list(
            response.parts
        )
        names = {role: f"simulated_{role}" if role in frame else role for role in roles}
        frame = frame.assign(**{name: drawn[role] for role, name in names.items()})
        arguments = ", ".join(
            [
                *(f"`{name}`" for name in names.values()),
                *['timescale="calendar"'] * response.calendar,
            ]
        )
        left = f"{response.function}({arguments})" if response.function else arguments
        formula = f"{left} ~ {Piece.of(formula).split('~')[1]}"
    if observations.weights_column is not None:
        frame[observations.weights_column] = 1
    frame.attrs["formula"] = formula
    return frame
