"""Dividing a regression's rows into groups that can each be set beside their own curve.

A curve of all the rows would mislead: where censoring depends on the covariates, it estimates
nothing that the model describes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreg.formatting import number
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array

#: More curves than this can't be told apart.
MOST_STRATA = 8
RISKS = {
    2: ("lower risk", "higher risk"),
    3: ("low risk", "middle risk", "high risk"),
    4: ("lowest risk", "low risk", "high risk", "highest risk"),
}


@dataclass(frozen=True)
class Strata:
    """The rows of each stratum by its label, and what to call the strata together."""

    title: str
    rows: dict[str, Array]


def spelled(level: Any) -> str:
    return number(level, 10) if isinstance(level, float) else str(level)


def arm_column(problem: Problem) -> str | None:
    """The first covariate that names a few arms, or else a lone one with a few values."""
    frame = covariates.columns(problem)
    counts, categorical = frame.nunique(), covariates.categorical(problem)
    arms = [name for name in frame if name in categorical or counts[name] == 2 or len(counts) == 1]
    return next((name for name in arms if counts[name] <= MOST_STRATA), None)


def by_level(problem: Problem, name: str, reference: Any = None) -> Strata:
    column = covariates.columns(problem)[name]
    levels = covariates.levels(problem, name, reference)
    return Strata(name, {spelled(x): np.flatnonzero(column == x) for x in levels})


def strata(fitted: Fitted, reference: Any = None) -> Strata:
    """Take each combination of covariates if they are few, or else arms, or else like risks."""
    problem = fitted.problem
    frame = covariates.columns(problem).reset_index(drop=True)
    if not frame.shape[1]:
        return Strata("", {"": np.arange(problem.sample.rows)})
    if frame.shape[1] > 1 and len(frame.drop_duplicates()) <= MOST_STRATA:
        groups = frame.groupby(list(frame), observed=True).indices
        rows = {", ".join(map(spelled, key)): rows for key, rows in groups.items()}
        return Strata(", ".join(frame), rows)
    if name := arm_column(problem):
        return by_level(problem, name, reference)
    if problem.sample.measured:  # Nothing is censored that could make one curve misleading.
        return Strata("", {"": np.arange(problem.sample.rows)})
    return _by_risk(fitted)


def _by_risk(fitted: Fitted) -> Strata:
    """Cut the rows into equal parts by their fitted cumulative hazard at a typical event's time."""
    sample = fitted.problem.sample
    rows = fitted.rows(sample.design, sample.rows, None)
    typical = np.full((sample.rows, 1), np.median(sample.values[sample.event > 0]))
    with np.errstate(all="ignore"):
        ranks = pd.Series(rows.distribution.cumulative_hazard(typical)[:, 0]).rank(pct=True)
    parts = np.ceil(ranks.to_numpy() * np.clip(sample.events[0] // 25, 2, len(RISKS) + 1))
    found = [np.flatnonzero(parts == part) for part in np.unique(parts)]
    return Strata("fitted risk", dict(zip(RISKS.get(len(found), ("",)), found, strict=True)))
