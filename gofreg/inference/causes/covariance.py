"""The covariance of the estimates of all the causes together."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.inference.fitted import Fitted
from gofreg.numerics import Array


def joint_covariance(fits: Sequence[Fitted]) -> Array:
    """Put each cause's own covariance on the diagonal, and fill in the rest.

    With independent rows the rest is 0. Where rows come in units, such as clusters, it is the sum
    of the products of the units' influences on two causes, as in a sandwich.
    """
    own = block_diag(*(fit.covariance for fit in fits))
    regular = all(fit.converged for fit in fits) and np.isfinite(own).all()
    if fits[0].estimate.sample.unit is None or not regular or not own.size:
        return own
    influences = np.hstack([_influences(fit) for fit in fits if fit.covariance.size])
    return influences.T @ influences


def _influences(fit: Fitted) -> Array:
    """How far each unit moves the estimate, scaled so that their squares sum to its covariance.

    If that is the sandwich already, the scaling changes nothing.
    """
    likelihood, theta = Likelihood(fit.estimate.model, fit.estimate.sample), fit.estimate.theta
    _, scores = likelihood.by_unit(theta)
    information = -likelihood.derivatives(theta, np.zeros(1, dtype=int))[2][0]
    errors = np.sqrt(np.diag(fit.covariance))
    left, _, right = np.linalg.svd(scores @ np.linalg.inv(information) / errors, False)
    values, vectors = np.linalg.eigh(fit.covariance / errors / errors[:, None])
    return left @ right @ (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * errors
