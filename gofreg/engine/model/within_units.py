"""The likelihood of rounded times, where follow-up may end within a unit.

Follow-up that ends in the unit (a, b] is taken to end at any time in it alike. Let p be the chance
of surviving the unit, and m the mean over the unit of the chance of surviving so far. If q is the
chance that follow-up ends in it, then given survival to a,

    an event has the probability         (1 - q) (1 - p) + q (1 - m),
    and a censored row                   q m,

or (1 - q) p + q m where the study ended at b. Factors in q alone are left out.
"""

from collections.abc import Callable

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array, Traced

_NODES = 0.5 + np.array([-1, 1]) / np.sqrt(12)  # Gauss's


def unit_terms(cumulative_hazard: Callable[[Array], Traced], sample: Sample) -> Traced:
    """Return the logarithm of the probability of what was recorded in each row."""
    assert sample.opens is not None and sample.closes is not None and sample.leaving is not None
    before, width = cumulative_hazard(sample.opens), sample.closes - sample.opens
    background = 0.0 if sample.background is None else sample.background * width

    def failing(share: float) -> Traced:
        rise = cumulative_hazard(sample.opens + share * width) - before
        return -anp.expm1(-rise - share * background)

    q, failed = sample.leaving, sample.event > 0
    chance = (1 - q) * failing(1.0) + q * (failing(_NODES[0]) + failing(_NODES[1])) / 2
    return anp.log(anp.where(failed, chance / (1 - q / 2), 1 - chance)) - before
