"""Judging a fit on rows that it hasn't seen, with nothing refitted."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.builtin.checks import DEFAULT
from gofreg.builtin.checks.calibration import CalibrationSlope, ObservedExpected
from gofreg.core import Estimate, Extension, Functions, Sample
from gofreg.engine.fitting.likelihood import Likelihood, log_likelihood
from gofreg.engine.model.clusters import Clusters
from gofreg.errors import DataError, named_rows, warn
from gofreg.inference.diagnosis import discrimination, findings
from gofreg.inference.diagnosis.diagnosed import Diagnosed
from gofreg.inference.diagnosis.drift import drift_pvalue
from gofreg.inference.diagnosis.evidence import weigh
from gofreg.inference.diagnosis.panels import Panel, calibration_panel, count_terms, residual_panel
from gofreg.inference.diagnosis.risk_groups import curves_by_risk, risk_at
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Band, survival_band
from gofreg.inference.misfit import Misfit
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.inputs.formula.newdata import on_new_rows
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse, transposed
from gofreg.numerics.newton import maximize
from gofreg.progress import progress

_SOLVED = 1e-8  # the squared distance from the slope's maximum, in standard errors


class Validated(Diagnosed):
    """`data` describes the new rows. Each ratio is an estimate with its 95% interval.

    Only the log-likelihood is worked out at once, so that a cross-validation is quick.
    """

    _CHECKED = (*Diagnosed.SUMMARY, "observed_expected", "calibration_slope")
    SUMMARY = (*_CHECKED, "loglik", "data", "drift_pvalue", "concordance", "prediction_error")

    @classmethod
    def restored(cls, attributes: dict[str, Any]) -> "Diagnosed":
        """One that was saved by an earlier release lacks the later measures."""
        later = {"drift_pvalue": np.nan, "concordance": None, "prediction_error": None}
        return super().restored(later | attributes)

    def __init__(
        self, fit: Fitted, data: Any, weights: Any, times: Any, options: PValueOptions
    ) -> None:
        if fit.problem.sample.dimension > 1:
            raise DataError("validate needs a univariate response")
        self.fit, self._options = fit, options
        problem = self._problem = on_new_rows(fit.problem, data, weights)
        estimate = self._estimate = problem.at(fit.estimate.optimum)
        with np.errstate(all="ignore"):
            terms = Likelihood(estimate.model, estimate.sample).by_row(estimate.theta)[0]
        if not np.isfinite(terms).all():
            rows = named_rows(problem.observations.frame.index[~np.isfinite(terms)])
            raise DataError(f"{fit.model} is wrong for these data: under it, {rows} can't happen")
        self.loglik, self.data = float(log_likelihood(estimate)[0]), problem.described
        self.events = float(problem.sample.events[0])
        self.data_warnings, self._times = problem.observations.warnings, np.empty(0)
        if times is not None:
            self._times = np.unique(fit.quantity("validate", "survival", times, None, None).points)
            discrimination.require_statuses(self._recorded, self._times)

    def __getattr__(self, name: str) -> Any:
        if name not in (*self._CHECKED, "_regression") or "_problem" not in vars(self):
            raise AttributeError(name)
        with progress("validating"), np.errstate(all="ignore"):
            self._check()
        return vars(self).get(name)

    def _check(self) -> None:
        fit, estimate, options = self.fit, self._estimate, self._options
        if not estimate.sample.events[0]:
            self._without_events(fit, estimate)
            return
        checks = [ObservedExpected(), CalibrationSlope(), *(check() for check in DEFAULT)]
        evidence = weigh(self._problem, estimate, checks, options, refits=False)
        found = findings.found_by(evidence)
        self.calibration_slope = _calibration_slope(estimate)
        self.observed_expected = _observed_over_expected(evidence.screening.regression.extension)
        self._conclude(fit, evidence, found, options)
        self.findings = findings.without_remedies(evidence, found)
        self.warnings = [*self.data_warnings, *evidence.skipped, *evidence.warnings]
        warn(self.warnings[len(self.data_warnings) :])

    @property
    def rejected(self) -> bool:
        return bool((self.pvalue if np.isnan(self.drift_pvalue) else self.drift_pvalue) <= LEVEL)

    @cached_property
    @progress("validating")
    def drift_pvalue(self) -> float:
        with np.errstate(all="ignore"):
            return drift_pvalue(self._estimate, self.fit)

    @cached_property
    def band(self) -> Band | None:
        served = self.fit.has_gap and not self._problem.sample.scheme.repairs
        return survival_band(self._rows, self._problem, False) if served else None

    @cached_property
    def concordance(self) -> dict[str, float] | None:
        if self._risk is None:
            return None
        estimate, variance = discrimination.concordance(self._recorded, self._risk)
        # So few pairs that all agree show nothing of the error.
        ends = _with_interval(self._estimate, estimate, variance or np.inf)
        return None if np.isnan(estimate) else {k: min(max(x, 0.0), 1.0) for k, x in ends.items()}

    @cached_property
    def prediction_error(self) -> pd.DataFrame | None:
        if not self._times.size:
            return None
        risks = -np.expm1(-self._met(self._times))
        return discrimination.prediction_error(self._recorded, self._times, risks)

    @property
    def _recorded(self) -> Sample:
        """Rounded times are ranked as they were written."""
        recorded = self._problem.observations.recorded
        return self._problem.sample if recorded is None else recorded

    @cached_property
    def _rows(self) -> Rows:
        sample, fit = self._estimate.sample, self.fit
        new = fit.rows(sample.design, sample.rows, sample.demographics)
        return new.under(Contours(self._estimate, fit.covariance))

    def _met(self, times: Array) -> Array:
        with np.errstate(all="ignore"):
            at = np.tile(times, (self._rows.count, 1))
            return self._rows.distribution.cumulative_hazard(at)

    @cached_property
    def _risk(self) -> Array | None:
        """What the rows are ranked by, if they differ and their times can be put in order."""
        sample = self._recorded
        if not (sample.events[0] and discrimination.are_ranked(sample)):
            return None
        risk = self._met(np.quantile(sample.values[sample.event > 0], [0.5], method="lower"))[:, 0]
        return None if self._estimate.model.accumulates or not np.ptp(risk) > 0 else risk

    def _without_events(self, fit: Fitted, estimate: Estimate) -> None:
        """Only their number can be checked, and the likelihood is the chance of seeing none."""
        sample, expected = estimate.sample, -self.loglik
        if sample.robust:  # However alike a cluster's rows are, it is clear as seldom as its worst.
            clusters, least = Clusters.of(sample), pd.Series(estimate.cox_snell[0])
            expected = float(clusters.copies @ least.groupby(clusters.codes).max())
        self.pvalue, self.warnings = min(2 * float(np.exp(-expected)), 1.0), [*self.data_warnings]
        self.pvalue_method, self.n_boot, self.seed = "asymptotic", None, None
        self.misfit, self.calibration_slope = Misfit(), None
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
        sample, name = self._recorded, self._problem.response_name
        if not sample.events[0]:
            return []
        regression, risks = self._regression, -np.expm1(-self._met(self._times)).T
        with np.errstate(all="ignore"):
            found = [risk_at(sample, *x, name) for x in zip(self._times, risks, strict=True)]
            found.append(calibration_panel(regression))
            if self._risk is not None and sample.scheme.of_lifetimes and sample.first_pieces.all():
                found.append(curves_by_risk(self._rows, sample, self._risk, name))
            own = [residual_panel(regression, x.name) for x in regression.covariates]
            return [*found, *filter(None, own)]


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
