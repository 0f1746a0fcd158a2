"""The hanging rootogram, in which the bars of a model that fits all end near the axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gofreg.core import Estimate, Sample
from gofreg.engine.discrepancy.count_cells import expected_counts
from gofreg.numerics import Array
from gofreg.output.plots import style
from gofreg.output.plots.groups import Label

_MOST_BARS = 30
# The bars stop at this quantile of the data, so that a few huge counts can't squeeze the others.
_SHOWN = 0.995


def draw(estimates: Mapping[Label, Estimate], name: str, ax: Any) -> Any:
    """The bars hang from the first model. Any others add their expected frequencies."""
    from matplotlib.ticker import MaxNLocator

    sample = next(iter(estimates.values())).sample
    bounds = _bounds(sample)
    observed = np.bincount(np.searchsorted(bounds, sample.values[0]), sample.weights[0])
    observed = np.pad(observed, (0, len(bounds) + 1 - len(observed)))
    roots = {
        label: np.sqrt(expected_counts(estimate, bounds[None]).reshape(-1, len(observed)).sum(0))
        for label, estimate in estimates.items()
    }
    x, top = np.arange(len(observed)), next(iter(roots.values()))
    ax = style.prepare(ax, name, "Square root of the frequency")
    ax.use_sticky_edges = False
    # The square root of a Poisson frequency has a standard deviation of about a half.
    ax.axhspan(-1, 1, color="0.92", linewidth=0, zorder=0, label="2 SD")
    ax.bar(x, -np.sqrt(observed), bottom=top, color=style.COLOURS[5], label="Observed")
    for (i, label), root in roots.items():
        look = style.line(i, style.INK if len(roots) == 1 else None)
        ax.plot(x, root, marker="o", markersize=3.5, label=label, **look)
    ax.axhline(0, color=style.INK, linewidth=0.8)
    labels = _labels(bounds)
    ticks = MaxNLocator(12, integer=True).tick_values(0, x[-1])
    step = max(int(ticks[1] - ticks[0]), 1)
    shown = [*range(0, max(x[-1] - step // 2, 1), step), x[-1]]
    slant = {"rotation": 40, "ha": "right"} if max(map(len, labels)) > 4 else {}
    ax.set_xticks(shown, [labels[i] for i in shown], **slant)
    return style.legend(ax)


def _bounds(sample: Sample) -> Array:
    """The last count in each bar but the last. Zeros, if there are any, get a bar of their own."""
    order = np.argsort(sample.values[0])
    k, below = sample.values[0, order], np.cumsum(sample.weights[0, order])
    last = k[-1] if k[-1] < _MOST_BARS else k[np.searchsorted(below, _SHOWN * below[-1])]
    first = 0 if last < _MOST_BARS else k[k > 0][0]
    width = max(np.ceil((last - first) / _MOST_BARS), 1)
    bounds = np.arange(first + width - 1, max(last, first + width), width)
    return np.union1d(0, bounds) if k[0] == 0 else bounds


def _labels(bounds: Array) -> list[str]:
    pairs = zip(np.append(0, bounds[:-1] + 1), bounds, strict=True)
    closed = [f"{b:.0f}" if a == b else f"{a:.0f}–{b:.0f}" for a, b in pairs]
    return [*closed, f"{bounds[-1] + 1:.0f}+"]
