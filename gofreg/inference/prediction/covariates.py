"""A fit's covariates in the user's terms: their columns, their levels, and how they act."""

from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

from gofreg.engine.model.model import HAZARD, TIME, Design
from gofreg.engine.model.time_varying import tvc_function
from gofreg.errors import DataError, listed, suggest
from gofreg.inputs.files.cells import key
from gofreg.inputs.formula import background
from gofreg.inputs.formula.newdata import design_for, encoded
from gofreg.inputs.formula.problem import Problem
from gofreg.inputs.formula.terms import Terms
from gofreg.numerics import Array

# A contrast has a row for each level, and a column of numbers with more is no set of arms.
_MOST_LEVELS = 50


def columns(problem: Problem) -> pd.DataFrame:
    """The columns that the covariates are made of, under their own names."""
    aliases = dict.fromkeys(a for terms in problem.formula.terms.values() for a in terms.columns)
    rows, names = problem.observations, {x: problem.formula.aliases.name(x) for x in aliases}
    own = rows.once((*names.items(),), lambda: rows.frame[list(names)].rename(columns=names))
    return own.copy(deep=False)


def inputs(problem: Problem) -> pd.DataFrame:
    """The columns that a prediction depends on: those, and any that the life table goes by."""
    own, table = columns(problem), problem.observations.life_table
    names = table.names if table and problem.sample.demographics is not None else []
    more = [name for name in names if key(name) not in map(key, own)]
    frame, alias = problem.observations.frame, problem.formula.aliases.alias
    return own.assign(**{name: frame[alias(name)].array for name in more})


def categorical(problem: Problem) -> list[str]:
    """The columns that hold categories."""
    aliases = (alias for encoder in problem.encoders.values() for alias in encoder.levels)
    return list(dict.fromkeys(map(problem.formula.aliases.name, aliases)))


def time_varying(problem: Problem) -> list[str]:
    """The columns whose effect varies with time."""
    aliases = (a for target in problem.model.tvc for a in problem.formula.terms[target].columns)
    return list(dict.fromkeys(map(problem.formula.aliases.name, aliases)))


def typical_rows(problem: Problem, name: str) -> tuple[list[Any], Design]:
    """Rows that differ in one column alone: by its levels, or else by its quartiles.

    Other columns are at their median or their commonest value. Return the values and the design.
    """
    frame = columns(problem)
    kinds = set(categorical(problem)) | set(frame.columns[frame.nunique() <= 2])
    if name in kinds:
        values = levels(problem, name)
    else:
        values = frame[name].quantile([0.25, 0.75], "nearest").tolist()
        values = values if values[0] < values[1] else [frame[name].min(), frame[name].max()]
    usual = {k: x.mode()[0] if k in kinds else x.quantile(0.5, "nearest") for k, x in frame.items()}
    rows = pd.DataFrame({k: [x] * len(values) for k, x in usual.items()} | {name: values})
    return values, design_for(problem, rows.astype(frame.dtypes))[0]


def require_known(at: Iterable[str], known: Collection[str]) -> None:
    """A condition that the model ignores would pass for one that it had allowed for."""
    for name in at:
        if key(name) not in map(key, known):
            raise DataError(f"at= names {name!r}, which is no covariate; {suggest(name, known)}")


def levels(problem: Problem, name: str, reference: Any = None) -> list[Any]:
    """A column's values, with the reference first: the one given, or else the formula's."""
    frame = columns(problem)
    if not isinstance(name, str) or name not in frame:
        hint = suggest(str(name), frame) if frame.shape[1] else f"add it, as in + {name}"
        raise DataError(f"{name!r} is not a covariate of this model; {hint}")
    found = pd.Categorical(frame[name]).remove_unused_categories().categories.tolist()
    if len(found) > _MOST_LEVELS:
        raise DataError(
            f"{name!r} has {len(found):,} values, too many to contrast; predict for chosen ones"
        )
    if reference is None and name in categorical(problem):
        reference = _uncoded(problem, name, found)
    return with_first(found, reference)


def with_first(found: list[Any], reference: Any) -> list[Any]:
    if reference is None:
        return found
    same = [x for x in found if str(x) == str(reference)] or [x for x in found if x == reference]
    if not same:
        raise DataError(f"unknown reference {reference!r}; {suggest(str(reference), found)}")
    return [same[0], *(level for level in found if level != same[0])]


def _uncoded(problem: Problem, name: str, found: list[Any]) -> Any:
    """The level that has no coefficient of its own, or None if the contrasts leave none."""
    alias = problem.formula.aliases.alias(name)
    coded = next((set(x) for e in problem.encoders.values() if (x := e.coded.get(alias))), None)
    return next((level for level in found if coded and level not in coded), None)


def design_at(problem: Problem, name: str, level: Any) -> Design:
    """The design of the fitted rows, had each of them had this value in this column."""
    encoders = problem.encoders
    if not any(
        name in map(problem.formula.aliases.name, x.terms.columns) for x in encoders.values()
    ):
        return problem.sample.design
    if not all((name, level) in encoder.at_level for encoder in encoders.values()):
        frame = columns(problem).reset_index(drop=True)
        frame[name] = pd.Series([level], dtype=frame[name].dtype).repeat(len(frame)).array
        for target, matrix in encoded(problem, frame)[0].items():
            encoders[target].at_level[name, level] = matrix
    return problem.scaling.standardize({k: x.at_level[name, level] for k, x in encoders.items()})


def demographics_at(problem: Problem, name: str = "", level: Any = None) -> Array:
    """The fitted rows' places in the life table, had each of them had any such value."""
    frame, table = problem.observations.frame, problem.observations.life_table
    assert table is not None

    def column(own: str) -> pd.Series:
        values = frame[problem.formula.aliases.alias(own)]
        return pd.Series(level, frame.index, values.dtype) if key(own) == key(name) else values

    return background.demographics(table, column)


def action(problem: Problem, target: str) -> str:
    """Name what covariates act on, as in "time (AFT)"."""
    shifts = not problem.model.family.stretches
    if tvc_function(target):
        return "hazard over time (tvc)"
    stretched = "value" if problem.sample.measured else "time (AFT)"
    return {TIME: "location" if shifts else stretched, HAZARD: "hazard (PH)"}.get(target, target)


def effects(problem: Problem) -> str:
    """Say which columns act on what, as in "rx, age on time (AFT); rx on shape"."""
    name = problem.formula.aliases.name

    def acting(terms: Terms) -> str:
        own = (f for key, f in terms.factors.items() if key not in terms.offsets)
        names = dict.fromkeys(name(alias) for factor in own for alias in factor.columns)
        return listed([*names, *(terms.factors[key].text for key in terms.offsets)])

    phrases = (
        f"{acting(terms)} on {action(problem, target)}"
        for target, terms in problem.formula.terms.items()
    )
    return "; ".join(dict.fromkeys(phrases))


def references(problem: Problem) -> str:
    """Name the level that each category's coefficients are relative to, as in "rx = Obs"."""
    name = problem.formula.aliases.name
    known = {name(k): x for e in problem.encoders.values() for k, x in e.levels.items()}
    levels = {name: _uncoded(problem, name, x.tolist()) for name, x in known.items()}
    return ", ".join(f"{name} = {x}" for name, x in levels.items() if x is not None)
