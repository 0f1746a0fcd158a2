"""Saying in plain words why a p-value is shaky, or what it assumes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import gammainc, pdtr

from gofreg.core import Estimate, Outcome, Sample
from gofreg.inference.outliers import Outliers
from gofreg.inference.resampling.options import LEVEL
from gofreg.inputs.formula.problem import Problem
from gofreg.inputs.formula.response import Response, as_rounded
from gofreg.numerics.tolerances import NOTHING_EXPECTED

_WAYS = {"nearest": "to the nearest", "up": "up", "down": "down"}
_SMALL_EXPECTED = 4
_FEW_EVENTS = 15
_LUMP = 0.02  # a bound on the chance that any cell of a true model is so far off
_ABOVE_ZERO = 1e-9  # It keeps the gamma function's shape positive for a count of 0.


def limit_warnings(sample: Sample, outcome: Outcome, doubtful: bool) -> list[str]:
    """Warn of a p-value from the limit where that may not hold."""
    expected = None if outcome.discrepancy is None else outcome.discrepancy.expected
    least = np.inf if expected is None else expected[expected > NOTHING_EXPECTED].min()
    mend, found = '; use pvalue="bootstrap"' if sample.has_replicates else "", []
    if least < _SMALL_EXPECTED:
        found.append(
            f"small expected counts (down to {least:.2g}) make the asymptotic p-value shaky; "
            'use fewer cells or pvalue="bootstrap"'
        )
    elif sample.events[0] < _FEW_EVENTS:
        found.append(
            f"with only {sample.events[0]:.0f} events the asymptotic p-value is shaky{mend}"
        )
    return found + (
        [f"the asymptotic p-value is shaky for this model and sample{mend}"] if doubtful else []
    )


def lump_warnings(sample: Sample, outcome: Outcome, pvalue: float) -> list[str]:
    """Warn of a cell that is far off, where a test for smooth departures sees nothing."""
    if outcome.counts is None or pvalue <= LEVEL or sample.robust:
        return []
    _, observed, expected = outcome.counts
    live = expected > NOTHING_EXPECTED
    observed, expected = observed[live], expected[live]
    tail = np.minimum(pdtr(observed, expected), gammainc(observed + _ABOVE_ZERO, expected))
    if 2 * tail.min() * len(tail) > _LUMP:
        return []
    worst = tail.argmin()
    return [
        f"one cell holds {observed[worst]:.0f} where {expected[worst]:.1f} are expected, which is "
        "more than chance. This test looks only for smooth departures; "
        'statistic="likelihood_ratio(df=6)" looks for sharper ones'
    ]


def outlier_warnings(problem: Problem, estimate: Estimate, pvalue: float) -> list[str]:
    """Name rows that are all but impossible, where a test for smooth departures sees nothing."""
    if pvalue <= LEVEL or not (found := Outliers.of(estimate)).rows.size:
        return []
    said = found.in_words(problem)
    return [f"{said[0].lower()}{said[1:]}. This test can't see that, but diagnose does"]


def tie_warnings(sample: Sample, outcome: Outcome) -> list[str]:
    """Warn of ties that the p-value doesn't allow for."""
    exact = sample.event[0] > 0 if sample.dimension > 1 else np.equal(*sample.ends)[0]
    weights = sample.frequencies[0, exact]
    if sample.unrounded or not (events := weights.sum()):
        return []
    expected = None if outcome.discrepancy is None else outcome.discrepancy.expected
    per_cell = events**0.6 if expected is None else events / expected.shape[1] * sample.groups
    for values in sample.values.reshape(-1, sample.rows):
        if np.all(weights == 1):
            ties = np.unique(values[exact], return_counts=True)[1]
        else:
            ties = np.bincount(np.unique(values[exact], return_inverse=True)[1], weights)
        # Whole ties move across a boundary: about tie**2 / 6 of variance in a cell's count.
        if (ties @ ties / events - 1) ** 2 / 6 > 0.1 * per_cell:
            mend = "if they were rounded, say so with rounded(); " if sample.dimension == 1 else ""
            return [
                f"heavy ties or rounding ({events:,.0f} values, {len(ties):,} distinct) can make "
                f"the p-value too small, since the model is continuous; {mend}where there are "
                "cells, put their boundaries midway between possible values"
            ]
    return []


def rounding_note(rounding: Mapping[str, Any], response: Response) -> str:
    """Say what was done about undeclared rounding. The words suit any model or cause."""
    unit, direction = rounding["unit"], rounding["direction"]
    note = f"the values seem rounded to a unit of {unit:g}"
    time = response.parts["time"].text if "time" in response.parts else "..."
    declared = rounding["formula"] and as_rounded(time, unit, direction)
    if directions := rounding.get("directions"):
        raised = dict.fromkeys(rounding.get("raised", ()), " with any 0 written as one unit")
        ways = ", or ".join(_WAYS[way] + raised.get(way, "") for way in directions)
        note += f", which matters here, so they are fitted as intervals, rounded {ways}"
        if len(directions) > 1:
            note += ". Estimates take the first, while bounds and tests allow for each"
        note += f". If they are exact, write rounded({time}, 0) in place of {time}"
        return f"{note}; to confirm the rounding, write {declared}" if declared else note
    note += ", and the p-value allows for that"
    others = " or ".join(f'"{way}"' for way in _WAYS if way != direction)
    sharper = (
        f". For a sharper test write {declared} in place of {time}, "
        f"or put {others} if that is how it was done"
    )
    return note + sharper if declared else note
