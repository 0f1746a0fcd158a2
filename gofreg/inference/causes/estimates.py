"""What a page or a printout quotes of a model of several causes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import GofregError
from gofreg.inference import prediction_frames, strata
from gofreg.inference.causes.fitted import FittedCauses
from gofreg.inference.comparison.arm_estimates import OBSERVED
from gofreg.inference.comparison.cases import Case, in_arm, in_condition
from gofreg.inference.comparison.request import MEAN, MEDIAN, Ask, Request
from gofreg.inference.fitted import last_time
from gofreg.inference.prediction.confidence import method_of
from gofreg.inference.prediction.without_model import WithoutModel
from gofreg.numerics import Array

ALL = "all causes"


def estimates(fitted: FittedCauses, request: Request, of_life: bool) -> pd.DataFrame:
    """Return a row for each arm or condition, each cause, and each quantity.

    Every reader gets the incidences, and the survival of the whole. For life data the B lives and
    the mean follow, of the whole and with each cause removed. Others get the median and the
    restricted mean.
    """
    sample = fitted.problem.sample
    survivals = request.survivals(sample, last_time(sample))
    lives = [*request.lives, MEAN] if of_life else [MEDIAN, request.restricted_mean]
    incidences = [Ask("incidence", ask.at) for ask in survivals]
    subjects = [(cause, each, incidences) for cause, each in fitted.incidences().items()]
    subjects.append((ALL, fitted, survivals + lives))
    if of_life and len(fitted.causes) > 1:
        subjects += [(f"without {x}", fitted.without([x]), lives) for x in fitted.causes]
    rows = [
        {"arm": case.name, "cause": cause} | row
        for cause, each, asks in subjects
        for case, own in _cases(fitted, each, request)
        for row in _rows(each, case, own, asks)
    ]
    return pd.DataFrame(rows)


def _cases(
    fitted: FittedCauses, part: FittedCauses, request: Request
) -> Iterator[tuple[Case, Array | None]]:
    """The conditions of use, or else the arms, or else all the rows, each with any rows it has."""
    confidence, every = request.confidence, np.arange(fitted.problem.sample.rows)
    if request.at:
        for name in prediction_frames.conditions(part, request.at):
            yield Case(name, part, partial(in_condition, request.at, name), confidence), None
    elif (column := strata.arm_column(fitted.problem)) is None:
        yield Case("", part, lambda fit: fit.average, confidence), every
    else:
        for level in fitted.levels(column, request.reference):
            name, rows = (
                f"{column} = {strata.spelled(level)}",
                every[fitted.columns[column] == level],
            )
            yield Case(name, part, partial(in_arm, column, level), confidence), rows


def _rows(
    fitted: FittedCauses, case: Case, rows: Array | None, asks: list[Ask]
) -> Iterator[dict[str, Any]]:
    data, causes = None, []
    if rows is not None and not fitted.removed:
        data = WithoutModel.of(fitted.problem.sample.take_rows(rows), case.asked)
        causes = [fit.problem.sample.take_rows(rows) for fit in fitted.causes.values()]
    for kind in dict.fromkeys(ask.kind for ask in asks):
        points = [ask.at for ask in asks if ask.kind == kind]
        # A lower bound on life goes with an upper bound on the share that has failed.
        confidence = case.asked.reversed if kind == "incidence" else case.asked
        try:
            times = None if kind == "mean" else points
            found = case.bounded(fitted.quantity("predict", kind, times, None, None), confidence)
        except GofregError:
            found = np.full((4, len(points)), np.nan)
        for at, ends in zip(points, found.T, strict=True):
            seen = np.full(3, np.nan)
            if data:
                incidence = kind == "incidence"
                seen = (
                    data.incidence(causes, fitted.focus, at)
                    if incidence
                    else data.estimate(kind, at)
                )
            yield {
                "quantity": kind,
                "at": np.nan if kind == "mean" else at,
                **dict(zip(prediction_frames.ENDS, ends[:3], strict=True)),
                "method": method_of(np.nan_to_num(ends[3:])),
                **dict(zip(OBSERVED, seen, strict=True)),
            }
