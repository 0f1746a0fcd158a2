"""A maximum on the edge: a threshold at the first event, after which the hazard starts at once.

The likelihood of threshold(exponential()) rises with the threshold until that meets the first
event, and is bounded. The estimate then errs on one side only, by an exponential amount whose rate
is the likelihood's slope. That error shrinks as 1 / n, so everything else may take it as known.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr

from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.family import Family
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval

# The support is open, so the threshold stays below the event by this share of the events' range,
# or else by as much of the time itself as survives being stretched by covariates.
_GAP, _DIGITS = 1e-10, 1e-13
# Times so early that a hazard with a finite, positive start has reached it.
_INSTANTS = [1e-30, 1e-60]
# Its logarithm then differs between them by less than this, as no power of time does.
_LEVEL = 1e-6


def has_moving_ends(model: Model, theta: Array) -> bool:
    """Whether the family gives ends that depend on a free parameter, and so are arrays."""
    if not isinstance(model.family, Family):
        return False
    plain = Model(model.family, model.fixed)
    ends = model.family.support_ends(**plain.at(theta[:1, : plain.size]).params)
    return ends is not None and any(np.ndim(end) for end in ends)


def name_in(model: Model) -> str | None:
    """The parameter at which the support starts, if the family names one."""
    return model.family.lower_end or model.family.time_origin


def starts_at_once(model: Model) -> bool:
    """Whether there is a free threshold, after which the hazard is always finite and positive."""
    if (name := name_in(model)) not in model.free or model.family.lower_end:
        return name in model.free
    plain = Model(model.family, model.fixed)
    # Any values will do, so long as a shape lies on both sides of 1.
    theta = np.array([[-0.3], [0.4]]) * (np.array(model.free) != name)
    with np.errstate(all="ignore"):
        at_first = plain.at(theta).hazards(np.array([_INSTANTS]))[0]
        return bool(np.all(np.abs(np.diff(at_first)) < _LEVEL))


def obstacle(model: Model, sample: Sample) -> str | None:
    """Name what keeps the first event from being the estimate of such a threshold."""
    if name_in(model) in model.columns:
        return "covariates on it"
    if sample.background is not None:
        return "a background hazard"
    inexact = np.any((sample.event_weights > 0) & np.not_equal(*sample.ends))
    return "events in intervals" if inexact else None


def coordinate(model: Model, sample: Sample) -> int | None:
    """Return the position of a threshold whose maximum may lie on the first event."""
    if not starts_at_once(model) or obstacle(model, sample):
        return None
    return model.free.index(str(name_in(model)))


def place(model: Model, sample: Sample) -> Array:
    """Return the highest threshold that each sample allows, on the parameter's working scale."""
    values = model.family.parameters[str(name_in(model))].to_working(sample.values)
    first = np.min(values, axis=1, where=sample.event_weights > 0, initial=np.inf)
    span = np.max(values, axis=1, where=sample.weights > 0, initial=-np.inf) - first
    return first - np.maximum(_GAP * span, _DIGITS * np.abs(first))


def curvature(slope: Array, events: Array) -> Array:
    """One over the threshold's mean squared error, given the likelihood's slope at the edge.

    The first event adds nothing to the time at risk, so the slope overstates the rate.
    """
    return (slope * np.maximum(events - 1, 1) / events) ** 2 / 2


def shortfall(error: float, events: float, normal: Array) -> Array:
    """How far the true threshold lies below the estimate, at these normal deviates of its law.

    `error` is its standard error. For a complete exponential sample this law, an F with 2 and
    2 (n - 1) degrees of freedom, is exact.
    """
    spare = max(events - 1, 1)
    return error / np.sqrt(2) * spare * np.expm1(-log_ndtr(normal) / spare)


class KnownThreshold(Model):
    """A model in which nothing has a slope in the threshold, so that tests take it as known."""

    def bind(self, predictors: Sequence[Traced]) -> Distribution:
        return super().bind(
            [
                getval(value) + 0 * value if each.name == name_in(self) else value
                for each, value in zip(self.predictors, predictors, strict=True)
            ]
        )
