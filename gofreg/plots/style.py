"""What all the plots share."""

from typing import Any

# Okabe and Ito's palette for colour-blind readers, less its faint yellow. Dashes and markers
# cycle at other lengths, so no two of thirty lines look alike, even in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", (0, (5, 1.5)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 2.5)))
_MARKERS = "os^Dv"
INK = "#222222"


def line(i: int) -> dict[str, Any]:
    return {
        "color": COLOURS[i % len(COLOURS)],
        "linestyle": _DASHES[i % len(_DASHES)],
        "linewidth": 1.6,
    }


def points(i: int) -> dict[str, Any]:
    look = {"marker": _MARKERS[i % len(_MARKERS)], "markersize": 3.5, "markerfacecolor": "none"}
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": "none", "markeredgewidth": 0.8, **look}


def literal(text: object) -> str:
    """Keep a user's dollar signs from starting mathematics."""
    return str(text).replace("$", r"\$")


def prepare(ax: Any, xlabel: str, ylabel: str) -> Any:
    """Label the axes, and make new ones if none are given."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(7, 5), layout="constrained")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Any) -> Any:
    """Add a legend: above the axes if it is long, so that it hides no curve."""
    handles, labels = ax.get_legend_handles_labels()
    look: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 3}
    if len(labels) > 4:
        look |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "columnspacing": 1}
    ax.legend(handles, [literal(label) for label in labels], **look)
    return ax
