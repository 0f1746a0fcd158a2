"""Cheap starting points for a family whose cumulative hazard comes from quadrature.

On fixed nodes, the likelihood of right-censored times is one weighted sum of the log-hazard and
another of the hazard. Climbing that by differences needs neither new integrals nor autograd. The
nodes aren't verified, so its tops are only where the true search begins.
"""

from dataclasses import dataclass, replace

import numpy as np

from gofreg.engine.fitting import starts
from gofreg.engine.model.domains import positive
from gofreg.engine.model.family import Family
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.derivatives import by_differences
from gofreg.numerics.newton import CRAWL, maximize
from gofreg.numerics.quadrature import Integrator, Panels
from gofreg.numerics.tolerances import CENTRAL_STEP

# The panels' edges, on a scale where the logarithms of the times run from 0 to 1.
_EDGES = np.array([-32, -8, -2, -0.5, 0, 0.3, 0.55, 0.75, 0.9, 1])
_TOLERANCE = 1e-5  # The search is rough, since its tops are only starts.
_SAME_TOP = 1e-4  # Searches that end within this of each other's height have found one top.


def rough_starts(
    model: Model, sample: Sample, start: Array | None = None, widely: bool = False
) -> Array | None:
    """Return the sketch's distinct tops, or None if it doesn't apply or its best is no top.

    It is climbed from `start`, or else from the best points of a grid. If it is searched
    `widely`, every top is returned, whatever lies higher.
    """
    if not _applies(model, sample):
        return None
    plain = replace(model, columns={})
    sketch = _Sketch.of(plain, sample)
    if start is None:
        grid = starts.grid(plain, sample)[0]
        start = starts.scattered(plain, grid, sketch.values(grid))
        start = start if widely else start[: 2 * plain.size]
    siblings = len(start) if plain.size <= 2 else 1
    ends = maximize(
        sketch.derivatives,
        start,
        plain.unitless,
        _TOLERANCE,
        CRAWL,
        40 if widely else 24,
        None,
        siblings,
    )
    ends = ends.take(np.argsort(-ends.merit))
    interior = ends.found & ~ends.runaway.any(axis=1)
    if not (interior.any() if widely else interior[0]):
        return None
    tops = ends.point[interior][np.diff(ends.value[interior], prepend=np.inf) < -_SAME_TOP]
    return np.pad(tops, [(0, 0), (0, model.size - plain.size)])[None]


def _applies(model: Model, sample: Sample) -> bool:
    """Whether these are one sample's lifetimes, and the log-hazard can be asked at any time."""
    if not (model.integrates and model.free and len(sample) == 1 and sample.values.min() > 0):
        return False
    family = model.univariate
    fills = family.support == positive and type(family).support_ends is Family.support_ends
    return fills and family.given_by == "log_hazard" and not model.kinked


@dataclass(frozen=True)
class _Sketch:
    """The events' times and then the nodes, with the weights of each."""

    model: Model
    times: Array
    events: Array
    exposure: Array

    @classmethod
    def of(cls, model: Model, sample: Sample) -> "_Sketch":
        x, member = np.log(sample.values), np.zeros((1, 1), dtype=np.intp)
        panels = Panels(np.maximum(x.min() + np.ptp(x) * _EDGES, -600)[None])
        exposure = Integrator(panels, x, member).adjoint(sample.weights)
        if sample.entry is not None:
            exposure -= Integrator(panels, np.log(sample.entry), member).adjoint(sample.weights)
        nodes, failed = np.exp(panels.nodes.ravel()), sample.event_weights > 0
        times = np.append(sample.values[failed], nodes)[None]
        return cls(model, times, sample.event_weights[failed], exposure.ravel() * nodes)

    def values(self, theta: Array) -> Array:
        logs = self.model.univariate.log_hazard(self.times, **self.model.at(theta).params)
        logs, count = np.broadcast_to(logs, (len(theta), self.times.size)), len(self.events)
        return logs[:, :count] @ self.events - np.exp(logs[:, count:]) @ self.exposure

    def derivatives(self, theta: Array, _: Array) -> tuple[Array, Array, Array]:
        steps = CENTRAL_STEP * np.where(self.model.unitless, 1, np.abs(theta))
        return by_differences(self.values, theta, steps)
