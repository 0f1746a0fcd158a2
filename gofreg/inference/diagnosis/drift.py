"""Whether new rows differ from the fitted ones by more than both samples' chance explains."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy.special import chdtrc

from gofreg.builtin.checks import DEFAULT
from gofreg.core import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.fitting.sandwich import widening
from gofreg.engine.model.clusters import Clusters
from gofreg.errors import GofregError
from gofreg.inference.diagnosis.evidence import weigh
from gofreg.inference.resampling.options import PValueOptions, adjusted
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array

_OF_PARAMETERS = 0.7  # the share of the level. The checks of the model's form have the rest.
_UNSEEN = 1e-9  # The new rows say nothing of a direction with this share of the most information.


def drift_pvalue(
    problem: Problem, estimate: Estimate, covariance: Array, options: PValueOptions
) -> float:
    """Join two tests that are independent if nothing has changed.

    One asks whether the parameters have moved. The other fits them afresh, and asks whether the
    model's form still suits the rows.
    """
    model, sample = estimate.model, estimate.sample
    moved = _have_moved(estimate, covariance)
    with suppress(GofregError):
        refit = problem.solved(partial(maximum_likelihood, start=estimate.theta))[1]
        if (
            sample.events[0] > model.size
            and refit.optimum.found[0]
            and not refit.optimum.runaway.any()
        ):
            form = weigh(problem, refit, [check() for check in DEFAULT], options).pvalue
            shares = np.array([_OF_PARAMETERS, 1 - _OF_PARAMETERS])
            return float(adjusted(np.array([moved, form]), shares).min()) if model.size else form
    return moved


def _have_moved(estimate: Estimate, covariance: Array) -> float:
    """The score test, whose variance has a second part for the error of the estimate."""
    model, sample = estimate.model, estimate.sample
    if not model.size:
        return 1.0
    likelihood, clusters = Likelihood(model, sample), Clusters.of(sample)
    _, (score,), (hessian,) = likelihood.derivatives(estimate.theta, np.zeros(1, dtype=int))
    scale = np.sqrt(np.diag(covariance))
    if not np.isfinite(scale @ hessian @ scale):
        return np.nan
    # Far from the new rows' own maximum, the likelihood may bend upwards.
    values, vectors = np.linalg.eigh(-hessian * scale * scale[:, None])
    seen = np.abs(values) > _UNSEEN * np.abs(values).max()
    values, basis = np.abs(values[seen]), vectors[:, seen]
    noise = np.diag(values)
    if sample.robust:
        scores = likelihood.by_unit(estimate.theta, clusters.codes)[1] * scale @ basis
        scores = scores / np.sqrt(clusters.copies)[:, None] * widening(estimate)[0]
        noise = scores.T @ scores
    error = basis.T @ (covariance / scale / scale[:, None]) @ basis
    score = score * scale @ basis
    statistic = score @ np.linalg.solve(noise + error * values * values[:, None], score)
    return float(chdtrc(seen.sum(), statistic))
