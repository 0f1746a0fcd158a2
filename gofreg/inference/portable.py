"""A fit without its rows: what its JSON must hold to predict and to be validated, and the way back.

A few stand-ins take the rows' place. They have each column's type, its levels or a middle value,
and the spread of the response, by which predictions lay out their grids.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Estimate, Sample
from gofreg.engine.fitting.scaling import Scaling
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.life_table import LifeTable
from gofreg.engine.model.recorded_intervals import Reading
from gofreg.engine.model.time_varying import TimeBasis
from gofreg.errors import DataError
from gofreg.inference.choice import Choice
from gofreg.inference.fitted import Fitted
from gofreg.inference.procedure import Procedure
from gofreg.inference.tagged import from_json, to_json
from gofreg.inputs.formula.counts import as_observed
from gofreg.inputs.formula.design import Encoder
from gofreg.inputs.formula.family import read_model
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import parse
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import CAUSES
from gofreg.numerics import Array
from gofreg.numerics.newton import Optimum
from gofreg.registry import family_classes, nested_families, pinned, registry

_STAND_INS = 21
_KEPT = ("columns", "weights_column", "sampling_column", "dropped")


def packed(fit: Fitted) -> Any:
    """Return the part of a fit's JSON from which it is restored, or the reason why it can't be."""
    problem, estimate = fit.problem, fit.estimate
    formula, rows, model = problem.formula, problem.observations, problem.model
    if problem.sample.dimension > 1:
        return "its response is a cbind"
    if getattr(formula.aliases, "saved", None):
        return "its formula comes from a pickle of 0.3.0 or earlier, which read it as Python"
    packages = {entry.cls: entry.package for entry in registry().entries}
    try:
        for encoder in problem.encoders.values():
            encoder.require_row_by_row(rows.frame)
        return to_json(
            {
                "names": formula.aliases.names,
                "family": str(model),
                "settled": list(map(_numbers, nested_families(model.family))),
                "packages": {
                    name: "gofreg" if cls is None else packages.get(cls, "local")
                    for name, cls in family_classes(model.family).items()
                },
                "basis": model.basis and vars(model.basis),
                "encoders": {name: x.learned(rows.frame) for name, x in problem.encoders.items()},
                "centred": problem.scaling.centred,
                "centres": problem.scaling.centres,
                "spreads": problem.scaling.spreads,
                "optimum": vars(estimate.optimum),
                "covariance": fit.covariance,
                "effective_units": Clusters.of(problem.sample).effective
                if problem.sample.robust
                else None,
                "size": float(problem.sample.size[0]),
                "chosen": fit.choice is not None,
                "columns": _typical(problem),
                "values": _spread(problem),
                "life_table": rows.life_table and vars(rows.life_table),
                "net": problem.sample.scheme.net,
                "all_causes": problem.sample.demographics is not None,
                "measured": problem.sample.measured,
                "readings": [tuple(reading) for reading in rows.readings[:1]],
                "rows": {name: getattr(rows, name) for name in _KEPT},
                "conventions": rows.conventions if problem.encoders else {},
                "described": problem.described,
            }
        )
    except DataError as error:
        return str(error)


def _numbers(family: Any) -> dict[str, Any]:
    """What a family may have taken from the rows, such as knots, which its name gives rounded."""
    own = {k: x for k, x in vars(family).items() if isinstance(x, float | list | np.ndarray)}
    return {k: x for k, x in own.items() if all(isinstance(y, float) for y in np.ravel(x))}


def _spread(problem: Problem) -> Array:
    """The means of equal parts of the sorted response, which give away no row's own value."""
    values = np.sort(problem.observations.as_recorded.sample.values[0])
    parts = np.array_split(values, int(np.clip(len(values) // 3, 1, _STAND_INS)))
    means = np.array([part.mean() for part in parts])
    return means.round() if problem.model.family.support.whole else means


def _typical(problem: Problem) -> dict[str, pd.Series]:
    """The levels or a middle value of each column that a prediction or the event's coding reads."""
    rows, formula, found = problem.observations, problem.formula, {}
    levels = {alias for encoder in problem.encoders.values() for alias in encoder.levels}
    event, table = formula.response.parts.get("event"), rows.life_table
    aliases = [alias for terms in formula.terms.values() for alias in terms.columns]
    aliases += [formula.aliases.alias(name) for name in table.names] if table else []
    codes = event.columns if event else ()
    for alias in [*aliases, *codes]:
        column, most = rows.frame[alias].dropna(), CAUSES if alias in codes else 2
        if alias in levels or column.dtype.kind == "O" or column.nunique() <= most:
            found[alias] = column.drop_duplicates().sort_values(key=lambda x: x.astype(str))
        elif column.dtype.kind == "f":
            found[alias] = pd.Series([column.mean()])
        else:
            found[alias] = column.sort_values().iloc[[len(column) // 2]]
    return found


def restored(fits: Sequence[Mapping[str, Any]]) -> list[Fitted]:
    """Rebuild a fit from its JSON, or that of each cause. Those share out the stand-ins' events."""
    for saved in fits:
        if isinstance(saved["portable"], str):
            raise DataError(f"this fit was saved without its model, since {saved['portable']}")
    states = [from_json(saved["portable"]) for saved in fits]
    count = max([_STAND_INS, *(len(x) for state in states for x in state["columns"].values())])
    return [
        _fitted(saved, state, _stand_ins(state, np.arange(count) % len(fits) == place))
        for place, (saved, state) in enumerate(zip(fits, states, strict=True))
    ]


def _fitted(saved: Mapping[str, Any], state: Mapping[str, Any], rows: Observations) -> Fitted:
    with pinned(_classes(state["packages"])):
        formula = parse(saved["formula"], Aliases(state["names"]))
        model = replace(formula.model, family=read_model(state["family"])[0].family)
    for family, numbers in zip(nested_families(model.family), state["settled"], strict=True):
        vars(family).update(numbers)
    encoders = {
        target: Encoder.restored(terms, formula.aliases, rows.frame, state["encoders"][target])
        for target, terms in formula.terms.items()
    }
    columns = {target: encoder.names for target, encoder in encoders.items()}
    model = replace(model, columns=columns, basis=state["basis"] and TimeBasis(**state["basis"]))
    if model.names != list(saved["params"]):
        raise DataError("the saved parameters are not those of the formula; fit the model again")
    design = {target: np.zeros((len(rows.frame), x.width)) for target, x in encoders.items()}
    sample = replace(as_observed(model, rows.sample), design=design)
    with np.errstate(all="ignore"):
        scaling = Scaling.choose(model, sample, design, state["centred"])
    scaling = replace(scaling, centres=state["centres"], spreads=state["spreads"])
    problem = Problem(formula, rows, model, sample, scaling, encoders, [])
    shape = (1, model.size, model.size)
    optimum = Optimum(
        **state["optimum"] | {"curvature": state["optimum"]["curvature"].reshape(shape)}
    )
    estimate, covariance = Estimate(model, sample, optimum), state["covariance"].reshape(shape[1:])
    fit = Fitted(problem, Procedure.choose(model, sample), estimate, covariance, (None, None))
    vars(fit).update({name: saved[name] for name in Fitted.SUMMARY if saved[name] is not None})
    fit.choice = Choice([], lambda formula: None) if state["chosen"] else None
    return fit


def _classes(packages: Mapping[str, str]) -> dict[str, type | None]:
    """Each family is taken from the package that it came from, and never from a namesake's."""
    found: dict[str, type | None] = {}
    for name, package in packages.items():
        own = [
            x
            for x in registry().entries
            if (x.kind, x.name, x.package) == ("family", name, package)
        ]
        if not own:
            mend = "register its class" if package == "local" else f"install {package}"
            raise DataError(f"this fit needs the family {name!r}; {mend}, and then load it")
        found[name] = None if package == "gofreg" else own[0].cls
    return found


def _stand_ins(state: Mapping[str, Any], events: Array) -> Observations:
    count = len(events)
    index, values = pd.RangeIndex(count), np.resize(state["values"], (1, count))
    frame = pd.DataFrame(
        {k: x[np.arange(count) % len(x)] for k, x in state["columns"].items()}, index
    )
    sample = Sample(
        "relative" if state["net"] else "censored",
        values,
        1.0 * events[None],
        np.full(values.shape, state["size"] / count),
        background=0 * values if state["net"] else None,
        demographics=np.zeros((3, count)) if state["all_causes"] else None,
        measured=state["measured"],
        effective_units=state["effective_units"],
    )
    return Observations(
        frame,
        sample,
        np.arange(count),
        index,
        warnings=[],
        notes=[],
        life_table=state["life_table"] and LifeTable(**state["life_table"]),
        readings=tuple(Reading(*reading) for reading in state["readings"]),
        conventions=state["conventions"],
        stand_in_for=state["described"],
        **state["rows"],
    )
