"""A fit as predictions and plots see it, and the populations that it describes."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gofreg.core import Estimate, Sample
from gofreg.formula.problem import Problem
from gofreg.model.model import Design
from gofreg.numerics import Array
from gofreg.prediction import covariates
from gofreg.prediction.average import Average


@dataclass(frozen=True)
class Fitted:
    """An estimate, the covariance of its coordinates, and the problem that it answers."""

    problem: Problem
    estimate: Estimate
    covariance: Array
    _populations: dict[tuple[str, Any], Average] = field(default_factory=dict)

    @cached_property
    def average(self) -> Average:
        """The fitted rows as they are."""
        return self.over(self.problem.sample.design, self.problem.sample.weights[0]).thinned()

    @cached_property
    def actions(self) -> str:
        """Which columns act on what."""
        return covariates.effects(self.problem)

    @cached_property
    def effects(self) -> str:
        """The same, with the reference levels."""
        against = covariates.references(self.problem)
        return self.actions + (f"; reference {against}" if against else "")

    def among(self, rows: Array) -> Average:
        """Some of the fitted rows, to set beside their own nonparametric curve."""
        sample = self.problem.sample.take_rows(rows)
        return self.over(sample.design, sample.weights[0]).thinned()

    def had_all(self, name: str, level: Any) -> Average:
        """All the fitted rows, had each had this value in this column."""
        if (name, level) not in self._populations:
            design = covariates.design_at(self.problem, name, level)
            self._populations[name, level] = self.over(design, self.problem.sample.weights[0])
        return self._populations[name, level]

    def over(self, design: Design, weights: Array) -> Average:
        return Average.of(self.estimate, self.covariance, design, weights)


def last_time(*samples: Sample) -> float:
    """The end of follow-up: the latest time at which anything is known."""
    ends = np.hstack([end for sample in samples for end in sample.ends])
    return float(ends[np.isfinite(ends)].max())
