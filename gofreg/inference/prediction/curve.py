"""A population's survival on a grid of times, with its Jacobian in the parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofreg.core import Distribution
from gofreg.inference.prediction.axis import Axis
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array
from gofreg.numerics.quadrature import Integrator, Panels, resolve

_MOST_SPLITS = 24
_NOTHING_LEFT = 1e-9  # The share of a mean that the grid may leave out.
_ROUNDING = 1e-12  # A survival this close to 1 has no digits left of the rest.


@dataclass(frozen=True)
class Curve:
    """The survival of some rows' mixture at the nodes of panels, which were split to follow it.

    `verified` says for each panel whether they did. Quantiles and areas are read from it, so
    however many are asked for, the rows are differentiated once.
    """

    rows: Rows
    shares: Array
    axis: Axis
    panels: Panels
    heights: Array
    verified: Array

    @classmethod
    def of(cls, rows: Rows, shares: Array, axis: Axis) -> "Curve":
        def log_height(x: Array) -> Array:
            return np.log(_survival(rows, shares, axis.time(x[0]), False)[0]) + axis.log_slope(x)

        usual = np.exp(axis.log_slope(axis.place(np.full((1, 1), axis.centre))))
        found = resolve(axis.edges[None], log_height, usual, splits=_MOST_SPLITS)
        return cls(rows, shares, axis, found.panels, found.samples, found.verified[0])

    def near(self, cumulative: Array) -> Array:
        """About where on the axis the cumulative hazard reaches each of these values."""
        x = self.panels.nodes.ravel()
        known = self.axis.log_slope(x) - np.log(self.heights.ravel())
        return np.interp(cumulative, np.fmax.accumulate(np.nan_to_num(known)), x)

    def areas(
        self, horizons: Array, slopes: bool, centre: float | None = None
    ) -> tuple[Array, Array, Array]:
        """Return restricted means or the mean square about a centre, with gradients and trust.

        On the whole line, the area above the curve is taken off up to an edge among the data.
        """
        edges, x = self.panels.edges[0], self.axis.place(horizons)[None]
        nodes, whole_line = self.panels.nodes, self.rows.estimate.model.family.support.lower < -1
        pivot = edges[np.searchsorted(edges, 0.0)] if whole_line else edges[0]
        start, slope = self.axis.time(pivot), np.exp(self.axis.log_slope(nodes))
        heights = self.heights - slope * (nodes < pivot)
        felt = (nodes > pivot) | (np.abs(heights) > _ROUNDING * slope)
        factor = felt * (1.0 if centre is None else 2 * (self.axis.time(nodes) - centre))
        integral = Integrator(self.panels, x, np.zeros((1, 1), dtype=np.intp))
        values = integral.forward(heights * factor)[0]
        values += np.minimum(start, horizons) if centre is None else (start - centre) ** 2
        gradient = np.zeros((len(horizons), self.rows.estimate.model.size))
        for j in np.flatnonzero(self._jacobian.any(axis=0)) if slopes else ():
            gradient[:, j] = integral.forward(self._jacobian[:, j].reshape(nodes.shape) * factor)
        size = self.axis.spread if whole_line and centre is None else values
        left, right = (np.abs(heights * factor)[0, i, i] < _NOTHING_LEFT * size for i in (0, -1))
        within = (x[0] > edges[0]) & ((x[0] <= edges[-1]) | right) & (left | (not whole_line))
        return values, gradient, within & np.isfinite(values)

    @cached_property
    def _jacobian(self) -> Array:
        """That of the heights, which are the survival times the slope of time along the axis."""
        x = self.panels.nodes.ravel()
        gradient = _survival(self.rows, self.shares, self.axis.time(x), True)[1]
        return gradient * np.exp(self.axis.log_slope(x))[:, None]


def _survival(rows: Rows, shares: Array, t: Array, slopes: bool) -> tuple[Array, Array]:
    """The mixture's survival at these times, and its gradient.

    No parameter moves a life table's survival, so that is summed first over the rows that share a
    design, and only the few net curves are differentiated.
    """
    weights = shares[:, None]
    if rows.background:
        first, kinds = rows.net.distinct()
        weights = np.zeros((len(first), len(t)))
        for part, block in rows.blocks():
            assert block.background is not None
            lost = block.background.cumulative_hazard(t + np.zeros((block.count, 1)))
            np.add.at(weights, kinds[part], shares[part, None] * np.exp(-lost))
        rows = rows.net.take(first)

    def alive(law: Distribution, count: int) -> Array:
        return np.exp(-law.cumulative_hazard(t[None])) + np.zeros((count, 1))

    total, gradient = np.zeros(len(t)), np.zeros((len(t), rows.estimate.model.size))
    for part, block in rows.blocks():
        if slopes:
            values, rise = block.expand(alive, weights[part])
            total, gradient = total + values[0], gradient + rise[0]
        else:
            total += np.sum(weights[part] * alive(block.distribution, block.count), axis=0)
    return total, gradient
