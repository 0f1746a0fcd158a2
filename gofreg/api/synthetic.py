"""Writing a simulated sample as a frame like the user's."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.formula.lexer import Piece
from gofreg.formula.problem import Problem
from gofreg.numerics import Array


def as_frame(problem: Problem, sample: Sample, source: Array) -> pd.DataFrame:
    """Return the columns that the formula uses, with a new response and a formula for them."""
    observations = problem.observations
    frame = observations.frame.iloc[source].reset_index(drop=True)
    drawn = _response(problem, sample, frame)
    if (columns := _original_columns(problem, drawn)) is not None:
        frame = frame.assign(**columns).rename(columns=observations.columns)
        frame.attrs["formula"] = problem.formula.text
    else:
        frame = _with_new_columns(problem, frame, drawn)
    if observations.weights_column is not None:
        frame[observations.weights_column] = 1
    return frame


def _response(problem: Problem, sample: Sample, frame: pd.DataFrame) -> dict[str, Array]:
    """Return the drawn values of each part of the response."""
    response = problem.formula.response
    if response.function == "cbind":
        return dict(zip(response.parts, sample.values[:, 0], strict=True))
    drawn = {"time": sample.values[0], "event": sample.event[0].astype(int)}
    if sample.entry is not None:
        drawn["entry"] = sample.entry[0]
    if sample.unit is not None:
        ids = response.parts["id"].evaluate(frame).to_numpy()
        drawn["id"] = ids if len(set(ids)) == sample.unit.max() + 1 else sample.unit + 1
        if response.calendar:
            drawn["time"] = pd.Series(drawn["time"]).groupby(sample.unit).cumsum().to_numpy()
    return drawn


def _original_columns(problem: Problem, drawn: Mapping[str, Array]) -> dict[str, Array] | None:
    """Write the draws in the user's own columns, unless a part such as end - start bars it."""
    observations, columns = problem.observations, {}
    for role, part in problem.formula.response.parts.items():
        comparison = re.fullmatch(r"(_gofreg\d+_) == (\d+|'[^'\\]*')", part.code)
        if part.is_column:
            columns[part.code] = drawn[role]
        elif role == "event" and comparison:
            status, happened = observations.frame[comparison[1]], observations.sample.event[0] > 0
            if happened.all() and not drawn[role].all():
                return None  # The data show no code for a censored row.
            codes = status[happened].iloc[0], status.iloc[happened.argmin()]
            columns[comparison[1]] = np.where(drawn[role] > 0, *codes)
        else:
            return None
    return columns


def _with_new_columns(
    problem: Problem, frame: pd.DataFrame, drawn: Mapping[str, Array]
) -> pd.DataFrame:
    formula, response = problem.formula, problem.formula.response
    right: list[Any] = [*formula.terms.values(), *formula.groups]
    frame = frame[list(dict.fromkeys(column for part in right for column in part.columns))]
    frame = frame.rename(columns=problem.observations.columns)
    roles = [role for role in ("id", "entry", "time", "event") if role in response.parts]
    names = {
        role: f"simulated_{role}" if role in frame else role for role in roles or response.parts
    }
    frame = frame.assign(**{name: drawn[role] for role, name in names.items()})
    left = ", ".join(f"`{name}`" for name in names.values())
    if response.calendar:
        left += ', timescale="calendar"'
    if response.function:
        left = f"{response.function}({left})"
    frame.attrs["formula"] = f"{left} ~ {Piece.of(formula.text).split('~')[1]}"
    return frame
