"""Draws of a fit's own coordinates, which agree with its bounds."""

import numpy as np
from scipy.special import chdtri

from gofreg.core import Estimate
from gofreg.engine.fitting import starts
from gofreg.engine.fitting.improper_maxima import family_flaws
from gofreg.engine.fitting.sandwich import widening
from gofreg.errors import DataError
from gofreg.inference.prediction.contours import Contours
from gofreg.numerics import Array
from gofreg.numerics.batched import apply, blocks

_ROUNDS = 100  # of drawing again in place of parameters that give no distribution
_POINTS = 1_000_000  # Flaws are looked for in this many rows times draws at once.
# A draw so many standard errors out is absurd if the data reject it at the second number's level.
_FLUNG, _ABSURD = 6.0, 1e-6


def are_normal(contours: Contours) -> bool:
    """Whether the draws are those of the estimate's covariance alone."""
    knows_flaws = bool(_flaws(contours.estimate, contours.estimate.theta))
    return not (contours.readings() or knows_flaws or contours.least_normal is not None)


def draws(contours: Contours, count: int, rng: np.random.Generator) -> Array:
    """Each draw takes one of any directions of rounding that the data leave open."""
    every = [contours, *contours.readings()]
    chosen = rng.integers(len(every), size=count)
    theta = np.empty((count, len(contours.covariance)))
    with np.errstate(all="ignore"):
        for i, each in enumerate(every):
            theta[chosen == i] = _proper(each, int(np.sum(chosen == i)), rng)
    return theta


def _proper(contours: Contours, count: int, rng: np.random.Generator) -> Array:
    estimate, size = contours.estimate, len(contours.covariance)
    held = contours.least_normal
    trace = None if held is None else contours.trace(held)
    theta, pending = np.empty((count, size)), np.arange(count)
    for _ in range(_ROUNDS):
        normal = deviates(estimate, (len(pending), size), rng)
        if trace is None:
            theta[pending] = estimate.theta + normal @ cholesky(contours.covariance).T
        else:  # One deviate is the profile's signed root, and the others are normal given it.
            roots = trace.short_of_limits(normal[:, held])
            factors = np.array([cholesky(x) for x in trace.covariances])
            for part in blocks(len(pending), _POINTS // size**2):
                spread = apply(trace.along(factors, roots[part]), normal[part])
                theta[pending[part]] = trace.along(trace.points, roots[part]) + spread
        bad = [_improper(contours, theta[pending[part]]) for part in blocks(len(pending), 1000)]
        if not bad or not (pending := pending[np.concatenate(bad)]).size:
            return theta
    raise DataError(
        f"the parameters of {estimate.model} are so uncertain that few draws give a distribution; "
        "use a simpler model"
    )


def _improper(contours: Contours, theta: Array) -> Array:
    """Which draws give no distribution, as a spline's can with a negative hazard, or are absurd.

    Where a ridge runs into a kink, its curvature may be 0, and fling a draw to any distance.
    """
    estimate, errors = contours.estimate, np.sqrt(np.diag(contours.covariance))
    far = np.any(np.abs(theta - estimate.theta) > _FLUNG * errors, axis=1)
    if (absurd := far & (contours.least_normal is not None)).any():
        absurd[far] = contours.roots(theta[far]) ** 2 > chdtri(len(errors), _ABSURD)
    return np.any([absurd, *_flaws(estimate, theta).values()], axis=0)


def _flaws(estimate: Estimate, theta: Array) -> dict[str, Array]:
    return family_flaws(estimate.model, starts.thinned(estimate.sample, 200), theta)


def cholesky(covariance: Array) -> Array:
    """The lower triangular L with L L' = covariance, even if that is singular."""
    factor, free = np.zeros(covariance.shape), np.flatnonzero(np.diag(covariance) > 0)
    errors = np.sqrt(np.diag(covariance))[free]
    values, vectors = np.linalg.eigh(covariance[np.ix_(free, free)] / errors / errors[:, None])
    own = np.linalg.qr((vectors * np.sqrt(np.maximum(values, 0))).T)[1].T
    factor[np.ix_(free, free)] = errors[:, None] * own * np.where(np.diag(own) < 0, -1, 1)
    return factor + 0.0


def deviates(estimate: Estimate, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Rows of standard normals, or of any wider t that the estimate's bounds come from."""
    normal = rng.standard_normal(shape)
    factor, df = widening(estimate)
    if df == np.inf:
        return normal
    return normal * factor * np.sqrt(df / rng.chisquare(df, (shape[0], 1)))
