"""The plugins' toolbox: their contracts, and the parts of gofreg that they build on.

Built-in plugins import these names and nothing else from here, so a third party can do all
that they do.
"""

from gofreg.core.checks import Check, Covariate, Departure, Mended, Regression, Remedy
from gofreg.core.contracts import CellRule, Estimator, Outcome, Statistic, cell_discrepancy, fisher
from gofreg.discrepancy.counting import ExpectedEvents, counting_discrepancy, smooth_discrepancy
from gofreg.discrepancy.discrepancy import Discrepancy
from gofreg.discrepancy.multinomial import (
    cell_probabilities,
    counts,
    expectation_nodes,
    group_sizes,
    rank_shares,
)
from gofreg.discrepancy.product_limit import KaplanMeierCells, product_limit_discrepancy
from gofreg.extension.extension import Extension, Gain
from gofreg.extension.functions import Functions
from gofreg.fitting.estimate import Cells, Estimate
from gofreg.fitting.part import Part
from gofreg.fitting.starts import moments
from gofreg.model.distribution import Distribution
from gofreg.model.domains import Domain, interval, positive, real
from gofreg.model.family import Family, Guess, MultivariateFamily
from gofreg.model.model import Model
from gofreg.model.plugin import choose
from gofreg.model.sample import Kind, Sample
from gofreg.nonparametric.risk import RiskSets
from gofreg.numerics.derivatives import differenced

__all__ = [
    "CellRule",
    "Cells",
    "Check",
    "Covariate",
    "Departure",
    "Discrepancy",
    "Distribution",
    "Domain",
    "Estimate",
    "Estimator",
    "ExpectedEvents",
    "Extension",
    "Family",
    "Functions",
    "Gain",
    "Guess",
    "KaplanMeierCells",
    "Kind",
    "Mended",
    "Model",
    "MultivariateFamily",
    "Outcome",
    "Part",
    "Regression",
    "Remedy",
    "RiskSets",
    "Sample",
    "Statistic",
    "cell_discrepancy",
    "cell_probabilities",
    "choose",
    "counting_discrepancy",
    "counts",
    "differenced",
    "expectation_nodes",
    "fisher",
    "group_sizes",
    "interval",
    "moments",
    "positive",
    "product_limit_discrepancy",
    "rank_shares",
    "real",
    "smooth_discrepancy",
]
