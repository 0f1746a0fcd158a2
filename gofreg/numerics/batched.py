"""Searching, counting and linear algebra along the last axes of a batch of problems."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gofreg.numerics import Array, Traced
from gofreg.numerics.tape import linear
from gofreg.numerics.tolerances import COLLINEAR, SINGULAR

_BLOCK = 16384


def blocks(length: int, size: int) -> Iterator[slice]:
    """Cut a range into nearly equal slices of at most `size`."""
    count = max(1, -(-length // max(1, size)))
    for i in range(count):
        yield slice(i * length // count, (i + 1) * length // count)


def search(table: Array, points: Array, member: Array | None = None) -> Array:
    """Count the entries of a sorted row that lie below each point.

    Point (b, i) is looked up in row b, or in the row that `member` names.
    """
    rows, width = table.shape
    if width == 0 or (rows == 1 and np.size(points) < 2000 + width):
        return np.searchsorted(table[0], points)
    if np.size(points) > 4 * _BLOCK and member is None and rows == 1:
        flat = np.reshape(points, (1, -1))
        found = [search(table, flat[:, part]) for part in blocks(flat.size, _BLOCK)]
        return np.hstack(found).reshape(np.shape(points))
    # A bisection without branches, which beats numpy's on points in random order.
    size = 1 << width.bit_length()
    padded = np.full((rows, size), np.inf)
    padded[:, :width] = table
    origin = (np.arange(rows)[:, None] if member is None else member) * size - 1
    position = origin + np.zeros(np.shape(points), dtype=np.intp)
    while size := size // 2:
        position += size * (padded.take(position + size) < points)
    return position - origin


def like_rows(columns: Iterable[Array], rows: int) -> Array:
    """Number the distinct rows of some columns from 0, in sorted order."""
    codes = np.zeros(rows, dtype=np.intp)
    for column in columns:
        values, own = np.unique(column, return_inverse=True)
        distinct, codes = np.unique(codes * len(values) + own, return_inverse=True)
        if len(distinct) == rows:
            break
    return codes


def firsts(codes: Array) -> Array:
    """The first row that has each of the codes from 0."""
    return np.unique(codes, return_index=True)[1]


def bisect(is_below: Callable[[Array], Array], low: Array, high: Array, halvings: int) -> Array:
    """Close in on each place between `low` and `high` at which a condition stops holding."""
    for _ in range(halvings):
        below = is_below(middle := (low + high) / 2)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return (low + high) / 2


def gather(table: Array, index: Array) -> Array:
    """Pick entry index[b, i] from row b. A single row serves the whole batch."""
    if len(table) == 1:
        return table[0].take(index)
    return table.take(index + table.shape[1] * np.arange(len(table))[:, None])


def tally(index: Array, values: Traced, size: int) -> Traced:
    """Sum each row's values by their index, differentiably."""
    shape = np.broadcast_shapes(index.shape, values.shape)
    flat = np.broadcast_to(index + size * np.arange(shape[0])[:, None], shape).ravel()

    def forward(x: Array) -> Array:
        weights = np.broadcast_to(x, shape).ravel()
        return np.bincount(flat, weights, shape[0] * size).reshape(shape[0], size)

    return linear(values, forward, lambda sums: sums.take(flat).reshape(shape))


def tally_columns(index: Array, values: Array, size: int) -> Array:
    """Apply `tally` to each column along the last axis."""
    sums = np.empty((len(values), size, values.shape[-1]))
    for j in range(values.shape[-1]):
        sums[..., j] = tally(index, values[..., j], size)
    return sums


def sum_before(values: Array) -> Array:
    """Sum the entries that precede each one along the last axis."""
    sums = np.zeros(values.shape)
    np.cumsum(values[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def sum_before_in_unit(values: Array, first: Array) -> Array:
    """Like `sum_before`, but starting afresh at each entry that is marked as a unit's `first`."""
    sums = sum_before(values)
    return sums - sums[..., np.maximum.accumulate(np.arange(len(first)) * first)]


def sum_from(values: Array) -> Array:
    """Sum each entry with those that follow it along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def pad(values: Array, first: float | None = None, last: float | None = None) -> Array:
    """Put a constant before or after each row."""
    ends = [np.full((len(values), int(end is not None)), end, dtype=float) for end in (first, last)]
    return np.concatenate([ends[0], values, ends[1]], axis=1)


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def apply(matrices: Array, vectors: Array) -> Array:
    """Multiply each vector by its matrix."""
    return (matrices @ vectors[..., None])[..., 0]


def spectrum(matrices: Array) -> tuple[Array, Array]:
    """Diagonalize symmetric matrices. One that isn't finite gives NaN and spoils no other."""
    if np.isfinite(matrices).all():
        return np.linalg.eigh(matrices)
    finite = np.asarray(np.isfinite(matrices).all(axis=(-1, -2)))
    values, vectors = np.linalg.eigh(np.where(finite[:, None, None], matrices, 0.0))
    vectors[~finite] = values[~finite] = np.nan
    return values, vectors


def balanced_spectrum(matrices: Array) -> tuple[Array, Array]:
    """Return d and V with V' M V = diag(d), found with M scaled to a unit diagonal.

    The scaling frees d, and every decision taken on it, from the units of the coordinates.
    """
    size = np.sqrt(np.abs(matrices.diagonal(0, -2, -1)))
    size = np.where(size > 0, size, 1.0)[:, :, None]
    values, vectors = spectrum(matrices / size / transposed(size))
    return values, vectors / size


def inverse_root(matrices: Array, cutoff: float = COLLINEAR) -> Array:
    """Return R such that R R' is a generalized inverse of each semidefinite matrix."""
    values, vectors = balanced_spectrum(matrices)
    return vectors / np.sqrt(np.where(values > cutoff, values, np.inf))[:, None, :]


def inverse(matrices: Array) -> Array:
    """Return a generalized inverse of each semidefinite matrix."""
    root = inverse_root(matrices, cutoff=SINGULAR)
    return root @ transposed(root)
