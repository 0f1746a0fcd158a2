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
    """Several `Functions`: the p-th is columns[i, p] * curves[b, i, k, curve_of[p]].

    b counts samples, i rows and k steps. Distinct curves are few, so sums over the steps are
    taken for each curve, and only then spread over the columns.
    """

    curves: Array
    curve_of: Array
    columns: Array | None

    @classmethod
    def of(cls, functions: Sequence[Functions], rows: slice) -> "Basis":
        distinct = {id(f.over_time): f.over_time for f in functions}
        curves = [x if x.shape[1] == 1 else x[:, rows] for x in distinct.values()]
        curve_of = [
            list(distinct).index(id(f.over_time)) for f in functions for _ in range(f.count)
        ]
        columns = None
        if any(f.columns is not None for f in functions):
            ones = np.ones((rows.stop - rows.start, 1))
            columns = np.hstack([ones if f.columns is None else f.columns[rows] for f in functions])
        return cls(np.stack(np.broadcast_arrays(*curves), axis=-1), np.array(curve_of), columns)

    @property
    def pooled(self) -> bool:
        """Whether all rows have the same functions, so that they can be summed first."""
        return self.columns is None and self.curves.shape[1] == 1

    def take(self, samples: Array | slice) -> "Basis":
        return Basis(self.curves[samples], self.curve_of, self.columns)

    def combine(self, coefficients: Array) -> Array:
        """The sum of the functions with these coefficients: (samples, rows or 1, steps)."""
        spread = coefficients[:, :, None] * np.eye(self.curves.shape[-1])[self.curve_of]
        each = spread.sum(axis=1, keepdims=True) if self.columns is None else self.columns @ spread
        return _contract(each, transposed(self.curves))

    def by_row(self, weights: Array) -> Array:
        """Sum weights times functions over the steps: (samples, rows, functions)."""
        sums = _contract(weights, self.curves)[..., self.curve_of]
        return sums if self.columns is None else sums * self.columns

    def total(self, weights: Array) -> Array:
        """Sum weights times functions over the rows and steps: (samples, functions)."""
        sums = _contract(weights, self.curves)
        if self.columns is None:
            return sums.sum(axis=1)[:, self.curve_of]
        return (self.columns.T @ sums)[:, np.arange(len(self.curve_of)), self.curve_of]

    def gram(self, weights: Array) -> Array:
        """Sum weights times the products of functions: (samples, functions, functions)."""
        curves, which = self.curves, self.curve_of
        if self.pooled:
            weights = weights.sum(axis=1, keepdims=True)
        if curves.shape[1] == 1:
            products = (curves[..., None] * curves[..., None, :]).reshape(*curves.shape[:3], -1)
            pairs = _contract(weights, products).reshape(len(curves), -1, *curves.shape[-1:] * 2)
        else:
            pairs = transposed(curves * weights[..., None]) @ curves
        if self.columns is None:
            return pairs.sum(axis=1)[:, which[:, None], which]
        gram = np.empty((len(pairs), len(which), len(which)))
        for a in range(curves.shape[-1]):
            mine, later = np.flatnonzero(which == a), np.flatnonzero(which >= a)
            block = self.columns[:, mine].T @ (
                pairs[:, :, a, which[later]] * self.columns[:, later]
            )
            gram[:, mine[:, None], later], gram[:, later[:, None], mine] = block, transposed(block)
        return gram


def _contract(vectors: Array, matrices: Array) -> Array:
    """Multiply each row's vector by its matrix, or by the one that all rows share."""
    if matrices.shape[1] == 1:
        return vectors @ matrices[:, 0]
    return (vectors[:, :, None, :] @ matrices)[:, :, 0]
