"""A report as a workbook's tables, whose own numbers are enough to rebuild its curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.arms import JOINT
from gofreg.inference.comparison.cases import Case
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.comparison.request import MEDIAN
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import export
from gofreg.inference.prediction.stand_ins import StandIns
from gofreg.numerics.tolerances import LAST_DIGITS

_MOST_STEPS, _MOST_ROWS = 500, 1000
GUIDE = {
    "Models": "Each model's rank and verdict.",
    "Predictions": "Estimates with bounds. `at` is a time, or a quantile's probability. "
    "`observed` is the estimate without a model. The model to use comes first.",
    "Contrasts": "Each arm less the reference, with bounds. `adjusted` says whether the "
    "other covariates are alike in both.",
    **export.GUIDE,
    "Covariates": "Each curve is the average of these rows' curves, weighted by share. Beyond "
    "2,000 distinct rows, each is the mean of some with like curves. No centre is taken off. "
    "The columns that start with `life table` give each row's place in it at time 0.",
    "Curves": "The share that exceeds each point of a grid, up to the horizon. With a life table, "
    "a last column says whether that is net or from all causes.",
}


def tables(contents: Contents) -> dict[str, pd.DataFrame]:
    """The parameters with their covariance, and the curves with the covariates behind them."""
    found: dict[str, list[pd.DataFrame]] = {}
    for labels, fit in _fits(contents):
        family = {"family": fit.model, "effects": fit.effects, "converged": fit.converged}
        for title, table in export.tables(fit.coefficients).items():
            table = table.assign(**family) if title == "Parameters" else table
            found.setdefault(title, []).append(_labelled(labels, table))
    curves: dict[str, Any] = {}
    for labels, estimates in (*contents.labelled_by_search(), *contents.labelled()):
        t = curves.setdefault("time", _grid(contents))
        for model, form in estimates.every(estimates.forms if estimates.section else [JOINT]):
            for case in estimates.cases(model, form):
                own = labels | {"model": model, "fit": _form(estimates, form), "arm": case.name}
                name = " | ".join(str(x) for x in own.values() if x not in (None, ""))
                curves[name] = case.average.at("survival", t)
                if case.average.rows.traits.size:
                    found.setdefault("Covariates", []).append(
                        _labelled({"curve": name}, _rows(case))
                    )
    sheets = {title: pd.concat(parts, ignore_index=True) for title, parts in found.items()}
    if curves and (quantity := estimates.named("survival")) != "survival":
        curves["quantity"] = quantity
    return (
        sheets
        | export.life_table(fit.problem)
        | ({"Curves": pd.DataFrame(curves)} if curves else {})
    )


def _fits(contents: Contents) -> Iterator[tuple[dict[str, Any], Fitted]]:
    for section, estimates in contents.each():
        group = {"group": section.group} if contents.by else {}
        if section.fits and (lead := contents.lead(section)).name not in section.fits:
            yield group | {"model": lead.name, "fit": _form(estimates, JOINT), "arm": ""}, lead.fit
        for model, fit in section.fits.items():
            yield group | {"model": model, "fit": _form(estimates, JOINT), "arm": ""}, fit
            for form in estimates.forms[1:] if estimates else ():
                for case in estimates.cases(model, form) if estimates else ():
                    yield group | {"model": model, "fit": form, "arm": case.name}, case.fit
    for model, form in contents.overview.every([JOINT]) if contents.overview else ():
        assert contents.overview is not None
        labels = {"group": None, "model": model, "fit": form, "arm": ""}
        yield labels, contents.overview.fits(model, form)[0]


def _form(estimates: ArmEstimates | None, form: str) -> str:
    return form if estimates and estimates.arms else ""


def _rows(case: Case) -> pd.DataFrame:
    """The design behind a curve, with a column under the name of each coefficient."""
    problem, every = case.fit.problem, StandIns(case.average.rows, case.average.shares)
    listed = every.fewest(_MOST_ROWS)
    design = problem.scaling.as_given(listed.rows.design)
    model, offsets = problem.model, problem.offsets
    own = model.covariates(design)
    matrix = np.column_stack(
        [
            np.zeros((listed.rows.count, 0)),
            *(own[t] for t in model.columns),
            *(design[t][:, -1] for t in offsets),
        ]
    )
    # Undoing the standardizing leaves an indicator a hair from 0 or 1.
    matrix = np.where(np.abs(matrix - matrix.round()) < LAST_DIGITS, matrix.round() + 0.0, matrix)
    table = pd.DataFrame(matrix, columns=[*model.names[len(model.free) :], *offsets.values()])
    if background := listed.rows.background:
        table = table.join(
            background.table.described(background.demographics).add_prefix("life table ")
        )
    return _labelled({"share": listed.shares}, table)


def _labelled(labels: dict[str, Any], table: pd.DataFrame) -> pd.DataFrame:
    table = table.rename(columns=lambda name: f"{name}_" if name in labels else name)
    return pd.concat([pd.DataFrame(labels, table.index), table], axis=1)


def _grid(contents: Contents) -> np.ndarray:
    """Round steps from 0, or from the least value if some are negative, to the horizon."""
    horizon = contents.request.restricted_mean.at
    first = min(0, *(s.values.min() for _, o in contents.labelled() for s in o.samples))
    least = (horizon - first) / _MOST_STEPS
    step = next(x for x in np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least)) if x >= least)
    grid = np.array(
        [float(f"{i * step:.12g}") for i in range(int(first // step), int(horizon // step) + 2)]
    )
    grid = np.append(grid[grid < horizon], horizon)
    return (
        np.unique(np.floor(grid))
        if any(o.cases(o.leader)[0].is_whole(MEDIAN) for _, o in contents.labelled())
        else grid
    )
