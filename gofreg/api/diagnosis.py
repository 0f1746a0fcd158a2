"""The outcome of checking a regression."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.checks import DEFAULT
from gofreg.core import Estimate
from gofreg.diagnosis import findings, pictures
from gofreg.diagnosis.covariates import widened
from gofreg.diagnosis.evidence import weigh
from gofreg.diagnosis.panels import Panel, panels
from gofreg.display.document import Picture
from gofreg.display.printout import FORMAT_VERSION, Printable, Printout, number, strict
from gofreg.errors import DataError, FormulaError, suggest
from gofreg.fitting.maximum_likelihood import maximum_likelihood
from gofreg.formula.problem import Problem
from gofreg.registry import registry
from gofreg.resampling.options import LEVEL, PValueOptions
from gofreg.saved import migration
from gofreg.saved.state import Saved, State, public

_SHOWN = 12  # rows of a printout, and panels of a plot


class Diagnosis(Printable, Saved):
    """The directed checks of a model, as `gofreg.diagnose` returns them.

    Attributes
    ----------
    pvalue
        One for all the checks together.
    table
        A row for each check, worst first: `check`, `term`, `statistic`, `df`, `pvalue`,
        `adjusted_pvalue`, a `remedy` as a whole formula, and its `delta_aic` if it was fitted.
    findings
        What is wrong and how to mend it, in sentences.
    pvalue_method, n_boot, seed
        "asymptotic" or "bootstrap", and for the latter the replicates drawn and the seed.
    fit, warnings
        What was checked, and what needs attention.
    """

    def __init__(self, fit: Any, against: Any, checks: Any, options: PValueOptions) -> None:
        problem: Problem = fit._problem
        estimate: Estimate = fit._estimate
        if fit.estimator != "mle":
            with np.errstate(all="ignore"):
                estimate = maximum_likelihood(problem.model, problem.sample)
        more = [registry().create("check", check) for check in _listed("checks", checks)]
        chosen = {check.name: check for check in [*(cls() for cls in DEFAULT), *more]}
        problem, omitted = widened(problem, _listed("against", against))
        evidence = weigh(problem, estimate, list(chosen.values()), options, omitted)
        if not evidence.order:
            raise DataError(f"{fit.model} fits these data exactly, so there is nothing to check")
        screening, drawn = evidence.screening, evidence.drawn
        self.fit, self.pvalue, self._regression = fit, evidence.pvalue, screening.regression
        self.pvalue_method = "bootstrap" if drawn else "asymptotic"
        self.n_boot = drawn.drawn if drawn else None
        self.seed = options.seed if drawn else None

        aic = (
            fit.aic
            if fit.estimator == "mle"
            else 2 * (problem.model.size - estimate.optimum.value[0])
        )
        with np.errstate(all="ignore"):
            found = findings.found_by(evidence)
        self.findings, trials = findings.explain(problem, evidence, found, aic)
        order = list(dict.fromkeys([*(finding.index for finding in found), *evidence.order]))
        departures = [screening.departures[j] for j in order]
        tried = [trials.get(j) for j in order]
        self.table = pd.DataFrame(
            {
                "check": [screening.checks[j] for j in order],
                "term": [departure.term for departure in departures],
                "statistic": screening.statistic[0, order],
                "df": screening.df[0, order].astype(int),
                "pvalue": screening.pvalues[0, order],
                "adjusted_pvalue": evidence.adjusted[order],
                "remedy": [
                    trial.formula if trial else next(findings.formulas_for(problem, d), "")
                    for trial, d in zip(tried, departures, strict=True)
                ],
                "delta_aic": [t.aic - aic if t and t.aic is not None else np.nan for t in tried],
            }
        )
        tested = set(self.table["term"][self.table["check"] == "omitted"])
        self.warnings = [*fit.warnings, *evidence.skipped, *evidence.warnings]
        self.warnings += [
            f"the model already contains {x.name}" for x in omitted if x.name not in tested
        ]

    @cached_property
    def _panels(self) -> list[Panel]:
        leading = self.table["term"][self.table["adjusted_pvalue"] <= LEVEL]
        with np.errstate(all="ignore"):
            return panels(
                self._regression, [name for term in leading for name in (term, *term.split(":"))]
            )

    def plot(self, term: str | None = None, ax: Any = None, *, kind: str | None = None) -> Any:
        """Draw each covariate's smoothed residual, and each effect's course over time.

        `term` chooses one covariate, and `kind` "residual" or "course". Without `ax` the first
        twelve panels fill a new figure, and an array of its axes is returned. Without
        covariates this draws the fit's Cox-Snell residuals.
        """
        if not self._panels:
            return self.fit.plot("cox_snell", ax)
        chosen = self._panels
        for key, wanted in (("term", term), ("kind", kind)):
            known = dict.fromkeys(panel[key] for panel in chosen)
            if wanted is not None and wanted not in known:
                raise FormulaError(f"unknown {key} {wanted!r}; {suggest(str(wanted), known)}")
            chosen = [panel for panel in chosen if wanted in (None, panel[key])]
        return pictures.draw_all(chosen[:_SHOWN]) if ax is None else pictures.draw(chosen[0], ax)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as strict JSON."""
        return strict({"format_version": FORMAT_VERSION, **public(self), "fit": self.fit.to_dict()})

    def _pictures(self) -> list[Picture]:
        found = [
            Picture(f"{p['title']}.", partial(pictures.draw, p)) for p in self._panels[: 2 * _SHOWN]
        ]
        return found or super()._pictures()

    def _printout(self) -> Printout:
        pvalue = f"= {number(self.pvalue, 2)}" if self.pvalue > 1e-300 else "< 1e-300"
        if self.n_boot and self.pvalue <= 1.01 / (self.n_boot + 1):
            pvalue = f"<= {number(self.pvalue, 2)}"
        facts = self.fit._facts() | {
            "result": f"p {pvalue} for all {len(self.table)} checks together"
        }
        if self.n_boot:
            facts["bootstrap"] = f"{self.n_boot:,} replicates, seed {self.seed}"
        verdict = (
            f"The model is rejected at the {LEVEL:.0%} level."
            if self.pvalue <= LEVEL
            else f"No check rejects the model at the {LEVEL:.0%} level. That doesn't show that it "
            "is right: a small sample can hide a poor fit."
        )
        table = self.table.drop(columns=["remedy", "delta_aic"]).head(_SHOWN)
        table = table.assign(
            statistic=table["statistic"].map("{:.2f}".format),
            **{name: table[name].map("{:.2g}".format) for name in ("pvalue", "adjusted_pvalue")},
        )
        if len(self.table) > _SHOWN:
            verdict = f"These are the worst {_SHOWN} checks. {verdict}"
        title = f"Diagnosis of {self.fit.model}"
        return Printout(title, facts, table, [verdict, *self.findings], self.warnings)

    def _state(self) -> State:
        return {"attributes": public(self), "panels": self._panels}

    def __setstate__(self, state: State) -> None:
        state = migration.current("Diagnosis", state)
        vars(self).update(state["attributes"], _panels=state["panels"])


def _listed(option: str, given: Any) -> Sequence[Any]:
    items = (
        []
        if given is None
        else [given]
        if isinstance(given, str) or not np.iterable(given)
        else list(given)
    )
    if option == "against" and not all(isinstance(item, str) and item.strip() for item in items):
        raise FormulaError(f"against must be a column's name or a list of names, not {given!r}")
    return list(dict.fromkeys(items))
