"""How far out each row lies in its own fitted distribution."""

import numpy as np
from scipy.special import ndtri

from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.tolerances import TINY


def tails(residuals: Sample) -> tuple[Array, Array]:
    """The chance of a value below each end of each row's interval, and that of one above it.

    `residuals` are a scheme's, for one sample. Both arrays have the shape (ends, rows).
    """
    limit = np.inf if residuals.rtrunc is None else residuals.rtrunc
    r, whole = np.minimum(np.vstack(residuals.ends), limit), np.expm1(-limit)
    with np.errstate(all="ignore"):
        above = np.where(r < limit, np.exp(-r) * np.expm1(r - limit) / whole, 0)
        return np.expm1(-r) / whole, above


def normal_scores(residuals: Sample) -> Array:
    """Dunn and Smyth's quantile residuals, which are drawn within any interval."""
    share = np.random.default_rng(0).random(residuals.rows)
    below, above = (x[0] + share * (x[1] - x[0]) for x in tails(residuals))
    scores = ndtri(np.maximum(np.minimum(below, above), TINY))
    return np.where(below < above, scores, -scores)
