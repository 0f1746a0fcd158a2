"""The plugins' toolbox: their contracts, and the parts of gofreg that they build on.

Built-in plugins import these names and nothing else from here, so a third party can do all
that they do.
"""

from gofreg.core.calls import parse_call
from gofreg.core.checks import Check, Covariate, Departure, Mended, Regression, Remedy
from gofreg.core.contracts import CellRule, Estimator, Outcome, Statistic, cell_discrepancy, fisher
from gofreg.core.translation import Translation, Translator
from gofreg.engine.departures import Typical, departure
from gofreg.engine.discrepancy.counting import (
    ExpectedEvents,
    counting_discrepancy,
    smooth_discrepancy,
)
from gofreg.engine.discrepancy.discrepancy import Discrepancy
from gofreg.engine.discrepancy.multinomial import (
    cell_probabilities,
    counts,
    equiprobable_cells,
    expectation_nodes,
    group_sizes,
    rank_shares,
)
from gofreg.engine.discrepancy.product_limit import KaplanMeierCells, product_limit_discrepancy
from gofreg.engine.extension.extension import Extension, Gain
from gofreg.engine.extension.functions import Functions
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.engine.fitting.inner_family import Part
from gofreg.engine.fitting.starts import moments
from gofreg.engine.model.count_family import CountFamily
from gofreg.engine.model.count_sums import count_moments
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import Domain, interval, positive, real
from gofreg.engine.model.family import Family, Guess, MultivariateFamily
from gofreg.engine.model.model import Model
from gofreg.engine.model.plugin import choose
from gofreg.engine.model.sample import Kind, Sample
from gofreg.engine.nonparametric.risk import RiskSets
from gofreg.engine.schemes import scheme_of
from gofreg.limits import whole_number
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import inverse as generalized_inverse
from gofreg.numerics.derivatives import differenced

__all__ = [
    "Array",
    "CellRule",
    "Cells",
    "Check",
    "CountFamily",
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
    "Traced",
    "Translation",
    "Translator",
    "Typical",
    "cell_discrepancy",
    "cell_probabilities",
    "choose",
    "count_moments",
    "counting_discrepancy",
    "counts",
    "departure",
    "differenced",
    "equiprobable_cells",
    "expectation_nodes",
    "fisher",
    "generalized_inverse",
    "group_sizes",
    "interval",
    "moments",
    "parse_call",
    "positive",
    "product_limit_discrepancy",
    "rank_shares",
    "real",
    "scheme_of",
    "smooth_discrepancy",
    "whole_number",
]
