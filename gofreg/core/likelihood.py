"""The log-likelihood and its derivatives, evaluated in blocks that fit the cache."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from gofreg.core.distribution import Distribution
from gofreg.core.model import Model
from gofreg.core.sample import Sample
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import blocks

# Past this cumulative hazard at entry, its difference from that at exit is mostly rounding.
_LATEST_ENTRY = 1e7


def log_likelihood(distribution: Distribution, sample: Sample) -> Traced:
    """Return each sample's log-likelihood, with every constant kept."""
    if sample.kind == "multivariate":
        return anp.sum(sample.weights * distribution.log_density(sample.values), axis=-1)
    lower = distribution.family.support.lower
    times, weights = _inside(sample.values, sample.weights, lower, sample)
    log_hazard, cumulative = distribution.hazards(times)
    total = anp.sum(sample.event_weights * log_hazard - weights * cumulative, axis=-1)
    if sample.entry is None:
        return total
    entry, weights = _inside(sample.entry, sample.weights, lower, sample)
    credit = anp.sum(weights * distribution.hazards(entry)[1], axis=-1)
    return total + credit + np.where(getval(credit) < _LATEST_ENTRY * sample.size, 0.0, np.nan)


def _inside(times: Array, weights: Array, lower: float, sample: Sample) -> tuple[Array, Array]:
    """Move times at the support's end, where the hazard has added nothing, out of the way."""
    if times.min() > lower:
        return times, weights
    stand_in = np.where(sample.values > lower, sample.values, max(sample.values.max(), 1e-100))
    return np.where(times > lower, times, stand_in), weights * (times > lower)


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood at many points, where point i belongs to sample `owner[i]`."""

    model: Model
    sample: Sample

    def values(self, theta: Array, owner: Array) -> Array:
        total = np.zeros(len(theta))
        for part, rows in self._blocks(owner):
            total[part] += log_likelihood(self.model.at(theta[part], rows.design), rows)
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
                partial(log_likelihood, sample=rows), theta[part], rows.design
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
