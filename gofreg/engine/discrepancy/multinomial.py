"""The discrepancy of a complete sample: counts against cell probabilities."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import autograd.numpy as anp
import numpy as np

from gofreg.engine.discrepancy.discrepancy import Discrepancy, diagonal, standardized
from gofreg.engine.discrepancy.exposure import WHOLE, exposures
from gofreg.engine.discrepancy.rectangles import rectangle_nodes
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.family import MultivariateFamily
from gofreg.errors import DataError
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import pad, tally, tally_columns, transposed
from gofreg.numerics.tolerances import NEGLIGIBLE

#: A cumulative hazard far enough out for the moments of a heavy tail.
FAR = 560.0


def multinomial_discrepancy(
    estimate: Estimate,
    cells: Cells,
    variance: str,
    moments: Callable[..., tuple[Array, Array, Array]],
) -> Discrepancy:
    """Compare the count in each cell with its expectation, given `interval_moments` or the like."""
    sample, model = estimate.sample, estimate.model
    if variance != "expected":
        raise DataError(f'variance="{variance}" needs a Surv or Survr response')
    if sample.design and cells.scale == "response":
        raise DataError(
            "with covariates, a complete sample's cells lie on the scale of the fitted "
            "distribution function; give their number, such as cells=6"
        )
    sizes = group_sizes(estimate)
    probability, slopes, information = moments(estimate, cells, sizes)
    expected = (sizes[..., None] * probability[:, None, :]).reshape(len(sample), -1)
    observed = counts(estimate, cells)
    z, gradient, live = standardized(estimate, observed, expected, expected, slopes)

    root = np.sqrt(np.tile(probability, sample.groups)) * live
    same_group = np.kron(np.eye(sample.groups), np.ones((cells.count, cells.count)))
    null = diagonal(live) - root[:, :, None] * root[:, None, :] * same_group
    if cells.ranks is not None:  # Barron's second case: the ranks are fixed, and F is what varies.
        factor = sample.size[:, None] + 2
        observed, expected = factor * probability, factor * rank_shares(estimate, cells.ranks)
        z = (expected - observed) / np.sqrt(expected)
    score = None
    if model.size and not model.kinked and estimate.efficiency != "grouped":
        score = Likelihood(model, sample).derivatives(estimate.theta, np.arange(len(sample)))[1]
    influence = partial(influence_moments, estimate, cells)
    return Discrepancy(
        estimate, z, null, gradient, information, score, observed, expected, influence
    )


def equiprobable_cells(estimate: Estimate, count: int) -> Cells:
    """Cells of equal probability under the fit, or that many such slices of each dimension."""
    sample, family = estimate.sample, estimate.model.family
    p = np.tile(np.arange(1, count) / count, (len(sample), 1))
    if not isinstance(family, MultivariateFamily):
        return Cells(-np.log1p(-p), "hazard")
    params, axes = estimate.distribution.params, range(sample.dimension)
    return Cells(np.stack([family.marginal_quantile(p, axis, **params) for axis in axes]))


def counts(estimate: Estimate, cells: Cells) -> Array:
    """The number of observations in each cell of each group."""
    sample = estimate.sample
    return tally(cells.locate(estimate), sample.weights, cells.count * sample.groups)


def group_sizes(estimate: Estimate) -> Array:
    sample = estimate.sample
    return tally(sample.group_codes[None], sample.weights, sample.groups)


def rank_shares(estimate: Estimate, ranks: Array) -> Array:
    """The expected probability between consecutive order statistics."""
    return np.diff(pad(ranks / (estimate.sample.size[:, None] + 1), 0, 1))


def cell_probabilities(
    estimate: Estimate, cells: Cells
) -> tuple[Callable[..., Traced], list[Array]]:
    """Return f and arrays such that `f(distribution, *arrays)` gives the cells' probabilities.

    It is differentiable, and the arrays lead with an axis of samples, as `Estimate.maximize` asks.
    """
    if cells.bounds.ndim == 2:
        return _interval_probabilities, [cells.bounds]
    points, weights = rectangle_nodes(estimate, cells, np.arange(cells.count), 200_000)
    weights = np.where(
        weights > NEGLIGIBLE, weights / np.exp(estimate.distribution.log_density(points)), 0
    )

    def reweighted(distribution: Distribution, points: Array, weights: Array) -> Traced:
        mass = weights * anp.exp(distribution.log_density(np.moveaxis(points, 1, 0)))
        sums = anp.sum(anp.reshape(mass, (len(weights), cells.count, -1)), axis=-1)
        return sums / anp.sum(sums, axis=-1, keepdims=True)

    return reweighted, [np.moveaxis(points, 0, 1), weights]


def _interval_probabilities(distribution: Distribution, bounds: Array) -> Traced:
    r, zero = distribution.cumulative_hazard(bounds), np.zeros((len(bounds), 1))
    below = anp.concatenate([zero, r + zero], axis=1)
    return anp.exp(-below) * anp.concatenate([-anp.expm1(below[:, :-1] - r), zero + 1], axis=1)


def interval_moments(estimate: Estimate, cells: Cells, sizes: Array) -> tuple[Array, Array, Array]:
    """Return the cells' probabilities, the gradient of the expected counts, and the information."""
    samples, groups, size = *sizes.shape, estimate.model.size
    parts = [
        (tally_columns(nodes.cell, nodes.score, groups * cells.count), nodes.information)
        for nodes in exposures(estimate, cells, WHOLE)
    ]
    integrals, information = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    r = cells.bounds
    if cells.scale == "response":
        r = estimate.distribution.cumulative_hazard(r)
    r = pad(r + np.zeros((samples, 1)), 0, np.inf)
    probability = np.exp(-r[:, :-1]) * -np.expm1(-np.nan_to_num(np.diff(r), posinf=np.inf))
    # F = 1 - exp(-H) has the gradient S times that of H, which is the integral of the score.
    below = integrals.reshape(samples, groups, cells.count, size).cumsum(axis=2)
    slopes = np.diff(np.exp(-r[:, None, 1:, None]) * below, axis=2, prepend=0)
    if estimate.efficiency != "full" and estimate.steep_end and not estimate.sample.design:
        # The integral misses a hazard that starts with a jump. Only an efficient estimator
        # places that jump so closely that it counts as known.
        function, arrays = cell_probabilities(estimate, cells.in_response_units(estimate))
        direct = estimate.model.jacobian(
            lambda d: function(d, *arrays), estimate.theta, {}, probability.shape
        )
        slopes = sizes[:, :, None, None] * direct[:, None]
    return probability, slopes.reshape(samples, groups * cells.count, size), information


