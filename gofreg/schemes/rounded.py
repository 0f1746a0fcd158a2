"""Times that were recorded to a multiple of a known unit."""

import numpy as np

from gofreg.fitting.estimate import Estimate
from gofreg.model.sample import Sample
from gofreg.schemes.censored import Censored
from gofreg.schemes.draws import draw_censoring, draw_truncated, subjects
from gofreg.schemes.ends import around, multiples, with_ends
from gofreg.schemes.interval import Interval
from gofreg.schemes.scheme import Drawn, Scheme


class Rounded(Interval):
    """These are intervals whose replicates can be rounded just as the data were."""

    description = "rounded times"

    def observes(self, sample: Sample) -> bool:
        return sample.rounding is not None

    def describe(self, sample: Sample) -> str:
        assert sample.rounding is not None
        unit, direction, end = sample.rounding
        amount = (Scheme() if sample.event.all() else Censored()).describe(sample)
        how = "to the nearest" if direction == "nearest" else f"{direction} to a"
        ending = f", in a study that ended at {end:g}" if np.isfinite(end) else ""
        return f"{amount}, rounded {how} multiple of {unit:g}{ending}"

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        sample, (rows, distribution, source) = estimate.sample, subjects(estimate, count)
        assert sample.rounding is not None
        unit, direction, end = sample.rounding
        times = draw_truncated(distribution, rows, rng)
        limit = draw_censoring(sample, rows, 1 - rng.random(times.shape))
        limit = np.where(np.isinf(limit) & np.isinf(times), sample.values.max(), limit)
        seen = times <= np.minimum(limit, end)
        lower, upper = around(multiples(np.where(seen, times, 0), unit, direction), unit, direction)
        lower = np.where(seen, lower, np.minimum(limit, end))
        return with_ends(rows, lower, np.where(seen, np.minimum(upper, end), np.inf)), source
