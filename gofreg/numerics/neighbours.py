"""Working out a costly, smooth function at some of many points, and inferring it at the rest."""

from collections.abc import Callable

import numpy as np

from gofreg.numerics import Array

_CANDIDATES = 5000


def from_the_likest(points: Array, function: Callable[[Array], Array], most: int) -> Array:
    """`function` takes the places of at most so many rows of `points`, and gives each a column.

    Each one chosen is the furthest from those before it, and every row then lies between its two
    nearest.
    """
    from scipy.spatial import KDTree

    candidates = np.unique(np.linspace(0, len(points) - 1, _CANDIDATES).astype(int))
    among, gaps, chosen = points[candidates], np.full(len(candidates), np.inf), list[int]()
    while len(chosen) < most and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, np.square(among - among[chosen[-1]]).sum(axis=1))
    values = function(candidates[chosen])
    (near, far), (first, second) = (x.T for x in KDTree(among[chosen]).query(points, 2))
    one, other = values[:, first], values[:, np.minimum(second, len(chosen) - 1)]
    return np.where((near > 0) & (one != other), (far * one + near * other) / (near + far), one)
