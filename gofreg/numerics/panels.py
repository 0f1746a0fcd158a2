"""Piecewise polynomial quadrature for a batch of functions.

A function is sampled at Gauss nodes on panels. Its integral up to any number of points is
then a linear map of those few samples, which makes it cheap and easy to differentiate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from gofreg.numerics import Array
from gofreg.numerics.batched import search, sum_before

ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, ORDER - 1))
_TO_INTEGRAL = chebyshev.chebint(_TO_SERIES, lbnd=-1).T
_RUNNING = _TO_INTEGRAL @ chebyshev.chebvander(_NODES, ORDER).T
# A bound on the last two terms of the series. The integral is some 1,000 times better.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Panels:
    """Sorted edges, one row for each function. Samples have shape (functions, panels, ORDER)."""

    edges: Array

    @property
    def radius(self) -> Array:
        return (self.edges[:, 1:] - self.edges[:, :-1]) / 2

    @property
    def centre(self) -> Array:
        return (self.edges[:, 1:] + self.edges[:, :-1]) / 2

    @property
    def nodes(self) -> Array:
        return self.centre[..., None] + self.radius[..., None] * _NODES

    @property
    def weights(self) -> Array:
        return self.radius[..., None] * _WEIGHTS

    def totals(self, samples: Array) -> Array:
        """Integrate over each panel."""
        return (samples @ _WEIGHTS) * self.radius

    def running(self, samples: Array) -> Array:
        """Integrate from the first edge to each node."""
        within = (samples @ _RUNNING) * self.radius[..., None]
        return sum_before(self.totals(samples))[..., None] + within


def resolve(
    edges: Array, function: Callable[[Array], Array], floor: Array, ceiling: float = np.inf
) -> tuple[Panels, Array]:
    """Split panels until a positive function is a polynomial on each; return its samples too.

    The error is judged against the integral so far, or `floor` if that is larger. Accuracy
    is given up once the integral passes `ceiling`.
    """
    most = edges.shape[1] + 400
    for _ in range(40):
        panels = Panels(edges)
        samples = function(panels.nodes.reshape(len(edges), -1)).reshape(len(edges), -1, ORDER)
        before = sum_before(panels.totals(samples))
        error = np.abs(samples @ _TO_SERIES[-2:].T).sum(axis=-1) * panels.radius
        excess = np.where(before < ceiling, error / np.maximum(before, floor) / _TOLERANCE, 0.0)
        excess[np.isnan(excess)] = 0.0
        count = int((excess > 1).sum(axis=1).max())
        if not count or edges.shape[1] > most:
            break
        worst = np.argsort(-excess, axis=1)[:, :count]
        centre, radius = (np.take_along_axis(a, worst, 1) for a in (panels.centre, panels.radius))
        cuts = (-0.5, 0.0, 0.5) if excess.max() > 1e4 else (0.0,)
        edges = np.sort(np.concatenate([edges, *(centre + c * radius for c in cuts)], axis=1))
    return panels, samples


class Integrator:
    """The map from samples to the integrals up to given points, and its transpose.

    `member` says which function each point belongs to.
    """

    def __init__(self, panels: Panels, points: Array, member: Array) -> None:
        self._panels, self._shape = panels, points.shape
        #: Each point's panel, counted through all the functions.
        self.panel = search(panels.edges[:, 1:-1], points, member) + member * panels.radius.shape[1]
        radius = np.maximum(panels.radius.take(self.panel), 1e-300)
        place = np.clip((points - panels.centre.take(self.panel)) / radius, -1, 1)
        width = ORDER + 1
        columns = (self.panel.reshape(-1, 1) * width).astype(np.int32) + np.arange(
            width, dtype=np.int32
        )
        starts = np.arange(0, width * points.size + 1, width, dtype=np.int32)
        self._matrix = sparse.csr_matrix(
            (chebyshev.chebvander(place.ravel(), ORDER).ravel(), columns.ravel(), starts),
            shape=(points.size, panels.radius.size * width),
        )

    def forward(self, samples: Array) -> Array:
        series = (samples @ _TO_INTEGRAL) * self._panels.radius[..., None]
        series[..., 0] += sum_before(self._panels.totals(samples))
        return (self._matrix @ series.ravel()).reshape(self._shape)

    def adjoint(self, weights: Array) -> Array:
        """Return the node weights that give the weighted sum of the integrals."""
        radius = self._panels.radius
        flat = np.broadcast_to(weights, self._shape).ravel()
        moments = (self._matrix.T @ flat).reshape(*radius.shape, -1)
        beyond = sum_before(moments[:, ::-1, 0])[:, ::-1]
        return (moments @ _TO_INTEGRAL.T + beyond[..., None] * _WEIGHTS) * radius[..., None]
