"""One p-value for the models of several causes."""

from collections.abc import Sequence

import numpy as np

from gofreg.inference.resampling.options import adjusted
from gofreg.numerics import Array


def allowing_for_all(pvalues: Sequence[float]) -> Array:
    """Adjust each cause's p-value for their number, leaving NaN for one that wasn't tested.

    No two causes have an event in the same row, so in large samples their tests are independent,
    and Sidak's adjustment is exact.
    """
    found = np.array(pvalues, dtype=float)
    return adjusted(found, np.full(found.shape, 1 / max(np.isfinite(found).sum(), 1)))
