"""What the shell shows of a fit, where Python would call one of its methods."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import pandas as pd

from gofreg.api.causes import CompetingFit
from gofreg.api.fit import Fit
from gofreg.api.outcome import inner
from gofreg.errors import FormulaError
from gofreg.formatting import strict
from gofreg.inference import prediction_frames, readers
from gofreg.inference.causes.estimates import ALL
from gofreg.inference.causes.fitted import FittedCauses
from gofreg.inference.comparison.request import Request
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates, export
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inputs.formula.problem import Problem
from gofreg.output import causes
from gofreg.output.documents.document import Picture
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation, facts_of, what_it_predicts
from gofreg.output.plots import captions, figures
from gofreg.output.plots.groups import Group
from gofreg.output.report import life_data

_LIVES = [0.01, 0.1, 0.5]
_DRAWN_CONDITIONS = 3


@dataclass(frozen=True)
class View(Presentation):
    """A fit with a printout, JSON and figures of the command's choosing."""

    fit: Fitted
    shown: Printout
    json: dict[str, Any]
    figures: list[Picture]

    @property
    def problem(self) -> Problem:
        return self.fit.problem

    def to_dict(self) -> dict[str, Any]:
        return strict(self.json)

    def printout(self) -> Printout:
        return self.shown

    def pictures(self) -> list[Picture]:
        return self.figures

    def sheets(self) -> dict[str, pd.DataFrame]:
        if isinstance(self.fit, FittedCauses):
            return super().sheets() | causes.CausesPresentation(self.fit).coefficients()
        return export.added_to(super().sheets(), self.fit.coefficients)


def estimates(
    fit: Fit | CompetingFit, draws: int | None, seed: int | None, **bounds: Any
) -> Presentation:
    """The parameters with these bounds, or else draws of them."""
    if isinstance(fit, CompetingFit):
        if draws is not None:
            raise FormulaError(
                'draws= is for one cause at a time; name it as the event, as in cause == "a"'
            )
        return causes.CausesPresentation(inner(fit), Confidence.of(**bounds))
    plain = FitPresentation(inner(fit), Confidence.of(**bounds))
    if draws is None:
        return plain
    table, shown = fit.draws(draws, seed), plain.printout()
    said = [f"These are {draws:,} draws of the parameters, with seed {table.attrs['seed']}."]
    facts = {name: fact for name, fact in shown.facts.items() if name != "bounds"}
    shown = replace(shown, facts=facts, table=table, sentences=said, index=False)
    json = plain.to_dict() | {"draws": table, "seed": table.attrs["seed"]}
    return View(inner(fit), shown, json, plain.pictures())


