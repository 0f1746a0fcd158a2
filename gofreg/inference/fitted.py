"""A fit as every later stage sees it: the estimate, its summary and its populations."""

import re
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from itertools import compress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gofreg.builtin.checks.counts import is_binary
from gofreg.core import Estimate, Sample
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.sandwich import effective_size, sandwich
from gofreg.engine.model.life_table import Background
from gofreg.engine.model.model import Design
from gofreg.engine.model.recorded_intervals import Reading
from gofreg.errors import DataError, FormulaError, listed
from gofreg.inference import fit_warnings
from gofreg.inference.choice import Choice
from gofreg.inference.gap import Band, Gap, gap_of, survival_band
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.at_risk import AtRisk
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.coefficients import Coefficients
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.extended_bounds import extended
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.procedure import Procedure, dependence
from gofreg.inference.pvalue_warnings import rounding_note
from gofreg.inference.rounding import Rounding, rivals
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula import newdata
from gofreg.inputs.formula.histories import without_id
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse
from gofreg.numerics.tolerances import ROUNDING
from gofreg.registry import registry

#: The estimator and the cells, as the user gave them.
Requested: TypeAlias = tuple[Any, Any]


class Fitted:
    """An estimate, the covariance of its coordinates, and the problem that it answers.

    The attributes in `SUMMARY` are those of the public `Fit`, which describes them.
    """

    SUMMARY = (
        "formula", "model", "estimator", "loglik", "aic", "bic", "n", "events", "dropped",
        "converged", "at_bound", "warnings", "versions",
    )  # fmt: skip
    #: The models among which gofreg chose this one, if it did.
    choice: "Choice[Fitted] | None" = None

    def __init__(
        self,
        problem: Problem,
        procedure: Procedure,
        estimate: Estimate,
        covariance: Array,
        requested: Requested,
    ) -> None:
        self.problem, self.procedure, self.estimate = problem, procedure, estimate
        self.covariance, self.requested = covariance, requested
        self.estimator = repr(procedure.estimator).removesuffix("()")
        self._populations: dict[tuple[str, Any], Average] = {}
        model, sample = problem.model, problem.sample
        with np.errstate(all="ignore"):
            self.coefficients = Coefficients.of(problem, self.contours)
            # A search may have climbed another criterion, or a likelihood with its kinks rounded.
            climbed = procedure.estimator.name == "mle" and not model.kinked
            self.loglik = float(
                (estimate.optimum.value if climbed else log_likelihood(estimate))[0]
            )
        self.warnings = list(problem.observations.warnings)
        self.formula, self.model = problem.formula.text, str(model)
        self.n, self.events = round(sample.size[0]), round(sample.events[0])
        self.dropped = problem.observations.dropped
        with np.errstate(all="ignore"):
            size = effective_size(estimate)
        self.aic = 2 * size - 2 * self.loglik
        self.bic = float(np.log(self.n)) * size - 2 * self.loglik
        self.at_bound = list(compress(model.names, self.coefficients.runaway))
        self.converged = not estimate.optimum.runaway.any()
        self.versions = registry().versions([model.family, procedure.estimator])

    @classmethod
    def of(
        cls,
        problem: Problem,
        procedure: Procedure | None = None,
        requested: Requested = (None, None),
        start: Array | None = None,
    ) -> "Fitted":
        """Fit a problem, by maximum likelihood unless a procedure says otherwise.

        `start` is an estimate that has already been found for it.
        """
        problem.require_id()
        procedure = procedure or Procedure.choose(problem.model, problem.sample)
        model, estimator = problem.model, procedure.estimator
        with np.errstate(all="ignore"):
            problem, estimate = problem.solved(partial(procedure.on, start=start))
            procedure = replace(procedure, model=problem.model)
            fit_warnings.require_maximum(problem, estimate, estimator.name)
            known = _covariance(estimate, procedure)
            covariance = np.full((model.size,) * 2, np.nan) if known is None else known
            fitted = cls(problem, procedure, estimate, covariance, requested)
            signs = fitted.coefficients.runaway
            fitted.warnings += fit_warnings.boundary_warnings(problem, estimate, signs)
            fitted.warnings += fit_warnings.few_clusters(problem.sample)
        if (rows := problem.observations).seem_rounded:
            fitted.warnings.append(
                rounding_note(fitted.declaration(rows.readings), problem.formula.response)
            )
        fitted.warnings += fit_warnings.last_unit(rows)
        if known is None:
            why = (
                "has no influence function"
                if model.family.finite_information
                else "meets an infinite information"
            )
            fitted.warnings.append(f"there are no standard errors, since {fitted.estimator} {why}")
        elif fitted.converged and np.isnan(covariance).any():
            fitted.warnings.append(
                "there are no standard errors, since the information can't be computed for this fit"
            )
        if extreme := fitted.coefficients.out_of_range():
            fitted.warnings.append(
                f"{listed(extreme)} is too extreme for a float, since it describes a time or "
                "covariates of 0, far from the data. The rest of the fit, "
                "its predictions and its tests are sound"
            )
        return fitted

    @cached_property
    def params(self) -> pd.Series:
        return self.coefficients.natural(self.coefficients.working)

    @cached_property
    def tested(self) -> Estimate:
        """The estimate that tests and checks take, which differs only if it has a corner."""
        return shape_capped(self.estimate)

    @cached_property
    def rounding(self) -> Rounding | None:
        """Any rounding that the times show and the formula doesn't declare."""
        return Rounding.of(self.problem, self.tested)

    @cached_property
    def _twin(self) -> "Fitted":
        """A copy for the contours to call on. A cycle would keep the rows in memory for longer."""
        return copy(self)

    @property
    def rivals(self) -> list["Fitted"]:
        """The fits under the other directions of rounding that the data leave open."""
        return self._twin.other_readings

    @cached_property
    def other_readings(self) -> list["Fitted"]:
        found, rows = list[Fitted](), self.problem.observations
        for estimate in rivals(self.problem, self.estimate):
            alone = replace(rows, readings=rows.readings[:1])
            problem = replace(self.problem, observations=alone, sample=estimate.sample)
            with np.errstate(all="ignore"):
                covariance = _covariance(estimate, self.procedure)
            assert covariance is not None
            found.append(Fitted(problem, self.procedure, estimate, covariance, self.requested))
        return found

    def declaration(self, readings: Sequence[Reading]) -> dict[str, Any]:
        """The unit and the likeliest direction of some rounding, and any formula that says so."""
        given, (unit, direction, offset, raised, _) = self.problem.formula, readings[0]
        found: dict[str, Any] = {"unit": unit, "direction": direction, "formula": None}
        if given.response.can_be_rounded and not (offset or raised):
            left = replace(given.response, rounding=(unit, direction)).spelled()
            found["formula"] = str(replace(given.outline, response=left))
        if self.problem.observations.seem_rounded:
            found["directions"] = [reading.direction for reading in readings]
            found["raised"] = [reading.direction for reading in readings if reading.raised]
        return found

    @cached_property
    def contours(self) -> Contours:
        estimate, twin, obstacle = self.estimate, self._twin, None
        if self.loaded:
            return Contours(estimate, self.covariance, obstacle="a fit without its rows")
        if estimate.sample.robust or estimate.model.accumulates:
            obstacle = dependence(self.problem.model, self.problem.sample)
        elif self.estimator != "mle":
            obstacle = 'any estimator but "mle"'
        elif estimate.edge is not None:
            obstacle = "a threshold that is estimated by the least value"
        return Contours(
            estimate,
            self.covariance,
            lambda: [x.contours for x in twin.other_readings],
            obstacle,
            extension=lambda: twin.extension,
        )

    @cached_property
    def extension(self) -> Contours | None:
        return extended(self.estimate)

    @property
    def method(self) -> str:
        """That of its bounds, unless the user names another."""
        return "auto" if self.choice is None else "extended"

    @property
    def supported(self) -> list["Fitted"]:
        """The other models that the data support, made to predict for the same people."""
        net, frailty = (
            self.problem.sample.scheme.predicts == "net",
            self.estimate.model.known_frailty,
        )
        others = self.choice.beside(self) if self.choice else []
        alike = (x for x in others if x.estimate.model.frailty or frailty is None)
        return [x.at_frailty(frailty).as_net(net or None) for x in alike]

    @property
    def last(self) -> float:
        """The time past which predictions are extrapolations, if there is one."""
        return self.problem.sample.last

    @property
    def has_gap(self) -> bool:
        """The one share of a binary response is fitted exactly."""
        sample = self.problem.sample
        return not (sample.dimension > 1 or sample.scheme.repairs or is_binary(self.problem.model))

    @cached_property
    def band(self) -> Band | None:
        """The difference between the data's survival and the model's."""
        sample = self.problem.sample
        if not self.has_gap:
            return None
        rows = self.rows(sample.design, sample.rows, sample.demographics)
        return survival_band(rows, self.problem, True)

    @property
    def gap(self) -> Gap:
        return gap_of(self.band)

    def intervals(self, confidence: Confidence) -> pd.DataFrame:
        return self.coefficients.intervals(confidence)

    def summary(self, confidence: Confidence) -> pd.DataFrame:
        return self.coefficients.table(self.intervals(confidence))

    def quantity(self, method: str, kind: str, times: Any, p: Any, given: Any) -> Quantity:
        self.require_univariate(method)
        if kind == "incidence":
            raise FormulaError(
                "an incidence needs every cause of failure, as in Surv(time, cause, "
                'type="mstate"); with only one, it is 1 less the "survival"'
            )
        if kind == "repairs" and not self.problem.formula.response.minimal:
            raise FormulaError('the number of repairs needs Survr(..., repair="minimal")')
        return Quantity.read(kind, times, p, given, self.problem.model.family.support)

    @property
    def of_counts(self) -> bool:
        return self.problem.model.family.support.whole

    @property
    def name(self) -> str:
        """Its family for a heading or a legend, which is without any knots."""
        written = self.problem.formula.family_text if "[" in self.model else self.model
        return re.sub(r"\[.*?\]", "...", written)

    @property
    def loaded(self) -> bool:
        """Whether it came from JSON, and so has only stand-ins for its rows."""
        return self.problem.observations.stand_in_for is not None

    def with_rows(self, what: str) -> "Fitted":
        if self.loaded:
            raise DataError(
                f"{what} needs the fitted rows, and a fit that was loaded from JSON has none; it "
                "can predict for newdata, be validated, or be fitted to data with update(data=...)"
            )
        return self

    def require_univariate(self, method: str) -> None:
        if self.problem.sample.dimension > 1:
            raise DataError(f"{method} needs a univariate response")

    def as_net(self, net: bool | None) -> "Fitted":
        """The same fit, with predictions that are net or for all causes. None leaves them be."""
        problem, scheme = self.problem, self.problem.sample.scheme
        require_choice(net, problem.observations)
        if net is None or net == (scheme.predicts == "net"):
            return self
        rows = problem.observations
        demographics = None if net else covariates.demographics_at(problem)
        other = copy(self)
        other.problem = replace(
            problem,
            observations=rows.with_outcomes(demographics=demographics),
            sample=replace(problem.sample, demographics=demographics),
        )
        vars(other).update(_populations={})
        for name in ("average", "band", "_twin"):
            vars(other).pop(name, None)
        return other

    @property
    def everyone(self) -> Average:
        """The fitted rows as they are."""
        return self._over(self.problem.sample)

    @cached_property
    def average(self) -> Average:
        """The same, to the digits that a page prints."""
        return self.everyone.roughly

    @cached_property
    def actions(self) -> str:
        """Which columns act on what."""
        return covariates.effects(self.problem)

    @cached_property
    def effects(self) -> str:
        """The same, with the reference levels."""
        against = covariates.references(self.problem)
        return self.actions + (f"; reference {against}" if against else "")

    @property
    def columns(self) -> pd.DataFrame:
        """The columns that a prediction depends on."""
        return covariates.inputs(self.problem)

    def levels(self, name: str, reference: Any) -> list[Any]:
        return covariates.levels(self.problem, name, reference)

    def new_table(self, data: Any) -> Table:
        return newdata.new_table(self.problem, data)

    def design_for(self, table: Table) -> tuple[Design, pd.Index]:
        return newdata.design_for(self.problem, table)

    def design_at(self, name: str, level: Any) -> Design:
        return covariates.design_at(self.problem, name, level)

    def own_draws(self, count: int, seed: int) -> Array:
        return self.coefficients.own_draws(count, seed)

    def at_frailty(self, frailty: float | None) -> "Fitted":
        """The fit as it predicts for units of this frailty, and not for the population."""
        if frailty is None:
            return self
        if not self.problem.model.frailty:
            raise FormulaError("frailty= needs a model with a term such as frailty(id)")
        if (
            not isinstance(frailty, int | float | np.integer | np.floating)
            or not 0 < frailty < np.inf
        ):
            raise FormulaError(f"frailty must be a positive number such as 1, not {frailty!r}")
        estimate = replace(self.estimate, model=replace(self.estimate.model, known_frailty=frailty))
        found = Fitted(self.problem, self.procedure, estimate, self.covariance, self.requested)
        found.choice = self.choice
        return found

    def among(self, rows: Array) -> Average:
        """Some of the fitted rows, to set beside their own nonparametric curve."""
        sample = self.problem.sample.take_rows(rows)
        if not (
            sample.design
            and (self.problem.like_pieces or not self.problem.sample.first_pieces.all())
        ):
            return self._over(sample).roughly
        assert sample.entry is not None
        pieces = self.rows(sample.design, sample.rows, sample.demographics)
        return AtRisk(pieces, sample.weights[0], entry=sample.entry[0], exit=sample.values[0])

    def require_subjects(self) -> None:
        """An average over the rows' covariates must count each subject once."""
        if self.problem.sample.design and self.problem.like_pieces:
            raise DataError(without_id("an average over subjects depends on that"))

    def standardized(self, name: str, level: Any) -> Average:
        """All the fitted rows, had each had this value in this column."""
        if (name, level) not in self._populations:
            problem = self.problem
            sample = replace(problem.sample, design=self.design_at(name, level))
            if sample.demographics is not None:
                sample = replace(
                    sample, demographics=covariates.demographics_at(problem, name, level)
                )
            self._populations[name, level] = self._over(sample)
        return self._populations[name, level]

    def rows(self, design: Design, count: int, demographics: Array | None) -> Rows:
        """Rows with this design, and at any such places in the life table."""
        table = self.problem.observations.life_table
        background = Background(table, demographics) if table and demographics is not None else None
        return Rows(self.contours, design, count, background, self.problem.formula.response.limits)

    def _over(self, sample: Sample) -> Average:
        """Each subject counts once, with the covariates of its first piece."""
        self.require_subjects()
        if not sample.entering.all():
            sample = sample.take_rows(np.flatnonzero(sample.entering))
        return Average.of(
            self.rows(sample.design, sample.rows, sample.demographics), sample.weights[0]
        )


