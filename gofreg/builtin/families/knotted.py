"""Families that are joined from pieces, at times that the data may choose."""

from collections.abc import Mapping, Sequence
from copy import copy
from itertools import pairwise
from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.families.standard import Logistic, Normal, SmallestExtreme
from gofreg.builtin.families.transformed import Throughout, location_and_scale
from gofreg.builtin.limits import BREAKS, KNOTS
from gofreg.builtin.tolerances import TINY
from gofreg.core import Array, Guess, Traced, choose, positive, real, whole_number
from gofreg.errors import DataError, FormulaError, counted

_SCALES = {"hazard": SmallestExtreme(), "odds": Logistic(), "normal": Normal()}
_APART = 1e-12  # Times whose logarithms are closer differ only by rounding.
# The events that each piece borrows for its start, so that no rate is 0 or infinite.
_PRIOR_EVENTS = 1e-3
_LATEST = 1e300  # A knot must be finite, with room to spare.
_CLOSEST = 1e-11  # Times this close take 17 digits, which is all that a float has.


class Spline(Throughout):
    """Royston and Parmar's: a natural cubic spline in log time for the hazard, odds or probit.

    eta = gamma0 + gamma1 x + sum gamma_(j+1) v_j(x) in x = log t, with flexsurv's basis. S is
    exp(-exp(eta)), 1 / (1 + exp(eta)) or Phi(-eta).
    """

    name = "spline"
    covariate_effects = ("gamma0", "aft", "ph")

    def __init__(
        self,
        k: int | None = None,
        scale: str = "hazard",
        knots: Sequence[float] | None = None,
        boundary: Sequence[float] | None = None,
    ) -> None:
        self.k, self.knots = _count_and_times(k, 1, "knots", knots, KNOTS)
        self.scale = choose("scale", scale, _SCALES)
        self.boundary = None if boundary is None else _times("boundary", boundary, 2)
        if self.boundary is not None and (len(self.boundary) < 2 or not self.encloses_knots()):
            raise FormulaError("boundary must be two times that enclose the knots")
        self.parameters = {f"gamma{j}": real for j in range(self.k + 2)}

    def options(self) -> dict[str, object]:
        placed = {"knots": self.knots, "boundary": self.boundary} if self.k else {}
        shown = {name: _rounded(times) for name, times in placed.items() if times}
        return {"k": self.k, "scale": self.scale, **shown}

    def for_data(self, t: Array, event: Array, weights: Array) -> Self:
        settled, seen = copy(self), (event * weights > 0) & (t > 0)
        if not self.k or (self.knots and self.boundary):
            return self
        levels = np.linspace(0, 1, self.k + 2)
        first, *inner, last = np.exp(_quantiles(np.log(t[seen]), weights[seen], levels)).tolist()
        settled.knots, settled.boundary = self.knots or inner, self.boundary or [first, last]
        tied = np.any(np.diff(np.log([first, *inner, last])) <= _APART)
        if tied and not self.knots and not settled.encloses_knots():
            settled.knots = _spread("knots", inner, t[seen], *settled.boundary)
        if settled.encloses_knots():
            return settled
        raise DataError(
            f"the knots {_rounded(settled.knots)} must lie strictly inside "
            f"{_rounded(settled.boundary)}, which is the boundary or else the events' range"
        )

    def hazards(self, t: Traced, /, **gammas: Traced) -> tuple[Traced, Traced]:
        x = anp.log(t)
        eta, slope = self._curve(x, gammas)
        log_hazard, cumulative = _SCALES[self.scale].hazards(eta)
        # A hazard that isn't positive rules out an event. `flaws_at` sees to the other rows.
        return log_hazard + anp.log(anp.where(slope > 0, slope, TINY)) - x, cumulative

    def cumulative_hazard(self, t: Traced, /, **gammas: Traced) -> Traced:
        return _SCALES[self.scale].cumulative_hazard(self._curve(anp.log(t), gammas, False)[0])

    def kinks(self, /, **gammas: Array) -> Sequence[Array]:
        return list(np.exp(self._log_knots()))

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        location, scale = location_and_scale(_SCALES[self.scale], np.log(t), event, weights)
        return {"gamma0": -location / scale, "gamma1": 1 / scale}

    def flaws_at(self, t: Array, event: Array, /, **gammas: Array) -> Mapping[str, Array]:
        # The slope of eta is a parabola between knots, and constant outside them.
        falls = gammas["gamma1"] <= 0
        for left, right in pairwise(self._log_knots()):
            a, b, c = (self._curve(x, gammas)[1] for x in (left, (left + right) / 2, right))
            bend, tilt = (a + c) / 2 - b, (c - a) / 2
            dips = (np.abs(tilt) < 2 * bend) & (4 * b * bend < tilt**2)
            falls = falls | dips | (c <= 0)
        reason = (
            "its hazard turns negative where there are no events, so it is no distribution; "
            "use fewer knots, other knots or another scale"
        )
        return {reason: falls}

    def _curve(
        self, x: Traced, gammas: Mapping[str, Traced], sloped: bool = True
    ) -> tuple[Traced, Traced]:
        """Return eta and, if it is to be `sloped`, its derivative in x."""
        # gamma0 comes last, since with covariates it alone differs between rows.
        eta, slope = gammas["gamma1"] * x, gammas["gamma1"]
        if not self.k:
            return eta + gammas["gamma0"], slope
        first, *inner, last = self._log_knots()
        # Past the last knot the cubes would cancel, so each v_j goes on along its tangent.
        within = anp.where(x < last, x, last)
        from_first = (within - first) * (within > first)
        for j, knot in enumerate(inner, 2):
            past, share = (within - knot) * (within > knot), (last - knot) / (last - first)
            square, first_square = past * past, share * from_first * from_first
            rise = 3 * (square - first_square)
            value = square * past - first_square * from_first + rise * (x - within)
            eta = eta + gammas[f"gamma{j}"] * value
            slope = slope + gammas[f"gamma{j}"] * rise if sloped else slope
        return eta + gammas["gamma0"], slope

    def _log_knots(self) -> Array:
        if not self.k:
            return np.empty(0)
        if not (self.knots and self.boundary):
            raise FormulaError("without data, a spline needs its knots=[...] and boundary=[...]")
        return np.log([self.boundary[0], *self.knots, self.boundary[1]])

    def encloses_knots(self) -> bool:
        first, last = self.boundary or (0, np.inf)
        return bool(np.all(np.diff(np.log([first, *(self.knots or ()), last])) > _APART))


