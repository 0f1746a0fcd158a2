"""The curve that a model expects its data to show, and how each unit moves the two apart."""

from dataclasses import dataclass, replace

import numpy as np

from gofreg.core import Distribution
from gofreg.engine.fitting.frailty import expected_frailty
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.nonparametric.observed import Observed
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse

_BLOCK = 2000  # rows
_ROWS_FOR_SLOPES = 200  # The curve's gradient bears only on its error, and so can be rough.


@dataclass(frozen=True)
class Expected:
    """Its `cumulative` hazard from a `start` to each time of a `grid`.

    `moves` has a row for each unit, with its influence on the data's cumulative hazard less that.
    """

    rows: Rows
    start: Array
    grid: Array
    cumulative: Array
    moves: Array

    @classmethod
    def of(cls, rows: Rows, seen: Observed, start: Array, grid: Array, fitted: bool) -> "Expected":
        """Unless the estimate was `fitted` to these rows, they have no influence on it."""
        sample, (some, factor) = rows.estimate.sample, seen.some
        followed = sample.scheme.has_follow_up and (sample.lower is None or sample.rounding)
        varied = rows.design or rows.background or sample.codes.unit is not None
        at_risk = followed and varied and sample.rtrunc is None
        curve = _AtRisk.of(rows, start, grid) if at_risk else _Mixture(rows, start, grid)
        cumulative, influence = curve.with_influence(some)
        if len(some) < sample.rows:
            cumulative = curve.cumulative(np.arange(sample.rows))
        own = seen.influence(np.append(start, grid))
        moves = seen.by_cluster(own[:, 1:] - own[:, :1] - influence)
        estimate = rows.estimate
        if fitted and estimate.model.size and estimate.efficiency == "full":
            part = sample.take_rows(some)
            clusters = Clusters.of(part)
            scores = Likelihood(estimate.model, part).by_unit(estimate.theta, clusters.codes)[1]
            shifts = (
                scores / np.sqrt(clusters.copies)[:, None] @ inverse(estimate.optimum.curvature)[0]
            )
            slopes = curve.gradient(some[:: len(some) // _ROWS_FOR_SLOPES + 1])
            moves = moves - np.sqrt(factor) * np.nan_to_num(shifts @ slopes.T)
        return cls(rows, start, grid, cumulative, moves)

    def at(self, times: Array) -> Array:
        """One distribution is worked out exactly, and a mixture is interpolated."""
        if self.rows.design or self.rows.background or self.rows.estimate.model.frailty:
            return np.interp(times, self.grid, self.cumulative)
        return _Mixture(self.rows, self.start, times).cumulative(np.arange(1))


@dataclass(frozen=True)
class _Mixture:
    """The mean of the rows' fitted curves, among those whose time could have been recorded."""

    rows: Rows
    start: Array
    grid: Array

    def cumulative(self, which: Array) -> Array:
        total = np.sum([self._weights(x) @ self._alive(x) for x in self._blocks(which)], axis=0)
        return -np.log(total[1:] / total[0])

    def with_influence(self, which: Array) -> tuple[Array, Array]:
        """The same, and each row's influence on it through its covariates."""
        if not self.rows.design:
            return self.cumulative(which), np.zeros((len(which), len(self.grid)))
        alive = self._weights(which)[:, None] * self._alive(which)
        total = alive.sum(axis=0)
        return -np.log(total[1:] / total[0]), alive[:, :1] / total[0] - alive[:, 1:] / total[1:]

    def gradient(self, which: Array) -> Array:
        which = which if self.rows.design else which[:1]
        (total,), (rise,) = self.rows.take(which).expand(self._of, self._weights(which)[:, None])
        return rise[0] / total[0] - rise[1:] / total[1:, None]

    def _blocks(self, which: Array) -> list[Array]:
        alike = not self.rows.design
        return [which[:1]] if alike else np.array_split(which, len(which) // _BLOCK + 1)

    def _weights(self, which: Array) -> Array:
        return self.rows.estimate.sample.weights[0, which]

    def _alive(self, which: Array) -> Array:
        return self._of(self.rows.take(which).distribution, len(which))

    def _of(self, law: Distribution, count: int) -> Array:
        limits = self.rows.estimate.sample.rtrunc
        t = np.hstack([self.start, self.grid, np.inf if limits is None else limits.max()])
        lost = law.cumulative_hazard(np.where(np.isfinite(t), t, self.grid[0])[None])
        alive = np.where(np.isfinite(t), np.exp(-lost), t < 0) + np.zeros((count, 1))
        return alive[:, :-1] - alive[:, -1:]


@dataclass(frozen=True)
class _AtRisk:
    """The curve whose hazard is the mean fitted hazard of those at risk.

    Kaplan and Meier's estimate tends to it even if censoring depends on the covariates.
    """

    rows: Rows
    edges: Array
    factors: Array

    @classmethod
    def of(cls, rows: Rows, start: Array, grid: Array) -> "_AtRisk":
        estimate, sample = rows.estimate, rows.estimate.sample
        factors = np.ones(sample.rows)
        if estimate.model.frailty and sample.codes.history is not None:
            # Frail units have more rows, so each row counts with the frailty that it likely had.
            factors = expected_frailty(estimate)[0]
            known = replace(estimate, model=replace(estimate.model, known_frailty=1.0))
            rows = replace(rows, contours=replace(rows.contours, estimate=known))
        first = np.maximum(start, min(0, sample.values.min() - np.ptp(sample.values)))
        return cls(rows, np.append(first, grid), factors)

    def cumulative(self, which: Array) -> Array:
        parts = np.array_split(which, len(which) // _BLOCK + 1)
        expected, exposed = np.sum([[x.sum(axis=0) for x in self._met(p)] for p in parts], axis=0)
        return np.cumsum(expected / np.where(exposed > 0, exposed, 1))

    def with_influence(self, which: Array) -> tuple[Array, Array]:
        """The same, and each row's influence on it through who is at risk."""
        expected, exposed = self._met(which)
        total = np.where(exposed.any(axis=0), exposed.sum(axis=0), 1)
        steps = expected.sum(axis=0) / total
        return np.cumsum(steps), np.cumsum((expected - exposed * steps) / total, axis=1)

    def gradient(self, which: Array) -> Array:
        times, weights = self._times(which), self.rows.estimate.sample.weights[0, which, None]

        def met(law: Distribution, count: int) -> Array:
            return np.diff(law.cumulative_hazard(np.resize(times, (count, times.shape[1]))))

        (rise,) = self.rows.take(which).expand(met, weights * self.factors[which, None])[1]
        total = np.sum(weights * np.diff(times) / np.diff(self.edges), axis=0)
        return np.cumsum(rise / np.where(total > 0, total, 1)[:, None], axis=0)

    def _times(self, which: Array) -> Array:
        sample = self.rows.estimate.sample
        entry = -np.inf if sample.entry is None else sample.entry[0, which, None]
        return np.clip(self.edges, entry, sample.values[0, which, None])

    def _met(self, which: Array) -> tuple[Array, Array]:
        """The hazard that each row met between each two edges, and the share that it was there."""
        times, weights = self._times(which), self.rows.estimate.sample.weights[0, which, None]
        hazard = np.diff(self.rows.take(which).distribution.cumulative_hazard(times))
        present = np.diff(times) / np.diff(self.edges)
        return weights * self.factors[which, None] * hazard, weights * present
