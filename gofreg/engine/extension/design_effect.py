"""How much clusters or sampling weights inflate a likelihood ratio, and its reference then.

The design effect is the mean eigenvalue of the scores' spread between clusters, relative to that
between rows. As a ratio of two empirical matrices it is steadier than either. The likelihood ratio
over its df and that effect is referred to an F distribution (Rao and Scott, 1984).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.clusters import Clusters
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse_root

_REDUNDANT = 1e-8  # A score with less than this share of its own is spanned by the others.
_SMALLEST = 1e-12  # A smaller p-value has too few digits in 1 - p for the inverse of F.


class DesignEffect(NamedTuple):
    """The effect, and the degrees of freedom that it is known to, for each function."""

    effect: float = 1.0
    spare: float = np.inf

    @classmethod
    def of(cls, estimate: Estimate, scores: Array) -> "DesignEffect":
        """`scores` has each row's weighted scores, with the model's own projected out."""
        sample, model = estimate.sample, estimate.model
        weights, clusters = sample.weights[0][:, None], Clusters.of(sample)
        scores = scores - weights * scores.sum(axis=0) / weights.sum()
        # The pieces of a history are one observation, however it was split.
        subject = np.cumsum(sample.first_pieces) - 1
        own = np.column_stack([np.bincount(subject, x) for x in (scores / np.sqrt(weights)).T])
        root = inverse_root((own.T @ own)[None], _REDUNDANT)[0]
        mean = np.sum((clusters.sums(scores) @ root) ** 2) / max(root.any(axis=0).sum(), 1)
        slopes = 0 if sample.codes.cluster is None else model.size - len(model.free)
        # Counting every row of a survey with very uneven weights rejected 9% of true models.
        weighted = sample.sampling is not None
        count = clusters.effective if weighted else clusters.count
        spare = clusters.spare(slopes, effective=weighted)
        return cls(float(mean * count / spare) or 1.0, spare)

    def as_chi_square(self, ratio: Array, df: Array) -> Array:
        """The value of a chi-square on `df` that has the p-value which this ratio has."""
        if self.spare == np.inf:
            return ratio
        some = np.maximum(df, 1)
        pvalue = fdtrc(some, some * self.spare, ratio / self.effect / some)
        return np.where(pvalue > 0, chdtri(some, pvalue), ratio / self.effect)

    def deflated(self, statistic: float, df: float) -> float:
        """Undo `as_chi_square`, but for the effect itself: return the ratio over it."""
        if self.spare == np.inf or not df:
            return statistic
        pvalue, denominator = chdtrc(df, statistic), df * self.spare
        if pvalue > _SMALLEST:
            return float(df * fdtri(df, denominator, 1 - pvalue))
        return max(float(df / fdtri(denominator, df, pvalue)), statistic) if pvalue else statistic
