"""The gap: the largest difference between a model's survival and the data's own.

In a regression, the model's curve is the one that it expects the data to show. Each unit moves the
difference through the data's curve, through who is at risk, and through the estimate. The sum of
the squares is its variance, and normal multiples of those moves give a band for all times at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gofreg.core import Estimate, Sample, scheme_of
from gofreg.engine.fitting.sandwich import critical_value
from gofreg.engine.nonparametric.observed import Observed, incidences
from gofreg.errors import GofregError
from gofreg.formatting import rough
from gofreg.inference.expected_curve import Expected
from gofreg.inference.prediction.rows import Rows
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array

_LEVEL = 0.9
_EVENTS_BEHIND, _AT_RISK = 5, 10  # that a time needs if it is to count
_NEARLY_ALL = 40  # With fewer events, those that don't count are so many that a sentence says so.
# A step is a heap if it has so many times the model's, and so many more rows.
_HEAP, _HEAP_ROWS = 3, 10
_TIMES, _DRAWS = 32, 1000
_TRUE_SAMPLES, _TRUE_ROWS = (3, 12), 5000  # the least and the most, and their rows in all
# Under right truncation, a late event that carries more of the curve moves all the rest with it.
_ONE_EVENT = 0.25
_OVERSHOOT = 0.583  # of a Brownian motion between the steps of a walk, in the steps' own spread


@dataclass(frozen=True)
class Gap:
    """An estimate with its 90% interval, and the `time` at which it lies. 0.04 is 4 points.

    The curves were compared from `start` to `end`, where the data's own is sound.
    """

    estimate: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    time: float = np.nan
    start: float = np.nan
    end: float = np.nan

    def as_columns(self) -> dict[str, float]:
        return {"gap": self.estimate, "gap_lower": self.lower, "gap_upper": self.upper}

    def __str__(self) -> str:
        if np.isnan(self.estimate):
            return ""
        return "{} ({} to {})".format(*self._points)

    @property
    def _points(self) -> list[str]:
        digits = 0 if self.upper >= 0.03 else 1 if self.upper >= 0.003 else 2
        return [f"{100 * x:.{digits}f}" for x in (self.estimate, self.lower, self.upper)]

    def is_within(self, tolerance: float) -> bool:
        """Whether it bears out a hazard that is right to this share, or is unknown.

        An error of 10% in the hazard moves survival by at most 4 points, and half leaves some room.
        """
        return not self.upper > tolerance / 2

    def in_words(self, curve: str, response: str, events: float = np.inf) -> str:
        if np.isnan(self.estimate):
            return ""
        most, lower, upper = self._points
        span = f"For {response} from {rough(self.start)} to {rough(self.end)}, the"
        return (
            f"{span if events < _NEARLY_ALL else 'The'} model's {curve} is at most {most} "
            f"point{'' if most == '1' else 's'} from the data's own (90% interval {lower} to "
            f"{upper}), near {response} = {rough(self.time)}."
        )


@dataclass(frozen=True)
class Band:
    """The data's curve less the model's at some times, and the `margin` of a band around that."""

    times: Array
    difference: Array
    margin: Array

    @property
    def gap(self) -> Gap:
        size = np.abs(self.difference)
        lower, upper = np.clip([np.max(size - self.margin), np.max(size + self.margin)], 0, 1)
        return Gap(
            *map(float, (size.max(), lower, upper, *self.times[[int(size.argmax()), 0, -1]]))
        )


def gap_of(band: Band | None) -> Gap:
    return Gap() if band is None else band.gap


def survival_band(rows: Rows, problem: Problem, fitted_here: bool) -> Band | None:
    """`rows` are all those of their estimate's sample, which it was or wasn't `fitted_here` to.

    There is no band for data that have no curve of their own, or too few events. Turnbull's curve
    misleads where visits depend on the covariates, as samples from the fit itself then show.
    """
    estimate, units = rows.estimate, problem.formula.units.items()
    key = Observed, estimate.sample.kind, *((kind, x.text) for kind, x in units)
    try:
        with np.errstate(all="ignore"):
            seen = problem.observations.once(key, lambda: Observed.of(estimate.sample))
    except GofregError:
        return None
    band = _band(rows, seen, fitted_here)
    if not (band and band.gap.lower > 0 and rows.design and _visits_vary(estimate.sample)):
        return band
    rng, found = np.random.default_rng(0), [band]
    if not estimate.sample.codes.link_rows:  # The draws mustn't depend on the rows' order.
        order = np.lexsort([*np.vstack(estimate.sample.ends), *rows.traits.T])
        rows = rows.take(order)
        estimate = replace(estimate, sample=estimate.sample.take_rows(order))
    for _ in range(np.clip(_TRUE_ROWS // int(estimate.sample.size[0]), *_TRUE_SAMPLES)):
        sample, source = scheme_of(estimate.sample).draw(estimate, 1, rng)
        drawn = replace(rows.contours, estimate=replace(estimate, sample=sample))
        found += filter(None, [_band(replace(rows.take(source), contours=drawn), None, False)])
    own, *due = (np.interp(band.gap.time, x.times, x.difference) for x in found)
    return None if due and np.mean(due) / own > 0.5 else band


def _visits_vary(sample: Sample) -> bool:
    lower, upper = sample.ends
    return sample.has_visits and len({*lower[lower < upper], *upper[lower < upper]}) > 2


def _band(rows: Rows, seen: Observed | None, fitted_here: bool) -> Band | None:
    try:
        with np.errstate(all="ignore"):
            seen = seen or Observed.of(rows.estimate.sample)
            start, times = _window(seen)
            if not len(times):
                return None
            grid = seen.grid(_TIMES, times)
            expected = Expected.of(replace(rows, limits=None), seen, start, grid, fitted_here)
            origin, model = seen.cumulative_hazard(start), np.exp(-expected.at(times))
            data = np.exp(origin - seen.cumulative_hazard(times))
            began, events = (
                seen.column(name)[np.searchsorted(seen.times, times)]
                for name in ("start", "events")
            )
            before = np.exp(origin - seen.cumulative_hazard(times, "left"))
            exact = (began == times) & (seen.sample.kind != "counts")
            data = np.where(exact, _on_steps(before, data, events, model), data)
            errors, critical = _spread(rows.estimate, expected.moves, len(grid) / len(times))
            margin = critical * np.interp(times, grid, errors) * np.maximum(data, model)
    except GofregError:
        return None
    return Band(times, data - model, margin) if np.isfinite(data - model + margin).all() else None


def _on_steps(before: Array, after: Array, events: Array, model: Array) -> Array:
    """Read a step at its middle, which is fair to rounded times, or a heap at its further end."""
    middle, step = (before + after) / 2, before - after
    due = -np.gradient(model) if len(model) > 1 else step
    heap = np.where(events * (1 - _HEAP * due / step) > _HEAP_ROWS, step - due, 0)
    return middle + np.copysign(heap / 2, middle - model)


def incidence_bands(every: Rows, causes: Sequence[Rows]) -> list[Band]:
    """The same for each cause's incidence, given the rows of all causes together and of each."""
    with np.errstate(all="ignore"):
        seen = Observed.of(every.estimate.sample)
        start, times = _window(seen)
        if not len(times):
            return []
        grid, own = seen.grid(2 * _TIMES, times), [seen.of_cause(x.estimate.sample) for x in causes]
        each = [Expected.of(x, y, start, grid, True) for x, y in zip(causes, own, strict=True)]
        data = np.array([x.cumulative_hazard(grid) - x.cumulative_hazard(start) for x in own])
        observed, moves = incidences(data, np.array([x.moves for x in each]))
        model = incidences(np.array([x.cumulative for x in each]))[0]
        errors, critical = _spread(every.estimate, np.hstack([*moves]))
    margins = critical * errors.reshape(len(causes), -1)
    return [Band(grid, x, y) for x, y in zip(observed - model, margins, strict=True)]


