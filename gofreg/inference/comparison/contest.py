"""Fitting and judging the same models in each group of rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gofreg.errors import FormulaError, GofregError, listed, reason
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.inference.comparison.verdict import Verdict
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction.covariates import action
from gofreg.inference.rounded_fits import allowing_for_rounding, comparable
from gofreg.inference.workers import shared_out
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import Formula
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.progress import progress

_Outcome = tuple[list[Candidate], Exception | None]


@dataclass(frozen=True)
class Contest:
    """Each model's formula, or why it has none. The user named those in `own`, and no set did.

    `default` says whether the tests are the usual ones.
    """

    formula: str
    formulas: dict[str, Formula | GofregError]
    own: list[str]
    judge: Callable[[Fitted], Verdict]
    default: bool

    def sections(
        self, rows: Observations, codes: Array | None, groups: list[Any], n_jobs: int | None
    ) -> list[Section]:
        found = [self._on(rows)] if codes is None else self._in_groups(rows, codes, n_jobs)
        require_some([error for _, error in found])
        return [Section(group, each) for group, (each, _) in zip(groups, found, strict=True)]

    def _in_groups(self, rows: Observations, codes: Array, n_jobs: int | None) -> list[_Outcome]:
        """The whole table stays behind, so that no worker has to be sent it."""
        places = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        found = shared_out(self._on, [*map(replace(rows, table=None).subset, places)], n_jobs)
        for c in (c for candidates, _ in found for c in candidates if c.fit):
            for fit in {c.fit, *(result.fit for result in c.results.values())} - {None}:
                assert fit is not None
                own = fit.problem.observations
                whole = own.once(Contest, partial(replace, own, table=rows.table))
                fit.problem = replace(fit.problem, observations=whole)
        return found

    def _on(self, rows: Observations) -> _Outcome:
        """Return the candidates in order of AIC, and the first error if none could be fitted."""
        pose = partial(Problem.of, observations=rows, designs={})
        fits = _with_one_offset(self.formula, _fitted(self.formulas, pose), self.own)
        candidates = [self._judged(name, fit) for name, fit in fits.items()]
        candidates.sort(key=lambda candidate: candidate.fit.aic if candidate.fit else np.inf)
        return candidates, None if candidates[0].fit else next(iter(fits.values()))

    def _judged(self, name: str, fit: Fitted | Exception) -> Candidate:
        if isinstance(fit, Exception):
            return Candidate(name, error=reason(fit))
        with progress(name):
            return Candidate.judged(name, fit, self.judge(fit), self.default)


def _fitted(
    formulas: dict[str, Formula | GofregError], pose: Callable[[Formula], Problem]
) -> dict[str, Fitted | Exception]:
    def fitted(formula: Formula) -> Fitted:
        return allowing_for_rounding(Fitted.of(pose(formula)))

    fits = {name: _try(name, fitted, formula) for name, formula in formulas.items()}
    step = comparable([fit for fit in fits.values() if isinstance(fit, Fitted)])
    return {name: _try(name, step, fit) for name, fit in fits.items()}


def _try(name: str, step: Callable[[Any], Any], model: Any) -> Any:
    """Take one model a step further. Whatever goes wrong, even in a plugin, takes its place."""
    try:
        with progress(name):
            return model if isinstance(model, Exception) else step(model)
    except Exception as error:
        return error


def _with_one_offset(formula: str, fits: dict[str, Any], own: list[str]) -> dict[str, Any]:
    """An offset must act alike in all models, so a set brings only those in which it does."""
    calls = (piece.as_call() for piece in Piece.of(formula).split("~")[1].split("|")[0].split("+"))
    if not any(call and call[0] == "offset" for call in calls):
        return fits
    problems = {name: fit.problem for name, fit in fits.items() if isinstance(fit, Fitted)}
    targets = {name: action(each, each.formula.effect) for name, each in problems.items()}
    named = list(dict.fromkeys(targets[name] for name in own if name in targets))
    if len(named) > 1:
        raise FormulaError(
            f"the offset means different things in these models, since it acts on {listed(named)}; "
            'give them all one effect, as in spline(effect="aft") or weibull(effect="ph")'
        )
    wanted = (named or list(targets.values()))[:1]
    return {
        name: fit for name, fit in fits.items() if name not in targets or targets[name] in wanted
    }


def require_some(errors: Sequence[Exception | None]) -> None:
    """If every model failed, there is nothing to report but the first cause."""
    if all(errors) and errors[0]:
        raise errors[0]
