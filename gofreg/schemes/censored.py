"""Times that are exact or censored on the right, with or without late entry."""

from collections.abc import Iterator
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pandas as pd

from gofreg.discrepancy.counting import counting_discrepancy
from gofreg.discrepancy.discrepancy import Discrepancy
from gofreg.discrepancy.exposure import exposures
from gofreg.errors import counted
from gofreg.fitting.estimate import Cells, Estimate
from gofreg.model.distribution import Distribution
from gofreg.model.domains import positive
from gofreg.model.model import Model
from gofreg.model.sample import Kind, Sample
from gofreg.nonparametric.kaplan_meier import kaplan_meier
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.schemes.draws import draw_censoring, draw_lifetimes, subjects
from gofreg.schemes.scheme import Drawn, Fault, Scheme

# Past this cumulative hazard at entry, its difference from that at exit is mostly rounding.
_LATEST_ENTRY = 1e7


class Censored(Scheme):
    """Row i is at risk on (entry, time], and adds event * log h(time) - H(time) + H(entry)."""

    kind: Kind = "censored"
    description = "censored data (Surv or Survr)"

    def describe(self, sample: Sample) -> str:
        return f"{super().describe(sample)}, {counted(sample.events[0], 'event')}"

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        if model.family.support == positive:
            yield from self.not_positive(sample, f"{model.family.name} lives on positive values")

    def not_positive(self, sample: Sample, why: str) -> Iterator[Fault]:
        yield sample.values[0] < 0, "time", f"is negative in {{rows}}, but {why}"
        at_zero = (sample.values[0] == 0) & (sample.event[0] > 0)
        yield at_zero, "time", f"has an {self.counted_as} at 0 in {{rows}}, but {why}"
        if sample.entry is not None:
            yield sample.entry[0] < 0, "entry", f"is negative in {{rows}}, but {why}"

    def log_likelihood(self, distribution: Distribution, sample: Sample) -> Traced:
        lower = distribution.family.support.lower
        times, weights = _inside(sample.values, lower, sample)
        log_hazard, cumulative = distribution.hazards(times)
        total = anp.sum(sample.event_weights * log_hazard - weights * cumulative, axis=-1)
        if sample.entry is None:
            return total
        entry, weights = _inside(sample.entry, lower, sample)
        credit = anp.sum(weights * distribution.hazards(entry)[1], axis=-1)
        return total + credit + np.where(getval(credit) < _LATEST_ENTRY * sample.size, 0.0, np.nan)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        shape = rows.weights.shape
        entered = 0.0 if rows.entry is None else distribution.cumulative_hazard(rows.entry)
        times = draw_lifetimes(distribution, entered + rng.standard_exponential(shape))
        limit = draw_censoring(estimate.sample, rows, 1 - rng.random(shape))
        # Someone who never fails and is never censored is followed to the end of the study.
        end = estimate.sample.values.max(axis=1, keepdims=True)
        limit = np.where(np.isinf(limit) & np.isinf(times), end, limit)
        return replace(rows, values=np.minimum(times, limit), event=(times <= limit) * 1.0), source

    def discrepancy(self, estimate: Estimate, cells: Cells) -> Discrepancy:
        return counting_discrepancy(estimate, cells)

    def information(self, estimate: Estimate) -> Array:
        return np.sum([nodes.information for nodes in exposures(estimate, None)], axis=0)

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        return kaplan_meier(sample, level)

    def residuals(self, estimate: Estimate) -> Sample:
        sample = estimate.sample
        return Sample("censored", estimate.cox_snell, sample.event, sample.weights)


def _inside(times: Array, lower: float, sample: Sample) -> tuple[Array, Array]:
    """Move times at the support's end, where the hazard has added nothing, out of the way."""
    if times.min() > lower:
        return times, sample.weights
    stand_in = np.where(sample.values > lower, sample.values, max(sample.values.max(), 1e-100))
    return np.where(times > lower, times, stand_in), sample.weights * (times > lower)
