"""One group's models: their rows of the table, and what they show in words."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gofreg.api.fit import Fit
from gofreg.api.result import LEVEL, Result
from gofreg.display.cell_table import largest_departure
from gofreg.display.printout import number
from gofreg.errors import listed


@dataclass
class Candidate:
    """One model's fit and tests, or the reasons that took their place."""

    name: str
    fit: Fit | None = None
    error: str | None = None
    results: dict[str, Result] = field(default_factory=dict)
    untested: dict[str, str] = field(default_factory=dict)
    median: float = np.nan
    restricted_mean: float = np.nan

    @property
    def rejections(self) -> dict[str, Result]:
        return {label: result for label, result in self.results.items() if result.pvalue <= LEVEL}

    @property
    def verdict(self) -> str:
        if not self.results:
            return "untested" if self.fit else "failed"
        return "rejected" if self.rejections else "not rejected"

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
        return [w for w in dict.fromkeys(found) if w not in self.fit._problem.observations.warnings]

    def objection(self) -> str:
        """Say which tests reject it, and where it fails."""
        tests = " and ".join(
            f"{label} (p = {number(r.pvalue, 2)})" for label, r in self.rejections.items()
        )
        tables = [result.cells for result in self.results.values() if len(result.cells)]
        where = f". It strays most {largest_departure(tables[0])}" if tables else ""
        return f"rejected by {tests}{where}"


@dataclass(frozen=True)
class Section:
    """The candidates for one group, or for all the data, in order of AIC."""

    group: Any
    candidates: list[Candidate]

    @property
    def fits(self) -> dict[str, Fit]:
        return {candidate.name: candidate.fit for candidate in self.candidates if candidate.fit}

    def rows(self, statistics: list[str]) -> list[dict[str, Any]]:
        aic, bic = (
            np.array([getattr(c.fit, name, np.nan) for c in self.candidates])
            for name in ("aic", "bic")
        )
        delta_aic, delta_bic = aic - np.fmin.reduce(aic), bic - np.fmin.reduce(bic)
        weights = np.exp(-delta_aic / 2) / max(np.nansum(np.exp(-delta_aic / 2)), 1)
        rows = []
        for i, c in enumerate(self.candidates):
            params = c.fit.params if c.fit else {}
            row = {
                "model": c.name,
                "n_params": len(params) if c.fit else None,
                "parameters": ", ".join(f"{k} = {number(v)}" for k, v in params.items()),
                "loglik": c.fit.loglik if c.fit else np.nan,
                "aic": aic[i],
                "bic": bic[i],
                "delta_aic": delta_aic[i],
                "delta_bic": delta_bic[i],
                "akaike_weight": weights[i],
            }
            for label in statistics:
                result = c.results.get(label)
                row |= {
                    f"{label}_{part}": getattr(result, part, np.nan)
                    for part in ("statistic", "df", "pvalue")
                }
                row[f"{label}_method"] = result.pvalue_method if result else ""
            error = c.error or ""
            row |= {"median": c.median, "restricted_mean": c.restricted_mean, "verdict": c.verdict}
            rows.append(row | {"warnings": "; ".join(c.warnings), "error": error})
        return rows

    def headline(self) -> str:
        """Say which model ranks first, and whether it fits."""
        best = self.candidates[0]
        if best.fit is None:
            return "No model could be fitted."
        standing = [c for c in self.candidates if c.verdict == "not rejected"]
        first = f"{best.name} ranks first by AIC"
        bound = " Its estimate is at a bound." * bool(best.fit.at_bound)
        if best.verdict == "untested":
            return f"{first}, but it could not be tested.{bound}"
        if best.rejections:
            rest = (
                f"The best model that no test rejects is {standing[0].name}."
                if standing
                else "No model tested here fits these data."
            )
            return (
                f"{first}, but even this best model doesn't fit: "
                f"it is {best.objection()}.{bound} {rest}"
            )
        close = [c.name for c in standing[1:] if c.fit and c.fit.aic - best.fit.aic < 2]
        rivals = f" The data support {listed(close)} about as well: within 2 of AIC, not rejected."
        rivals = rivals if close else ""
        return f"{first}, and no test rejects it at the {LEVEL:.0%} level.{bound}{rivals}"

    def details(self) -> list[str]:
        """Say which other models are rejected and where, and which failed."""
        rejected = [f"{c.name} is {c.objection()}." for c in self.candidates[1:] if c.rejections]
        return rejected + [
            f"{c.name} could not be fitted: {c.error}." for c in self.candidates if c.error
        ]

    def cautions(self) -> list[str]:
        """Give each warning once, with the models that it concerns."""
        models: dict[str, list[str]] = {}
        for candidate in self.candidates:
            for warning in candidate.warnings:
                models.setdefault(warning, []).append(candidate.name)
        everyone = len(self.fits)
        return [
            f"{'every model' if len(m) == everyone > 1 else listed(m, 20)}: {w}"
            for w, m in models.items()
        ]
