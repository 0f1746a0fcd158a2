"""Drawing new samples from a fit, with the design and the censoring of the data."""

from dataclasses import replace

import numpy as np

from gofreg.core import Distribution, Estimate, RiskSets, Sample
from gofreg.errors import DataError
from gofreg.limits import SIMULATED_ROWS
from gofreg.numerics import Array
from gofreg.numerics.batched import gather, pad, search


def simulate(estimate: Estimate, count: int, rng: np.random.Generator) -> tuple[Sample, Array]:
    """Draw `count` samples from one fit, or one from each of `count` fits.

    Also return the row of the data that each new row takes its covariates from.
    """
    sample = estimate.sample
    if sample.size[0] > SIMULATED_ROWS:
        raise DataError(
            f"{sample.size[0]:,.0f} observations are past the limit of "
            f"{SIMULATED_ROWS:,} to simulate"
        )
    if sample.unit is not None:
        return _recurrent(estimate, count, rng)
    source = np.repeat(np.arange(sample.rows), sample.weights[0].astype(int))
    rows, ones = sample.take_rows(source), np.ones((count, len(source)))
    distribution = estimate.model.at(estimate.theta, rows.design)
    event = ones
    if sample.kind == "multivariate":
        values = draw_points(distribution, rng.random((len(sample.values), *ones.shape)))
    else:
        entered = 0.0 if rows.entry is None else distribution.cumulative_hazard(rows.entry)
        values = draw_lifetimes(distribution, entered + rng.standard_exponential(ones.shape))
    if sample.kind == "censored":
        limit = _censoring(sample, rows, 1 - rng.random(ones.shape))
        # Someone who never fails and is never censored is followed to the end of the study.
        end = sample.values.max(axis=1, keepdims=True)
        limit = np.where(np.isinf(limit) & np.isinf(values), end, limit)
        values, event = np.minimum(values, limit), (values <= limit).astype(float)
    elif sample.kind == "complete":
        for _ in range(50):  # A complete sample is one in which everybody did fail.
            if np.isfinite(values).all():
                break
            again = draw_lifetimes(distribution, rng.standard_exponential(ones.shape))
            values = np.where(np.isfinite(values), values, again)
    return replace(rows, values=values, event=event, weights=ones, simulated=True), source


def draw_lifetimes(distribution: Distribution, hazards: Array) -> Array:
    """Turn values of the cumulative hazard into times, which underflow mustn't leave at 0."""
    times = distribution.inverse_cumulative_hazard(hazards)
    return np.maximum(times, distribution.family.support.lower + 1e-300)


def draw_points(distribution: Distribution, uniforms: Array) -> Array:
    """Turn uniform draws, with the coordinates along the first axis, into multivariate ones."""
    points: list[Array] = []
    for u in uniforms:
        points.append(distribution.family.conditional_quantile(u, points, **distribution.params))
    return np.stack(points)


def _censoring(sample: Sample, rows: Sample, uniforms: Array) -> Array:
    """Davison and Hinkley's conditional scheme.

    A censored row keeps its time. A row with an event draws from the Kaplan-Meier estimate of
    censoring, given that it was still followed at its own time.
    """
    # In a tie the event comes first, so its row has left before the censoring is counted.
    before = np.where(sample.event > 0, np.nextafter(sample.values, -np.inf), sample.values)
    sets = RiskSets.of(before, 1 - sample.event, sample.weights, sample.entry)
    # With late entry the estimate may fall to 0 before more rows come, so use its logarithm.
    lost = np.minimum(sets.events / np.where(sets.events > 0, sets.at_risk, 1), 1 - 1e-15)
    total = pad(np.cumsum(-np.log1p(-lost), axis=1), first=0)
    reached = gather(total, sets.reached(np.nextafter(rows.values, -np.inf)))
    drawn = gather(pad(sets.times, last=np.inf), search(total[:, 1:], reached - np.log(uniforms)))
    return np.where(rows.event > 0, np.maximum(drawn, rows.values), rows.values)


def _recurrent(estimate: Estimate, count: int, rng: np.random.Generator) -> tuple[Sample, Array]:
    """Let each unit draw gaps until its own follow-up ends. Rows of weight 0 pad the batch."""
    sample = estimate.sample
    assert sample.unit is not None
    starts = np.flatnonzero(np.diff(sample.unit, prepend=-1))
    lengths = np.diff(starts, append=sample.rows)
    copies = sample.weights[0, starts]
    if not sample.simulated and np.any(np.repeat(copies, lengths) != sample.weights[0]):
        raise DataError("to simulate recurrent events, all the rows of a unit must have one weight")
    original = np.repeat(np.arange(len(starts)), copies.astype(int))
    follow_up = np.add.reduceat(sample.values * (sample.weights > 0), starts, axis=1)
    left = follow_up[:, original] + np.zeros((count, 1))
    units, drawn = np.arange(len(original)), 0
    rounds: list[tuple[Array, ...]] = []
    followed = np.ones(left.shape, dtype=bool)
    while units.size:
        # A unit's later gaps take the covariates of its later rows, and then of its last.
        source = starts[original[units]] + np.minimum(len(rounds), lengths[original[units]] - 1)
        distribution = estimate.model.at(estimate.theta, sample.take_rows(source).design)
        gaps = draw_lifetimes(distribution, rng.standard_exponential(left.shape)).clip(min=1e-300)
        event = followed & (gaps < left)
        rounds.append((np.minimum(gaps, left), event, followed, source, units))
        going = event.any(axis=0)
        left = np.where(event, left - gaps, left)[:, going]
        followed, units, drawn = event[:, going], units[going], drawn + gaps.size
        if drawn > 5 * SIMULATED_ROWS or len(rounds) > 1000 + 100 * lengths.max():
            raise DataError(
                "the fitted gaps are so short that simulating a unit's follow-up would never end"
            )
    values, event, weights, source, unit = (
        np.concatenate(part, axis=-1) for part in zip(*rounds, strict=True)
    )
    order = np.argsort(unit, kind="stable")
    drawn_rows = replace(
        sample.take_rows(source), values=values, event=event * 1.0, weights=weights * 1.0, unit=unit
    )
    return replace(drawn_rows.take_rows(order), simulated=True), source[order]
