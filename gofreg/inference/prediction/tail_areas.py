"""One interval from several models' intervals, by averaging their tail areas.

Each model's estimate and bounds stand for a distribution: two halves of normals on a working scale.
The bounds are quantiles of the weighted mixture of those, so they widen where the models disagree,
stay within the quantity's range, and are a lone model's own. The method is Turek and Fletcher's
(2012).
"""

import numpy as np
from scipy.special import ndtr

from gofreg.core import Domain
from gofreg.inference.prediction.confidence import Confidence
from gofreg.numerics import Array
from gofreg.numerics.batched import bisect

# An open end stands this far out, and a bound that it drags past the square root is open too.
_FAR = 1e300
_HALVINGS = 70


def averaged(ends: Array, weights: Array, scale: Domain, confidence: Confidence) -> Array:
    """Average estimates with two-sided bounds, from (models, 3, values) to (3, values).

    `scale` is the values' range, and `confidence` has the level of the result.
    """
    with np.errstate(all="ignore"):
        estimate, lower, upper = ends.swapaxes(0, 1)
        mean = np.clip(weights @ estimate, estimate.min(axis=0), estimate.max(axis=0))
        working = np.clip(scale.to_working(ends), -_FAR, _FAR)
        low, high = (
            np.clip(scale.to_natural(_bound(working, weights, z)), own.min(axis=0), own.max(axis=0))
            for z, own in ((-confidence.z, lower), (confidence.z, upper))
        )
        # A remote model of little weight can move the mean further than either bound.
        found = np.array([mean, np.minimum(low, mean), np.maximum(high, mean)])
    return confidence.opened(found, scale.lower, scale.upper)


def _bound(working: Array, weights: Array, z: float) -> Array:
    """Bisect for the point below which the mixture has the normal's share below z."""
    centre, lower, upper = working.swapaxes(0, 1)
    own = np.arcsinh(lower if z < 0 else upper)

    def is_short(place: Array) -> Array:
        x = np.sinh(place)
        margin = np.where(x < centre, centre - lower, upper - centre)
        return weights @ ndtr(np.nan_to_num(abs(z) * (x - centre) / margin)) < ndtr(z)

    x = np.sinh(bisect(is_short, own.min(axis=0), own.max(axis=0), _HALVINGS))
    return np.where(np.abs(x) > np.sqrt(_FAR), x * np.inf, x)
