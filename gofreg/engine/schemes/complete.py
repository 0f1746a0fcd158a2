"""A sample in which every value is seen, and whose size was fixed beforehand."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np

from gofreg.discrepancy.discrepancy import Discrepancy
from gofreg.discrepancy.exposure import WHOLE, exposures
from gofreg.discrepancy.multinomial import interval_moments, multinomial_discrepancy
from gofreg.errors import DataError
from gofreg.fitting.estimate import Cells, Estimate
from gofreg.model.distribution import Distribution
from gofreg.model.model import Model
from gofreg.model.sample import Sample
from gofreg.numerics import Array, Traced
from gofreg.schemes.censored import Censored, instants
from gofreg.schemes.draws import draw_lifetimes, subjects
from gofreg.schemes.scheme import Drawn, Scheme


class Complete(Censored):
    """The likelihood is that of censored data, but counts are set against cell probabilities."""

    kind, description = "complete", "a complete sample (x ~ ...)"
    counted_as, empty_because = "observation", "it has a probability of zero"
    multinomial = True
    describe = Scheme.describe

    def require_estimable(self, model: Model, sample: Sample, name: str) -> None:
        if len(model.free) > 1 and np.ptp(sample.values) == 0:
            raise DataError(
                f"column {name!r} is constant, so the likelihood of {model} has no maximum"
            )

    def log_likelihood(self, distribution: Distribution, sample: Sample) -> Traced:
        log_density = distribution.log_density(instants(distribution, sample))
        return anp.sum(sample.weights * log_density, axis=-1)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        values = np.full(rows.weights.shape, np.inf)
        for _ in range(50):  # A complete sample is one in which everybody did fail.
            again = draw_lifetimes(distribution, rng.standard_exponential(values.shape))
            values = np.where(np.isfinite(values), values, again)
            if np.isfinite(values).all():
                break
        return replace(rows, values=values, event=rows.weights), source

    def discrepancy(self, estimate: Estimate, cells: Cells) -> Discrepancy:
        return multinomial_discrepancy(estimate, cells, interval_moments)

    def information(self, estimate: Estimate) -> Array:
        return np.sum([nodes.information for nodes in exposures(estimate, None, WHOLE)], axis=0)

    def has_influence(self, sample: Sample) -> bool:
        return not sample.design
