"""Ends of a search that are no proper maximum, however high they are."""

from collections.abc import Mapping

import numpy as np

from gofreg.engine.fitting.boundary_threshold import has_moving_ends
from gofreg.engine.fitting.starts import moments
from gofreg.engine.model.family import Family
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array

# An end of the support this close to an event, in standard deviations, has met it. A threshold
# Weibull of shape 1.05 on a million rows still has its maximum further off.
_TOUCHING = 1e-8
#: A search may stall this far short of the event that the support's end is heading for.
STALLED = 1e-3
_OWN_ROUNDING = 1e-14  # A value can't be told from an end that is within this share of it.


def flaws(
    model: Model, sample: Sample, theta: Array, touching: float = _TOUCHING
) -> dict[str, Array]:
    """Return each reason against a point, with the points for which it holds.

    The sample is one for all the points, or has one member for each.
    """
    return family_flaws(model, sample, theta) | end_flaws(model, sample, theta, touching)


def family_flaws(model: Model, sample: Sample, theta: Array) -> dict[str, Array]:
    """The flaws that the family knows of."""
    if not isinstance(model.family, Family):
        return {}
    law = model.at(theta, sample.design)
    values, event = (x + np.zeros((len(theta), 1)) for x in (sample.values, sample.event_weights))
    return _in_any_row(model.family.flaws_at(law.baseline_time(values), event, **law.params), theta)


def end_flaws(model: Model, sample: Sample, theta: Array, touching: float) -> dict[str, Array]:
    """An end of the support that has met an event."""
    if not has_moving_ends(model, theta):
        return {}
    values, event = (x + np.zeros((len(theta), 1)) for x in (sample.values, sample.event_weights))
    exact, found = (event > 0) & np.equal(*sample.ends), {}
    close = touching * moments(values, event)[1] + _OWN_ROUNDING * np.abs(values)
    for end, side in zip(model.at(theta, sample.design).ends, ("first", "last"), strict=True):
        reason = (
            f"it keeps rising until the support ends at the {side} {sample.scheme.counted_as}; "
            "fix the parameter that sets that end, or use another family"
        )
        found[reason] = exact & (np.abs(values - end) < close) & model.family.support.contains(end)
    return _in_any_row(found, theta)


def _in_any_row(found: Mapping[str, Array], theta: Array) -> dict[str, Array]:
    one_each = np.zeros((len(theta), 1), dtype=bool)
    return {reason: np.any(holds | one_each, axis=1) for reason, holds in found.items()}


def may_be_flawed(model: Model, theta: Array) -> bool:
    family = model.family
    knows = type(family).flaws_at is not Family.flaws_at
    return isinstance(family, Family) and (knows or has_moving_ends(model, theta))
