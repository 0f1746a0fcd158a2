"""The parts of a replicate that the schemes share."""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.frailty import Units
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.sample import Sample
from gofreg.engine.nonparametric.follow_up import FollowUp
from gofreg.errors import DataError
from gofreg.limits import SIMULATED_ROWS
from gofreg.numerics import Array
from gofreg.numerics.tolerances import TINY

# A frailty of less variance is 1 in all but name, and one that is smaller gives no event.
_LEAST_VARIANCE, _LEAST_FRAILTY = 1e-12, 1e-100


def require_drawable(sample: Sample) -> None:
    if sample.size[0] > SIMULATED_ROWS:
        raise DataError(
            f"{sample.size[0]:,.0f} observations are past the limit of "
            f"{SIMULATED_ROWS:,} to simulate"
        )


def subjects(estimate: Estimate, count: int) -> tuple[Sample, Distribution, Array]:
    """Repeat each row as often as its frequency says, for `count` replicates.

    Return these rows, still with the data's outcomes, their distributions, and their sources.
    """
    sample = estimate.sample
    require_drawable(sample)
    source = np.repeat(np.arange(sample.rows), sample.frequencies[0].astype(int))
    rows = replace(
        sample.take_rows(source),
        weights=np.ones((count, len(source))),
        simulated=True,
        sampling=None,
    )
    return rows, estimate.model.at(estimate.theta, rows.design), source


def frailties(law: Distribution, rows: Sample, rng: np.random.Generator) -> Distribution:
    """Multiply each unit's hazards by a frailty, drawn given that its members reached entry."""
    if law.frailty is None:
        return law
    units, variance = Units(rows), np.maximum(law.frailty, _LEAST_VARIANCE)
    before = units.sums(np.zeros(rows.weights.shape))
    if rows.entry is not None:
        before = units.sums(rows.weights * rows.entering * law.cumulative_hazard(rows.entry))
    return with_frailty(
        law, rng.gamma(1 / variance, variance / (1 + variance * before))[:, units.codes]
    )


def with_frailty(law: Distribution, frailty: Array) -> Distribution:
    ph = np.log(np.maximum(frailty, _LEAST_FRAILTY))
    return replace(law, ph=ph if law.ph is None else law.ph + ph)


def draw_lifetimes(distribution: Distribution, hazards: Array) -> Array:
    """Turn values of the cumulative hazard into times, which underflow mustn't leave at 0."""
    times = distribution.inverse_cumulative_hazard(hazards)
    return np.maximum(times, distribution.family.support.lower + TINY)


def draw_truncated(distribution: Distribution, rows: Sample, rng: np.random.Generator) -> Array:
    """Draw a time for each row, given that it lies within the row's truncation limits."""
    entered = 0.0 if rows.entry is None else distribution.cumulative_hazard(rows.entry)
    hazards = rng.standard_exponential(rows.weights.shape)
    if rows.rtrunc is None:
        return draw_lifetimes(distribution, entered + hazards)
    room = distribution.cumulative_hazard(rows.rtrunc) - entered
    hazards = np.where(np.isinf(room), hazards, -np.log1p(-np.expm1(-hazards) * np.expm1(-room)))
    return np.minimum(draw_lifetimes(distribution, entered + hazards), rows.rtrunc)


def draw_crowds(estimate: Estimate, count: int, rng: np.random.Generator) -> tuple[Sample, Sample]:
    """For censored rows of one sample, return those who would fail by then, and the survivors.

    Each row gets as many places for failures as any replicate needs. Spare ones have weight 0.
    """
    sample, ones = estimate.sample, np.ones((count, 1))
    failed = rng.binomial(sample.frequencies.astype(int), -np.expm1(-estimate.cox_snell) * ones)
    places, survivors = failed.max(axis=0), sample.frequencies - failed
    source = np.repeat(np.arange(sample.rows), places)
    taken = np.arange(len(source)) - (np.cumsum(places) - places)[source] < failed[:, source]
    rows = replace(sample.take_rows(source), weights=taken * 1.0)
    distribution = estimate.model.at(estimate.theta, rows.design)
    times = (
        draw_truncated(distribution, replace(rows, rtrunc=rows.values), rng)
        if len(source)
        else rows.values
    )
    return (
        replace(rows, values=np.where(taken, times, rows.values), event=taken * 1.0),
        replace(sample, values=sample.values * ones, event=0.0 * failed, weights=survivors),
    )


def draw_points(distribution: Distribution, uniforms: Array) -> Array:
    """Turn uniform draws, with the coordinates along the first axis, into multivariate ones."""
    points: list[Array] = []
    for u in uniforms:
        points.append(distribution.family.conditional_quantile(u, points, **distribution.params))
    return np.stack(points)


def draw_censoring(sample: Sample, rows: Sample, uniforms: Array) -> Array:
    """Davison and Hinkley's conditional scheme.

    A censored row keeps its time. A row with an event draws from the Kaplan-Meier estimate of
    censoring, given that it was still followed at its own time.
    """
    followed = FollowUp.of(sample)
    drawn = followed.time_at(followed.hazard_before(rows.values) - np.log(uniforms))
    return np.where(rows.event > 0, np.maximum(drawn, rows.values), rows.values)
