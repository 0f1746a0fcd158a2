"""A complete sample in several dimensions."""

from dataclasses import replace

import numpy as np

from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.discrepancy.multinomial import equiprobable_cells, multinomial_discrepancy
from gofreg.engine.discrepancy.rectangles import rectangle_moments
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes.draws import draw_points, subjects
from gofreg.engine.schemes.scheme import Drawn, Scheme
from gofreg.errors import DataError
from gofreg.numerics import Traced


class Multivariate(Scheme):
    """Each row adds its log-density, and the cells are rectangles."""

    kind, description = "multivariate", "a cbind response"
    # Strong dependence empties the corners of any grid of rectangles, so that is no mistake.
    counted_as, empty_because = "observation", ""
    statistics = ("nrr",)
    cell_rule, spare_cells = "equiprobable", 2
    has_follow_up = False

    def row_terms(self, distribution: Distribution, sample: Sample) -> Traced:
        return distribution.log_density(sample.values)

    def even_cells(self, estimate: Estimate, count: int) -> Cells:
        return equiprobable_cells(estimate, count)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        values = draw_points(distribution, rng.random((rows.dimension, *rows.weights.shape)))
        return replace(rows, values=values, event=np.ones(rows.weights.shape)), source

    def discrepancy(
        self, estimate: Estimate, cells: Cells, variance: str = "expected"
    ) -> Discrepancy:
        return multinomial_discrepancy(estimate, cells, variance, rectangle_moments)

    def refusal(self, what: str) -> DataError:
        return DataError(f"{what} needs a univariate response")
