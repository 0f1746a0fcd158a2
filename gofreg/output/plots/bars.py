"""Plots with a bar for each cell."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gofreg.numerics import Array
from gofreg.output.plots import style


def cells(labels: Sequence[str], observed: Array, expected: Array, scale: str, ax: Any) -> Any:
    """Draw the observed counts, and the expected ones with two Poisson standard deviations."""
    ax = style.prepare(ax, f"Cell of {scale}", "Count")
    x = np.arange(len(labels))
    ax.bar(x, observed, color=style.COLOURS[5], label="Observed")
    margin = 2 * np.sqrt(expected)
    look = {"fmt": "D", "color": style.INK, "markersize": 4, "linewidth": 1}
    ax.errorbar(
        x, expected, [np.minimum(margin, expected), margin], label="Expected, with 2 SD", **look
    )
    ax.set_ylim(0, 1.25 * max(observed.max(), (expected + margin).max()))
    _label(ax, labels)
    return style.legend(ax)


def components(labels: Sequence[str], z: Array, note: str, ax: Any) -> Any:
    """Draw each component. A positive one means too many in the cell that starts there."""
    ax = style.prepare(ax, "Boundary", "Component: next cell against all before it")
    ax.bar(np.arange(len(z)), z, color=[style.COLOURS[int(abs(value) > 1.96)] for value in z])
    ax.axhline(0, color=style.INK, linewidth=0.8)
    for limit in (-1.96, 1.96):
        ax.axhline(limit, color="0.4", linewidth=0.8, linestyle="--")
    ax.set_title(note, fontsize=8, loc="left")
    _label(ax, labels)
    return ax


def _label(ax: Any, labels: Sequence[str]) -> None:
    shown = range(0, len(labels), -(-len(labels) // 20))
    slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor", "fontsize": 8}
    ax.set_xticks(shown, [style.literal(labels[i]) for i in shown], **slanted)
