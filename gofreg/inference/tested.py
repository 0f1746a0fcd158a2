"""A test of a fit: its statistic, its p-value, and its table of cells."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.builtin.calibration import CLEAR_REJECTION, NEAR_VERDICT
from gofreg.builtin.cell_rules import Fixed
from gofreg.builtin.statistics import LikelihoodRatio
from gofreg.core import Estimate, Extension, Outcome, Statistic
from gofreg.engine.departures import in_time
from gofreg.engine.extension.design_effect import DesignEffect
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.errors import DataError, GofregError
from gofreg.inference import cell_table
from gofreg.inference.fitted import Fitted
from gofreg.inference.misfit import Misfit, Ratio
from gofreg.inference.procedure import (
    Procedure,
    degrees_of_freedom,
    limit_pvalues,
    needs_bootstrap,
)
from gofreg.inference.pvalue_warnings import (
    limit_warnings,
    lump_warnings,
    outlier_warnings,
    rounding_note,
    tie_warnings,
)
from gofreg.inference.resampling.bootstrap import Refits, wants_replicates
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.inference.resampling.rounding import allowing_for, on_intervals
from gofreg.inference.rounding import Rounding
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.registry import registry


class Tested:
    """The attributes in `SUMMARY` and `TABLES` are those of the public `Result`."""

    SUMMARY = (
        "method", "statistic", "df", "pvalue", "parts", "pvalue_method", "n_boot", "n_failed",
        "mc_error", "seed", "cell_rule", "departure", "rounding", "warnings", "versions",
    )  # fmt: skip
    TABLES = ("cells", "lambdas", "components")

    departure: str | None = None
    rounding: dict[str, Any] | None = None

    @classmethod
    def of(cls, fit: Fitted, statistic: Any, cells: Any, options: PValueOptions) -> "Tested":
        """Test a fit. If the statistic or the cells call for another estimate, fit again."""
        if not fit.problem.observations.seem_rounded:
            return cls._of(fit, fit.problem, statistic, cells, options)
        takes = statistic is None or "interval" in registry().create("statistic", statistic).takes
        if not takes or (statistic is None and cells is not None):
            recorded = Problem.of(fit.problem.formula, fit.problem.observations.as_recorded)
            found = cls._of(fit, recorded, statistic, cells, options)
        else:
            found = cls._of(fit, fit.problem, statistic, cells, options)
            # A model is rejected only if it is under every direction that the data leave open.
            for rival in fit.rivals if found.pvalue <= options.level and not options.aside else ():
                other = cls._of(rival, rival.problem, statistic, cells, options)
                if (found := max(found, other, key=lambda x: x.pvalue)).pvalue > options.level:
                    break
        note = found.rounding and rounding_note(found.rounding, fit.problem.formula.response)
        said = [*found.fit.warnings, note]
        found.warnings = fit.warnings + [x for x in found.warnings if x not in said]
        found.fit, found.rounding = fit, fit.declaration(fit.problem.observations.readings)
        return found

    @classmethod
    def _of(
        cls, fit: Fitted, problem: Problem, statistic: Any, cells: Any, options: PValueOptions
    ) -> "Tested":
        estimator, own_cells = fit.requested
        cells = own_cells if cells is None else cells
        procedure = Procedure.choose(problem.model, problem.sample, statistic, estimator, cells)
        procedure.check(problem.sample)
        same = problem is fit.problem and repr(procedure.estimator) == repr(fit.procedure.estimator)
        same &= fit.estimator == "mle" or repr(procedure.rule) == repr(fit.procedure.rule)
        fit = fit if same else Fitted.of(problem, procedure, (estimator, cells))
        return cls(fit, procedure, options)

    @classmethod
    def restored(
        cls, fit: Fitted, attributes: dict[str, Any], working: tuple[Any, Any]
    ) -> "Tested":
        """`working` has the discrepancy and the cells, if the tables must be made from them."""
        tested = cls.__new__(cls)
        counts = cell_table.counts_of(*working)
        vars(tested).update(attributes, fit=fit, _own=fit, _found=working[0], _counts=counts)
        return tested

    def __init__(self, fit: Fitted, procedure: Procedure, options: PValueOptions) -> None:
        estimate, test = fit.tested, procedure.statistic
        procedure = replace(procedure, model=estimate.model)
        options.require_replicates(estimate.sample)
        with np.errstate(all="ignore"):
            cells, outcome = procedure.assess(estimate)
            df, limit = degrees_of_freedom(outcome), float(limit_pvalues(outcome)[0])
        # `_own` is the fit that the statistic is of, whichever the result comes to show.
        self.fit, self._own, self._found = fit, fit, outcome.discrepancy
        self._counts = outcome.counts or cell_table.counts_of(outcome.discrepancy, cells)
        if outcome.departure is not None:
            self.departure = in_time(estimate, outcome.departure, fit.problem.response_name)
        self.title, self.symbol = test.title or f"{test.name} test", test.symbol
        if fit.of_counts or estimate.sample.measured:
            self.title = self.title.removesuffix(" of the hazard")
        self.method = repr(test)
        self.cell_rule = repr(procedure.rule) if test.uses_cells or estimate.cells else None
        self.statistic = float(outcome.statistic[0])
        self.df = None if df is None else int(df[0])
        self.parts = {name: float(value[0]) for name, value in outcome.parts.items()}
        self.versions = fit.versions | registry().versions([test, procedure.rule])
        if not np.isfinite(self.statistic):
            raise DataError(
                f"{test.name} is undefined for this fit of {fit.model}; "
                "try other cells or another statistic"
            )
        if self.df == 0:
            more = "more cells" if test.uses_cells else "a higher order"
            raise DataError(
                f"too few cells or terms for {len(fit.params)} parameters: "
                f"no degree of freedom is left; use {more}"
            )
        if options.method == "asymptotic" and np.isnan(limit):
            raise DataError(
                f'{test.name} with {fit.estimator} has no known limit; use pvalue="bootstrap"'
            )

        doubtful = bool(needs_bootstrap(outcome, np.array([limit]))[0])
        if options.share is not None and limit < CLEAR_REJECTION and np.max(outcome.distrust) < 1:
            doubtful = False  # A report asks only whether the model is rejected.
        self._doubtful = doubtful
        procedure, drawn = procedure.with_count_of(cells), None
        rounding = self._rounding_that_matters(procedure, options, options.in_verdict(limit))
        silent = options.in_report and not options.share and not np.isnan(limit)
        rounding = None if silent else rounding
        sharper = type(test) is LikelihoodRatio and estimate.efficiency == "full"
        sharper &= options.in_report or estimate.sample.robust
        if rounding and sharper and (declared := on_intervals(rounding, procedure, options)):
            found, limit = max(declared, key=lambda pair: pair[1])
            doubtful = estimate.sample.robust and bool(needs_bootstrap(found, np.array([limit]))[0])
            if not estimate.sample.robust:
                value, count = declared[0][0].statistic[0], np.max(declared[0][0].df or 0)
                self.ratio = Ratio.of(estimate, float(value), float(count), DesignEffect())
            self.statistic, self.df = float(found.statistic[0]), int(np.max(found.df or 0))
        elif rounding and estimate.sample.robust:
            raise DataError(
                f"the times seem rounded, and with cluster() or sampling_weights= {test.name} "
                'can\'t allow for that; use statistic="likelihood_ratio"'
            )
        elif rounding:
            if options.in_report and options.in_verdict(limit) >= NEAR_VERDICT:
                options = replace(options, aside=True)  # Rounding only makes that p too small.
            drawn = allowing_for(rounding, procedure, self.statistic, options)
        elif not silent and _is_resampled(estimate, outcome, limit, options):
            drawn = Refits(procedure, estimate).test(self.statistic, options)
        self.rounding = fit.declaration(list(rounding.fits)) if rounding else None
        self.pvalue = drawn.pvalue if drawn else limit
        self.pvalue_method = "bootstrap" if drawn else "asymptotic"
        self.n_boot = drawn.drawn if drawn else None
        self.seed = options.seed if drawn else None
        self.n_failed = drawn.failed if drawn else None
        self.mc_error = drawn.error if drawn else None
        cautions = [] if silent else self._cautions(test, outcome, doubtful, options)
        self.warnings = fit.warnings + cautions
        self.warnings += drawn.warnings if drawn else []

    def _rounding_that_matters(
        self, procedure: Procedure, options: PValueOptions, limit: float
    ) -> Rounding | None:
        sample = self.fit.estimate.sample
        drawable = sample.scheme.can_draw(sample)
        if options.method == "asymptotic" or (options.method == "auto" and not drawable):
            return None
        cells = procedure.rule.k / sample.groups if procedure.statistic.uses_cells else None
        bounds = np.array(procedure.rule.boundaries) if isinstance(procedure.rule, Fixed) else None
        rounding = None if self.fit.problem.observations.readings else self.fit.rounding
        return rounding if rounding and rounding.matters(limit, cells, bounds) else None

    def _cautions(
        self, test: Statistic, outcome: Outcome, doubtful: bool, options: PValueOptions
    ) -> list[str]:
        sample, by_limit = self.fit.estimate.sample, self.n_boot is None
        found = limit_warnings(sample, outcome, doubtful) if by_limit else []
        if by_limit and doubtful and options.in_report and sample.has_replicates:
            found = (
                []
                if options.aside
                else [
                    f"the p-value of {test.name} is shaky, but a bootstrap is unlikely to change "
                    'the verdict; pvalue="bootstrap" runs one'
                ]
            )
        found += lump_warnings(sample, outcome, self.pvalue)
        if options.share is None or options.named:  # Otherwise a verdict has its own check.
            found += outlier_warnings(self.fit.problem, self.fit.estimate, self.pvalue)
        if self.rounding is not None:
            found.append(rounding_note(self.rounding, self.fit.problem.formula.response))
        else:
            found += tie_warnings(sample, outcome)
        if by_limit and getattr(test, "variance", None) == "observed" and sample.events[0] < 1000:
            found.append(
                'variance="observed" rejects true models too often at this size; prefer the default'
            )
        if not by_limit and options.n_boot < 1 / LEVEL - 1:
            found.append(f"with n_boot={options.n_boot}, p can't get as low as {LEVEL}")
        return found

    @property
    def needs_bootstrap(self) -> bool:
        """Whether pvalue="auto" would set the limit aside, for a small sample or for rounding."""
        rounding, cells = self.fit.rounding, len(self.cells) or None
        return self._doubtful or bool(rounding and rounding.matters(self.pvalue, cells))

    @cached_property
    def ratio(self) -> Ratio | None:
        """The likelihood ratio against smooth departures, by which any test's misfit is sized."""
        estimate = self._own.tested
        as_exact = self.rounding and not self._own.problem.observations.readings
        own = self.method.startswith(f"{LikelihoodRatio.name}(") and not as_exact
        if own and self.df and not estimate.sample.robust:
            return Ratio.of(estimate, self.statistic, self.df, DesignEffect())
        if estimate.sample.dimension > 1 or not estimate.model.family.finite_information:
            return None
        with np.errstate(all="ignore"), suppress(GofregError):
            if as_exact and self._own.rounding:
                estimate = next(iter(self._own.rounding.fits.values()))
            elif estimate.efficiency != "full":
                estimate = maximum_likelihood(estimate.model, estimate.sample)
            gain = LikelihoodRatio().gain(Extension(shape_capped(estimate)))[1]
            return Ratio.of(estimate, float(gain.statistic[0]), float(gain.df[0]), gain.design)
        return None

    @cached_property
    def misfit(self) -> Misfit:
        return Misfit.of(filter(None, [self.ratio]))

    @cached_property
    def cells(self) -> pd.DataFrame:
        return cell_table.cell_table(self._own.problem, self._own.tested, self._counts)

    @cached_property
    def lambdas(self) -> Array | None:
        with np.errstate(all="ignore"):
            values = None if self._found is None else self._found.lambdas
        return None if values is None else values[~np.isnan(values)]

    @cached_property
    def components(self) -> pd.Series | None:
        sample = self._own.problem.sample
        complete = sample.scheme.has_components
        return cell_table.components(self.cells) if complete and len(self.cells) else None


def _is_resampled(
    estimate: Estimate, outcome: Outcome, limit: float, options: PValueOptions
) -> bool:
    """Whether the bootstrap was asked for, or "auto" can't do with the limit."""
    if options.method != "auto":
        return options.method == "bootstrap"
    return estimate.sample.has_replicates and wants_replicates(outcome, limit, options)
