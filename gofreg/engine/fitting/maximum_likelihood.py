"""The search for the likelihood's highest maximum."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gofreg.engine.fitting import boundary_threshold, starts
from gofreg.engine.fitting.ascent import WIDTHS, climb
from gofreg.engine.fitting.effort import QUICK, ROUGH, THOROUGH, Effort
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.improper_maxima import family_flaws
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.quadrature_starts import rough_starts
from gofreg.engine.fitting.ridges import followed, profiles
from gofreg.engine.fitting.slow_limits import levelled
from gofreg.engine.model.family import Family
from gofreg.engine.model.model import Model
from gofreg.engine.model.population import FIRST_SPREAD, FRAILTY
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse
from gofreg.numerics.newton import Optimum, maximize

_DECLARED, _RIVALS, _EDGE_ITERATIONS = 32, 8, 100
_WIDE = 8  # A family with so many starts has searched more shrewdly than a grid could.
_THINNED_ROWS, _MANY_ROWS = 1500, 20_000
# Where time is short, climb only a rival that starts within this much, for each event, of the
# maximum. The generalized gamma's start about 0.015 below the limits that they stand for.
_WITHIN_REACH = 0.02
_AS_HIGH = 1e-4  # A twin whose log-likelihood is within this of the maximum is the same maximum.
# A climb by a borrowed curvature ends within a tenth of a standard error, before a last step. It
# is given up unless each step divides the squared distance by the second number.
_SETTLED, _SETTLING = 1e-2, 10


def maximum_likelihood(
    model: Model, sample: Sample, start: Array | None = None, effort: Effort | None = None
) -> Estimate:
    """Fit each sample, trying ever wider sets of starting points on those that resist.

    `start` has coordinates known to be close, such as the truth of a simulation, in one
    row or in a row for each sample.
    """
    effort = effort or Effort.usual(sample, warm=start is not None)
    if not model.size:
        return Estimate(model, sample, _nothing_to_fit(model, sample), "full")
    if (origin := boundary_threshold.coordinate(model, sample)) is None:
        return Estimate(model, sample, _searched(model, sample, start, effort), "full")
    optimum = _on_edge(model, sample, origin)
    # With the rate alone beside the threshold, the likelihood rises all the way to the edge.
    rivalled = len(model.free) > 2 and effort is THOROUGH
    if (index := np.flatnonzero(~optimum.found | rivalled)).size:
        start = start if start is None or len(start) == 1 else start[index]
        inside = _searched(model, sample.take(index), start, effort)
        better = np.flatnonzero(~optimum.found[index] | (inside.merit > optimum.merit[index]))
        optimum = optimum.replaced(index[better], inside.take(better))
    return Estimate(model, sample, optimum, "full")


def near(estimate: Estimate, sample: Sample) -> Estimate:
    """Fit a batch of samples that differ only slightly from the one behind an estimate.

    Its curvature then serves them too, and gradients are enough to climb by. Where those don't
    soon settle, the usual search takes over.
    """
    model, known, live = estimate.model, estimate.optimum, np.arange(len(sample))
    if not model.size or model.kinked or known.runaway.any() or estimate.edge is not None:
        return maximum_likelihood(model, sample, estimate.theta, ROUGH)
    likelihood, covariance = Likelihood(model, sample), inverse(known.curvature)[0]
    ends, left = known.take(0 * live), np.full(len(live), np.inf)
    slow = np.zeros(len(live), dtype=bool)
    while live.size:
        value, gradient = likelihood.gradients(ends.point[live], live)
        step = gradient @ covariance
        gain = np.sum(step * gradient, axis=1)
        slow[live] = ~(gain < np.maximum(left[live] / _SETTLING, _SETTLED))
        ends.point[live] = np.where(
            (gain < left[live])[:, None], ends.point[live] + step, known.point
        )
        ends.value[live], left[live] = value + gain / 2, gain
        live = live[(gain >= _SETTLED) & ~slow[live]]
    if (index := np.flatnonzero(slow)).size:
        again = maximum_likelihood(model, sample.take(index), ends.point[index], ROUGH)
        ends = ends.replaced(index, again.optimum)
    return Estimate(model, sample, ends, "full")


def _on_edge(model: Model, sample: Sample, origin: int) -> Optimum:
    """Hold each threshold at the first event. That is a maximum if the likelihood rises to it."""
    likelihood, samples = Likelihood(model, sample), np.arange(len(sample))
    candidates = starts.declared(model, sample, keep=_DECLARED)
    candidates = starts.searched(model, sample, keep=_RIVALS) if candidates is None else candidates
    candidates[..., origin] = boundary_threshold.place(model, sample)[:, None]
    point = starts.best(likelihood, candidates, 1)[:, 0]
    optimum = profiles(likelihood, point, np.full(len(sample), origin), _EDGE_ITERATIONS)
    optimum.point[:, origin] = point[:, origin]
    _, gradient, hessian = likelihood.derivatives(optimum.point, samples)
    slope, curvature = gradient[:, origin], -hessian
    curvature[:, origin] = curvature[:, :, origin] = 0
    curvature[:, origin, origin] = boundary_threshold.curvature(slope, sample.events)
    proper = optimum.found & (slope > 0) & (np.ptp(sample.values, axis=1) > 0)
    for holds in family_flaws(model, sample, optimum.point).values():
        proper &= ~holds
    return replace(optimum, curvature=curvature, found=proper)


def _searched(model: Model, sample: Sample, start: Array | None, effort: Effort) -> Optimum:
    if (model.tvc or model.frailty) and start is None:
        start = _from_plainer(model, sample)
    rough = None if start is not None else _thinned_fit(model, sample)
    if rough is not None and not rough.runaway.any():
        nearer = None if sample.design else rough_starts(model, sample, rough.point)
        start = rough.point if nearer is None else nearer[0]

    if model.frailty and start is not None:
        start = np.where(
            np.array(model.names) == FRAILTY, np.maximum(np.abs(start), FIRST_SPREAD / 2), start
        )

    def known(part: Sample) -> Array | None:
        return None if start is None else start[:, None, :] + np.zeros((len(part), 1, 1))

    def declared(part: Sample) -> Array | None:
        return starts.declared(model, part, keep=_DECLARED if part.rows < _MANY_ROWS else 3)

    def sketch(part: Sample) -> Array | None:
        return None if start is not None or rough else rough_starts(model, part)

    def searched(part: Sample) -> Array | None:
        if rough is not None and start is None:  # The wide search is done; one more start will do.
            return rough.point[:, None, :]
        if effort.close and type(model.family).start is not Family.start:
            return None  # One that resists the truth and the family's own starts has no top.
        return starts.searched(model, part, keep=2 * len(model.free) or 1)

    optimum, pending, part = None, np.arange(len(sample)), sample
    for source in (known, declared, sketch, searched):
        if (candidates := source(part)) is None:
            continue
        # With few parameters, a grid's starts nearly always lead to the same maximum.
        alike = source is searched and len(model.free) <= 2
        attempt = climb(model, part, candidates, effort, alike=alike)
        optimum = attempt if optimum is None else optimum.improved(pending, attempt)
        # A search that ran off to infinity may have missed a finite maximum.
        doubtful = optimum.runaway.any(axis=1) & (effort is THOROUGH)
        pending = np.flatnonzero(~optimum.found | doubtful)
        if not pending.size or (source is declared and candidates.shape[1] >= _WIDE):
            break
        part = sample.take(pending)
    assert optimum is not None
    if effort is THOROUGH and len(sample) == 1 and starts.may_hide_maxima(model):
        optimum = _widened(model, sample, optimum)
    optimum = _challenged(model, sample, optimum, effort)
    if effort is THOROUGH and not model.kinked:
        optimum = followed(
            model, sample, optimum, lambda point: climb(model, sample, point[:, None], effort)
        )
        optimum = levelled(model, sample, optimum)
    return _in_order(model, sample, optimum, effort)


def _widened(model: Model, sample: Sample, optimum: Optimum) -> Optimum:
    """Look for a higher maximum from many starts, on a few rows and without covariates."""
    plain, few = Model(model.family, model.fixed), replace(starts.thinned(sample, 250), design={})
    if (tops := rough_starts(plain, few, widely=True)) is None:
        tops = climb(plain, few, starts.widely(plain, few), QUICK, iterations=40).point[None]
    candidates = optimum.point[:, None].repeat(min(tops.shape[1], _RIVALS), axis=1)
    candidates[..., : plain.size] = tops[:, :_RIVALS]
    found = climb(model, sample, np.nan_to_num(candidates), THOROUGH)
    return optimum.improved(np.arange(1), found)


def _from_plainer(model: Model, sample: Sample) -> Array | None:
    """A start from the fit without time-varying effects or frailty, whose steps cost far less."""
    columns = {name: x for name, x in model.columns.items() if name not in model.tvc}
    design = {name: sample.design[name] for name in columns}
    steady = replace(model, columns=columns, frailty=False)
    optimum = maximum_likelihood(steady, replace(sample, design=design), effort=QUICK).optimum
    if not optimum.found.all() or (optimum.runaway.any() and not model.frailty):
        return None
    start = starts.origin(model, len(sample))
    start[:, [model.names.index(name) for name in steady.names]] = optimum.point
    return start


def _thinned_fit(model: Model, sample: Sample) -> Optimum | None:
    """Search a few rows of a large sample, and return the end if it is an answer."""
    # Slopes need more rows to come close, and those rows are thinned in their turn.
    rows = max(_THINNED_ROWS, sample.rows // 60) if sample.design else _THINNED_ROWS
    if (small := starts.thinned(sample, rows)) is sample:
        return None
    rough = maximum_likelihood(model, small, effort=QUICK).optimum
    return rough if rough.found[0] else None


def rough_fit(model: Model, sample: Sample) -> Array:
    """Return a point near each sample's maximum, or at least on the way to it."""
    if not model.size:
        return np.empty((len(sample), 0))
    candidates = starts.declared(model, sample, keep=1)
    if candidates is None:
        candidates = starts.searched(model, sample, keep=1)
    likelihood = Likelihood(
        replace(model, family=model.family.smoothed(0.1) or model.family), sample
    )
    return maximize(
        likelihood.derivatives, candidates[:, 0], model.unitless, 0.05, iterations=8
    ).point


