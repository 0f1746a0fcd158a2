"""What a user gave as a model and its data: a formula, a family with values, or a fitted model."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from scipy.special import chdtri

from gofreg.core import Translation
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.errors import DataError, FormulaError, GofregError
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.arrays import as_frame, is_array, with_response
from gofreg.inputs.formula.problem import Problem
from gofreg.inputs.formula.weights import OPTIONS, Weights
from gofreg.registry import registry

# A fit this far below the maximum is within half a standard error of it in every direction.
_SAME_MAXIMUM, _ROUNDING = 0.125, 1e-9
_OUTSIDE = 0.01  # the chance that is left outside a confidence region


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
        _require_same_fit(original, problem)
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


def _require_same_fit(original: Translation, problem: Problem) -> None:
    """A verdict on the refit would pass for one on the user's fit, so the two must be alike."""
    if original.penalized:
        _refuse(original, "was penalized, and gofreg would judge a fit without the penalty")
    if original.loglik is None:
        return
    with np.errstate(all="ignore"), _explained(original):
        estimate = problem.solved(maximum_likelihood)[1]
        if not estimate.optimum.found[0]:
            return  # The fit itself will say why.
        loglik = float(log_likelihood(estimate)[0])
    gain = loglik - original.loglik
    most = chdtri(problem.model.size, _OUTSIDE) / 2 if original.approximate else _SAME_MAXIMUM
    both = f"has the log-likelihood {original.loglik:.2f}, and gofreg's refit {loglik:.2f}"
    if gain > most + _ROUNDING * abs(loglik):
        _refuse(original, f"{both}: it stopped short of the maximum, or else the data differ")
    if -gain > most + _ROUNDING * abs(loglik) and not original.approximate:
        _refuse(original, f"{both}: the data differ, or else a term means something else here")


def _refuse(original: Translation, fault: str) -> NoReturn:
    options = "".join(
        f" and {name}={repr(value) if isinstance(value, str) else '...'}"
        for name, value in original.options.items()
    )
    raise DataError(
        f"{original.source} {fault}. To fit that model afresh, give the formula "
        f"{original.formula!r}, with data that have its columns{options}"
    )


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
