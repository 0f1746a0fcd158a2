"""Quadrature over all the time at risk, for the integrals of scores against the hazard.

Rows that differ only in how their time is stretched share one baseline, and so one set of
nodes. Such rows form a stratum. The rows enter through the nodes' weights alone, so the
family is evaluated a few hundred times for each stratum however many rows it has.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from gofreg.fitting.estimate import Cells, Estimate
from gofreg.model.distribution import Distribution
from gofreg.model.domains import Domain, positive
from gofreg.model.model import TIME, Model
from gofreg.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks, search
from gofreg.numerics.panels import ORDER, Integrator, Panels, resolve

_EARLY = np.exp([-32, -24, -17, -12, -8, -5, -3, -1.5, 0])
_LATE = np.array([2.5, 6, 12, 20, 30, 42, 60, 85, 120, 170, 240, 330, 440])
_NEAR_KINK = np.concatenate([[0], 4.0 ** -np.arange(12), -(4.0 ** -np.arange(12))])
#: A cumulative hazard beyond which no probability is left to matter.
WHOLE = 42.0


@dataclass(frozen=True)
class Exposure:
    """Nodes for some strata, in arrays of shape (samples, nodes).

    The integral of f dH over the time at risk is the sum of f times `weight`. That of f s dH,
    with s the gradient of the log-hazard, is the sum of f times `score`, which has one more
    axis. `information` is the integral of s s' dH.
    """

    time: Array
    residual: Array
    cell: Array
    group: Array
    weight: Array
    score: Array
    information: Array


def exposures(
    estimate: Estimate, cells: Cells | None, reach: float | None = None
) -> Iterator[Exposure]:
    """Yield the nodes, a block of strata at a time. No panel straddles a cell boundary.

    With `reach`, every row is taken to be at risk until its cumulative hazard reaches it, and
    the information is that of a complete sample.
    """
    sample = estimate.sample
    cells = cells or Cells(np.empty((len(sample), 0)), "hazard")
    keys = [x for name, x in sample.design.items() if name != TIME or cells.scale == "response"]
    if not keys and sample.group is None:
        yield _expose(estimate, sample, np.zeros(sample.rows, dtype=np.intp), cells, reach)
        return
    stratum = sample.group_codes
    for column in (column for matrix in keys for column in matrix.T):
        codes = np.unique(column, return_inverse=True)[1]
        stratum = np.unique(stratum * (codes.max() + 1) + codes, return_inverse=True)[1]
    order = np.argsort(stratum, kind="stable")
    firsts = np.searchsorted(stratum[order], np.arange(stratum.max() + 2))
    for part in blocks(len(firsts) - 1, 100_000 // (len(sample) * ORDER * (12 + cells.count))):
        rows = order[firsts[part.start] : firsts[part.stop]]
        yield _expose(estimate, sample.take_rows(rows), stratum[rows] - part.start, cells, reach)


def _expose(
    estimate: Estimate, rows: Sample, stratum: Array, cells: Cells, reach: float | None
) -> Exposure:
    """Place nodes for rows sorted by stratum. A member is one stratum of one sample."""
    model, support, samples = estimate.model, estimate.model.family.support, len(rows)
    firsts = np.flatnonzero(np.diff(stratum, prepend=-1))
    member = stratum + len(firsts) * np.arange(samples)[:, None]

    def per_member(values: Array | float) -> Array:
        return np.broadcast_to(values, member.shape)[:, firsts].reshape(-1, 1)

    named = zip(model.predictors, model.predict(estimate.theta, rows.design), strict=True)
    values = {predictor.name: value for predictor, value in named}
    stretch = values.get(TIME, 0.0)
    predictors = [per_member(0.0 if name == TIME else value) for name, value in values.items()]
    baseline = model.bind(predictors)

    # On the support's working scale, stretching time is a shift.
    exits = support.to_working(rows.values) - stretch
    cuts = np.repeat(cells.bounds, len(firsts), axis=0)
    if cells.scale == "response":
        cuts = support.to_working(cuts) - per_member(stretch)
    last = np.maximum.reduceat(exits, firsts, axis=1).reshape(-1, 1)
    last = np.where(np.isfinite(last), last, 0.0)
    edges, cuts, floor = _edges(baseline, last, cuts, cells.scale, reach)

    def density(x: Array) -> Array:
        log_density = baseline.log_hazard(support.to_natural(x)) + support.log_slope(x)
        return np.exp(log_density) + np.zeros(x.shape)

    panels, densities = resolve(edges, density, floor)
    times = support.to_natural(panels.nodes).reshape(len(edges), -1)
    _, slopes = model.pointwise(lambda d: d.log_hazard(times), predictors, times.shape)
    negligible = densities * panels.radius[..., None] < 1e-16 * floor[..., None]
    slopes = [np.where(negligible, 0.0, slope.reshape(densities.shape)) for slope in slopes]
    residual = panels.running(densities)

    follow_up = _FollowUp(panels, rows, member, None if reach else exits, stretch, support)
    survival = np.exp(-residual) if reach else 1.0
    weight, score, information = _integrate(model, follow_up, densities, slopes, survival)
    cell = np.repeat(search(cuts, panels.centre), ORDER, axis=1)
    group = np.broadcast_to(per_member(rows.group_codes), cell.shape)
    parts = times, residual, cell + cells.count * group, group, weight
    time, residual, cell, group, weight = (part.reshape(samples, -1) for part in parts)
    return Exposure(time, residual, cell, group, weight, score, information)


def _edges(
    baseline: Distribution, last: Array, cuts: Array, scale: str, reach: float | None
) -> tuple[Array, Array, Array]:
    """Return first panel edges, the cuts among them, and the size of a typical integral."""
    support = baseline.family.support
    if reach:
        typical, late = np.ones(last.shape), np.append(_LATE[reach > _LATE], reach)
    else:
        top = baseline.cumulative_hazard(support.to_natural(last))
        typical, late = np.clip(top, 1e-200, 1), _LATE[:2]
    levels = [typical * _EARLY, late + np.zeros(last.shape)] + [cuts] * (scale == "hazard")
    places = support.to_working(baseline.inverse_cumulative_hazard(np.hstack(levels)))
    if scale == "hazard":
        places, cuts = np.hsplit(places, [len(_EARLY) + len(late)])
    bound = 650 if support == positive else 1e150
    if reach:  # A cumulative hazard that levels off has done so a few e-foldings later.
        finite = np.max(places, axis=1, keepdims=True, where=places < bound, initial=-bound)
        last = np.where(places[:, -1:] < bound, finite, finite + 6)
    places, cuts = (np.clip(np.fmin(x, last), -bound, bound) for x in (places, cuts))
    spacing = np.diff(places[:, len(_EARLY) - 2 : len(_EARLY)])
    kinks = [
        support.to_working(t) + spacing * _NEAR_KINK
        for t in baseline.family.kinks(**baseline.params)
    ]
    edges = np.clip(np.hstack([places, cuts, last, *kinks]), places[:, :1], last)
    return np.sort(edges, axis=1), cuts, typical


class _FollowUp:
    """Integration over each row's time at risk, or over all panels if there are no `exits`."""

    def __init__(
        self,
        panels: Panels,
        rows: Sample,
        member: Array,
        exits: Array | None,
        stretch: Array | float,
        support: Domain,
    ) -> None:
        self.panels, self.rows, self.member = panels, rows, member
        self.ends = [] if exits is None else [(1, exits)]
        if exits is not None and rows.entry is not None:
            self.ends.append((-1, support.to_working(rows.entry) - stretch + np.zeros(exits.shape)))

    def pieces(self) -> Iterator[tuple[Sample, Array, "Integrator | _Throughout"]]:
        """Yield blocks of rows, each with signed weights and the integral up to one of its ends."""
        if not self.ends:
            yield self.rows, self.rows.weights, _Throughout(self.panels, self.member)
        for (sign, points), part in product(self.ends, blocks(self.rows.rows, 16384)):
            rows = self.rows.take_rows(part)
            integrator = Integrator(self.panels, points[:, part], self.member[:, part])
            yield rows, sign * rows.weights, integrator


