"""Saying in plain words why a fit doesn't exist, or needs care."""

from dataclasses import replace

import numpy as np

from gofreg.builtin.estimators import MaxSpacing
from gofreg.builtin.families import GeneralizedF, GeneralizedGamma, SkewNormal
from gofreg.core import CellRule, Estimate, Family, Sample, real
from gofreg.engine.fitting import boundary_threshold
from gofreg.engine.fitting.improper_maxima import STALLED, flaws
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.fitting.pilots import interior
from gofreg.engine.fitting.slow_limits import stopped_short
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.family_validation import require_identifiable, require_integrable
from gofreg.engine.model.model import TIME
from gofreg.engine.model.population import FRAILTY
from gofreg.errors import DataError, FitError, counted, listed
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array

_ENOUGH_CLUSTERS = 20  # From here, the calibration study's levels lay between 3% and 7%.


def require_maximum(problem: Problem, estimate: Estimate, estimator: str) -> None:
    """Raise an error unless the search ended at a maximum, or where the criterion levels off."""
    model, sample, optimum = problem.model, problem.sample, estimate.optimum
    if optimum.runaway.any() or not optimum.found[0]:
        require_identifiable(model, sample.values)
    if optimum.found[0]:
        _require_distinct_effects(problem, estimate)
        return
    if estimator != "mle" and model.size:
        lead = f"{estimator} did not converge for {model}: it has no optimum on these data"
        pilot = maximum_likelihood(model, sample)
        if pilot.optimum.found[0]:
            cells = " or other cells" if estimate.cells is not None else ""
            raise FitError(f'{lead}; try estimator="mle"{cells}')
        raise FitError(f"{lead}, and {_without_maximum(problem, pilot)}")
    raise FitError(_without_maximum(problem, estimate))


def _without_maximum(problem: Problem, estimate: Estimate) -> str:
    """Say why the search for the likelihood's maximum failed, and what to do."""
    model, sample, optimum = problem.model, problem.sample, estimate.optimum
    if sample.dimension == 1:
        ended = not np.isnan(optimum.value[0])
        reasons = flaws(model, sample, estimate.theta, STALLED) if ended else {}
        if reason := next((reason for reason, holds in reasons.items() if holds[0]), None):
            return f"the likelihood of {model} has no proper maximum: {reason}{_way_out(estimate)}"
        require_integrable(model, estimate.theta, float(np.max(sample.values)))
        failures = np.unique(sample.values[sample.event > 0])
        if len(failures) == 1 and model.size:
            cause = "all events are tied" if sample.events[0] > 1 else "there is only one event"
            later = " and no row outlasts that time" if failures[0] == sample.values.max() else ""
            return (
                f"the likelihood of {model} has no maximum: {cause}{later}, so it keeps rising as "
                "the distribution narrows; fix a parameter or use a one-parameter family"
            )
    # A plugin's author can help the search, which otherwise knows nothing of the parameters.
    unguided = type(model.family).start is Family.start
    mend = "; or give the family a `start` method that suggests values" if unguided else ""
    if np.isnan(optimum.value[0]):
        return (
            f"the likelihood of {model} is zero or undefined at every point tried; check any fixed "
            f"parameters against the data's scale{mend}"
        )
    values = {**estimate.distribution.params, FRAILTY: estimate.distribution.frailty}
    last = ", ".join(f"{name} = {np.mean(values[name]):.3g}" for name in model.free)
    return (
        f"the fit of {model} did not converge: the likelihood seems to have no maximum, and was "
        f"still rising at {last}; fix a parameter or use a simpler model{mend}"
    )


