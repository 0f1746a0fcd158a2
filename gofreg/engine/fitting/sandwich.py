"""The variance of an estimate from clusters or sampling weights, and t bounds where it is shaky."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr, stdtrit

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.model import HAZARD, TIME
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
    """Return the factor on a standard error that removes its bias, and its t's degrees of freedom.

    A sandwich then gives the error of the jackknife over clusters, if they all have the same
    leverage. A normal regression of measurements gives that of least squares.
    """
    if not estimate.sample.robust:
        spare = residual_df(estimate)
        return float(np.sqrt(estimate.sample.size[0] / spare)) if spare < np.inf else 1.0, spare
    clusters = Clusters.of(estimate.sample)
    spare = clusters.spare(estimate.model.size - len(estimate.model.free), effective=True)
    return float(np.sqrt(clusters.effective * max(clusters.effective - 1, spare)) / spare), spare


def residual_df(estimate: Estimate) -> float:
    """The rows left to estimate the spread in a regression of measurements, or else infinity."""
    model, sample = estimate.model, estimate.sample
    slopes = sum(len(model.columns.get(x, ())) for x in (TIME, HAZARD, *model.family.parameters))
    if sample.robust or not (sample.measured and slopes and len(model.free) > 1):
        return np.inf
    return max(float(sample.size[0]) - slopes - 1, 1.0)


def critical_value(estimate: Estimate, z: float) -> float:
    """The standard errors on each side of an interval that would have z of them in the limit."""
    factor, df = widening(estimate)
    return z if df == np.inf else factor * float(stdtrit(df, ndtr(z)))


def likelihood_root(estimate: Estimate, errors: float) -> float:
    """The root of the likelihood ratio so many standard errors out, as in a normal regression."""
    n = float(estimate.sample.size[0])
    return errors if residual_df(estimate) == np.inf else float(n * np.log1p(errors**2 / n)) ** 0.5
