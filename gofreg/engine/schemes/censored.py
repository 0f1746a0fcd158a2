"""Times that are exact or censored on the right, with or without late entry."""

from collections.abc import Iterator
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pandas as pd

from gofreg.engine.discrepancy.counting import counting_discrepancy
from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.discrepancy.exposure import exposures
from gofreg.engine.extension.spans import Spans
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.fitting.frailty import expected_frailty
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import Domain
from gofreg.engine.model.model import Model
from gofreg.engine.model.population import Population
from gofreg.engine.model.sample import Fault, Kind, Sample
from gofreg.engine.nonparametric.kaplan_meier import kaplan_meier
from gofreg.engine.schemes.counts import Counts, readable, tabulate
from gofreg.engine.schemes.draws import (
    draw_censoring,
    draw_crowds,
    draw_truncated,
    frailties,
    subjects,
)
from gofreg.engine.schemes.scheme import Drawn, Scheme, lives_on
from gofreg.errors import counted
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.numerics.tolerances import ROUNDING

# Past this cumulative hazard at entry, its difference from that at exit is mostly rounding.
LATEST_ENTRY = 1e7
_CROWD = 10
_INSTANT = 1e-200  # stands for the time 0


class Censored(Scheme):
    """Row i is at risk on (entry, time], and adds event * log h(time) - H(time) + H(entry)."""

    kind: Kind = "censored"
    description = "right-censored data (Surv or Survr)"

    def describe(self, sample: Sample) -> str:
        if not self.measured:
            return f"{super().describe(sample)}, {counted(sample.events[0], 'event')}"
        above = sample.size[0] - sample.events[0]
        return super().describe(sample) + (f", {above:,.0f} right-censored" if above else "")

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        yield from self.outside(model, sample, model.family.support, lives_on(model))

    def outside(self, model: Model, sample: Sample, support: Domain, why: str) -> Iterator[Fault]:
        times, tail = sample.values[0], f"in {{rows}}, but {why}"
        below = "is negative" if support.lower == 0 else f"is below {support.lower:g}"
        yield times < support.lower, "time", f"{below} {tail}"
        yield times >= support.upper, "time", f"is not below {support.upper:g} {tail}"
        at_start = (times == support.lower) & (sample.event[0] > 0)
        if at_start.any() and not (support.lower == 0 and _starts_at_zero(model)):
            what = "has an event at" if self.of_lifetimes else "is"
            yield at_start, "time", f"{what} {support.lower:g} {tail}"
        if sample.entry is not None and support.lower == 0:
            yield sample.entry[0] < 0, "entry", f"{below} {tail}"

    def row_terms(self, distribution: Distribution, sample: Sample) -> Traced:
        log_hazard, cumulative = distribution.hazards(instants(distribution, sample))
        terms = self.event_terms(log_hazard, sample) - cumulative
        if sample.entry is None:
            return terms
        entered = distribution.hazards(sample.entry)[1]
        credit = np.sum(sample.weights * getval(entered), axis=-1) / sample.total_weight
        return terms + entered + np.where(credit < LATEST_ENTRY, 0.0, np.nan)[:, None]

    def event_terms(self, log_hazard: Traced, sample: Sample) -> Traced:
        """What each row adds for its event. A censored row may lie where the hazard is 0."""
        if not np.isfinite(getval(log_hazard)).all():
            log_hazard = anp.where(sample.event_weights > 0, log_hazard, 0.0)
        return sample.event * log_hazard

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        return _followed(estimate, estimate.sample, count, rng)

    def replicates(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Sample:
        """Of many who were censored together, draw how many fail, and rows for those alone."""
        sample = estimate.sample
        if (crowd := _crowds(sample)) is None:
            return super().replicates(estimate, count, rng)
        rest = replace(estimate, sample=sample.take_rows(np.flatnonzero(~crowd)))
        crowds = replace(estimate, sample=sample.take_rows(np.flatnonzero(crowd)))
        parts = _followed(rest, sample, count, rng)[0], *draw_crowds(crowds, count, rng)
        return Sample.joined(parts)

    def replicate_rows(self, sample: Sample) -> float:
        crowd = _crowds(sample)
        if crowd is None:
            return sample.size[0]
        return sample.frequencies[0, ~crowd].sum() + sample.events[0] + crowd.sum()

    def discrepancy(
        self, estimate: Estimate, cells: Cells, variance: str = "expected"
    ) -> Discrepancy:
        return counting_discrepancy(estimate, cells, variance)

    def information(self, estimate: Estimate) -> Array:
        return np.sum([nodes.information for nodes in exposures(estimate, None)], axis=0)

    def counts(self, estimate: Estimate) -> Counts:
        sample, everyone = estimate.sample, not self.has_follow_up and not estimate.model.frailty
        frail = replace(sample, weights=sample.weights * expected_frailty(estimate))
        met = replace(estimate, sample=frail) if estimate.model.frailty else estimate
        cells = self.even_cells(met, readable(sample.events[0] / sample.groups))
        return tabulate(estimate, Spans.of(met), cells, everyone)

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        return kaplan_meier(sample, level)

    def residuals(self, estimate: Estimate) -> Sample:
        sample = estimate.sample
        met = estimate.cox_snell
        if estimate.model.frailty and sample.codes.unit is None and sample.first_pieces.all():
            law = Population.of(estimate.distribution)
            met = law.cumulative_hazard(sample.values)
            met = met if sample.entry is None else met - law.cumulative_hazard(sample.entry)
        elif estimate.model.frailty:  # Frail units have more rows, so these are no population.
            met = met * expected_frailty(estimate)
        return Sample("censored", met, sample.event, sample.weights)


def _followed(estimate: Estimate, data: Sample, count: int, rng: np.random.Generator) -> Drawn:
    """Draw a lifetime for each subject of the estimate, and censor it as the `data` were."""
    rows, distribution, source = subjects(estimate, count)
    times = draw_truncated(frailties(distribution, rows, rng), rows, rng)
    limit = draw_censoring(data, rows, 1 - rng.random(times.shape))
    # Someone who never fails and is never censored is followed to the end of the study.
    end = data.values.max(axis=1, keepdims=True)
    limit = np.where(np.isinf(limit) & np.isinf(times), end, limit)
    return replace(rows, values=np.minimum(times, limit), event=(times <= limit) * 1.0), source


def _crowds(sample: Sample) -> Array | None:
    """Mark the censored rows of great weight, if they hold most of one sample."""
    crowd = (sample.event[0] == 0) & (sample.frequencies[0] >= _CROWD)
    most = sample.frequencies[0, crowd].sum() > sample.size[0] / 2
    alone = sample.codes.unit is None and sample.codes.frailty is None
    return crowd if most and alone and len(sample) == 1 else None


def _starts_at_zero(model: Model) -> bool:
    """Whether the hazard has a positive, finite limit at 0, whatever the free parameters are."""
    base = Model(model.family, model.fixed)
    theta = np.linspace([-0.4] * base.size, [0.6] * base.size, 3).reshape(3, base.size)
    with np.errstate(all="ignore"):
        early = base.at(theta).log_hazard(np.array([[_INSTANT, _INSTANT**0.5]]))
        return bool(np.all(np.abs(np.diff(early)) < ROUNDING)) and not set(model.columns) & set(
            base.fixed
        )


def instants(distribution: Distribution, sample: Sample) -> Array:
    """The times, with any event at the very start of a lifetime put just after it."""
    times = sample.values
    if distribution.family.support.lower != 0 or times.min() > 0:
        return times
    return np.where((times == 0) & (sample.event > 0), _INSTANT, times)
