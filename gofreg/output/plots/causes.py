"""Several causes against the data: their incidences, and their lines on probability paper."""

from dataclasses import replace
from typing import Any

import numpy as np

from gofreg.engine.nonparametric.aalen_johansen import aalen_johansen
from gofreg.inference import strata
from gofreg.inference.causes.fitted import FittedCauses
from gofreg.numerics import Array
from gofreg.output.plots import figures, gaps, style
from gofreg.output.plots.groups import Group, thin
from gofreg.output.plots.scene import Scene

KINDS = ("incidence", "probability", "survival", "hazard", "log_cumulative_hazard", "gap")
_TIMES = 50  # Each is an integral for each distinct row.


def parts(fitted: FittedCauses) -> dict[str, Array]:
    """The rows that are set beside their own estimate, under a heading for each."""
    found = strata.strata(fitted)
    bare = found.title in ("", "fitted risk")
    return {name if bare else f"{found.title} = {name}": x for name, x in found.rows.items()}


def draw(
    kind: str, fitted: FittedCauses, ax: Any, rows: Array | None = None, **options: Any
) -> Any:
    """Draw some of the rows, or all. The options are a `Scene`'s."""
    if kind == "gap":
        bands = dict(zip(enumerate(map(str, fitted.causes)), fitted.bands, strict=False))
        return gaps.draw(bands, "incidence", fitted.problem.response_name, ax)
    if kind not in ("incidence", "probability"):
        return figures.draw(kind, {(0, "All causes"): fitted}, ax, **options)
    rows = np.arange(fitted.problem.sample.rows) if rows is None else rows
    label = (0, "Fitted")
    fits = {str(cause): fit for cause, fit in fitted.causes.items()} | {"all causes": fitted}
    groups = [
        Group(name, fit.problem.sample.take_rows(rows), {label: fit.among(rows)})
        for name, fit in fits.items()
    ]
    scene = Scene(groups, fitted.problem.response_name, **options)
    if kind == "probability":
        return figures.show(
            kind, scene if len(groups) > 2 else replace(scene, groups=groups[:1]), ax
        )
    with np.errstate(all="ignore"):
        return _incidence(fitted, scene, ax)


def _incidence(fitted: FittedCauses, scene: Scene, ax: Any) -> Any:
    """Draw each cause's fitted incidence over Aalen and Johansen's steps."""
    ax = style.prepare(ax, scene.response, "Cumulative incidence")
    *causes, every = scene.groups
    (average,), given = every.curves.values(), every.window[0]
    t = scene.first + (scene.end - scene.first) * np.linspace(0, 1, _TIMES) ** 2
    for group, each in zip(causes, fitted.incidences().values(), strict=True):
        assert every.sample is not None
        assert group.sample is not None
        colour = scene.colour(group)
        ax.plot(t, average.of_quantity(each.quantity("plot", "incidence", t, None, given)),
                **style.line(0, colour))  # fmt: skip
        times, seen = aalen_johansen(every.sample, group.sample.event[0])
        kept = np.union1d(thin(seen), [len(seen) - 1])
        steps = np.append(scene.first, times[kept]), np.append(0, seen[kept])
        ax.step(*steps, where="post", color=colour, linewidth=0.9, zorder=3)
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    scene.mark_extrapolation(ax)
    return scene.legend(ax, "Aalen-Johansen", causes, linewidth=0.9)
