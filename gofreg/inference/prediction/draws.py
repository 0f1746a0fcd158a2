"""A quantity under each of many draws of the parameters."""

import numpy as np

from gofreg.errors import DataError
from gofreg.inference.prediction.intervals import require_survivors
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks
from gofreg.numerics.tolerances import ROUNDING

# So many distributions are evaluated at once.
_BLOCK = 1000


def drawn(rows: Rows, quantity: Quantity, theta: Array) -> Array:
    """Return the values, of shape (draws, rows, points), for each row of `theta`."""
    model = rows.estimate.model

    def values(theta: Array) -> Array:
        shape, count = (len(theta), rows.count), len(theta) * rows.count
        copies = [
            np.broadcast_to(x, shape).reshape(-1, 1) for x in model.predict(theta, rows.design)
        ]
        law = rows.bind(copies)
        working = quantity.by_parts(lambda part: part.working(law, count))
        return quantity.natural(working, model.family.support).reshape(*shape, -1)

    with np.errstate(all="ignore"):
        require_survivors(rows, quantity)
        parts = blocks(len(theta), max(_BLOCK // rows.count, 1))
        found = np.concatenate([values(theta[part]) for part in parts])
    if failed := np.isnan(found).any(axis=(1, 2)).sum():
        raise DataError(
            f"the {quantity.kind.replace('_', ' ')} of {model} can't be computed for {failed:,} of "
            "the draws, since the data leave its parameters too uncertain; use a simpler model"
        )
    return found


def reversals(quantity: Quantity, values: Array) -> list[str]:
    """Warn of drawn curves that turn back, as a spline's can where its slope is uncertain."""
    if quantity.kind not in ("survival", "cumulative_hazard"):
        return []
    curves = values[..., np.argsort(quantity.points)]
    survival = curves if quantity.kind == "survival" else np.exp(-curves)
    rises = np.diff(survival, prepend=1) > ROUNDING
    if not (count := rises.any(axis=(1, 2)).sum()):
        return []
    return [
        f"survival rises somewhere in {count:,} of the {len(values):,} draws, whose parameters "
        "give a negative hazard; leave those draws out, or use a model with fewer knots"
    ]
