"""How one model of a search stands against the data."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gofreg.builtin.checks import DEFAULT
from gofreg.errors import GofregError
from gofreg.inference.diagnosis.covariates import widened
from gofreg.inference.diagnosis.evidence import Evidence, weigh
from gofreg.inference.diagnosis.findings import Finding, found_by
from gofreg.inference.diagnosis.isolation import Isolation
from gofreg.inference.fitted import Fitted
from gofreg.inference.procedure import default_statistics
from gofreg.inference.refitting import Parent
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.inference.tested import Tested
from gofreg.inputs.formula.problem import Problem

# The checks look for smooth departures. A comparison of counts in cells sees sharper ones, and
# gets the same part of the level as in a report's verdict.
_SHARP_SHARE = 0.1


@dataclass(frozen=True)
class Standing:
    """A fit and its checks. `problem` also holds the columns that might be added."""

    fit: Fitted
    problem: Problem
    evidence: Evidence
    options: PValueOptions
    tolerance: float
    against: Sequence[str]

    @classmethod
    def of(
        cls, fit: Fitted, against: Sequence[str], options: PValueOptions, tolerance: float
    ) -> "Standing":
        problem, omitted = widened(fit.problem, against)
        verdict = replace(options, share=1.0)  # Like a report, it asks only whether p passes 0.05.
        checks = [check() for check in DEFAULT]
        evidence = weigh(problem, fit.estimate, checks, verdict, omitted, rounding=fit.rounding)
        return cls(fit, problem, evidence.with_outliers(fit.estimate), options, tolerance, against)

    @cached_property
    def parent(self) -> Parent:
        return Parent(self.problem, self.fit.estimate)

    @cached_property
    def isolation(self) -> Isolation | None:
        with np.errstate(all="ignore"):
            return Isolation.of(self.parent, self.evidence, self.against, self.options)

    @property
    def findings(self) -> list[Finding]:
        """Those that no outlier explains."""
        found = found_by(self.evidence)
        return self.isolation.unexplained(self.evidence, found) if self.isolation else found

    @property
    def only_outliers(self) -> bool:
        return bool(self.isolation and self.isolation.explains_all)

    @cached_property
    def sharp(self) -> Tested | None:
        """The test of the counts in cells, if it rejects the model and its limit can be trusted.

        With time-varying effects it would need each row's own integrals, and is left out.
        """
        estimate = self.fit.estimate
        if "nrr" not in default_statistics(estimate.model, estimate.sample) or estimate.model.tvc:
            return None
        with suppress(GofregError):
            tested = Tested.of(
                self.fit, "gofreg.nrr", None, replace(self.options, method="asymptotic")
            )
            if tested.pvalue <= LEVEL * _SHARP_SHARE and not tested.needs_bootstrap:
                return tested
        return None

    @property
    def rejected(self) -> bool:
        return self.evidence.pvalue <= LEVEL or self.sharp is not None

    @property
    def pvalue(self) -> float:
        """That of the checks, unless only the counts in cells reject the model."""
        if self.evidence.pvalue > LEVEL and self.sharp:
            return self.sharp.pvalue / _SHARP_SHARE
        return self.evidence.pvalue

    @property
    def close_enough(self) -> bool:
        small = np.less(self.evidence.misfit.upper, self.tolerance)
        wild = self.evidence.outliers and self.evidence.outliers.rows.size
        return bool(small and not wild and self.fit.gap.is_within(self.tolerance))

    @property
    def acceptable(self) -> bool:
        return not self.rejected or self.close_enough
