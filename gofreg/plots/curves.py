"""Fitted curves against nonparametric ones."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from gofreg.numerics import Array
from gofreg.plots import style

#: Each model's x and y values, under the number of its style and its name.
Lines = Mapping[tuple[int, str], tuple[Array, Array]]
_DATA = {"color": style.INK, "linewidth": 1.3, "zorder": 3}  # Data go on top of the models.
_ALONG_TIME = ("data", "axes fraction")


def survival(
    steps: Any,
    censored: Any,
    at_risk: Callable[[Array], Sequence[float]],
    lines: Lines,
    name: str,
    ax: Any,
) -> Any:
    """Draw the Kaplan-Meier `steps` with their band, censoring marks and numbers at risk."""
    ax = style.prepare(ax, name, "Survival")
    grid, last = next(iter(lines.values()))[0], steps["time"].iloc[-1]
    t = np.append(grid[0], steps["time"])
    estimate, lower, upper = (
        np.append(1, steps[column]) for column in ("survival", "lower", "upper")
    )
    band = {"step": "post", "color": "0.88", "linewidth": 0}
    ax.fill_between(t, lower, upper, label="95% pointwise band", **band)
    ax.step(t, estimate, where="post", label="Kaplan-Meier", **_DATA)
    ax.plot(censored["time"], censored["survival"], "|", markersize=5, markeredgewidth=0.7, **_DATA)
    _draw(ax, lines)
    if grid[-1] > last:
        ax.axvline(last, color="0.5", linewidth=0.8, linestyle=":")
        faint = {"va": "top", "fontsize": 8, "color": "0.35"}
        ax.annotate(" extrapolated", (last, 1), xycoords=_ALONG_TIME, **faint)
    ax.set(xlim=(grid[0], grid[-1]), ylim=(0, 1.02))
    ax.locator_params(axis="x", nbins=6)
    ticks = np.array([tick for tick in ax.get_xticks() if grid[0] <= tick <= grid[-1]])
    _count_below(ax, ticks, at_risk(ticks))
    return style.legend(ax)


def _count_below(ax: Any, ticks: Array, counts: Sequence[float]) -> None:
    below = {"textcoords": "offset points", "fontsize": 8, "va": "top", "annotation_clip": False}
    ax.annotate("Number at risk", (0, 0), (-8, -36), "axes fraction", color="0.35", **below)
    for tick, count in zip(ticks, counts, strict=True):
        ax.annotate(f"{count:,.0f}", (tick, 0), (0, -48), _ALONG_TIME, ha="center", **below)


def hazard(edges: Array, rates: Array, lines: Lines, name: str, ax: Any) -> Any:
    """Draw the observed rate in each interval, and the fitted hazards."""
    ax = style.prepare(ax, name, "Hazard")
    ax.stairs(rates, edges, baseline=None, label="Events / time at risk", **_DATA)
    _draw(ax, lines)
    typical = np.median([np.nanquantile(y, 0.9) for _, y in lines.values()])
    ax.set_ylim(0, 1.4 * np.nanmax([typical, *rates[np.isfinite(rates)]]))
    return style.legend(ax)


def log_cumulative_hazard(
    t: Array, cumulative: Array, lines: Lines, name: str, logarithmic: bool, ax: Any
) -> Any:
    """Draw the cumulative hazard on logarithmic axes, where a Weibull is a straight line."""
    ax = style.prepare(ax, name, "Cumulative hazard (log scale)")
    ax.plot(t, cumulative, ".", markersize=4, label="Kaplan-Meier", **_DATA)
    _draw(ax, lines)
    ax.set_yscale("log")
    if logarithmic and len(t) and np.max(t) > 10 * np.min(t):
        ax.set_xscale("log")
    if len(cumulative):
        ax.set_ylim(np.min(cumulative) / 3, np.max(cumulative) * 3)
    return style.legend(ax)


def diagonal(pairs: Lines, kind: str, name: str, ax: Any) -> Any:
    """Draw a "pp", "qq" or "cox_snell" plot, in which a good fit follows the diagonal."""
    labels = {
        "pp": ("Fitted probability", "Observed probability"),
        "qq": (f"Fitted quantile of {name}", f"Observed {name}"),
        "cox_snell": ("Cox-Snell residual", "Cumulative hazard of the residuals"),
    }
    ax = style.prepare(ax, *labels[kind])
    for (i, label), (x, y) in pairs.items():
        ax.plot(x, y, label=label, **(style.points(i) if len(pairs) <= 3 else style.line(i)))
    seen = np.concatenate([y for _, y in pairs.values()])
    ax.axline((seen.min(), seen.min()), slope=1, color=style.INK, linewidth=0.8, zorder=1)
    if (span := np.ptp(seen)) > 0:  # One wild model mustn't squeeze the others into a corner.
        low, high = ax.get_xlim()
        ax.set_xlim(max(low, seen.min() - span), min(high, seen.max() + span))
    return style.legend(ax)


def _draw(ax: Any, lines: Lines) -> None:
    for (i, label), (x, y) in lines.items():
        ax.plot(x, y, label=label, **style.line(i))
