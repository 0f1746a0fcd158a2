"""Writing a simulated sample as a frame like the user's."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Estimate, Sample
from gofreg.engine.model.recorded_intervals import as_recorded, multiples, with_ends
from gofreg.engine.schemes import scheme_of
from gofreg.engine.schemes.recurrent import gaps_of
from gofreg.errors import DataError
from gofreg.inputs.formula.problem import Problem
from gofreg.inputs.formula.response import Response
from gofreg.numerics import Array


def simulated(problem: Problem, estimate: Estimate, seed: int) -> pd.DataFrame:
    """Draw the rows anew. Among limits or visits, times are drawn exact and then rounded."""
    rows = problem.observations
    if mixed := rows.readings and problem.sample.rounding is None:
        problem = Problem.of(problem.formula, rows.as_recorded, problem.scaling.centred)
        estimate = replace(estimate, sample=problem.sample)
    with np.errstate(all="ignore"):
        sample, source = scheme_of(problem.sample).draw(estimate, 1, np.random.default_rng(seed))
    if mixed:
        (unit, direction, offset, *_), exact = rows.readings[0], np.equal(*sample.ends)
        times = multiples(sample.values - offset, unit, direction) + offset
        sample = with_ends(sample, *(np.where(exact, times, end) for end in sample.ends))
    return _as_frame(problem, sample, source)


def _as_frame(problem: Problem, sample: Sample, source: Array) -> pd.DataFrame:
    """Return the columns that the formula uses, with a new response and a formula for them."""
    observations, kept = problem.observations, np.flatnonzero(sample.weights[0])
    if names := list(observations.unit_columns.values()):
        raise DataError(f"simulate can't draw gaps that depend on earlier ones, through {names[0]}")
    sample, source = sample.take_rows(kept), source[kept]
    frame = observations.frame.iloc[source].reset_index(drop=True)
    drawn = _response(problem, sample, frame)
    if (columns := _original_columns(problem, drawn)) is not None:
        frame = frame.assign(**columns).rename(columns=observations.columns)
        frame.attrs["formula"] = problem.formula.text
    else:
        frame = _with_new_columns(problem, frame, drawn)
    if observations.sampling_column is not None and problem.sample.sampling is not None:
        frame[observations.sampling_column] = problem.sample.sampling[0, source]
    if observations.weights_column is not None:
        frame[observations.weights_column] = 1
    return frame


def _response(problem: Problem, sample: Sample, frame: pd.DataFrame) -> dict[str, Array]:
    """Return the drawn values of each part of the response."""
    response = problem.formula.response
    if response.function == "cbind":
        return dict(zip(response.parts, sample.values[:, 0], strict=True))
    if problem.model.family.support.whole:
        return {"time": sample.values[0].astype(int)}
    drawn = {"time": sample.values[0], "event": sample.event[0].astype(int)}
    drawn |= {
        role: x[0] for role in ("entry", "rtrunc") if (x := getattr(sample, role)) is not None
    }
    if sample.lower is not None or response.type not in ("right", "counting"):
        drawn |= _from_intervals(response, sample)
    if sample.codes.subject is not None:
        names = response.parts["subject"].evaluate(frame).to_numpy()
        drawn["subject"] = (
            names if len(set(names)) == sample.codes.subject.max() + 1 else sample.codes.subject + 1
        )
    if sample.codes.unit is not None:
        ids = response.parts["id"].evaluate(frame).to_numpy()
        drawn["id"] = ids if len(set(ids)) == sample.codes.unit.max() + 1 else sample.codes.unit + 1
        drawn["time"] = gaps_of(sample)[0] if response.minimal else drawn["time"]
        if response.calendar:
            drawn["time"] = pd.Series(drawn["time"]).groupby(sample.codes.unit).cumsum().to_numpy()
    return drawn


def _from_intervals(response: Response, sample: Sample) -> dict[str, Array]:
    """Write each row's interval in the way of the response."""
    lower, upper = (end[0] for end in sample.ends)
    exact, right = lower == upper, np.isinf(upper)
    if sample.rtrunc is not None:  # The limit closed what was open.
        right = right | (~exact & (upper == sample.rtrunc[0]))
    if sample.rounding is not None:
        times, failed = as_recorded(sample)
        return {"time": times[0], "event": failed[0] * 1}
    if response.type == "interval2":
        return {
            role: np.where(np.isinf(x), np.nan, x)
            for role, x in (("lower", lower), ("upper", upper))
        }
    time = np.where(right, lower, upper)
    if response.type == "interval":
        code = np.select([right, exact, np.isinf(lower)], [0, 1, 2], 3)
        return {
            "lower": np.where(code == 3, lower, time),
            "upper": np.where(code == 3, upper, np.nan),
            "event": code,
        }
    if response.type == "limits":
        return {"time": np.char.add(np.select([exact, right], ["", ">"], "<"), time.astype(str))}
    return {"time": time, "event": exact * 1}


def _original_columns(problem: Problem, drawn: Mapping[str, Array]) -> dict[str, Array] | None:
    """Write the draws in the user's own columns, unless a part such as end - start bars it."""
    observations, columns = problem.observations, {}
    for role, part in problem.formula.response.parts.items():
        comparison = re.fullmatch(r"(_gofreg\d+_) == (\d+|'[^'\\]*')", part.code)
        if part.is_column:
            columns[part.code] = drawn[role]
        elif role in ("entry", "rtrunc") and not set(part.columns) & _outcome_columns(problem):
            continue
        elif role == "event" and comparison and observations.sample.lower is None:
            status, happened = observations.frame[comparison[1]], observations.sample.event[0] > 0
            if happened.all() and not drawn[role].all():
                return None  # The data show no code for a censored row.
            codes = status[happened].iloc[0], status.iloc[happened.argmin()]
            columns[comparison[1]] = np.where(drawn[role] > 0, *codes)
        else:
            return None
    return columns


def _outcome_columns(problem: Problem) -> set[str]:
    parts = problem.formula.response.parts.items()
    return {
        alias for role, part in parts if role not in ("entry", "rtrunc") for alias in part.columns
    }


def _with_new_columns(
    problem: Problem, frame: pd.DataFrame, drawn: Mapping[str, Array]
) -> pd.DataFrame:
    formula, response = problem.formula, problem.formula.response
    right: list[Any] = [*formula.terms.values(), *formula.groups, *formula.units.values()]
    frame = frame[list(dict.fromkeys(column for part in right for column in part.columns))]
    frame = frame.rename(columns=problem.observations.columns)
    names = {role: f"simulated_{role}" if role in frame else role for role in response.parts}
    frame = frame.assign(**{name: drawn[role] for role, name in names.items()})
    left = response.spelled({role: f"`{name}`" for role, name in names.items()})
    frame.attrs["formula"] = str(replace(formula.outline, response=left))
    return frame
