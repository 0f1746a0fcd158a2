"""Aalen and Johansen's (1978) estimate of one cause's cumulative incidence."""

import numpy as np

from gofreg.engine.model.sample import Sample
from gofreg.engine.nonparametric.kaplan_meier import kaplan_meier
from gofreg.numerics import Array


def aalen_johansen(sample: Sample, own: Array) -> tuple[Array, Array]:
    """Return the distinct times of one sample, and the incidence just after each.

    The sample's events are those of every cause, and `own` is 1 in the rows of this one. Each step
    of the Kaplan-Meier estimate is shared among the causes as the events at that time are.
    """
    table = kaplan_meier(sample, 0.95)
    times, code = np.unique(sample.values[0], return_inverse=True)
    mine, every = (np.bincount(code, sample.weights[0] * x) for x in (own, sample.event[0]))
    steps = -np.diff(table["survival"].to_numpy(), prepend=1)
    return times, np.cumsum(steps * mine / np.where(every > 0, every, 1))
