"""Predictions and contrasts as the frames that users get."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, FormulaError
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.contrasts import gap
from gofreg.inference.prediction.intervals import Confidence, bounded
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.strata import spelled
from gofreg.inputs.formula.newdata import design_for, new_table
from gofreg.limits import DESIGN_ENTRIES
from gofreg.numerics import Array

ENDS = ("estimate", "lower", "upper")


def predictions(
    fitted: Fitted,
    newdata: Any,
    quantity: Quantity,
    confidence: Confidence,
    carry: bool,
    labels: pd.Index | None = None,
) -> pd.DataFrame:
    """Predict for new data or the fitted rows. With `carry`, their covariates come along.

    `labels` is the index of the quantity's `given`, if that was a series.
    """
    problem, seen = fitted.problem, fitted.problem.observations
    starts = quantity.starts
    if newdata is not None:
        table = new_table(problem, newdata)
        design, index = design_for(problem, table)
        quantity = _lined_up(quantity, labels, index, np.arange(len(index)))
    elif problem.sample.design:
        design, index = dict(problem.sample.design), seen.index[seen.positions]
        quantity = _lined_up(quantity, labels, seen.index, seen.positions)
    elif starts > 1:  # Without covariates, the times themselves are the rows.
        design, index = {}, pd.RangeIndex(starts) if labels is None else labels
    else:
        return _predicted(fitted.average.rows, quantity, confidence)
    rows = Rows(fitted.estimate, fitted.covariance, design, len(index))
    frame = _predicted(rows, quantity, confidence).set_axis(index.repeat(len(quantity.points)))
    if not (carry and design):
        return frame
    own = covariates.columns(problem)
    if newdata is not None:
        own = pd.DataFrame({name: table.column(name, labels=True).array for name in own})
    return beside(own, frame)


def _lined_up(
    quantity: Quantity, labels: pd.Index | None, index: pd.Index, positions: Array
) -> Quantity:
    """Match a `given` for each row to the rows at these positions of a table's index."""
    starts, wanted = quantity.starts, index[positions]
    if starts == 1:
        return quantity
    if labels is not None and labels.is_unique and index.is_unique and wanted.isin(labels).all():
        return quantity.take(labels.get_indexer(wanted))
    if starts not in (len(index), len(positions)):
        raise FormulaError(
            f"given must be one time, or one for each of the {len(index):,} rows, "
            f"and has {starts:,}"
        )
    return quantity.take(positions) if starts == len(index) else quantity


def conditions(fitted: Fitted, at: dict[str, list[Any]]) -> dict[str, Average]:
    """The distribution under each row of these covariates, by a name such as "temp = 130"."""
    design, index = design_for(fitted.problem, new_table(fitted.problem, at))
    if any(np.isnan(matrix).any() for matrix in design.values()):
        raise DataError("at= has a missing value")
    rows = Rows(fitted.estimate, fitted.covariance, design, len(index))
    return {
        ", ".join(f"{name} = {spelled(values[i])}" for name, values in at.items()): Average(
            rows.take(slice(i, i + 1)), np.ones(1)
        )
        for i in range(rows.count)
    }


def _predicted(rows: Rows, quantity: Quantity, confidence: Confidence) -> pd.DataFrame:
    """Return a row for each of the rows and each point, with NaN where an input is missing."""
    points = len(quantity.points)
    if rows.count * points > DESIGN_ENTRIES / 10:
        raise DataError(
            f"{rows.count:,} rows at {points:,} points are too many predictions for one call"
        )
    given = np.zeros((rows.count, 1)) + (0 if quantity.given is None else quantity.given)
    matrix = np.hstack([given, *rows.design.values()])
    known = np.flatnonzero(~np.isnan(matrix).any(axis=1))
    first, places = rows.take(known).distinct(given[known])
    distinct, own = rows.take(known[first]), quantity.take(known[first])
    confidence = confidence.settled(rows.estimate, distinct.count)
    values = np.full((3, rows.count, points), np.nan)
    if known.size:
        found = [bounded(block, own.take(part), confidence) for part, block in distinct.blocks()]
        values[:, known] = np.concatenate(found, axis=1)[:, places]
    frame = _frame(quantity, values)
    frame.attrs["method"] = confidence.method
    return frame


def beside(first: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Put each row of `first` in front of its own run of rows in `frame`."""
    first = first.iloc[np.arange(len(first)).repeat(len(frame) // len(first))]
    first = first.rename(columns=lambda name: f"{name}_" if name in frame else name)
    parts = [part.reset_index(drop=True) for part in (first, frame)]
    joined = pd.concat(parts, axis=1).set_axis(frame.index)
    joined.attrs = frame.attrs
    return joined


def contrasts(
    fitted: Fitted,
    quantity: Quantity,
    by: str,
    reference: Any,
    ratio: bool,
    confidence: Confidence,
) -> pd.DataFrame:
    """Set every row to each level in turn, and compare that population with the reference's."""
    if isinstance(quantity.given, np.ndarray):
        if np.ptp(quantity.given) != 0:
            raise FormulaError(
                "a contrast compares the survivors of two whole populations, so given must be one "
                "time; for a time for each row, use predict with each level in newdata"
            )
        quantity = replace(quantity, given=quantity.given[0].item())
    levels = covariates.levels(fitted.problem, by, reference)
    first, *others = (fitted.had_all(by, level) for level in levels)
    values = np.stack([gap(each, first, quantity, ratio, confidence) for each in others], axis=1)
    if np.isnan(values[0]).any():
        place, point = np.argwhere(np.isnan(values[0]))[0]
        at = f" at {quantity.label} {quantity.points[point]:g}" if quantity.label else ""
        instead = "leave that out" if quantity.label == "time" else 'try "restricted_mean"'
        raise DataError(
            f"the {quantity.kind.replace('_', ' ')}{at} is infinite{' or 0' * ratio} for both "
            f"{levels[place + 1]!r} and {levels[0]!r}, so they can't be compared; {instead}"
        )
    frame = beside(pd.DataFrame({"reference": levels[:1] * len(others)}), _frame(quantity, values))
    return beside(pd.DataFrame({by: levels[1:]}), frame)


def _frame(quantity: Quantity, values: Array) -> pd.DataFrame:
    columns = {quantity.label: np.tile(quantity.points, values.shape[1])} if quantity.label else {}
    return pd.DataFrame(columns | dict(zip(ENDS, values.reshape(3, -1), strict=True)))
