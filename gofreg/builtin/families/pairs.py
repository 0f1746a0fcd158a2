"""Families made of several others: kinds of unit, or ways to fail."""

from collections.abc import Iterable, Mapping
from functools import reduce

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.calibration import LOOSE
from gofreg.builtin.families.wrappers import SPENT, Wrapper, density_and_cumulative
from gofreg.core import Array, Distribution, Guess, Part, Traced, interval, parse_call, real
from gofreg.special import softplus

# A part has collapsed if it is this much narrower than the other and holds fewer distinct events
# than this, or five times as narrow again with twice as many. Any few close points make such a
# spike, which may well be the highest maximum.
_NARROW, _FEWEST = 0.1, 5
# The cumulative hazards at a part's quantiles 0.01, 0.25, 0.75 and 0.99.
_LEVELS = -np.log1p(-np.array([[0.01, 0.25, 0.75, 0.99]]))
_SAME_RANK = 1e-9  # A rank that lands on a level counts as below it, whatever its rounding.
_WEIGHTS = ("weight", "second_weight")


class _Pair(Wrapper):
    """A family of two parts. Like parts are reported in the order of their medians."""

    first: Part
    second: Part
    #: Ranges of the events' ranks. The search starts with one part fitted to each.
    _windows: Array

    def _laws(self, params: Mapping[str, Traced]) -> list[Distribution]:
        return [part.at(params) for part in self.parts]

    def _alike(self) -> bool:
        return len(set(map(repr, self.parts))) == 1

    def _ranges(self, t: Array, rank: Array) -> Array:
        """The windows' lower and upper ranks, each of which broadcasts to (samples, starts, 1)."""
        return self._windows.T[..., None]

    def _shares(self, t: Array, event: Array, weights: Array) -> tuple[Array, ...]:
        """Each row's share in each part, of shape (samples, starts, rows)."""
        rank = _ranks(t, event, weights)
        low, high = self._ranges(t, rank)
        inside = (rank >= low) & (rank <= high)
        # A censored row belongs to a window only if that is the last.
        inside &= (event[:, None] > 0) | (high == 1)
        one, other = inside * 1.0, np.where(inside, 0.1 * (low > 0) * (high < 1), 1.0)
        if self._alike():
            return one, other
        return np.hstack([one, other]), np.hstack([other, one])

    def in_order(self, /, **params: Array) -> Guess | None:
        inner = super().in_order(**params) or {}
        if not self._alike():
            return inner or None
        params |= inner
        medians = np.broadcast_arrays(*(x.quantile(np.array([[0.5]])) for x in self._laws(params)))
        order = np.argsort(medians, axis=0, kind="stable")

        def sorted_by_median(values: Iterable[Array]) -> Array:
            return np.take_along_axis(np.array([x + 0 * order[0] for x in values]), order, 0)

        found: dict[str, Array] = {}
        for names in zip(*(part.parameters for part in self.parts), strict=True):
            found |= zip(names, sorted_by_median(params[name] for name in names), strict=True)
        if isinstance(self, Mixture):
            found |= _weights(sorted_by_median(_part_shares(params)))
        return found

    def flaws_at(self, t: Array, event: Array, /, **params: Array) -> Mapping[str, Array]:
        quantiles = [
            [law.inverse_cumulative_hazard(level) for level in _LEVELS.T[..., None]]
            for law in self._laws(params)
        ]
        scale = np.asarray if self.support == real else self.support.to_working
        widths = [scale(upper) - scale(lower) for _, lower, upper, _ in quantiles]
        seen = np.where(event > 0, scale(t), np.nan)
        widest = np.fmin(
            reduce(np.fmax, widths),
            np.nanmax(seen, -1, keepdims=True) - np.nanmin(seen, -1, keepdims=True),
        )
        collapsed = np.zeros((len(t), 1), dtype=bool)
        for part, (first, *_, last), width in zip(self.parts, quantiles, widths, strict=True):
            narrow = np.any(width < _NARROW * widest, axis=-1, keepdims=True)
            if part.parameters and narrow.any():
                held = np.sort(np.where((event > 0) & (t >= first) & (t <= last), t, np.nan))
                distinct = 1 + np.sum(np.diff(held) > 0, axis=-1, keepdims=True)
                spike = np.any(width < _NARROW / 5 * widest, axis=-1, keepdims=True)
                collapsed = collapsed | (narrow & (distinct < _FEWEST * (1 + spike)))
        reason = (
            "one part collapses on a few values, where the likelihood can grow without bound; "
            "fit one family alone, or fix a parameter that sets a part's spread"
        )
        inner = super().flaws_at(t, event, **params)
        return {**inner, reason: collapsed | inner.get(reason, False)}