def _covariance(estimate: Estimate, procedure: Procedure) -> Array | None:
    if not estimate.model.size:
        return np.empty((0, 0))
    if (known := procedure.estimator.covariance(estimate)) is None:
        return None
    loose = estimate.optimum.runaway[0] != 0
    if (contours := Contours(estimate, known[0])).at_corner:
        known = contours.spread()[None]
    elif loose.any() and not np.all(np.diag(estimate.optimum.curvature[0])[loose] > 0):
        # So far along a ridge the curvature is rounding alone, so take the ridge as level.
        curvature = estimate.optimum.curvature * ~loose * ~loose[:, None]
        known = inverse(curvature + np.diag(loose * ROUNDING))
    return sandwich([estimate], [known[0]]) if estimate.sample.robust else known[0]


def require_choice(net: bool | None, rows: Observations) -> None:
    """Refuse a value of the option `net` that these rows can't serve."""
    if not isinstance(net, bool | np.bool_ | None):
        raise FormulaError(f"net must be True or False, not {net!r}")
    if net and not rows.sample.scheme.net:
        raise DataError(
            "net=True leaves out a background hazard, and this model has none; "
            "give a life table with background="
        )
    if net is not None and not net and rows.sample.scheme.net and rows.life_table is None:
        raise DataError(
            "bhazard= gives the background only at each row's time, so its predictions are net; "
            "for all causes, give the life table with background= in its place"
        )


def last_time(*samples: Sample) -> float:
    """The end of follow-up: the latest time at which anything is known."""
    return max(sample.latest for sample in samples)
