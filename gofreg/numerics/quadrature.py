"""Piecewise polynomial quadrature for a batch of functions.

Each function is sampled at ORDER Gauss nodes on each of its panels, and stands for the polynomial
through those samples. On a panel with centre c and radius r, and with z = (x - c) / r,

    integral up to x = (the totals of the panels before) + r * sum_k a_k T_k(z),

where T_k is Chebyshev's polynomial and the a_k are a fixed linear map of the panel's samples. The
integrals up to any number of points are thus a linear map of a few samples, which makes them cheap
and easy to differentiate.

Shapes: edges are (functions, panels + 1), and samples (functions, panels, ORDER).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy import sparse

from gofreg.numerics import Array
from gofreg.numerics.batched import search, sum_before
from gofreg.numerics.tolerances import TINY

ORDER = 16
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
# The nodes, between two points just inside the edges, where a jump at an edge can't be seen.
_WATCHED = np.concatenate([[-1 + 1e-9], _NODES, [1 - 1e-9]])

# Linear maps of the samples on [-1, 1], each applied as `samples @ map`. They give the polynomial's
# Chebyshev series, its values at the edges, its integral's series, and that integral at the nodes.
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, ORDER - 1)).T
_TO_EDGES = _TO_SERIES @ chebyshev.chebvander(_WATCHED[[0, -1]], ORDER - 1).T
_TO_INTEGRAL = chebyshev.chebint(_TO_SERIES, lbnd=-1, axis=1)
_TO_RUNNING = _TO_INTEGRAL @ chebyshev.chebvander(_NODES, ORDER).T

# A bound on the last two terms of the series. The integral is some 1,000 times better.
_TOLERANCE = 1e-8
# Where splitting can't reach that, as in a noisy function, these errors still count as an answer.
_TOLERABLE, _TOLERABLE_ABSOLUTE = 1e-5, 1e-13
_ROUNDS, _MOST_NEW_PANELS = 40, 400
# A panel that may hide a peak counts as this many tolerances off, so it is split early.
_HIDDEN_PEAK = 1e5
_NODE_ROUNDING = 1e-15  # The relative error in a node's place, which no splitting can mend.
_FAR_OFF = 1e4  # Once a panel is this many tolerances off, panels are cut in four, to save rounds.


@dataclass(frozen=True)
class Panels:
    """Sorted edges, one row for each function."""

    edges: Array

    @cached_property
    def radius(self) -> Array:
        return (self.edges[:, 1:] - self.edges[:, :-1]) / 2

    @cached_property
    def centre(self) -> Array:
        return (self.edges[:, 1:] + self.edges[:, :-1]) / 2

    @property
    def nodes(self) -> Array:
        return self.points(_NODES)

    @property
    def weights(self) -> Array:
        return self.radius[..., None] * _WEIGHTS

    def points(self, z: Array) -> Array:
        """Map places in [-1, 1] to each panel, along a new last axis."""
        return self.centre[..., None] + self.radius[..., None] * z

    def totals(self, samples: Array) -> Array:
        """Integrate over each panel."""
        return (samples @ _WEIGHTS) * self.radius

    def running(self, samples: Array) -> Array:
        """Integrate from the first edge to each node."""
        within = (samples @ _TO_RUNNING) * self.radius[..., None]
        return sum_before(self.totals(samples))[..., None] + within

    def split(self, chosen: Array, places: Array) -> "Panels":
        """Cut the panels whose positions are in `chosen`, at these places in [-1, 1]."""
        cuts = np.take_along_axis(self.points(places), chosen[..., None], axis=1)
        return Panels(np.sort(np.hstack([self.edges, cuts.reshape(len(cuts), -1)]), axis=1))


class Resolved(NamedTuple):
    """Panels, the samples on them, and which panels' integrals can be trusted."""

    panels: Panels
    samples: Array
    verified: Array


