"""The log-likelihood and its derivatives, evaluated in blocks that fit the cache."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gofreg.fitting.estimate import Estimate
from gofreg.model.model import Model
from gofreg.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood at many points, where point i belongs to sample `owner[i]`."""

    model: Model
    sample: Sample

    def values(self, theta: Array, owner: Array) -> Array:
        total = np.zeros(len(theta))
        for part, rows in self._blocks(owner):
            distribution = replace(self.model.at(theta[part], rows.design), trial=True)
            total[part] += self.sample.scheme.log_likelihood(distribution, rows)
        return total

    def derivatives(self, theta: Array, owner: Array) -> tuple[Array, Array, Array]:
        """Return the values, gradients and Hessians."""
        totals = (
            np.zeros(len(theta)),
            np.zeros(theta.shape),
            np.zeros((*theta.shape, theta.shape[1])),
        )
        for part, rows in self._blocks(owner):
            terms = self.model.derivatives(
                partial(self.sample.scheme.log_likelihood, sample=rows), theta[part], rows.design
            )
            for total, term in zip(totals, terms, strict=True):
                total[part] += term
        return totals

    @cached_property
    def _row_blocks(self) -> list[Sample]:
        return [
            self.sample.take_rows(part)
            for part in blocks(self.sample.rows, self.model.points_per_block)
        ]

    def _blocks(self, owner: Array) -> Iterator[tuple[slice, Sample]]:
        for rows in self._row_blocks:
            nodes = 200 if self.model.integrates else 0
            for part in blocks(len(owner), self.model.points_per_block // (rows.rows + nodes)):
                yield part, rows if len(rows) == 1 else rows.take(owner[part])


def log_likelihood(estimate: Estimate) -> Array:
    """Return each sample's log-likelihood at its estimate."""
    owner = np.arange(len(estimate.sample))
    return Likelihood(estimate.model, estimate.sample).values(estimate.theta, owner)