def _way_out(failed: Estimate) -> str:
    """Where an end of the support has met an event, name what has been tried and works."""
    model, sample = failed.model, failed.sample
    if boundary_threshold.starts_at_once(model) and (
        obstacle := boundary_threshold.obstacle(model, sample)
    ):
        return f". A threshold can't be estimated by the first event with {obstacle}"
    pilot = interior(failed)
    if not pilot.optimum.found[0] or pilot.optimum.runaway.any():
        return ""
    ways, spacing = [], MaxSpacing()
    suits = sample.kind in spacing.takes and not sample.design
    if suits and spacing.estimate(pilot, CellRule()).optimum.found[0]:
        ways.append('estimator="max_spacing"')
    origin = model.family.time_origin
    if origin in model.free and origin not in model.columns:
        value = pilot.theta[0, model.free.index(origin)]
        # Enough digits to keep its distance from the first event.
        distance = abs(boundary_threshold.place(model, sample)[0] - value)
        value = round(float(value), 1 - int(np.floor(np.log10(distance))))
        fixed = replace(model, fixed={**model.fixed, origin: value})
        if maximum_likelihood(fixed, sample).optimum.found[0]:
            ways.append(str(fixed))
    return f". These data can be fitted with {' or with '.join(ways)}" if ways else ""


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
            domain = model.parameters[name] if name in model.free else real
            end = f"{domain.upper if sign > 0 else domain.lower:g}".replace("inf", "infinity")
            ends += [f"{name} goes to {end}"] if sign else []
        empty = problem.levels_without_events()
        cause = (
            f"there are no events in {listed(empty)}, so a coefficient is infinite and "
            if empty
            else ""
        )
        climbed = "likelihood" if estimate.cells is None else "estimator's criterion"
        found.append(
            f"{cause}the estimate is at a bound: the {climbed} has no finite maximum, and levels "
            f"off as {listed(ends)}. The values shown stand for that limit, "
            "and p-values may not hold"
        )
        if estimate.efficiency == "full" and stopped_short(estimate):
            found[-1] += ". Floats can't follow it further, so the log-likelihood is a little low"
    sample, law = problem.sample, estimate.distribution
    if sample.dimension > 1:
        return found
    if estimate.edge is not None:
        found.append(
            f"the {model.free[estimate.edge]} is estimated by the least value, and the true one "
            "lies below it. Its interval and draws allow for that, and tests take it as known"
        )
    first, last = (
        law.ends if boundary_threshold.has_moving_ends(model, estimate.theta) else (-np.inf, np.inf)
    )
    if sample.background is None and np.any(
        (sample.weights > 0) & ((sample.ends[1] < first) | (sample.ends[0] > last))
    ):
        found.append(
            "some values lie outside the fitted support, so the likelihood is 0; "
            "this estimator doesn't look at the extremes"
        )
    one_event = sample.values[:, :1], np.ones((1, 1))
    rivals = sample.design and model.family.rivals(*one_event, **model.at(estimate.theta).params)
    # Rivals that lie beside the events are many, and covariates move each event's own.
    if rivals and not isinstance(model.family, GeneralizedGamma | GeneralizedF | SkewNormal):
        found.append(
            f"the likelihood of {model} can have several maxima, "
            "and with covariates the highest isn't assured"
        )
    if (
        TIME in model.columns
        and np.isinf(replace(law, trial=True).quantile(np.array([[0.99]]))).any()
    ):
        found.append(
            f"under {model} some never fail, and covariates that stretch time can't change how "
            'many; to let them, give the family effect="ph"'
        )
    times = law.baseline_time(sample.values)
    return found + model.family.cautions_at(times, sample.event, sample.frequencies, **law.params)


def few_clusters(sample: Sample) -> list[str]:
    """Warn where too little is known of how clusters, or heavily weighted rows, vary."""
    if not sample.robust or (clusters := Clusters.of(sample)).effective >= _ENOUGH_CLUSTERS - 0.5:
        return []
    if sample.codes.cluster is None:
        what = f"the weights are so uneven that {clusters.effective:.0f} rows decide the variance"
    elif clusters.count < _ENOUGH_CLUSTERS:
        what = f"there are only {clusters.count:.0f} clusters"
    elif clusters.effective < _ENOUGH_CLUSTERS / 2:
        what = f"a few clusters are so large that they count as {clusters.effective:.0f} equal ones"
    else:
        return []
    return [
        f"{what}, so the robust standard errors are rough; the intervals are widened for that, "
        "and the tests have little power"
    ]


def last_unit(rows: Observations) -> list[str]:
    """Account for the events of a unit of rounding within which the study ended."""
    if (lost := round(rows.as_recorded.sample.events[0] - rows.sample.events[0])) <= 0:
        return []
    return [
        f"the study seems to have ended partway through a unit, so that unit's "
        f"{counted(lost, 'event')} count only as having reached it. To use them, give the rows "
        "that were censored there the exact time of the end"
    ]
