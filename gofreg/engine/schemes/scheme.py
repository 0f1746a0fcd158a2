"""What every sampling scheme knows."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gofreg.discrepancy.discrepancy import Discrepancy
from gofreg.errors import DataError, counted
from gofreg.extension.extension import Extension
from gofreg.extension.spans import Spans
from gofreg.fitting.estimate import Cells, Estimate
from gofreg.model.distribution import Distribution
from gofreg.model.domains import positive
from gofreg.model.model import Model
from gofreg.model.sample import Kind, Sample
from gofreg.numerics import Array, Traced
from gofreg.schemes.counts import Counts

#: Which rows are at fault, the part of the response that they are in, and what is wrong {rows}.
Fault = tuple[Array, str, str]
#: Replicates, and the row of the data that each of their rows takes its covariates from.
Drawn = tuple[Sample, Array]


class Scheme:
    """A way of observing data. Other code asks `sample.scheme`, and never which one it is."""

    #: The name by which plugins list it in `takes`, and that for users.
    kind: Kind
    description: str
    #: What a cell counts, and why one may be bound to stay empty.
    counted_as, empty_because = "event", "nobody is at risk in it"
    #: The default tests: of `test` the first, and of `compare` all.
    statistics: tuple[str, ...] = ("nrr", "smooth", "likelihood_ratio")
    #: Whether every row falls in some cell, so that the counts' total is fixed.
    multinomial = False
    #: Whether it can draw replicates, as the bootstrap needs.
    draws = True
    #: Whether the model is of net survival and the excess hazard, and not of all deaths.
    net = False
    #: The name of the nonparametric estimate.
    curve_name = "Kaplan-Meier"

    def observes(self, sample: Sample) -> bool:
        """Whether the sample is of this scheme."""
        return sample.kind == self.kind

    def named(self, quantity: str) -> str:
        """Call a prediction, such as "median" or "Hazard ratio", what it is for these data."""
        if not self.net:
            return quantity
        word = "excess" if "hazard" in quantity.lower() else "net"
        heading = quantity[0].isupper() and quantity[1].islower()  # unlike B10
        return f"{word.title()} {quantity.lower()}" if heading else f"{word} {quantity}"

    def describe(self, sample: Sample) -> str:
        """Say how much there is of the data."""
        return counted(sample.size[0], "observation")

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        """Yield the ways in which rows could be impossible under the model's family."""
        return iter(())

    def require_estimable(self, model: Model, sample: Sample, name: str) -> None:
        """Raise a DataError if data like these can't settle the model. `name` is the response's."""

    def log_likelihood(self, distribution: Distribution, sample: Sample) -> Traced:
        """Return each sample's log-likelihood, with every constant kept."""
        raise NotImplementedError

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        """Draw `count` samples like the data: all from one fit, or one from each of `count`."""
        raise NotImplementedError

    def replicates(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Sample:
        """Like `draw`, in any form that gives the same tests, such as with like rows merged."""
        return self.draw(estimate, count, rng)[0]

    def replicate_rows(self, sample: Sample) -> float:
        """About how many rows one of the `replicates` has."""
        return sample.size[0]

    def discrepancy(self, estimate: Estimate, cells: Cells) -> Discrepancy:
        """Compare the observed and the expected count in each cell."""
        raise self.refusal("a comparison of counts in cells")

    def information(self, estimate: Estimate) -> Array:
        """Return the expected information in each sample, or what best stands for it."""
        return Extension(estimate).information()

    def spans(self, estimate: Estimate) -> Spans:
        """Return the likelihood's terms on the scale of the fitted cumulative hazard."""
        return Spans.of(estimate)

    def counts(self, estimate: Estimate) -> Counts | None:
        """Return one sample's observed and expected counts over time, if its design has any."""
        return None

    def is_coarse(self, spans: Spans, events: Array, parameters: int) -> Array:
        """Say for which samples too little was seen for a likelihood ratio's limit to hold."""
        return np.zeros(len(events), dtype=bool)

    def has_influence(self, sample: Sample) -> bool:
        """Whether the rows are plain draws from one distribution, as influence functions assume."""
        return False

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        """Estimate the survival function of one sample without a model."""
        raise self.refusal("a survival curve")

    def residuals(self, estimate: Estimate) -> Sample:
        """Return the rows on the scale of their fitted cumulative hazard since entry.

        If the model is right, these are standard exponential lifetimes, observed as the data were.
        """
        raise self.refusal("a residual")

    def row_residuals(self, estimate: Estimate) -> tuple[Array, Array]:
        """Return each row's Cox-Snell and martingale residual."""
        rows = self.residuals(estimate)
        return rows.values, rows.event - rows.values

    def refusal(self, what: str) -> DataError:
        return DataError(f"{what} is undefined for {self.description}")


def lives_on(model: Model) -> str:
    support = model.family.support
    values = "positive values" if support == positive else f"values {support}"
    return f"{model.family.name} lives on {values}"
