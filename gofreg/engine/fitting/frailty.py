"""The likelihood under a shared gamma frailty, which ties the rows of a unit together.

With variance v, a unit whose rows have d events and cumulative hazards that sum to H adds

    (log h, summed over its events) + (log(1 + j v), summed over j < d) - (1 / v + d) log(1 + v H).

Late entry adds log(1 + v E) / v, where E sums the cumulative hazards at entry. That conditions on
every member having reached its entry. Only the last terms aren't sums over rows, and they see the
rows through H and E alone, so their derivatives follow by the chain rule.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import autograd.numpy as anp
import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.population import FRAILTY, averaged
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import blocks, transposed
from gofreg.numerics.derivatives import getval, hessians


@dataclass(frozen=True)
class Units:
    """The units of a batch of samples that share a frailty."""

    sample: Sample

    @cached_property
    def codes(self) -> Array:
        assert self.sample.codes.frailty is not None
        return np.unique(self.sample.codes.frailty, return_inverse=True)[1]

    @cached_property
    def events(self) -> Array:
        return self.sums(self.sample.event_weights).round()

    def sums(self, values: Array) -> Array:
        """Sum over each unit's rows, which lie along the second axis."""
        order, firsts = self._runs
        return np.add.reduceat(values[:, order], firsts, axis=1)

    @cached_property
    def _runs(self) -> tuple[Array, Array]:
        order = np.argsort(self.codes, kind="stable")
        return order, np.flatnonzero(np.diff(self.codes[order], prepend=-1))

    def terms(self, met: Traced, before: Traced, spread: Traced) -> Traced:
        """Each unit's last terms, given the hazard that it met at risk, and that before entry."""
        variance, total = spread * spread, met + before
        lost = averaged(total, variance) + self.events * anp.log1p(variance * total)
        return (averaged(before, variance) if np.any(getval(before)) else 0.0) - lost

    def counting(self, spread: Array) -> tuple[Array, Array, Array]:
        """Each unit's sum of log(1 + j v), with its two derivatives in the spread."""
        j, counts = np.arange(self.events.max() + 1), self.events.astype(int)
        rise = 1 + j * spread**2
        each = np.log(rise), 2 * j * spread / rise, 2 * j * (2 - rise) / rise**2
        value, slope, bend = (np.take_along_axis(np.cumsum(x, 1) - x, counts, 1) for x in each)
        return value, slope, bend

    def expansion(self, met: Array, before: Array, spread: Array) -> tuple[Array, Array, Array]:
        """Return each unit's `terms` and `counting`, with first and second derivatives.

        These lead with one and two axes, for the three arguments.
        """
        value, first, second = hessians(self.terms, [met, before, spread + np.zeros(met.shape)])
        bends: Array = np.array(second)
        slopes, counting = np.array(first), self.counting(spread)
        slopes[2] += counting[1]
        bends[2, 2] += counting[2]
        return value + counting[0], slopes, bends

    def expected(self, met: Array, before: Array, spread: Array) -> Array:
        """The mean frailty of each row's unit, given what was seen of it."""
        frailty = (1 + spread**2 * self.events) / (1 + spread**2 * (met + before))
        return frailty[:, self.codes]


def spread_of(model: Model, theta: Array) -> Array:
    return theta[:, model.free.index(FRAILTY), None]


def row_parts(rows: Sample, first: Array, law: Distribution) -> tuple[Traced, Traced, Traced]:
    """Each row's weighted event term, the hazard that it met at risk, and that before entry.

    A piece of a history that isn't the `first` has no entry of its own to allow for.
    """
    log_hazard, cumulative = law.hazards(rows.values)
    event = rows.event_weights * anp.where(rows.event_weights > 0, log_hazard, 0.0)
    if rows.entry is None:
        return event, rows.weights * cumulative, np.zeros(np.shape(getval(event)))
    entered = rows.weights * law.hazards(rows.entry)[1]
    return event, rows.weights * cumulative - entered, entered * first


def _row_part(which: int, rows: Sample, first: Array, law: Distribution) -> Traced:
    return row_parts(rows, first, law)[which]


def totals(model: Model, units: Units, theta: Array) -> list[Array]:
    """The sums of `row_parts` over each unit."""
    sample = units.sample
    law = replace(model.at(theta, sample.design), trial=True)
    return [units.sums(part) for part in row_parts(sample, sample.entering, law)]


def unit_terms(model: Model, units: Units, theta: Array) -> Array:
    (event, met, before), spread = totals(model, units, theta), spread_of(model, theta)
    return event + units.terms(met, before, spread) + units.counting(spread)[0]


def derivatives(model: Model, units: Units, theta: Array) -> tuple[Array, Array, Array]:
    """Return each unit's term, its score, and the whole sample's Hessian."""
    sample, place = units.sample, model.free.index(FRAILTY)
    event, met, before = totals(model, units, theta)
    value, slopes, bends = units.expansion(met, before, theta[:, place, None])
    pulls, hessian = slopes[:2, :, units.codes], np.zeros((*theta.shape, model.size))
    gradients = np.zeros((3, len(theta), sample.rows, model.size))
    for part in blocks(sample.rows, max(model.points_per_block // len(theta), 1)):
        rows = sample.take_rows(part)
        parts = partial(row_parts, rows, sample.entering[part])

        def criterion(law: Distribution, part: slice = part, parts: partial = parts) -> Traced:
            event, met, before = parts(law)
            return event + pulls[0][:, part] * met + pulls[1][:, part] * before

        hessian += model.derivatives(criterion, theta, rows.design)[2]
        shape = len(theta), rows.rows
        for i in range(2 if sample.entry is None else 3):
            one = partial(_row_part, i, rows, sample.entering[part])
            gradients[i][:, part] = model.row_gradients(one, theta, rows.design, shape)
    of_events, *moves = (units.sums(each) for each in gradients)
    moves.append(np.broadcast_to(np.eye(model.size)[place], of_events.shape))
    scores = of_events + sum(slope[..., None] * x for slope, x in zip(slopes, moves, strict=True))
    for a in (0, 2) if sample.entry is None else range(3):
        hessian += transposed(moves[a]) @ sum(bends[a, b][..., None] * moves[b] for b in range(3))
    return event + value, scores, hessian


def expected_frailty(estimate: Estimate) -> Array:
    """The mean frailty of each row's unit, given what was seen, and 1 in a model without any."""
    model, units = estimate.model, Units(estimate.sample)
    if not model.frailty:
        return np.ones(estimate.sample.weights.shape)
    _, met, before = totals(model, units, estimate.theta)
    return units.expected(met, before, spread_of(model, estimate.theta))
