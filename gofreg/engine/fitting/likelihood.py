"""The log-likelihood and its derivatives, evaluated in blocks that fit the cache."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gofreg.engine.fitting import frailty
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.engine.model.ties import merged
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import blocks

# Fewer rows cost too little to be worth merging, and a search of more takes too few steps on them.
_MERGED_ROWS = range(400, 20_000)


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood at many points, where point i belongs to sample `owner[i]`."""

    model: Model
    sample: Sample

    def values(self, theta: Array, owner: Array) -> Array:
        if self.model.frailty:
            parts = self._by_frailty(frailty.unit_terms, theta, owner)
            return np.concatenate(parts).sum(axis=1)
        total = np.zeros(len(theta))
        for part, rows in self._blocks(self._row_blocks, owner):
            distribution = replace(self.model.at(theta[part], rows.design), trial=True)
            total[part] += self._terms(rows, distribution).sum(axis=-1)
        return total

    def derivatives(self, theta: Array, owner: Array) -> tuple[Array, Array, Array]:
        """Return the values, gradients and Hessians."""
        if self.model.frailty:
            parts = self._by_frailty(frailty.derivatives, theta, owner)
            values, scores, hessian = map(np.concatenate, zip(*parts, strict=True))
            return values.sum(axis=1), scores.sum(axis=1), hessian
        hessian = np.zeros((*theta.shape, theta.shape[1]))
        return *self._summed(self.model.derivatives, theta, owner, hessian), hessian

    def gradients(self, theta: Array, owner: Array) -> tuple[Array, Array]:
        """Return the values and gradients alone."""
        if self.model.frailty:
            return self.derivatives(theta, owner)[:2]
        return self._summed(self.model.gradient, theta, owner)

    def _summed(
        self, function: Callable[..., Any], theta: Array, owner: Array, *more: Array
    ) -> tuple[Array, Array]:
        """Add up a function's value, its gradient and any `more` over the blocks."""
        totals = np.zeros(len(theta)), np.zeros(theta.shape)
        for part, rows in self._blocks(self._merged_blocks, owner):
            terms = function(partial(self._terms, rows), theta[part], rows.design)
            for total, term in zip((*totals, *more), terms, strict=True):
                total[part] += term
        return totals

    def by_unit(self, theta: Array, units: Array | None = None) -> tuple[Array, Array]:
        """Return each unit's term of one sample's log-likelihood, and its score in theta.

        `units` has a code from 0 for each row, by default the sample's own. The terms count the
        weights, so they sum to the log-likelihood, and at its maximum the scores sum to 0. With a
        frailty, the units are those that share it.
        """
        if self.model.frailty:
            terms, scores, _ = frailty.derivatives(self.model, self._units, theta)
            return terms[0], scores[0]
        units = self.sample.unit_codes if units is None else units
        scores = np.vstack([self._scores(theta, block) for block in self._row_blocks])
        sums = [np.bincount(units, column) for column in (self.by_row(theta)[0], *scores.T)]
        return sums[0], np.reshape(sums[1:], (self.model.size, len(sums[0]))).T

    def by_row(self, theta: Array) -> Array:
        """Return each row's term, times its weight."""
        laws = ((self.model.at(theta, rows.design), rows) for rows in self._row_blocks)
        return np.hstack([self._terms(rows, replace(law, trial=True)) for law, rows in laws])

    @cached_property
    def _units(self) -> frailty.Units:
        return frailty.Units(self.sample)

    def _by_frailty(self, function: Callable[..., Any], theta: Array, owner: Array) -> list[Any]:
        """Apply one of its functions to a few points at a time, each with all its sample's rows."""
        found, alone = [], len(self.sample) == 1
        for part in blocks(len(owner), self.model.points_per_block // self.sample.rows):
            units = self._units if alone else frailty.Units(self.sample.take(owner[part]))
            found.append(function(self.model, units, theta[part]))
        return found

    def _terms(self, rows: Sample, distribution: Distribution) -> Traced:
        return self.sample.scheme.row_terms(distribution, rows) * rows.weights

    def _scores(self, theta: Array, rows: Sample) -> Array:
        terms = partial(self._terms, rows)
        return self.model.row_gradients(terms, theta, rows.design, rows.weights.shape)[0]

    @cached_property
    def _row_blocks(self) -> list[Sample]:
        return self._divided(self.sample)

    @cached_property
    def _merged_blocks(self) -> list[Sample]:
        fewer = merged(self.sample) if self.sample.rows in _MERGED_ROWS else self.sample
        return self._row_blocks if fewer is self.sample else self._divided(fewer)

    def _divided(self, sample: Sample) -> list[Sample]:
        return [sample.take_rows(part) for part in blocks(sample.rows, self.model.points_per_block)]

    def _blocks(self, divided: list[Sample], owner: Array) -> Iterator[tuple[slice, Sample]]:
        for rows in divided:
            nodes = 200 if self.model.integrates else 0
            for part in blocks(len(owner), self.model.points_per_block // (rows.rows + nodes)):
                yield part, rows if len(rows) == 1 else rows.take(owner[part])


def log_likelihood(estimate: Estimate) -> Array:
    """Return each sample's log-likelihood at its estimate."""
    owner = np.arange(len(estimate.sample))
    return Likelihood(estimate.model, estimate.sample).values(estimate.theta, owner)
