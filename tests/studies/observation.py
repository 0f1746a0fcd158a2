"""Ways of observing a batch of lifetimes whose median is about 0.75."""

from dataclasses import replace

import numpy as np

from gofreg.core import Sample
from gofreg.engine.model.recorded_intervals import Reading, multiples, rounded, with_ends


def plain(times, limits=np.inf, **more):
    event = (times <= limits) * 1.0
    ones = np.ones(times.shape)
    return Sample("censored", np.minimum(times, limits), event, ones, simulated=True, **more)


def at_visits(times, visits):
    """`visits` has a last axis of rising times, with infinity for those that don't take place."""
    visits = np.broadcast_to(visits, (*times.shape, visits.shape[-1]))
    before = visits < times[..., None]
    lower = np.max(visits, axis=-1, where=before, initial=0)
    return with_ends(plain(times), lower, np.min(visits, axis=-1, where=~before, initial=np.inf))


def clinic(times, rng):
    visits = rng.uniform(0.1, 0.5, (*times.shape, 16)).cumsum(axis=-1)
    return at_visits(
        times, np.where(visits < rng.uniform(1, 3.3, (*times.shape, 1)), visits, np.inf)
    )


def detection(times, rng):
    limits = rng.choice([0.3, 0.6, 0.9], times.shape)
    return with_ends(
        plain(times), np.where(times < limits, -np.inf, times), np.maximum(times, limits)
    )


def in_twelfths(direction, end=None):
    def observe(times, rng):
        seen = plain(times, rng.uniform(1, 3.3, times.shape) if end is None else end)
        seen = replace(seen, values=multiples(seen.values, 1 / 12, direction))
        reading = Reading(1 / 12, direction)
        return Sample.stacked([rounded(seen.take([i]), reading) for i in range(len(seen))])

    return observe


OBSERVERS = {
    "right-censored": lambda t, rng: plain(t, rng.exponential(2.3, t.shape)),
    **{f"rounded {way}": in_twelfths(way) for way in ("nearest", "up", "down")},
    "rounded, fixed end": in_twelfths("nearest", 1.5),
    "seven inspections": lambda t, rng: at_visits(t, 0.3 * np.arange(1, 8)),
    "clinic visits": clinic,
    "detection limits": detection,
    "two visits": lambda t, rng: at_visits(t, rng.uniform(0.1, 1.2, (*t.shape, 2)).cumsum(axis=-1)),
    "one visit": lambda t, rng: at_visits(t, rng.uniform(0.05, 2.2, (*t.shape, 1))),
}


def observe(scheme, quantile, count, n, rng):
    """Draw a batch. `quantile(p, rows)` gives lifetimes for those rows of a pool of covariates.

    Truncation passes over some of the pool, so the rows that are kept are returned too.
    """
    rows = np.arange(n)
    if scheme in OBSERVERS:
        return OBSERVERS[scheme](quantile(rng.random((count, n)), rows), rng), rows
    if scheme == "late entry":
        reached = rng.uniform(0, 0.5, (1, n))
        entry = quantile(reached, rows)
        times = quantile(reached + (1 - reached) * rng.random((count, n)), rows)
        return plain(times, entry + rng.exponential(2.3, times.shape), entry=entry), rows
    # Right truncation: a limit is in the sample with the chance that its time comes before it.
    grid = (np.arange(2000)[:, None] + 0.5) / 2000
    pool = np.tile(rows, 4)
    limits = rng.uniform(0, 3, len(pool))
    reach = np.mean(quantile(grid + np.zeros(len(pool)), pool) <= limits, axis=0)
    kept = np.flatnonzero(rng.random(len(pool)) < reach)[:n]
    limits = quantile(reach[None, kept].clip(max=1 - 1e-9), pool[kept])
    times = quantile(reach[kept] * rng.random((count, len(kept))), pool[kept])
    return with_ends(plain(times, rtrunc=limits), times, times), pool[kept]
