"""The discrepancy of counts: cells whose ends are whole numbers, and each row's own chances."""

import numpy as np

from gofreg.engine.discrepancy.discrepancy import Discrepancy, diagonal, standardized
from gofreg.engine.discrepancy.multinomial import counts
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.count_sums import likely_counts
from gofreg.engine.model.count_tails import least_count
from gofreg.errors import DataError
from gofreg.numerics import Array
from gofreg.numerics.batched import tally, transposed

#: The last cell expects at least this many observations in each group, if it can.
_LEAST_IN_LAST = 5


def whole_cells(estimate: Estimate, count: int) -> Cells:
    """Return cells that expect as nearly the same number as whole counts allow.

    Where one count would fill several cells, the next counts get a cell each, while any are left.
    """
    sample, law = estimate.sample, estimate.distribution
    weights = _weights(estimate).sum(axis=1) / sample.total_weight[:, None]
    last = 1 - np.minimum(_LEAST_IN_LAST * sample.groups / sample.size, 0.5)

    def quantile(p: Array) -> Array:
        def share_up_to(k: Array, where: Array) -> Array:
            counts = np.zeros((len(sample), 1))
            counts[where, 0] = k
            return np.sum(weights * law.cdf(counts), axis=1)[where]

        return least_count(share_up_to, p, np.quantile(sample.values, p[0], axis=1))[0]

    places = np.arange(count - 1)
    even = np.column_stack([quantile(np.full(len(sample), (j + 1) / count)) for j in places])
    bounds = np.maximum.accumulate(even - places, axis=1) + places
    bounds = np.minimum(bounds, np.maximum(quantile(last) - 1, 0)[:, None])
    return Cells(np.unique(bounds)[None] if len(sample) == 1 else bounds)


def expected_counts(estimate: Estimate, bounds: Array) -> Array:
    """The number expected in each cell of each group, given the cells' inner boundaries."""
    weights, law = _weights(estimate), estimate.distribution
    below = [np.sum(weights * law.cdf(k[:, None])[:, None], axis=-1) for k in bounds.T]
    total = weights.sum(axis=-1, keepdims=True)
    within = np.diff(np.stack(below, axis=-1), prepend=0, append=total)
    return np.maximum(within, 0).reshape(len(weights), -1)


def count_discrepancy(estimate: Estimate, cells: Cells) -> Discrepancy:
    """Compare the number in each cell with the sum of the rows' probabilities for it."""
    sample, weights = estimate.sample, _weights(estimate)
    if np.any(cells.bounds % 1):
        raise DataError(
            "the cells of counts end at whole numbers: cells=[0, 1, 3] makes the cells 0, 1, "
            "2 to 3, and 4 or more"
        )
    ends = [k[:, None] + np.zeros(weights.shape[-1]) for k in cells.bounds.T]
    cdf = np.stack([estimate.distribution.cdf(k) for k in ends], axis=-1)
    chances = np.maximum(np.diff(cdf, prepend=0, append=1), 0)
    expected = (weights @ chances).reshape(len(sample), -1)
    slopes: Array = np.zeros((len(sample), sample.groups, cells.count + 1, estimate.model.size))
    for j, k in enumerate(ends if estimate.model.size else (), 1):
        slopes[:, :, j] = weights @ estimate.gradient(lambda law, k: law.cdf(k), k)
    slopes = np.diff(slopes, axis=2).reshape(*expected.shape, -1)
    observed = counts(estimate, cells)
    z, gradient, live = standardized(estimate, observed, expected, expected, slopes)

    null, scale = diagonal(live * 1.0), np.where(live, expected, np.inf) ** -0.5
    for group in range(sample.groups):
        own = slice(group * cells.count, (group + 1) * cells.count)
        scaled = chances * scale[:, None, own]
        null[:, own, own] -= transposed(scaled * weights[:, group, :, None]) @ scaled
    score = None
    if estimate.model.size:
        likelihood = Likelihood(estimate.model, sample)
        score = likelihood.derivatives(estimate.theta, np.arange(len(sample)))[1]
    information = count_information(estimate)
    return Discrepancy(estimate, z, null, gradient, information, score, observed, expected)


def count_information(estimate: Estimate) -> Array:
    """The expected information, summed over the counts that each row could have had."""
    model, design, weights = estimate.model, estimate.sample.design, _weights(estimate).sum(axis=1)
    predictors = model.predict(estimate.theta, design)
    total = np.zeros((len(weights), model.size, model.size))
    for k, p in likely_counts(estimate.distribution, weights.shape) if model.size else ():
        _, slopes = model.pointwise(
            lambda law, k=k: law.family.log_chance(k, law.params),  # type: ignore[misc]
            predictors,
            k.shape,
        )
        scores = model.chain([np.where(p > 0, slope, 0) for slope in slopes], design, k.shape)
        total += np.sum(transposed(scores * (p * weights)[..., None]) @ scores, axis=0)
    return total


def _weights(estimate: Estimate) -> Array:
    """Each group's weight on each row: (samples, groups, rows). Like rows count as one."""
    sample = estimate.sample
    if not sample.design:
        return tally(sample.group_codes[None], sample.weights, sample.groups)[..., None]
    return sample.weights[:, None] * (sample.group_codes == np.arange(sample.groups)[:, None])
