"""A report's figures."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gofreg.errors import listed
from gofreg.inference import shared_units
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.arms import JOINT, Arms
from gofreg.inference.comparison.sections import Section
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.average import Average
from gofreg.output.documents.document import Picture
from gofreg.output.plots import figures, mean_cumulative, rootogram
from gofreg.output.plots.groups import Group, Label
from gofreg.output.plots.scene import Scene

# More models than this hide each other.
_MOST_MODELS = 8


def leading(outlook: ArmEstimates, kind: str, horizon: float | None = None) -> Scene:
    """The leading model in each arm, fitted jointly and separately. Paper has only the one."""
    model, arms = outlook.leader, outlook.arms
    first = outlook.cases(model)[0]
    if arms is None or (
        outlook.section and (arms.dosed or outlook.of_life) and kind != "hazard_ratio"
    ):
        scene = figures.scene_of({(0, model): first.fit}, arms and arms.levels[0])
    else:
        groups = [
            Group(name, sample, _curves(outlook, arms, i, kind))
            for i, (name, sample) in enumerate(zip(arms.names, arms.samples, strict=True))
        ]
        if kind == "hazard_ratio":
            ties = (shared_units.influences(c.fit, first.fit) for c in outlook.observed(model))
            groups = [replace(group, ties=x) for group, x in zip(groups, ties, strict=True)]
        scene = Scene(groups, first.fit.problem.response_name, arms.column, model)
    if kind in ("probability", "survival") and (kind == "probability" or horizon):
        label = scene.models[0]
        uses = [Group(c.name, None, {label: c.average}) for c in outlook.conditions(model)[:2]]
        scene = replace(scene, groups=[*scene.groups, *uses])
    return replace(scene, horizon=horizon, confidence=first.asked)


def _curves(outlook: ArmEstimates, arms: Arms, i: int, kind: str) -> dict[Label, Average]:
    curves = {}
    for style, form in enumerate(outlook.forms[: 1 if kind == "probability" else 2]):
        for case in outlook.observed(outlook.leader, form)[i : i + 1]:
            average, own = case.average, covariates.columns(case.fit.problem).get(arms.column)
            if own is not None and kind != "hazard_ratio":
                # Beside an arm's own data belongs the curve for its own rows.
                average = case.fit.among(np.flatnonzero(own == arms.levels[i]))
            curves[style, "Joint fit" if form == JOINT else "Separate fits"] = average
    return curves


def main(outlook: ArmEstimates) -> list[Picture]:
    """The figure that goes with the answer."""
    if outlook.of_counts:
        fits, names = outlook.fits(outlook.leader), outlook.arms.names if outlook.arms else []
        whose = [""] if outlook.section else [f" for {name}" for name in names]
        return [_rootogram(outlook.leader, *pair) for pair in zip(fits, whose, strict=True)]
    if outlook.of_life:
        return [_paper(outlook), _survival(outlook, outlook.request.horizon)]
    if outlook.extrapolates:
        return [_survival(outlook, None), _survival(outlook, outlook.request.horizon)]
    return [_survival(outlook, None), _hazard(outlook, None)]


def more(outlook: ArmEstimates) -> list[Picture]:
    """The leading model's other figures."""
    if outlook.of_counts:
        return []
    horizon = outlook.request.horizon if outlook.extrapolates else None
    pictures = [_hazard(outlook, None)] * (outlook.of_life or outlook.extrapolates)
    pictures += [_hazard(outlook, horizon)] * outlook.extrapolates
    if outlook.arms and not outlook.arms.dosed:
        ratio = outlook.named("hazard ratio")
        caption = f"The {ratio} that the model implies, with a band for the solid lines."
        if others := outlook.other_covariates(outlook.leader):
            caption += f" Only the joint fit's is adjusted for {listed(others)}."
        pictures.append(_picture(outlook, "hazard_ratio", horizon, caption))
    return pictures + [_paper(outlook)] * (not (outlook.of_life or outlook.of_trial))


def _rootogram(model: str, fit: Fitted, whose: str = "", explained: bool = True) -> Picture:
    caption = f"Rootogram of {model}{whose}." + f" {rootogram.CAPTION}" * explained
    return Picture(caption, partial(figures.draw, "rootogram", {(0, model): fit}))


def _survival(outlook: ArmEstimates, horizon: float | None) -> Picture:
    extrapolated = horizon is not None and horizon > outlook.last
    span = f"to the horizon of {horizon:g}" if extrapolated else "within the follow-up"
    return _picture(
        outlook,
        "survival",
        horizon if extrapolated else None,
        f"{outlook.named('Survival')} {span}. {figures.shading(outlook.samples[0])}",
    )


def _hazard(outlook: ArmEstimates, horizon: float | None) -> Picture:
    span = f"to the horizon of {horizon:g}" if horizon else "within the follow-up"
    caption = f"{figures.hazards_drawn(outlook.samples[0])}, {span}."
    return _picture(outlook, "hazard", horizon, caption)


def _paper(outlook: ArmEstimates) -> Picture:
    caption = f"Probability paper, with pointwise {outlook.request.confidence.name}."
    return _picture(outlook, "probability", None, f"{caption} The points allow for suspensions.")


def _picture(outlook: ArmEstimates, kind: str, horizon: float | None, caption: str) -> Picture:
    return Picture(caption, lambda ax: figures.on_page(kind, leading(outlook, kind, horizon), ax))


def styled(
    section: Section, styles: dict[str, int], models: list[str] | None = None
) -> dict[Label, Fitted]:
    """A model keeps its style in every group, whatever its rank there."""
    return {(styles[name], name): section.fits[name] for name in models or section.fits}


def every_model(
    section: Section, outlook: ArmEstimates | None, styles: dict[str, int]
) -> Iterator[Picture]:
    """The best models side by side in each stratum, their residuals, and the leader's cells."""
    leader = section.leader
    if outlook is not None and outlook.of_counts:
        for name, fit in list(section.fits.items())[:_MOST_MODELS]:
            yield _rootogram(name, fit, explained=False)
        return
    best = list(dict.fromkeys([leader.name, *section.fits]))[:_MOST_MODELS]
    fits = styled(section, styles, best)
    if outlook is not None:
        scene = figures.scene_of(fits, outlook.arms and outlook.arms.levels[0])
        scene = replace(scene, horizon=outlook.request.horizon if outlook.extrapolates else None)
        kinds = {"survival": outlook.named("Survival"), "hazard": f"The {outlook.named('hazard')}"}
        for group in scene.groups:
            where = f", for {scene.title} = {group.name}" if group.name else ""
            for kind in list(kinds)[: 1 + (len(scene.groups) < 4)]:
                draw = partial(figures.show, kind, replace(scene, groups=[group]))
                yield Picture(f"{kinds[kind]} under the best models{where}.", draw)
    if leader.fit and (outlook is not None or leader.fit.problem.sample.codes.subject is not None):
        captions = {
            "pp": "P-P plot. A model that fits follows the diagonal.",
            "cox_snell": "Cox-Snell residuals, which show the fit in the right tail.",
        }
        if leader.fit.problem.sample.codes.unit is not None:
            captions["mean_cumulative"] = mean_cumulative.CAPTION
        for kind, caption in captions.items():
            yield Picture(caption, partial(figures.draw, kind, fits))
    results: list[Any] = [result for result in leader.results.values() if len(result.cells)]
    if results and (outlook is None or results[0].cells.attrs["scale"] == scene.response):
        yield Picture(
            f"Observed and expected counts under {leader.name}.",
            partial(figures.draw_cells, results[0].cells),
        )
