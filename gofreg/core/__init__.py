"""The sample, the model, the plugin contracts and the discrepancy.

Built-in plugins import these names and nothing else from here, so a third party can do all
that they do.
"""

from gofreg.core.contracts import CellRule, Estimator, Outcome, Statistic, cell_discrepancy, fisher
from gofreg.core.counting import counting_discrepancy, smooth_discrepancy
from gofreg.core.discrepancy import Discrepancy
from gofreg.core.distribution import Distribution
from gofreg.core.domains import Domain, interval, positive, real
from gofreg.core.estimate import Cells, Estimate
from gofreg.core.family import Family, Guess, MultivariateFamily
from gofreg.core.model import Model
from gofreg.core.multinomial import (
    cell_probabilities,
    counts,
    expectation_nodes,
    group_sizes,
    rank_shares,
)
from gofreg.core.plugin import choose
from gofreg.core.product_limit import KaplanMeierCells, product_limit_discrepancy
from gofreg.core.risk import ExpectedEvents, RiskSets
from gofreg.core.sample import Kind, Sample
from gofreg.core.starts import moments

__all__ = [
    "CellRule",
    "Cells",
    "Discrepancy",
    "Distribution",
    "Domain",
    "Estimate",
    "Estimator",
    "ExpectedEvents",
    "Family",
    "Guess",
    "KaplanMeierCells",
    "Kind",
    "Model",
    "MultivariateFamily",
    "Outcome",
    "RiskSets",
    "Sample",
    "Statistic",
    "cell_discrepancy",
    "cell_probabilities",
    "choose",
    "counting_discrepancy",
    "counts",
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
