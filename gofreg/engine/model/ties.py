"""Rows that are alike in every way, as one row with the sum of their weights."""

from dataclasses import replace
from typing import Any

import numpy as np

from gofreg.engine.model.sample import CIRCUMSTANCES, OUTCOMES, Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import like_rows, tally

_GLANCE = 4000  # rows that show whether enough are alike
_WORTHWHILE = 0.5  # Rows are merged only if at most this share of them is left.


def merged(sample: Sample) -> Sample:
    """Merge the rows that are alike in each sample of a batch, if that saves most of them.

    The samples still share their design, so each set of covariates gets as many rows as any sample
    needs. A spare one repeats an outcome of that sample's, with a weight of 0.
    """
    if sample.dimension > 1 or sample.codes.link_rows or sample.sampling is not None:
        return sample
    glance = sample.take(slice(1)).take_rows(slice(None, None, -(-sample.rows // _GLANCE)))
    columns = [x[0] for x in _outcomes(glance).values()] + _circumstances(glance)
    # Rows that are alike have the same sum, which is far quicker to count.
    sums = np.nan_to_num(columns, posinf=-1, neginf=-2).T @ np.sqrt(2 + np.arange(len(columns)))
    if len(np.unique(sums)) > _WORTHWHILE * glance.rows:
        return sample
    if (kind := like_rows(_circumstances(sample), sample.rows)).max() >= _WORTHWHILE * sample.rows:
        return sample

    # Sort each sample by the kind of row and then by outcome, and number the outcomes of a kind.
    outcomes = _outcomes(sample)
    order = np.lexsort([*outcomes.values(), np.broadcast_to(kind, sample.weights.shape)])
    outcomes = {name: np.take_along_axis(x, order, 1) for name, x in outcomes.items()}
    kind = kind[order[0]]
    firsts = np.flatnonzero(np.diff(kind, prepend=-1))
    fresh = np.any([x != np.roll(x, 1, axis=1) for x in outcomes.values()], axis=0)
    rank = np.cumsum(fresh, axis=1)
    rank -= rank[:, firsts[kind]]
    places = np.maximum.reduceat(rank.max(axis=0), firsts) + 1
    if (rows := places.sum()) > _WORTHWHILE * sample.rows:
        return sample

    place = (np.cumsum(places) - places)[kind] + rank
    source = np.tile(np.repeat(firsts, places), (len(sample), 1))
    np.put_along_axis(source, place, np.arange(sample.rows), axis=1)
    outcomes = {name: np.take_along_axis(x, source, 1) for name, x in outcomes.items()}
    weights = tally(place, np.take_along_axis(sample.weights, order, 1), rows)
    return replace(sample.take_rows(order[0, source[0]]), weights=weights, **outcomes)


def _outcomes(sample: Sample) -> dict[str, Any]:
    arrays = {name: getattr(sample, name) for name in OUTCOMES if name != "weights"}
    shape = sample.weights.shape
    return {name: np.broadcast_to(x, shape) for name, x in arrays.items() if x is not None}


def _circumstances(sample: Sample) -> list[Array]:
    """The columns that all the samples of a batch share."""
    arrays = [getattr(sample, name) for name in CIRCUMSTANCES]
    arrays += [sample.group, *(matrix.T for matrix in sample.design.values())]
    return [column for x in arrays if x is not None for column in np.atleast_2d(x)]
