"""The built-in cell rules."""

from gofreg.builtin.cell_rules.empirical import EmpiricalQuantile, Fixed, OrderStatistics
from gofreg.builtin.cell_rules.fitted import EqualExpected, Equiprobable
from gofreg.hooks import hookimpl


@hookimpl
def gofreg_cell_rules() -> list[type]:
    return [EqualExpected, Equiprobable, EmpiricalQuantile, OrderStatistics, Fixed]
