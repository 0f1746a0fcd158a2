"""Probability paper: axes on which a family's distribution function is a straight line."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gofreg.inference.prediction.at_risk import AtRisk
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.intervals import bounded
from gofreg.inference.prediction.quantities import Quantity
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING
from gofreg.output.plots import style
from gofreg.output.plots.groups import Group
from gofreg.output.plots.scene import Scene

_EDGE = 1e-12  # Probabilities stay this far from 0 and 1, whose heights are infinite.
_BAND_POINTS = 16


@dataclass(frozen=True)
class Paper:
    """A standard distribution's quantile and distribution functions."""

    name: str
    quantile: Callable[[Array], Array]
    cdf: Callable[[Array], Array]

    def height(self, percent: Any) -> Array:
        return self.quantile(np.clip(np.asarray(percent) / 100, _EDGE, 1 - _EDGE))

    def percent(self, height: Any) -> Array:
        return 100 * self.cdf(np.clip(height, -40, 40))


_SMALLEST = (lambda p: np.log(-np.log1p(-p))), (lambda z: -np.expm1(-np.exp(z)))
_LARGEST = (lambda p: -np.log(-np.log(p))), (lambda z: np.exp(-np.exp(-z)))
_NORMAL, _LOGISTIC = (special.ndtri, special.ndtr), (special.logit, special.expit)
# The paper that each family is straight on. Any other gets the first that suits its range.
_FOR_LIFETIMES = {
    "weibull": Paper("Weibull", *_SMALLEST),
    "loglogistic": Paper("log-logistic", *_LOGISTIC),
    **dict.fromkeys(["lognormal", "gbs", "inverse_gaussian"], Paper("lognormal", *_NORMAL)),
}
_FOR_THE_LINE = {
    "normal": Paper("normal", *_NORMAL),
    "logistic": Paper("logistic", *_LOGISTIC),
    "gumbel_min": Paper("smallest extreme value", *_SMALLEST),
    **dict.fromkeys(["gumbel", "gev"], Paper("Gumbel", *_LARGEST)),
}
# In the order in which they claim their room.
_TICKS = (
    10,
    1,
    50,
    90,
    99,
    0.1,
    0.01,
    1e-3,
    1e-4,
    1e-5,
    99.9,
    5,
    2,
    20,
    30,
    70,
    0.5,
    0.2,
    95,
    99.99,
)


def probability(scene: Scene, ax: Any) -> Any:
    """Draw the share failed against time, on the paper of the first model's family.

    The points come from the nonparametric estimate, and so allow for suspensions. One model alone
    gets its bounds.
    """
    family = next(scene.curves())[1].estimate.model.family
    logarithmic = family.stretches and min(s.values.min() for s in scene.samples) >= 0
    papers = _FOR_LIFETIMES if logarithmic else _FOR_THE_LINE
    paper = papers.get(family.name, next(iter(papers.values())))
    ax = style.prepare(
        ax, scene.response, f"{scene.named('Unreliability')}, % ({paper.name} paper)"
    )
    for group, colour in scene.observed():
        _points(ax, group, colour)
    points = np.hstack([g.positions for g in scene.groups if g.sample is not None]) * [[1], [100]]
    if logarithmic:
        points = points[:, points[0] > 0]
    low, high = (
        min(0.7, points[1].min(initial=100) / 2),
        max(60, (100 + points[1].max(initial=0)) / 2),
    )
    t = _times(scene, points[0], logarithmic)
    ax.set(xscale="log" if logarithmic else "linear", xlim=(t[0], t[-1]))
    shares = paper.cdf(np.linspace(paper.height(low), paper.height(high), _BAND_POINTS))
    for group, average, look in scene.curves():
        ax.plot(t, _inside(100 * (1 - group.survival(average, t))), **look)
        if len(scene.models) == 1 and group.window[1] is None and not isinstance(average, AtRisk):
            _bounds(ax, scene, group, average, shares, look["color"])
    ax.set_yscale("function", functions=(paper.height, paper.percent))
    ax.set_ylim(low, high)
    if logarithmic:
        style.plain_log_ticks(ax.xaxis, t[0], t[-1])
    ticks = _ticks(paper, low, high, 7 if scene.focus else 16)
    ax.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.grid(which="both", color="0.92", linewidth=0.5)
    ax.set_axisbelow(True)
    return scene.legend(ax, "Observed", marker="o", markersize=4, linestyle="none")


def _points(ax: Any, group: Group, colour: str) -> None:
    t, failed = group.positions
    ax.plot(t, 100 * failed, "o", color=colour, markersize=4 if len(t) < 60 else 2, zorder=3)


def _times(scene: Scene, seen: Array, logarithmic: bool) -> Array:
    """Span the points and the horizon, and the B1 life to the median of any condition of use."""
    curves = [(group, average) for group in scene.groups for average in group.curves.values()]
    use = [a.at("quantile", [0.01, 0.5]) for g, a in curves if g.sample is None]
    b1 = [a.at("quantile", [0.01]) for _, a in curves if scene.samples[0].entry is None]
    ends = np.hstack([seen, scene.end, scene.last, *use])
    ends = ends[np.isfinite(ends) & ((ends > 0) | (not logarithmic))]
    if not logarithmic:
        return np.linspace(ends.min() - np.ptp(ends) / 10, ends.max() + np.ptp(ends) / 10, 121)
    first = np.clip(np.min(b1, initial=np.inf), ends.min() / 10, ends.min())
    return np.geomspace(first / 1.5, ends.max() * 1.5, 121)


def _bounds(ax: Any, scene: Scene, group: Group, average: Average, p: Array, colour: str) -> None:
    """Shade the bounds on the life at each share failed, which are those of the B lives."""
    ends = bounded(average, Quantity("quantile", p, group.window[0]), scene.confidence)[:, 0]
    ends = np.clip(ends, *ax.get_xlim())
    # The open side of a one-sided bound is filled up to the line alone.
    lower, upper = (
        ends[0] if side == scene.confidence.side else end
        for side, end in zip(("upper", "lower"), ends[1:], strict=True)
    )
    ax.fill_betweenx(100 * p, lower, upper, color=colour, alpha=0.13, linewidth=0)


def _inside(percent: Array) -> Array:
    return np.where((percent > ROUNDING) & (percent < 100 - ROUNDING), percent, np.nan)


def _ticks(paper: Paper, low: float, high: float, most: int) -> list[float]:
    room, chosen = (paper.height(high) - paper.height(low)) / most, list[float]()
    for tick in _TICKS:
        if low <= tick <= high and all(
            abs(paper.height(tick) - paper.height(x)) > room for x in chosen
        ):
            chosen.append(tick)
    return sorted(chosen)