def _window(seen: Observed) -> tuple[Array, Array]:
    """The time from which the curves are compared, and the times that count.

    With late entry, a curve that starts while very few are at risk is noise from then on.
    """
    sample = seen.sample
    enough = seen.column("at_risk") >= _AT_RISK
    first = int(enough.argmax()) if enough.any() else 0
    entered = -np.inf if sample.entry is None else sample.entry.min()
    behind = np.cumsum(seen.column("events")[first:]) >= _EVENTS_BEHIND - 0.01
    counts = behind & enough[first:] & (seen.column("survival")[first:] > 0)
    if sample.rtrunc is not None and np.isfinite(sample.rtrunc).any():
        falls = -np.diff(seen.column("survival"), prepend=1)
        counts &= np.all(falls < _ONE_EVENT * np.maximum(seen.column("events"), 1))
    return np.array(seen.times[first - 1] if first else entered), seen.times[first:][counts]


def _spread(estimate: Estimate, moves: Array, seen: float = 1.0) -> tuple[Array, float]:
    """The standard error at each time, and how many of them a band for all times needs.

    These times are the share `seen` of all. Siegmund's correction allows for the others.
    """
    covariance = moves.T @ moves
    errors = np.sqrt(np.diag(covariance))
    scale = np.where(errors > 0, errors, np.inf)
    values, vectors = np.linalg.eigh(np.nan_to_num(covariance / scale / scale[:, None]))
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    step = np.median(np.linalg.norm(np.diff(root), axis=0)) if seen < 1 else 0.0
    highest = np.abs(root @ _normals(len(errors)).T).max(axis=0)
    largest = np.quantile(highest, _LEVEL) + _OVERSHOOT * step * (1 - seen**0.5)
    return errors, critical_value(estimate, float(largest))


@cache
def _normals(count: int) -> Array:
    return np.random.default_rng(0).standard_normal((_DRAWS, count))
