"""The likelihood of an extended hazard under a shared frailty, whose variance stays free."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.engine.extension.functions import Basis
from gofreg.engine.extension.likelihood import Block
from gofreg.engine.fitting.frailty import Units
from gofreg.engine.model.population import FIRST_SPREAD
from gofreg.numerics import Array
from gofreg.numerics.batched import transposed
from gofreg.numerics.newton import maximize

_SOLVED, _ITERATIONS = 1e-9, 30  # of the variance at each set of coefficients


@dataclass(frozen=True)
class SharedFrailty:
    """The rows in blocks, each with its hazard before entry on each step, and its functions."""

    units: Units
    spread: Array
    parts: Sequence[tuple[Block, Array, Basis]]
    refits: bool = True

    def __call__(self, coefficients: Array, samples: Array) -> tuple[Array, Array, Array]:
        """Return the value at the best variance, with that profile's gradient and Hessian."""
        whole = len(samples) == len(self.spread)
        units = self.units if whole else Units(self.units.sample.take(samples))
        value, gradient = np.zeros(len(samples)), np.zeros(coefficients.shape)
        pieces: list[tuple[Basis, list[Array]]] = []
        for block, waited, basis in self.parts:
            basis, failed = basis.take(samples), block.failed[samples]
            phi = basis.combine(coefficients)
            value += np.sum(failed * phi, axis=(1, 2))
            gradient += basis.total(failed)
            pieces.append((basis, [x[samples] * np.exp(phi) for x in (block.survived, waited)]))
        met, before = (units.sums(np.hstack([x[i].sum(axis=2) for _, x in pieces])) for i in (0, 1))
        spread = self._best(units, met, before, samples) if self.refits else self.spread[samples]
        terms, slopes, bends = units.expansion(met, before, spread)
        moves = [units.sums(np.hstack([b.by_row(x[i]) for b, x in pieces])) for i in (0, 1)]
        pulls, hessian, start = slopes[:2, :, units.codes, None], np.zeros(()), 0
        for basis, (at_risk, waiting) in pieces:
            rows = slice(start, start := start + at_risk.shape[1])
            hessian = hessian + basis.gram(
                pulls[0][:, rows] * at_risk + pulls[1][:, rows] * waiting
            )
        across = np.zeros(gradient.shape)
        for a, move in enumerate(moves):
            gradient += np.sum(slopes[a][..., None] * move, axis=1)
            across += np.sum(bends[a, 2][..., None] * move, axis=1)
            hessian = hessian + transposed(move) @ sum(
                bends[a, b][..., None] * moves[b] for b in (0, 1)
            )
        own = bends[2, 2].sum(axis=1)[:, None, None]
        hessian = hessian - across[:, :, None] * across[:, None, :] / np.where(
            self.refits & (own < 0), own, -np.inf
        )
        return value + terms.sum(axis=1), gradient, hessian

    def _best(self, units: Units, met: Array, before: Array, samples: Array) -> Array:
        def objective(spread: Array, i: Array) -> tuple[Array, Array, Array]:
            some = units if len(i) == len(met) else Units(units.sample.take(i))
            value, slopes, bends = some.expansion(met[i], before[i], spread)
            return (
                value.sum(axis=1),
                slopes[2].sum(axis=1)[:, None],
                bends[2, 2].sum(axis=1)[:, None, None],
            )

        start = np.maximum(np.abs(self.spread[samples]), FIRST_SPREAD / 4)
        return maximize(objective, start, np.ones(1, bool), _SOLVED, iterations=_ITERATIONS).point
