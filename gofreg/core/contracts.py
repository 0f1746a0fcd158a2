"""The contracts of estimators, cell rules and statistics.

Each works on a batch of samples at once, so that a bootstrap is a few calls and not a
thousand. The user's data are a batch of one.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import autograd.numpy as anp
import numpy as np

from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.discrepancy.multinomial import (
    cell_probabilities,
    influence_moments,
)
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.model import Model
from gofreg.engine.model.plugin import Plugin
from gofreg.engine.model.sample import Kind
from gofreg.engine.schemes import scheme_of
from gofreg.engine.schemes.counts import Counts
from gofreg.limits import CELLS, whole_number
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse, search, transposed


class CellRule(Plugin):
    """A way to place cells. Write `place`. gofreg sets `self.k` if the user didn't."""

    #: The kinds of response that it serves.
    takes: Collection[str] = ("complete", "censored")

    def __init__(self, k: int | None = None) -> None:
        self.k = 0 if k is None else whole_number("the number of cells", k, 2, CELLS)

    def options(self) -> dict[str, object]:
        return {
            name: value for name, value in super().options().items() if (name, value) != ("k", 0)
        }

    def place(self, estimate: Estimate) -> Cells:
        """Return the inner boundaries for each sample."""
        raise NotImplementedError


class Estimator(Plugin):
    """A way to estimate the parameters. Write `estimate`, and `influence` if there is one."""

    takes: Collection[str] = ("complete",)
    takes_covariates = False

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        """Refine the maximum-likelihood `pilot`, usually by `pilot.maximize`.

        An estimator that groups the data gets its cells from `rule`.
        """
        raise NotImplementedError

    def influence(self, estimate: Estimate, values: Array) -> Array | None:
        """Return the influence on theta of an observation at each value, or None if there is none.

        The result has shape (samples, values, model.size). To first order, the estimate's error
        is its mean over the sample. Efficient estimators inherit theirs.
        """
        if estimate.efficiency == "full":
            scores = estimate.gradient(lambda law, t: law.log_density(t), values)
            information = fisher(estimate)
        elif estimate.efficiency == "grouped" and estimate.cells is not None:
            cells, gradient = estimate.cells, cell_discrepancy(estimate, estimate.cells).gradient
            function, arrays = cell_probabilities(estimate, cells)
            shape = (len(gradient), cells.count)
            table = estimate.model.jacobian(
                lambda d: anp.log(function(d, *arrays)), estimate.theta, {}, shape
            )
            scores = np.take_along_axis(table, search(cells.bounds, values)[..., None], axis=1)
            information = transposed(gradient) @ gradient
        else:
            return None
        return scores @ inverse(information) * estimate.sample.total_weight[:, None, None]

    def covariance(self, estimate: Estimate) -> Array | None:
        """Return the covariance of theta, or None if it is unknown."""
        if estimate.efficiency == "full" and estimate.steep_end:
            return inverse(estimate.optimum.curvature)
        if estimate.efficiency == "full":
            return inverse(fisher(estimate)) if estimate.model.family.finite_information else None
        if estimate.efficiency == "grouped" and estimate.cells is not None:
            gradient = cell_discrepancy(estimate, estimate.cells).gradient
            return inverse(transposed(gradient) @ gradient)
        moments = influence_moments(estimate)
        return None if moments is None else moments[1]


@dataclass(frozen=True)
class Outcome:
    """A statistic's value for each sample, and its limit if one is known.

    Attributes
    ----------
    df
        The degrees of freedom of a chi-square limit.
    weights
        Otherwise, the weights of a weighted chi-square limit. With neither, the p-value comes
        from the bootstrap.
    discrepancy
        What the statistic was computed from. It fills the result's table of cells.
    parts
        Named parts of the value, to report.
    distrust
        Where the limit gives a p-value below this, `pvalue="auto"` takes the bootstrap instead:
        0 always trusts the limit, and 1 never does.
    counts, departure
        For the reader of a test without cells, where the user's own sample departs from the
        model: observed and expected counts, and a range of the cumulative hazard with the
        factor by which the hazard there differs from the model's.
    """

    statistic: Array
    df: Array | None = None
    weights: Array | None = None
    discrepancy: Discrepancy | None = None
    parts: Mapping[str, Array] = field(default_factory=dict)
    distrust: Array | float = 0.0
    counts: Counts | None = None
    departure: tuple[float, float, float] | None = None


class Statistic(Plugin):
    """A measure of misfit, large when the model is wrong. Write `compute`."""

    takes: Collection[str] = ("complete", "censored", "multivariate")
    #: How a printout heads the test, and what it calls the value.
    title, symbol = "", "statistic"
    #: Whether `compute` needs cells, and whether it needs the Fisher information to be finite.
    uses_cells = needs_information = True
    #: Whether it allows for clusters, sampling weights, frailty and exposure that accumulates, as
    #: one that is an `Extension`'s gain does, and whether a subject's pieces may stand for it.
    takes_dependence = takes_pieces = False

    def for_model(self, model: Model) -> "Statistic":
        """Return the statistic with any defaults that depend on the model filled in."""
        return self

    def default_cells(self, kind: Kind) -> type[CellRule] | None:
        """Return the rule to use unless the user names one, or None for the usual one."""
        return None

    def choose_estimator(self, requested: Estimator | None) -> Estimator | None:
        """Return the estimator to use, given the user's choice. None means maximum likelihood."""
        return requested

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        """Return the value for each sample, with NaN where it is undefined."""
        raise NotImplementedError


def cell_discrepancy(estimate: Estimate, cells: Cells, variance: str = "expected") -> Discrepancy:
    """Compare observed and expected counts, in the way that the kind of response calls for."""
    return scheme_of(estimate.sample).discrepancy(estimate, cells, variance)


def fisher(estimate: Estimate) -> Array:
    """Return the expected information in each univariate sample."""
    return scheme_of(estimate.sample).information(estimate)
