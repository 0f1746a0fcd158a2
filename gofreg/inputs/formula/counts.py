"""What a formula for counts adds: a column of trials, and a response that must be countable.

A column of trials needs no mechanism of its own. The parameter `trials` is fixed at 1, and the
column's logarithm is an offset on it.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import CountFamily, Model, Sample, parse_call
from gofreg.engine.model.count_family import TRIALS
from gofreg.engine.model.model import Design
from gofreg.engine.schemes.count_data import as_counts
from gofreg.errors import DataError, FormulaError, named_rows
from gofreg.inputs.formula.evaluation import Memory
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.inputs.formula.response import Response
from gofreg.inputs.formula.terms import Terms
from gofreg.registry import registry

# A count is impossible if it is so with the free parameters at each of these working values.
_PROBES = (0.3, -3.0, 3.0)


class Column(float):
    """The fixed value 1, which is written as the column that multiplies it."""

    text: str

    def __new__(cls, text: Any) -> "Column":
        value = super().__new__(cls, 1.0)
        value.text = text
        return value

    def __getnewargs__(self) -> tuple[Any]:
        return (self.text,)

    def __repr__(self) -> str:
        return self.text


class _LogTrials(Expression):
    def compute(self, frame: pd.DataFrame, memory: Memory) -> Any:
        value = np.asarray(super().compute(frame, memory))
        if value.dtype.kind not in "biuf" or value.shape != (len(frame),):
            raise DataError(f"the trials {self.text!r} must be one number for each row")
        if (wrong := ~((value >= 1) & (value % 1 == 0))).any():
            raise DataError(
                f"the trials {self.text!r} must be whole numbers from 1 up, unlike "
                f"{named_rows(frame.index[wrong])}; correct or drop those"
            )
        return np.log(value * 1.0)


def without_trials(piece: Piece) -> tuple[str, str | None]:
    """Split a family's call, such as binomial(n), into the rest of it and its trials, if any."""
    call = piece.as_call()
    found = registry().matches("family", call[0]) if call else ()
    if not call or not found or not issubclass(found[0].cls, CountFamily):
        return str(piece), None
    kept, trials = [], None
    for i, argument in enumerate(call[1].split(",")):
        named = argument.words[1:2] == ["="]
        value = argument[2:] if named else argument
        role = argument.words[0] if named else TRIALS * (i == 0 and takes_trials(found[0].cls))
        if role == TRIALS and value.tokens:
            trials = str(value)
        else:
            text, inner = without_trials(value)
            kept.append(f"{role}={text}" if named else text)
            trials = trials or inner
    return f"{call[0]}({', '.join(kept)})" if trials else str(piece), trials


def as_trials(text: str) -> Any:
    """The value at which the trials are fixed: a plain one, or else a column's."""
    names = any(map(is_name, Piece.of(text).words))
    return Column(text) if names else parse_call(f"binomial({text})").args[0]


def takes_trials(cls: Any) -> bool:
    """Whether a family's first plain argument is its number of trials."""
    return issubclass(cls, CountFamily) and not cls.option_defaults() and TRIALS in cls.parameters


def trials_terms(model: Model, aliases: Aliases, others: Collection[str]) -> dict[str, Terms]:
    """The offset that a column of trials amounts to, if the model has one."""
    if TRIALS in others and isinstance(model.family, CountFamily):
        raise FormulaError("no covariate acts on the trials; name their column, as in binomial(n)")
    if not isinstance(column := model.fixed.get(TRIALS), Column):
        return {}
    terms = Terms.of([Piece.of(f"offset({column!r})")], aliases)
    factors: dict[str, Expression] = {
        key: _LogTrials(x.code, column.text) for key, x in terms.factors.items()
    }
    return {TRIALS: replace(terms, factors=factors)}


def require_plain(response: Response, model: Model, pieces: Iterable[Piece]) -> None:
    """Refuse what only a time can have."""
    if any((call := piece.as_call()) and call[0] == "tvc" for piece in pieces):
        raise FormulaError(
            "tvc() lets an effect vary with time, which counts don't have; to let x change their "
            "spread, write negative_binomial() + size(x)"
        )
    if response.function is not None:
        raise FormulaError(
            f"{model.family.name} is for counts, which can't be censored, truncated or rounded "
            f"here, so it takes no {response.function}(); write the bare column, as in y ~ {model}"
        )


def as_observed(model: Model, sample: Sample) -> Sample:
    """A column is a complete sample until a family of counts is put to it."""
    if model.family.support.whole and sample.background is not None:
        raise DataError(
            f"background= is for times of death, and {model.family.name} is for counts; give "
            "expected counts as an offset, as in + offset(log(expected))"
        )
    return as_counts(sample, sample.values) if model.family.support.whole else sample


def require_within_reach(
    model: Model, sample: Sample, design: Design, name: str, index: pd.Index
) -> None:
    """Name the rows whose counts the family can't give, whatever its free parameters."""
    wrong, own = np.ones(sample.rows, dtype=bool), np.arange(model.size) < len(model.free)
    for probe in _PROBES:
        law = model.at(probe * own[None], design)
        with np.errstate(all="ignore"):
            wrong &= sample.scheme.row_terms(law, sample)[0] == -np.inf
        if not wrong.any():
            return
    above = (sample.values > np.round(law.params.get(TRIALS, np.inf)))[0]
    why, rows = ("is above the trials of", above) if above.any() else ("can't occur under", wrong)
    mend = "; give their number or their column, as in binomial(10) or binomial(n)"
    lone = above.any() and repr(model.fixed[TRIALS]) == "1"
    raise DataError(
        f"column {name!r} {why} {model} in {named_rows(index[rows])}{mend if lone else ''}"
    )
