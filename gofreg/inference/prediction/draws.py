"""A quantity under each of many draws of the parameters."""

from collections.abc import Mapping

import numpy as np

from gofreg.core import Distribution
from gofreg.errors import DataError
from gofreg.inference.prediction.intervals import require_survivors
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks

# So many distributions are evaluated at once.
_BLOCK = 1000


def drawn(rows: Rows, quantity: Quantity, theta: Array) -> Array:
    """Return the values, of shape (draws, rows, points), for each row of `theta`."""
    model, flaws = rows.estimate.model, list[Array]()

    def values(theta: Array) -> Array:
        shape, count = (len(theta), rows.count), len(theta) * rows.count
        copies = [
            np.broadcast_to(x, shape).reshape(-1, 1) for x in model.predict(theta, rows.design)
        ]
        law = rows.bind(copies)
        flaws.extend(x for why, x in _flaws(law).items() if "negative" in why)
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
    if any(x.any() for x in flaws):
        raise DataError(
            f"some draws of {model} give a negative hazard in these rows, which lie far from the "
            "fitted ones; use a model with fewer knots"
        )
    return found


def _flaws(law: Distribution) -> Mapping[str, Array]:
    one = np.ones((1, 1))
    return law.family.flaws_at(one, one, **law.params)
