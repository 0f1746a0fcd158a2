"""Drawing a diagnosis's panels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gofreg.inference.diagnosis.panels import Panel
from gofreg.output.plots import style

_Z = 1.96
_ACROSS = 3
_GOLDEN = 0.618034  # Its multiples spread points evenly across a level.


def draw(panel: Panel, ax: Any = None) -> Any:
    paired = panel["kind"] == "calibration" and not isinstance(panel["x"], list)
    own = {"course": _course, "risk_groups": _risk_groups}
    ax = own.get(panel["kind"], _paired if paired else _residuals)(panel, ax)
    ax.set_title(style.literal(panel["title"]), loc="left", fontsize=10)
    return ax


def draw_all(panels: Sequence[Panel]) -> Any:
    """Draw the panels in a grid, and return its axes."""
    from matplotlib import pyplot

    across = min(len(panels), 2 if len(panels) == 4 else _ACROSS)
    down = -(-len(panels) // across)
    figure = pyplot.figure(figsize=(4.2 * across, 3.3 * down), layout="constrained")
    return np.array([draw(p, figure.add_subplot(down, across, i)) for i, p in enumerate(panels, 1)])


def _residuals(panel: Panel, ax: Any) -> Any:
    ax = style.prepare(ax, panel["xlabel"], panel.get("ylabel", "Observed / expected events"))
    x, estimate, margin = panel["x"], panel["estimate"], _Z * panel["error"]
    colour = style.COLOURS[0]
    if isinstance(x, list):
        places = np.arange(len(x))
        ax.errorbar(
            places, estimate, margin, fmt="o", color=colour, label="Data, with 95% interval"
        )
        slant = {"rotation": 30, "ha": "right"} if sum(map(len, x)) > 30 else {}
        ax.set_xticks(places, map(style.literal, x), **slant)
        ax.set_xlim(-0.5, len(x) - 0.5)
    else:
        ax.fill_between(
            x, estimate - margin, estimate + margin, color=colour, alpha=0.18, linewidth=0
        )
        ax.plot(x, estimate, color=colour, label="Smoothed, with 95% band")
    if dotted := "points" in panel:
        across, up = panel["points"]
        jitter = (np.arange(len(up)) * _GOLDEN % 1 - 0.5) / 2 if isinstance(x, list) else 0
        ax.plot(across + jitter, up, ".", color="0.7", markersize=3, zorder=0)
    ax.axhline(0 if dotted else 1, color=style.INK, linewidth=1, linestyle="--", label="Model")
    low, high = ax.get_ylim()
    low = low if dotted else max(low, 0)
    ax.set_ylim(low, high + 0.25 * (high - low))
    ax.legend(frameon=False, fontsize=8, loc="upper right")
    return ax


def _paired(panel: Panel, ax: Any) -> Any:
    """Draw what was observed against what was predicted."""
    ax, x = style.prepare(ax, panel["xlabel"], panel["ylabel"]), panel["x"]
    look = {"fmt": "o", "color": style.COLOURS[0], "label": "Data, with 95% interval"}
    ax.errorbar(x, panel["estimate"], _Z * panel["error"], **look)
    ax.axline((x[0], x[0]), slope=1, color=style.INK, linewidth=1, linestyle="--", label="Model")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0))
    ax.legend(frameon=False, fontsize=8, loc="upper left")
    return ax


def _risk_groups(panel: Panel, ax: Any) -> Any:
    ax = style.prepare(ax, panel["xlabel"], panel["ylabel"])
    for colour, (name, (seen, predicted)) in zip(
        style.COLOURS, panel["curves"].items(), strict=False
    ):
        ax.step(*seen, where="post", color=colour, linewidth=1.2, label=name)
        ax.plot(*predicted, color=colour, linewidth=1, linestyle="--")
    ax.plot([], [], color=style.INK, linewidth=1, linestyle="--", label="Model")
    ax.set(xlim=(0, None), ylim=(0, 1.02))
    ax.legend(frameon=False, fontsize=8)
    return ax


def _course(panel: Panel, ax: Any) -> Any:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    ax = style.prepare(ax, panel["xlabel"], panel.get("ylabel", "Hazard ratio"))
    x, colour = panel["x"], style.COLOURS[1]
    low, middle, high = np.exp(
        np.clip(panel["estimate"] + np.outer([-_Z, 0, _Z], panel["error"]), -7, 7)
    )
    ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    ax.plot(x, middle, color=colour, label="Smoothed, with 95% band")
    ax.plot(x, np.exp(panel["model"]), color=style.INK, linewidth=1, linestyle="--", label="Model")
    ax.axhline(1, color="0.75", linewidth=0.6, zorder=0)
    ax.set_yscale("log")
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, top * (top / bottom) ** 0.25)
    steps = (1, 1.5, 2, 3, 5, 7) if top < 6 * bottom else (1, 2, 5) if top < 200 * bottom else (1,)
    if top > 2 * bottom:
        ax.yaxis.set_major_locator(LogLocator(subs=steps))
    else:
        ax.set_yscale("linear")
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False, fontsize=8, loc="upper right")
    return ax
