"""Fitting and testing several models on the same rows."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from gofreg.api.causes import for_each_cause
from gofreg.api.report import Report
from gofreg.core import Sample
from gofreg.engine.schemes.count_data import as_counts
from gofreg.errors import DataError, FormulaError, GofregError, warn
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.comparison.contest import Contest, require_some
from gofreg.inference.comparison.request import Request
from gofreg.inference.comparison.verdict import judge
from gofreg.inference.fitted import require_choice
from gofreg.inference.model_sets import (
    default_models,
    is_set,
    named_models,
)
from gofreg.inference.prediction.quantities import require_counts
from gofreg.inference.resampling.options import PValueOptions
from gofreg.inputs.files.files import origin
from gofreg.inputs.files.life_tables import read_life_table
from gofreg.inputs.formula.arrays import is_array, with_response
from gofreg.inputs.formula.causes import refuse_groups_by_outcome
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.observations import observe
from gofreg.inputs.formula.parser import (
    Formula,
    has_strata,
    parse,
    parse_response,
    stand_in_family,
    with_model,
)
from gofreg.inputs.formula.problem import group_codes, with_constants
from gofreg.inputs.formula.weights import Weights
from gofreg.limits import GROUPS
from gofreg.progress import progress
from gofreg.registry import registry


@progress("comparing")
@for_each_cause
def compare(
    formula: Any,
    data: Any = None,
    *,
    models: Sequence[str] | str | None = None,
    by: Sequence[str] | str | None = None,
    statistics: Sequence[str] | str | None = None,
    cells: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    background: Any = None,
    age_unit: float | None = None,
    net: bool | None = None,
    horizon: float | None = None,
    times: Any = None,
    p: Any = None,
    at: Any = None,
    reference: Any = None,
    level: float = 0.95,
    side: str = "both",
    method: str = "extended",
    search: bool = True,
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
        An array, a list or a series may stand in its place, with no `data`.
    models
        Such as ``["weibull()", "gamma() + shape(arm)"]``, or a set: ``"standard"``,
        ``"flexible"``, ``"reliability"``, ``"all"`` or ``"counts"``. The default suits the data,
        if they are continuous.
    by
        One or more columns. The comparison is repeated in each of their groups.
    statistics
        The tests. The default suits the way in which the data were observed.
    net
        With `background`, the estimates are for death from any cause. True makes them net, in the
        report and by default in its fits.
    horizon
        The time to which the restricted mean and the curves run; by default the longest observed.
    times
        The times at which to give survival.
    p
        The shares failed at which to give the life. The default is 0.01 and 0.1, for B1 and B10.
    at
        Conditions of use, such as ``{"temp": 130}``, to estimate for besides the arms.
    reference
        The arm that the others are compared with; by default the formula's, or the first.
    level, side, method
        The bounds of the estimates, as for `Fit.predict`. The default allows for the model being
        wrong, and is then that of the report's fits too.
    search
        Whether the printout and the page go on to `gofreg.search` if every model is rejected.
    data, weights, sampling_weights, background, age_unit
        As for `gofreg.fit`.
    cells, pvalue, n_boot, seed, n_jobs
        As for `gofreg.test`.

    Examples
    --------
    >>> import gofreg
    >>> report = gofreg.compare("Surv(time, event) ~ 1", gofreg.datasets.load("boag"))
    >>> report.table["model"][0]
    'gbs(kernel="t5")'
    """
    if data is None and is_array(formula):
        formula, data = with_response("1", formula)
    elif is_array(data):
        raise FormulaError("give an array with no formula, as in compare(values, models=[...])")
    aliases = Aliases()
    response = parse_response(formula, aliases)
    # Parsing every model first collects all the columns, so that all the models share their rows.
    stand_in = stand_in_family(formula)
    named = _listed("models", models, [])
    sets = [name for name in named if is_set(name)]
    own = [name for name in named if name not in sets]
    formulas = _parsed(formula, own + ([stand_in] if own != named or not own else []), aliases)
    splits = [Expression(aliases.alias(name), name) for name in _listed("by", by, [])]
    parsed = [f for f in formulas.values() if isinstance(f, Formula)]
    _require_same_clusters(parsed)
    labels = {e.code for e in [*splits, *response.labels]}.union(*(f.labels for f in parsed))
    right_side = [*splits, *(e for f in parsed for e in f.right_side)]
    life_table = read_life_table(background, age_unit)
    observations = observe(
        response, right_side, aliases, labels, data, Weights(weights, sampling_weights), life_table
    )
    options = PValueOptions.of(pvalue, n_boot, seed, n_jobs, observations)
    require_choice(net, observations)
    if net:
        observations = observations.with_outcomes(demographics=None)
    if "reliability" in sets:
        observations = observations.with_outcomes(measured=False)
    sample = observations.as_recorded.sample if observations.seem_rounded else observations.sample
    if isinstance(shared := formulas.get(stand_in), Formula) and (sets or not own):
        like = observations.modelled(response)
        formulas = _parsed(formula, _expanded(named, like, bool(shared.terms)), aliases)
        if has_strata(formula):  # A set brings only the families that have a spread to stratify.
            formulas = {m: f for m, f in formulas.items() if m in own or isinstance(f, Formula)}
    if _are_for_counts(formulas):
        sample = as_counts(sample, sample.values)
        require_counts("times", times)
    tests = _labelled(_listed("statistics", statistics, list(sample.scheme.statistics)))
    bounds = {"level": level, "side": side, "method": method}
    request = Request.read(sample, horizon, times, p, at, reference=reference, **bounds)

    codes, groups = group_codes(splits, observations.frame) if splits else (None, [None])
    if len(groups) > GROUPS:
        raise DataError(f"by= makes {len(groups):,} groups, past the limit of {GROUPS:,}")
    if splits:
        refuse_groups_by_outcome(response, splits, observations)
        observations = with_constants(observations, parsed)
    # The workers take the groups if there are any, and else the replicates.
    inner = replace(options, n_jobs=1) if len(groups) > 1 else options
    run_tests = partial(judge, tests=tests, default=statistics is None, cells=cells, options=inner)
    contest = Contest(formula, formulas, own, run_tests, statistics is None)
    sections = contest.sections(observations, codes, groups, n_jobs)
    for section in sections if method == "extended" else ():
        section.mark_as_chosen()

    settings = {
        **origin(data),
        "models": list(formulas),
        "sets": sets or None,
        "by": [e.text for e in splits] or None,
        "statistics": list(tests.values()),
        "cells": cells,
        **{
            name: given if given is None or isinstance(given, str) else "(an array)"
            for name, given in (("weights", weights), ("sampling_weights", sampling_weights))
        },
        "background": life_table and (origin(background)["data"] or "(a table)"),
        "age_unit": age_unit,
        "net": net,
        **asdict(request),
        "search": bool(search),
        "pvalue": pvalue,
        "n_boot": n_boot,
        "seed": options.seed,
    }
    heeded = (c for s in sections for c in s.candidates if c is s.leader or c.name in s.standing)
    notes = [note for c in heeded for note in c.rounding_notes]
    warnings = observations.warnings + notes[:1]  # The best model's stands for all.
    contents = Contents(formula, sections, list(tests), settings, warnings, observations.notes)
    contents.check()
    warn(warnings)
    return Report(contents)


def _are_for_counts(formulas: dict[str, Formula | GofregError]) -> bool:
    """Whether all the models are of counts. Either all are or none."""
    kinds = {f.model.family.support.whole: m for m, f in formulas.items() if isinstance(f, Formula)}
    if len(kinds) > 1:
        raise FormulaError(
            f"{kinds[True]} gives probabilities of counts and {kinds[False]} a density, so their "
            "likelihoods and AICs can't be compared; compare each kind of model on its own"
        )
    return True in kinds


def _expanded(named: list[str], sample: Sample, covariates: bool) -> list[str]:
    """Put each set's models in its place."""
    models = [m for name in named for m in named_models(name, sample, covariates) or [name]]
    return list(dict.fromkeys(models)) or default_models(sample, covariates)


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
    require_some([f if isinstance(f, GofregError) else None for f in found.values()])
    return found


def _require_same_clusters(formulas: list[Formula]) -> None:
    if len({f.units["cluster"].code if "cluster" in f.units else None for f in formulas}) > 1:
        raise FormulaError(
            "the models differ in their cluster(), so their tests and AICs can't be compared; "
            "put it in the formula that they share"
        )
