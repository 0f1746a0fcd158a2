"""Showing a fit."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from gofreg.core import choose
from gofreg.engine.model.population import FRAILTY, kendalls_tau
from gofreg.formatting import strict
from gofreg.inference import portable, readers
from gofreg.inference.diagnosis.covariates import covariates_of
from gofreg.inference.diagnosis.panels import against_covariate
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates, export
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inputs.formula.problem import Problem
from gofreg.output import ratios
from gofreg.output.documents.document import Document, Picture
from gofreg.output.documents.presentation import FORMAT_VERSION, MEANINGS, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.plots import captions, diagnosis, figures

_PANELS = 12  # of residuals against a covariate, on a page


@dataclass(frozen=True)
class FitPresentation(Presentation):
    """`confidence` sets the bounds of the table and of the probability paper."""

    fit: Fitted
    confidence: Confidence = field(default_factory=Confidence)

    @property
    def problem(self) -> Problem:
        return self.fit.problem

    def printout(self) -> Printout:
        fit = self.fit
        confidence = self.confidence.own
        quality = f"log-likelihood = {fit.loglik:.3f}, AIC = {fit.aic:.2f}, BIC = {fit.bic:.2f}"
        facts = facts_of(fit) | what_it_predicts(fit) | {"fit": quality}
        summary = fit.summary(confidence)
        if len(fit.params):
            facts["bounds"] = str(replace(confidence, method=summary.attrs["method"]))
        if FRAILTY in summary.index:
            tau, lower, upper = map(
                kendalls_tau, summary.loc[FRAILTY, ["estimate", "lower", "upper"]]
            )
            facts["Kendall's tau"] = (
                f"{tau:.3f} ({lower:.3f} to {upper:.3f}) between two times of a unit"
            )
        title = f"Fit of {fit.name} by {fit.estimator}"
        return Printout(title, facts, summary, [], fit.warnings, index=True)

    def to_dict(self) -> dict[str, Any]:
        fit, found = self.fit, {name: getattr(self.fit, name) for name in Fitted.SUMMARY}
        found |= {
            "params": fit.params,
            "se": fit.coefficients.se(),
            "vcov": fit.coefficients.vcov().to_dict(),
            "conf_int": fit.intervals(self.confidence.own).to_dict("index"),
            "kendalls_tau": kendalls_tau(fit.params[FRAILTY]) if FRAILTY in fit.params else None,
            "notes": fit.problem.observations.notes,
        }
        found = strict({"format_version": FORMAT_VERSION, **found})
        return found | {"portable": portable.packed(fit)}

    def draw(
        self,
        kind: str | None,
        ax: Any,
        horizon: float | None = None,
        confidence: Confidence | None = None,
        term: str | None = None,
    ) -> Any:
        confidence = confidence or self.confidence
        self.fit.with_rows("a plot")
        if term is not None or (
            kind == "hazard_ratio" and covariates.time_varying(self.fit.problem)
        ):
            kind = choose("plot with term=", kind, ["hazard_ratio"])
            scene = figures.course_of_effect(self.fit, term)
            return figures.show(kind, replace(scene, horizon=horizon, confidence=confidence), ax)
        fits = {(0, self.fit.name): self.fit}
        return figures.draw(kind, fits, ax, horizon=horizon, confidence=confidence)

    def pictures(self) -> list[Picture]:
        fit = self.fit
        if fit.loaded:
            return []
        usual = [
            Picture(
                captions.caption(kind, fit.problem.sample, self.confidence),
                partial(self._on_page, kind),
            )
            for kind in readers.pictures_of(fit, readers.reader_of(fit).of_fit)
        ]
        if "residuals" not in readers.pictures_of(fit, readers.reader_of(fit).of_fit):
            return [*self.time_varying().values(), *usual]
        panels = [against_covariate(x, fit.estimate) for x in covariates_of(fit.problem)[:_PANELS]]
        return [*usual, *(Picture(f"{x['title']}.", partial(diagnosis.draw, x)) for x in panels)]

    def time_varying(self) -> dict[str, Picture]:
        """The hazard ratio over time of each column in a tvc term."""
        caption = "The hazard ratio of {} over time in a typical row, with a pointwise band."
        return {
            name: Picture(caption.format(name), partial(self.draw, "hazard_ratio", term=name))
            for name in covariates.time_varying(self.fit.problem)
        }

    def _on_page(self, kind: str, ax: Any) -> Any:
        if kind not in figures.OVER_TIME or self.fit.problem.sample.dimension > 1:
            return self.draw(kind, ax)
        confidence = self.confidence
        scene = figures.scene_of({(0, self.fit.name): self.fit})
        return figures.on_page(kind, replace(scene, confidence=confidence), ax)

    def document(self) -> Document:
        more = [] if self.fit.loaded else ratios.blocks(self.fit, self.confidence.level)
        return self.printout().document(self.pictures(), False, more)

    def sheets(self) -> dict[str, pd.DataFrame]:
        return export.added_to(super().sheets(), self.fit.coefficients)


def what_it_predicts(fit: Fitted) -> dict[str, str]:
    """With a background hazard, a fact on whether the predictions count it."""
    kind = fit.problem.sample.scheme.predicts
    return {"predicts": f"{kind} survival, which is {MEANINGS[kind]}"} if kind else {}


def facts_of(fit: Fitted) -> dict[str, str]:
    sample = fit.problem.sample
    facts = {"model": fit.formula, "data": fit.problem.described}
    facts |= {"effects": fit.effects} if sample.design else {}
    return facts | readers.remarks_on(fit)
