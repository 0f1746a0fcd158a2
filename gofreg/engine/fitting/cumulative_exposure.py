"""Covariates that change within a history, and stretch time: Nelson's cumulative exposure.

A subject's age under the baseline is the integral of exp(-x(s)'b). Within one piece that is
(t - origin) exp(-x'b), where the origin depends on b through the earlier pieces. Near any b it is
linear, and so is a predictor like any other, with a design and an offset. The fit alternates
between that form and its maximum. Where the two agree, the gradient is the exact likelihood's.
"""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.likelihood import Likelihood, log_likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.model import ORIGIN, TIME, Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import sum_before_in_unit

_ROUNDS, _HALVINGS = 60, 8
_SETTLED = 1e-10  # a round's squared step, in standard errors
_STEP = 1e-4  # of the differences for the curvature, in standard errors


def accumulates(model: Model, sample: Sample) -> bool:
    """Whether some subject's stretch of time changes from one piece to the next."""
    if sample.subject is None or TIME not in model.columns:
        return False
    return bool(np.diff(sample.design[TIME], axis=0)[~sample.first_pieces[1:]].any())


def origins(starts: Array, first: Array, stretch: Array, columns: Array) -> tuple[Array, Array]:
    """Return each piece's origin, and its gradient in the coefficients of these columns.

    Before its first piece a subject had that piece's covariates, and in a gap the last ones seen.
    """
    before = np.arange(len(starts)) - ~first
    gained = np.where(first, starts, starts - starts[before]) * np.exp(-stretch[before])
    rises = np.column_stack([gained, -gained[:, None] * columns[before]])
    sums = rises + sum_before_in_unit(rises.T, first).T
    age, slopes, pace = sums[:, 0], sums[:, 1:], np.exp(stretch)
    return starts - age * pace, -pace[:, None] * (slopes + age[:, None] * columns)


def linearized(estimate: Estimate) -> Estimate:
    """The same estimate, with each piece's origin as a predictor that is exact there."""
    model, sample, theta = estimate.model, estimate.sample, estimate.theta
    assert sample.entry is not None
    time = next(p for p in model.predictors if p.name == TIME)
    stretch, columns = time.effect(theta, sample.design)[0], time.covariates(sample.design)
    origin, slopes = origins(sample.entry[0], sample.first_pieces, stretch, columns)
    matrix = np.column_stack([slopes, origin - slopes @ theta[0, time.slopes]])
    sample = replace(sample, design={**sample.design, ORIGIN: matrix})
    return replace(estimate, model=replace(model, accumulates=True), sample=sample)


def accumulated(plain: Estimate) -> Estimate:
    """Go from the estimate that takes each piece alone to that with cumulative exposure."""
    now = _at(plain, plain.theta)
    for _ in range(_ROUNDS):
        top = maximum_likelihood(now.model, replace(now.sample, simulated=True), now.theta).optimum
        step, value = top.point - now.theta, log_likelihood(now)
        if not top.found[0]:
            break
        if top.runaway.any() or (step @ top.curvature[0] @ step.T).item() < _SETTLED:
            final = _at(replace(plain, optimum=top), top.point)
            optimum = replace(top, value=log_likelihood(final))
            if not top.runaway.any():
                optimum = replace(optimum, curvature=_curvature(final))
            return replace(final, optimum=optimum)
        steps = (_at(plain, now.theta + step / 2**k) for k in range(_HALVINGS))
        better = next((each for each in steps if log_likelihood(each) >= value - _SETTLED), None)
        if better is None:
            break
        now = better
    return replace(now, optimum=replace(now.optimum, found=np.array([False])))


def _at(estimate: Estimate, theta: Array) -> Estimate:
    return linearized(replace(estimate, optimum=replace(estimate.optimum, point=theta)))


def _curvature(estimate: Estimate) -> Array:
    """The linear form lacks the origin's own curvature, so take differences of the gradient."""

    def gradient(theta: Array) -> Array:
        moved = _at(estimate, theta)
        return Likelihood(moved.model, moved.sample).derivatives(theta, np.zeros(1, int))[1][0]

    steps = _STEP / np.sqrt(np.abs(np.diag(estimate.optimum.curvature[0])))
    falls = [gradient(estimate.theta - x) - gradient(estimate.theta + x) for x in np.diag(steps)]
    curvature = np.array(falls) / (2 * steps[:, None])
    return (curvature + curvature.T)[None] / 2
