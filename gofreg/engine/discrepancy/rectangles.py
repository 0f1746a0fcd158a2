"""Deterministic quadrature over rectangular cells, in any dimension.

Each coordinate in turn is integrated on the scale of its conditional distribution function
(Genz, 1992), so the nodes follow the density however strong the dependence.
"""

import numpy as np
from scipy.special import expit

from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.family import MultivariateFamily
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks, pad, transposed

_BUDGET = 1_500_000  # nodes for all the cells of one sample
# The least distance from 0 and 1 that keeps a probability's quantile finite at both.
_INSIDE = 1e-16


def rectangle_nodes(
    estimate: Estimate, cells: Cells, which: Array, budget: int
) -> tuple[Array, Array]:
    """Return points and their probabilities, equally many for each of the cells asked for."""
    family, params = estimate.model.family, estimate.distribution.params
    assert isinstance(family, MultivariateFamily)
    dimension, _, cuts = cells.bounds.shape
    unit, weight = _unit_cube(dimension, budget // cells.count)
    sides = np.unravel_index(np.repeat(which, len(weight)), [cuts + 1] * dimension)
    points: list[Array] = []
    weight = np.tile(weight, len(which))
    for bounds, side, u in zip(cells.bounds, sides, np.tile(unit, len(which)), strict=True):
        edges = pad(bounds, 0, 0)  # The infinite ends are never evaluated.
        edges[:, 0], edges[:, -1] = bounds[:, 0], bounds[:, -1]
        low = np.where(side == 0, 0.0, family.conditional_cdf(edges[:, side], points, **params))
        high = np.where(
            side == cuts, 1.0, family.conditional_cdf(edges[:, side + 1], points, **params)
        )
        p = np.clip(low + (high - low) * u, _INSIDE, 1 - _INSIDE)
        points.append(family.conditional_quantile(p, points, **params))
        weight = weight * (high - low)
    return np.stack(points), weight


def rectangle_moments(estimate: Estimate, cells: Cells, sizes: Array) -> tuple[Array, Array, Array]:
    """Return the cells' probabilities, the gradient of the expected counts, and the information."""
    samples, size = estimate.theta.shape
    probability, slopes = np.zeros((samples, cells.count)), np.zeros((samples, cells.count, size))
    information = np.zeros((samples, size, size))
    per_cell = len(_unit_cube(len(cells.bounds), _BUDGET // cells.count)[1])
    for batch in blocks(samples, 50_000 // (per_cell * cells.count)):
        index = np.arange(samples)[batch]
        some, their_cells = estimate.take(index), cells.take(index)
        for part in blocks(cells.count, 50_000 // per_cell):
            which = np.arange(cells.count)[part]
            points, weights = rectangle_nodes(some, their_cells, which, _BUDGET)
            scores = some.gradient(Distribution.log_density, points)
            weighted = scores * weights[..., None]
            shape = len(index), len(which), per_cell
            probability[batch, part] = weights.reshape(shape).sum(axis=2)
            slopes[batch, part] = weighted.reshape(*shape, size).sum(axis=2)
            slopes[batch, part] = weighted.reshape(
                len(index), part.stop - part.start, per_cell, size
            ).sum(axis=2)
            information[batch] += transposed(weighted) @ scores
    # Make the totals exact, so that the covariance's structural zero is too.
    probability /= probability.sum(axis=1, keepdims=True)
    slopes -= probability[..., None] * slopes.sum(axis=1, keepdims=True)
    slopes = sizes[..., None, None] * slopes[:, None]
    slopes = slopes.reshape(samples, sizes.shape[1] * cells.count, size)
    return probability, slopes, information * sizes.sum(axis=1)[:, None, None]


def _unit_cube(dimension: int, most: int) -> tuple[Array, Array]:
    """A product of tanh-sinh rules, or Sobol's points where that would be too coarse."""
    count = min(int(most ** (1 / dimension)), 33 if dimension == 2 else 21)
    if count < 9:
        from scipy.stats import qmc  # slow to import

        points = qmc.Sobol(dimension, seed=0).random_base2(int(np.log2(most)))
        return points.T, np.full(len(points), 1 / len(points))
    t = np.linspace(-1, 1, count) * min(2.8, 0.75 * np.sqrt(count))
    nodes = expit(np.pi * np.sinh(t))
    weights = np.cosh(t) * nodes * (1 - nodes)
    index = np.indices([count] * dimension).reshape(dimension, -1)
    return nodes[index], np.prod((weights / weights.sum())[index], axis=0)
