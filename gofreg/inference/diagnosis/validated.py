"""Judging a fit on rows that it hasn't seen, with nothing refitted."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.builtin.checks import DEFAULT
from gofreg.builtin.checks.calibration import CalibrationSlope, ObservedExpected
from gofreg.core import Estimate, Extension, Functions
from gofreg.engine.fitting.likelihood import Likelihood, log_likelihood
from gofreg.engine.model.clusters import Clusters
from gofreg.errors import DataError, named_rows
from gofreg.inference.diagnosis import findings
from gofreg.inference.diagnosis.diagnosed import Diagnosed
from gofreg.inference.diagnosis.evidence import weigh
from gofreg.inference.diagnosis.panels import Panel, calibration_panel, count_terms, residual_panel
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import survival_band
from gofreg.inference.misfit import Misfit
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.inputs.formula.newdata import on_new_rows
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse, transposed
from gofreg.numerics.newton import maximize

_SOLVED = 1e-8  # the squared distance from the slope's maximum, in standard errors


class Validated(Diagnosed):
    """`data` describes the new rows. Each ratio is an estimate with its 95% interval."""

    SUMMARY = (*Diagnosed.SUMMARY, "loglik", "observed_expected", "calibration_slope", "data")

    def __init__(self, fit: Fitted, data: Any, weights: Any, options: PValueOptions) -> None:
        if fit.problem.sample.dimension > 1:
            raise DataError("validate needs a univariate response")
        problem = on_new_rows(fit.problem, data, weights)
        estimate = problem.at(fit.estimate.optimum)
        with np.errstate(all="ignore"):
            terms = Likelihood(estimate.model, estimate.sample).by_row(estimate.theta)[0]
        if not np.isfinite(terms).all():
            rows = named_rows(problem.observations.frame.index[~np.isfinite(terms)])
            raise DataError(f"{fit.model} is wrong for these data: under it, {rows} can't happen")
        self.loglik, self.data = float(log_likelihood(estimate)[0]), problem.described
        self.warnings = list(problem.observations.warnings)
        sample = estimate.sample
        new = fit.rows(sample.design, sample.rows, sample.demographics)
        self.band = survival_band(new.under(Contours(estimate, fit.covariance)), False)
        if not sample.events[0]:
            self._without_events(fit, estimate)
            return
        checks = [ObservedExpected(), CalibrationSlope(), *(check() for check in DEFAULT)]
        evidence = weigh(problem, estimate, checks, options, refits=False)
        extension = evidence.screening.regression.extension
        with np.errstate(all="ignore"):
            found = findings.found_by(evidence)
            self.calibration_slope = _calibration_slope(estimate)
            self.observed_expected = _observed_over_expected(extension)
        self._conclude(fit, evidence, found, options)
        self.findings = findings.without_remedies(evidence, found)
        self.warnings += [*evidence.skipped, *evidence.warnings]

    def _without_events(self, fit: Fitted, estimate: Estimate) -> None:
        """Only their number can be checked, and the likelihood is the chance of seeing none."""
        sample, expected = estimate.sample, -self.loglik
        if sample.robust:  # However alike a cluster's rows are, it is clear as seldom as its worst.
            clusters, least = Clusters.of(sample), pd.Series(estimate.cox_snell[0])
            expected = float(clusters.copies @ least.groupby(clusters.codes).max())
        self.fit, self.pvalue = fit, min(2 * float(np.exp(-expected)), 1.0)
        self.pvalue_method, self.n_boot, self.seed = "asymptotic", None, None
        self.misfit, self.calibration_slope, self.panels = Misfit(), None, []
        upper = float(np.divide(np.log(2 / LEVEL), expected))
        self.observed_expected = {"estimate": 0.0, "lower": 0.0, "upper": upper}
        told = f"There are no events, where the model expects {-self.loglik:.1f}."
        self.findings = [told] if self.pvalue <= LEVEL else []
        row = {
            "check": ObservedExpected.name,
            "term": "all rows",
            "statistic": 2 * expected,
            "df": 1,
        }
        row |= {"pvalue": self.pvalue, "adjusted_pvalue": self.pvalue, "remedy": ""}
        self.table = pd.DataFrame([row | {"delta_aic": np.nan} | self.misfit.as_columns()])

    @cached_property
    def panels(self) -> list[Panel]:
        regression = self._regression
        with np.errstate(all="ignore"):
            own = [residual_panel(regression, x.name) for x in regression.covariates]
            return [calibration_panel(regression), *filter(None, own)]


def _observed_over_expected(extension: Extension) -> dict[str, float]:
    """The factor on the hazard that suits the rows best, or for counts that on their mean."""
    estimate, sample = extension.estimate, extension.estimate.sample
    if estimate.model.family.support.whole:
        excess, mean, variance = count_terms(estimate)
        ratio = 1 + excess.sum() / mean.sum()
        centre, spread = np.log(ratio), variance.sum() / mean.sum() ** 2 / ratio
        if sample.robust:
            scores = Clusters.of(sample).sums((excess + (1 - ratio) * mean)[:, None])
            spread = np.sum(scores**2) / (ratio * mean.sum()) ** 2
    else:
        level = extension.gain([Functions(extension.constant)])
        centre, spread = level.coefficients[0, 0], level.covariance[0, 0, 0]
    return {name: float(np.exp(x)) for name, x in _with_interval(estimate, centre, spread).items()}


def _calibration_slope(estimate: Estimate) -> dict[str, float] | None:
    """The factor on the linear predictor that suits the rows best, with a free intercept."""
    model, sample = estimate.model, estimate.sample
    if (target := next(iter(model.columns), None)) is None or model.accumulates:
        return None
    predictor = next(p for p in model.predictors if p.name == target)
    slopes, own = predictor.slopes, predictor.covariates(sample.design)
    if slopes is None or not np.ptp(own @ estimate.theta[0, slopes]):
        return None
    matrix = np.insert(sample.design[target], own.shape[1], 1.0, axis=1)
    likelihood = Likelihood(
        replace(model, columns={**model.columns, target: [*model.columns[target], "1"]}),
        replace(sample, design={**sample.design, target: matrix}),
    )
    origin = np.insert(estimate.theta, slopes.stop, 0.0, axis=1)
    axes = np.zeros((origin.size, 2))
    axes[slopes, 0], axes[slopes.stop, 1] = estimate.theta[0, slopes], 1

    def objective(x: Array, owner: Array) -> tuple[Array, Array, Array]:
        value, gradient, hessian = likelihood.derivatives(origin + x @ axes.T, owner)
        return value, gradient @ axes, transposed(hessian @ axes) @ axes

    top = maximize(objective, np.zeros((1, 2)), np.array([True, False]), _SOLVED)
    if not top.found[0] or top.runaway.any():
        return None
    covariance = inverse(top.curvature)[0]
    if sample.robust:
        clusters = Clusters.of(sample)
        scores = likelihood.by_unit(origin + top.point @ axes.T, np.arange(sample.rows))[1]
        influence = clusters.sums(scores @ axes) @ covariance
        covariance = influence.T @ influence
    return _with_interval(estimate, 1 + top.point[0, 0], covariance[0, 0])


def _with_interval(estimate: Estimate, centre: float, variance: float) -> dict[str, float]:
    margin = Confidence().critical(estimate) * float(np.sqrt(variance))
    return {
        "estimate": float(centre),
        "lower": float(centre - margin),
        "upper": float(centre + margin),
    }
