"""What all the plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

# Okabe and Ito's palette for colour-blind readers, less its faint yellow, and then two of Tol's.
# Dashes and markers cycle at other lengths, so no two of forty lines look alike.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255", "#666633")
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)))
_MARKERS = "os^Dv"
INK, FAINT = "#222222", "#666666"
SMALL = 8.5
_LONGEST_LABEL = 44


def line(i: int, colour: str | None = None) -> dict[str, Any]:
    return {
        "color": colour or COLOURS[i % len(COLOURS)],
        "linestyle": _DASHES[i % len(_DASHES)],
        "linewidth": 1.6,
    }


def points(i: int) -> dict[str, Any]:
    look = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 3.5, "markerfacecolor": "none"}
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": "none", "markeredgewidth": 0.8, **look}


def literal(text: object, most: int = 70) -> str:
    """Shorten a user's text, and keep its dollar signs from starting mathematics."""
    text = " ".join(str(text).split())
    if len(text) > most:  # Long labels often differ only at one end.
        text = f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"
    return text.replace("$", r"\$")


def prepare(ax: Any, xlabel: str, ylabel: str) -> Any:
    """Label the axes, and make new ones if none are given."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 5), layout="constrained")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any, entries: Sequence[tuple[Any, str]] | None = None, title: str = "") -> Any:
    """Add a legend above the axes, where it hides nothing, in as many columns as fit."""
    entries = (
        list(zip(*ax.get_legend_handles_labels(), strict=True)) if entries is None else entries
    )
    labels = [literal(label, _LONGEST_LABEL) for _, label in entries]
    room = 72 * ax.figure.get_figwidth() * ax.get_position().width
    column = SMALL * (4 + 0.55 * max(map(len, labels), default=0))
    look: dict[str, Any] = {"handlelength": 2.4, "columnspacing": 1, "borderaxespad": 0.2}
    ax.legend(
        [handle for handle, _ in entries],
        [f" {label}" if label.startswith("_") else label for label in labels],  # or it is hidden
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, int(room // column)),
        title=literal(title) or None,
        title_fontproperties={"size": SMALL, "weight": "bold"},
        alignment="left",
        frameon=False,
        fontsize=SMALL,
        **look,
    )
    return ax


def plain_log_ticks(axis: Any, low: float, high: float) -> None:
    """Label a logarithmic axis with plain numbers, and few enough that they don't touch."""
    from matplotlib import ticker

    decades = np.log10(high) - np.log10(low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5))
    else:
        steps = (1, 2, 5) if decades < 2.2 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=7))
    axis.set_major_formatter(lambda x, _: f"{x:,.0f}" if 1e3 <= x < 1e7 else f"{x:g}")
    axis.set_minor_locator(ticker.NullLocator())
