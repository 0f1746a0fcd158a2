"""Showing a diagnosis."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, FormulaError, suggest
from gofreg.formatting import number, strict
from gofreg.inference.comparison.request import spelled_time
from gofreg.inference.diagnosis.diagnosed import Diagnosed
from gofreg.inference.diagnosis.validated import Validated
from gofreg.inference.misfit import Misfit
from gofreg.inference.readers import reader_of
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.sizes import sizes_in_words
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics.tolerances import TINY
from gofreg.output.documents.document import Picture
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation, facts_of
from gofreg.output.plots import captions, diagnosis, gaps
from gofreg.output.report.wording import p_is

_SHOWN = 12  # rows of a printout, and panels of a plot


class DiagnosisPresentation(Presentation):
    def __init__(self, found: Diagnosed) -> None:
        self.found = found

    @property
    def rejected(self) -> bool:
        return self.found.rejected

    @property
    def problem(self) -> Problem:
        return self.found.fit.problem

    def draw(self, term: str | None, ax: Any, kind: str | None) -> Any:
        found = self.found
        reader, problem = reader_of(found.fit), found.fit.problem
        if kind == "gap":
            curve = problem.sample.scheme.predicted(reader.curve)
            return gaps.draw({(0, found.fit.name): found.band}, curve, problem.response_name, ax)
        if not found.panels and isinstance(found, Validated):
            raise DataError("the new rows have no events, so there is nothing to draw")
        if not found.panels:
            return FitPresentation(found.fit).draw(reader.of_residuals, ax)
        chosen = found.panels
        for key, wanted in (("term", term), ("kind", kind)):
            known = dict.fromkeys(panel[key] for panel in chosen)
            if wanted is not None and wanted not in known:
                raise FormulaError(f"unknown {key} {wanted!r}; {suggest(str(wanted), known)}")
            chosen = [panel for panel in chosen if wanted in (None, panel[key])]
        return diagnosis.draw_all(chosen[:_SHOWN]) if ax is None else diagnosis.draw(chosen[0], ax)

    def gist(self) -> list[str]:
        return self.found.findings if self.rejected else []

    def to_dict(self) -> dict[str, Any]:
        found = {name: getattr(self.found, name) for name in self.found.SUMMARY}
        found |= {"misfit": vars(self.found.misfit), "gap": vars(self.found.gap)}
        found["rejected"], fit = self.rejected, FitPresentation(self.found.fit).to_dict()
        return strict({"format_version": FORMAT_VERSION, **found, "fit": fit})

    def pictures(self) -> list[Picture]:
        fit, panels = FitPresentation(self.found.fit), self.found.panels[: 2 * _SHOWN]
        own = [Picture(f"{p['title']}.", partial(diagnosis.draw, p)) for p in panels]
        reader, sample = reader_of(self.found.fit), self.found.fit.problem.sample
        gap = Picture(captions.caption("gap", sample), partial(self.draw, None, kind="gap"))
        residuals = Picture(
            captions.caption(reader.of_residuals, sample), partial(fit.draw, reader.of_residuals)
        )
        if isinstance(self.found, Validated):  # The fit's own pictures are of other rows.
            return [*own, gap]
        more = [] if own else [x for x in fit.pictures() if x.caption != residuals.caption]
        return [*own, gap, residuals, *more]

    def _of_new_rows(self) -> dict[str, str]:
        if not isinstance(found := self.found, Validated):
            return {}
        measured = found.fit.problem.sample.measured
        ratios = {
            "observed / expected": None if measured else found.observed_expected,
            "calibration slope": found.calibration_slope,
        }
        written = "{estimate:.2f} (95% interval {lower:.2f} to {upper:.2f})"
        facts = {"data": found.data, "log-likelihood": f"{found.loglik:.3f}"}
        facts |= {name: written.format_map(x) for name, x in ratios.items() if x}
        if found.concordance:
            facts["concordance"] = written.replace("2f", "3f").format_map(found.concordance)
        errors = [] if found.prediction_error is None else found.prediction_error.to_dict("records")
        for row in errors:
            scores = "Brier score {brier:.3f} ({null_brier:.3f} without a model), AUC {auc:.3f}"
            facts[f"at {spelled_time(row['time'])}"] = scores.format_map(row)
        if not np.isnan(found.drift_pvalue):
            facts["drift"] = f"{p_is(found.drift_pvalue)}, allowing for the error of the estimates"
        return facts

    def _verdict(self) -> str:
        level = f"at the {LEVEL:.0%} level"
        if self.rejected and isinstance(self.found, Validated):
            return (
                f"The model is rejected {level}: it is further from these rows than the error of "
                "its estimates explains."
            )
        if self.rejected:
            return f"The model is rejected {level}."
        if self.found.pvalue <= LEVEL:
            return (
                f"Taken as exact, the fit is rejected {level}. But its parameters haven't moved by "
                "more than chance, so there is no sign of drift."
            )
        return f"No check rejects the model {level}."

    def sheets(self) -> dict[str, pd.DataFrame]:
        errors = getattr(self.found, "prediction_error", None)
        more = {} if errors is None else {"Prediction error": errors}
        return super().sheets() | {"Checks": self.found.table} | more

    def printout(self) -> Printout:
        found = self.found
        pvalue = f"= {number(found.pvalue, 2)}" if found.pvalue > TINY else f"< {TINY}"
        if found.n_boot and found.pvalue <= 1.01 / (found.n_boot + 1):
            pvalue = f"<= {number(found.pvalue, 2)}"
        facts = facts_of(found.fit) | {
            "result": f"p {pvalue} for all {len(found.table)} checks together"
            if len(found.table) > 1
            else f"p {pvalue}"
        }
        measured = found.fit.problem.sample.measured
        if (size := str(found.misfit)) and not measured:
            facts["misfit"] = f"{size}, with a 90% interval"
        facts |= self._of_new_rows()
        if found.n_boot:
            facts["bootstrap"] = f"{found.n_boot:,} replicates, seed {found.seed}"
        size = sizes_in_words(found.fit, found.misfit, found.gap, self.rejected)
        verdict = f"{self._verdict()} {size}"
        table = found.table.drop(columns=["remedy", "delta_aic"]).head(_SHOWN)
        sizes = table[list(found.misfit.as_columns())]
        table = table.drop(columns=list(sizes))
        if not measured:
            table["misfit"] = [str(Misfit(*x)) for x in sizes.to_numpy()]
        table = table.assign(
            statistic=table["statistic"].map("{:.2f}".format),
            **{name: table[name].map("{:.2g}".format) for name in ("pvalue", "adjusted_pvalue")},
        )
        if len(found.table) > _SHOWN:
            verdict = f"These are the worst {_SHOWN} checks. {verdict}"
        title = (
            f"{'Validation' if isinstance(found, Validated) else 'Diagnosis'} of {found.fit.name}"
        )
        return Printout(title, facts, table, [verdict, *found.findings], found.warnings)
