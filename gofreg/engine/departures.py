"""Reading a fitted extension in the user's terms: when the hazard departs, and by how much."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.engine.extension.extension import Extension, Gain
from gofreg.engine.extension.functions import Functions
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import ORIGIN
from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes import scheme_of
from gofreg.engine.shapes import shape_in_words
from gofreg.errors import counted
from gofreg.numerics import Array
from gofreg.numerics.tolerances import TINY

#: Where the model expects fewer events, one stray row makes a large ratio, so no window is named.
LEAST_EXPECTED = 2
# Within this many standard errors of the model, a window may be off by chance.
_ERRORS = 2


@dataclass(frozen=True)
class Typical:
    """The row of one sample whose predictors lie closest to their medians."""

    estimate: Estimate
    row: int

    @classmethod
    def of(cls, estimate: Estimate) -> "Typical":
        predictors = estimate.model.predict(estimate.theta, _held(estimate))
        distance = sum(
            (np.abs(x[0] - np.median(x)) / (x.std() or 1) for x in predictors), np.zeros(1)
        )
        return cls(estimate, int(np.argmin(distance)))

    def law(self, moves: Mapping[str, Array] | None = None) -> Distribution:
        """Its distribution, after any moves of the design's columns."""
        design = _held(self.estimate)
        moved = {name: x[[self.row]] + (moves or {}).get(name, 0) for name, x in design.items()}
        return self.estimate.model.at(self.estimate.theta, moved)

    def pick(self, over_time: Array) -> Array:
        """Its values of a function of time."""
        return over_time[0, self.row if over_time.shape[1] > 1 else 0]


def _held(estimate: Estimate) -> dict[str, Array]:
    """The design of rows that had always had their present covariates."""
    return {name: x for name, x in estimate.sample.design.items() if name != ORIGIN}


def departure(
    extension: Extension, added: Sequence[Functions], gain: Gain
) -> tuple[float, float, float] | None:
    """Find the worst run of steps that each lie two standard errors from the model.

    Return its ends on the scale of the cumulative hazard, and the factor on the hazard there.
    Only a window that the data can see, and in which enough events are expected, is named.
    """
    rise, error, weights = extension.log_factor(added, gain)
    side = np.where(np.abs(rise) > _ERRORS * error, np.sign(rise), 0)
    excess = weights * np.expm1(np.minimum(rise, 20))
    edges, closed = extension.steps.open_edges[0, 0], extension.steps.edges[0]
    runs = np.split(np.arange(len(side)), np.flatnonzero(np.diff(side)) + 1)
    for run in sorted((r for r in runs if side[r[0]]), key=lambda r: -excess[r] @ rise[r]):
        if (window := _visible(extension.estimate, edges[run[0]], edges[run[-1] + 1])) is None:
            continue
        shares = np.diff(np.clip(closed, *window)) / np.maximum(np.diff(closed), TINY)
        expected, more = shares @ weights, shares @ excess
        if expected >= LEAST_EXPECTED and np.sign(more) == side[run[0]]:
            return *window, 1 + more / expected
    return None


def _visible(estimate: Estimate, start: float, end: float) -> tuple[float, float] | None:
    """Widen a window of the typical row's cumulative hazard to times at which rows were seen.

    Between two visits, the data can't tell one time from another. Outside the follow-up they tell
    nothing, and there is no window.
    """
    sample, law = estimate.sample, Typical.of(estimate).law()
    seen = np.unique(sample.ends)
    seen = seen[np.isfinite(seen)]
    first = -np.inf if sample.entry is None else sample.entry.min()
    with np.errstate(all="ignore"):
        marks = law.cumulative_hazard(seen[None] if _has_intervals(sample) else seen[None, -1:])[0]
        entered = law.cumulative_hazard(np.array([[first]]))[0, 0] if first > -np.inf else 0
    if start >= marks[-1] or end <= entered:
        return None
    if not _has_intervals(sample):
        return start, end if end < marks[-1] else np.inf
    return marks[marks <= start].max(initial=0), marks[marks >= end].min(initial=np.inf)


def _has_intervals(sample: Sample) -> bool:
    lower, upper = sample.ends
    return bool(np.any((lower < upper) & np.isfinite(upper)))


