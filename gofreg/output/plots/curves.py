"""Fitted survival curves against nonparametric ones."""

from typing import Any

import numpy as np

from gofreg.errors import DataError
from gofreg.output.plots import style
from gofreg.output.plots.groups import Group
from gofreg.output.plots.scene import Scene

_ALONG_TIME = ("data", "axes fraction")
_MOST_MARKS = 200
_STEPS: dict[str, Any] = {"linewidth": 0.9, "zorder": 3}  # Data go on top of the models.


def survival(scene: Scene, ax: Any) -> Any:
    """Draw each group's estimate with its band and numbers at risk, and the fitted curves."""
    ax, t = style.prepare(ax, scene.response, scene.named("Survival")), scene.times
    for group, average, look in scene.curves():
        ax.plot(t, group.survival(average, t), **look)
    ax.set_ylim(0, 1.02)
    scene.mark_extrapolation(ax)
    try:
        for group, colour in scene.observed():
            _steps(ax, scene, group, colour)
    except DataError:  # These data have no curve of their own.
        return scene.legend(ax)
    if not scene.focus and all(group.exact for group, _ in scene.observed()):
        _count_below(ax, scene)
    return scene.legend(ax, scene.samples[0].scheme.curve_name, **_STEPS)


def _steps(ax: Any, scene: Scene, group: Group, colour: str) -> None:
    steps, shade = group.steps, {"color": colour, "linewidth": 0}
    start, end = (steps[name].clip(scene.first, scene.last) for name in ("start", "time"))
    if not group.exact:
        # The line breaks wherever the fall is somewhere within a box.
        before, after = steps["before"], steps["survival"].where(steps["time"] < np.inf)
        x = np.column_stack([start, start, end, end])
        y = np.column_stack([before, before.where(start == end), after, after])
        ax.plot(np.append(scene.first, x), np.append(1, y), color=colour, **_STEPS)
        box = (start < end) & after.notna()
        sizes = {"height": (before - after)[box], "width": (end - start)[box], "bottom": after[box]}
        ax.bar(start[box], align="edge", alpha=0.25, **sizes, **shade)
        return
    t = np.append(scene.first, end)
    ax.step(t, np.append(1, steps["survival"]), where="post", color=colour, **_STEPS)
    lower, upper = (np.append(1, steps[name]) for name in ("lower", "upper"))
    faint = 0.13 if len(scene.drawn) < 3 else 0.08
    ax.fill_between(t, lower, upper, step="post", alpha=faint, **shade)
    marks = group.table[group.table["censored"] > 0]
    if len(marks) * len(scene.drawn) <= _MOST_MARKS:
        look = {"color": colour, "markersize": 5, "markeredgewidth": 0.7}
        ax.plot(marks["time"], marks["survival"], "|", **look, **_STEPS)


def _count_below(ax: Any, scene: Scene) -> None:
    ticks = np.array([tick for tick in ax.get_xticks() if scene.first <= tick <= scene.end])
    below = {"textcoords": "offset points", "fontsize": style.SMALL, "va": "top"}
    below["annotation_clip"] = False
    ax.annotate("Number at risk", (0, 0), (-10, -36), "axes fraction", color=style.FAINT, **below)
    for row, (group, colour) in enumerate(scene.observed()):
        down, counts = -49 - 12 * row, [f"{n:,.0f}" for n in group.at_risk(ticks)]
        for tick, count in zip(ticks, counts, strict=True):
            ax.annotate(
                count, (tick, 0), (0, down), _ALONG_TIME, ha="center", color=colour, **below
            )
        if len(scene.groups) > 1:
            name, left = style.literal(group.name, 12), -8 - 3 * len(counts[0])
            ax.annotate(
                name, (0, 0), (left, down), "axes fraction", ha="right", color=colour, **below
            )


def log_cumulative_hazard(scene: Scene, ax: Any) -> Any:
    """Draw the cumulative hazard on logarithmic axes, where a Weibull is a straight line."""
    ax = style.prepare(ax, scene.response, scene.named("Cumulative hazard"))
    points = [
        (group.steps.query("0 < survival < before"), colour) for group, colour in scene.observed()
    ]
    for steps, colour in points:
        ax.plot(
            steps["time"], -np.log(steps["survival"]), ".", markersize=4, color=colour, zorder=3
        )
    first = min(np.min(s.values, where=s.event > 0, initial=scene.last) for s in scene.samples)
    t = (np.geomspace if first > 0 else np.linspace)(first, scene.end, len(scene.times))
    for group, average, look in scene.curves():
        ax.plot(t, -np.log(group.survival(average, t)), **look)
    ax.set_yscale("log")
    if first > 0 and scene.end > 10 * first:
        ax.set_xscale("log")
        style.plain_log_ticks(ax.xaxis, first, scene.end)
    seen = -np.log(np.hstack([steps["survival"] for steps, _ in points]))
    if seen.size:
        ax.set_ylim(seen.min() / 3, seen.max() * 3)
        style.plain_log_ticks(ax.yaxis, *ax.get_ylim())
    return scene.legend(ax, scene.samples[0].scheme.curve_name, marker=".", linestyle="none")
