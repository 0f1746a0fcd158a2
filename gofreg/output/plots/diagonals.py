"""Plots in which a good fit follows the diagonal."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from gofreg.core import Estimate, Sample
from gofreg.engine.schemes import scheme_of
from gofreg.engine.schemes.tails import normal_scores
from gofreg.errors import DataError
from gofreg.numerics import Array
from gofreg.output.plots import style
from gofreg.output.plots.groups import Group, Label

KINDS = ("pp", "qq", "cox_snell")


def draw(kind: str, estimates: Mapping[Label, Estimate], name: str, ax: Any) -> Any:
    sample = next(iter(estimates.values())).sample
    if kind == "qq" and (
        sample.kind == "counts" or any(x.sample.design for x in estimates.values())
    ):
        # The rows share no quantiles, but their residuals do.
        kind = "cox_snell" if sample.scheme.of_lifetimes else "normal"
    pairs = {label: _pairs(kind, estimate) for label, estimate in estimates.items()}
    seen = np.concatenate([y for _, y in pairs.values()])
    if not seen.size:
        raise DataError("these data show too little of the distribution for this plot")
    labels = {
        "pp": ("Fitted probability", "Observed probability"),
        "qq": (f"Fitted quantile of {name}", f"Observed {name}"),
        "normal": ("Normal quantile", "Quantile residual"),
        "cox_snell": ("Cox-Snell residual", "Cumulative hazard of the residuals"),
    }
    ax = style.prepare(ax, *labels[kind])
    for (i, label), (x, y) in pairs.items():
        ax.plot(x, y, label=label, **(style.points(i) if len(pairs) <= 3 else style.line(i)))
    ax.axline((seen.min(), seen.min()), slope=1, color=style.INK, linewidth=0.8, zorder=1)
    if (span := np.ptp(seen)) > 0:  # One wild model mustn't squeeze the others into a corner.
        low, high = ax.get_xlim()
        ax.set_xlim(max(low, seen.min() - span), min(high, seen.max() + span))
    return style.legend(ax)


def _pairs(kind: str, estimate: Estimate) -> tuple[Array, Array]:
    """Pair what the model says of each event with what the nonparametric estimate says."""
    sample = estimate.sample
    if kind == "normal":
        scores = normal_scores(scheme_of(sample).residuals(estimate))[None]
        z, level = Group(
            "", Sample("complete", scores, 1 + 0 * scores, sample.weights), {}
        ).positions
        return ndtri(level), z
    group = Group("", sample if kind == "qq" else scheme_of(sample).residuals(estimate), {})
    x, level = group.positions
    given, last = group.window
    if kind != "qq":
        fitted = np.expm1(-x) / np.expm1(-(last or np.inf))
        return (fitted, level) if kind == "pp" else (-np.log1p(-fitted), -np.log1p(-level))
    before, until = (
        default if t is None else estimate.distribution.cumulative_hazard(np.full((1, 1), t))
        for t, default in ((given, 0), (last, np.inf))
    )
    r = before - np.log1p(level[None] * np.expm1(before - until))
    return estimate.distribution.inverse_cumulative_hazard(r)[0], x
