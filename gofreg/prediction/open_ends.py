"""Intervals where the delta method fails: near a plateau, and where a mean may not exist.

Each function mends `ends`, the working values of the estimate and its lower and upper bound,
of shape (3, rows, points).
"""

import numpy as np

from gofreg.numerics import Array
from gofreg.prediction import means
from gofreg.prediction.average import Average
from gofreg.prediction.quantities import Quantity
from gofreg.prediction.rows import Rows

Subjects = Rows | Average

# A curve that never falls to exp(-30) has a plateau.
_PLATEAU = 30.0
# Where the delta method's end and the band's differ by more than this share of the former's
# distance from the estimate, the quantile is too near the plateau to be linear in the parameters.
_DISAGREEMENT = 0.5
# The band is scanned at these multiples of the data's scale, and each crossing is then halved.
_SCAN, _HALVINGS = 2.0 ** np.arange(-40, 61), 24
_FOLLOW_UPS = np.array([0.5, 1, 1.5, 2.5, 5, 20])


def standard_errors(gradient: Array, covariance: Array) -> Array:
    """A gradient that overflows gives an infinite error, and an unknown covariance NaN."""
    errors = np.sqrt(np.abs(np.sum((gradient @ covariance) * gradient, axis=-1)))
    return np.where(np.isfinite(gradient).all(axis=-1), errors, np.inf)


def mend_quantiles(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Where the data allow a plateau, read the bounds off the band of the survival curve.

    The interval holds the times at which the band includes 1 - p. If the band's upper edge never
    falls that far, it has no upper end.
    """
    depth = np.full((subjects.count, 1), _PLATEAU)
    flat = sum(np.isinf(d.inverse_cumulative_hazard(depth)) * 1.0 for d in subjects.edges(z))
    doubtful = (subjects.pooled(flat + 0 * depth) > 0) | (ends[0] == np.inf)
    if not doubtful.any() or not subjects.covariance.size:
        return ends
    band = _crossings(subjects, quantity, ends[0], z)
    agree = np.abs(band - ends[1:]) < _DISAGREEMENT * np.abs(ends[1:] - ends[0])
    keep = ~doubtful | (agree.all(axis=0) & np.isfinite(ends).all(axis=0))
    return np.where(keep, ends, [ends[0], np.fmin(band[0], ends[0]), np.fmax(band[1], ends[0])])


def _crossings(subjects: Subjects, quantity: Quantity, centre: Array, z: float) -> Array:
    """The working times at which each edge of the band crosses the level."""
    support, values = subjects.estimate.model.family.support, subjects.estimate.sample.values
    level = np.log(-np.log1p(-quantity.points))

    def band(working: Array) -> Array:
        at = Quantity("cumulative_hazard", support.to_natural(working), quantity.given)
        value, gradient = subjects.linear(at)
        margin = z * standard_errors(gradient, subjects.covariance)
        return np.array([value + margin, value - margin])

    if support.lower == -np.inf:
        grid = np.median(values) + np.ptp(values) * np.concatenate([-_SCAN[:30:-1], _SCAN[30:]])
    else:
        grid = np.log(_SCAN) + (
            np.log(np.max(values) - support.lower) if support.upper == np.inf else 0
        )
    early, late = band(grid)[:, :, None, :]  # (rows, 1, grid) each
    # Far from the data a band may flare, so take the crossings nearest to the estimate.
    unreached = (early < level[:, None]) & (grid < centre[..., None])
    passed = (late >= level[:, None]) & (grid > centre[..., None])
    places = np.arange(len(grid))
    before = np.array([np.where(unreached, places, -1), np.where(passed, places, len(grid)) - 1])
    before = np.array([before[0].max(axis=-1), before[1].min(axis=-1)])
    low, high = grid[np.maximum(before, 0)], grid[np.minimum(before + 1, len(grid) - 1)]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        short = np.array([band(middle[0])[0], band(middle[1])[1]]) < level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.select([before < 0, before == len(grid) - 1], [-np.inf, np.inf], (low + high) / 2)


def mend_means(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Open the upper end if the data allow an infinite mean.

    The mean is then far from linear, so the lower end is its least value at the edges of the
    confidence region, and is infinite if the data allow no finite mean.
    """
    count, edges = subjects.count, list(subjects.edges(z))
    endless = sum(means.diverges(d, count) * 1.0 for d in edges) + np.zeros((count, 1))
    doubtful = (subjects.pooled(endless) > 0) | (ends[0] == np.inf)
    if not doubtful.any() or not edges:
        return ends
    # The least mean lies where the cumulative hazard is greatest at some time that matters to it.
    times = _FOLLOW_UPS * subjects.estimate.sample.values.max()
    _, gradients = subjects.linear(Quantity("cumulative_hazard", times, quantity.given))
    edges += [subjects.pushed(gradient, z) for gradient in gradients.swapaxes(0, 1)]
    least = np.fmin.reduce([subjects.pooled(quantity.values(d, count)) for d in edges])
    lower = np.fmin(subjects.estimate.model.family.support.to_working(least), ends[0])
    return np.where(doubtful, [ends[0], lower, np.full(lower.shape, np.inf)], ends)
