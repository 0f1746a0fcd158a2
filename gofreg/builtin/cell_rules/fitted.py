"""Cells that the fitted model places."""

import numpy as np

from gofreg.core import CellRule, Cells, Estimate, ExpectedEvents


class EqualExpected(CellRule):
    """Cells that each expect the same number of events, given who was at risk."""

    name = "equal_expected"

    def place(self, estimate: Estimate) -> Cells:
        if estimate.sample.scheme.multinomial:
            return Equiprobable(self.k).place(estimate)
        shares = np.tile(np.arange(1, self.k) / self.k, (len(estimate.sample), 1))
        return Cells(ExpectedEvents(estimate).inverse(shares), "hazard")


class Equiprobable(CellRule):
    """Cells of equal probability under the fitted model, or k such slices of each dimension."""

    name = "equiprobable"
    takes = ("complete", "censored", "multivariate")

    def place(self, estimate: Estimate) -> Cells:
        sample = estimate.sample
        p = np.tile(np.arange(1, self.k) / self.k, (len(sample), 1))
        if sample.dimension == 1:
            return Cells(-np.log1p(-p), "hazard")
        family, params = estimate.model.family, estimate.distribution.params
        axes = range(len(sample.values))
        return Cells(np.stack([family.marginal_quantile(p, axis, **params) for axis in axes]))
