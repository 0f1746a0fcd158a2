"""Giving each row of a replicate a schedule of visits, and seeing its new time through it.

The data show at most two of a row's visits. The others are drawn from what all the rows show,
and never with regard to the new time, which would carry the data's misfit into the replicates.
"""

import numpy as np

from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes.draws import draw_censoring
from gofreg.numerics import Array
from gofreg.numerics.batched import gather, search


def unstraddled(lower: Array, upper: Array) -> Array:
    """The finite ends that lie inside no row's interval, other than one that is open above."""
    ends, closed = np.unique([lower, upper]), np.isfinite(upper) & (lower < upper)
    ends = ends[np.isfinite(ends)]
    begun = np.searchsorted(np.sort(lower[closed]), ends)
    return ends[begun == np.searchsorted(np.sort(upper[closed]), ends, "right")]


def inspect(
    data: Sample, rows: Sample, times: Array, floor: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the interval in which each row would see its time. The support starts at `floor`."""
    lower, upper = _open(data, floor)
    exact = lower == upper
    inner = np.isfinite(lower + upper) & ~exact
    own_lower, own_upper = _open(rows, floor)
    before = np.where(np.isfinite(own_lower), own_lower, own_upper)
    after = np.where(np.isfinite(own_upper), own_upper, own_lower)
    if not (exact.any() or inner.any()):  # Each row had one visit.
        first, last, start, end = before, after, times, times
    else:
        # A row's last visit censors its time on the right, and its first on the left.
        last = _outermost(data, lower, upper, rows, own_lower, own_upper, rng)
        first = -_outermost(data, -upper, -lower, rows, -own_upper, -own_lower, rng)
        last = np.where(np.isinf(last) & np.isinf(times), data.values.max(), last)
        start, end = times, times
    if inner.any():
        start, end = _between_visits(data, inner, before, after, times, rng)
        watched = (
            rng.random(times.shape) * data.weights[exact | inner].sum() < data.weights[exact].sum()
        )
        watched = np.where(np.isfinite(own_lower + own_upper), own_lower == own_upper, watched)
        start, end = np.where(watched, times, start), np.where(watched, times, end)
    late, early, blind = times > last, times <= first, np.isinf(own_lower) & np.isinf(own_upper)
    start = np.where(late, last, np.where(early, -np.inf, np.maximum(start, first)))
    end = np.where(late, np.inf, np.where(early, first, np.minimum(end, last)))
    return np.where(blind, floor, np.maximum(start, floor)), np.where(blind, np.inf, end)


def _open(sample: Sample, floor: float) -> tuple[Array, Array]:
    """The ends, with those that are only the limits of what is possible made infinite."""
    lower, upper = sample.ends
    if sample.rtrunc is not None:
        upper = np.where((upper < sample.rtrunc) | (lower == upper), upper, np.inf)
    return np.where(lower > floor, lower, -np.inf), upper


def _outermost(
    data: Sample,
    lower: Array,
    upper: Array,
    rows: Sample,
    own_lower: Array,
    own_upper: Array,
    rng: np.random.Generator,
) -> Array:
    """Draw each row's last visit, which is known for a row that is open above."""

    def followed(low: Array, high: Array, weights: Array) -> Sample:
        seen = np.isfinite(high)
        return Sample("censored", np.where(seen, high, low), seen * 1.0, weights)

    uniforms = 1 - rng.random(rows.weights.shape)
    everyone = followed(lower, upper, data.weights)
    return draw_censoring(everyone, followed(own_lower, own_upper, rows.weights), uniforms)


def _between_visits(
    data: Sample, inner: Array, before: Array, after: Array, times: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Use the inspections that all rows share, or else go on from a row's own at an even pace."""
    lower, upper = data.ends
    visits = np.unique([lower[inner], upper[inner]])
    shared = len(visits) < data.frequencies[inner].sum() / 2
    if shared and len(unstraddled(lower[inner], upper[inner])) == len(visits):
        visits = np.concatenate([[-np.inf], visits, [np.inf]])
        place = np.minimum(np.searchsorted(visits, times), len(visits) - 1)
        return visits[place - 1], visits[place]
    # Dilutions and ever rarer visits are even in the logarithm.
    geometric = lower[inner].min() > 0 and np.std(
        np.log(np.log(upper[inner] / lower[inner]))
    ) < np.std(np.log((upper - lower)[inner]))
    forth, back = (np.log, np.exp) if geometric else (np.positive, np.positive)
    widths = np.where(inner, forth(upper) - forth(lower), 0)
    below = np.cumsum(inner * data.weights, axis=1)
    pick = search(below / below[:, -1:], 1 - rng.random(times.shape))
    pace = gather(widths, np.minimum(pick, data.rows - 1))
    x, anchor = forth(times), forth(np.where(times > after, after, before))
    start = anchor + pace * (np.ceil((x - anchor) / pace) - 1)
    own = (times > before) & (times <= after)
    return np.where(own, before, back(start)), np.where(own, after, back(start + pace))
