"""Effects that vary with time: tvc(x) adds x times a smooth function of time to the log-hazard.

Write g for the sum of those terms in a row, and H0 for its cumulative hazard without them. Then

    H(t) = exp(g(t)) H0(t) - the integral up to t of H0 d exp(g).

That needs nothing of a family but H0, is exact where g is constant, and tolerates a hazard with
jumps or poles. g is flat outside the events' range, so the integral runs over that range alone.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Self

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.distribution import Distribution
from gofreg.errors import DataError, counted
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import gather, search
from gofreg.numerics.derivatives import getval
from gofreg.numerics.tape import isbox, linear
from gofreg.numerics.tolerances import VAST

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
# Panels end at these quantiles of the events, and at the knots. `Problem.solved` checks them.
_PANELS = (0, 0.03, 0.2, 0.6, 1)
_WIDEST = 3  # A wider panel, such as one stray early event makes, is split in two.
_BEYOND = np.array([0.3, 1, 2, 4, 8])  # units past the events, at which a rough inverse looks too
_SOLVED, _MOST_STEPS = 1e-10, 60  # an inverse's relative error, and enough halvings to reach it
_SUMMING_ERROR = 1e-12  # A share that a sum of weights reaches but for rounding counts as reached.


def tvc_name(function: int, df: int) -> str:
    """Name the predictor that multiplies one function of time. No parameter can have the name."""
    return f"(time {function} of {df})"


def tvc_function(name: str) -> tuple[int, int] | None:
    """Undo `tvc_name`, or return None for any other predictor."""
    found = re.fullmatch(r"\(time (\d+) of (\d+)\)", name)
    return None if found is None else (int(found[1]), int(found[2]))


@dataclass(frozen=True)
class TimeBasis:
    """Natural cubic splines in u, which is log time, or else the response itself.

    Each is 0 at the median event. The first is u less that `centre`, over `unit`, and the rest are
    Royston and Parmar's. `knots` has them for each number of functions, with the two outer ones.
    """

    logarithmic: bool
    centre: float
    unit: float
    knots: Mapping[int, Array]
    edges: Array

    @classmethod
    def of(
        cls, times: Array, weights: Array, sizes: Sequence[int], logarithmic: bool, kinks: Array
    ) -> "TimeBasis":
        """Place the knots among these times of events. Panels also end at the hazard's `kinks`."""
        kept = times > 0 if logarithmic else np.isfinite(times)
        forth = np.log if logarithmic else np.positive
        values, code = np.unique(forth(times[kept]), return_inverse=True)
        below = np.cumsum(np.bincount(code, weights[kept]))
        if len(values) <= max(sizes):
            raise DataError(
                f"tvc with df={max(sizes)} needs events at {max(sizes) + 1} distinct times, but "
                f"they have {counted(len(values), 'time')}"
            )

        def quantiles(levels: Array) -> Array:
            return values[np.searchsorted(below, levels * below[-1] * (1 - _SUMMING_ERROR))]

        knots = {df: quantiles(np.linspace(0, 1, df + 1)) for df in sizes}
        for df, placed in knots.items():
            if np.any(np.diff(placed) <= 0):  # Ties have merged some, so count each time once.
                knots[df] = np.quantile(values, np.linspace(0, 1, df + 1))
        inner = np.clip(forth(kinks[kinks > 0] if logarithmic else kinks), values[0], values[-1])
        edges = np.unique(np.hstack([quantiles(np.array(_PANELS)), *knots.values(), inner]))
        unit = 1.0 if logarithmic else float(np.ptp(values)) / 4
        wide = np.diff(edges) > _WIDEST * unit
        edges = np.union1d(edges, (edges[1:] + edges[:-1])[wide] / 2)
        return cls(logarithmic, float(quantiles(np.array(0.5))), unit, knots, edges)

    def refined(self, halvings: int) -> "TimeBasis":
        places = np.linspace(0, len(self.edges) - 1, (len(self.edges) - 1) * 2**halvings + 1)
        return replace(self, edges=np.interp(places, np.arange(len(self.edges)), self.edges))

    def to_time(self, u: Array) -> Array:
        return np.exp(u) if self.logarithmic else u

    def place(self, t: Array) -> Array:
        """The u of each time, held within the events' range."""
        u = np.log(np.maximum(t, np.finfo(float).tiny)) if self.logarithmic else t
        return np.clip(u, self.edges[0], self.edges[-1])

    def function(self, name: str, u: Array) -> tuple[Array, Array]:
        """The function that a predictor multiplies, and its slope in u."""
        j, df = tvc_function(name) or (0, 0)
        if j == 1:
            return (u - self.centre) / self.unit, np.ones(np.shape(u)) / self.unit
        first, knot, last = self.knots[df][[0, j - 1, -1]]

        def cubic(u: Array | float) -> tuple[Array, Array]:
            late, since = np.maximum(u - knot, 0) / self.unit, (u - first) / self.unit
            own, taken = late**2, (last - knot) / (last - first) * since**2
            return own * late - taken * since, (own - taken) * (3 / self.unit)

        value, slope = cubic(u)
        return value - cubic(self.centre)[0], slope


