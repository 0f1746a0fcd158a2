"""A report's figures."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gofreg.errors import listed
from gofreg.inference import readers, shared_units
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.arms import JOINT, Arms
from gofreg.inference.comparison.lead import Lead
from gofreg.inference.comparison.sections import Section
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.average import Average
from gofreg.output.documents.document import Picture
from gofreg.output.plots import captions, figures
from gofreg.output.plots.groups import Group, Label
from gofreg.output.plots.scene import Scene

# More models than this hide each other.
_MOST_MODELS, _OPENING_MODELS = 8, 3


def leading(estimates: ArmEstimates, kind: str, horizon: float | None = None) -> Scene:
    """The leading model in each arm, fitted jointly and separately. Paper has only the one."""
    model, arms = estimates.leader, estimates.arms
    first = estimates.cases(model)[0]
    by_strata = estimates.section and arms and (arms.dosed or estimates.reader.of_wear)
    if arms is None or (by_strata and kind != "hazard_ratio"):
        scene = figures.scene_of({(0, model): first.fit}, arms and arms.levels[0])
    else:
        groups = [
            Group(name, sample, _curves(estimates, arms, i, kind))
            for i, (name, sample) in enumerate(zip(arms.names, arms.samples, strict=True))
        ]
        if kind == "hazard_ratio":
            ties = (shared_units.influences(c.fit, first.fit) for c in estimates.observed(model))
            groups = [replace(group, ties=x) for group, x in zip(groups, ties, strict=True)]
        scene = Scene(groups, first.fit.problem.response_name, arms.column, model)
    if kind in ("probability", "survival") and (kind == "probability" or horizon):
        label = scene.models[0]
        uses = [Group(c.name, None, {label: c.average}) for c in estimates.conditions(model)[:2]]
        scene = replace(scene, groups=[*scene.groups, *uses])
    return replace(scene, horizon=horizon, confidence=first.asked)


def _curves(estimates: ArmEstimates, arms: Arms, i: int, kind: str) -> dict[Label, Average]:
    curves = {}
    for style, form in enumerate(estimates.forms[: 1 if kind == "probability" else 2]):
        for case in estimates.observed(estimates.leader, form)[i : i + 1]:
            average, own = case.average, covariates.columns(case.fit.problem).get(arms.column)
            if own is not None and kind != "hazard_ratio":
                # Beside an arm's own data belongs the curve for its own rows.
                average = case.fit.among(np.flatnonzero(own == arms.levels[i]))
            curves[style, "Joint fit" if form == JOINT else "Separate fits"] = average
    return curves


def of_leader(estimates: ArmEstimates) -> list[Picture]:
    """The leading model's figures, in the order in which its reader wants them."""
    found, model, arms = [], estimates.leader, estimates.arms
    reader, first = estimates.reader, estimates.fits(model)[0]
    shown = reader.opening if estimates.section and not first.problem.model.columns else ()
    wanted = readers.pictures_of(first, reader.of_leader)
    kinds = [x for x in reader.of_leader if x in wanted and x not in shown]
    for kind, horizon in _with_horizons(estimates, kinds):
        caption = captions.caption(
            kind, estimates.samples[0], estimates.request.confidence, horizon
        )
        if kind not in figures.OVER_TIME:
            whose = [""] if estimates.section or not arms else [f"{x}: " for x in arms.names]
            found += [
                Picture(name + caption, partial(figures.draw, kind, {(0, model): fit}))
                for name, fit in zip(whose, estimates.fits(model), strict=True)
            ]
        elif kind != "hazard_ratio" or (arms and not arms.dosed):
            if kind == "hazard_ratio" and (others := estimates.other_covariates(model)):
                caption += f" Only a joint fit's is adjusted for {listed(others)}."
            found.append(Picture(caption, partial(_draw_leader, estimates, kind, horizon)))
    return found


def opening(section: Section, lead: Lead) -> list[Picture]:
    """The leading model and its nearest rivals, for a reader whose page opens with those."""
    if lead.estimates is None or lead.fit.problem.model.columns:
        return []
    names = list(dict.fromkeys([lead.name, *section.standing, *section.fits]))[:_OPENING_MODELS]
    fits = {(i, name): section.fits.get(name, lead.fit) for i, name in enumerate(names)}
    confidence, found = lead.estimates.request.confidence, []
    for kind in lead.estimates.reader.opening:
        shown = {(0, lead.name): lead.fit} if kind == "return_level" else fits  # One gets a band.
        caption = captions.caption(kind, lead.fit.problem.sample, confidence)
        found.append(Picture(caption, partial(figures.draw, kind, shown, confidence=confidence)))
    return found


def _with_horizons(
    estimates: ArmEstimates, kinds: Iterable[str]
) -> Iterator[tuple[str, float | None]]:
    for kind in kinds:
        if not kind.endswith(readers.TO_HORIZON):
            yield kind, None
        elif estimates.extrapolates:
            yield kind.removesuffix(readers.TO_HORIZON), estimates.request.horizon


def _draw_leader(estimates: ArmEstimates, kind: str, horizon: float | None, ax: object) -> object:
    return figures.on_page(kind, leading(estimates, kind, horizon), ax)


def styled(
    section: Section, styles: dict[str, int], models: list[str] | None = None
) -> dict[Label, Fitted]:
    """A model keeps its style in every group, whatever its rank there."""
    return {(styles[name], name): section.fits[name] for name in models or section.fits}


def of_rivals(
    section: Section, estimates: ArmEstimates | None, styles: dict[str, int]
) -> Iterator[Picture]:
    """The best models side by side in each arm, their residuals, and the leader's cells."""
    leader, best = section.leader, dict.fromkeys([section.leader.name, *section.fits])
    assert leader.fit is not None
    fits, sample = styled(section, styles, list(best)[:_MOST_MODELS]), leader.fit.problem.sample
    wanted = (estimates.reader if estimates else readers.reader_of(leader.fit)).of_rivals
    kinds = tuple(readers.pictures_of(leader.fit, wanted)) if sample.dimension == 1 else ()
    for kind, _ in _with_horizons(estimates, kinds) if estimates else ((x, None) for x in kinds):
        if kind not in figures.OVER_TIME:
            yield Picture(captions.caption(kind, sample), partial(figures.draw, kind, fits))
        elif estimates:
            yield from _in_each_arm(estimates, kind, fits)
    tables = [result.cells for result in leader.results.values() if len(result.cells)]
    on_response = tables and tables[0].attrs["scale"] == leader.fit.problem.response_name
    if tables and (on_response or estimates is None) and not leader.fit.of_counts:
        caption = f"Observed and expected counts under {leader.name}."
        yield Picture(caption, partial(figures.draw_cells, tables[0]))


def _in_each_arm(
    estimates: ArmEstimates, kind: str, fits: dict[Label, Fitted]
) -> Iterator[Picture]:
    arms, horizon = estimates.arms, estimates.request.horizon if estimates.extrapolates else None
    scene = figures.scene_of(fits, arms and arms.levels[0], by_arm=estimates.compares)
    for group in scene.groups:
        where = f", for {scene.title} = {group.name}" if group.name else ""
        yield Picture(
            f"{estimates.named(captions.TITLES[kind])} under the best models{where}.",
            partial(figures.show, kind, replace(scene, groups=[group], horizon=horizon)),
        )
