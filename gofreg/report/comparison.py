"""Fitting and testing several models on the same rows."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np

from gofreg.api.fit import Fit
from gofreg.api.result import PValueOptions
from gofreg.core import Sample
from gofreg.errors import DataError, FormulaError, GofregError, reason, warn
from gofreg.formula.expressions import Expression
from gofreg.formula.lexer import Aliases
from gofreg.formula.observations import Observations, observe
from gofreg.formula.operators import in_days
from gofreg.formula.parser import Formula, parse, parse_response, with_model
from gofreg.formula.problem import Problem, group_codes
from gofreg.io.files import Source
from gofreg.limits import GROUPS
from gofreg.procedure import Procedure
from gofreg.registry import registry
from gofreg.report.model_sets import default_models
from gofreg.report.report import Report
from gofreg.report.sections import Candidate, Section


def compare(
    formula: str,
    data: Any,
    *,
    models: Sequence[str] | str | None = None,
    by: Sequence[str] | str | None = None,
    statistics: Sequence[str] | str | None = None,
    cells: Any = None,
    weights: Any = None,
    horizon: float | None = None,
    pvalue: str = "auto",
    n_boot: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Report:
    """Fit several models to the same rows by maximum likelihood, test each, and rank them.

    Parameters
    ----------
    formula
        One without a family, such as ``"Surv(time, event) ~ 1"`` or ``"Surv(time, event) ~ age"``.
    models
        Such as ``["weibull()", "gamma() + shape(arm)"]``. The default suits the data.
    by
        One or more columns. The comparison is repeated in each of their groups.
    statistics
        The tests. The default is ``["nrr", "smooth"]``, or ``"nrr"`` for several dimensions.
    horizon
        The time to which the restricted mean and the curves run; by default the longest observed.

    The other options are those of `gofreg.test`.

    Examples
    --------
    >>> import gofreg
    >>> report = compare("Surv(time, event) ~ 1", gofreg.datasets.load("boag"))
    >>> report.table["model"][0]
    'gbs(kernel="t5")'
    """
    options, aliases = PValueOptions.of(pvalue, n_boot, seed, n_jobs), Aliases()
    response = parse_response(formula, aliases)
    several = response.function == "cbind"
    # Parsing every model first collects all the columns, so that all the models share their rows.
    stand_in = "gofreg.mvnormal()" if several else "gofreg.exponential()"
    formulas = _parsed(formula, _listed("models", models, [stand_in]), aliases)
    splits = [Expression(aliases.alias(name), name) for name in _listed("by", by, [])]
    parsed = [f for f in formulas.values() if isinstance(f, Formula)]
    labels = {e.code for e in splits}.union(*(f.labels for f in parsed))
    right_side = [*splits, *(e for f in parsed for e in f.right_side)]
    observations = observe(response, right_side, aliases, labels, data, weights)
    tests = _labelled(
        _listed("statistics", statistics, list(observations.sample.scheme.statistics))
    )
    if models is None:
        formulas = _parsed(formula, default_models(observations.sample), aliases)

    reach = _reach(observations.sample, in_days(horizon))
    codes, groups = group_codes(splits, observations.frame) if splits else (None, [None])
    if len(groups) > GROUPS:
        raise DataError(f"by= makes {len(groups):,} groups, past the limit of {GROUPS}")
    sections, failures = [], []
    for code, group in enumerate(groups):
        rows = observations if codes is None else observations.subset(np.flatnonzero(codes == code))
        tried = [_try(name, f, rows, tests, cells, options, reach) for name, f in formulas.items()]
        candidates = [candidate for candidate, _ in tried]
        failures += [error for _, error in tried]
        candidates.sort(key=lambda candidate: candidate.fit.aic if candidate.fit else np.inf)
        sections.append(Section(group, candidates))
    _require_some(failures)

    settings = {
        **_origin(data),
        "models": list(formulas),
        "by": [e.text for e in splits] or None,
        "statistics": list(tests.values()),
        "cells": cells,
        "weights": weights if weights is None or isinstance(weights, str) else "(an array)",
        "horizon": reach,
        "pvalue": pvalue,
        "n_boot": n_boot,
        "seed": options.seed,
    }
    warn(observations.warnings)
    return Report(
        formula, sections, list(tests), settings, observations.warnings, observations.notes
    )


def _reach(sample: Sample, horizon: Any) -> float | None:
    """The time to which restricted means and curves run."""
    if horizon is not None and not (
        isinstance(horizon, Real) and sample.values.min() < float(horizon) < np.inf
    ):
        raise FormulaError(
            f"horizon must be a finite time after the first in the data, not {horizon!r}"
        )
    if sample.dimension > 1:
        return None
    return float(sample.values.max() if horizon is None else horizon)


def _origin(data: Any) -> dict[str, Any]:
    """The file that the data came from, if any, and how it was read."""
    if isinstance(data, Source):
        reading = asdict(data)
        return {"data": str(reading.pop("path")), **reading}
    return {"data": str(data) if isinstance(data, str | os.PathLike) else None}


def _listed(option: str, given: Any, default: list[str]) -> list[str]:
    if given is None:
        return default
    items = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if not items or not all(isinstance(item, str) for item in items):
        raise FormulaError(f"{option} must be a string or a list of strings, not {given!r}")
    return list(dict.fromkeys(items))


def _labelled(statistics: list[str]) -> dict[str, str]:
    """Key each statistic by its name, or by its whole string where two share a name."""
    names = [registry().create("statistic", text).name for text in statistics]
    return {
        name if names.count(name) == 1 else text: text
        for name, text in zip(names, statistics, strict=True)
    }


def _parsed(formula: str, models: list[str], aliases: Aliases) -> dict[str, Formula | GofregError]:
    with_model(formula, "model")  # A fault in the formula itself is no model's.
    found: dict[str, Formula | GofregError] = {}
    for model in models:
        try:
            found[model] = parse(with_model(formula, model), aliases)
        except GofregError as error:
            found[model] = error
    _require_some([f if isinstance(f, GofregError) else None for f in found.values()])
    return found


def _try(
    name: str,
    formula: Formula | GofregError,
    rows: Observations,
    tests: dict[str, str],
    cells: Any,
    options: PValueOptions,
    horizon: float | None,
) -> tuple[Candidate, Exception | None]:
    """Fit and test one model. Whatever goes wrong, even in a plugin, is kept as the reason."""
    candidate = Candidate(name)
    try:
        if isinstance(formula, GofregError):
            raise formula
        problem = Problem.of(formula, rows)
        candidate.fit = fit = Fit(problem, Procedure.choose(problem.model, problem.sample))
        if horizon is not None:
            candidate.median = fit._fitted.average.at("quantile", [0.5]).item()
            candidate.restricted_mean = fit._fitted.average.at("restricted_mean", [horizon]).item()
    except Exception as error:
        return Candidate(name, error=reason(error)), error
    for label, statistic in tests.items():
        try:
            candidate.results[label] = fit._test(statistic, cells, options)
        except FormulaError:
            raise  # a mistake in the options, which is the same for every model
        except Exception as error:
            candidate.untested[label] = reason(error)
    return candidate, None


def _require_some(errors: Sequence[Exception | None]) -> None:
    """If every model failed, there is nothing to report but the first cause."""
    if all(errors) and errors[0]:
        raise errors[0]
