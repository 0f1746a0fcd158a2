"""Past the follow-up the data can't tell models apart, so bounds span all that they support."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.quantities import Quantity
from gofreg.numerics import Array

#: For a quantity, the estimates and bounds of each other model, in the shape of the first's.
Others = Callable[[Quantity], Iterable[Array]]


def spanning_others(
    own: Callable[[Quantity], Array], others: Others, quantity: Quantity, last: float
) -> Array:
    """Widen a model's bounds wherever they reach past the time `last`.

    The first axis has the estimates, the lower and the upper bounds, and the last the points. No
    other model may undo what the bounds say of the time `last` itself, so they stay in order.
    """
    ends = own(quantity)
    if quantity.kind == "quantile":
        past = ends[2] > last
        for other in others(quantity) if past.any() else ():
            ends[1] = np.fmin(ends[1], np.maximum(other[1], last))
            ends[2] = np.where(past, np.fmax(ends[2], other[2]), ends[2])
        return ends
    past = quantity.points > last
    if not (
        past.any() and (found := list(others(replace(quantity, points=quantity.points[past]))))
    ):
        return ends
    lower, upper = np.fmin.reduce([x[1] for x in found]), np.fmax.reduce([x[2] for x in found])
    if quantity.kind not in ("hazard", "density", "sd"):
        kind = "restricted_mean" if quantity.kind == "mean" else quantity.kind
        by_then = own(replace(quantity, kind=kind, points=np.array([last])))
        if quantity.kind == "survival":
            upper = np.fmin(upper, by_then[2])
        else:
            lower = np.fmax(lower, by_then[1])
    ends[1][..., past] = np.fmin(ends[1][..., past], lower)
    ends[2][..., past] = np.fmax(ends[2][..., past], upper)
    return ends


def reaches_past(averages: Iterable[Average], quantity: Quantity, last: float) -> Array:
    """Which points of a quantity rest on times after this one, in any of some populations."""
    if quantity.kind != "quantile":
        return quantity.points > last
    return np.any([x.of_quantity(quantity) > last for x in averages], axis=0)
