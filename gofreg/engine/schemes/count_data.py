"""Counts: whole numbers from 0, each of which the engine takes as the interval (k - 1, k]."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from gofreg.engine.discrepancy import multinomial
from gofreg.engine.discrepancy.count_cells import (
    count_discrepancy,
    count_information,
    expected_counts,
    whole_cells,
)
from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.extension.spans import Spans
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import PLAIN_WORDS, Fault, Kind, Sample
from gofreg.engine.nonparametric.kaplan_meier import kaplan_meier
from gofreg.engine.schemes.counts import Counts, readable
from gofreg.engine.schemes.draws import subjects
from gofreg.engine.schemes.interval import Interval
from gofreg.engine.schemes.scheme import Drawn
from gofreg.errors import DataError, counted
from gofreg.limits import LARGEST_COUNT
from gofreg.numerics import Array, Traced


class CountData(Interval):
    """A row adds the logarithm of its count's probability. Its residuals are an interval's."""

    kind: Kind = "counts"
    description = "counts"
    counted_as, empty_because = "observation", ""
    spare_cells, has_follow_up = 2, False
    curve_name = "Observed"
    # A misfit is the root mean square error of the log-probabilities, as it is of a log-hazard.
    words = PLAIN_WORDS | {"^hazard$": "probability of a count"}

    def describe(self, sample: Sample) -> str:
        values, weights = sample.values[0], sample.frequencies[0]
        return (
            f"{counted(sample.size[0], 'count')} from {values.min():,.0f} to {values.max():,.0f}, "
            f"with mean {np.average(values, weights=weights):,.4g} and "
            f"{counted(weights[values == 0].sum(), 'zero')}"
        )

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        k, why = sample.values[0], f"in {{rows}}, but {model.family.name} is for counts"
        yield k < 0, "time", f"is negative {why}"
        yield k % 1 != 0, "time", f"is not a whole number {why}"
        yield k > LARGEST_COUNT, "time", f"is past the limit of {LARGEST_COUNT:,} in {{rows}}"

    def require_estimable(self, model: Model, sample: Sample, name: str) -> None:
        if model.free and not sample.values.any():
            raise DataError(f"every count in {name!r} is 0, so {model} has no estimate")

    def row_terms(self, distribution: Distribution, sample: Sample) -> Traced:
        return distribution.family.log_chance(sample.values, distribution.params)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        return as_counts(rows, draw_counts(distribution, rows.weights.shape, rng)), source

    def even_cells(self, estimate: Estimate, count: int) -> Cells:
        return whole_cells(estimate, count)

    def discrepancy(
        self, estimate: Estimate, cells: Cells, variance: str = "expected"
    ) -> Discrepancy:
        if variance != "expected":
            raise self.refusal(f'variance="{variance}"')
        return count_discrepancy(estimate, cells)

    def information(self, estimate: Estimate) -> Array:
        return count_information(estimate)

    def counts(self, estimate: Estimate) -> Counts:
        sample = estimate.sample
        cells = whole_cells(estimate, readable(sample.size[0] / sample.groups))
        if not sample.values.all():  # Zeros are a common fault, so they get a cell to themselves.
            cells = Cells(np.union1d(0, cells.bounds)[None])
        observed = multinomial.counts(estimate, cells)
        return Counts(cells, observed, expected_counts(estimate, cells.bounds))

    def sharp_events(self, spans: Spans, events: Array) -> Array:
        # Small counts take few values, so the last direction tested rests on a few rare ones. With
        # the rule for intervals, 200 counts of mean 0.5 gave a level under 3%.
        return events * (super().sharp_events(spans, events) / events) ** 3

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        return kaplan_meier(sample, level)


def as_counts(rows: Sample, counts: Array) -> Sample:
    """Give some rows these counts."""
    event, rows = np.ones(counts.shape), replace(rows, measured=False)
    return replace(rows, kind="counts", values=counts, event=event, lower=counts - 1, upper=counts)


def draw_counts(law: Distribution, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    return np.ceil(law.inverse_cumulative_hazard(rng.standard_exponential(shape))) + 0.0
