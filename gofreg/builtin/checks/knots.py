"""Putting a spline's knots where the check of shape finds the misfit."""

from collections.abc import Sequence

import numpy as np

from gofreg.builtin.families.knotted import Spline
from gofreg.core import Extension, Functions, departure, scheme_of

_SCALES = {"lognormal": "normal", "loglogistic": "odds"}  # on which these are straight lines
_MOST_KNOTS = 6
_EVENTS_BETWEEN = 4  # Knots with fewer events between them only chase noise.


def splines_for(extension: Extension, functions: Sequence[Functions]) -> list[str]:
    """Return the calls of splines that have the model's knots, if any, and one or two more.

    The new ones are at the ends and the middle of the events that the model follows least well.
    """
    estimate = extension.estimate
    family, sample = estimate.model.family, estimate.sample
    seen = (sample.event_weights > 0) & (sample.values > 0)
    times, residuals = np.sort(sample.values[seen]), np.sort(extension.spans.expected_exit[seen])
    # A window of the cumulative hazard holds a run of the events, and that run's times are taken.
    shares = [(1 / 3, 2 / 3)]
    for window in _windows(extension, functions):
        shares.insert(0, tuple(np.searchsorted(residuals, window) / len(times)))
    own = list(family.knots or ()) if isinstance(family, Spline) else []
    scale = family.scale if isinstance(family, Spline) else _SCALES.get(family.name, "hazard")
    calls = []
    for start, end in shares[: max(len(shares) - 1, 1)] if own else shares:
        middle = (start + end) / 2
        for new in ([middle], [start], [end], [start, end], [start, middle], [middle, end]):
            knots = sorted(float(f"{t:.3g}") for t in (*own, *np.quantile(times, new)))
            places = np.searchsorted(times, knots)
            apart = np.diff([np.sum(times == times[0]), *places, len(times)]).min()
            if apart >= _EVENTS_BETWEEN and len(knots) <= _MOST_KNOTS:
                calls.append(spline_call(knots, scale))
    return list(dict.fromkeys(calls))


def spline_call(knots: Sequence[float], scale: str) -> str:
    listed = ", ".join(f"{knot:.12g}" for knot in knots)
    other = "" if scale == "hazard" else f', scale="{scale}"'
    return f"spline(knots=[{listed}]{other})"


def _windows(extension: Extension, functions: Sequence[Functions]) -> list[tuple[float, float]]:
    """The stretch of the cumulative hazard in which the smooth check finds most fault.

    Where it finds none, as when the fault is a sharp one, this takes the worst cell of the counts.
    """
    if found := departure(extension, functions, extension.gain(functions)):
        return [found[:2]]
    counts = scheme_of(extension.estimate.sample).counts(extension.estimate)
    if counts is None or counts.cells.scale != "hazard":
        return []
    misses = np.abs(counts.observed - counts.expected) / np.sqrt(np.maximum(counts.expected, 1))
    edges, worst = [0, *counts.cells.bounds[0], np.inf], misses.argmax() % counts.cells.count
    return [(edges[worst], edges[worst + 1])]
