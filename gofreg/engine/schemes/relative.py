"""Relative survival: the family describes the excess over a known background hazard."""

from collections.abc import Iterator

import autograd.numpy as anp
import numpy as np
import pandas as pd

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Fault, Sample
from gofreg.engine.schemes.censored import Censored
from gofreg.engine.schemes.interval import Interval
from gofreg.engine.schemes.rounded import in_words
from gofreg.engine.schemes.scheme import Drawn, Scheme
from gofreg.errors import DataError
from gofreg.numerics import Array, Traced
from gofreg.numerics.special import softplus


class Relative(Censored):
    """An event adds log(b + h) - H. The background's own integral is a constant, and is left out.

    The background is known only at each row's time, so nothing can be drawn or expected.
    """

    kind, description = "relative", "relative survival (bhazard= or background=)"
    statistics = ("likelihood_ratio",)
    draws, net, predicts = False, True, "net"
    discrepancy, information = Scheme.discrepancy, Scheme.information
    counts = Scheme.counts  # type: ignore[assignment]

    def describe(self, sample: Sample) -> str:
        net = " and net survival" if self.predicts == "net" else ""
        return (
            f"{super().describe(sample)}{in_words(sample)}; the model is of the excess hazard{net}"
        )

    def faults(self, model: Model, sample: Sample) -> Iterator[Fault]:
        yield from super().faults(model, sample)
        yield _background(sample)[0] < 0, "bhazard", "is negative in {rows}, but it is a hazard"

    def row_terms(self, distribution: Distribution, sample: Sample) -> Traced:
        if sample.rounding is None:
            return super().row_terms(distribution, sample)
        return Interval().row_terms(distribution, sample)

    def event_terms(self, log_hazard: Traced, sample: Sample) -> Traced:
        background = _background(sample)
        log_background = np.log(np.where(background > 0, background, 1))
        total = log_background + softplus(anp.maximum(log_hazard - log_background, -700.0))
        return super().event_terms(anp.where(background > 0, total, log_hazard), sample)

    def draw(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Drawn:
        raise self.refusal("simulation, and so the bootstrap,")

    def curve(self, sample: Sample, level: float = 0.95) -> pd.DataFrame:
        raise self.refusal("a nonparametric curve of net survival")

    def residuals(self, estimate: Estimate) -> Sample:
        raise self.refusal("a residual")

    def refusal(self, what: str) -> DataError:
        return DataError(
            f"{what} is undefined with bhazard= or background=, since the fit has the background "
            "only at each row's time"
        )


class WithLifeTable(Relative):
    """The same fit, whose predictions add a life table's hazard, and so meet the data's curve."""

    predicts = "all-cause"
    curve = Censored.curve

    def observes(self, sample: Sample) -> bool:
        return super().observes(sample) and sample.demographics is not None


def _background(sample: Sample) -> Array:
    assert sample.background is not None
    return sample.background
