"""Choosing a plot by its name, and gathering what it shows."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import choose
from gofreg.errors import DataError
from gofreg.formatting import number
from gofreg.inference import strata
from gofreg.inference.cell_table import COMPONENTS_NOTE, interval_labels
from gofreg.inference.diagnosis.panels import against_fitted, count_calibration
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.average import Average
from gofreg.inference.readers import reader_of
from gofreg.output.plots import (
    bars,
    curves,
    diagnosis,
    diagonals,
    distributions,
    gaps,
    hazards,
    mean_cumulative,
    panels,
    paper,
    rootogram,
)
from gofreg.output.plots.groups import Group, Label, divided
from gofreg.output.plots.scene import Scene

OVER_TIME = {
    "survival": curves.survival,
    "hazard": hazards.hazard,
    "hazard_ratio": hazards.hazard_ratio,
    "log_cumulative_hazard": curves.log_cumulative_hazard,
    "probability": paper.probability,
    "density": distributions.density,
    "cdf": distributions.cdf,
    "tail": distributions.tail,
    "return_level": distributions.return_level,
}
KINDS = (
    *OVER_TIME,
    *diagonals.KINDS,
    "mean_cumulative",
    "rootogram",
    "gap",
    "residuals",
    "calibration",
)


def chosen(kind: str | None, fit: Fitted) -> str:
    """The plot that was asked for, if it suits the fit, or else the usual one."""
    reader = reader_of(fit)
    if kind is not None and choose("plot", kind, KINDS) not in reader.plots:
        raise DataError(f'the plot "{kind}" is not for {reader.subject}; try "{reader.plots[0]}"')
    return kind or reader.plots[0]


def draw(kind: str | None, fits: Mapping[Label, Fitted], ax: Any, **options: Any) -> Any:
    """Draw several fits to the same rows against them. The options are a `Scene`'s."""
    problem = next(iter(fits.values())).problem
    if problem.sample.dimension > 1:
        raise DataError("this plot needs a univariate response; plot a test's cells instead")
    if (kind := chosen(kind, next(iter(fits.values())))) not in OVER_TIME:
        estimates = {label: fit.estimate for label, fit in fits.items()}
        with np.errstate(all="ignore"):
            if kind == "gap":
                curve = problem.sample.scheme.predicted(reader_of(next(iter(fits.values()))).curve)
                bands = {label: fit.band for label, fit in fits.items()}
                return gaps.draw(bands, curve, problem.response_name, ax)
            if kind in ("residuals", "calibration"):
                panel = against_fitted if kind == "residuals" else count_calibration
                return diagnosis.draw(panel(next(iter(estimates.values()))), ax)
            if kind == "rootogram":
                return rootogram.draw(estimates, problem.response_name, ax)
            if kind == "mean_cumulative":
                return mean_cumulative.draw(estimates, ax)
            return diagonals.draw(kind, estimates, problem.response_name, ax)
    return show(kind, replace(scene_of(fits, adjusted=kind == "hazard_ratio"), **options), ax)


def show(kind: str, scene: Scene, ax: Any) -> Any:
    """Draw one of the plots over time."""
    with np.errstate(all="ignore"):
        return OVER_TIME[kind](scene, ax)


def on_page(kind: str, scene: Scene, ax: Any) -> Any:
    """Draw it for a page, where many groups become small panels in a wider figure."""
    if kind in panels.KINDS and len(scene.samples) > panels.MOST_TOGETHER:
        return panels.draw(partial(show, kind), scene, ax)
    return show(kind, scene, ax)


def scene_of(
    fits: Mapping[Label, Fitted],
    reference: Any = None,
    adjusted: bool = False,
    by_arm: bool = False,
) -> Scene:
    """Divide the rows as the first fit with covariates does, or `by_arm` alone.

    An arm's curves are for its own rows. If `adjusted`, they are for all the rows put in that
    arm, so that the arms differ in nothing else.
    """
    if any(fit.estimate.model.accumulates for fit in fits.values()):
        raise DataError(
            "where covariates accumulate, no group of rows has one curve to draw against its data; "
            'plot "pp" or "cox_snell", or predict along a path'
        )
    leader = max(fits.values(), key=lambda fit: bool(fit.problem.sample.design))
    problem, column = leader.problem, strata.arm_column(leader.problem)
    if not (adjusted and column):
        parts = (
            strata.by_level(problem, column, reference)
            if by_arm and column
            else strata.strata(leader, reference)
        )
        return Scene(divided(fits, parts), problem.response_name, parts.title)
    groups = [
        Group(
            strata.spelled(level),
            problem.sample,
            {label: fit.standardized(column, level).roughly for label, fit in fits.items()},
        )
        for level in covariates.levels(problem, column, reference)
    ]
    return Scene(groups, problem.response_name, column)


def course_of_effect(fit: Fitted, name: str | None) -> Scene:
    """Typical rows that differ in one column of a tvc term, by default the first."""
    fit = fit.as_net(fit.problem.sample.scheme.net)  # The term acts on the excess hazard alone.
    problem, known = fit.problem, covariates.time_varying(fit.problem)
    name = choose("term of a tvc", known[0] if name is None and known else name, known)
    values, design = covariates.typical_rows(problem, name)
    rows = fit.rows(design, len(values), None)
    groups = [
        Group(
            strata.spelled(value),
            problem.sample,
            {(0, fit.name): Average(rows.take(slice(i, i + 1)), np.ones(1))},
        )
        for i, value in enumerate(values[: strata.MOST_STRATA])
    ]
    return Scene(groups, problem.response_name, name)


def draw_cells(table: pd.DataFrame, ax: Any) -> Any:
    if not len(table):
        raise DataError('this statistic has no cells to plot; try "pp" or "survival"')
    labels = interval_labels(table)
    if "group" in table:
        labels = [f"{group}: {label}" for group, label in zip(table["group"], labels, strict=True)]
    return bars.cells(
        labels, table["observed"].to_numpy(), table["expected"].to_numpy(), table.attrs["scale"], ax
    )


def draw_components(components: pd.Series | None, ax: Any) -> Any:
    if components is None:
        raise DataError("components need a complete, univariate sample and a statistic with cells")
    labels = [
        ": ".join(map(number, key if isinstance(key, tuple) else [key])) for key in components.index
    ]
    return bars.components(labels, components.to_numpy(), COMPONENTS_NOTE, ax)
