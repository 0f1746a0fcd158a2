"""Whether new rows differ from the fitted ones by more than both samples' chance explains."""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from gofreg.core import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.sandwich import widening
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.schemes import scheme_of
from gofreg.inference.fitted import Fitted
from gofreg.numerics import Array
from gofreg.numerics.newton import maximize

_SOLVED = 1e-6  # the squared distance from the joint maximum, in standard errors
_FEWEST = 10
_UNSEEN = 1e-9  # The new rows say nothing of a direction with this share of the most information.


def drift_pvalue(estimate: Estimate, fit: Fitted) -> float:
    """The score test of two samples, at the estimate from both.

    A parabola stands in for the likelihood of the fitted rows, so they aren't needed. The
    model's form isn't tested, since a fault that both samples share is no drift.
    """
    model, sample = estimate.model, estimate.sample
    if not model.size:
        return np.nan
    likelihood, clusters = Likelihood(model, sample), Clusters.of(sample)
    scale = np.sqrt(np.diag(covariance := fit.covariance))
    if not np.isfinite(scale).all():
        return np.nan
    correlation, first = covariance / scale / scale[:, None], np.zeros(1, dtype=int)
    precision = np.linalg.pinv(correlation, hermitian=True)

    def both(x: Array, owner: Array) -> tuple[Array, Array, Array]:
        value, slope, bend = likelihood.derivatives(estimate.theta + x * scale, owner)
        pull = x @ precision
        return (
            value - np.sum(pull * x, 1) / 2,
            slope * scale - pull,
            bend * scale * scale[:, None] - precision,
        )

    top = maximize(both, np.zeros((1, model.size)), np.zeros(model.size, dtype=bool), _SOLVED)
    (move,) = top.point if top.found[0] else 0 * estimate.theta
    estimate = replace(
        estimate, optimum=replace(estimate.optimum, point=estimate.theta + move * scale)
    )
    _, (score,), (hessian,) = likelihood.derivatives(estimate.theta, first)
    if not model.frailty:
        hessian = -scheme_of(sample).information(estimate)[0]  # The observed one is too noisy.
    if not np.isfinite(scale @ hessian @ scale):
        return np.nan
    values, vectors = np.linalg.eigh(-hessian * scale * scale[:, None])
    seen = np.abs(values) > _UNSEEN * np.abs(values).max()
    values, basis = np.abs(values[seen]), vectors[:, seen]
    noise = np.diag(values)
    if sample.robust:
        scores = likelihood.by_unit(estimate.theta, clusters.codes)[1] * scale @ basis
        scores = scores / np.sqrt(clusters.copies)[:, None] * widening(estimate)[0]
        noise = scores.T @ scores
    error = basis.T @ correlation @ basis
    score = score * scale @ basis + values * (move @ basis)
    statistic = score @ np.linalg.solve(noise + error * values * values[:, None], score)
    # Both samples' variances are estimated, so few events in either call for an F.
    spare = max(min(fit.events, sample.events[0]), _FEWEST)
    return float(fdtrc(seen.sum(), spare, statistic / seen.sum()))
