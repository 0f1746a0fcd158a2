"""One group's models, with their verdicts and their rows of the table."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gofreg.errors import GofregError, listed
from gofreg.formatting import number
from gofreg.inference.choice import Choice
from gofreg.inference.comparison.verdict import Verdict, shares
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Gap
from gofreg.inference.misfit import Misfit, Ratio
from gofreg.inference.outliers import FEW, Outliers
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.pvalue_warnings import rounding_note
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.tested import Tested


@dataclass
class Candidate:
    """One model's fit and tests, or the reasons that took their place."""

    name: str
    fit: Fitted | None = None
    error: str | None = None
    results: dict[str, Tested] = field(default_factory=dict)
    untested: dict[str, str] = field(default_factory=dict)
    pvalue: float = np.nan
    #: Whether that is only as large as it is for want of more replicates.
    at_floor: bool = False
    #: What is wrong, if outliers or the checks of its covariates alone reject it.
    fault: str | None = None
    #: The likelihood ratios of those checks. One that was saved without them has None.
    ratios: list[tuple[float, ...]] | None = None
    #: Whether another seed might well give the other verdict.
    unsettled: bool = False

    @classmethod
    def judged(cls, name: str, fit: Fitted, verdict: Verdict, default: bool) -> "Candidate":
        results, share = verdict.results, shares(verdict.results, default)
        weighed = [label for label in results if share[label]]
        deciding = sorted(weighed, key=lambda label: results[label].pvalue / share[label])[:1]
        floor = not verdict.fault and any(is_floor(results[label]) for label in deciding)
        checked = verdict.fault, [tuple(ratio) for ratio in verdict.ratios], verdict.unsettled
        return cls(name, fit, None, results, verdict.untested, verdict.pvalue, floor, *checked)

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Candidate":
        """One that was saved without a p-value of its own was judged by its tests' least."""
        least = min((result.pvalue for result in state["results"].values()), default=np.nan)
        known = {name: state[name] for name in cls.__dataclass_fields__ if name in state}
        return cls(**{"pvalue": least, **known})

    @property
    def verdict(self) -> str:
        if np.isnan(self.pvalue):
            return "untested" if self.fit else "failed"
        return "rejected" if self.pvalue <= LEVEL else "not rejected"

    @property
    def misfit(self) -> Misfit:
        """The larger of the shape's and the covariates'."""
        if not (self.fit and self.results) or (
            self.ratios is None and self.fit.problem.model.columns
        ):
            return Misfit()
        shape = self.results.get("likelihood_ratio") or next(iter(self.results.values()))
        return Misfit.of([*filter(None, [shape.ratio]), *(Ratio(*x) for x in self.ratios or ())])

    @property
    def gap(self) -> Gap:
        return self.fit.gap if self.fit else Gap()

    @property
    def rounding_notes(self) -> list[str]:
        """What it says of rounding that the formula doesn't declare."""
        found = ((x.rounding, x.fit.problem.formula.response) for x in self.results.values())
        return [rounding_note(rounding, response) for rounding, response in found if rounding]

    @property
    def warnings(self) -> list[str]:
        """Its own, without those about the data, which all the models share."""
        if self.fit is None:
            return []
        found = [
            *self.fit.warnings,
            *(w for result in self.results.values() for w in result.warnings),
        ]
        found += [f"{label} could not be run: {error}" for label, error in self.untested.items()]
        if self.unsettled:
            found.append(
                "the verdict lies within the Monte Carlo error of a short bootstrap; "
                'pvalue="bootstrap" runs a full one'
            )
        shared = self.rounding_notes + self.fit.problem.observations.warnings
        return [w for w in dict.fromkeys(found) if w not in shared]

    def summary(self, kind: str, at: float | None) -> float:
        """A quantity of its curve averaged over the rows, or NaN if there is none."""
        if self.fit and self.fit.estimate.model.accumulates:
            return np.nan
        try:
            if self.fit is None or at is None:
                return np.nan
            self.fit.average.require_ages(quantity := Quantity(kind, np.array([at])))
            return self.fit.average.of_quantity(quantity).item()
        except GofregError:
            return np.nan


def is_floor(result: Tested) -> bool:
    """Whether no replicate of a bootstrap was as extreme as the data."""
    return bool(
        result.n_boot and result.pvalue * (1 + result.n_boot - (result.n_failed or 0)) < 1.5
    )


