"""The checks of a fit, as a table and as findings with their remedies."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.builtin.checks import DEFAULT
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.errors import DataError, FormulaError
from gofreg.inference.diagnosis import findings, remedies
from gofreg.inference.diagnosis.covariates import widened
from gofreg.inference.diagnosis.evidence import Evidence, weigh
from gofreg.inference.diagnosis.isolation import Isolation
from gofreg.inference.diagnosis.panels import Panel, panels
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Band, Gap, gap_of
from gofreg.inference.misfit import Misfit, Ratio, each_misfit
from gofreg.inference.refitting import Parent
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.registry import registry


class Diagnosed:
    """The attributes in `SUMMARY` are those of the public `Diagnosis`."""

    table: pd.DataFrame
    SUMMARY: tuple[str, ...] = (
        "pvalue",
        "misfit",
        "pvalue_method",
        "n_boot",
        "seed",
        "findings",
        "table",
        "warnings",
    )

    @classmethod
    def restored(cls, attributes: dict[str, Any]) -> "Diagnosed":
        found = cls.__new__(cls)
        vars(found).update(attributes)
        table, events = found.table, attributes["fit"].events
        if "misfit" in attributes:
            found.misfit = Misfit(**attributes["misfit"])
        else:  # It was saved before there was a misfit, which follows from its table.
            ratios = [Ratio(x, df, events) for x, df in table[["statistic", "df"]].to_numpy()]
            found.misfit, found.table = Misfit.of(ratios), table.assign(**each_misfit(ratios))
        return found

    def __init__(self, fit: Fitted, against: Any, checks: Any, options: PValueOptions) -> None:
        problem, estimate = fit.problem, fit.estimate
        if fit.estimator != "mle":
            with np.errstate(all="ignore"):
                estimate = maximum_likelihood(problem.model, problem.sample)
        more = [registry().create("check", check) for check in listed_option("checks", checks)]
        chosen = {check.name: check for check in [*(cls() for cls in DEFAULT), *more]}
        against = listed_option("against", against)
        problem, omitted = widened(problem, against)
        evidence = weigh(problem, estimate, list(chosen.values()), options, omitted)
        if not evidence.order:
            raise DataError(f"{fit.model} fits these data exactly, so there is nothing to check")
        evidence, parent = evidence.with_outliers(estimate), Parent(problem, estimate)
        with np.errstate(all="ignore"):
            found = findings.found_by(evidence)
            isolation = Isolation.of(parent, evidence, against, options)
        found = isolation.unexplained(evidence, found) if isolation else found
        order = self._conclude(fit, evidence, found, options)
        self.findings, trials = findings.explain(parent, evidence, found)
        self.table = self.table.assign(**_remedies([trials.get(j) for j in order]))
        self._add_outliers(parent, evidence, isolation)
        tested = set(self.table["term"][self.table["check"] == "omitted"])
        self.warnings = [*fit.warnings, *evidence.skipped, *evidence.warnings]
        self.warnings += [
            f"the model already contains {x.name}" for x in omitted if x.name not in tested
        ]

    def _add_outliers(
        self, parent: Parent, evidence: Evidence, isolation: Isolation | None
    ) -> None:
        """A few outliers come first, since they can upset every other check."""
        outliers, trial = isolation.outliers if isolation else evidence.outliers, None
        assert outliers is not None
        place = int(np.sum(self.table["adjusted_pvalue"] <= outliers.adjusted))
        if isolation:
            place = 0 if isolation.leads else min(max(place, 1), len(self.findings[:-1]))
            said = f"{isolation.in_words(parent, evidence)}."
            if (
                not self.findings
                and isolation.thin_tail(evidence)
                and "shape" in evidence.screening.checks
            ):
                shape = evidence.screening.departures[evidence.screening.checks.index("shape")]
                trial = remedies.best(parent, findings.outlines(parent, shape))
                said += f" {findings.advice(trial)}"
            self.findings.insert(place, said)
        row = {"check": "outliers", "term": outliers.term(parent.problem), "df": 1}
        row |= {"statistic": outliers.statistic, "pvalue": outliers.pvalue}
        own = pd.DataFrame(row | {"adjusted_pvalue": outliers.adjusted} | _remedies([trial]))
        self.table = pd.concat([self.table[:place], own, self.table[place:]], ignore_index=True)

    def _conclude(
        self, fit: Fitted, evidence: Evidence, found: list[findings.Finding], options: PValueOptions
    ) -> list[int]:
        """Set the p-value, the misfit and the table, whose remedies are left blank.

        Return the departure in each of the table's rows.
        """
        screening, drawn = evidence.screening, evidence.drawn
        self.fit, self.pvalue, self._regression = fit, evidence.pvalue, screening.regression
        self.pvalue_method = "bootstrap" if drawn else "asymptotic"
        self.n_boot = drawn.drawn if drawn else None
        self.seed = options.seed if drawn else None
        self.misfit, ratios = evidence.misfit, evidence.ratios
        order = list(dict.fromkeys([*(finding.index for finding in found), *evidence.order]))
        columns = {
            "check": [screening.checks[j] for j in order],
            "term": [screening.departures[j].term for j in order],
            "statistic": screening.statistic[0, order],
            "df": screening.df[0, order].astype(int),
            "pvalue": screening.pvalues[0, order],
            "adjusted_pvalue": evidence.adjusted[order],
            "remedy": "",
            "delta_aic": np.nan,
        }
        self.table = pd.DataFrame(columns).assign(**each_misfit([ratios[j] for j in order]))
        return order

    @property
    def rejected(self) -> bool:
        return bool(self.pvalue <= LEVEL)

    @cached_property
    def band(self) -> Band | None:
        return self.fit.band

    @property
    def gap(self) -> Gap:
        return gap_of(self.band)

    @cached_property
    def panels(self) -> list[Panel]:
        leading = self.table["term"][self.table["adjusted_pvalue"] <= LEVEL]
        with np.errstate(all="ignore"):
            return panels(
                self._regression, [name for term in leading for name in (term, *term.split(":"))]
            )


def _remedies(trials: Sequence[remedies.Trial | None]) -> dict[str, list[Any]]:
    return {
        "remedy": [trial.fit.formula if trial else "" for trial in trials],
        "delta_aic": [-x.gain if x and x.comparable else np.nan for x in trials],
    }


def listed_option(option: str, given: Any) -> Sequence[Any]:
    if given is None:
        return []
    items = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if option == "against" and not all(isinstance(item, str) and item.strip() for item in items):
        raise FormulaError(f"against must be a column's name or a list of names, not {given!r}")
    return list(dict.fromkeys(items))
