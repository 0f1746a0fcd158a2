"""A quantity under each of many draws of the parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gofreg.core import Distribution
from gofreg.errors import DataError
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.intervals import require_survivors
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks

# So many distributions are evaluated at once.
_BLOCK = 1000
_ENTRIES = 1_000_000  # that are held at once for an average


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


def drawn_average(average: Average, quantity: Quantity, theta: Array) -> Array:
    """Return those of a population's mean curve, of shape (draws, points)."""
    rows, shares = average.rows, average.shares[:, None]

    def mean(own: Quantity, theta: Array) -> Array:
        alive: Any = np.ones((1, 1, 1))
        if own.alive_at is not None:
            alive = drawn(rows, Quantity("survival", np.atleast_1d(own.alive_at)), theta)
        return np.sum(shares * alive * drawn(rows, own, theta), 1) / np.sum(shares * alive, 1)

    def values(theta: Array) -> Array:
        if quantity.kind in ("quantile", "sd"):  # These are no means of the rows' own.
            return np.array([_moved(average, x).of_quantity(quantity) for x in theta])
        if quantity.kind == "cumulative_hazard":
            return -np.log(mean(replace(quantity, kind="survival"), theta))
        return mean(quantity, theta)

    size = max(_ENTRIES // (rows.count * len(quantity.points)), 1)
    with np.errstate(all="ignore"):
        return np.concatenate([values(theta[part]) for part in blocks(len(theta), size)])


def _moved(average: Average, theta: Array) -> Average:
    estimate = replace(
        average.estimate, optimum=replace(average.estimate.optimum, point=theta[None])
    )
    return replace(average, rows=average.rows.under(Contours(estimate, average.covariance)))


def _flaws(law: Distribution) -> Mapping[str, Array]:
    one = np.ones((1, 1))
    return law.family.flaws_at(one, one, **law.params)
