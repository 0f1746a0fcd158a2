"""A shortcut to a population's all-cause mean: one area under its average curve.

Integrating each row's own curve takes a panel for every birthday. Here all rows share their nodes.
The life table's survival, which no parameter moves, is summed once over the rows that share a
design, and only the few net curves are differentiated.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from gofreg.core import Distribution
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array

# The shortcut is trusted where Gauss's rules of these two orders agree so closely.
_ORDERS, _AGREEMENT = (3, 5), 1e-5
# The area ends where the life table alone leaves nobody, at this cumulative hazard.
_DEPTH = 20.0
# Panels are a unit of age wide, unless that makes too many. They narrow towards the start.
_MOST_PANELS, _NARROWING = 250, 2.0 ** np.arange(-16, 2, 0.67)


def mean(rows: Rows, shares: Array, quantity: Quantity, slopes: bool) -> tuple[Array, Array] | None:
    """Return the means and their gradients in theta, or None if the shortcut can't be trusted."""
    start = 0.0 if quantity.given is None else float(np.max(quantity.given))
    if rows.background is None or start < 0:
        return None
    background, zero = rows.background, np.zeros((rows.count, 1))
    ladder = background.table.unit * 2.0 ** np.arange(-4, 20, 0.25)
    lost = background.cumulative_hazard(zero + start + ladder)
    lost = np.min(lost - background.cumulative_hazard(zero + start), axis=0)
    end = min(quantity.points.max(), start + np.min(ladder[lost > _DEPTH], initial=np.inf))
    early = quantity.given is None and np.any(rows.net.distribution.cumulative_hazard(zero) > 0)
    if early or not start < end < np.inf:
        return None
    step = max(background.table.unit, (end - start) / _MOST_PANELS)
    horizons, birthdays = np.clip(quantity.points, start, end), np.arange(0, end, step)
    edges = np.hstack([start, horizons, birthdays, start + min(step, end - start) * _NARROWING])
    edges = np.unique(edges.clip(start, end))
    (rough, _), (fine, gradient) = (
        _areas(rows, shares, edges, order, slopes and order == _ORDERS[-1]) for order in _ORDERS
    )
    at = np.searchsorted(edges, horizons)
    if not np.allclose(rough[at], fine[at], rtol=_AGREEMENT, atol=0):
        return None
    return np.minimum(quantity.points, start) + fine[at], gradient[at]


def _areas(
    rows: Rows, shares: Array, edges: Array, order: int, slopes: bool
) -> tuple[Array, Array]:
    """The areas from the first edge to each, for those alive at the first, and their gradients."""
    nodes, weights = leggauss(order)
    radius = np.diff(edges)[:, None] / 2
    t = np.append(edges[0], edges[:-1, None] + radius * (1 + nodes))
    first, kinds = rows.net.distinct()
    expected = np.zeros((len(first), len(t)))
    for part, block in rows.blocks():
        assert block.background is not None
        lost = block.background.cumulative_hazard(t + np.zeros((block.count, 1)))
        np.add.at(expected, kinds[part], shares[part, None] * np.exp(-lost))

    total, gradient = np.zeros(len(edges)), np.zeros((len(edges), rows.estimate.model.size))
    for part, block in rows.net.take(first).blocks():

        def sums(d: Distribution, count: int, own: Array = expected[part]) -> Array:
            """The share alive at the start, and then each panel's area."""
            alive = np.exp(-d.cumulative_hazard(t + np.zeros((count, 1))))
            alive *= np.resize(own, alive.shape)
            areas = alive[:, 1:].reshape(count, -1, order) @ weights * radius.T
            return np.hstack([alive[:, :1], areas])

        if slopes:
            values, rise = block.expand(sums)
            total, gradient = total + values.sum(axis=0), gradient + rise.sum(axis=0)
        else:
            total += sums(block.distribution, block.count).sum(axis=0)
    areas = (np.cumsum(total) - total[0]) / total[0]
    rise = np.cumsum(gradient, axis=0) - gradient[0]
    return areas, (rise - areas[:, None] * gradient[0]) / total[0]
