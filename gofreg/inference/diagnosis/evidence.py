"""One p-value for all the checks of a fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from itertools import chain

import numpy as np

from gofreg.builtin.calibration import BEYOND_DOUBT, CLEAR_REJECTION, NEAR_REJECTION
from gofreg.core import Estimate
from gofreg.core.checks import Check, Covariate
from gofreg.errors import DataError
from gofreg.inference.diagnosis.covariates import covariates_of, narrow, of_life_table, pairs_of
from gofreg.inference.diagnosis.screening import Plan, Screening, has_sparse_level
from gofreg.inference.misfit import Misfit, Ratio
from gofreg.inference.outliers import SHARE, Outliers
from gofreg.inference.resampling.bootstrap import Bootstrap, bootstrap
from gofreg.inference.resampling.options import LEVEL, PValueOptions, adjusted
from gofreg.inference.rounding import Rounding, rivals
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import CHECKED_COLUMNS
from gofreg.numerics import Array


@dataclass(frozen=True)
class Evidence:
    """The checks of one sample, with a p-value for each that allows for all the others."""

    screening: Screening
    adjusted: Array
    drawn: Bootstrap | None
    warnings: list[str]
    #: What was too large to do, in words.
    skipped: Sequence[str] = ()
    #: False if the p-value is in doubt, and got no replicates since the model is rejected anyway.
    confirmed: bool = True
    outliers: Outliers | None = None

    @property
    def pvalue(self) -> float:
        return float(self.adjusted.min(initial=self.outliers.adjusted if self.outliers else 1.0))

    def with_outliers(self, estimate: Estimate) -> "Evidence":
        """Give their check its share of the level."""
        rest = adjusted(self.adjusted, 1 - SHARE)
        return replace(self, adjusted=rest, outliers=Outliers.of(estimate))

    @cached_property
    def ratios(self) -> list[Ratio]:
        found = self.screening
        extension = found.regression.extension
        with np.errstate(all="ignore"):
            effects = extension.design_effects([each.functions for each in found.departures])
        rows = zip(found.statistic[0].tolist(), found.df[0].tolist(), effects, strict=True)
        return [Ratio.of(extension.estimate, *row) for row in rows]

    @cached_property
    def misfit(self) -> Misfit:
        return Misfit.of(self.ratios)

    @property
    def order(self) -> list[int]:
        """The departures that could be tested, worst first."""
        found = self.screening
        order = np.lexsort((-found.statistic[0], found.pvalues[0], self.adjusted > LEVEL))
        return [int(j) for j in order if found.df[0, j] > 0]


def weigh(
    problem: Problem,
    estimate: Estimate,
    checks: Sequence[Check],
    options: PValueOptions,
    omitted: Sequence[Covariate] = (),
    refits: bool = True,
    rounding: Rounding | None = None,
    worst_alone: bool = False,
) -> Evidence:
    """Run the checks on a maximum-likelihood estimate, or without `refits` on given parameters.

    `rounding` is the estimate's, if that has been found already. `worst_alone` is the `Plan`'s.
    """
    if estimate.sample.dimension > 1:
        raise DataError("diagnose needs a univariate response")
    if not estimate.model.family.finite_information:
        raise DataError(
            f"the information of {estimate.model} is infinite, so the checks are undefined"
        )
    options.require_replicates(estimate.sample)
    covariates, wide, skipped = narrow(covariates_of(problem))
    pairs, unpaired = pairs_of(covariates, estimate)
    warnings, named = [], {x.name for x in omitted}
    omitted = [*omitted, *(x for x in narrow(of_life_table(problem))[0] if x.name not in named)]
    plan = Plan(
        checks,
        problem.formula.effect,
        covariates,
        omitted,
        pairs,
        problem.response_name,
        wide,
        refits,
        problem.unit_name,
        worst_alone,
    )
    with np.errstate(all="ignore"):
        as_given, tried = cache(lambda: _by_limit(plan, estimate)), []
        each = chain([estimate], rivals(problem, estimate, refits))
        if options.method != "asymptotic" and not problem.observations.readings:
            rounding = rounding or Rounding.of(problem, estimate, refits)
            if rounding and (rounding.matters(1.0) or rounding.matters(as_given().pvalue)):
                each, unit = chain(rounding.fits.values()), rounding.recording.unit
                warnings.append(
                    f"the values seem rounded to a unit of {unit:g}, and the checks allow for that"
                )
        for fit in each:  # A model is rejected only if it is under every plausible direction.
            by_limit = as_given() if fit is estimate else _by_limit(plan, fit)
            tried.append(_resampled(plan, by_limit, options))
            if tried[-1].pvalue > LEVEL or options.aside:
                break
        found = max(tried, key=lambda evidence: evidence.pvalue)
    return replace(
        found, warnings=warnings + found.warnings, skipped=[*skipped, *unpaired, *found.skipped]
    )


def is_doubtful(rough: Array, pvalues: Array) -> Array:
    """Say for which samples pvalue="auto" sets the limits aside."""
    return rough & (pvalues > BEYOND_DOUBT) & (pvalues < NEAR_REJECTION)


def _by_limit(plan: Plan, estimate: Estimate) -> Evidence:
    screening = plan.run(estimate)
    return Evidence(screening, np.nan_to_num(screening.stepwise(), nan=1.0), None, [])


def _resampled(plan: Plan, found: Evidence, options: PValueOptions) -> Evidence:
    """Where the limits are in doubt, rank each check among the worst of each replicate."""
    screening, estimate = found.screening, found.screening.regression.extension.estimate
    rough = screening.is_rough | has_sparse_level(plan.unchecked, estimate)
    doubtful = is_doubtful(rough, np.array([found.pvalue]))[0]
    wanted = options.method == "auto" and doubtful and estimate.sample.has_replicates
    if wanted and options.in_report and options.aside:
        return replace(found, confirmed=found.pvalue < CLEAR_REJECTION)
    wanted &= not options.in_report or options.is_close(found.pvalue)
    # Each replicate's cost grows with the square of the columns, and would run to hours in all.
    if wanted and estimate.model.size + screening.df.max(initial=0) > CHECKED_COLUMNS:
        slow = (
            "the checks' asymptotic p-values are shaky, but the model is too wide for a bootstrap "
            'to be quick; pvalue="bootstrap" runs one'
        )
        return replace(found, skipped=[slow])
    if not found.order or not (wanted or options.method == "bootstrap"):
        shaky = "the asymptotic p-values are shaky for this model and sample"
        return replace(found, warnings=[shaky] if doubtful else [])
    evidence, task = screening.evidence[0], partial(plan.replicates, replace(estimate))
    rows = estimate.sample.size[0]
    drawn = bootstrap(
        task,
        rows,
        evidence.max(),
        options.budgeted(estimate.model, rows * (len(evidence) + 2 * options.in_report)),
    )
    worst = drawn.values[~np.isnan(drawn.values)]
    ranks = (1 + np.sum(worst[:, None] >= evidence, axis=0)) / (1 + len(worst))
    adjusted = np.where(evidence == evidence.max(), drawn.pvalue, np.maximum(ranks, drawn.pvalue))
    return Evidence(screening, adjusted, drawn, drawn.warnings)
