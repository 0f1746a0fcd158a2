"""Quadrature over all the time at risk, for the integrals of scores against the hazard.

Rows that differ only in how their time is stretched share one baseline, so they form one stratum;
shared_nodes.py has the terms and the sums. Here each stratum gets panels on the support's working
scale, with edges where its cumulative hazard passes set levels. Where a continuous covariate would
make a stratum of each row, interpolated_strata.py takes over.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gofreg.engine.discrepancy.interpolated_strata import blended_exposures
from gofreg.engine.discrepancy.shared_nodes import (
    EARLY,
    LATE,
    Exposure,
    Nodes,
    hazard_slopes,
    spans,
    weigh,
)
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import real
from gofreg.engine.model.model import TIME
from gofreg.engine.model.time_varying import TimeVaried
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks, like_rows, search
from gofreg.numerics.quadrature import ORDER, resolve
from gofreg.numerics.tolerances import NEGLIGIBLE

__all__ = ["WHOLE", "Exposure", "exposures"]

#: A cumulative hazard beyond which no probability is left to matter.
WHOLE = 42.0
# Edges that close in on a cusp, where a score may be infinite though the hazard is tame.
_NEAR_CUSP = np.concatenate([[0], 4.0 ** -np.arange(12), -(4.0 ** -np.arange(12))])
_NODES_PER_BLOCK = 100_000
_UNFELT = 1e-16  # A node with this share of an integral can't change its last digit.
_FARTHEST = 1e150  # The end of the whole line, whose square is still finite.


def exposures(
    estimate: Estimate, cells: Cells | None, reach: float | None = None
) -> Iterator[Exposure]:
    """Yield the nodes, a block of strata at a time. No panel straddles a cell boundary.

    With `reach`, every row is taken to be at risk until its cumulative hazard reaches it, and
    the information is that of a complete sample.
    """
    sample = estimate.sample
    cells = cells or Cells(np.empty((len(sample), 0)), "hazard")
    on_the_clock = cells.scale == "response" or estimate.model.tvc
    keys = [x for name, x in sample.design.items() if name != TIME or on_the_clock]
    if not keys and sample.group is None:
        yield _expose(estimate, slice(None), np.zeros(sample.rows, dtype=np.intp), cells, reach)
        return
    if (blended := blended_exposures(estimate, cells, reach)) is not None:
        yield from blended
        return
    stratum = like_rows(
        [sample.group_codes, *(x for matrix in keys for x in matrix.T)], sample.rows
    )
    order = np.argsort(stratum, kind="stable")
    firsts = np.searchsorted(stratum[order], np.arange(stratum.max() + 2))
    nodes_per_stratum = len(sample) * ORDER * (12 + cells.count)
    for part in blocks(len(firsts) - 1, _NODES_PER_BLOCK // nodes_per_stratum):
        rows = order[firsts[part.start] : firsts[part.stop]]
        yield _expose(estimate, rows, stratum[rows] - part.start, cells, reach)


def _expose(
    estimate: Estimate, index: Array | slice, stratum: Array, cells: Cells, reach: float | None
) -> Exposure:
    """Place and weigh the nodes of the rows in `index`, which are sorted by stratum."""
    rows = estimate.sample.take_rows(index)
    model, support = estimate.model, estimate.model.family.support
    firsts = np.flatnonzero(np.diff(stratum, prepend=-1))
    member = stratum + len(firsts) * np.arange(len(rows))[:, None]

    def per_member(values: Array) -> Array:
        """From a value for each row to a column with one for each member."""
        return np.broadcast_to(values, member.shape)[:, firsts].reshape(-1, 1)

    def greatest(values: Array) -> Array:
        return np.maximum.reduceat(values, firsts, axis=1).reshape(-1, 1)

    # 1. Each member's baseline, and each row's times as that baseline sees them.
    of_rows = model.predict(estimate.theta, rows.design)
    of_members = [per_member(values) for values in of_rows]
    if model.tvc:  # Their functions follow the clock, so a stretch can't be taken out.
        predictors, baseline = of_members, replace(model.bind(of_members), trial=True)
    else:
        predictors = [
            x * (p.name != TIME) for p, x in zip(model.predictors, of_members, strict=True)
        ]
        baseline = replace(model.bind(predictors), aft=None, trial=True)
    own = model.bind(of_rows)

    def place(times: Array, law: Distribution = own) -> Array:
        times = times if model.tvc else law.baseline_time(times)
        return support.to_working(np.clip(times, support.lower, support.upper))

    # 2. Panels up to each member's last exit, split until the hazard is a polynomial on each.
    cuts = np.repeat(cells.bounds, len(firsts), axis=0)
    if cells.scale == "response":
        cuts = place(cuts, model.bind(of_members))
    last = greatest(place(rows.values))
    top = np.ones(last.shape) if reach else greatest(estimate.residuals[:, index])
    typical = np.clip(top, NEGLIGIBLE, 1)  # the size of the member's integrals
    last = np.where(np.isfinite(last), last, 0.0)
    edges, cuts = _edges(baseline, last, typical, cuts, cells.scale, reach)
    edges = _with_kinks(edges, baseline, model.kinked)

    def log_density(x: Array) -> Array:
        # Taking the slope at the rounded time cancels the rounding near a finite end.
        t = support.to_natural(x)
        slope = support.log_slope(support.to_working(t) if support.upper < np.inf else x)
        value = baseline.log_hazard(t) + slope + np.zeros(x.shape)
        return np.where((value == np.inf) | ~support.contains(t), -np.inf, value)

    panels, density, _ = resolve(edges, log_density, typical, grain=float(support != real))

    # 3. The scores at the nodes, which may be NaN where the hazard has underflowed.
    times = support.to_natural(panels.nodes)
    negligible = density * panels.radius[..., None] < _UNFELT * typical[..., None]
    slopes = [
        np.where(negligible, 0.0, slope.reshape(density.shape))
        for slope in hazard_slopes(model, predictors, times.reshape(len(edges), -1))
    ]

    # 4. The rows' share of each node.
    cell, group = search(cuts, panels.centre)[..., None], per_member(rows.group_codes)[..., None]
    nodes = Nodes(times, panels.running(density), density, slopes, cell, group)
    follow_up = spans(panels, member, rows, None if reach else place, (rows.values, rows.entry))
    return weigh(model, rows, nodes, follow_up, cells.count, complete=bool(reach))


def _edges(
    baseline: Distribution,
    last: Array,
    typical: Array,
    cuts: Array,
    scale: str,
    reach: float | None,
) -> tuple[Array, Array]:
    """Return first panel edges, and the cuts among them.

    Each has a row for each member. `cuts` come on the cells' `scale` if that is the hazard's, and
    everything else is on the support's working scale.
    """
    support = baseline.family.support
    late = np.append(LATE[reach > LATE], reach) if reach else LATE[:2]
    # Edges needn't lie just at these levels, and the inverse with time-varying effects is slow.
    guide = baseline.steady if isinstance(baseline, TimeVaried) and not reach else baseline

    def placed(law: Distribution, levels: Array) -> Array:
        return support.to_working(np.minimum(law.inverse_cumulative_hazard(levels), support.upper))

    places = placed(guide, np.hstack([typical * EARLY, late + np.zeros(last.shape)]))
    cuts = placed(baseline, cuts) if scale == "hazard" and cuts.size else cuts
    bound = _FARTHEST if support == real else 650
    if reach:  # A cumulative hazard that levels off has done so a few e-foldings later.
        finite = np.max(places, axis=1, keepdims=True, where=places < bound, initial=-bound)
        e_folding = finite - places[:, :1] if support == real else 1.0
        last = np.where(places[:, -1:] < bound, finite, finite + 6 * e_folding)
        last = np.fmax(
            last, np.max(cuts, axis=1, keepdims=True, where=cuts < bound, initial=-bound)
        )
    places, cuts = (np.clip(np.fmin(x, last), -bound, bound) for x in (places, cuts))
    edges = np.clip(np.hstack([places, cuts, last]), places.min(axis=1, keepdims=True), last)
    return np.sort(edges, axis=1), cuts


def _with_kinks(edges: Array, baseline: Distribution, cusps: bool) -> Array:
    if not (kinks := baseline.kinks):
        return edges
    first, last = edges[:, :1], edges[:, -1:]
    around = (last - first) / 20 * _NEAR_CUSP if cusps else np.zeros(first.shape)
    more = np.hstack([baseline.family.support.to_working(t) + around for t in kinks])
    return np.sort(np.hstack([edges, np.fmin(np.fmax(more, first), last)]), axis=1)