class Piecewise(Throughout):
    """A hazard that is constant between breaks. Each piece includes its right end."""

    name = "piecewise"
    covariate_effects = ("ph",)  # Stretching time would move the jumps across the data.

    def __init__(self, breaks: Sequence[float] | None = None, k: int | None = None) -> None:
        self.k, self.breaks = _count_and_times(k, 2, "breaks", breaks, BREAKS)
        # A break at an event's time leaves a sliver between it and a cell's boundary that always
        # ends in an event. Only replicates with breaks of their own show what that does to a test.
        self.settles_each_replicate = breaks is None and self.k > 0
        self.parameters = {f"rate{j + 1}": positive for j in range(self.k + 1)}

    def options(self) -> dict[str, object]:
        # In full, since an event that lies on a break must stay on its side.
        return {"k": self.k} if self.breaks is None else {"breaks": self.breaks}

    def for_data(self, t: Array, event: Array, weights: Array) -> Self:
        settled, seen = copy(self), event * weights > 0
        if self.breaks is None or self.settles_each_replicate:
            levels = np.linspace(0, 1, self.k + 2)[1:]
            *settled.breaks, last = _quantiles(t[seen], weights[seen], levels).tolist()
            if not np.all(np.diff([0, *settled.breaks, last]) > 0):
                settled.breaks = _spread("breaks", settled.breaks, t[seen], 0.0, last)
        return settled

    def hazards(self, t: Traced, /, **rates: Traced) -> tuple[Traced, Traced]:
        log_hazard = cumulative = 0.0
        for name, (left, right) in self._pieces():
            log_hazard = log_hazard + anp.log(rates[name]) * ((t > left) & (t <= right))
            cumulative = cumulative + rates[name] * (anp.clip(t, left, right) - left)
        return log_hazard, cumulative

    def inverse_cumulative_hazard(self, r: Array, /, **rates: Array) -> Array:
        time: Any = 0.0
        for name, (left, right) in self._pieces():
            time = time + np.clip(r / rates[name], 0, right - left)
            r = r - rates[name] * (right - left) if right < np.inf else r
        return time

    def kinks(self, /, **rates: Array) -> Sequence[Array]:
        return [np.array(left) for _, (left, _) in self._pieces()][1:]

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        def total(values: Array) -> Array:
            return np.sum(weights * values, axis=-1, keepdims=True)

        # A little of the overall rate stands in where a piece has no events or no time.
        return {
            name: (total(event * (t > left) * (t <= right)) + _PRIOR_EVENTS)
            / (total(np.clip(t, left, right) - left) + _PRIOR_EVENTS * total(t) / total(event))
            for name, (left, right) in self._pieces()
        }

    def irregular_at(self, errors: Mapping[str, Array], /, **rates: Array) -> bool:
        return self.settles_each_replicate

    def _pieces(self) -> list[tuple[str, tuple[float, float]]]:
        if self.breaks is None:
            raise FormulaError("without data, piecewise needs its breaks=[...]")
        return list(zip(self.parameters, pairwise([0.0, *self.breaks, np.inf]), strict=True))


