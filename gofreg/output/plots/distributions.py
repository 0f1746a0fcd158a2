"""The plots of measurements: densities, distribution functions, tails and return levels."""

from contextlib import suppress
from typing import Any

import numpy as np

from gofreg.errors import DataError
from gofreg.inference.prediction.intervals import bounded
from gofreg.inference.prediction.quantities import Quantity
from gofreg.numerics import Array
from gofreg.output.plots import style
from gofreg.output.plots.groups import Group
from gofreg.output.plots.scene import Scene

_POINTS = 200
_FEWEST_BINS, _MOST_BINS = 7, 45
_FENCE = 6  # A plot ends this many interquartile ranges past a quartile, if the data go further.
_DOTS: dict[str, Any] = {"marker": "o", "markersize": 3, "linestyle": "none", "zorder": 3}


def density(scene: Scene, ax: Any) -> Any:
    """Draw the fitted densities over each group's histogram."""
    ax, (first, last) = style.prepare(ax, scene.response, "Density"), _span(scene)
    x, top, alone = np.linspace(first, last, _POINTS)[1:-1], 0.0, len(scene.drawn) == 1
    for group, colour in scene.observed():
        edges = _edges(group, first, last)
        heights = np.diff(_below(group, edges)) / np.diff(edges)
        ax.stairs(heights, edges, fill=True, color=colour, alpha=0.18)
        if alone:
            ax.vlines(edges[1:-1], 0, np.minimum(heights[1:], heights[:-1]), "white", linewidth=1)
        top = max(top, heights.max())
    peaks = []
    for group, average, look in scene.curves():
        y = group.density(average, x)
        ax.plot(x, y, **look)
        peaks.append(np.nanmax(y, initial=0))
    ax.set_ylim(0, 1.08 * np.clip(max(peaks), top, 1.6 * top))
    _frame(scene, ax, first, last)
    return scene.legend(ax, "Data", linewidth=7, alpha=0.18)


def cdf(scene: Scene, ax: Any) -> Any:
    """Draw the fitted distribution functions over each group's own."""
    ax, (first, last) = style.prepare(ax, scene.response, "Share at or below"), _span(scene)
    x = np.linspace(first, last, _POINTS)
    for group, average, look in scene.curves():
        ax.plot(x, 1 - group.survival(average, x), **look)
    with suppress(DataError):  # Some data have no curve of their own.
        for group, colour in scene.observed():
            steps = group.steps[np.isfinite(group.steps["time"])]
            t, below = np.append(first, steps["time"]), np.append(0, 1 - steps["survival"])
            ax.step(t, below, where="post", color=colour, linewidth=0.9, zorder=3)
    ax.set_ylim(0, 1.02)
    _frame(scene, ax, first, last)
    return scene.legend(ax, "Data", linewidth=0.9)


def tail(scene: Scene, ax: Any) -> Any:
    """Draw the share above each value on logarithmic axes, where a power law is straight."""
    ax, seen = style.prepare(ax, scene.response, "Share above"), []
    for group, colour in scene.observed():
        x, below = group.positions
        shown = (x > 0) & (below > (0 if x.min() > 0 else 0.7))
        seen.append(np.array([x, 1 - below])[:, shown])
        ax.plot(*seen[-1], color=colour, **_DOTS)
    x, above = np.hstack(seen)
    if len(x) < 2:
        raise DataError("a logarithmic plot of the upper tail needs values above 0")
    x = np.geomspace(np.quantile(x, 0.1), scene.horizon or 1.5 * x.max(), _POINTS)
    for group, average, look in scene.curves():
        ax.plot(x, group.survival(average, x), **look)
    ax.set(xscale="log", yscale="log", xlim=x[[0, -1]], ylim=(above.min() / 4, 1.3 * above.max()))
    style.plain_log_ticks(ax.xaxis, *ax.get_xlim())
    style.plain_log_ticks(ax.yaxis, *ax.get_ylim())
    return scene.legend(ax, "Data", **_DOTS)