def in_time(
    estimate: Estimate, found: tuple[float, float, float], name: str, sized: bool = True
) -> str:
    """Put a `departure` into words, with its size or not. `name` is that of the response.

    Where the rows share their visits, the counts between those say it better than a smooth curve.
    """
    sample = estimate.sample
    with np.errstate(all="ignore"):
        if estimate.model.family.support.whole:
            return _among_counts(estimate, name)
        if sample.measured:
            return shape_of(estimate, name)
        if _has_intervals(sample) and (told := _by_counts(estimate)):
            return f"for {name} {told}"
        ends = np.array([found[:2]])
        inner = (ends > 0) & (ends < np.inf)
        times = Typical.of(estimate).law().inverse_cumulative_hazard(np.where(inner, ends, 1.0))
    when = _window(np.where(inner, times, np.nan)[0], 6 if _has_intervals(sample) else 3)
    whom = " in a typical row" if sample.design else ""
    size = f"about {found[2]:.2g} times" if sized else "above" if found[2] > 1 else "below"
    return f"for {name} {when}{whom}, the {sample.scheme.named('hazard')} is {size} the model's"


def shape_of(estimate: Estimate, name: str) -> str:
    """Say how measurements differ from their model."""
    with np.errstate(all="ignore"):
        return shape_in_words(estimate, Typical.of(estimate).law(), name)


def _by_counts(estimate: Estimate) -> str | None:
    """Name the cell between shared visits whose count lies furthest from the model's."""
    if (counts := scheme_of(estimate.sample).counts(estimate)) is None:
        return None
    observed, expected = (
        x.reshape(estimate.sample.groups, -1).sum(axis=0)
        for x in (counts.observed, counts.expected)
    )
    if (i := furthest(observed, expected)) is None:
        return None
    if abs(observed[i] - expected[i]) < _ERRORS * np.sqrt(expected[i]):
        return None  # The few visits that all rows share miss the departure.
    edges = np.hstack([np.nan, counts.cells.bounds[0], np.nan])
    due = f"{expected[i]:,.0f}" if expected[i] >= 10 else f"{expected[i]:.1f}"
    what = "event" if i < len(observed) - 1 else "observation"  # The last holds the survivors.
    seen = counted(observed[i], what)
    return f"{_window(edges[i : i + 2], 6)}, the data have {seen} where the model expects {due}"


def _among_counts(estimate: Estimate, name: str) -> str:
    """Name the counts whose frequency lies furthest from the model's."""
    counts = scheme_of(estimate.sample).counts(estimate)
    assert counts is not None
    observed, expected = (x.reshape(estimate.sample.groups, -1).sum(axis=0) for x in counts[1:])
    i, edges = furthest(observed, expected) or 0, np.hstack([-1, counts.cells.bounds[0], np.inf])
    if abs(observed[i] - expected[i]) < _ERRORS * np.sqrt(expected[i]):
        return "the misfit is spread over the counts, and no one range shows it alone"
    due = f"{expected[i]:,.{int(expected[i] < 10)}f}"
    seen, where = counted(observed[i], "observation"), count_range(*edges[i : i + 2])
    return f"the data have {seen} in which {name} is {where}, and the model expects {due}"


def count_range(above: float, last: float) -> str:
    """Write the counts in (above, last], as in "0", "2 to 5" or "6 or more"."""
    if last == np.inf:
        return f"{above + 1:,.0f} or more"
    return f"{last:,.0f}" if last == above + 1 else f"{above + 1:,.0f} to {last:,.0f}"


def furthest(observed: Array, expected: Array) -> int | None:
    """The cell with the largest residual, among those that expect enough to be named."""
    if not (cells := np.flatnonzero(expected >= LEAST_EXPECTED)).size:
        return None
    return int(cells[np.argmax((observed - expected)[cells] ** 2 / expected[cells])])


def _window(times: Array, digits: int) -> str:
    """Write a window whose open ends are not finite, with enough digits to tell the ends apart."""
    digits = next((n for n in range(digits, 10) if len({f"{t:.{n}g}" for t in times}) > 1), digits)
    start, end = (f"{float(f'{t:.{digits}g}'):,.10g}" for t in times)
    return {
        (True, True): f"from {start} to {end}",
        (True, False): f"past {start}",
        (False, True): f"up to {end}",
    }.get(tuple(np.isfinite(times).tolist()), "over its whole range")
