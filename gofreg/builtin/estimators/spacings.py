"""Estimators from the spacings F(x_(i)) - F(x_(i-1)), in time and memory proportional to n."""

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.cell_rules.empirical import OrderStatistics
from gofreg.builtin.estimators.grouped import MinChiSquare
from gofreg.core import (
    Array,
    CellRule,
    Distribution,
    Estimate,
    Estimator,
    Traced,
    fisher,
    generalized_inverse,
)
from gofreg.special import log1mexp

_FIRST, _WIDE, _NARROW, _LAST = range(4)
# A relative rise in H below this loses its digits, and the density gives the spacing.
_TOO_CLOSE = 1e-5


def _spacings(pilot: Estimate) -> list[Array]:
    """Return each spacing's ends, its kind, and how many tied values repeat its upper end."""
    sample = pilot.sample
    order = np.argsort(sample.values, axis=1)
    x = np.take_along_axis(sample.values, order, 1)
    ties = np.take_along_axis(sample.frequencies, order, 1) - 1
    lower, upper = np.hstack([x[:, :1], x]), np.hstack([x, x[:, -1:]])
    r = np.take_along_axis(pilot.residuals, order, 1)
    kind = np.where(np.diff(r) < _TOO_CLOSE * np.minimum(r[:, 1:], 1), _NARROW, _WIDE)
    kind = np.hstack([np.full((len(x), 1), _FIRST), kind, np.full((len(x), 1), _LAST)])
    return [lower, upper, kind, np.hstack([ties, np.zeros((len(x), 1))])]


def _log_spacing(distribution: Distribution, lower: Array, upper: Array, kind: Array) -> Traced:
    """The logarithm of each spacing, or of the density where it is zero (Cheng and Amin, 1983).

    Across a narrow spacing, subtraction would lose more than the midpoint rule does.
    """
    narrow = kind == _NARROW
    log_hazard, top = distribution.hazards(np.where(narrow, (lower + upper) / 2, upper))
    bottom = distribution.cumulative_hazard(lower) * (kind != _FIRST)
    gap = anp.where(narrow | (kind == _LAST), 700.0, top - bottom)
    width = np.log(np.where(narrow & (upper > lower), upper - lower, 1.0))
    return anp.where(narrow, log_hazard - top + width, log1mexp(-gap) - bottom)


def _log_product(
    distribution: Distribution, lower: Array, upper: Array, kind: Array, ties: Array
) -> Traced:
    terms = _log_spacing(distribution, lower, upper, kind)
    return terms + ties * distribution.log_density(upper) if ties.any() else terms


def _spacing(distribution: Distribution, lower: Array, upper: Array, kind: Array) -> Traced:
    tied = (kind == _NARROW) & (lower == upper)
    return anp.exp(_log_spacing(distribution, lower, upper, kind)) * ~tied


class MaxSpacing(Estimator):
    """The maximum product of spacings, which is as efficient as maximum likelihood."""

    name = "max_spacing"

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        return pilot.maximize(
            lambda *args: anp.sum(_log_product(*args), axis=1), *_spacings(pilot), efficiency="full"
        )


class IteratedWLS(Estimator):
    """Least squares on the order statistics, reweighted to reach max_spacing (Barron's (11))."""

    name = "iterated_wls"

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        def objective(trial: Estimate, *arrays: Array) -> tuple[Array, Array, Array]:
            ends, ties = arrays[:3], arrays[3]
            slopes = trial.gradient(_log_spacing, *ends)
            total = trial.gradient(_log_product, *arrays) if ties.any() else slopes
            # V^-1 is tridiagonal, so G' V^-1 G is a sum over the spacings.
            weights = _spacing(trial.distribution, *ends) * (trial.sample.size[:, None] + 1)
            normal = (slopes * weights[..., None]).swapaxes(-1, -2) @ slopes
            value = _log_product(trial.distribution, *arrays).sum(axis=1)
            return value, total.sum(axis=1), -normal

        return pilot.climb(objective, *_spacings(pilot), efficiency="full")


class OrderWLS(Estimator):
    """Least squares on all order statistics, or on those that bound the cells (Barron's (9))."""

    name = "order_wls"

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        if isinstance(rule, OrderStatistics):
            return MinChiSquare().estimate(pilot, rule)

        def criterion(distribution: Distribution, size: Array, *ends: Array) -> Traced:
            return -0.25 * (size + 1) ** 2 * anp.sum(_spacing(distribution, *ends) ** 2, axis=1)

        return pilot.maximize(criterion, pilot.sample.size, *_spacings(pilot)[:3])

    def covariance(self, estimate: Estimate) -> Array | None:
        if estimate.cells is not None or not estimate.model.family.finite_information:
            return super().covariance(estimate)
        # Half its variance is the noise of single spacings, which no influence function describes.
        return 2 * generalized_inverse(
            estimate.optimum.curvature if estimate.steep_end else fisher(estimate)
        )
