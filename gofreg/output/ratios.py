"""A regression's ratios of times, hazards or means, each put into words."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import positive
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.errors import GofregError, listed
from gofreg.formatting import rough
from gofreg.inference import strata
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.coefficients import against_level
from gofreg.inference.prediction.confidence import Confidence, in_words
from gofreg.output import cells
from gofreg.output.documents.document import Block, Grid, Text

# How each is said to rise and to fall.
_CHANGES = {"time": ("longer", "shorter", "as long"), "hazard": ("higher", "lower", "as high")}
_CHANGES |= dict.fromkeys(["mean", "odds", "value"], _CHANGES["hazard"])
# A parameter is moved by this much, and its effect is compared at these early quantiles.
_SHIFT, _SHARES = 0.1, np.array([[0.001, 0.03, 0.2]])
_EXACT = 1e-6  # A ratio is constant if it holds to this, which allows for a searched quantile.


def blocks(fit: Fitted, level: float, reference: tuple[str, Any] | None = None) -> list[Block]:
    """Return the table with its heading, or nothing if no covariate has such a ratio.

    `reference` may name a column, and the level of it that the others are to be set against.
    """
    if not fit.problem.model.columns:
        return []
    table, found = fit.summary(Confidence(level)), fit.coefficients
    kinds = {target: _multiplied(fit, target) for target in fit.problem.model.columns}
    if fit.problem.sample.measured:
        kinds = {target: "value" if kind == "time" else kind for target, kind in kinds.items()}
    rows, recoded = [], against_level(found, *reference, Confidence(level)) if reference else {}
    every = zip(table.iterrows(), found.targets, found.steps, strict=True)
    for j, ((name, row), target, step) in enumerate(every):
        if not kinds.get(target):
            continue
        if reference and j in recoded:
            other, ends = recoded[j]
            pair = (strata.spelled(x) for x in (other, reference[1]))
            words = "With {} = {} rather than {}".format(reference[0], *pair)
            term, row = (
                f"{reference[0]} = {strata.spelled(other)}",
                row.mask(row.index.isin(ends.index), ends),
            )
            rows.append(_row(fit, str(name), row, kinds[target], 1, (term, words)))
        else:
            rows.append(_row(fit, str(name), row, kinds[target], step))
    if not rows:
        return []
    note = f"In brackets are {100 * level:g}% intervals ({in_words(table.attrs['method'])})."
    note += " Unlike those of predictions, they assume the model." if fit.choice else ""
    note += " Each ratio holds the other covariates fixed." if fit.columns.shape[1] > 1 else ""
    if any("time ratio" in row for row in rows):
        note += f" A time ratio multiplies the median {_named(fit, 'time')}, and every quantile."
    heading = Text(f"What each covariate does under {fit.name}", "lead")
    return [heading, Grid(cells.frame(rows), note, ("in words",))]


def _multiplied(fit: Fitted, target: str) -> str:
    """Say whether a predictor is the logarithm of a factor on "time", the "hazard" or the "mean".

    A parameter may be one, as a spline's gamma0 is of the hazard, so it is tried on a row.
    """
    model = fit.problem.model
    if target in (TIME, HAZARD):
        return "hazard" if target == HAZARD else ("time" if model.family.stretches else "")
    if target == "p" and model.family.name in ("binomial", "beta_binomial"):
        return "odds"
    if target == "mean" and model.family.parameters[target] == positive:
        # The mean of counts without their zeros is no multiple of the part's.
        return "" if model.family.name in ("hurdle", "zero_truncated") else target
    if target not in model.family.parameters or model.family.support.whole:
        return ""
    sample = fit.problem.sample.take_rows(slice(1))
    row, place = fit.rows(sample.design, 1, None), [p.name for p in model.predictors].index(target)
    before, after = (
        model.bind([x + shift * (i == place) for i, x in enumerate(row.predictors)])
        for shift in (0, _SHIFT)
    )
    with np.errstate(all="ignore"), suppress(GofregError):
        t = before.quantile(_SHARES)
        rises = {
            "hazard": after.log_hazard(t) - before.log_hazard(t),
            "time": np.log(after.quantile(_SHARES) / t),
        }
        return next((kind for kind, x in rises.items() if np.allclose(x, _SHIFT, _EXACT, 0)), "")
    return ""


def _row(
    fit: Fitted,
    name: str,
    row: "pd.Series[Any]",
    target: str,
    step: float,
    named: tuple[str, str] | None = None,
) -> dict[str, str]:
    """`named` has the term and what it compares, if those aren't the coefficient's own."""
    with np.errstate(over="ignore"):
        ends = np.exp(step * row[["estimate", "lower", "upper"]].to_numpy(float))
    within = f"{row['acts on']}("  # A coefficient on a parameter is named as in gamma0(age).
    term = (
        name[len(within) : -1]
        if name.startswith(within) and row["acts on"] in fit.problem.model.columns
        else name
    )
    ratio = cells.bounded(ends, "both") + (f" per {step:g}" if step != 1 else "")
    if name in fit.at_bound:
        ratio, said = "at a bound", "The data give it no finite estimate"
    elif shared := _shared_columns(fit, name):
        said = f"It can't be read alone, since other terms have {listed(shared)} too"
    elif (words := named[1] if named else _comparison(fit, term, step)) is None:
        said = "It is one part of a curve or a coding, and can't be read alone"
    else:
        factor = ends[0] ** (np.log(2) / step) if "doubling" in words.split()[:3] else ends[0]
        said = f"{words}, {_subject(fit, target)} {_change(factor, target)}"
        said += ", but the data allow no change too" if ends[1] < 1 < ends[2] else ""
    p = cells.pvalue(row["pvalue"])
    return {
        "term": named[0] if named else term,
        f"{target} ratio": ratio,
        "p": p,
        "in words": f"{said}.",
    }


def _subject(fit: Fitted, target: str) -> str:
    if target == "odds":
        return f"the odds of {fit.problem.response_name} are"
    return f"{'' if target == 'value' else 'the '}{_named(fit, target)} is"


def _named(fit: Fitted, target: str) -> str:
    """What a ratio multiplies."""
    problem = fit.problem
    if target not in ("time", "value"):
        return problem.sample.scheme.named(target)
    if problem.model.family.time_origin:
        return f"{problem.response_name} past the threshold"
    if problem.formula.response.is_measurement:
        return problem.response_name
    return problem.sample.scheme.named("time to the event")


def _change(ratio: float, target: str) -> str:
    up, down, times = _CHANGES[target]
    if ratio >= 2:
        return f"{rough(ratio)} times {times}"
    if ratio < 0.05:
        return f"{rough(ratio, 2)} times {times}"
    return f"{rough(100 * abs(ratio - 1), 2)}% {up if ratio > 1 else down}"


def _comparison(fit: Fitted, name: str, step: float) -> str | None:
    """Say which two kinds of row a coefficient compares, if it compares two."""
    for column in covariates.categorical(fit.problem):
        if re.fullmatch(rf"(C\()?`?{re.escape(column)}`?(\)|,.*\))?\[.*\]", name):
            first, *others = fit.levels(column, None)
            level = next((x for x in others if name.endswith(f"[T.{x}]")), None)
            if level is None or f"{column} = {first}" not in covariates.references(fit.problem):
                return None
            return f"With {column} = {strata.spelled(level)} rather than {strata.spelled(first)}"
    if name.endswith("[T.True]"):
        return f"Where {name.removesuffix('[T.True]')} holds"
    if name.endswith("]"):
        return None
    if logged := [x for x in fit.columns if name == f"log({x})"]:
        return f"For each doubling of {logged[0]}"
    values = fit.columns[name].unique().tolist() if name in fit.columns else []
    if len(values) == 2 and abs(float(values[0]) - float(values[1])) == 1:
        low, high = map(strata.spelled, sorted(values))
        return f"With {name} = {high} rather than {low}"
    return f"For each rise of {step:g} in {name}"


def _shared_columns(fit: Fitted, name: str) -> list[str]:
    """The columns of a coefficient's term that act through another term too."""
    model = fit.problem.model
    own, *terms = (re.sub(r"\[.*?\]", "", x) for x in [name, *model.names[len(model.free) :]])

    def has(term: str, column: str) -> bool:
        return bool(re.search(rf"(?<![\w.]){re.escape(column)}(?![\w.(])", term))

    return [x for x in fit.columns if has(own, x) and any(has(t, x) for t in {*terms} - {own})]
