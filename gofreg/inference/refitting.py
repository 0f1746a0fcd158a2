"""An edited formula, fitted to its parent's rows, from its parent's estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gofreg.core import Estimate
from gofreg.engine.fitting import starts
from gofreg.engine.fitting.cumulative_exposure import accumulates
from gofreg.engine.fitting.effort import QUICK, RANKING
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.errors import passed_over
from gofreg.inference.choice import Choice
from gofreg.inference.fitted import Fitted
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.parser import Formula, parse
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.registry import family_classes, pinned


@dataclass(frozen=True)
class Parent:
    """A problem and its estimate. `designs` keeps the columns that its edits have in common."""

    problem: Problem
    estimate: Estimate
    designs: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, fit: Fitted) -> "Parent":
        return cls(fit.problem, fit.estimate)

    def parsed(self, outline: Outline | str) -> Formula:
        """The formula can use the parent's rows, and means the same by a family's name."""
        with pinned(family_classes(self.problem.model.family)):
            return parse(str(outline), self.problem.formula.aliases.copy())

    def posed(self, formula: Formula, rows: Observations | None = None) -> Problem:
        """Apply a formula to other `rows`, or else to the parent's own."""
        own = self.problem.observations
        if own.sample.measured and own.seem_rounded and formula.model.family.support.lower == 0:
            Problem.of(formula, own.as_recorded)  # It refuses zeros as it would if it were pasted.
        if rows is None or rows is own:
            return Problem.of(formula, own, designs=self.designs)
        return Problem.of(formula, rows)

    def refit(self, outline: Outline | str, rows: Observations | None = None) -> Fitted:
        """Search as thoroughly as if the formula had been pasted."""
        return self.fitted(self.posed(self.parsed(outline), rows))

    def fitted(self, problem: Problem) -> Fitted:
        """Where there may be several maxima, start afresh, as the formula would if pasted."""
        warm = starts.any_will_do(problem.model) and self._shares_family(problem)
        return Fitted.of(problem, start=self.start(problem) if warm else None)

    def roughly(self, problem: Problem) -> "Parent":
        """Search only as hard as it takes to rank rival edits."""
        start = self.start(problem)
        search = partial(
            maximum_likelihood, start=start, effort=QUICK if start is None else RANKING
        )
        if accumulates(problem.model, problem.sample):
            return Parent(*problem.solved(search))
        return Parent(problem, search(problem.model, problem.sample))

    def start(self, problem: Problem) -> Array | None:
        """The point at which each predictor is most like the parent's, if that is any guide.

        Another family's own parameters start where it suggests.
        """
        model, own, design = problem.model, self.estimate.model, problem.sample.design
        rows = problem.observations.positions, self.problem.observations.positions
        irregular = own.accumulates or model.kinked or self.estimate.optimum.runaway.any()
        if irregular or not np.array_equal(*rows):
            return None
        start, alike = starts.origin(model, 1), self._shares_family(problem)
        if not alike:
            suggested = starts.declared(model, problem.sample, keep=2)
            if suggested is None or suggested.shape[1] > 1:
                return None
            start = suggested[:, 0]
        values = own.predict(self.estimate.theta, self.estimate.sample.design)
        known = {p.name: x[0] for p, x in zip(own.predictors, values, strict=True)}
        for p, offset in zip(model.predictors, model.predict(0 * start, design), strict=True):
            if p.name not in known:
                continue
            left = known[p.name] - offset[0]
            if p.intercept is not None and alike:
                start[0, p.intercept] = np.mean(left)
            if p.slopes is not None and np.ptp(left) > 0:
                x = p.covariates(design)
                start[0, p.slopes] = np.linalg.lstsq(x.T @ x, x.T @ left, rcond=None)[0]
        return start

    def _shares_family(self, problem: Problem) -> bool:
        return repr(problem.model.family) == repr(self.estimate.model.family)


def chosen_among(fit: Fitted, formulas: Sequence[str]) -> Choice[Fitted]:
    """A fit's choice among other formulas, which are fitted to its rows when they are needed."""

    def fitted(formula: str) -> Fitted | None:
        try:
            return Parent.of(fit).refit(formula)
        except Exception as error:
            passed_over(formula, error)
            return None

    return Choice(formulas, fitted)