def expectation_nodes(estimate: Estimate, cells: Cells | None = None) -> tuple[Array, Array, Array]:
    """Return values, probabilities and cells for expectations under a fit without covariates."""
    single = replace(
        estimate.sample.take_rows(slice(1)).with_codes(group=None),
        weights=np.ones((len(estimate.theta), 1)),
    )
    (nodes,) = exposures(replace(estimate, sample=single), cells, FAR)
    return nodes.time, nodes.weight * np.exp(-nodes.residual), nodes.cell


def influence_moments(estimate: Estimate, cells: Cells | None = None) -> tuple[Array, Array] | None:
    """Return cov(z, theta) and var(theta) from the influence function, by Moore's (2.5)."""
    sample = estimate.sample
    if estimate.influence is None or not sample.scheme.has_influence(sample):
        return None
    values, probability, cell = expectation_nodes(estimate, cells)
    if (influence := estimate.influence(estimate, values)) is None:
        return None
    influence = np.where(probability[..., None] > NEGLIGIBLE, influence, 0.0)
    weighted, count = influence * probability[..., None], cells.count if cells else 1
    size = sample.total_weight[:, None, None]
    root = np.sqrt(tally(cell, probability, count))
    cross = tally_columns(cell, weighted, count) / root[..., None]
    cross = np.sqrt(group_sizes(estimate))[..., None, None] * cross[:, None]
    cross = cross.reshape(len(sample), -1, estimate.model.size)
    return cross / size, transposed(weighted) @ influence / size
