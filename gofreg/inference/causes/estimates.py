"""What a page or a printout quotes of a model of several causes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import GofregError
from gofreg.inference import prediction_frames, strata
from gofreg.inference.causes.fitted import FittedCauses
from gofreg.inference.comparison.request import MEAN, MEDIAN, Ask, Request
from gofreg.inference.fitted import last_time
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import method_of
from gofreg.inference.prediction.intervals import bounded_and_how

ALL = "all causes"


def estimates(whole: FittedCauses, request: Request, of_life: bool) -> pd.DataFrame:
    """Return a row for each arm or condition, each cause, and each quantity.

    Every reader gets the incidences, and the survival of the whole. For life data the B lives and
    the mean follow, of the whole and with each cause removed. Others get the median and the
    restricted mean.
    """
    sample = whole.problem.sample
    survivals = request.survivals(sample, last_time(sample))
    lives = [*request.lives, MEAN] if of_life else [MEDIAN, request.restricted_mean]
    incidences = [Ask("incidence", ask.at) for ask in survivals]
    subjects = [(cause, each, incidences) for cause, each in whole.incidences().items()]
    subjects.append((ALL, whole, survivals + lives))
    if of_life and len(whole.causes) > 1:
        subjects += [(f"without {x}", whole.without([x]), lives) for x in whole.causes]
    rows = [
        {"arm": arm, "cause": cause} | row
        for cause, each, asks in subjects
        for arm, average in _populations(whole, each, request).items()
        for row in _rows(each, average, asks, request)
    ]
    return pd.DataFrame(rows)


def _populations(whole: FittedCauses, part: FittedCauses, request: Request) -> dict[str, Average]:
    """The conditions of use, or else the arms, or else all the rows."""
    if request.at:
        return prediction_frames.conditions(part, request.at)
    if (column := strata.arm_column(whole.problem)) is None:
        return {"": part.average}
    return {
        f"{column} = {strata.spelled(level)}": part.standardized(column, level).thinned()
        for level in whole.levels(column, request.reference)
    }


def _rows(
    whole: FittedCauses, average: Average, asks: list[Ask], request: Request
) -> Iterator[dict[str, Any]]:
    for kind in dict.fromkeys(ask.kind for ask in asks):
        points = [ask.at for ask in asks if ask.kind == kind]
        # A lower bound on life goes with an upper bound on the share that has failed.
        confidence = request.confidence.reversed if kind == "incidence" else request.confidence
        try:
            quantity = whole.quantity(
                "predict", kind, None if kind == "mean" else points, None, None
            )
            found = bounded_and_how(average, quantity, confidence)[:, 0]
        except GofregError:
            found = np.full((4, len(points)), np.nan)
        for at, ends in zip(points, found.T, strict=True):
            values = dict(zip(prediction_frames.ENDS, ends[:3], strict=True))
            at = np.nan if kind == "mean" else at
            yield {"quantity": kind, "at": at, **values, "method": method_of(ends[3:])}