@dataclass(frozen=True)
class Section:
    """The candidates for one group, or for all the data, in order of AIC.

    If it is `searched`, its one model came from a search, which has compared any arms already.
    """

    group: Any
    candidates: list[Candidate]
    searched: bool = False

    @cached_property
    def fits(self) -> dict[str, Fitted]:
        return {candidate.name: candidate.fit for candidate in self.candidates if candidate.fit}

    @property
    def standing(self) -> list[str]:
        """The models that aren't rejected."""
        return [c.name for c in self.candidates if c.fit and c.verdict != "rejected"]

    def mark_as_chosen(self) -> None:
        """Let each fit know the other models that aren't rejected."""
        standing = {self.fits[name].formula: self.fits[name] for name in self.standing}
        for fit in self.fits.values():
            fit.choice = Choice([text for text in standing if text != fit.formula], standing.get)

    @property
    def accumulates(self) -> bool:
        """Whether a model's curves depend on the path that a subject's covariates take."""
        return any(fit.estimate.model.accumulates for fit in self.fits.values())

    @property
    def has_paths(self) -> bool:
        """Whether a model has covariates that change within a history."""
        return any(fit.problem.sample.has_paths for fit in self.fits.values())

    @property
    def leader(self) -> Candidate:
        """The model to use: the first that isn't rejected and has a maximum, as far as any does."""
        standing = ["not rejected", "untested", "rejected", "failed"]
        return min(
            self.candidates,
            key=lambda c: (standing.index(c.verdict), not (c.fit and c.fit.converged)),
        )

    @property
    def all_rejected(self) -> bool:
        return self.leader.verdict == "rejected"

    def slips(self) -> str | None:
        """Name a few rows that most models can't hold. A heavy tail may have led only for those."""
        fits = [c.fit for c in self.candidates if c.fit and c.fault and c.verdict == "rejected"]
        if self.leader.fault or 2 * len(fits) < len(self.fits):
            return None
        few = [(x, fit) for fit in fits if 0 < (x := Outliers.of(fit.estimate)).rows.size <= FEW]
        return few[0][0].in_words(few[0][1].problem) if 2 * len(few) >= len(self.fits) else None

    def ranking(self) -> list[dict[str, float]]:
        aic, bic = (
            np.array([getattr(c.fit, name, np.nan) for c in self.candidates])
            for name in ("aic", "bic")
        )
        delta_aic, delta_bic = aic - np.fmin.reduce(aic), bic - np.fmin.reduce(bic)
        weights = np.exp(-delta_aic / 2) / max(np.nansum(np.exp(-delta_aic / 2)), 1)
        names = ("aic", "bic", "delta_aic", "delta_bic", "akaike_weight")
        rows = zip(aic, bic, delta_aic, delta_bic, weights, strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def rows(self, statistics: list[str], horizon: float | None) -> list[dict[str, Any]]:
        rows = []
        for c, ranking in zip(self.candidates, self.ranking(), strict=True):
            params = c.fit.params if c.fit else {}
            row = {
                "model": c.name,
                "n_params": len(params) if c.fit else None,
                "parameters": ", ".join(f"{k} = {number(v)}" for k, v in params.items()),
                "loglik": c.fit.loglik if c.fit else np.nan,
                **ranking,
            }
            for label in statistics:
                result = c.results.get(label)
                row |= {
                    f"{label}_{part}": getattr(result, part, np.nan)
                    for part in ("statistic", "df", "pvalue")
                }
                row[f"{label}_method"] = result.pvalue_method if result else ""
            row |= {
                "median": c.summary("quantile", None if horizon is None else 0.5),
                "restricted_mean": c.summary("restricted_mean", horizon),
                "verdict": c.verdict,
                "warnings": "; ".join(c.warnings),
                "error": c.error or "",
                "pvalue": c.pvalue,
                "effects": c.fit.effects if c.fit else "",
                "net": any(
                    fit.problem.sample.scheme.predicts == "net" for fit in self.fits.values()
                ),
            }
            rows.append(row | c.misfit.as_columns() | c.gap.as_columns())
        return rows

    def cautions(self, usable_only: bool = False) -> list[str]:
        """Give each warning once, with the models that it concerns. The leader's come first.

        A model isn't usable if it is rejected or has no maximum, as the ranking shows.
        """
        models: dict[str, list[str]] = {warning: [] for warning in self.leader.warnings}
        for candidate in self.candidates:
            usable = candidate.verdict != "rejected" and candidate.fit and candidate.fit.converged
            for warning in (
                candidate.warnings if usable or not usable_only or candidate is self.leader else ()
            ):
                models.setdefault(warning, []).append(candidate.name)
        everyone = len(self.fits)
        return [
            f"{'every model' if len(m) == everyone > 1 else listed(m, 20)}: {w}"
            for w, m in models.items()
        ]
