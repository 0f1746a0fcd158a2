"""A first estimate for other estimators, where the likelihood runs into an end of the support."""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting.boundary_threshold import has_moving_ends
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array


def interior(pilot: Estimate, start: Array | None = None) -> Estimate:
    """Replace each fit that has failed, or lies on the edge, with one that blurs the extremes."""
    model, sample, optimum = pilot.model, pilot.sample, pilot.optimum
    index = np.flatnonzero(~optimum.found | (pilot.edge is not None))
    if not index.size or sample.background is not None or not has_moving_ends(model, pilot.theta):
        return pilot
    start = start if start is None or len(start) == 1 else start[index]
    blurred = _blurred(sample.take(index), model.family.support.lower)
    other = maximum_likelihood(model, blurred, start).optimum
    found = np.flatnonzero(other.found)
    return replace(pilot, optimum=optimum.replaced(index[found], other.take(found)))


def _blurred(sample: Sample, floor: float) -> Sample:
    """Know of the first event only that it came by its time, and of the last that it came after.

    Their chances vanish as an end of the support nears them, where their densities may not.
    """
    lower, upper = sample.ends
    exact = (lower == upper) & (sample.weights > 0)
    first = np.min(lower, axis=1, keepdims=True, where=exact, initial=np.inf)
    last = np.max(lower, axis=1, keepdims=True, where=exact, initial=-np.inf)
    earliest = floor if sample.entry is None else np.maximum(sample.entry, floor)
    latest = np.inf if sample.rtrunc is None else sample.rtrunc
    upper = np.where(exact & (lower == last) & (first < last), latest, upper)
    lower = np.where(exact & (lower == first) & (first < last), earliest, lower)
    return replace(sample, kind="interval", lower=lower, upper=upper)