def return_level(scene: Scene, ax: Any) -> Any:
    """Draw the level that one value in so many exceeds. One model alone gets its bounds."""
    ax = style.prepare(ax, "Return period, in observations", f"Return level of {scene.response}")
    longest = max(1000, 5 * max(sample.size[0] for sample in scene.samples))
    periods, seen = np.geomspace(1.1, longest, 24), []
    for group, colour in scene.observed():
        x, below = group.positions
        ax.plot(1 / (1 - below), x, color=colour, **_DOTS)
        seen += [x]
    for group, average, look in scene.curves():
        quantity = Quantity("quantile", 1 - 1 / periods, group.window[0])
        seen += [average.of_quantity(quantity)]
        ax.plot(periods, seen[-1], **look)
        if len(scene.models) == 1:
            ends = bounded(average, quantity, scene.confidence.two_sided)[1:, 0]
            reach = np.ptp(seen[-1])
            ends = np.clip(ends, seen[-1].min() - reach, seen[-1].max() + reach)
            ax.fill_between(periods, *ends, color=look["color"], alpha=0.13, linewidth=0)
    low, high = np.hstack(seen).min(), np.hstack(seen)[np.isfinite(np.hstack(seen))].max()
    ax.set(xscale="log", xlim=(1, longest), ylim=(low - (high - low) / 20, high + (high - low) / 3))
    style.plain_log_ticks(ax.xaxis, 1, longest)
    return scene.legend(ax, "Data", **_DOTS)


def _span(scene: Scene) -> tuple[float, float]:
    """The data's range, without a tail so long that it would squeeze the rest into one bar."""
    values = np.hstack([sample.values[0] for sample in scene.samples])
    low, high = np.quantile(values, [0.25, 0.75])
    reach = _FENCE * (high - low) or np.inf
    first, last = max(values.min(), low - reach), min(values.max(), high + reach)
    margin = (last - first) / 12 or 1.0
    least = 0 if values.min() >= 0 else -np.inf
    return max(first - margin, least), last + margin if scene.horizon is None else scene.horizon


def _frame(scene: Scene, ax: Any, first: float, last: float) -> None:
    ax.set_xlim(first, last)
    ax.locator_params(axis="x", nbins=6)
    samples = [group.sample for group in scene.drawn if group.sample is not None]
    if off := sum(x.frequencies[(x.values < first) | (x.values > last)].sum() for x in samples):
        look = {"ha": "right", "fontsize": style.SMALL, "color": style.FAINT}
        ax.annotate(f"{off:,.0f} beyond the axis", (1, 0.5), xycoords="axes fraction", **look)


def _edges(group: Group, first: float, last: float) -> Array:
    """Freedman and Diaconis's bins, made to hold whole steps of any rounding."""
    assert group.sample is not None
    values, (least, most) = group.sample.values[0], group.window
    wanted = 2 * np.ptp(np.quantile(values, [0.25, 0.75])) / group.sample.size[0] ** (1 / 3)
    width = np.clip(wanted, (last - first) / _MOST_BINS, (last - first) / _FEWEST_BINS)
    distinct = np.unique(values)
    unit = np.quantile(np.diff(distinct), 0.1, method="nearest") if len(distinct) > 1 else width
    width, start = unit * max(round(width / unit), 1), values.min() - unit / 2
    start = start if values.min() < 0 else max(start, 0 if values.min() < width / 2 else start)
    start += width * max(np.floor((first - start) / width), 0)
    edges = np.arange(start, min(values.max(), last) + width, width)
    return np.unique(np.clip(edges, least, most if most is not None else np.inf))


def _below(group: Group, edges: Array) -> Array:
    """The data's own distribution function. Within an interval it rises evenly."""
    table = group.table[np.isfinite(group.table["time"])]
    end, below = table["time"].to_numpy(), 1 - table["survival"].to_numpy()
    start = np.minimum(np.maximum(table["start"].to_numpy(), edges[0]), np.nextafter(end, -np.inf))
    levels = np.column_stack([np.append(0, below[:-1]), below]).ravel()
    found = np.interp(edges, np.column_stack([start, end]).ravel(), levels)
    return np.append(0 if end[0] >= edges[0] else found[0], found[1:])
