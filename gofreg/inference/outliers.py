"""Rows that a model makes all but impossible, which no smooth check can see.

Each row has a two-sided tail probability, and the least of them is adjusted for their number. The
fit leans towards an extreme row, so this errs on the safe side.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from gofreg.core import Estimate, Sample, scheme_of
from gofreg.engine.fitting.boundary_threshold import has_moving_ends
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.model.recording import Recording
from gofreg.engine.schemes.tails import tails
from gofreg.errors import listed
from gofreg.inference.resampling.options import LEVEL, adjusted
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks
from gofreg.numerics.tolerances import ROUNDING, TINY

#: The part of the level that this check has.
SHARE = 0.05
#: So many outliers may be slips. More of them are a tail, unless the sample is large.
FEW = 3
_NAMED, _BLOCK = 5, 16384  # rows
_REMOTE = 1e-12  # A smaller chance tells a reader no more.


@dataclass(frozen=True)
class Outliers:
    """The worst row's tail probability and its p-value, and the `rows` that reject the model.

    Those are positions in the sample, and the worst comes first.
    """

    tail: float
    pvalue: float
    rows: Array

    @classmethod
    def of(cls, estimate: Estimate) -> "Outliers":
        sample = estimate.sample
        if sample.dimension > 1 or sample.scheme.net:  # Any death may be the background's.
            return cls(1.0, 1.0, np.arange(0))
        # In a family's limit, or at a corner, the distribution may stop short at an extreme row.
        limit = estimate.optimum.runaway[0, : len(estimate.model.free)].any()
        if limit or shape_capped(estimate) is not estimate:
            return cls(1.0, 1.0, np.arange(0))
        with np.errstate(all="ignore"):
            found = cls._among(_two_sided(estimate, 0.0), estimate)
            if found.rows.size and (grid := Recording.of(sample, -np.inf)):
                return cls._among(_two_sided(estimate, grid.unit), estimate)
        return found

    @classmethod
    def _among(cls, chances: Array, estimate: Estimate) -> "Outliers":
        share, rows = 1 / estimate.sample.frequencies.sum(), np.flatnonzero(chances < LEVEL)
        rows = rows[adjusted(adjusted(chances[rows], share), SHARE) <= LEVEL]
        least = float(chances.min())
        return cls(least, float(adjusted(least, share)), rows[np.argsort(chances[rows])])

    @property
    def adjusted(self) -> float:
        """The p-value as it counts in a verdict."""
        return float(adjusted(self.pvalue, SHARE))

    @property
    def statistic(self) -> float:
        """The square of the worst row's normal score."""
        return float(ndtri(max(self.tail, TINY) / 2) ** 2)

    def term(self, problem: Problem) -> str:
        labels = problem.observations.frame.index[self.rows]
        if not len(labels):
            return "all rows"
        return f"{'rows' if len(labels) > 1 else 'row'} {listed(labels, _NAMED)}"

    def in_words(self, problem: Problem) -> str:
        """Name the rows with their values, in a sentence without its full stop."""
        sample, term = problem.observations.as_recorded.sample, self.term(problem)
        values = listed([f"{x:,.6g}" for x in sample.values[0, self.rows[:_NAMED]]])
        if sample.lower is None or sample.kind == "counts":
            term += f" ({problem.response_name} = {values})"
        many = len(self.rows) > 1
        chance = f"{self.pvalue:.1g}" if self.pvalue > _REMOTE else f"under {_REMOTE:g}"
        return (
            f"{term[0].upper()}{term[1:]} {'are outliers' if many else 'is an outlier'}: under "
            f"{problem.formula.family_text}, the chance that any row lies as far out as "
            f"{'the first' if many else 'that'} is {chance}"
        )


def _two_sided(estimate: Estimate, unit: float) -> Array:
    """Each row's tail probability, at the nearer end of its interval or of a `unit` around it."""
    sample, model = estimate.sample, estimate.model

    def residuals(by: float) -> Sample:
        if not by:
            return scheme_of(sample).residuals(estimate)
        values = np.maximum(sample.values + by, -np.inf if sample.entry is None else sample.entry)
        return scheme_of(sample).residuals(replace(estimate, sample=replace(sample, values=values)))

    # A value on a limit, or one that sets an end of the support, has nothing beyond it.
    early = sample.values[0] == model.family.support.lower
    late = np.zeros(sample.rows, dtype=bool)
    if sample.entry is not None:
        early |= np.isclose(sample.values[0], sample.entry[0], 10 * ROUNDING, ROUNDING)
    if sample.rtrunc is not None:
        late |= sample.values[0] == sample.rtrunc[0]
    if has_moving_ends(model, estimate.theta):
        first, last = replace(estimate.distribution, trial=True).ends
        early |= np.any(first > model.family.support.lower)
        late |= np.any(last < model.family.support.upper)
    up, least = residuals(unit), np.empty(sample.rows)
    down = residuals(-unit) if unit else up
    for part in blocks(sample.rows, _BLOCK):
        (_, below), (above, _) = tails(up.take_rows(part))
        above = tails(down.take_rows(part))[1][0] if unit else above
        least[part] = np.fmin(np.where(early[part], 1, below), np.where(late[part], 1, above))
    return np.where(sample.weights[0] > 0, np.fmin(2 * least, 1), 1)