@dataclass(frozen=True)
class _Throughout:
    """An `Integrator` whose every point lies at the last edge."""

    panels: Panels
    member: Array

    def forward(self, samples: Array) -> Array:
        return self.panels.totals(samples).sum(axis=1)[self.member]

    def adjoint(self, weights: Array) -> Array:
        totals = np.bincount(self.member.ravel(), weights.ravel())
        return self.panels.weights * totals[:, None, None]


def _integrate(
    model: Model, follow_up: _FollowUp, density: Array, slopes: list[Array], survival: Array | float
) -> tuple[Array, Array, Array]:
    """Return the nodes' weights, their weighted scores, and the information."""
    samples, index = len(follow_up.rows), np.arange(model.size)
    scored = list(zip(model.predictors, slopes, strict=True))
    varying = [(predictor, slope) for predictor, slope in scored if predictor.slopes is not None]
    weight, score = np.zeros(density.shape), np.zeros((model.size, *density.shape))
    information = np.zeros((samples, model.size, model.size))
    for rows, weights, integrator in follow_up.pieces():
        weight += integrator.adjoint(weights) * density
        for a, slope in varying:
            left = rows.design[a.name]
            for j, column in zip(index[a.slopes], left.T, strict=True):
                score[j] += integrator.adjoint(weights * column) * density * slope
            for b, other in varying:
                each = weights * integrator.forward(slope * other * density * survival)
                right = rows.design[b.name]
                information[:, a.slopes, b.slopes] += (left.T * each[:, None, :]) @ right

    plain = [(p.intercept, slope) for p, slope in scored if p.intercept is not None]
    for j, slope in plain:
        score[j] = weight * slope
    score = np.moveaxis(score.reshape(model.size, samples, density.size // samples), 0, -1)
    for j, slope in plain:
        row = (slope * survival).reshape(samples, 1, -1) @ score
        information[:, j, :] = information[:, :, j] = row[:, 0]
    return weight, score, information