def _count_and_times(
    k: object, usual: int, name: str, given: object, most: int
) -> tuple[int, list[float] | None]:
    if given is None:
        return usual if k is None else whole_number("k", k, 0, most), None
    times = _times(name, given, most)
    if k is not None and k != len(times):
        raise FormulaError(f"k is {k}, but {name} lists {len(times)}; give one or the other")
    return len(times), times


def _times(name: str, given: object, most: int) -> list[float]:
    if not isinstance(given, list | tuple) or not all(type(t) in (int, float) for t in given):
        raise FormulaError(f"{name} must be a list of times, such as [1, 5], not {given!r}")
    whole_number(f"the length of {name}", len(given), 0, most)
    if not np.all(np.diff([0.0, *map(float, given), _LATEST]) > 0):
        raise FormulaError(
            f"{name} must be positive and rising, in the response's own units, not {list(given)}"
        )
    return list(given)


def _quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """numpy's default quantiles of the values, each repeated as often as its weight says."""
    if not values.size:
        raise DataError("there are no events after time 0, so there is nowhere to put a knot")
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    rank = (reached[-1] - 1) * levels
    below, above = (
        values[order].take(np.searchsorted(reached, np.floor(rank) + k, "right"), mode="clip")
        for k in (0, 1)
    )
    return below + (above - below) * (rank % 1)


def _rounded(times: Sequence[float]) -> list[float]:
    """Times to six digits, or more where they lie close together."""
    closest = np.min(np.diff(np.log(times)), initial=1)
    digits = 6 + int(-np.log10(np.clip(closest, _CLOSEST, 1)))
    return [float(f"{t:.{digits}g}") for t in times]


def _spread(
    name: str, wanted: Sequence[float], times: Array, first: float, last: float
) -> list[float]:
    """Move quantiles that coincide to distinct event times nearby, between `first` and `last`."""
    distinct, count = np.unique(times), len(wanted)
    free = distinct[(distinct > first * (1 + 2 * _APART)) & (distinct < last * (1 - 2 * _APART))]
    free = free[np.diff(np.log(free), prepend=-np.inf) > _APART]
    if len(free) < count:
        raise DataError(
            f"k={count} puts {name} at quantiles of the events that coincide, since they have "
            f"{counted(len(distinct), 'distinct time')}; use k={len(free)}, or give {name}=[...]"
        )
    steps = np.arange(count)
    place = np.searchsorted(free, np.multiply(wanted, 1 - _APART)) - steps
    # Each goes past the one before it, but leaves room for those after it.
    return free[np.minimum(np.maximum.accumulate(place), len(free) - count) + steps].tolist()
