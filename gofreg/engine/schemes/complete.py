"""A sample in which every value is seen, and whose size was fixed beforehand."""

from dataclasses import replace

import numpy as np

from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.discrepancy.exposure import WHOLE, exposures
from gofreg.engine.discrepancy.multinomial import (
    equiprobable_cells,
    interval_moments,
    multinomial_discrepancy,
)
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.recording import rounded_zero
from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes.censored import Censored, instants
from gofreg.engine.schemes.draws import draw_lifetimes, frailties, subjects
from gofreg.engine.schemes.scheme import Drawn, Scheme
from gofreg.errors import DataError
from gofreg.numerics import Array, Traced


class Complete(Censored):
    """The likelihood is that of censored data, but counts are set against cell probabilities."""

    kind, description = "complete", "a complete sample (x ~ ...)"
    counted_as, empty_because = "observation", "it has a probability of zero"
    cell_rule, spare_cells = "equiprobable", 2  # The counts' fixed total costs a cell.
    has_components, has_follow_up = True, False
    describe = Scheme.describe

    def require_estimable(self, model: Model, sample: Sample, name: str) -> None:
        if len(model.free) > 1 and np.ptp(sample.values) == 0:
            raise DataError(
                f"column {name!r} is constant, so the likelihood of {model} has no maximum"
            )

    def are_lifetimes(self, sample: Sample) -> bool:
        return bool(sample.values.min() > 0 or rounded_zero(sample))

    def row_terms(self, distribution: Distribution, sample: Sample) -> Traced:
        return distribution.log_density(instants(distribution, sample))

    def even_cells(self, estimate: Estimate, count: int) -> Cells:
        return equiprobable_cells(estimate, count)

    def hazard_bounds(self, bounds: Array) -> tuple[str, Array]:
        return "fitted probability", np.array([0, *-np.expm1(-bounds), 1])

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        distribution, values = (
            frailties(distribution, rows, rng),
            np.full(rows.weights.shape, np.inf),
        )
        for _ in range(50):  # A complete sample is one in which everybody did fail.
            again = draw_lifetimes(distribution, rng.standard_exponential(values.shape))
            values = np.where(np.isfinite(values), values, again)
            if np.isfinite(values).all():
                break
        return replace(rows, values=values, event=np.ones(rows.weights.shape)), source

    def discrepancy(
        self, estimate: Estimate, cells: Cells, variance: str = "expected"
    ) -> Discrepancy:
        return multinomial_discrepancy(estimate, cells, variance, interval_moments)

    def information(self, estimate: Estimate) -> Array:
        return np.sum([nodes.information for nodes in exposures(estimate, None, WHOLE)], axis=0)

    def has_influence(self, sample: Sample) -> bool:
        return not sample.design