def resolve(
    edges: Array,
    log_function: Callable[[Array], Array],
    floor: Array,
    ceiling: float = np.inf,
    grain: float | None = None,
    splits: int = _MOST_NEW_PANELS,
) -> Resolved:
    """Split panels until exp(log_function) is a polynomial on each.

    A panel's error is judged against the integral before it, or `floor` if that is larger.
    Accuracy is given up once the integral passes `ceiling`, or after so many `splits`.

    Without `grain`, nothing is known of where the mass lies, so it is also sought between the
    nodes. With it, the edges follow the mass and may touch a pole. The function then sees x only
    to the rounding of |x| + grain, and the noise that this makes is no reason to split.
    """
    panels, most = Panels(edges), edges.shape[1] + splits
    for remaining in reversed(range(_ROUNDS)):
        points = panels.points(_WATCHED if grain is None else _NODES)
        logs = log_function(points.reshape(len(edges), -1)).reshape(points.shape)
        values = np.exp(np.minimum(logs, 600))
        samples = values[..., 1:-1] if grain is None else values

        error = np.abs(samples @ _TO_SERIES[:, -2:]).sum(axis=-1) * panels.radius
        before = sum_before(panels.totals(samples))
        size = np.maximum(before, floor)
        if grain is None:
            error += _missed_at_edges(values) * panels.radius
            error += _hides_a_peak(logs) * size * (_TOLERANCE * _HIDDEN_PEAK)
        else:
            error -= _NODE_ROUNDING * (np.abs(panels.centre) + grain) * np.ptp(samples, axis=-1)

        # Every function must keep the same number of panels, so each splits its worst ones.
        excess = np.where(before < ceiling, np.fmax(error / size / _TOLERANCE, 0), 0.0)
        count = int((excess > 1).sum(axis=1).max())
        if not count or not remaining or panels.edges.shape[1] > most:
            break
        places = np.array([-0.5, 0.0, 0.5] if excess.max() > _FAR_OFF else [0.0])
        panels = panels.split(np.argsort(-excess, axis=1)[:, :count], places)
    return Resolved(panels, samples, error <= _TOLERABLE * size + _TOLERABLE_ABSOLUTE)


def _missed_at_edges(values: Array) -> Array:
    """The mass, in units of the radius, that may lie between the outer nodes and the edges."""
    surprise = values[..., :: ORDER + 1] - values[..., 1:-1] @ _TO_EDGES
    return np.abs(surprise).sum(axis=-1) * (1 - _NODES[-1])


def _hides_a_peak(logs: Array) -> Array:
    """Whether a logarithm rises and falls so steeply that its top may lie far above any node."""
    middle = logs[..., 2:-2]
    inside = (middle - np.maximum(logs[..., :-4], logs[..., 4:]) > 8).any(axis=-1)
    outer = logs[..., [1, -2]] - np.maximum(logs[..., [0, -4]], logs[..., [3, -1]]) > 8
    return np.logical_or(inside, outer.any(axis=-1))


class Integrator:
    """The map from samples to the integrals up to given points, and its transpose.

    `member` broadcasts against `points`, and says which function each belongs to. The map has two
    steps: from the samples to each panel's series, and from those, by a sparse matrix with one row
    of T_0(z) ... T_ORDER(z) for each point, to the points.
    """

    def __init__(self, panels: Panels, points: Array, member: Array) -> None:
        self._panels, self._shape = panels, points.shape
        #: Each point's panel, counted through all the functions.
        self.panel = search(panels.edges[:, 1:-1], points, member) + member * panels.radius.shape[1]
        radius = np.maximum(panels.radius.take(self.panel), TINY)
        z = np.clip((points - panels.centre.take(self.panel)) / radius, -1, 1)

        terms = np.arange(ORDER + 1, dtype=np.int32)
        columns = (self.panel.reshape(-1, 1) * len(terms)).astype(np.int32) + terms
        row_starts = np.arange(0, columns.size + 1, len(terms), dtype=np.int32)
        self._matrix = sparse.csr_matrix(
            (chebyshev.chebvander(z.ravel(), ORDER).ravel(), columns.ravel(), row_starts),
            shape=(points.size, panels.radius.size * len(terms)),
        )

    def forward(self, samples: Array) -> Array:
        """Return the integral from the first edge to each point."""
        series = (samples @ _TO_INTEGRAL) * self._panels.radius[..., None]
        series[..., 0] += sum_before(self._panels.totals(samples))  # T_0 is 1.
        return (self._matrix @ series.ravel()).reshape(self._shape)

    def adjoint(self, weights: Array) -> Array:
        """Return w such that sum(w * samples) = sum(weights * forward(samples))."""
        radius = self._panels.radius
        flat = np.broadcast_to(weights, self._shape).ravel()
        moments = (self._matrix.T @ flat).reshape(*radius.shape, -1)
        # A panel counts in part for the points inside it, and in whole for those beyond it.
        beyond = sum_before(moments[:, ::-1, 0])[:, ::-1]
        return (moments @ _TO_INTEGRAL.T + beyond[..., None] * _WEIGHTS) * radius[..., None]
