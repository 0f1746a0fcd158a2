"""The steps of the cumulative hazard r on which added functions are constant.

With step functions the extended likelihood needs no quadrature, for any scheme. It is that of
an exact, slightly coarser extension, so the coarseness costs a little power and no validity.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from gofreg.engine.discrepancy.counting import ExpectedEvents
from gofreg.engine.extension.spans import Spans
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import ORIGIN, TIME, Model
from gofreg.engine.model.time_varying import TimeVaried
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import blocks, firsts, like_rows, pad
from gofreg.numerics.derivatives import jacobians
from gofreg.numerics.tolerances import ROUNDING

STEPS = 24
# The steps' shares of the events are evenly spaced in their logit, from half an event but no
# further out than this, so that the central steps stay fine in a large sample.
_FARTHEST_LOGIT = 7.0


@dataclass(frozen=True)
class Steps:
    """`edges`, of shape (samples, STEPS + 1), span the data. `first` expects one event."""

    edges: Array
    first: Array

    @classmethod
    def of(cls, spans: Spans, events: Array) -> "Steps":
        leave, entry = spans.expected_exit, spans.entry if spans.entry.any() else None
        curve = ExpectedEvents.between(entry, leave, spans.weights)
        half = 0.5 / np.maximum(events, 3)[:, None]
        reach = np.minimum(np.log(1 / half - 1), _FARTHEST_LOGIT)
        inner = curve.inverse(expit(reach * np.linspace(-1, 1, STEPS - 1)))
        start = spans.entry.min(axis=1, keepdims=True)
        end = np.max(leave, axis=1, keepdims=True, where=spans.weights > 0, initial=0)
        return cls(np.hstack([start, inner, end]), curve.inverse(2 * half))

    @property
    def middle(self) -> Array:
        """Each step's middle, of shape (samples, 1, STEPS)."""
        return (self.edges[:, None, 1:] + self.edges[:, None, :-1]) / 2

    @property
    def open_edges(self) -> Array:
        """The edges with the outer steps run on without end, of shape (samples, 1, STEPS + 1)."""
        return pad(self.edges[:, 1:-1], 0, np.inf)[:, None, :]

    def scores(self, estimate: Estimate, extra: str | None) -> dict[str, Array]:
        """The mean over each step of the log-hazard's slope in each predictor, and in `extra`.

        Each has shape (samples, rows, STEPS), or one row if it is the same in all.
        """
        model, design = estimate.model, estimate.sample.design
        if extra is not None and extra not in model.columns:
            model = replace(model, columns={**model.columns, extra: ()})
        # Stretching time changes no function of r, so rows alike in all else share their scores.
        design = {k: x for k, x in design.items() if k not in (TIME, ORIGIN) or model.tvc}
        pattern = np.zeros(1, dtype=np.intp)
        if design:
            pattern = like_rows(np.hstack(list(design.values())).T, estimate.sample.rows)
            design = {name: matrix[firsts(pattern)] for name, matrix in design.items()}
        shape = len(self.edges), pattern.max() + 1
        predictors = [
            np.broadcast_to(x, shape).reshape(-1, 1) for x in model.predict(estimate.theta, design)
        ]
        edges = np.repeat(self.edges, shape[1], axis=0)
        means = np.hstack(
            [
                _mean_scores(model, [x[part] for x in predictors], edges[part])
                for part in blocks(len(edges), 300 if model.integrates else 1500)
            ]
        ).reshape(-1, *shape, STEPS)
        # Many, such as that of a factor on the hazard, prove to be the same in every row.
        alike = np.ptp(means, axis=2) <= ROUNDING * np.abs(means).max(axis=(2, 3))[..., None]
        return {
            p.name: x[:, :1] if same.all() else x[:, pattern]
            for p, x, same in zip(model.predictors, means, alike, strict=True)
        }


def _mean_scores(model: Model, predictors: list[Array], edges: Array) -> Array:
    """The integral of a score against dH is the slope of H, so a step's mean is a difference.

    That is exact across kinks. The result has shape (predictors, len(edges), STEPS).
    """
    law = replace(model.bind(predictors), trial=True)
    inverse = law.rough_inverse if isinstance(law, TimeVaried) else law.inverse_cumulative_hazard
    times = inverse(np.where(edges > 0, edges, edges[:, 1:2]))
    reached = np.isfinite(times)
    latest = np.max(times, axis=1, keepdims=True, where=reached, initial=-np.inf)
    times = np.where(reached, times, np.where(np.isfinite(latest), latest, 1.0))

    def cumulative(d: Distribution) -> Traced:
        # A time-varying effect changes too little within a step to matter to a score's mean.
        return (d.steady if isinstance(d, TimeVaried) else d).cumulative_hazard(times)

    if model.integrates:  # A parameter for each point would mean nodes for each point.
        slopes = jacobians(lambda *p: cumulative(model.bind(p)), predictors, times.shape)
    else:
        _, slopes = model.pointwise(cumulative, predictors, times.shape)
    levels = np.where(edges > 0, cumulative(law), 0.0) if model.tvc else edges
    means = np.diff(np.where(edges > 0, slopes, 0.0)) / np.diff(levels)
    for j, predictor in enumerate(model.predictors):
        if model.basis and predictor.name in model.tvc:
            values = model.basis.function(predictor.name, model.basis.place(times))[0]
            means[j] = (values[:, 1:] + values[:, :-1]) / 2
    # A row whose cumulative hazard levels off keeps the score of the last step that it completes.
    known = reached[:, 1:] & np.isfinite(means)
    last = np.maximum.accumulate(np.where(known, np.arange(STEPS), 0), axis=-1)
    return np.take_along_axis(np.where(known, means, 0.0), last, axis=-1)
