"""Ends of a search that are no proper maximum, however high they are."""

import numpy as np

from gofreg.fitting.starts import moments
from gofreg.model.family import Family
from gofreg.model.model import Model
from gofreg.model.sample import Sample
from gofreg.numerics import Array

# An end of the support this close to an event, in standard deviations, has met it. A threshold
# Weibull of shape 1.05 on a million rows still has its maximum further off.
_TOUCHING = 1e-8


def flaws(
    model: Model, sample: Sample, theta: Array, touching: float = _TOUCHING
) -> dict[str, Array]:
    """Return each reason against a point, with the points for which it holds.

    The sample is one for all the points, or has one member for each.
    """
    family, law = model.family, model.at(theta, sample.design)
    if not isinstance(family, Family):
        return {}
    values, event = (x + np.zeros((len(theta), 1)) for x in (sample.values, sample.event_weights))
    found = dict(family.flaws_at(law.baseline_time(values), event, **law.params))
    if _has_moving_ends(model, theta):
        exact = (event > 0) & np.equal(*sample.ends)
        close = touching * moments(values, event)[1] + 1e-14 * np.abs(values)
        for end, side in zip(law.ends, ("first", "last"), strict=True):
            reason = (
                f"it keeps rising until the support ends at the {side} event; "
                "fix the parameter that sets that end, or use another family"
            )
            found[reason] = exact & (np.abs(values - end) < close) & family.support.contains(end)
    one_each = np.zeros((len(theta), 1), dtype=bool)
    return {reason: np.any(holds | one_each, axis=1) for reason, holds in found.items()}


def may_be_flawed(model: Model, theta: Array) -> bool:
    family = model.family
    knows = type(family).flaws_at is not Family.flaws_at
    return isinstance(family, Family) and (knows or _has_moving_ends(model, theta))


def _has_moving_ends(model: Model, theta: Array) -> bool:
    """Whether the family gives ends that depend on a free parameter, and so are arrays."""
    plain = Model(model.family, model.fixed)
    ends = model.family.support_ends(**plain.at(theta[:1, : plain.size]).params)
    return ends is not None and any(np.ndim(end) for end in ends)
