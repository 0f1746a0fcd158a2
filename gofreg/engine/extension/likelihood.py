"""The log-likelihood of the extended hazard h exp(phi), up to a constant.

With L(a, b) the integral of exp(phi) dr over (a, b], a row adds

    -L(entry, lower)                    for the time that it is known to survive
    phi(lower)                          if it fails at an exact time
    log(1 - exp(-L(lower, upper)))      if it fails within an interval
    -log(1 - exp(-L(entry, limit)))     if it is truncated on the right
"""

from dataclasses import dataclass

import numpy as np

from gofreg.engine.extension.functions import Basis
from gofreg.engine.extension.spans import CERTAIN, Spans, overlap
from gofreg.numerics import Array
from gofreg.numerics.batched import search, transposed


@dataclass(frozen=True)
class Block:
    """Some rows' part in it. The arrays have shape (samples, rows, steps), or are summed over rows.

    `windows` has the spans of the last two terms, each with its rows' signed weights. With a
    background hazard, `besides` is its integral over the one window.
    """

    survived: Array
    failed: Array
    windows: list[tuple[Array, Array]]
    background: Array | None
    besides: Array | None

    @classmethod
    def of(cls, spans: Spans, edges: Array) -> "Block":
        weights = spans.weights[..., None]
        step = search(edges[:, 0, 1:-1], spans.lower)
        failed = (step[..., None] == np.arange(edges.shape[-1] - 1)) * (
            weights * spans.exact[..., None]
        )
        ranges = [(spans.lower, spans.upper, 1)] * spans.has_intervals
        ranges += [] if spans.limit is None else [(spans.entry, spans.limit, -1)]
        windows = [(overlap(a, b, edges), sign * spans.weights * (b > a)) for a, b, sign in ranges]
        background = None if spans.background is None else spans.background[..., None]
        return cls(spans.survived(edges) * weights, failed, windows, background, spans.besides)

    def pooled(self) -> "Block":
        """Sum what is linear in the rows, for functions that they all share."""
        if self.background is not None:
            return self
        survived, failed = (x.sum(axis=1, keepdims=True) for x in (self.survived, self.failed))
        return Block(survived, failed, self.windows, None, self.besides)

    def take(self, samples: Array | slice) -> "Block":
        windows = [(lengths[samples], weights[samples]) for lengths, weights in self.windows]
        background, besides = (
            x if x is None else x[samples] for x in (self.background, self.besides)
        )
        return Block(self.survived[samples], self.failed[samples], windows, background, besides)

    def _total(self, mass: Array, weights: Array) -> Array:
        """The whole hazard over a window, and 1 in the rows that have none."""
        besides = 0.0 if self.besides is None else self.besides
        return np.where(weights != 0, mass @ np.ones(mass.shape[-1]) + besides, 1.0)

    def derivatives(self, basis: Basis, coefficients: Array) -> tuple[Array, Array, Array]:
        """Return the value, and its gradient and Hessian in the coefficients."""
        phi = basis.combine(coefficients) if coefficients.any() else np.zeros((1, 1, 1))
        factor = np.exp(phi)
        # `slope` and `bend` are the first and second derivatives in phi on each step.
        bend = -self.survived * factor
        if self.background is None:
            value = np.einsum("...ik,...ik", self.failed, phi) + bend.sum(axis=(1, 2))
            slope = self.failed + bend
        else:
            hazard = self.background + (1 - self.background) * factor
            own = 1 - self.background / hazard
            value = np.sum(self.failed * np.log(hazard) + bend, axis=(1, 2))
            slope = self.failed * own + bend
            bend = bend + self.failed * own * (1 - own)
        hessian = np.zeros(())
        for lengths, weights in self.windows:
            mass = lengths * factor
            total = self._total(mass, weights)
            odds = 1 / np.expm1(total)
            value += np.sum(weights * np.log(-np.expm1(-total)), axis=1)
            share = weights * odds
            part = share[:, None, :] @ mass if slope.shape[1] == 1 else share[..., None] * mass
            slope, bend, rise = slope + part, bend + part, basis.by_row(mass)
            hessian = hessian - transposed(rise * share[..., None]) @ (rise * (1 + odds)[..., None])
        return value, basis.total(slope), basis.gram(bend) + hessian

    def slopes(self, factor: Array | float = 1.0) -> Array:
        """The slope of each row's term in phi on each step, where exp(phi) is this factor."""
        share = 0.0 if self.background is None else self.background
        own = 1 - share / (share + (1 - share) * factor)
        slope = self.failed * own - self.survived * factor
        for lengths, weights in self.windows:
            total = self._total(lengths * factor, weights)
            slope = slope + (weights / np.expm1(total))[..., None] * lengths * factor
        return slope

    def row_scores(self) -> Array:
        """Each row's slope and curvature in a constant phi, for the first sample: (2, rows)."""
        expected, events = self.survived[0].sum(axis=-1), self.failed[0].sum(axis=-1)
        own = 1.0 if self.background is None else 1 - self.background[0, :, 0]
        slope, curvature = events * own - expected, expected - events * own * (1 - own)
        for lengths, weights in self.windows:
            mass = lengths[0].sum(axis=-1)
            rise = mass / np.expm1(self._total(lengths, weights)[0])
            slope += weights[0] * rise
            curvature += weights[0] * rise * (rise + mass - 1)
        return np.array([slope, curvature])

    def reach(self, basis: Basis) -> Array:
        """A semidefinite matrix that is singular in the directions which no row can tell from 0."""
        if not self.windows:
            return basis.gram(self.survived)
        matrix = basis.gram(self.failed)
        # A failure that was certain, as at a binomial's last count, tells nothing.
        telling = (
            x * (np.abs(w) * (x.sum(axis=-1) < CERTAIN - 1))[..., None] for x, w in self.windows
        )
        for lengths in (self.survived, *telling):
            rise, total = basis.by_row(lengths), lengths.sum(axis=-1, keepdims=True)
            matrix = matrix + transposed(rise / np.where(total > 0, total, np.inf)) @ rise
        return matrix
