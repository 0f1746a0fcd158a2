"""What every sampling scheme knows."""

import numpy as np

from gofreg.engine.discrepancy.counting import ExpectedEvents
from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.extension.extension import Extension
from gofreg.engine.extension.spans import Spans
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.domains import positive
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import BaseScheme, Sample
from gofreg.engine.schemes.counts import Counts
from gofreg.numerics import Array

#: Replicates, and the row of the data that each of their rows takes its covariates from.
Drawn = tuple[Sample, Array]


class Scheme(BaseScheme):
    """A way of observing data, with all that follows from it once a model has been fitted."""

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        """Draw `count` samples like the data: all from one fit, or one from each of `count`."""
        raise NotImplementedError

    def replicates(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Sample:
        """Like `draw`, in any form that gives the same tests, such as with like rows merged."""
        return self.draw(estimate, count, rng)[0]

    def even_cells(self, estimate: Estimate, count: int) -> Cells:
        """Return cells that each expect the same count."""
        shares = np.tile(np.arange(1, count) / count, (len(estimate.sample), 1))
        return Cells(ExpectedEvents(estimate).inverse(shares), "hazard")

    def hazard_bounds(self, bounds: Array) -> tuple[str, Array]:
        """Name the scale on which a regression's cells are shown, and give all their ends on it."""
        return "fitted cumulative hazard", np.array([0, *bounds, np.inf])

    def discrepancy(
        self, estimate: Estimate, cells: Cells, variance: str = "expected"
    ) -> Discrepancy:
        """Compare the observed and the expected count in each cell."""
        raise self.refusal("a comparison of counts in cells")

    def information(self, estimate: Estimate) -> Array:
        """Return the expected information in each sample, or what best stands for it."""
        return Extension(estimate).information()

    def counts(self, estimate: Estimate) -> Counts | None:
        """Return one sample's observed and expected counts over time, if its design has any."""
        return None

    def sharp_events(self, spans: Spans, events: Array) -> Array:
        """How many exact events the blurred ones are worth, or infinity if none is blurred."""
        return np.full(len(events), np.inf)

    def residuals(self, estimate: Estimate) -> Sample:
        """Return the rows on the scale of their fitted cumulative hazard since entry.

        If the model is right, these are standard exponential lifetimes, observed as the data were.
        """
        raise self.refusal("a residual")

    def row_residuals(self, estimate: Estimate) -> tuple[Array, Array]:
        """Return each row's Cox-Snell and martingale residual."""
        rows = self.residuals(estimate)
        return rows.values, rows.event - rows.values


def lives_on(model: Model) -> str:
    support = model.family.support
    values = "positive values" if support == positive else f"values {support}"
    return f"{model.family.name} lives on {values}"
