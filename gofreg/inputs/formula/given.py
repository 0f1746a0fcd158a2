"""What a user gave as a model and its data: a formula, a family with values, or a fitted model."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gofreg.core import Translation
from gofreg.errors import DataError, FormulaError, GofregError
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.arrays import as_frame, is_array, with_response
from gofreg.inputs.formula.problem import Problem
from gofreg.inputs.formula.weights import OPTIONS, Weights
from gofreg.registry import registry

# Log-likelihoods that differ by less are one maximum, as far as any test or AIC could tell. On
# fifteen textbook Weibull regressions, lifelines' fits come within 1e-7 of ours.
_SAME_MAXIMUM, _ROUNDING = 0.01, 1e-9


@dataclass(frozen=True)
class Given:
    """The problem to solve, and the other library's model that it stands for, if any."""

    problem: Problem
    original: Translation | None = None

    @classmethod
    def read(cls, model: Any, data: Any, **options: Any) -> "Given":
        """`options` are those of `Problem.read`."""
        if isinstance(model, str):
            if data is None:
                raise DataError("a formula needs data: a frame, a dict of arrays or a path")
            formula, data = with_response(model, data) if is_array(data) else (model, data)
            return cls(Problem.read(formula, data, **options))
        original = _translated(model, data)
        named = options | dict(zip(OPTIONS, Weights.of(options.get("weights")), strict=True))
        if given := [name for name, value in named.items() if value is not None]:
            option = given[0].replace("life_table", "background")
            raise DataError(
                f"{option}= can't be added to another library's model; "
                f"give it with the formula {original.formula!r}"
            )
        with _explained(original):
            problem = Problem.read(
                original.formula, original.data, **options | dict(original.options)
            )
        if original.parameters not in (None, problem.model.size):
            raise DataError(
                f"{original.source} has {original.parameters} parameters, but on these data "
                f"{original.formula!r} has {problem.model.size}; give the data that it was fitted "
                "to, or write the formula yourself"
            )
        rows = problem.observations
        notes, warnings = (
            [*rows.notes, f"from {original.source}"],
            [*rows.warnings, *original.warnings],
        )
        rows = replace(rows, notes=notes, warnings=warnings)
        return cls(replace(problem, observations=rows), original)

    def explained(self) -> AbstractContextManager[None]:
        """Let an error show the formula, if the user never wrote it."""
        return _explained(self.original) if self.original else nullcontext()

    def differences(self, loglik: float | None) -> list[str]:
        """Say how the original fit differs from one that reached this maximum, if it does."""
        if (original := self.original) is None:
            return []
        if original.penalized:
            return [
                f"the fit of {original.source} was penalized. gofreg fits the same model without "
                "a penalty, and its results are about that fit"
            ]
        if loglik is None or original.loglik is None:
            return []
        gain = loglik - original.loglik
        if abs(gain) <= _SAME_MAXIMUM + _ROUNDING * abs(loglik):
            return []
        cause = (
            "the data differ from those that it was fitted to, or else gofreg missed its maximum"
            if gain < 0
            else "its fit stopped short of the maximum, or else the data differ"
        )
        return [
            f"{original.source} has the log-likelihood {original.loglik:.3f}, and the refit "
            f"{loglik:.3f}: {cause}. The results are about the refit"
        ]


@contextmanager
def _explained(original: Translation) -> Iterator[None]:
    try:
        yield
    except GofregError as error:
        raise type(error)(f"{original.source} is {original.formula!r} here, but {error}") from None


def _translated(model: Any, data: Any) -> Translation:
    """Ask each translator in turn, with those of plugins before the built-in ones."""
    if is_array(data):
        data = as_frame(data)
    elif data is not None and not isinstance(data, pd.DataFrame):
        data = Table.of(data).frame
    entries = [entry for entry in registry().entries if entry.kind == "translator"]
    for entry in sorted(entries, key=lambda entry: entry.package == "gofreg"):
        if (found := entry.cls().translate(model, data)) is not None:
            return found
    raise FormulaError(
        "a formula must be a string such as 'Surv(time, event) ~ weibull()', or a fitted model of "
        f"lifelines, statsmodels or scipy.stats, not {type(model).__name__}"
        + "; use its own test() or diagnose()"
        * type(model).__module__.startswith("gofreg.")
    )
