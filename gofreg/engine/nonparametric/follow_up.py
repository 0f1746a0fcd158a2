"""How long rows are followed, by the Kaplan-Meier estimate with censoring as the event."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from gofreg.engine.model.sample import Sample
from gofreg.engine.nonparametric.risk import RiskSets
from gofreg.numerics import Array
from gofreg.numerics.batched import gather, pad, search

# The largest share that may leave at once, so that the logarithm of the rest is finite.
_NEARLY_ALL = 1 - 1e-15


@dataclass(frozen=True)
class FollowUp:
    sets: RiskSets

    @classmethod
    def of(cls, sample: Sample) -> "FollowUp":
        # In a tie the event comes first, so its row has left before the censoring is counted.
        before = np.where(sample.event > 0, np.nextafter(sample.values, -np.inf), sample.values)
        return cls(RiskSets.of(before, 1 - sample.event, sample.weights, sample.entry))

    @cached_property
    def _lost(self) -> Array:
        sets = self.sets
        return np.minimum(sets.events / np.where(sets.events > 0, sets.at_risk, 1), _NEARLY_ALL)

    @cached_property
    def _totals(self) -> Array:
        return pad(np.cumsum(-np.log1p(-self._lost), axis=1), first=0)

    def hazard_before(self, times: Array) -> Array:
        """Minus the logarithm of the estimate, which with late entry may fall to 0 and go on."""
        return gather(self._totals, self.sets.reached(np.nextafter(times, -np.inf)))

    def time_at(self, hazard: Array) -> Array:
        """The first time at which `hazard_before` is passed, or infinity."""
        return gather(pad(self.sets.times, last=np.inf), search(self._totals[:, 1:], hazard))

    @property
    def log_likelihood(self) -> Array:
        """That of the censoring times, which the likelihood of the lifetimes leaves out."""
        lost, left = self.sets.events, self.sets.at_risk - self.sets.events
        return np.sum(xlogy(lost, self._lost) + left * np.log1p(-self._lost), axis=1)
