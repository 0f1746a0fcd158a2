"""Working out the values that the plots show."""

from collections.abc import Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Estimate, RiskSets, Sample, choose
from gofreg.display.cell_table import COMPONENTS_NOTE, interval_labels
from gofreg.display.printout import number
from gofreg.errors import DataError, FormulaError
from gofreg.numerics import Array
from gofreg.prediction.average import Average

KINDS = ("survival", "hazard", "log_cumulative_hazard", "pp", "qq", "cox_snell")
_POINTS = 400  # more would not show
_Label = tuple[int, str]  # the number of a model's style, and its name
_Averages = Mapping[_Label, Average]


def draw(
    kind: str, estimates: Mapping[_Label, Estimate], name: str, ax: Any, horizon: float | None
) -> Any:
    """Draw several fits of one sample against it."""
    from gofreg.plots import curves

    sample = next(iter(estimates.values())).sample
    if sample.dimension > 1:
        raise DataError("this plot needs a univariate response; plot a test's cells instead")
    with np.errstate(all="ignore"):
        if choose("plot", kind, KINDS) in ("pp", "qq", "cox_snell"):
            kind = "cox_snell" if kind == "qq" and sample.design else kind
            pairs = {label: _pairs(kind, estimate) for label, estimate in estimates.items()}
            return curves.diagonal(pairs, kind, name, ax)
        averages = {
            label: Average.of(
                estimate, np.eye(estimate.model.size), sample.design, sample.weights[0]
            ).thinned()
            for label, estimate in estimates.items()
        }
        over_time = {"survival": _survival, "hazard": _hazard}.get(kind, _log_cumulative_hazard)
        return over_time(sample, averages, _times(sample, horizon), name, ax)


def _times(sample: Sample, horizon: float | None) -> Array:
    """Span the data from the first entry, or from 0 for lifetimes, up to the horizon."""
    least, width = sample.values.min(), np.ptp(sample.values)
    if sample.entry is not None:
        first = max(sample.entry.min(), least - width)
    else:
        first = 0.0 if not sample.scheme.multinomial and least >= 0 else least - 0.05 * width
    if horizon is not None and not (isinstance(horizon, Real) and first < horizon < np.inf):
        raise FormulaError(f"horizon must be a finite time after {first:g}, not {horizon!r}")
    return np.linspace(first, sample.values.max() if horizon is None else horizon, _POINTS)


def _survival(sample: Sample, averages: _Averages, t: Array, name: str, ax: Any) -> Any:
    from gofreg.plots import curves

    steps = sample.scheme.curve(sample)
    censored = steps[steps["censored"] > 0]
    marks = censored if len(censored) <= 200 else censored[:0]
    given = None if sample.entry is None else t[0]
    lines = {label: (t, average.at("survival", t, given)) for label, average in averages.items()}
    return curves.survival(_thin_steps(steps), marks, partial(_at_risk, sample), lines, name, ax)


def _hazard(sample: Sample, averages: _Averages, t: Array, name: str, ax: Any) -> Any:
    from gofreg.plots import curves

    rates, t = _occurrence_rates(sample, t[0]), t[2:]  # A hazard may be infinite at the start.
    lines = {
        label: (
            t,
            np.where(
                t > average.estimate.model.family.support.lower, average.at("hazard", t), np.nan
            ),
        )
        for label, average in averages.items()
    }
    return curves.hazard(*rates, lines, name, ax)


def _log_cumulative_hazard(
    sample: Sample, averages: _Averages, t: Array, name: str, ax: Any
) -> Any:
    from gofreg.plots import curves

    steps = _thin_steps(sample.scheme.curve(sample))
    steps = steps[(steps["survival"] > 0) & (steps["survival"] < 1)]
    given, first = None if sample.entry is None else t[0], sample.values[sample.event > 0].min()
    t = (np.geomspace if first > 0 else np.linspace)(first, t[-1], _POINTS)
    lines = {
        label: (t, -np.log(average.at("survival", t, given))) for label, average in averages.items()
    }
    cumulative = -np.log(steps["survival"])
    return curves.log_cumulative_hazard(steps["time"], cumulative, lines, name, first > 0, ax)


def _thin_steps(steps: pd.DataFrame) -> pd.DataFrame:
    return steps.iloc[np.union1d(_thin(1 - steps["survival"].to_numpy()), [len(steps) - 1])]


def _thin(level: Array) -> Array:
    """Choose positions along a rising probability, evenly and more closely in its tails."""
    if len(level) <= _POINTS:
        return np.arange(len(level))
    tail = np.geomspace(1e-7, 0.01, 40)
    wanted = np.concatenate([np.linspace(0, 1, _POINTS), tail, 1 - tail]) * level[-1]
    return np.unique(np.minimum(np.searchsorted(level, wanted), len(level) - 1))


def _at_risk(sample: Sample, times: Array) -> list[float]:
    entry = -np.inf if sample.entry is None else sample.entry
    return [float(np.sum(sample.weights, where=(sample.values >= t) & (entry <= t))) for t in times]


def _occurrence_rates(sample: Sample, first: float) -> tuple[Array, Array]:
    """Events for each unit of time at risk, in intervals with about equally many events."""
    count = int(np.clip(sample.events[0] ** 0.45, 2, 25))
    inner = np.quantile(sample.values[sample.event > 0], np.arange(1, count) / count)
    edges = np.unique([first, *inner, sample.values.max()])
    entry = first if sample.entry is None else sample.entry
    time = [
        np.sum(sample.weights * np.maximum(np.minimum(sample.values, t) - entry, 0)) for t in edges
    ]
    events = [np.sum(sample.event_weights, where=sample.values <= t) for t in edges]
    return edges, np.diff(events) / np.diff(time)


def _pairs(kind: str, estimate: Estimate) -> tuple[Array, Array]:
    """Pair what the model says of each event with what the Kaplan-Meier estimate says."""
    sample, entered = estimate.sample, estimate.entry_residuals
    if kind == "qq":
        sets = RiskSets.of(sample.values, sample.event, sample.weights, sample.entry)
    else:
        sets = RiskSets.of(estimate.cox_snell, sample.event, sample.weights)
    happened = sets.events[0] > 0
    after = sets.survival[0, happened]
    level = 1 - (after + np.append(1, after[:-1])) / 2
    keep = _thin(level)
    x, level = sets.times[0, happened][keep], level[keep]
    if kind == "qq":
        before = 0 if entered is None else entered.min()
        fitted = estimate.distribution.inverse_cumulative_hazard(before - np.log1p(-level[None]))
        return fitted[0], x
    return (-np.expm1(-x), level) if kind == "pp" else (x, -np.log1p(-level))


def draw_cells(table: pd.DataFrame, ax: Any) -> Any:
    from gofreg.plots import bars

    if not len(table):
        raise DataError('this statistic has no cells to plot; try "pp" or "survival"')
    labels = interval_labels(table)
    if "group" in table:
        labels = [f"{group}: {label}" for group, label in zip(table["group"], labels, strict=True)]
    return bars.cells(
        labels, table["observed"].to_numpy(), table["expected"].to_numpy(), table.attrs["scale"], ax
    )


def draw_components(components: pd.Series | None, ax: Any) -> Any:
    from gofreg.plots import bars

    if components is None:
        raise DataError("components need a complete, univariate sample and a statistic with cells")
    labels = [
        ": ".join(map(number, key if isinstance(key, tuple) else [key])) for key in components.index
    ]
    return bars.components(labels, components.to_numpy(), COMPONENTS_NOTE, ax)
