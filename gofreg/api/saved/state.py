"""The state that a pickle holds: plain values, arrays and frames, and no class of ours.

A fit is kept as its formula, its rows and its estimate, and the rest is rebuilt. A change to
what a key means needs a new `VERSION`, and a step in `migration.py`.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from gofreg.api.saved.old_expressions import OldAliases
from gofreg.core import Cells, Estimate, Sample
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.model.codes import Codes
from gofreg.engine.model.life_table import LifeTable
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.engine.model.plugin import Plugin
from gofreg.engine.model.recorded_intervals import Reading, as_recorded, on_grid, rounded
from gofreg.inference.procedure import Procedure
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import Formula, parse
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics.newton import Optimum
from gofreg.registry import family_classes, is_built_in, pinned, registry

VERSION = 2
State = dict[str, Any]
# These fields of the observations hold classes of ours, and so are taken apart.
_APART = ("sample", "recorded", "readings", "life_table")
_STORED_AS = {"frailty": "sharing", "demographics": "places"}


def plain(record: Any, but: tuple[str, ...] = ()) -> State:
    """A dataclass's fields, leaving out those that a pickle from before their time lacks."""
    return {
        f.name: vars(record)[f.name] for f in fields(record) if f.name in vars(record).keys() - but
    }


def pack_sample(sample: Any) -> State:
    """The codes lie beside the other arrays, as they do in the samples of 0.1.0 themselves."""
    codes = vars(sample).get("codes", sample)
    state = plain(sample, but=("codes",)) | {k: vars(codes).get(k) for k in vars(Codes())}
    return {_STORED_AS.get(name, name): value for name, value in state.items()}


def unpack_sample(state: State) -> Sample:
    names = {stored: name for name, stored in _STORED_AS.items()}
    state = {names.get(name, name): value for name, value in state.items()}
    codes = Codes(**{name: state.pop(name, None) for name in vars(Codes())})
    return Sample(**state, codes=codes)


def public(outcome: Any) -> State:
    return {name: value for name, value in vars(outcome).items() if not name.startswith("_")}


def pack_option(value: Any) -> Any:
    """Spell a built-in plugin by name. Any other is pickled with its own class."""
    return f"gofreg.{value!r}" if isinstance(value, Plugin) and is_built_in(value) else value


def pack_fit(problem: Any, procedure: Any, estimate: Estimate) -> State:
    observations = problem.observations
    return {
        "formula": problem.formula.text,
        "columns": problem.formula.aliases.names,
        "old_expressions": sorted(getattr(problem.formula.aliases, "saved", ())),
        "families": family_classes(estimate.model.family),
        "observations": plain(
            observations,
            but=(*_APART, "table", "sampling", "earlier", "frequencies"),
        ),
        "recorded": (recorded := getattr(observations, "recorded", None)) and pack_sample(recorded),
        "readings": [tuple(reading) for reading in getattr(observations, "readings", ())],
        "life_table": (table := getattr(observations, "life_table", None)) and plain(table),
        "sample": pack_sample(observations.sample),
        # An estimate means something only with the centring that it had. 0.1.0 had no such flag.
        "centred": getattr(getattr(problem, "scaling", None), "centred", None),
        "halvings": getattr(problem, "halvings", 0),
        "estimator": pack_option(procedure.estimator),
        "rule": pack_option(procedure.rule),
        "optimum": plain(estimate.optimum),
        "efficiency": estimate.efficiency,
        "cells": estimate.cells and plain(estimate.cells),
    }


def unpack_fit(state: State) -> tuple[Problem, Procedure, Estimate]:
    aliases = OldAliases(list(state["columns"]), frozenset(state.get("old_expressions", ())))
    with pinned(state["families"]):
        formula = parse(state["formula"], aliases)
    table = LifeTable(**state["life_table"]) if state.get("life_table") else None
    rows = Observations(
        sample=unpack_sample(state["sample"]), life_table=table, **state["observations"]
    )
    if state.get("readings"):
        readings = tuple(Reading(*reading) for reading in state["readings"])
        rows = replace(rows, recorded=unpack_sample(state["recorded"]), readings=readings)
    elif rows.sample.rounding is not None:
        rows = _with_units_of_rounding(rows)
    if "measured" not in state["sample"]:
        rows = rows.with_outcomes(measured=formula.response.is_measurement)
    optimum = Optimum(**state["optimum"])
    problem = _as_fitted(formula, rows, optimum, state.get("centred"), state.get("halvings", 0))
    estimator = registry().create("estimator", state["estimator"])
    procedure = Procedure.choose(problem.model, problem.sample, None, estimator, state["rule"])
    estimate = problem.at(
        optimum,
        state["efficiency"],
        state["cells"] and Cells(**state["cells"]),
        estimator.influence,
    )
    return problem, procedure, estimate


def _with_units_of_rounding(rows: Observations) -> Observations:
    """Up to 0.3.0, a censored row left at the middle of its unit. Its likelihood stays so."""
    sample, (times, failed) = rows.sample, as_recorded(rows.sample)
    assert sample.rounding is not None
    recorded = replace(sample, kind="censored", lower=None, upper=None, rounding=None)
    times = np.where(
        failed | on_grid(2 * sample.ends[0], sample.rounding[0]), times, sample.ends[0]
    )
    recorded = replace(recorded, values=times, event=failed * 1.0)
    readings = (Reading(*sample.rounding[:2]),)
    now = rounded(recorded, readings[0])
    sample = replace(sample, opens=now.opens, closes=now.closes)
    return replace(rows, sample=sample, recorded=recorded, readings=readings)


def _as_fitted(
    formula: Formula, rows: Observations, optimum: Optimum, centred: bool | None, halvings: int
) -> Problem:
    """Where a pickle doesn't say how it was centred, take the way that gives its likelihood."""
    if centred is not None or not {TIME, HAZARD} & set(formula.terms):
        return Problem.of(formula, rows, centred, halvings)

    def miss(problem: Problem) -> float:
        with np.errstate(all="ignore"):
            value = log_likelihood(Estimate(problem.model, problem.sample, optimum))
        return float(np.nan_to_num(np.abs(value - optimum.value), nan=np.inf)[0])

    return min((Problem.of(formula, rows, choice) for choice in (True, False)), key=miss)
