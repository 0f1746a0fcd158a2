"""Fitted hazards against smoothed ones, and the ratio of two groups' hazards over time."""

from contextlib import suppress
from typing import Any

import numpy as np

from gofreg.errors import DataError
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.contrasts import contrast
from gofreg.inference.prediction.quantities import Quantity
from gofreg.numerics import Array
from gofreg.output.plots import style
from gofreg.output.plots.groups import Group
from gofreg.output.plots.scene import Scene
from gofreg.output.plots.smoothing import smoothed_hazard

# Once fewer than this share are left, a hazard concerns nobody.
_NOBODY = 1e-3
# Curves that differ by more than this factor need a logarithmic axis.
_WIDE = 12
_SMOOTHED: dict[str, Any] = {"linewidth": 3.5, "alpha": 0.4}
_BACKGROUND: dict[str, Any] = {"linewidth": 0, "alpha": 0.3, "color": style.FAINT, "zorder": 0.5}


def hazard(scene: Scene, ax: Any) -> Any:
    """Draw each group's smoothed hazard with its band, and the fitted hazards."""
    ax, t = style.prepare(ax, scene.response, scene.named("Hazard")), _times(scene)
    smoothed, fitted, tops = [], [], []
    with suppress(DataError):  # Some data have no curve of their own.
        for group, colour in scene.observed():
            if (found := smoothed_hazard(group.table, group.window[0] or scene.first)) is not None:
                x, rate, lower, upper = found
                ax.plot(x, rate, color=colour, **_SMOOTHED)
                ax.fill_between(x, lower, upper, color=colour, alpha=0.1, linewidth=0)
                smoothed.append(rate.max())
                tops.append(np.fmin(np.fmax(upper, rate), 2 * rate.max()).max())
    for group, average, look in scene.curves():
        y = _fitted(group, average, t)
        ax.plot(t, y, **look)
        fitted.append(np.nanmax(y, initial=0))
    background = _background(scene, ax, t)
    top, peak = max(fitted + tops), min(smoothed or [max(fitted)])
    if top > _WIDE * peak > 0:
        ax.set(yscale="log", ylim=(max(peak / 300, ax.dataLim.minposy / 1.5), 2 * top))
        style.plain_log_ticks(ax.yaxis, *ax.get_ylim())
    elif top > 0:
        ax.set_ylim(0, 1.12 * top)
    scene.mark_extrapolation(ax)
    return scene.legend(ax, "Smoothed" if smoothed else "", more=background, **_SMOOTHED)


def _fitted(group: Group, average: Average, t: Array) -> Array:
    if average.estimate.sample.scheme.repairs:  # Every unit stays in the mean rate of repairs.
        return np.gradient(average.at("repairs", t), t)
    y = group.hazard(average, t)
    return np.where((group.survival(average, t) > _NOBODY) & np.isfinite(y), y, np.nan)


def _background(scene: Scene, ax: Any, t: Array) -> list[tuple[Any, str]]:
    """Shade any life table's part of each group's first curve. Return the legend's entry for it."""
    from matplotlib.patches import Patch

    firsts = [next(iter(group.curves.values())) for group in scene.groups if group.curves]
    firsts = [average for average in firsts if average.rows.background]
    for average in firsts:
        look = _BACKGROUND | {"alpha": _BACKGROUND["alpha"] / len(firsts)}
        left = average.at("survival", t) > _NOBODY
        ax.fill_between(t, 0, average.background_hazard(t), where=left, **look)
    return [(Patch(**_BACKGROUND), "Background")] if firsts else []


def hazard_ratio(scene: Scene, ax: Any) -> Any:
    """Draw each group's fitted hazard over the first group's, with a band for the first model."""
    first, *others = scene.groups
    if not others:
        raise DataError("a hazard ratio needs a covariate with a few levels, or groups from by=")
    ylabel = f"{scene.named('Hazard ratio')} to {style.literal(scene.name_of(first), 32)}"
    ax = style.prepare(ax, scene.response, ylabel)
    t, seen = _times(scene), [np.ones(1)]
    quantity = Quantity("hazard", t)
    looks = {id(average): look for _, average, look in scene.curves()}
    for group in others:
        for label, average in group.curves.items():
            base = first.curves[label]
            left = np.maximum(base.at("survival", t), average.at("survival", t))
            ties = group.ties if label == scene.models[0] else None
            ends = contrast(average, base, quantity, True, Confidence(scene.confidence.level), ties)
            ratio, lower, upper = np.where(
                (left > _NOBODY) & (ends > 0) & (ends < np.inf), ends, np.nan
            )
            ax.plot(t, ratio, **looks[id(average)])
            seen.append(ratio)
            if label == scene.models[0]:
                ax.fill_between(t, lower, upper, color=scene.colour(group), alpha=0.12, linewidth=0)
                seen += [np.fmax(lower, ratio / 3), np.fmin(upper, ratio * 3)]
    ax.axhline(1, color=style.FAINT, linewidth=0.8)
    ax.set(yscale="log", ylim=(np.nanmin(np.hstack(seen)) / 1.2, np.nanmax(np.hstack(seen)) * 1.2))
    style.plain_log_ticks(ax.yaxis, *ax.get_ylim())
    scene.mark_extrapolation(ax)
    return scene.legend(ax, groups=others)


def _times(scene: Scene) -> Array:
    """A hazard may be infinite at the start, so begin once the events have."""
    events = np.hstack([sample.values[sample.event > 0] for sample in scene.samples])
    t = scene.times
    return t[t > min(np.quantile(events, 0.01), scene.first + 0.02 * (scene.end - scene.first))]