def _nothing_to_fit(model: Model, sample: Sample) -> Optimum:
    theta = np.empty((len(sample), 0))
    value = Likelihood(model, sample).values(theta, np.arange(len(sample)))
    return Optimum(
        theta, value, np.empty((len(sample), 0, 0)), np.isfinite(value), theta.astype(int)
    )


def _baseline(model: Model, optimum: Optimum) -> Mapping[str, Array]:
    """The parameters where the standardized covariates are 0."""
    return Model(model.family, model.fixed).at(optimum.point[:, : len(model.free)]).params


def _challenged(model: Model, sample: Sample, optimum: Optimum, effort: Effort) -> Optimum:
    """Climb the other maxima that the family knows of."""
    times = sample.values
    if sample.design:
        times = model.at(optimum.point, sample.design).baseline_time(times)
    guess = model.family.rivals(times, sample.event, **_baseline(model, optimum))
    if guess is None:
        return optimum
    likelihood, index = Likelihood(model, sample), np.arange(len(sample))
    candidates = starts.substitute(model, optimum.point, guess)
    candidates = starts.best(likelihood, candidates, _RIVALS if effort is THOROUGH else 3)
    if (effort is not THOROUGH or sample.rows > _MANY_ROWS) and not model.kinked:
        heights = [likelihood.values(points, index) for points in candidates.swapaxes(0, 1)]
        far = optimum.value - heights > 2 + _WITHIN_REACH * sample.event_weight
        far |= np.isnan(heights) & far.any(axis=0)
        if not (index := np.flatnonzero(~far.all(axis=0))).size:
            return optimum
        if effort.close:  # Any that is out of reach becomes NaN, which ends its search at once.
            candidates = np.where(far.T[..., None], np.nan, candidates)
    # A rival that is a maximum shows it within a few steps. The rest would crawl to the first one.
    # Beside one limit, a higher one takes longer to show.
    steps = 60 if optimum.runaway.any() and effort is THOROUGH else 12
    rivals = climb(model, sample.take(index), candidates[index], effort, WIDTHS[-1:], steps)
    optimum = optimum.improved(index, rivals)
    if (unsettled := np.flatnonzero(~optimum.found)).size:
        ends = optimum.point[unsettled, None]
        again = climb(model, sample.take(unsettled), ends, effort, WIDTHS[2:])
        optimum = optimum.improved(unsettled, again)
    return optimum


def _in_order(model: Model, sample: Sample, optimum: Optimum, effort: Effort) -> Optimum:
    """Move to the twin of each maximum that the family reports, if it is as high."""
    if (guess := model.family.in_order(**_baseline(model, optimum))) is None:
        return optimum
    twins = starts.substitute(model, optimum.point, guess)
    moved = ~np.isclose(twins[:, 0], optimum.point).all(axis=1)
    if not (index := np.flatnonzero(moved & optimum.found)).size:
        return optimum
    # Fixed values and covariates can break the symmetry, so the twin must prove itself.
    again = climb(model, sample.take(index), twins[index], effort, WIDTHS[2:])
    return optimum.improved(index, again, handicap=_AS_HIGH)
