"""A statistic, an estimator and a cell rule, built on gofreg's public names alone."""

from typing import Any

import autograd.numpy as anp
import numpy as np

import gofreg
from gofreg.core import Distribution, Estimate, ExpectedEvents, cell_discrepancy

__all__ = ["FineTails", "MinCramerVonMises", "PowerDivergence"]


class PowerDivergence(gofreg.Statistic):
    """Cressie and Read's statistic: Pearson's at power 1, and the likelihood ratio at 0."""

    name, title, symbol = "power_divergence", "Cressie-Read power-divergence test", "CR"

    def __init__(self, power: float = 2 / 3) -> None:
        if not power > -1:
            raise gofreg.FormulaError(
                "power must be above -1, or an empty cell makes the statistic infinite"
            )
        self.power = power

    def compute(self, estimate: Estimate, cells: gofreg.Cells) -> gofreg.Outcome:
        found = cell_discrepancy(estimate, cells)
        observed, expected = np.asarray(found.observed), np.asarray(found.expected)
        log_ratio = np.log(np.where(observed > 0, observed / expected, 1))
        excess = np.expm1(self.power * log_ratio) / self.power if self.power else log_ratio
        # The last two terms cancel in a complete sample. With censoring, the totals may differ.
        value = 2 / (self.power + 1) * np.sum(observed * excess - observed + expected, axis=1)
        return gofreg.Outcome(value, weights=found.weights, discrepancy=found)  # Pearson's limit


class MinCramerVonMises(gofreg.Estimator):
    """The parameters that minimize the Cramer-von Mises distance, which resist outliers."""

    name = "min_cvm"

    def estimate(self, pilot: Estimate, rule: gofreg.CellRule) -> Estimate:
        order = np.argsort(pilot.sample.values, axis=1)
        x, weights = (
            np.take_along_axis(a, order, axis=1)
            for a in (pilot.sample.values, pilot.sample.weights)
        )
        levels = (np.cumsum(weights, axis=1) - weights / 2) / pilot.sample.size[:, None]

        def criterion(distribution: Distribution, x: Any, weights: Any, levels: Any) -> Any:
            return -6 * anp.sum(weights * (distribution.cdf(x) - levels) ** 2, axis=1)

        return pilot.maximize(criterion, x, weights, levels)

    def influence(self, estimate: Estimate, values: Any) -> Any:
        """With G the gradient of F, this is E[G G']^-1 E[G (1{X >= value} - F)]."""
        u = (np.arange(2000) + 0.5) / 2000
        points = estimate.distribution.quantile(u[None])
        slopes = estimate.gradient(Distribution.cdf, points) / len(u)
        above = np.cumsum(slopes[:, ::-1], axis=1)[:, ::-1] - slopes / 2 - (u @ slopes)[:, None, :]
        table = above @ np.linalg.inv(len(u) * slopes.transpose(0, 2, 1) @ slopes)
        pairs = zip(estimate.distribution.cdf(values), table, strict=True)
        return np.array(
            [np.column_stack([np.interp(at, u, column) for column in rows.T]) for at, rows in pairs]
        )


class FineTails(gofreg.CellRule):
    """Cells whose expected counts shrink towards both tails, by a factor of about `ratio`."""

    name = "fine_tails"

    def __init__(self, k: int | None = None, ratio: float = 3) -> None:
        super().__init__(k)
        if not 1 <= ratio < np.inf:
            raise gofreg.FormulaError(f"ratio must be at least 1, not {ratio}")
        self.ratio = ratio

    def place(self, estimate: Estimate) -> gofreg.Cells:
        sizes = self.ratio ** -np.abs(np.linspace(-1, 1, self.k))
        shares = np.tile(np.cumsum(sizes)[:-1] / sizes.sum(), (len(estimate.sample), 1))
        if estimate.sample.kind == "complete":
            return gofreg.Cells(-np.log1p(-shares), "hazard")
        return gofreg.Cells(ExpectedEvents(estimate).inverse(shares), "hazard")


@gofreg.hookimpl
def gofreg_statistics() -> list[type]:
    return [PowerDivergence]


@gofreg.hookimpl
def gofreg_estimators() -> list[type]:
    return [MinCramerVonMises]


@gofreg.hookimpl
def gofreg_cell_rules() -> list[type]:
    return [FineTails]