@dataclass(frozen=True)
class TimeVaried(Distribution):
    """Distributions with time-varying effects. `tvc` has the factor on each basis function."""

    basis: TimeBasis = field(kw_only=True)
    tvc: Mapping[str, Traced] = field(kw_only=True)

    @cached_property
    def steady(self) -> Distribution:
        """The distributions without those effects."""
        return Distribution(self.family, self.params, self.aft, self.ph, self.trial, self.origin)

    @property
    def columns(self) -> dict[str, Traced]:
        return super().columns | dict(self.tvc)

    def with_columns(self, columns: Mapping[str, Traced]) -> Self:
        others = {name: x for name, x in columns.items() if name not in self.tvc}
        tvc = {name: columns[name] for name in self.tvc}
        return replace(super().with_columns(others), tvc=tvc)

    def log_hazard(self, t: Array) -> Traced:
        return self.steady.log_hazard(t) + self._effect(self.basis.place(t))

    def cumulative_hazard(self, t: Array) -> Traced:
        if np.ndim(t) == 2 and len(t) > 1 and np.all(t == t[0]):  # The rows then share the nodes.
            return self.cumulative_hazard(t[:1]) + np.zeros(t.shape)
        return self._accumulated(t, self.steady.cumulative_hazard(t))[1]

    def hazards(self, t: Array) -> tuple[Traced, Traced]:
        log_hazard, steady = self.steady.hazards(t)
        effect, cumulative = self._accumulated(t, steady)
        return log_hazard + effect, cumulative

    def log_density(self, t: Array) -> Traced:
        return self._density_from_hazards(t)

    @property
    def kinks(self) -> list[Array]:
        knots = np.unique(np.hstack(list(self.basis.knots.values())))
        return [*super().kinks, *map(np.asarray, self.basis.to_time(knots))]

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        """The family's own inverse is exact outside the events' range, and a start within it."""
        basis, ndim = self.basis, max(np.ndim(r), 2)
        edges = basis.edges.reshape(-1, *[1] * ndim)
        with np.errstate(all="ignore"):
            steady = self.steady.cumulative_hazard(basis.to_time(edges))
            effects, table = self._accumulated(basis.to_time(edges), steady)
            passed = np.sum(table < r, axis=0, keepdims=True)
            inner = (passed[0] > 0) & (passed[0] < len(edges))

            def at(values: Array, offset: int) -> Array:
                place = np.clip(passed + offset, 0, len(edges) - 1)
                wide = np.broadcast_to(values, (len(edges), *passed.shape[1:]))
                return np.take_along_axis(wide, place, axis=0)[0]

            pace = (at(steady, 0) - at(steady, -1)) / (at(table, 0) - at(table, -1))
            pace = np.where(inner & np.isfinite(pace), pace, np.exp(-at(effects, -1)))
            level = np.where(passed[0] > 0, at(steady, -1) + (r - at(table, -1)) * pace, r * pace)
            t = self.steady.inverse_cumulative_hazard(level)
            low, high, u = at(edges, -1), at(edges, 0), basis.place(t)
            for _ in range(_MOST_STEPS if inner.any() else 0):
                u = np.where((u >= low) & (u <= high), u, (low + high) / 2)
                log_hazard, found = self.hazards(basis.to_time(u))
                low, high = np.where(found < r, u, low), np.where(found < r, high, u)
                u = u - (found - r) / np.exp(log_hazard + u * basis.logarithmic)
                # Each step squares the error.
                if not np.any(inner & (np.abs(found / r - 1) ** 2 > _SOLVED) & (high > low)):
                    break
            return np.where(inner, basis.to_time(np.fmin(np.fmax(u, low), high)), t)

    def rough_inverse(self, r: Array) -> Array:
        """The inverse for a column of distributions, to a percent or so, by interpolation.

        It is infinite where that would be far past the last event.
        """
        basis = self.basis.refined(2)
        u = np.concatenate([basis.edges[0] - _BEYOND[::-1] * basis.unit, basis.edges])
        u = np.concatenate([u, basis.edges[-1] + _BEYOND * basis.unit])
        with np.errstate(all="ignore"):
            table = np.log(self.cumulative_hazard(basis.to_time(u)[None]) + np.zeros((len(r), 1)))
            table = np.fmax.accumulate(np.nan_to_num(table, nan=-VAST, neginf=-VAST), axis=1)
            after = np.clip(search(table, np.log(r)), 1, len(u) - 1)
            low, high = gather(table, after - 1), gather(table, after)
            found = u[after - 1] + (np.log(r) - low) / (high - low) * np.diff(u)[after - 1]
        return np.where(np.log(r) > high, np.inf, basis.to_time(found))

    def _effect(self, u: Array) -> Traced:
        first, *rest = (x * self.basis.function(k, u)[0] for k, x in self.tvc.items())
        return sum(rest, first)

    def _accumulated(self, t: Array, steady: Traced) -> tuple[Traced, Traced]:
        """Return g and H at these times, given H0 there."""
        u, edges = self.basis.place(t), self.basis.edges
        panel = np.minimum(np.searchsorted(edges, np.nan_to_num(u), "right"), len(edges) - 1) - 1
        effect, ndim = self._effect(u), max(np.ndim(t), 2)
        correction = self._integral(edges[panel], u, ndim)
        for i, whole in enumerate(self._panels[: np.max(panel, initial=0)]):
            correction = correction + anp.where(panel > i, whole, 0.0)
        gone = getval(steady) == np.inf
        finite = anp.where(gone, 0.0, steady) if np.any(gone) else steady
        cumulative = anp.exp(effect) * finite - correction
        return effect, anp.where(gone, np.inf, cumulative) if np.any(gone) else cumulative

    @cached_property
    def _panels(self) -> list[Traced]:
        """The integral over each panel but the last, which all the times of a row share."""
        edges = self.basis.edges[:-1, None, None]
        whole = self._integral(edges[:-1], edges[1:], 3)
        return [whole[i] for i in range(len(edges) - 1)]

    def _integral(self, start: Array, end: Array, ndim: int) -> Traced:
        """Gauss's rule for H0 d exp(g). The nodes lie along a new first axis.

        The nodes are most of a likelihood's work, so only the family's own H0 goes on the tape
        there. The rest is a Taylor polynomial in the factors of g, whose derivatives are plain.
        """
        shape, radius = (-1, *[1] * ndim), (end - start) / 2
        u, width = start + radius * (1 + _NODES.reshape(shape)), radius * _WEIGHTS.reshape(shape)
        own = replace(self.steady, trial=True, ph=None).cumulative_hazard(self.basis.to_time(u))
        if np.any(gone := getval(own) == np.inf):  # Only a time that is past the end needs it.
            own = anp.where(gone, 0.0, own)
        factors = [getval(x) for x in self.tvc.values()]
        values, slopes = zip(*(self.basis.function(name, u) for name in self.tvc), strict=True)
        growth = np.exp(reduce(np.add, map(np.multiply, factors, values)))
        rise = growth * reduce(
            np.add, (x * (y * width) for x, y in zip(factors, slopes, strict=True))
        )
        total = _contracted(own, rise)
        moves = [(j, x - factors[j]) for j, x in enumerate(self.tvc.values()) if isbox(x)]
        for j, move in moves:
            by_slope = growth * (slopes[j] * width)
            first = rise * values[j] + by_slope
            term = _contracted(own, first)
            for k, other in moves[: j + 1]:
                second = first * values[k] + growth * (values[j] * slopes[k] * width)
                term = term + other * (_contracted(getval(own), second) / (2 if k == j else 1))
            total = total + move * term
        return total if self.ph is None else total * anp.exp(self.ph)


def _contracted(values: Traced, weights: Array) -> Traced:
    """Sum values times weights along the first axis, differentiably in the values."""
    shape = np.shape(getval(values))
    shared = tuple(i for i, size in enumerate(shape) if size == 1 < weights.shape[i])

    def adjoint(slope: Array) -> Array:
        return np.sum(slope * weights, shared, keepdims=True) if shared else slope * weights

    return linear(values, lambda x: np.einsum("k...,k...", x, weights), adjoint)
