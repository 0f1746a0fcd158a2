"""Times that were recorded to a multiple of a known unit."""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.recorded_intervals import around, as_recorded, multiples, with_ends
from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes.censored import Censored
from gofreg.engine.schemes.draws import draw_censoring, draw_truncated, subjects
from gofreg.engine.schemes.interval import Interval
from gofreg.engine.schemes.scheme import Drawn, Scheme
from gofreg.errors import listed
from gofreg.numerics import Array


class Rounded(Interval):
    """These are intervals whose replicates can be rounded just as the data were."""

    description = "rounded times"

    def observes(self, sample: Sample) -> bool:
        return sample.rounding is not None

    def describe(self, sample: Sample) -> str:
        assert sample.rounding is not None
        (unit, direction, _), failed = sample.rounding, as_recorded(sample)[1]
        amount = (Scheme() if failed.all() else Censored()).describe(replace(sample, event=failed))
        how = "to the nearest" if direction == "nearest" else f"{direction} to a"
        ends = [f"{end:g}" for end in np.unique(_study_ends(sample)) if end < np.inf]
        studies = "studies" if len(ends) > 1 else "a study"
        ending = f", in {studies} that ended at {listed(ends)}" if ends else ""
        return f"{amount}, rounded {how} multiple of {unit:g}{ending}"

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        sample, (rows, distribution, source) = estimate.sample, subjects(estimate, count)
        assert sample.rounding is not None
        (unit, direction, _), end = sample.rounding, _study_ends(rows)
        times = draw_truncated(distribution, rows, rng)
        limit = draw_censoring(_followed(sample), _followed(rows), 1 - rng.random(times.shape))
        limit = np.where(np.isinf(limit) & np.isinf(times), sample.values.max(), limit)
        seen = times <= np.minimum(limit, end)
        lower, upper = around(multiples(np.where(seen, times, 0), unit, direction), unit, direction)
        lower = np.where(seen, lower, np.minimum(limit, end))
        return with_ends(rows, lower, np.where(seen, np.minimum(upper, end), np.inf)), source


def _study_ends(sample: Sample) -> Array:
    assert sample.rounding is not None
    return np.array(sample.rounding[2]) if sample.study_ends is None else sample.study_ends


def _followed(sample: Sample) -> Sample:
    """The rows as times that are censored or not, whatever right truncation has closed."""
    failed = as_recorded(sample)[1]
    return replace(
        sample, values=np.where(failed, sample.values, sample.ends[0]), event=failed * 1.0
    )
