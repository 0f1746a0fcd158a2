"""What the shell shows of a fit, where Python would call one of its methods."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from gofreg.api.fit import Fit
from gofreg.display.document import Picture
from gofreg.display.printout import FORMAT_VERSION, NET_MEANING, Printable, Printout, strict
from gofreg.errors import FormulaError
from gofreg.formula.newdata import new_table
from gofreg.plots import figures
from gofreg.plots.groups import Group
from gofreg.prediction import covariates, export, frames
from gofreg.prediction.intervals import Confidence

_LIVES = [0.01, 0.1, 0.5]
_DRAWN_CONDITIONS = 3


@dataclass(frozen=True, repr=False)
class View(Printable):
    """A fit with a printout, JSON and figures of the command's choosing."""

    fit: Fit
    shown: Printout
    json: dict[str, Any]
    pictures: list[Picture]

    def to_dict(self) -> dict[str, Any]:
        return strict(self.json)

    def _printout(self) -> Printout:
        return self.shown

    def _pictures(self) -> list[Picture]:
        return self.pictures

    def _sheets(self) -> dict[str, pd.DataFrame]:
        return export.added_to(super()._sheets(), self.fit._coefficients)


def estimates(fit: Fit, draws: int | None, seed: int | None, **bounds: Any) -> View:
    """The parameters with these bounds, or else draws of them."""
    confidence = fit._confidence(**bounds)
    shown, json = fit._printout(confidence), fit.to_dict()
    assert shown.table is not None
    json["conf_int"] = shown.table[["lower", "upper"]].to_dict("index")
    if draws is not None:
        table = fit.draws(draws, seed)
        said = [f"These are {draws:,} draws of the parameters, with seed {table.attrs['seed']}."]
        facts = {name: fact for name, fact in shown.facts.items() if name != "bounds"}
        shown = replace(shown, facts=facts, table=table, sentences=said, index=False)
        json |= {"draws": table, "seed": table.attrs["seed"]}
    return View(fit, shown, json, fit._pictures(confidence))


def predictions(
    fit: Fit, kinds: list[str] | None, times: Any, p: Any, newdata: Any, **options: Any
) -> View:
    """Predictions for new data, or for each distinct row, or with `by` contrasts."""
    by, ratio, reference = (options.pop(name) for name in ("by", "ratio", "reference"))
    kinds = kinds or ["survival"] * bool(times) + ["quantile", "mean"] * bool(p or not times)
    if by is None and (ratio or reference is not None):
        raise FormulaError("ratio= and reference= compare the levels of a column; name it with by=")
    if by is not None and (newdata is not None or options.pop("method") == "profile"):
        raise FormulaError("by= averages over the fitted rows, and has only Wald's bounds")
    for name, given, used in (
        ("times", times, {*kinds} - {"mean", "quantile"}),
        ("p", p, "quantile" in kinds),
    ):
        if given and not used:
            raise FormulaError(f"{name}= has no use for the {' or '.join(kinds)}")
    own = covariates.columns(fit._problem)
    if isinstance(newdata, dict):
        covariates.require_known(newdata, list(own))
    rows = None if newdata is None else new_table(fit._problem, newdata)
    tables = []
    for kind in kinds:
        at = {"mean": None, "quantile": p or _LIVES}.get(kind, times)
        if by is not None:
            table = fit.contrast(kind, at, by=by, ratio=ratio, reference=reference, **options)
        else:
            new = (
                own.drop_duplicates().sort_values(list(own))
                if rows is None and own.shape[1]
                else rows
            )
            table = fit.predict(kind, at, new, covariates=True, **options)
        table.insert(table.shape[1] - 3 - (kind != "mean"), "quantity", kind)
        tables.append(table)
    confidence = Confidence(options["level"], options["side"], table.attrs.get("method", "wald"))
    table = pd.concat(tables, ignore_index=True)
    table = table[[*table.columns.drop(list(frames.ENDS)), *frames.ENDS]]
    facts = fit._facts() | {"bounds": str(confidence)}
    if options["given"] is not None:
        facts["among"] = f"those who outlast {options['given']:g}"
    if by is not None:
        facts["contrast"] = f"each level's value {'over' if ratio else 'less'} the reference's"
    scheme = fit._problem.sample.scheme
    title = f"{scheme.named('Predictions' if by is None else 'Contrasts')} from {fit.model}"
    if scheme.net:
        facts["net"] = NET_MEANING
    json = {"format_version": FORMAT_VERSION, "predictions": table, **vars(confidence)}
    json |= {"given": options["given"], "net": scheme.net, "fit": fit.to_dict()}
    shown = Printout(title, facts, table, [], fit.warnings)
    latest = max((t for t in times or () if t < float("inf")), default=0)
    return View(fit, shown, json, _pictures(fit, newdata, latest, confidence))


def _pictures(fit: Fit, newdata: Any, latest: float, confidence: Confidence) -> list[Picture]:
    """The fit against its data, with the conditions of use."""

    def draw(kind: str, ax: Any) -> Any:
        label = (0, fit.model)
        scene = figures.scene_of({label: fit._fitted})
        uses = frames.conditions(fit._fitted, newdata) if isinstance(newdata, dict) else {}
        groups = [Group(name, None, {label: average}) for name, average in uses.items()]
        groups = [*scene.groups, *groups[:_DRAWN_CONDITIONS]]
        horizon = latest if latest > scene.last else None
        return figures.show(
            kind, replace(scene, groups=groups, horizon=horizon, confidence=confidence), ax
        )

    captions = {
        "survival": figures.survival_caption(fit._problem.sample),
        "probability": f"Probability paper, with pointwise {confidence.name}.",
    }
    return [Picture(caption, partial(draw, kind)) for kind, caption in captions.items()]
