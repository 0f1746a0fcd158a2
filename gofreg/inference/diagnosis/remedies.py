"""Trying remedies: ranking several by rough fits, and fitting one in full."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.core import Estimate
from gofreg.core.checks import Mended
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.sandwich import effective_size
from gofreg.errors import passed_over
from gofreg.inference.diagnosis.covariates import covariates_of
from gofreg.inference.fitted import Fitted
from gofreg.inference.refitting import Parent
from gofreg.inference.rounded_fits import allowing_for_rounding
from gofreg.inputs.formula.expressions import missing_values
from gofreg.inputs.formula.histories import UNIT_COLUMNS
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import CHECKED_COLUMNS
from gofreg.numerics import Array

_ENOUGH_TO_CHOOSE = 2000  # rows on which rival remedies are compared
# Each parameter must then gain 4 in twice the log-likelihood, about as in a test at the 5% level.
_MORE_PENALTY = 2
_ENOUGH_UNITS = 50
_PRINTED = 0.05  # A smaller gain in AIC is printed as 0.0.


@dataclass(frozen=True)
class Trial:
    """A remedy's fit to some of its parent's `rows`, and how much it lowers AIC and the `score`.

    If missing values cost it rows, it is not `comparable`, and its gains are those on its own.
    """

    fit: Fitted
    rows: Array
    comparable: bool
    gain: float
    score_gain: float

    @property
    def mended(self) -> Mended:
        return Mended(self.fit.estimate, covariates_of(self.fit.problem), self.rows)


def score(aic: float, size: int) -> float:
    """AIC, with the further penalty by which the plainer of two rivals is preferred."""
    return aic + _MORE_PENALTY * size


def best(parent: Parent, outlines: Sequence[Outline]) -> Trial | None:
    """Fit the best of some remedies that lowers AIC, or return None if none does.

    A wide model is too slow for a comparison, and gets the first remedy that can be fitted.
    """
    if len(outlines) > 1 and parent.problem.model.size <= CHECKED_COLUMNS:
        outlines = list(ranked(parent, outlines)) or outlines
    trials = filter(None, (tried(parent, outline, last=True) for outline in outlines))
    return next((trial for trial in trials if trial.gain > _PRINTED), None)


def tried(parent: Parent, outline: Outline, last: bool = False) -> Trial | None:
    """Fit a remedy as it would be fitted if it were pasted, or return None if it can't be.

    A search that took the times as exact goes on doing so until its `last` fit.
    """
    try:
        rows = parent.problem.observations
        problem, kept = _posed(parent, outline, rows.afresh(parent.problem.formula.response))
        fit = parent.fitted(problem)
        fit = allowing_for_rounding(fit) if last or rows.seem_rounded else fit
        whole = len(kept) == parent.problem.sample.rows
        return Trial(fit, kept, whole, *_gains(parent, fit.problem, fit.estimate))
    except Exception as error:
        passed_over(str(outline), error)
        return None


def ranked(
    parent: Parent, outlines: Iterable[Outline], enough: int = _ENOUGH_TO_CHOOSE
) -> dict[Outline, float]:
    """Return about how much each remedy lowers the `score`, on `enough` of the rows.

    The best comes first, and those whose estimate is at a bound come last.
    """
    if parent.problem.sample.rows > 2 * enough:
        own = parent.problem.formula.outline
        parent = roughly(parent, own, _some_units(parent.problem, enough)) or parent
    found = {}
    for outline in outlines:
        if child := roughly(parent, outline):
            gain = _gains(parent, child.problem, child.estimate)[1]
            found[outline] = bool(child.estimate.optimum.runaway.any()), -gain
    return {outline: -found[outline][1] for outline in sorted(found, key=found.__getitem__)}


def roughly(parent: Parent, outline: Outline, rows: Observations | None = None) -> Parent | None:
    """Fit an edit only as far as a ranking needs, or return None if it can't be fitted."""
    try:
        with np.errstate(all="ignore"):
            child = parent.roughly(_posed(parent, outline, rows)[0])
    except Exception as error:
        passed_over(str(outline), error)
        return None
    return child if child.estimate.optimum.found[0] else None


def _posed(
    parent: Parent, outline: Outline, rows: Observations | None = None
) -> tuple[Problem, Array]:
    """Apply an edit to the rows that have all of its columns, and say which rows those are."""
    formula, rows = parent.parsed(outline), rows or parent.problem.observations
    new = formula.aliases.names[len(parent.problem.formula.aliases.names) :]
    if of_units := set(new) & set(UNIT_COLUMNS):
        rows = rows.with_unit_columns(formula.aliases, of_units)
    kept = np.arange(rows.sample.rows)
    if gaps := list(missing_values(formula.right_side, rows.frame).values()):
        lost = np.any(gaps, axis=0)
        kept, rows = np.flatnonzero(~lost), rows.without(lost, "with a missing value")
    return parent.posed(formula, rows), kept


def _gains(parent: Parent, problem: Problem, estimate: Estimate) -> tuple[float, float]:
    """How much an estimate lowers its parent's AIC on the same rows, and how much its `score`."""
    if problem.sample.rows < parent.problem.sample.rows:
        if (same := roughly(parent, parent.problem.formula.outline, problem.observations)) is None:
            return 0.0, 0.0
        parent = same
    gain = _aic(parent.estimate) - _aic(estimate)
    return gain, score(gain, parent.problem.model.size - problem.model.size)


def _aic(estimate: Estimate) -> float:
    with np.errstate(all="ignore"):
        # A search's own value is that of a likelihood with any kinks rounded.
        loglik = log_likelihood(estimate) if estimate.model.kinked else estimate.optimum.value
        return float(2 * effective_size(estimate) - 2 * loglik[0])


def _some_units(problem: Problem, enough: int) -> Observations:
    """About so many of the rows, of which a unit's stay together."""
    sample = problem.sample
    units = sample.unit_codes if sample.codes.declared is None else sample.codes.declared
    total = units.max() + 1
    count = max(enough * total // sample.rows, min(total, _ENOUGH_UNITS))
    chosen = np.random.default_rng(0).choice(total, count, replace=False)
    return problem.observations.subset(np.flatnonzero(np.isin(units, chosen)))
