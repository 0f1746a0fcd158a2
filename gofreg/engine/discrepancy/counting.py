"""Discrepancies of counting-process data: events against the integral of the hazard."""

import numpy as np
from numpy.polynomial.legendre import legvander

from gofreg.engine.discrepancy.discrepancy import (
    RANK_THRESHOLD,
    Discrepancy,
    diagonal,
    standardized,
)
from gofreg.engine.discrepancy.exposure import exposures
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.model import TIME
from gofreg.engine.nonparametric.risk import RiskSets
from gofreg.numerics import Array
from gofreg.numerics.batched import (
    apply,
    gather,
    pad,
    search,
    spectrum,
    tally,
    tally_columns,
    transposed,
)
from gofreg.numerics.tolerances import NOTHING_EXPECTED


class ExpectedEvents:
    """The share of all expected events that lie below each value of the cumulative hazard."""

    def __init__(self, estimate: Estimate) -> None:
        self._tabulate(estimate.residuals, estimate.sample.weights, estimate.entry_residuals)

    @classmethod
    def between(cls, entry: Array | None, leave: Array, weights: Array) -> "ExpectedEvents":
        """For rows at risk between these values of the cumulative hazard."""
        curve = cls.__new__(cls)
        curve._tabulate(leave, weights, entry)  # noqa: SLF001
        return curve

    def _tabulate(self, leave: Array, weights: Array, entry: Array | None) -> None:
        if entry is None and np.all(weights == 1):  # Sorting alone is much faster.
            times, at_risk = np.sort(leave), np.arange(leave.shape[1], 0, -1.0)[None]
        else:
            sets = RiskSets.of(leave, 0 * weights, weights, entry)
            times, at_risk = sets.times, sets.at_risk
        self.knots, self._slope = pad(times, first=0), pad(at_risk, last=0)
        del times, at_risk  # With a million rows, this is where a test needs most memory.
        self._share = np.diff(self.knots, prepend=0)
        self._share[:, 1:] *= self._slope[:, :-1]
        total = np.cumsum(self._share, axis=1, out=self._share)[:, -1:].copy()
        self._share /= total
        self._slope = self._slope / total

    def share(self, r: Array) -> Array:
        piece = search(self.knots[:, 1:], r)
        past = r - gather(self.knots, piece)
        return gather(self._share, piece) + gather(self._slope, piece) * past

    def inverse(self, share: Array) -> Array:
        piece = search(self._share[:, 1:], share)
        past = share - gather(self._share, piece)
        return gather(self.knots, piece) + past / gather(self._slope, piece)


def counting_discrepancy(
    estimate: Estimate, cells: Cells, variance: str = "expected"
) -> Discrepancy:
    """Compare the events in each cell with their expected number."""
    sample, size = estimate.sample, cells.count * estimate.sample.groups
    parts = [
        (
            tally(nodes.cell, nodes.weight, size),
            tally_columns(nodes.cell, nodes.score, size),
            nodes.information,
        )
        for nodes in exposures(estimate, cells)
    ]
    expected, gradient, information = (np.sum(part, axis=0) for part in zip(*parts, strict=True))
    cell = cells.locate(estimate)
    observed = tally(cell, sample.event_weights, size)
    score, spread = _total(estimate, gradient.sum(axis=1)), expected
    if variance == "observed":
        sound = sample.require(
            np.all((observed > 0) | (expected < NOTHING_EXPECTED), axis=1),
            'a cell holds no events, which leaves variance="observed" undefined; use fewer cells '
            "or the default variance",
        )
        scores = estimate.event_scores()
        weighted = scores * sample.event_weights[..., None]
        spread = observed * sound[:, None]
        gradient, information = tally_columns(cell, weighted, size), transposed(weighted) @ scores
    z, gradient, live = standardized(estimate, observed, expected, spread, gradient)
    return Discrepancy(
        estimate, z, diagonal(live), gradient, information, score, observed, expected
    )


def smooth_discrepancy(estimate: Estimate, order: int) -> Discrepancy:
    """Compare events and hazard through Legendre polynomials in the share of expected events."""
    sample, curve = estimate.sample, ExpectedEvents(estimate)

    def basis(residual: Array, group: Array) -> Array:
        values = legvander(2 * curve.share(residual) - 1, order - 1)
        crossed = (group[..., None] == np.arange(sample.groups))[..., None] * values[..., None, :]
        return crossed.reshape(*residual.shape, -1)

    parts = []
    for nodes in exposures(estimate, _corners(estimate, curve.knots[:, 1:])):
        b = transposed(basis(nodes.residual, nodes.group))
        gram = (b * nodes.weight[:, None, :]) @ transposed(b)
        parts.append((apply(b, nodes.weight), gram, b @ nodes.score, nodes.information))
    expected, gram, gradient, information = (
        np.sum(part, axis=0) for part in zip(*parts, strict=True)
    )

    at_rows = basis(estimate.residuals, sample.group_codes)
    observed = apply(transposed(at_rows), sample.event_weights)
    score = _total(estimate, gradient[:, ::order].sum(axis=1))
    # The symmetric root keeps each entry of z close to its own polynomial.
    values, vectors = spectrum(gram)
    live = values > RANK_THRESHOLD * values[:, -1:]
    whiten = (vectors / np.sqrt(np.where(live, values, np.inf))[:, None, :]) @ transposed(vectors)
    null = (vectors * live[:, None, :]) @ transposed(vectors)
    z = apply(whiten, observed - expected)
    return Discrepancy(estimate, z, null, whiten @ gradient, information, score)


def _corners(estimate: Estimate, knots: Array) -> Cells:
    """Choose the rows at which panels end, since the share has a corner at each.

    A few dozen leave a relative error near 1e-5 in the statistic, which is ample for a replicate.
    """
    sample = estimate.sample
    few_strata = set(sample.design) <= {TIME} or sample.rows <= 300
    most = 400 if few_strata and not sample.simulated else 24
    knots = knots if sample.simulated else np.unique(knots)[None]
    count = knots.shape[1]
    ranks = np.append(np.linspace(0, count - 1, most), count - np.geomspace(1, count, 10))
    return Cells(knots[:, np.unique(ranks.round().astype(int))], "hazard")


def _total(estimate: Estimate, integral: Array) -> Array | None:
    """The total score. At a kink the likelihood has no slope, and the theory takes it as 0."""
    return None if estimate.model.kinked else estimate.event_score - integral
