"""Times that were recorded to a multiple of a unit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.recorded_intervals import around, as_recorded, multiples, with_ends
from gofreg.engine.model.sample import Sample
from gofreg.engine.nonparametric.kaplan_meier import actuarial
from gofreg.engine.schemes.censored import Censored
from gofreg.engine.schemes.draws import draw_censoring, draw_truncated, subjects
from gofreg.engine.schemes.histories import Histories
from gofreg.engine.schemes.interval import Interval
from gofreg.engine.schemes.recurrent import Recurrent
from gofreg.engine.schemes.scheme import Drawn, Scheme
from gofreg.errors import DataError, listed
from gofreg.numerics import Array


class Rounded(Interval):
    """These are intervals whose replicates can be rounded just as the data were."""

    description = "rounded times"
    curve_name = "Observed"

    def observes(self, sample: Sample) -> bool:
        return super().observes(sample) and sample.rounding is not None

    def describe(self, sample: Sample) -> str:
        failed = as_recorded(sample)[1]
        plain = Scheme() if failed.all() else Censored()
        if sample.codes.history is not None:
            plain = Histories() if sample.codes.unit is None else Recurrent()
        return plain.describe(replace(sample, event=failed)) + in_words(sample)

    def can_draw(self, sample: Sample) -> bool:
        return bool(sample.first_pieces.all())

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        return actuarial(sample, level) if sample.rtrunc is None else super().curve(sample, level)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        sample, (rows, distribution, source) = estimate.sample, subjects(estimate, count)
        if not self.can_draw(sample):
            raise DataError("histories whose times are rounded can't be simulated")
        assert sample.rounding is not None
        (unit, direction, _), end = sample.rounding, _study_ends(rows)
        times = draw_truncated(distribution, rows, rng)
        limit = draw_censoring(_followed(sample), _followed(rows), 1 - rng.random(times.shape))
        limit = np.where(np.isinf(limit) & np.isinf(times), sample.values.max(), limit)
        limit = leaves = np.minimum(limit, end)
        if sample.leaving is not None:
            opens, closes, chance = _units_at(sample, limit)
            opens = opens if rows.entry is None else np.clip(rows.entry, opens, closes)
            within = rng.random(times.shape) < chance
            leaves = np.where(within, rng.uniform(opens, closes), limit)
        seen = times <= leaves
        lower, upper = around(multiples(np.where(seen, times, 0), unit, direction), unit, direction)
        lower, upper = np.where(seen, lower, limit), np.where(seen, np.minimum(upper, end), np.inf)
        drawn = with_ends(rows, lower, upper)
        if sample.leaving is None:
            return drawn, source
        failed = sample.event[0] > 0
        ends, first = np.unique(sample.ends[1][0, failed], return_index=True)
        at_events = np.interp(upper, ends, sample.leaving[0, failed][first])
        start = drawn.ends[0] if sample.values.min() < 0 else np.maximum(drawn.ends[0], 0)
        opens, closes = np.where(seen, start, opens), np.where(seen, upper, closes)
        leaving = np.where(seen, at_events, chance)
        return replace(drawn, opens=opens, closes=closes, leaving=leaving), source


def in_words(sample: Sample) -> str:
    """Say how any rounded times were read, to follow the amount of the data."""
    if sample.rounding is None:
        return ""
    unit, direction, _ = sample.rounding
    how = "to the nearest" if direction == "nearest" else f"{direction} to a"
    ends = [f"{end:g}" for end in np.unique(_study_ends(sample)) if end < np.inf]
    studies = "studies" if len(ends) > 1 else "a study"
    ending = f", in {studies} that ended at {listed(ends)}" if ends else ""
    if ends and np.isinf(_study_ends(sample)).any():
        ending = f", with the follow-up of some rows ending at {listed(ends)}"
    return f", rounded {how} multiple of {unit:g}{ending}"


def _units_at(sample: Sample, limits: Array) -> tuple[Array, Array, Array]:
    """The unit and the chance of leaving of a row of the data that is censored at each limit."""
    assert sample.opens is not None and sample.closes is not None and sample.leaving is not None
    times = np.where(sample.event[0] > 0, np.nan, sample.ends[0][0])
    order = np.argsort(times)
    row = order[np.minimum(np.searchsorted(times[order], limits), sample.rows - 1)]
    known, own = times[row] == limits, np.where(np.isfinite(limits), limits, 0)
    opens, closes = (np.where(known, x[0, row], own) for x in (sample.opens, sample.closes))
    return opens, closes, sample.leaving[0, row] * known


def _study_ends(sample: Sample) -> Array:
    assert sample.rounding is not None
    return np.array(sample.rounding[2]) if sample.study_ends is None else sample.study_ends


def _followed(sample: Sample) -> Sample:
    """The rows as times that are censored or not, whatever right truncation has closed."""
    failed = as_recorded(sample)[1]
    return replace(
        sample, values=np.where(failed, sample.values, sample.ends[0]), event=failed * 1.0
    )
