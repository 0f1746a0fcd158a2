"""Saying in plain words why a fit doesn't exist, or why a p-value is shaky."""

import numpy as np

from gofreg.core import Estimate, Outcome, real
from gofreg.errors import DataError, FitError, listed
from gofreg.formula.problem import Problem
from gofreg.model.vetting import require_identifiable, require_integrable
from gofreg.numerics import Array

_SMALL_EXPECTED = 4


def require_maximum(problem: Problem, estimate: Estimate, estimator: str) -> None:
    """Raise an error unless the search ended at a maximum, or where the criterion levels off."""
    model, sample, optimum = problem.model, problem.sample, estimate.optimum
    if optimum.runaway.any() or not optimum.found[0]:
        require_identifiable(model, sample.values)
    if optimum.found[0]:
        _require_distinct_effects(problem, estimate)
        return
    if estimator != "mle" and model.size:
        raise FitError(
            f"{estimator} did not converge for {model}: it has no optimum on these data; "
            "try mle or other cells"
        )
    if sample.dimension == 1:
        require_integrable(model, estimate.theta, float(np.max(sample.values)))
        failures = np.unique(sample.values[sample.event > 0])
        if len(failures) == 1 and model.size:
            cause = "all events are tied" if sample.events[0] > 1 else "there is only one event"
            later = " and no row outlasts that time" if failures[0] == sample.values.max() else ""
            raise FitError(
                f"the likelihood of {model} has no maximum: {cause}{later}, so it keeps rising as "
                "the distribution narrows; fix a parameter or use a one-parameter family"
            )
    if not np.isfinite(optimum.value[0]):
        raise FitError(
            f"the likelihood of {model} is zero or undefined at every point tried; check any fixed "
            "parameters against the data's scale"
        )
    values = estimate.distribution.params
    last = ", ".join(f"{name} = {np.mean(values[name]):.3g}" for name in model.free)
    raise FitError(
        f"the fit of {model} did not converge: the likelihood seems to have no maximum, and was "
        f"still rising at {last}; fix a parameter or use a simpler model"
    )


def _require_distinct_effects(problem: Problem, estimate: Estimate) -> None:
    """Catch one covariate that acts twice in the same way, as in weibull() + x + scale(x)."""
    model, loose = problem.model, estimate.optimum.runaway[0] != 0
    columns = [column for names in model.columns.values() for column in names]
    undetermined = [
        column for column, flat in zip(columns, loose[len(model.free) :], strict=True) if flat
    ]
    twice = [column for column in undetermined if undetermined.count(column) > 1]
    if twice and not problem.levels_without_events():
        raise DataError(
            f"the covariate {twice[0]!r} acts twice in ways that are collinear; "
            "keep one of its terms"
        )


def boundary_warnings(problem: Problem, estimate: Estimate, signs: Array) -> list[str]:
    """Describe an estimate at a bound, and a search that can't vouch for the highest maximum."""
    model, found = problem.model, []
    if signs.any():
        ends = []
        for name, sign in zip(model.names, signs, strict=True):
            domain = model.family.parameters[name] if name in model.free else real
            end = f"{domain.upper if sign > 0 else domain.lower:g}".replace("inf", "infinity")
            ends += [f"{name} goes to {end}"] if sign else []
        empty = problem.levels_without_events()
        cause = (
            f"there are no events in {listed(empty)}, so a coefficient is infinite and "
            if empty
            else ""
        )
        found.append(
            f"{cause}the estimate is at a bound: the likelihood has no finite maximum, and levels "
            f"off as {listed(ends)}. The values shown stand for that limit, "
            "and p-values may not hold"
        )
    one_event = problem.sample.values[..., :1], np.ones((1, 1))
    if problem.sample.design and model.family.rivals(*one_event, **model.at(estimate.theta).params):
        found.append(
            f"the likelihood of {model} can have several maxima, "
            "and with covariates the highest isn't assured"
        )
    return found


def pvalue_warnings(estimate: Estimate, outcome: Outcome, asymptotic: bool) -> list[str]:
    sample, found = estimate.sample, []
    expected = None if outcome.discrepancy is None else outcome.discrepancy.expected
    least = np.inf if expected is None else expected[expected > 1e-9].min()
    if asymptotic and least < _SMALL_EXPECTED:
        found.append(
            f"small expected counts (down to {least:.2g}) make the asymptotic p-value shaky; "
            'use fewer cells or pvalue="bootstrap"'
        )
    elif asymptotic and sample.events[0] < 15:
        found.append(
            f"with only {sample.events[0]:.0f} events the asymptotic p-value is shaky; "
            'use pvalue="bootstrap"'
        )
    # Rounding moves whole ties across a boundary: about tie**2 / 6 of variance in a cell's count.
    events, happened = sample.events[0], sample.event[0] > 0
    per_cell = events**0.6 if expected is None else events / expected.shape[1] * sample.groups
    for values in sample.values.reshape(-1, sample.rows):
        weights = sample.weights[0, happened]
        if np.all(weights == 1):
            ties = np.unique(values[happened], return_counts=True)[1]
        else:
            ties = np.bincount(np.unique(values[happened], return_inverse=True)[1], weights)
        if (ties @ ties / events - 1) ** 2 / 6 > 0.1 * per_cell:
            return [
                *found,
                f"heavy ties or rounding ({events:,.0f} values, {len(ties):,} distinct) can make "
                "the p-value too small, since the model is continuous; where there are cells, put "
                "their boundaries midway between possible values",
            ]
    return found
