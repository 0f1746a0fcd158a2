"""Estimators that see the data only through cells, which a first estimate places and then keeps."""

from collections.abc import Collection

import autograd.numpy as anp
import numpy as np

from gofreg.core import (
    Array,
    CellRule,
    Cells,
    Distribution,
    Estimate,
    Estimator,
    KaplanMeierCells,
    Traced,
    cell_probabilities,
    choose,
    counts,
    generalized_inverse,
    group_sizes,
    product_limit_discrepancy,
    rank_shares,
)
from gofreg.errors import DataError

# A cell that expects less holds only rounding, which the criterion would divide by.
_NOTHING_EXPECTED = 1e-11


class Grouped(Estimator):
    """An estimator that minimizes a distance between observed and expected counts."""

    takes: Collection[str] = ("complete", "multivariate")
    #: Whether, between order statistics, the fixed shares take the place of the expected counts.
    swaps = False

    def distance(self, observed: Array, expected: Traced, first: Array) -> Traced:
        """Each cell's term, on Pearson's scale. `first` is what the first estimate expected."""
        raise NotImplementedError

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        cells = rule.place(pilot).in_response_units(pilot)
        if (cells.count - 1) * pilot.sample.groups < pilot.model.size:
            raise DataError(
                f"{cells.count} cells are too few for {self.name} to estimate "
                f"{pilot.model.size} parameters"
            )
        if pilot.sample.kind == "censored":
            return self.from_kaplan_meier(pilot, cells)
        return self.from_counts(pilot, cells)

    def from_counts(self, pilot: Estimate, cells: Cells) -> Estimate:
        probabilities, arrays = cell_probabilities(pilot, cells)
        sizes = group_sizes(pilot)[..., None]
        first = sizes * probabilities(pilot.distribution, *arrays)[:, None, :]
        pilot.sample.require(
            first > _NOTHING_EXPECTED,
            "a cell has probability zero under the model; use other cells",
        )
        observed = counts(pilot, cells).reshape(first.shape)
        if cells.ranks is not None:
            observed = sizes * rank_shares(pilot, cells.ranks)[:, None, :]

        def criterion(
            distribution: Distribution, observed: Array, sizes: Array, first: Array, *rest: Array
        ) -> Traced:
            expected = sizes * probabilities(distribution, *rest)[:, None, :]
            if cells.ranks is not None and self.swaps:
                return -0.5 * anp.sum((expected - observed) ** 2 / observed, axis=(1, 2))
            return -0.5 * anp.sum(self.distance(observed, expected, first), axis=(1, 2))

        return pilot.maximize(
            criterion, observed, sizes, first, *arrays, efficiency="grouped", cells=cells
        )

    def from_kaplan_meier(self, pilot: Estimate, cells: Cells) -> Estimate:
        raise NotImplementedError


class MinChiSquare(Grouped):
    """Minimum chi-square; with censoring, of the Kaplan-Meier estimate against the model."""

    name = "min_chisq"
    takes = ("complete", "censored", "multivariate")
    swaps = True

    def __init__(self, variance: str | None = None) -> None:
        self.variance = (
            None if variance is None else choose("variance", variance, ("model", "greenwood"))
        )

    def distance(self, observed: Array, expected: Traced, first: Array) -> Traced:
        return (observed - expected) ** 2 / expected

    def from_kaplan_meier(self, pilot: Estimate, cells: Cells) -> Estimate:
        variance = self.variance or "model"
        product_limit_discrepancy(pilot, cells, variance)  # It names what is wrong with the cells.

        def criterion(distribution: Distribution, *data: Array) -> Traced:
            z, _, _ = KaplanMeierCells(*data).standardize(distribution, variance)
            return -0.5 * anp.sum(z**2, axis=1)

        return pilot.maximize(criterion, *KaplanMeierCells.of(pilot, cells), cells=cells)

    def covariance(self, estimate: Estimate) -> Array | None:
        if estimate.sample.kind != "censored" or estimate.cells is None:
            return super().covariance(estimate)
        variance = self.variance or "model"
        gradient = product_limit_discrepancy(estimate, estimate.cells, variance).gradient
        return generalized_inverse(gradient.swapaxes(-1, -2) @ gradient)


class GLS(Grouped):
    """Generalized least squares on the distribution function, weighted by a first estimate."""

    name = "gls"

    def distance(self, observed: Array, expected: Traced, first: Array) -> Traced:
        return (observed - expected) ** 2 / first


class GroupedMLE(Grouped):
    """Maximum likelihood from the cell counts alone."""

    name = "grouped_mle"

    def distance(self, observed: Array, expected: Traced, first: Array) -> Traced:
        return -2 * observed * anp.log(expected / first)


class Hellinger(Grouped):
    """Minimum Hellinger distance between cell frequencies, which resists outliers."""

    name = "hellinger"
    takes = ("complete", "censored", "multivariate")

    def distance(self, observed: Array, expected: Traced, first: Array) -> Traced:
        return 4 * (np.sqrt(observed) - anp.sqrt(expected)) ** 2

    def from_kaplan_meier(self, pilot: Estimate, cells: Cells) -> Estimate:
        def criterion(distribution: Distribution, size: Array, *arrays: Array) -> Traced:
            data = KaplanMeierCells(*arrays)
            observed, expected = _masses(data.survival), _masses(data.model_terms(distribution)[0])
            return -0.5 * size * anp.sum(self.distance(observed, expected, observed), axis=1)

        return pilot.maximize(
            criterion, pilot.sample.total_weight, *KaplanMeierCells.of(pilot, cells), cells=cells
        )

    def covariance(self, estimate: Estimate) -> Array | None:
        if estimate.sample.kind != "censored" or estimate.cells is None:
            return super().covariance(estimate)
        # Under censoring its weights 1 / p are not the best ones, so the covariance is a sandwich.
        data = KaplanMeierCells.of(estimate, estimate.cells)
        survival, spread = data.model_terms(estimate.distribution)
        p = _masses(survival)
        slopes = estimate.model.jacobian(
            lambda d: _masses(data.model_terms(d)[0]), estimate.theta, {}, p.shape
        )
        weighted = (slopes / p[..., None]).swapaxes(-1, -2)
        solver = generalized_inverse(weighted @ slopes) @ weighted
        v = np.cumsum(spread, axis=1)
        earlier = np.minimum(v[:, :, None], v[:, None, :])
        curve = survival[:, :, None] * survival[:, None, :] * earlier
        return np.diff(solver) @ curve @ np.diff(solver).swapaxes(-1, -2)


def _masses(survival: Traced) -> Traced:
    """The probability of each cell, from the survival at the inner boundaries."""
    ones = np.ones((len(survival), 1))
    return anp.concatenate([ones, survival], axis=1) - anp.concatenate([survival, 0 * ones], axis=1)