def predictions(
    fit: Fit | CompetingFit,
    kinds: list[str] | None,
    times: Any,
    p: Any,
    newdata: Any,
    **options: Any,
) -> View:
    """Predictions for new data, or for each distinct row, or with `by` contrasts."""
    by, ratio, reference = (options.pop(name) for name in ("by", "ratio", "reference"))
    original, asked = inner(cast(Fit, fit)), options["method"]
    average = options.pop("average")
    draws, fitted = options.pop("draws"), original.as_net(options["net"])
    seed = prediction_frames.seed_for(draws, options.pop("seed"))
    shares = ["incidence", "survival"] if isinstance(fitted, FittedCauses) else ["survival"]
    shares = ["cdf"] if fitted.problem.sample.measured else shares
    shares = ["repairs"] if fitted.problem.formula.response.minimal else shares
    kinds = kinds or [*(shares if times else ()), *(("quantile", "mean") if p or not times else ())]
    if by is None and (ratio or reference is not None):
        raise FormulaError("ratio= and reference= compare the levels of a column; name it with by=")
    if by is not None and (newdata is not None or asked == "profile"):
        what = "profile bounds" if newdata is None else "new rows"
        raise FormulaError(f"by= averages over the fitted rows, and has no {what}")
    if by is not None and average:
        raise FormulaError("by= averages over the rows already, so it takes no average=")
    if newdata is None and fitted.columns.shape[1]:
        fitted.with_rows("a prediction without newdata= or at=")
    if by is not None and draws is not None:
        raise FormulaError("by= takes no draws=; give each level with at=, and subtract")
    for name, given, used in (
        ("times", times, {*kinds} - {"mean", "sd", "quantile"}),
        ("p", p, "quantile" in kinds),
    ):
        if given and not used:
            raise FormulaError(f"{name}= has no use for the {' or '.join(kinds)}")
    own = fitted.columns
    if isinstance(newdata, dict):
        covariates.require_known(newdata, list(original.columns))
    rows = None if newdata is None else original.new_table(newdata)
    tables = []
    for kind in kinds:
        at = {"mean": None, "sd": None, "quantile": p or _LIVES}.get(kind, times)
        if by is not None:
            table = fit.contrast(kind, at, by=by, ratio=ratio, reference=reference, **options)
        else:
            distinct = rows is None and own.shape[1] and not average
            new = own.drop_duplicates().sort_values(list(own)) if distinct else rows
            drawing = {"draws": draws, "seed": seed, "average": average}
            table = fit.predict(kind, at, new, covariates=True, **drawing, **options)
        if isinstance(fitted, FittedCauses) and kind != "incidence":
            table = causes.stacked({ALL: table})
        table.insert(list(table).index("estimate") - (kind not in ("mean", "sd")), "quantity", kind)
        tables.append(table)
    method = " or ".join(dict.fromkeys(table.attrs.get("method", "wald") for table in tables))
    confidence = Confidence(options["level"], options["side"], method)
    table = pd.concat(tables, ignore_index=True)
    last = [name for name in (*prediction_frames.ENDS, "net") if name in table]
    table = table[[*table.columns.drop(last), *last]]
    how = {"draws": f"{draws:,}, with seed {seed}"} if draws else {"bounds": str(confidence)}
    if isinstance(fitted, FittedCauses):
        facts, said = causes.facts_of(fitted), list(filter(None, [fitted.assumption]))
    else:
        facts, said = facts_of(fitted) | what_it_predicts(fitted), []
        if "quantile" in kinds and (
            shape := life_data.estimates(fitted, replace(confidence, method=asked))
        ):
            facts["estimate"] = shape
    facts |= how
    if options["given"] is not None:
        facts["among"] = f"those who outlast {options['given']:g}"
    if by is not None:
        facts["contrast"] = f"each level's value {'over' if ratio else 'less'} the reference's"
    scheme = fitted.problem.sample.scheme
    title = f"{scheme.predicted('Predictions' if by is None else 'Contrasts')} from {fitted.name}"
    json = {"format_version": FORMAT_VERSION, "predictions": table, **vars(confidence)}
    json |= {"given": options["given"], "net": scheme.predicts == "net", "fit": fit.to_dict()}
    json |= {"seed": seed} if draws else {}
    shown = Printout(title, facts, table, said, fit.warnings)
    latest = max((t for t in times or () if t < float("inf")), default=0)
    if isinstance(fitted, FittedCauses):
        confidence = replace(confidence, method=asked)
        request = Request(latest or None, **vars(confidence))
        pictures = causes.CausesPresentation(fitted, confidence, request, not times).pictures()
    else:  # Lives go with probability paper, and survival with its curve.
        drawn = (
            ["survival", *(["probability"] if p else [])] if times else ["probability", "survival"]
        )
        pictures = _pictures(fitted, drawn, newdata, latest, replace(confidence, method=asked))
    return View(fitted, shown, json, pictures)


def _pictures(
    fit: Fitted, kinds: list[str], newdata: Any, latest: float, confidence: Confidence
) -> list[Picture]:
    """The fit against its data, with the conditions of use."""
    if fit.loaded or readers.reader_of(fit) is not readers.LIFETIMES:
        return FitPresentation(fit).pictures()

    def draw(kind: str, ax: Any) -> Any:
        label = (0, fit.name)
        scene = figures.scene_of({label: fit})
        uses = prediction_frames.conditions(fit, newdata) if isinstance(newdata, dict) else {}
        groups = [Group(name, None, {label: average}) for name, average in uses.items()]
        groups = [*scene.groups, *groups[:_DRAWN_CONDITIONS]]
        horizon = latest if latest > scene.last else None
        return figures.on_page(
            kind, replace(scene, groups=groups, horizon=horizon, confidence=confidence), ax
        )

    sample = fit.problem.sample
    return [Picture(captions.caption(x, sample, confidence), partial(draw, x)) for x in kinds]
