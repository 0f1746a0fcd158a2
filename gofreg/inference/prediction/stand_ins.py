"""A few rows whose average curve is that of many: by Gauss's rule, or by merging like rows.

Where rows differ in one predictor alone, a smooth function's average over them is its integral
against their distribution of that predictor. Lanczos's method gives that distribution's Gauss nodes
and weights. A stand-in's covariates are the rows' own, averaged with its Lagrange polynomial as
weight. That puts its predictor at the node, and makes gradients in theta come out right too.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import softmax

from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array

_NODES, _TILTS = 24, 8
_EXACT = 1e-6  # Gauss's rule must give each cumulative hazard to this share of itself.
# Merged rows must give survival to this share of the smaller of those who have failed and those
# who are left. A page prints no more digits, and takes the two as at least these shares.
_PRINTED, _FAILED, _LEFT = 1e-3, 0.01, 0.2
#: So many merged rows are enough for a standard error. A curve itself takes more.
FEW = 40
#: It takes so many to follow a population's ages through a life table.
WITH_AGES = 1000
_NOBODY = 1e-5  # Once so few are left, all the rows may answer in place of Gauss's.


@dataclass(frozen=True)
class StandIns:
    """Rows and their shares, which were seen to give the curve of them all `until` a time."""

    rows: Rows
    shares: Array
    until: float = np.inf

    @classmethod
    def of(cls, rows: Rows, shares: Array, rough: bool) -> "StandIns":
        """Merged rows are tried only if a `rough` curve will do. The last resort is the rows."""
        every = cls(rows, shares)
        if rows.count <= 2 * _NODES or not ((pair := _gauss(rows, shares)) or rough):
            return every
        if pair:
            t, survival = rows.contours.axis.ladder, shares @ every.alive
            with np.errstate(all="ignore"):
                lost = np.log(pair[1] @ _alive(pair[0])), np.log(survival)
            right = np.isclose(*lost, _EXACT, 1e-12) | (survival == 0)
            if right[survival > _NOBODY].all():
                return cls(*pair, np.inf if rough or right.all() else t[right.argmin() - 1])
        return every.fewest(WITH_AGES if rows.background else 3 * FEW) if rough else every

    @cached_property
    def alive(self) -> Array:
        """Each row's survival at times that span the data and go far beyond them."""
        return _alive(self.rows)

    def fewest(self, most: int) -> "StandIns":
        """Merge like rows into so many, or as many more as it takes to give their curve."""
        if 2 * most >= self.rows.count:
            return self
        survival, t = self.shares @ self.alive, self.rows.contours.axis.ladder
        distance = t - max(t[0], self.rows.estimate.sample.values.min())
        while 2 * most < self.rows.count:
            fewer = self.merged(most)
            miss = np.abs(fewer.shares @ fewer.alive - survival)
            in_tail = miss * distance <= _PRINTED * np.max(survival * distance)
            if np.all((miss <= self._allowed) & in_tail):
                return fewer
            most *= 3
        return self

    def merged(self, most: int) -> "StandIns":
        """Merge the rows whose curves are alike, and tilt their shares towards the curve of all.

        The tilt goes by every other time alone, so that the rest can check it.
        """
        survival = self.shares @ self.alive
        misses = (self.alive - survival) / np.sqrt(self._allowed)
        directions = np.linalg.eigh(np.nan_to_num((misses.T * self.shares) @ misses))[1][:, -3:]
        rows, shares = _merged(self.rows, self.shares, misses @ directions, most)
        misses = (_alive(rows) - survival) / self._allowed
        return StandIns(rows, _tilted(shares, np.nan_to_num(misses[:, ::2])))

    @cached_property
    def _allowed(self) -> Array:
        survival = self.shares @ self.alive
        return _PRINTED * np.minimum(np.maximum(1 - survival, _FAILED), np.maximum(survival, _LEFT))


def _alive(rows: Rows) -> Array:
    lost = Quantity("cumulative_hazard", rows.contours.axis.ladder)
    with np.errstate(all="ignore"):
        each = [lost.values(x.distribution, x.count) for _, x in rows.blocks_for(lost)]
    return np.exp(-np.vstack(each))


def _tilted(shares: Array, misses: Array) -> Array:
    """Multiply shares by factors, as near to 1 as makes each column's mean small beside 1."""
    tilt, found = np.zeros(misses.shape[1]), shares
    for _ in range(_TILTS):
        mean = found @ misses
        gram = ((misses - mean).T * found) @ (misses - mean) + np.eye(len(mean))
        step = np.linalg.solve(gram, mean + tilt)
        tilt -= step / max(np.abs((misses - mean) @ step).max(), 1)
        found = softmax(np.log(shares) + misses @ tilt)
    return found


def _merged(rows: Rows, shares: Array, traits: Array, most: int) -> tuple[Rows, Array]:
    """Return the mean row and the share of each occupied cell of a grid over some traits.

    The grid is about the finest with no more than `most` such cells. Its steps are even, so an
    outlying row, which may rule a mean, keeps a cell to itself. A life table's strata stay apart.
    """
    strata = rows.background.demographics[0] if rows.background else np.zeros(rows.count)
    traits = np.nan_to_num(traits)
    spans = (traits - traits.min(axis=0)).T / (np.ptp(traits, axis=0).max() or 1)
    steps = float(most)
    while True:
        cells = pd.factorize(strata)[0]
        for x in spans:
            cells = pd.factorize(cells * most + np.minimum(x * steps, most - 1).astype(int))[0]
        if cells.max() < most or steps < 1:
            break
        steps /= 1.25
    totals = np.bincount(cells, shares)

    def means(columns: Array) -> Array:
        return np.array([np.bincount(cells, shares * x) / totals for x in columns])

    design = {name: means(matrix.T).T for name, matrix in rows.design.items()}
    if background := rows.background:
        demographics = means(background.demographics)
        background = replace(
            background, demographics=np.vstack([demographics[0].round(), demographics[1:]])
        )
    return replace(rows, design=design, count=len(totals), background=background), totals


def _gauss(rows: Rows, shares: Array) -> tuple[Rows, Array] | None:
    """Return the stand-ins and their shares, or None if the rule doesn't apply or gains little."""
    varying = [x[:, 0] for x in rows.predictors if x.max() > x.min()]
    if len(varying) != 1 or len(np.unique(varying[0].round(9))) < 2 * _NODES:
        return None
    if rows.background or not np.isfinite(varying[0]).all():
        return None
    x, root = varying[0] - shares @ varying[0], np.sqrt(shares)
    # Column j holds the j-th orthonormal polynomial at each row, times the root of its share.
    basis = root[:, None]
    for _ in range(_NODES - 1):
        column = x * basis[:, -1]
        for _ in range(2):  # Once leaves rounding that later steps would magnify.
            column -= basis @ (column @ basis)
        basis = np.column_stack([basis, column / np.linalg.norm(column)])
    _, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))
    mix = root * (basis @ vectors / vectors[0]).T
    design = {name: mix @ matrix for name, matrix in rows.design.items()}
    return replace(rows, design=design, count=_NODES), vectors[0] ** 2
