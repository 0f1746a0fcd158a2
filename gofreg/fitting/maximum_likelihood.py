"""The search for the likelihood's highest maximum."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gofreg.fitting import starts
from gofreg.fitting.estimate import Estimate, tolerance
from gofreg.fitting.flaws import flaws, may_be_flawed
from gofreg.fitting.likelihood import Likelihood
from gofreg.fitting.ridges import followed
from gofreg.model.model import Model
from gofreg.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.newton import Optimum, maximize

# The widths over which a kink is rounded, one after another.
_WIDTHS = 10.0 ** -np.array([0, 1, 2, 3, 5, 7, 9])
_DECLARED, _RIVALS = 32, 8
_THINNED_ROWS = 1500


def maximum_likelihood(model: Model, sample: Sample, start: Array | None = None) -> Estimate:
    """Fit each sample, trying ever wider sets of starting points on those that resist.

    `start` has coordinates known to be close, such as the truth of a simulation, in one
    row or in a row for each sample.
    """
    if not model.size:
        return Estimate(model, sample, _nothing_to_fit(model, sample), "full")
    sources: list[Callable[[Sample], Array | None]] = [
        lambda part: None if start is None else start[:, None, :] + np.zeros((len(part), 1, 1)),
        lambda part: starts.declared(model, part, keep=_DECLARED if part.rows < 20_000 else 3),
        lambda part: starts.searched(model, part, keep=2 * len(model.free) or 1),
    ]
    if start is None and (small := starts.thinned(sample, _THINNED_ROWS)) is not sample:
        rough = maximum_likelihood(model, replace(small, simulated=True)).optimum
        start = rough.point if rough.found[0] and not rough.runaway.any() else None
        if rough.found[0] and start is None:  # The wide search is done; one more start will do.
            sources[2] = lambda part: rough.point[:, None, :]
    optimum, pending, part = None, np.arange(len(sample)), sample
    for source in sources:
        if (candidates := source(part)) is None:
            continue
        attempt = _climb(model, part, candidates, _WIDTHS)
        optimum = attempt if optimum is None else optimum.improved(pending, attempt)
        # A search that ran off to infinity may have missed a finite maximum.
        doubtful = optimum.runaway.any(axis=1) & (not sample.simulated)
        pending = np.flatnonzero(~optimum.found | doubtful)
        if not pending.size:
            break
        part = sample.take(pending)
    assert optimum is not None
    optimum = _challenged(model, sample, optimum)
    if not sample.simulated and not model.kinked:
        optimum = followed(
            model, sample, optimum, lambda point: _climb(model, sample, point[:, None], _WIDTHS)
        )
    return Estimate(model, sample, _in_order(model, sample, optimum), "full")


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


def _challenged(model: Model, sample: Sample, optimum: Optimum) -> Optimum:
    """Climb the other maxima that the family knows of."""
    if sample.design:
        return optimum
    guess = model.family.rivals(sample.values, sample.event, **model.at(optimum.point).params)
    if guess is None:
        return optimum
    candidates = starts.substitute(model, optimum.point, guess)
    keep = 3 if sample.simulated else _RIVALS
    candidates = starts.best(Likelihood(model, sample), candidates, keep)
    # A rival that is a maximum shows it within a few steps. The rest would crawl to the first one.
    rivals = _climb(model, sample, candidates, _WIDTHS[-1:], iterations=12)
    optimum = optimum.improved(np.arange(len(sample)), rivals)
    if (unsettled := np.flatnonzero(~optimum.found)).size:
        again = _climb(model, sample.take(unsettled), optimum.point[unsettled, None], _WIDTHS[2:])
        optimum = optimum.improved(unsettled, again)
    return optimum


def _in_order(model: Model, sample: Sample, optimum: Optimum) -> Optimum:
    """Move to the twin of each maximum that the family reports, if it is as high."""
    baseline = Model(model.family, model.fixed).at(optimum.point[:, : len(model.free)])
    if (guess := model.family.in_order(**baseline.params)) is None:
        return optimum
    twins = starts.substitute(model, optimum.point, guess)
    moved = ~np.isclose(twins[:, 0], optimum.point).all(axis=1)
    if not (index := np.flatnonzero(moved & optimum.found)).size:
        return optimum
    # Fixed values and covariates can break the symmetry, so the twin must prove itself.
    again = _climb(model, sample.take(index), twins[index], _WIDTHS[2:])
    return optimum.improved(index, again, handicap=1e-4)


def _climb(
    model: Model, sample: Sample, candidates: Array, widths: Array, iterations: int = 400
) -> Optimum:
    """Run Newton's method from every candidate, and return each sample's best end."""
    samples, count, size = candidates.shape
    owner, point = np.repeat(np.arange(samples), count), candidates.reshape(-1, size)
    crawl = 5e-2 if sample.simulated else 1e-4

    def hopeless(x: Array, i: Array) -> Array:
        if not may_be_flawed(model, x):
            return np.zeros(len(x), dtype=bool)
        reasons = flaws(model, sample if samples == 1 else sample.take(owner[i]), x)
        return np.any([np.zeros(len(x), dtype=bool), *reasons.values()], axis=0)

    def run(family: object, start: Array, enough: float) -> Optimum:
        likelihood = Likelihood(replace(model, family=family), sample)

        def objective(x: Array, i: Array) -> tuple[Array, Array, Array]:
            return likelihood.derivatives(x, owner[i])

        return maximize(objective, start, model.unitless, enough, crawl, iterations, hopeless)

    if not model.kinked:
        ends = run(model.family, point, tolerance(sample))
    else:
        previous = point
        for i, width in enumerate(widths[:-1]):
            point = reached = run(model.family.smoothed(width), point, 1e-3 * width).point
            if i > 1:  # Close to a kink, the maximum moves in step with the width.
                ratio = (width - widths[i + 1]) / (widths[i - 1] - width)
                point = reached + (reached - previous) * ratio
            previous = reached
        ends = run(model.family.smoothed(widths[-1]), point, 1e-12)
    return ends.take(ends.merit.reshape(samples, count).argmax(axis=1) + count * np.arange(samples))
