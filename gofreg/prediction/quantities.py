"""Predictions from a fit, with intervals by the delta method."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Distribution, Estimate, choose, positive
from gofreg.errors import DataError, FormulaError
from gofreg.formula.operators import number
from gofreg.limits import DESIGN_ENTRIES, critical_value
from gofreg.model.family import integrate
from gofreg.model.model import HAZARD, TIME, Design
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks
from gofreg.numerics.special import log1mexp

KINDS = ("survival", "hazard", "cumulative_hazard", "quantile", "restricted_mean")


def restricted_mean(distribution: Distribution, horizon: Array) -> Array:
    """The mean of the smaller of the lifetime and the horizon."""
    support = distribution.family.support
    effects = {TIME: distribution.stretch, HAZARD: distribution.boost}
    given = {
        **distribution.params,
        **{name: value for name, value in effects.items() if value is not None},
    }

    def log_integrand(t: Array, **values: Array) -> Array:
        stretch, boost = values.pop(TIME, None), values.pop(HAZARD, None)
        r = Distribution(distribution.family, values, stretch, boost).cumulative_hazard(t)
        if support == positive:
            return -r
        # A hazard that is integrated is mere rounding so far out, where the tail is endless.
        return log1mexp(-np.where(r > 1e-60, r, 0))

    area = integrate(log_integrand, support, horizon, given)
    return area if support == positive else horizon - area


def _hazard(distribution: Distribution, t: Array) -> Array:
    """The hazard, with its limit at the start of time."""
    start = t == distribution.family.support.lower
    log_hazard = distribution.log_hazard(np.where(start, 1e-200, t))
    if start.any():
        trend = log_hazard - distribution.log_hazard(np.where(start, 1e-100, t))
        log_hazard = np.where(np.abs(trend) > 1e-6, trend * np.inf, log_hazard)
    return np.exp(log_hazard)


def predict(
    estimate: Estimate,
    covariance: Array,
    design: Design,
    index: pd.Index | None,
    kind: str,
    at: Any,
    level: float,
) -> pd.DataFrame:
    """Return a row for each row of the design and each point of `at`."""
    model, z = estimate.model, critical_value(level)
    support = model.family.support
    points = _points(choose("prediction", kind, KINDS), at, support.lower)
    # Intervals are symmetric on a scale on which the quantity can take any value.
    scale = support if kind in ("quantile", "restricted_mean") else positive
    quantity: Callable[[Distribution, Array], Array] = {
        "hazard": _hazard,
        "quantile": Distribution.quantile,
        "restricted_mean": restricted_mean,
    }.get(kind, Distribution.cumulative_hazard)
    rows = 1 if index is None else len(index)
    if rows * len(points) > DESIGN_ENTRIES / 10:
        raise DataError(
            f"{rows:,} rows at {len(points):,} points are too many predictions for one call"
        )

    def block(part: slice) -> tuple[Array, Array]:
        shape = (part.stop - part.start, len(points))
        x = {name: matrix[part] for name, matrix in design.items()}
        predictors = [value.T for value in model.predict(estimate.theta, x)]

        def working(j: int, step: float) -> Array:
            moved = [value + step * (i == j) for i, value in enumerate(predictors)]
            return scale.to_working(quantity(model.bind(moved), points + np.zeros(shape)))

        slopes = [
            ((working(j, h) - working(j, -h)) / (2 * h)).T
            for j, h in enumerate(_steps(estimate, covariance))
        ]
        gradient = model.chain(slopes, x, shape[::-1])
        centre, variance = working(0, 0.0), np.sum((gradient @ covariance) * gradient, axis=-1).T
        return centre.ravel(), np.where(np.isfinite(centre), np.sqrt(np.abs(variance)), 0).ravel()

    with np.errstate(all="ignore"):
        centre, error = np.hstack([block(part) for part in blocks(rows, 500)])
        values = scale.to_natural(centre + np.outer([0, -z, z], error))
        values = np.exp(-values[[0, 2, 1]]) if kind == "survival" else values
    columns = {"p" if kind == "quantile" else "time": np.tile(points, rows)}
    columns |= dict(zip(("estimate", "lower", "upper"), values, strict=True))
    return pd.DataFrame(columns, None if index is None else index.repeat(len(points)))


def _points(kind: str, at: Any, lower: float) -> Array:
    name = "p" if kind == "quantile" else "times"
    if at is None:
        raise FormulaError(f"predicting the {kind} needs {name}=")
    try:
        given = pd.Series(list(np.ravel(at))) if np.asarray(at).dtype == object else np.ravel(at)
        points = np.asarray(number(given))
    except (TypeError, ValueError):
        raise FormulaError(f"{name} must be numbers or durations, not {at!r}") from None
    if kind == "quantile" and not np.all((points > 0) & (points < 1)):
        raise FormulaError("p must lie strictly between 0 and 1")
    if not points.size or not np.all(np.isfinite(points) & (points >= lower)):
        raise FormulaError(
            f"{name} must be finite{' and not negative' * (lower == 0)}, "
            "and there must be at least one"
        )
    return points


def _steps(estimate: Estimate, covariance: Array) -> list[float]:
    """A step in each predictor that is small beside its uncertainty and its size."""
    errors, steps = np.sqrt(np.abs(np.diag(covariance))), []
    for predictor in estimate.model.predictors:
        where = predictor.slopes if predictor.intercept is None else predictor.intercept
        size = max(1.0, float(np.max(np.abs(estimate.theta[0, where]))))
        steps.append(1e-4 * float(np.fmin(np.max(errors[where]), size)))
    return steps
