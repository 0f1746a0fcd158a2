"""Statistics that are quadratic forms in a discrepancy."""

import numpy as np

from gofreg.builtin import calibration
from gofreg.builtin.cell_rules.empirical import EmpiricalQuantile
from gofreg.builtin.estimators.grouped import MinChiSquare
from gofreg.builtin.limits import SMOOTH_ORDER
from gofreg.core import (
    Array,
    CellRule,
    Cells,
    Discrepancy,
    Estimate,
    Estimator,
    Kind,
    Model,
    Outcome,
    Statistic,
    cell_discrepancy,
    choose,
    product_limit_discrepancy,
    smooth_discrepancy,
    whole_number,
)

_NOTHING_EXPECTED = 1e-9  # A cell that expects fewer is one that nobody can reach, and isn't thin.
_NO_VARIANCE = 1e-7  # A direction with less is one that the quadratic form leaves out.


def irregular(estimate: Estimate) -> Array:
    """Whether the estimate is near a bound, or has few events for a kink or three parameters."""
    enough = calibration.EVENTS_FOR_THREE_PARAMETERS * (estimate.model.size > 2)
    if estimate.model.kinked:
        enough = calibration.EVENTS_FOR_A_KINK
    return (estimate.sample.events < enough) | estimate.irregular


def _distrust(found: Discrepancy) -> Array:
    """Doubt the limit of a statistic with cells if the fit is irregular or a cell is thin."""
    sample, expected = found.estimate.sample, np.asarray(found.expected)
    enough = calibration.EXPECTED_IN_A_CELL
    if sample.scheme.has_follow_up and sample.groups > 1:
        enough = calibration.EXPECTED_IN_A_CENSORED_GROUP
    thin = np.any((expected > _NOTHING_EXPECTED) & (expected < enough), axis=1)
    return calibration.NEAR_REJECTION * (thin | irregular(found.estimate))


class NRR(Statistic):
    """Pearson's sum, corrected for the estimation so that its limit is a plain chi-square."""

    name, title, symbol = "nrr", "Nikulin-Rao-Robson test", "Y2"
    takes_pieces = True
    takes = (*Statistic.takes, "counts")

    def __init__(self, variance: str = "expected") -> None:
        self.variance = choose("variance", variance, ("expected", "observed"))

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        found = cell_discrepancy(estimate, cells, self.variance)
        value, df = found.quadratic_form()
        parts = {"X2": found.pearson, "Q": value - found.pearson}
        return Outcome(value, df, None, found, parts, _distrust(found))


class Pearson(Statistic):
    """Pearson's sum, referred to the weighted chi-square limit that the estimator gives it."""

    name, title, symbol = "pearson", "Pearson chi-square test", "X2"
    takes_pieces = True
    takes = (*Statistic.takes, "counts")

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        found = cell_discrepancy(estimate, cells)
        return Outcome(
            found.pearson, weights=found.weights, discrepancy=found, distrust=_distrust(found)
        )


class DzhaparidzeNikulin(Statistic):
    """Pearson's sum less all that a change of the parameters could explain; for any estimator."""

    name, title, symbol = "dzhaparidze_nikulin", "Dzhaparidze-Nikulin test", "U2"
    takes_pieces = True

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        found = cell_discrepancy(estimate, cells)
        return Outcome(*found.projected_form(), discrepancy=found, distrust=_distrust(found))


class ProductLimit(Statistic):
    """The Kaplan-Meier estimate against the model (De Mel, Adekpedjou and Zamba)."""

    name, title, symbol = "product_limit", "Product-limit chi-square test", "Q"
    takes_pieces = True
    takes = ("censored",)
    needs_information = False

    def __init__(self, variance: str = "model") -> None:
        self.variance = choose("variance", variance, ("model", "greenwood"))

    def default_cells(self, kind: Kind) -> type[CellRule]:
        return EmpiricalQuantile

    def choose_estimator(self, requested: Estimator | None) -> Estimator:
        open_variance = isinstance(requested, MinChiSquare) and requested.variance is None
        return MinChiSquare(self.variance) if requested is None or open_variance else requested

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        found = product_limit_discrepancy(estimate, cells, self.variance)
        return Outcome(*found.projected_form(), discrepancy=found)


class Smooth(Statistic):
    """A score test against smooth departures of the hazard. It needs no cells."""

    name, title, symbol = "smooth", "Smooth test of the hazard", "S"
    takes_pieces = True
    takes = ("complete", "censored")
    uses_cells = False

    def __init__(self, order: int | None = None) -> None:
        self.order = None if order is None else whole_number("order", order, 1, SMOOTH_ORDER)

    def for_model(self, model: Model) -> Statistic:
        # The scores of k parameters almost span k polynomials, so the default has one to spare.
        return self if self.order else Smooth(min(max(3, len(model.free) + 1), SMOOTH_ORDER))

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        assert self.order, "for_model settles the order"
        found = smooth_discrepancy(estimate, self.order)
        value, df = found.quadratic_form()
        if estimate.efficiency != "full" or found.covariance is None:
            return Outcome(value)  # Other estimators' limits are worked out for cells.
        # The polynomials depend on the data through u. Where the scores almost span one of them,
        # as a log-logistic's do, that noise swamps the little variance left. This is their ratio.
        degree = np.tile(np.arange(self.order), estimate.sample.groups)
        values, vectors = np.linalg.eigh(np.nan_to_num(found.covariance, posinf=0, neginf=0))
        noise = (
            (degree * (degree + 1)) @ vectors**2 / np.where(values > _NO_VARIANCE, values, np.inf)
        )
        ratio = noise.sum(axis=1) / estimate.sample.events / estimate.sample.groups
        few = estimate.sample.events < calibration.EVENTS_FOR_SMOOTH
        rough = (ratio > calibration.ROUGH_NOISE) | few | irregular(estimate)
        ruined = ratio > calibration.RUINOUS_NOISE
        return Outcome(value, df, distrust=np.where(ruined, 1, calibration.NEAR_REJECTION * rough))