class Mixture(_Pair):
    """Two or three kinds of unit: S = weight S1 + (1 - weight) S2.

    With a third, the second has the share `second_weight` of what the first leaves.
    """

    name = "mixture"
    example = {
        "first": parse_call("normal"),
        "mean1": 0.0,
        "sd1": 1.0,
        "second": parse_call("normal"),
        "mean2": 5.0,
        "sd2": 1.5,
        "weight": 0.4,
    }
    _windows = np.array(
        [
            *[(0, high) for high in (0.05, 0.15, 0.3, 0.5, 0.7)],
            *[(low, 1) for low in (0.85, 0.95)],
            *[(low, low + 0.15) for low in np.arange(0.05, 0.85, 0.125)],
            (0.25, 0.75),
        ]
    )

    #: The ranks at which the events are cut to start three parts.
    _thirds = np.array([(0.33, 0.67), (0.1, 0.9), (0.1, 0.5), (0.5, 0.9), (0.2, 0.4), (0.6, 0.8)])

    def __init__(self, first: Part, second: Part, third: Part | None = None) -> None:
        parts = {"first": first, "second": second} | ({} if third is None else {"third": third})
        self._adopt(parts, dict.fromkeys(_WEIGHTS[: len(parts) - 1], interval(0, 1)))

    def hazards(self, t: Traced, /, **params: Traced) -> tuple[Traced, Traced]:
        log_survivals, log_densities, failed = [], [], 0.0
        for law, share in zip(self._laws(params), _part_shares(params), strict=True):
            log_density, cumulative = density_and_cumulative(law, t)
            log_survivals.append(anp.log(share) - cumulative)
            log_densities.append(anp.log(share) + log_density)
            failed = failed - share * anp.expm1(-cumulative)
        early = failed < 0.5  # Each form keeps its digits on its own side.
        total = anp.where(
            early, -anp.log1p(-anp.where(early, failed, 0.0)), -reduce(_log_sum, log_survivals)
        )
        return reduce(_log_sum, log_densities) + total, anp.where(total >= SPENT, np.inf, total)

    def _ranges(self, t: Array, rank: Array) -> Array:
        # Add the three runs of 6% of the events that are tightest beside their neighbours.
        levels = np.linspace(0, 1, 35)
        below = rank <= levels[:, None] + _SAME_RANK
        x = np.max(np.where(below, t[:, None], t.min()), axis=-1)
        around = np.pad(x, ((0, 0), (4, 4)), mode="edge")
        tightness = (x[:, 2:] - x[:, :-2]) / (around[:, 10:] - around[:, :-10])
        tightness[:, 0] = np.inf
        low = levels[np.argsort(tightness, axis=1)[:, :3]]
        usual = self._windows.T[:, None, :] + np.zeros((len(t), 1))
        return np.concatenate([usual, [low, low + levels[2]]], axis=-1)[..., None]

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        if len(self.parts) == 2:
            shares = self._shares(t, event, weights)
        else:
            place = np.sum(_ranks(t, event, weights)[..., None] > self._thirds[:, None], axis=-1)
            shares = tuple(1.0 * (place == i) for i in range(3))
        found = _weights(np.array([np.sum(x * weights[:, None], axis=-1) for x in shares]))
        for part, share in zip(self.parts, shares, strict=True):
            found |= part.guess(t[:, None], event[:, None], share * weights[:, None])
        return found

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        loosest = reduce(np.maximum, [errors[name] for name in _WEIGHTS if name in errors])
        return super().irregular_at(errors, **params) | (loosest > LOOSE)


def _part_shares(params: Mapping[str, Traced]) -> list[Traced]:
    shares, left = [], 1.0
    for weight in (params[name] for name in _WEIGHTS if name in params):
        shares.append(left * weight)
        left = left * (1 - weight)
    return [*shares, left]


def _weights(shares: Array) -> dict[str, Array]:
    """The parameters that give a mixture's parts shares in these proportions."""
    left = np.cumsum(shares[::-1], axis=0)[::-1]
    return dict(zip(_WEIGHTS, (shares / left)[:-1], strict=False))


def _ranks(t: Array, event: Array, weights: Array) -> Array:
    """The share of the events that lie before each row, of shape (samples, 1, rows)."""
    order, counts = np.argsort(t, axis=-1), weights * event
    ordered, rank = np.take_along_axis(counts, order, -1), np.empty(t.shape)
    np.put_along_axis(rank, order, np.cumsum(ordered, -1) - ordered / 2, -1)
    return (rank / counts.sum(axis=-1, keepdims=True))[:, None]


class Competing(_Pair):
    """Two independent ways to fail, of which the earlier is seen: the sum of two hazards."""

    name = "competing"
    example = {
        "first": parse_call("weibull"),
        "shape1": 0.7,
        "scale1": 2.0,
        "second": parse_call("weibull"),
        "shape2": 6.0,
        "scale2": 2.0,
    }
    _windows = np.array([(0, 0.03), (0, 0.1), (0, 0.3), (0, 0.6), (0.8, 1), (0.93, 1), (0.3, 0.7)])

    def __init__(self, first: Part, second: Part) -> None:
        self._adopt({"first": first, "second": second}, {})

    def hazards(self, t: Traced, /, **params: Traced) -> tuple[Traced, Traced]:
        one, other = (law.hazards(t) for law in self._laws(params))
        return _log_sum(one[0], other[0]), one[1] + other[1]

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        # To one way of failing, the other's events are censored rows.
        one, other = ((share > 0.5) * event[:, None] for share in self._shares(t, event, weights))
        t, weights = t[:, None], weights[:, None]
        return self.first.guess(t, one, weights) | self.second.guess(t, other, weights)

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        # With a positive parameter so loose, a part may as well be absent, or be the other's twin.
        loose = super().irregular_at(errors, **params)
        for name, domain in self.parameters.items():
            loose = loose | ((domain != real) & (errors[name] > LOOSE))
        return loose


def _log_sum(a: Traced, b: Traced) -> Traced:
    """log(exp(a) + exp(b)), with finite derivatives where either is infinite."""
    larger, smaller = anp.where(a > b, a, b), anp.where(a > b, b, a)
    counts = (smaller > -np.inf) & (larger < np.inf)
    gap = anp.where(counts, smaller, 0.0) - anp.where(counts, larger, 0.0)
    return larger + softplus(gap) * counts
