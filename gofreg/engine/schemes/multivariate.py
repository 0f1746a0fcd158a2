"""A complete sample in several dimensions."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np

from gofreg.discrepancy.discrepancy import Discrepancy
from gofreg.discrepancy.multinomial import multinomial_discrepancy
from gofreg.discrepancy.rectangles import rectangle_moments
from gofreg.errors import DataError
from gofreg.fitting.estimate import Cells, Estimate
from gofreg.model.distribution import Distribution
from gofreg.model.sample import Sample
from gofreg.numerics import Traced
from gofreg.schemes.draws import draw_points, subjects
from gofreg.schemes.scheme import Drawn, Scheme


class Multivariate(Scheme):
    """Each row adds its log-density, and the cells are rectangles."""

    kind, description = "multivariate", "a cbind response"
    # Strong dependence empties the corners of any grid of rectangles, so that is no mistake.
    counted_as, empty_because = "observation", ""
    statistics = ("nrr",)
    multinomial = True

    def log_likelihood(self, distribution: Distribution, sample: Sample) -> Traced:
        return anp.sum(sample.weights * distribution.log_density(sample.values), axis=-1)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        rows, distribution, source = subjects(estimate, count)
        values = draw_points(distribution, rng.random((rows.dimension, *rows.weights.shape)))
        return replace(rows, values=values, event=rows.weights), source

    def discrepancy(self, estimate: Estimate, cells: Cells) -> Discrepancy:
        return multinomial_discrepancy(estimate, cells, rectangle_moments)

    def refusal(self, what: str) -> DataError:
        return DataError(f"{what} needs a univariate response")
