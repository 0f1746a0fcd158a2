"""Functions of time and covariates, and the sums over rows and steps that they enter."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.numerics import Array
from gofreg.numerics.batched import transposed


@dataclass(frozen=True)
class Functions:
    """One function of time, times each of some columns of covariates.

    Attributes
    ----------
    over_time
        Its value on each step, of shape (samples, rows, steps). If it is the same for all
        rows, that axis has length 1.
    columns
        Of shape (rows, columns), or None for the function alone.
    """

    over_time: Array
    columns: Array | None = None

    @property
    def count(self) -> int:
        return 1 if self.columns is None else self.columns.shape[1]


@dataclass(frozen=True)
class Basis:
    """Several `Functions`: the p-th is columns[i, p] times the curve numbered curve_of[p].

    The curves that all rows have come first, and are `shared`: (samples, steps, curves). Each of
    the `own` has the shape (samples, rows, steps). Distinct curves are few, so sums over the steps
    are taken for each curve, and only then spread over the columns.
    """

    shared: Array
    own: list[Array]
    curve_of: Array
    columns: Array | None

    @classmethod
    def of(cls, functions: Sequence[Functions], rows: slice) -> "Basis":
        ordered = sorted((f.over_time for f in functions), key=lambda x: x.shape[1] > 1)
        distinct = {id(x): x for x in ordered}
        curve_of = [
            list(distinct).index(id(f.over_time)) for f in functions for _ in range(f.count)
        ]
        columns = None
        if any(f.columns is not None for f in functions):
            ones = np.ones((rows.stop - rows.start, 1))
            columns = np.hstack([ones if f.columns is None else f.columns[rows] for f in functions])
        shared = [x for x in distinct.values() if x.shape[1] == 1]
        own = [x[:, rows] for x in distinct.values() if x.shape[1] > 1]
        stacked = np.concatenate([ordered[0][:, :0], *shared], axis=1)
        return cls(transposed(stacked), own, np.array(curve_of), columns)

    @property
    def pooled(self) -> bool:
        """Whether all rows have the same functions, so that they can be summed first."""
        return self.columns is None and not self.own

    def take(self, samples: Array | slice) -> "Basis":
        own = [x[samples] for x in self.own]
        return Basis(self.shared[samples], own, self.curve_of, self.columns)

    def combine(self, coefficients: Array) -> Array:
        """The sum of the functions with these coefficients: (samples, rows or 1, steps)."""
        count = self.shared.shape[-1]
        spread = coefficients[:, :, None] * np.eye(count + len(self.own))[self.curve_of]
        each = spread.sum(axis=1, keepdims=True) if self.columns is None else self.columns @ spread
        total = each[..., :count] @ transposed(self.shared)
        for j, curve in enumerate(self.own, count):
            total = total + each[..., j, None] * curve
        return total

    def by_row(self, weights: Array) -> Array:
        """Sum weights times functions over the steps: (samples, rows, functions)."""
        sums = self._by_curve(weights)[..., self.curve_of]
        return sums if self.columns is None else sums * self.columns

    def by_step(self, weights: Array) -> Array:
        """Sum weights times functions over the rows: (samples, steps, functions)."""
        ones = np.ones((weights.shape[1], len(self.curve_of)))
        columns, count = ones if self.columns is None else self.columns, self.shared.shape[-1]
        sums = np.empty((len(weights), weights.shape[-1], len(self.curve_of)))
        mine = self.curve_of < count
        sums[..., mine] = transposed(weights) @ columns[:, mine]
        sums[..., mine] *= self.shared[..., self.curve_of[mine]]
        for j, curve in enumerate(self.own, count):
            mine = self.curve_of == j
            sums[..., mine] = transposed(weights * curve) @ columns[:, mine]
        return sums

    def total(self, weights: Array) -> Array:
        """Sum weights times functions over the rows and steps: (samples, functions)."""
        sums = self._by_curve(weights)
        if self.columns is None:
            return sums.sum(axis=1)[:, self.curve_of]
        return (self.columns.T @ sums)[:, np.arange(len(self.curve_of)), self.curve_of]

    def gram(self, weights: Array) -> Array:
        """Sum weights times the products of functions: (samples, functions, functions)."""
        shared, which, count = self.shared, self.curve_of, self.shared.shape[-1]
        if self.pooled:
            return (transposed(shared) * weights.sum(axis=1)[:, None] @ shared)[
                :, which[:, None], which
            ]
        # With the rows last and the functions in order of their curves, each block is one product.
        order, by_row = np.argsort(which, kind="stable"), transposed(weights)
        which, curves = which[order], transposed(shared)
        ones = self.columns is None
        columns = np.ones((len(which), 1)) if self.columns is None else self.columns.T[order]
        gram, end = np.empty((len(weights), len(which), len(which))), 0
        for a, width in enumerate(np.bincount(which)):
            start, end = end, end + width
            if a < count:
                pairs = curves[:, a, None] * curves[:, : a + 1] @ by_row
            else:
                pairs = transposed(self._by_curve(weights * self.own[a - count]))
            pairs = (pairs.sum(axis=-1, keepdims=True) if ones else pairs).take(which[:end], 1)
            gram[:, :end, start:end] = block = pairs * columns[:end] @ columns[start:end].T
            gram[:, start:end, :end] = transposed(block)
        back = np.argsort(order)
        return gram[:, back[:, None], back]

    def _by_curve(self, weights: Array) -> Array:
        """Sum weights times curves over the steps: (samples, rows, curves)."""
        sums = weights @ self.shared
        own = [np.einsum("...k,...k", weights, curve)[..., None] for curve in self.own]
        return np.concatenate([sums, *own], axis=-1) if own else sums
