"""The discrepancy between the Kaplan-Meier estimate and the model's survival function.

The ratio of the two has independent increments, so differencing it standardizes the
covariance S(a) S(b) v(min(a, b)) without a matrix to invert.
"""

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np

from gofreg.engine.discrepancy.discrepancy import Discrepancy, diagonal
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.nonparametric.risk import RiskSets
from gofreg.errors import DataError
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import gather, pad, search, tally
from gofreg.numerics.tolerances import ROUNDING


class KaplanMeierCells(NamedTuple):
    """What the comparison needs from the data. Every array leads with an axis of samples."""

    survival: Array  # at the inner boundaries
    greenwood: Array  # each cell's part of Greenwood's sum
    knots: Array  # the times at which the number at risk or the cell changes
    cell: Array  # that of the interval that ends at each knot
    reciprocal: Array  # of the number at risk in that interval, or 0 if nobody is

    @classmethod
    def of(cls, estimate: Estimate, cells: Cells) -> "KaplanMeierCells":
        sample = estimate.sample
        if sample.design or sample.group is not None:
            raise DataError(
                "the Kaplan-Meier estimate pools all rows, so product_limit and the grouped "
                "estimators take no covariates or groups with censored data; use nrr and mle"
            )
        bounds = cells.in_response_units(estimate).bounds
        sets = RiskSets.of(sample.values, sample.event, sample.weights, sample.entry)
        knots = np.sort(np.hstack([sets.times, bounds]), axis=1)
        at_risk = gather(pad(sets.at_risk, last=0), search(sets.times, knots))
        survival = sets.survival_at(bounds)
        sound = sample.require(
            (survival[:, -1] > 0) & (bounds[:, -1] <= sets.times[:, -1]),
            "a cell boundary lies beyond the reach of the Kaplan-Meier estimate; "
            "use earlier or fewer",
        )
        greenwood = np.diff(gather(pad(sets.greenwood, first=0), sets.reached(bounds)), prepend=0)
        reciprocal = np.where(at_risk > ROUNDING, 1 / at_risk, 0.0)
        return cls(survival * sound[:, None], greenwood, knots, search(bounds, knots), reciprocal)

    def model_terms(self, distribution: Distribution) -> tuple[Traced, Traced]:
        """Return the model's survival at the boundaries, and each cell's integral of dH / Y.

        Like Kaplan and Meier's estimate, this survival passes over times with nobody at risk.
        """
        gained = increments(distribution.cumulative_hazard(self.knots) + np.zeros(self.knots.shape))
        size = self.survival.shape[1] + 1
        hazard = tally(self.cell, gained * (self.reciprocal > 0), size)[:, :-1]
        spread = tally(self.cell, gained * self.reciprocal, size)[:, :-1]
        return anp.exp(-anp.cumsum(hazard, axis=1)), spread

    def standardize(
        self, distribution: Distribution, variance: str
    ) -> tuple[Traced, Traced, Traced]:
        """Return z, and the survival and the increments of v that make its covariance."""
        survival, spread = self.model_terms(distribution)
        reference = survival
        if variance == "greenwood":
            reference, spread = self.survival, self.greenwood
        z = increments((self.survival - survival) / reference) / anp.sqrt(spread)
        return z, reference, spread


def increments(values: Traced) -> Traced:
    """Difference each row, starting from 0."""
    return anp.concatenate([values[:, :1], values[:, 1:] - values[:, :-1]], axis=1)


def product_limit_discrepancy(
    estimate: Estimate, cells: Cells, variance: str = "model"
) -> Discrepancy:
    """Compare the Kaplan-Meier estimate with the fitted survival at the cells' boundaries."""
    data, sample = KaplanMeierCells.of(estimate, cells), estimate.sample
    z, reference, spread = data.standardize(estimate.distribution, variance)
    sound = sample.require(
        np.all(spread > 0, axis=1),
        "a cell has no events or no time at risk; use fewer or other cells",
    )

    def fitted(distribution: Distribution) -> Traced:
        return increments(data.model_terms(distribution)[0] / reference) / np.sqrt(spread)

    gradient = estimate.model.jacobian(fitted, estimate.theta, {}, z.shape)
    observed, expected = (
        -np.diff(pad(survival, 1, 0)) * sample.total_weight[:, None]
        for survival in (data.survival, data.model_terms(estimate.distribution)[0])
    )
    z = z * sound[:, None]
    return Discrepancy(
        estimate, z, diagonal(np.ones(z.shape)), gradient, observed=observed, expected=expected
    )
