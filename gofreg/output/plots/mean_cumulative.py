"""The mean number of events of a unit by its age, as seen and as a model expects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gofreg.core import Estimate
from gofreg.engine.fitting.frailty import expected_frailty
from gofreg.engine.nonparametric.mean_cumulative import mean_cumulative
from gofreg.engine.schemes.recurrent import gaps_of
from gofreg.errors import DataError
from gofreg.inputs.formula.histories import unit_column
from gofreg.output.plots import style
from gofreg.output.plots.groups import Label

_POINTS, _Z = 120, 1.96


def draw(estimates: Mapping[Label, Estimate], ax: Any) -> Any:
    """A model's curve adds up the hazard that it gives the units, given their histories so far."""
    sample = next(iter(estimates.values())).sample
    if sample.codes.unit is None:
        raise DataError("the mean cumulative function needs recurrent events, from Survr")
    began, unit = unit_column("unit_age", sample), sample.unit_codes
    ended, weights = began + gaps_of(sample)[0], sample.weights[0]
    firsts = np.flatnonzero(np.diff(unit, prepend=-1))
    followed, copies = np.maximum.reduceat(ended, firsts), weights[firsts]
    ages = np.linspace(0, followed.max(), _POINTS + 1)
    at_risk = copies @ np.clip((followed[:, None] - ages[:-1]) / np.diff(ages), 0, 1)
    seen, error, _ = mean_cumulative(sample, ended, ages)
    margin = _Z * error
    ax = style.prepare(ax, "Age of the unit", "Mean number of events")
    ax.fill_between(ages, seen - margin, seen + margin, color=style.INK, alpha=0.12, linewidth=0)
    ax.plot(ages, seen, color=style.INK, linewidth=1, label="Data, with 95% band")
    for (i, name), estimate in estimates.items():
        frailty = weights * expected_frailty(estimate)[0]
        own = estimate.sample  # Under minimal repair, a row's clock starts at its unit's age.
        clocks = (own.values - np.clip(ended - age, 0, gaps_of(own)) for age in ages)
        met = [estimate.cumulative_hazard(t)[0] @ frailty for t in clocks]
        colour = style.COLOURS[i % len(style.COLOURS)]
        ax.plot(
            ages,
            np.append(0, np.cumsum(np.diff(met) / at_risk)),
            color=colour,
            label=style.literal(name),
        )
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False, fontsize=8, loc="upper left")
    return ax
