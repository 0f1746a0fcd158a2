"""The groups of rows that are independent of each other."""

from dataclasses import dataclass

import numpy as np

from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array


@dataclass(frozen=True)
class Clusters:
    """Each row's cluster, and for each cluster how many independent ones it stands for.

    With sampling weights alone, each unit is a cluster, as many times over as its frequency says.
    `effective` is the number of equal clusters that would tell a variance as well as these do.
    """

    codes: Array
    copies: Array
    effective: float

    @classmethod
    def of(cls, sample: Sample) -> "Clusters":
        if (given := sample.codes.declared) is None:
            codes = sample.unit_codes
            copies = np.bincount(codes, sample.frequencies[0]) / np.bincount(codes)
        else:
            codes = np.unique(given, return_inverse=True)[1]
            copies = np.ones(codes.max() + 1)
        # A cluster's share of the variance grows about as fast as the square of its weight.
        shares = (np.bincount(codes, sample.weights[0] * sample.first_pieces) / copies) ** 2
        effective = float((copies @ shares) ** 2 / (copies @ shares**2))
        return cls(codes, copies, sample.effective_units or effective)

    @property
    def count(self) -> float:
        return float(self.copies.sum())

    def sums(self, rows: Array) -> Array:
        """Sum rows of scores by cluster, scaled so that their outer products add up rightly."""
        if np.array_equal(self.codes, np.arange(len(rows))):
            return rows / np.sqrt(self.copies)[:, None]
        sums = np.column_stack([np.bincount(self.codes, column) for column in rows.T])
        return sums / np.sqrt(self.copies)[:, None]

    def spare(self, coefficients: int, effective: bool = False) -> float:
        """The clusters that are left to tell a variance, once a mean and its slopes are fitted."""
        count = self.effective if effective else self.count
        return max(count - 1 - coefficients, count / 2)
