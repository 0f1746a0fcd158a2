"""The data's own answer: survival, quantiles, means and incidences without a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.nonparametric.mean_cumulative import mean_cumulative
from gofreg.engine.nonparametric.observed import Observed, incidences
from gofreg.errors import DataError
from gofreg.inference.prediction.confidence import Confidence
from gofreg.numerics import Array
from gofreg.numerics.batched import firsts
from gofreg.numerics.tolerances import ROUNDING

_TIMES = 200  # Errors are exact for a curve with no more steps, and interpolated otherwise.
_SURE = 0.99
_NONE = np.full(3, np.nan)


@dataclass(frozen=True)
class CountedRepairs:
    """The same as `WithoutModel` for a fleet, whose one estimate is the mean number of repairs."""

    sample: Sample
    confidence: Confidence

    def estimate(self, kind: str, at: float) -> Array:
        sample = self.sample
        if kind != "repairs" or at > sample.latest:
            return _NONE
        (mean,), (error,), _ = mean_cumulative(sample, sample.values[0], np.array([at]))
        if not mean:
            return _NONE
        ends = mean * np.exp(self.confidence.z * error / mean * np.array([0, -1, 1]))
        return self.confidence.opened(ends, 0, np.inf)

    def surely(self, kind: str, at: float) -> Array:
        return replace(self, confidence=Confidence(_SURE)).estimate(kind, at)

    def influence(self, kind: str, at: float, names: Array) -> pd.Series:
        moves = mean_cumulative(self.sample, self.sample.values[0], np.array([at]))[2]
        return pd.Series(-moves[:, 0], names[firsts(Clusters.of(self.sample).codes)])


@dataclass(frozen=True)
class WithoutModel:
    """One sample's estimates, each with its bounds, or NaN where the data give none."""

    seen: Observed
    confidence: Confidence
    #: The end of the whole study. As in R, a restricted mean may carry an arm's curve on to it.
    end: float = -np.inf

    @classmethod
    def of(
        cls, sample: Sample, confidence: Confidence, end: float = -np.inf
    ) -> "WithoutModel | None":
        """Truncated data show only a part of the curve that a model predicts, and so get None.

        Under truncated(), that part is what the model predicts too.
        """
        if sample.measured:
            sample = replace(sample, entry=None, rtrunc=None)
        late = sample.entry is not None and sample.entry[:, sample.first_pieces].min() > 0
        if late or (sample.rtrunc is not None and np.isfinite(sample.rtrunc).all()):
            return None
        try:
            seen = Observed.of(sample)
        except DataError:
            return None
        return cls(seen, confidence, end) if len(seen.times) else None

    def estimate(self, kind: str, at: float) -> Array:
        with np.errstate(all="ignore"):
            if kind == "survival":
                return self.confidence.opened(self._survival(at), 0, 1)
            if kind == "sd":
                return self.confidence.opened(self._sd(), 0, np.inf)
            found = self._quantile(at) if kind == "quantile" else self._mean(at)
        most = at if kind == "restricted_mean" else np.inf
        return self.confidence.opened(found, self._floor if self._floor >= 0 else -np.inf, most)

    def surely(self, kind: str, at: float) -> Array:
        """The same with two-sided bounds that a true value seldom leaves, even among many."""
        if kind != "quantile":
            return self._sure.estimate(kind, at)
        # Times may be tied, so a quantile's bounds take in the next time on each side.
        value, lower, upper = self._sure.estimate(kind, at)
        times = np.concatenate([[-np.inf], self.seen.times, [np.inf]])
        below = times[max(np.searchsorted(times, lower) - 1, 0)]
        above = times[min(np.searchsorted(times, upper, "right"), len(times) - 1)]
        return _NONE if np.isnan(value) else np.array([value, below, above])

    def influence(self, kind: str, at: float, names: Array) -> pd.Series:
        """How far each cluster lowers an estimate, up to a factor. Each row names its cluster."""
        (grid, moves), rows = self._moves, self.seen.some[0]
        if "mean" in kind:
            own = moves @ self._areas(at)[1]
        else:
            t = self._quantile(at)[0] if kind == "quantile" else at
            own = moves[:, max(np.searchsorted(grid, t, "right") - 1, 0)]
        return pd.Series(own, names[rows][firsts(Clusters.of(self.seen.sample).codes[rows])])

    @cached_property
    def _sure(self) -> "WithoutModel":
        found = WithoutModel(self.seen, Confidence(_SURE), self.end)
        vars(found)["_moves"] = self._moves
        return found

    def incidence(self, causes: Sequence[Sample], cause: int, at: float) -> Array:
        """Aalen and Johansen's, given the sample of each cause, with bounds on the logit scale."""
        grid = self.seen.times[self.seen.times <= at]
        if at > self._last or not len(grid):
            return _NONE
        grid, own = self.seen.grid(10 * _TIMES, grid), [self.seen.of_cause(x) for x in causes]
        moves = np.array([x.by_cluster(x.influence(self.seen.grid(_TIMES, grid))) for x in own])
        levels = (
            np.array([x.cumulative_hazard(t) for x in own])
            for t in (grid, self.seen.grid(_TIMES, grid))
        )
        share, error = incidences(next(levels))[0][cause, -1], incidences(next(levels), moves)[1]
        with np.errstate(all="ignore"):
            margin = self.confidence.z * np.linalg.norm(error[cause, :, -1]) / share / (1 - share)
            odds = share / (1 - share) * np.exp(np.array([0, -margin, margin]))
        return self.confidence.reversed.opened(odds / (1 + odds), 0, 1)

    @cached_property
    def _last(self) -> float:
        """The time up to which the curve is known, which is for ever once nobody is left."""
        return self.seen.sample.latest if self._band[0, -1] > ROUNDING else np.inf

    @cached_property
    def _floor(self) -> float:
        return min(0.0, float(self.seen.times[0]))

    @cached_property
    def _moves(self) -> tuple[Array, Array]:
        grid = self.seen.grid(_TIMES)
        return grid, self.seen.by_cluster(self.seen.influence(grid))

    @cached_property
    def _band(self) -> Array:
        """Survival and its log-log bounds, before the first step and after each."""
        (grid, moves), survival = self._moves, self.seen.table["survival"].to_numpy()
        errors = np.interp(self.seen.times, grid, np.linalg.norm(moves, axis=0))
        with np.errstate(all="ignore"):
            power = np.exp(self.confidence.z * errors / -np.log(survival))
        band = np.array([survival, survival**power, survival ** (1 / power)])
        # A share of 1 or 0 has no error, but the data allow what they allow just beside it.
        band[2] = np.where(survival > 0, band[2], np.append(1, band[2, :-1]))
        return np.column_stack([[1, band[1, 0], 1], band])

    def _survival(self, t: float) -> Array:
        """Where the curve falls somewhere in an interval, the bounds span that fall."""
        if t > self._last:
            return _NONE
        band, step = self._band, int(np.searchsorted(self.seen.times, t, "right"))
        if step == len(self.seen.times) or t <= (start := self.seen.table["start"].iloc[step]):
            return band[:, step]
        middle = np.interp(t, [max(start, self._floor), self.seen.times[step]], band[0, step:][:2])
        return np.array([middle, band[1, step + 1], band[2, step]])

    def _quantile(self, p: float) -> Array:
        reached = self._band[:, 1:] <= 1 - p + ROUNDING
        if not reached[0].any():
            return _NONE
        step, starts = (
            reached.argmax(axis=1),
            np.maximum(self.seen.table["start"].to_numpy(), self._floor),
        )
        ends = np.array([self._middles[step[0]], starts[step[1]], self.seen.times[step[2]]])
        if not step[1]:  # The data can't show how far below their least value it may lie.
            ends[1] = 0 if self._floor == 0 else -np.inf
        exact = self._band[0, step[0] + 1] > 1 - p - ROUNDING and step[0] + 1 < len(starts)
        if exact and self.seen.sample.kind != "counts":  # The curve is level at 1 - p.
            ends[0] = (self.seen.times[step[0]] + starts[step[0] + 1]) / 2
        return np.where(reached.any(axis=1), ends, np.inf)

    @cached_property
    def _middles(self) -> Array:
        return (np.maximum(self.seen.table["start"].to_numpy(), self._floor) + self.seen.times) / 2

    def _areas(self, horizon: float) -> tuple[Array, Array]:
        """Where the curve's steps end, and the area under those that each time of `_moves` has."""
        ends = np.minimum(np.append(self._middles, max(self._last, horizon)), horizon)
        survival, grid = self._band[0, 1:], self._moves[0]
        areas = survival * np.where(survival > ROUNDING, np.diff(ends), 0)
        return ends, np.bincount(np.searchsorted(grid, self.seen.times), areas, len(grid))

    def _mean(self, horizon: float) -> Array:
        if horizon > max(self._last, self.end):
            return _NONE
        ends, areas = self._areas(horizon)
        margin = self.confidence.z * np.linalg.norm(self._moves[1] @ areas)
        margins = np.array([0, -margin, margin])
        if self.seen.sample.has_visits:  # Each fall may lie anywhere in its interval.
            falls, late = -np.diff(self._band[0]), np.minimum(self.seen.times, horizon)
            early = np.clip(self.seen.table["start"].to_numpy(), self._floor, horizon)
            margins[1:] += (np.array([early, late]) - ends[:-1]) @ falls
        return np.minimum(ends[0] + areas.sum() + margins, horizon)

    def _sd(self) -> Array:
        sample = self.seen.sample
        if sample.robust or not np.equal(*sample.ends).all():
            return _NONE
        x, weights, n = sample.values[0], sample.weights[0], sample.size[0]
        squares = (x - np.average(x, weights=weights)) ** 2
        variance = np.average(squares, weights=weights)
        error = np.sqrt(np.average((squares / variance - 1) ** 2, weights=weights) / n) / 2
        return np.sqrt(variance * n / (n - 1)) * np.exp(
            self.confidence.z * error * np.array([0, -1, 1])
        )


def difference(one: Array, other: Array, correlation: float) -> Array:
    """That of two estimates. Each bound joins the two margins that push it that way."""

    def joined(a: float, b: float) -> float:
        return float(np.hypot(a - correlation * b, b * np.sqrt(1 - correlation**2)))

    with np.errstate(invalid="ignore"):
        margins = [(one[0] - one[1], other[2] - other[0]), (one[2] - one[0], other[0] - other[1])]
        below, above = (np.inf if np.inf in pair else joined(*pair) for pair in margins)
    return one[0] - other[0] + np.array([0, -below, above])
