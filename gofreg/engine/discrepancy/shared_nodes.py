"""Sums over rows of integrals over their time at risk, as weights on shared nodes.

Rows that share a distribution form a stratum, and one stratum of one sample is a member. Each
member has its own panels on some scale x, and a `Nodes` holds the hazard and its slopes there.
With w_i a row's weight, the sum over a member's rows of

    w_i * (integral of f dH from entry_i to exit_i)

is linear in the values of f at the member's nodes. `Integrator.adjoint` gives the coefficients, so
the family is evaluated a few hundred times for each member, however many rows it has.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol

import numpy as np

from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import blocks
from gofreg.numerics.derivatives import jacobians
from gofreg.numerics.quadrature import Integrator, Panels

#: Cumulative hazards at which panels end. The early ones are shares of a typical value.
EARLY = np.exp([-32, -24, -17, -12, -8, -5, -3, -1.5, 0])
LATE = np.array([2.5, 6, 12, 20, 30, 42, 60, 85, 120, 170, 240, 330, 440])
_ROWS_PER_BLOCK = 16384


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


@dataclass(frozen=True)
class Nodes:
    """What is known at each node, in arrays that broadcast to (members, panels, ORDER).

    `density` is dH / dx, and `slopes` has the derivative of the log-hazard in each predictor.
    `cell` counts within a group.
    """

    time: Array
    residual: Array
    density: Array
    slopes: Sequence[Array]
    cell: Array
    group: Array


class RowIntegrals(Protocol):
    """A linear map from values at nodes to an integral for each row, and its transpose."""

    def forward(self, samples: Array) -> Array: ...

    def adjoint(self, weights: Array) -> Array: ...


@dataclass(frozen=True)
class Span:
    """A block of rows, and the integrals up to one of their ends: +1 for exit, -1 for entry."""

    part: slice
    sign: int
    integrals: RowIntegrals


def spans(
    panels: Panels,
    member: Array,
    rows: Sample,
    place: Callable[[Array], Array] | None,
    ends: tuple[Array, Array | None],
) -> Iterator[Span]:
    """Yield the rows' exits and entries, which `place` puts on the panels' scale.

    `member` has shape (samples, rows). Without `place`, each row is at risk on all its panels.
    """
    if place is None:
        yield Span(slice(None), 1, _Throughout(panels, member))
        return
    signed = zip((1, -1), ends, strict=True)
    placed = [
        (sign, place(end) + np.zeros(member.shape)) for sign, end in signed if end is not None
    ]
    for (sign, points), part in product(placed, blocks(rows.rows, _ROWS_PER_BLOCK)):
        yield Span(part, sign, Integrator(panels, points[:, part], member[:, part]))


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


def weigh(
    model: Model, rows: Sample, nodes: Nodes, follow_up: Iterator[Span], cells: int, complete: bool
) -> Exposure:
    """Sum the rows into the nodes' weights, their weighted scores and the information.

    A coefficient's score is its predictor's slope times the row's covariate, so covariates enter
    through the rows' weights. A `complete` sample's information is the expected one, in which
    each node counts by the chance of surviving to it.
    """
    samples, density = len(rows), nodes.density
    survival = np.exp(-nodes.residual) if complete else 1.0
    scored = list(zip(model.predictors, nodes.slopes, strict=True))
    with_covariates = [(p, slope) for p, slope in scored if p.slopes is not None]
    with_intercept = [(p.intercept, slope) for p, slope in scored if p.intercept is not None]

    weight = np.zeros(density.shape)
    score = np.zeros((model.size, *density.shape))
    information = np.zeros((samples, model.size, model.size))
    for span in follow_up:
        weights = span.sign * rows.weights[:, span.part]
        design = {name: x[span.part] for name, x in model.covariates(rows.design).items()}
        weight += span.integrals.adjoint(weights) * density
        for a, slope in with_covariates:
            left = design[a.name]
            for j, column in zip(np.arange(model.size)[a.slopes], left.T, strict=True):
                score[j] += span.integrals.adjoint(weights * column) * density * slope
            # Between coefficients, the information is X' diag(each row's integral) X.
            for b, other in with_covariates:
                each = weights * span.integrals.forward(slope * other * density * survival)
                information[:, a.slopes, b.slopes] += (left.T * each[:, None, :]) @ design[b.name]

    for j, slope in with_intercept:
        score[j] = weight * slope
    score = np.moveaxis(score.reshape(model.size, samples, density.size // samples), 0, -1)
    # An intercept's score is the same in every row, so its information follows from `score`.
    for j, slope in with_intercept:
        row = (slope * survival).reshape(samples, 1, -1) @ score
        information[:, j, :] = information[:, :, j] = row[:, 0]

    labels = nodes.time, nodes.residual, nodes.cell + cells * nodes.group, nodes.group, weight
    time, residual, cell, group, flat_weight = (
        np.broadcast_to(label, density.shape).reshape(samples, -1) for label in labels
    )
    return Exposure(time, residual, cell, group, flat_weight, score, information)


def hazard_slopes(model: Model, predictors: Sequence[Array], times: Array) -> list[Array]:
    """The derivative of the log-hazard in each predictor, given a column of each."""

    def log_hazard(law: Distribution) -> Traced:
        return replace(law, trial=True).log_hazard(times)

    if model.integrates and model.univariate.given_by != "log_hazard":
        # A parameter for each time would mean an integral for each time.
        return jacobians(lambda *values: log_hazard(model.bind(values)), predictors, times.shape)
    return model.pointwise(log_hazard, predictors, times.shape)[1]
