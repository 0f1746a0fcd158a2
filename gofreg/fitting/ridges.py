"""Telling a maximum from a point on a level ridge, which looks the same from close by."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gofreg.fitting.likelihood import Likelihood
from gofreg.model.model import Model
from gofreg.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse
from gofreg.numerics.newton import Optimum, maximize

# A coordinate is suspect if its standard error is this many times its size, and the ridge is
# level if doubling it, or a step of 1 in a logarithm, costs less log-likelihood than this.
_SUSPECT, _LEVEL = 3.0, 1e-6
_ROUNDS, _MOST_SUSPECTS = 4, 3


def followed(
    model: Model, sample: Sample, optimum: Optimum, climb: Callable[[Array], Optimum]
) -> Optimum:
    """Check one sample's maximum by the profile likelihood of its loosest coordinates.

    Where a profile rises, `climb` goes on from there. Where it is level, the coordinates that
    moved along it are marked as running away.
    """
    for _ in range(_ROUNDS):
        if not optimum.found[0] or optimum.runaway.any():
            break
        point, covariance = optimum.point[0], inverse(optimum.curvature)[0]
        reach = np.abs(np.diag(optimum.curvature[0])) ** -0.5
        sizes = np.where(model.unitless, 1.0, np.fmax(np.abs(point), reach))
        looseness = np.sqrt(np.diag(covariance)) / sizes
        suspects = [j for j in np.argsort(-looseness)[:_MOST_SUSPECTS] if looseness[j] > _SUSPECT]
        if not suspects:
            break
        held, signs = np.repeat(suspects, 2), np.tile([1, -1], len(suspects))
        steps = covariance[held] * (signs * sizes[held] / covariance[held, held])[:, None]
        profiles = _profiles(Likelihood(model, sample), point + steps, held)
        best = np.nan_to_num(profiles.value, nan=-np.inf).argmax()
        gain, move = profiles.value[best] - optimum.value[0], profiles.point[best] - point
        if not gain > -_LEVEL:
            break
        if gain < _LEVEL:
            return replace(
                optimum, runaway=(np.sign(move) * (np.abs(move) > 0.1 * sizes))[None].astype(int)
            )
        optimum = optimum.improved(np.zeros(1, dtype=int), climb(profiles.point[[best]]))
    return optimum


def _profiles(likelihood: Likelihood, starts: Array, held: Array) -> Optimum:
    """Maximize from each start over all its coordinates but one."""
    free = np.arange(starts.shape[1]) != held[:, None]

    def objective(theta: Array, index: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = likelihood.derivatives(theta, 0 * index)
        moves = free[index]
        among = moves[:, :, None] & moves[:, None, :]
        return value, gradient * moves, np.where(among, hessian, -np.eye(len(theta.T)))

    return maximize(objective, starts, likelihood.model.unitless, 1e-9, iterations=24)
