"""Covariates that change within a history, and stretch time: Nelson's cumulative exposure.

A subject's age under the baseline is the integral of exp(-x(s)'b). Within one piece that is
(t - origin) exp(-x'b), where the origin depends on b through the earlier pieces. Near any b it is
linear, and so is a predictor like any other, with a design and an offset. That form has the
exact likelihood's value and gradient there, and its curvature but for terms of mean 0.
"""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting import starts
from gofreg.engine.fitting.effort import Effort
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.maximum_likelihood import rough_fit
from gofreg.engine.model.model import ORIGIN, TIME, Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import sum_before_in_unit
from gofreg.numerics.newton import maximize
from gofreg.numerics.tolerances import ROUNDING

_STEP = 1e-4  # of the differences for the curvature, in standard errors


def accumulates(model: Model, sample: Sample) -> bool:
    """Whether some subject's stretch of time changes between pieces, and its past then matters."""
    if sample.codes.subject is None or not remembers(model):
        return False
    return bool(np.diff(sample.design[TIME], axis=0)[~sample.first_pieces[1:]].any())


def remembers(model: Model) -> bool:
    """Whether covariates stretch time under a hazard that changes with age."""
    if TIME not in model.columns:
        return False
    base = Model(model.family, model.fixed)
    with np.errstate(all="ignore"):
        law = replace(base.at(np.linspace(0.3, 0.6, base.size)[None]), trial=True)
        ageless = np.ptp(law.log_hazard(np.geomspace(1e-9, 1e9, 19)[None])) < ROUNDING
    return not ageless or bool(set(model.columns) & set(model.fixed))


def origins(entry: Array, first: Array, aft: Array, columns: Array) -> tuple[Array, Array]:
    """Return each piece's origin, and its gradient in the coefficients of these columns.

    Before its first piece a subject had that piece's covariates, and in a gap the last ones seen.
    """
    before = np.arange(len(entry)) - ~first
    gained = np.where(first, entry, entry - entry[before]) * np.exp(-aft[before])
    rises = np.column_stack([gained, -gained[:, None] * columns[before]])
    sums = rises + sum_before_in_unit(rises.T, first).T
    age, slopes, pace = sums[:, 0], sums[:, 1:], np.exp(aft)
    return entry - age * pace, -pace[:, None] * (slopes + age[:, None] * columns)


def linearized(estimate: Estimate) -> Estimate:
    """The same estimate, with each piece's origin as a predictor that is exact there."""
    model, sample, theta = estimate.model, estimate.sample, estimate.theta
    assert sample.entry is not None
    time = next(p for p in model.predictors if p.name == TIME)
    aft, columns = time.effect(theta, sample.design)[0], time.covariates(sample.design)
    origin, slopes = origins(sample.entry[0], sample.first_pieces, aft, columns)
    matrix = np.column_stack([slopes, origin - slopes @ theta[0, time.slopes]])
    sample = replace(sample, design={**sample.design, ORIGIN: matrix})
    return replace(estimate, model=replace(model, accumulates=True), sample=sample)


def accumulated(plain: Estimate) -> Estimate:
    """Go from the estimate that takes each piece alone to that with cumulative exposure."""
    model, sample = plain.model, plain.sample

    def objective(theta: Array, _: Array) -> tuple[Array, Array, Array]:
        parts = [_derivatives(plain, point[None]) for point in theta]
        value, gradient, hessian = map(np.concatenate, zip(*parts, strict=True))
        return value, gradient, hessian

    # Taken alone, the pieces can suggest other effects altogether, so a search also starts at none.
    steady = replace(model, columns={}, frailty=False)
    without = starts.origin(model, 1)
    without[:, : steady.size] = rough_fit(steady, replace(sample, design={}))
    ends = maximize(
        objective,
        np.vstack([plain.theta, without]),
        model.unitless,
        Effort.usual(sample).tolerance(sample),
    )
    top = ends.take(np.array([ends.merit.argmax()]))
    final = _at(replace(plain, optimum=top), top.point)
    if top.found[0] and not top.runaway.any():
        return replace(final, optimum=replace(top, curvature=_curvature(final)))
    return final


def _derivatives(estimate: Estimate, theta: Array) -> tuple[Array, Array, Array]:
    moved = _at(estimate, theta)
    return Likelihood(moved.model, moved.sample).derivatives(theta, np.zeros(1, int))


def _at(estimate: Estimate, theta: Array) -> Estimate:
    return linearized(replace(estimate, optimum=replace(estimate.optimum, point=theta)))


def _curvature(estimate: Estimate) -> Array:
    """The linear form lacks the origin's own curvature, so take differences of the gradient."""
    steps = _STEP / np.sqrt(np.abs(np.diag(estimate.optimum.curvature[0])))
    falls = [
        np.subtract(*(_derivatives(estimate, estimate.theta + x)[1][0] for x in (-step, step)))
        for step in np.diag(steps)
    ]
    curvature = np.array(falls) / (2 * steps[:, None])
    return (curvature + curvature.T)[None] / 2
