"""Small panels with the same axes, one for each of more groups than one plot can tell apart."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gofreg.output.plots import style
from gofreg.output.plots.scene import Scene

#: Past this many groups, their points and bands hide each other.
MOST_TOGETHER = 4
KINDS = ("survival", "hazard", "probability", "density", "cdf")
_WIDTH, _ROW_HEIGHT = 9.6, 1.85  # inches
_GAP_ACROSS, _GAP_DOWN = 0.1, 0.2  # as shares of a panel


def draw(plot: Callable[[Scene, Any], Any], scene: Scene, ax: Any) -> Any:
    """Widen the figure, and divide its one axes among the groups."""
    count = len(scene.groups)
    rows = math.ceil(count / 4)
    columns = math.ceil(count / rows)
    ax.figure.set_size_inches(_WIDTH, _ROW_HEIGHT * rows)
    ax.set_axis_off()
    panels = []
    for i, group in enumerate(scene.groups):
        row, column = divmod(i, columns)
        box = (column / columns, 1 - (row + 1) / rows, (1 - _GAP_ACROSS) / columns)
        panel = plot(replace(scene, focus=group), ax.inset_axes((*box, (1 - _GAP_DOWN) / rows)))
        panel.set_title(style.literal(group.name, 34), loc="left", fontsize=style.SMALL + 0.5)
        panel.tick_params(labelsize=style.SMALL, labelleft=not column)
        panel.tick_params(labelbottom=i + columns >= count)
        panels.append(panel)
    first, bottom = panels[0], panels[-1].get_xlabel()
    legend, side = first.get_legend(), first.get_ylabel()
    entries = zip(legend.legend_handles, (t.get_text() for t in legend.get_texts()), strict=True)
    by = f"panels by {scene.title}" if scene.title else ""
    style.legend(ax, list(entries), "; ".join(filter(None, [scene.caption, by])))
    lows, highs = zip(*(panel.get_ylim() for panel in panels), strict=True)
    for panel in panels:
        panel.get_legend().remove()
        panel.set(xlabel="", ylabel="", ylim=(min(lows), max(highs)))
    place = {"xycoords": "axes fraction", "textcoords": "offset points", "annotation_clip": False}
    ax.annotate(bottom, (0.5, 0), (0, -24), ha="center", va="top", **place)
    ax.annotate(side, (0, 0.5), (-42, 0), ha="right", va="center", rotation=90, **place)
    return ax
