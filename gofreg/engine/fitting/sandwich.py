"""The variance of an estimate from clusters or sampling weights, and what follows from it."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr, stdtrit

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.clusters import Clusters
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse


def sandwich(estimates: Sequence[Estimate], breads: Sequence[Array]) -> Array:
    """The covariance of several estimates from the same rows, given that of each for plain rows.

    It has no small-sample factor, like that of R's survreg.
    """
    clusters = Clusters.of(estimates[0].sample)
    scores = [Likelihood(e.model, e.sample).by_unit(e.theta, clusters.codes)[1] for e in estimates]
    influence = np.hstack(scores) / np.sqrt(clusters.copies)[:, None] @ block_diag(*breads)
    return influence.T @ influence


def effective_size(estimate: Estimate) -> float:
    """The number of parameters that AIC counts: with a sandwich, Takeuchi's trace in its place."""
    if not estimate.sample.robust or not estimate.model.size:
        return estimate.model.size
    count, curvature = Clusters.of(estimate.sample).count, estimate.optimum.curvature
    covariance = sandwich([estimate], [inverse(curvature)[0]])
    return float(np.sum(covariance * curvature[0])) * count / max(count - 1, 1)


def widening(estimate: Estimate) -> tuple[float, float]:
    """Return the factor on a robust standard error that removes its bias, and its t's df.

    It gives the error of the jackknife over clusters, if they all have the same leverage.
    """
    clusters = Clusters.of(estimate.sample)
    spare = clusters.spare(estimate.model.size - len(estimate.model.free), effective=True)
    return float(np.sqrt(clusters.effective * max(clusters.effective - 1, spare)) / spare), spare


def critical_value(estimate: Estimate, z: float) -> float:
    """The standard errors on each side of an interval that would have z of them for plain rows."""
    if not estimate.sample.robust:
        return z
    factor, df = widening(estimate)
    return factor * float(stdtrit(df, ndtr(z)))
