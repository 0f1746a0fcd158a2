"""Shared nodes for rows that each have their own value of one predictor.

On the scale u = log H, every row has the same density dH = exp(u) du and the same cells. Rows
differ only in their scores s(u, p), which are smooth in the predictor p. So with p_1 ... p_m
Chebyshev points across its range and L_j Lagrange's polynomials,

    s(u, p_i) = sum_j L_j(p_i) s(u, p_j),

and row i counts in the stratum of p_j with the weight L_j(p_i). A few strata then stand for any
number of rows. For a Weibull with an effect on the hazard, s is linear in p and this is exact.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev

from gofreg.engine.discrepancy.shared_nodes import (
    EARLY,
    LATE,
    Exposure,
    Nodes,
    RowIntegrals,
    Span,
    hazard_slopes,
    spans,
    weigh,
)
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.model import TIME
from gofreg.numerics import Array
from gofreg.numerics.batched import search
from gofreg.numerics.quadrature import Panels
from gofreg.numerics.tolerances import NEGLIGIBLE, ROUNDING, TINY

#: The numbers of strata to try, and the distinct rows below which each may as well be its own.
_COUNTS, _FEW_ROWS = (4, 12, 32), 64
# A bound on the last terms of the scores' series in p, beside the scores' own size. The errors
# oscillate and cancel over the rows: a spline's statistic, the roughest, moves by under 1e-4.
_TOLERANCE = 1e-3


def blended_exposures(
    estimate: Estimate, cells: Cells, reach: float | None
) -> Iterator[Exposure] | None:
    """Return the exposure of each group, or None unless this method suits the model."""
    model, sample = estimate.model, estimate.sample
    varying = [name for name in sample.design if name != TIME]
    if cells.scale != "hazard" or len(varying) != 1 or model.kinked or model.tvc:
        return None
    if len(np.unique(sample.design[varying[0]][:2000], axis=0)) <= _FEW_ROWS:
        return None
    predictors = model.predict(estimate.theta, sample.design)
    position = [predictor.name for predictor in model.predictors].index(varying[0])
    low, high = (f(predictors[position], axis=1, keepdims=True) for f in (np.min, np.max))
    centre, radius = (high + low) / 2, np.maximum((high - low) / 2, ROUNDING)

    panels = _panels(estimate, cells, reach)
    for count in _COUNTS:
        # A score at a given cumulative hazard doesn't depend on how time is stretched.
        strata = [
            value[:, :1] * (p.name != TIME) + np.zeros(count)
            for p, value in zip(model.predictors, predictors, strict=True)
        ]
        strata[position] = centre + radius * chebyshev.chebpts1(count)
        nodes = _nodes(estimate, cells, panels, [value.reshape(-1, 1) for value in strata])
        finely = count < _COUNTS[-1] and not sample.simulated  # More strata cost the data little.
        if (roughness := _roughness(nodes, panels, count)) < _TOLERANCE ** (1 + finely):
            z = (predictors[position] - centre) / radius
            return _groups(estimate, cells, reach, panels, nodes, z)
        if not roughness < 1:
            break
    return None


def _panels(estimate: Estimate, cells: Cells, reach: float | None) -> Panels:
    """Panels in u, one row for each sample, which all its strata share."""
    top = estimate.residuals.max(axis=1, keepdims=True)
    top = np.full(top.shape, reach) if reach else np.maximum(top, NEGLIGIBLE)
    late = LATE[top.max() > LATE] + np.zeros(top.shape)
    levels = np.hstack([np.minimum(top, 1) * EARLY, late, cells.bounds, top])
    return Panels(np.log(np.sort(np.clip(levels, levels[:, :1], top), axis=1)))


def _nodes(estimate: Estimate, cells: Cells, panels: Panels, predictors: list[Array]) -> Nodes:
    """Evaluate each member, given a column of each predictor, at its sample's nodes."""
    model, count = estimate.model, len(predictors[0]) // len(estimate.theta)
    residual = np.repeat(np.exp(panels.nodes), count, axis=0)
    law = replace(model.bind(predictors), trial=True)
    times = law.inverse_cumulative_hazard(residual.reshape(len(residual), -1))
    slopes = [
        np.where(np.isfinite(times), slope, np.nan).reshape(residual.shape)
        for slope in hazard_slopes(model, predictors, times)
    ]
    cell = np.repeat(search(cells.bounds, np.exp(panels.centre)), count, axis=0)[..., None]
    return Nodes(times.reshape(residual.shape), residual, residual, slopes, cell, np.array(0))


def _roughness(nodes: Nodes, panels: Panels, count: int) -> float:
    """The largest share of a score that its series may miss, weighing each node by its chance."""
    to_series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))
    r = np.exp(panels.nodes)
    chance = (panels.weights * r * np.exp(-r)).reshape(len(r), 1, -1)
    shares = []
    for slope in nodes.slopes:
        series = to_series @ slope.reshape(len(r), count, -1)
        power = np.sum(series**2 * chance, axis=-1)
        shares.append(power[:, -2:].sum(axis=1) / np.maximum(power.sum(axis=1), TINY))
    return float(np.sqrt(np.max(shares)))


def _groups(
    estimate: Estimate, cells: Cells, reach: float | None, panels: Panels, nodes: Nodes, z: Array
) -> Iterator[Exposure]:
    """Weigh the nodes for each group. `z` is each row's predictor, mapped to [-1, 1]."""
    sample, count = estimate.sample, len(nodes.density) // len(z)
    to_series = np.linalg.inv(chebyshev.chebvander(chebyshev.chebpts1(count), count - 1))
    entered = estimate.entry_residuals
    for group in range(sample.groups):
        chosen = slice(None) if sample.group is None else np.flatnonzero(sample.group == group)
        rows, at = sample.take_rows(chosen), z[:, chosen]
        member = np.broadcast_to(np.arange(len(z))[:, None], at.shape)
        ends = estimate.residuals[:, chosen], None if entered is None else entered[:, chosen]

        def blended(span: Span, at: Array = at) -> Span:
            shares = chebyshev.chebvander(at[:, span.part], count - 1) @ to_series
            return replace(
                span, integrals=_Blend(span.integrals, np.moveaxis(shares, -1, 0).copy())
            )

        follow_up = map(blended, spans(panels, member, rows, None if reach else np.log, ends))
        labelled = replace(nodes, group=np.array(group))
        yield weigh(estimate.model, rows, labelled, follow_up, cells.count, complete=bool(reach))


@dataclass(frozen=True)
class _Blend:
    """Integrals in which each row has a share in each stratum, of shape (strata, samples, rows)."""

    plain: RowIntegrals
    shares: Array

    def forward(self, samples: Array) -> Array:
        count = len(self.shares)
        parts = [
            share * self.plain.forward(samples[j::count]) for j, share in enumerate(self.shares)
        ]
        return np.sum(parts, axis=0)

    def adjoint(self, weights: Array) -> Array:
        parts = np.stack([self.plain.adjoint(weights * share) for share in self.shares], axis=1)
        return parts.reshape(-1, *parts.shape[2:])
