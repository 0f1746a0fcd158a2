"""Cells that the fitted model places."""

from gofreg.core import CellRule, Cells, Estimate, equiprobable_cells, scheme_of


class EqualExpected(CellRule):
    """Cells that each expect the same number of events, given who was at risk."""

    name = "equal_expected"
    takes = (*CellRule.takes, "counts")

    def place(self, estimate: Estimate) -> Cells:
        return scheme_of(estimate.sample).even_cells(estimate, self.k)


class Equiprobable(CellRule):
    """Cells of equal probability under the fitted model, or k such slices of each dimension."""

    name = "equiprobable"
    takes = ("complete", "censored", "multivariate")

    def place(self, estimate: Estimate) -> Cells:
        return equiprobable_cells(estimate, self.k)
