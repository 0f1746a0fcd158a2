"""Cells that the data or the user place."""

from collections.abc import Sequence

import numpy as np

from gofreg.core import Array, CellRule, Cells, Estimate, RiskSets
from gofreg.errors import DataError, FormulaError

# An estimate that lands on a level reaches it, whatever the rounding in its product.
_REACHED = 1e-10


class EmpiricalQuantile(CellRule):
    """Cells at quantiles of the data, or of the Kaplan-Meier estimate as far as it reaches."""

    name = "empirical_quantile"
    takes = ("complete", "censored", "multivariate")

    def place(self, estimate: Estimate) -> Cells:
        sample = estimate.sample

        def quantiles(values: Array, entry: Array | None) -> Array:
            sets = RiskSets.of(values, sample.event, sample.weights, entry)
            reach = 1 - sets.survival[:, -1:]
            levels = 1 + _REACHED - reach * np.arange(1, self.k) / self.k
            if not sample.simulated:
                return sets.time_at(levels)
            # A replicate must keep its number of cells. Where one large step of the estimate holds
            # several quantiles, the earlier ones move back to the events before it.
            counted = np.cumsum(sets.events > 0, axis=1)
            nth = _first_reaching(-sets.survival, -levels, counted)
            nth = np.minimum(nth, counted[:, -1:] - (reach == 1))
            place = np.arange(self.k - 1)
            nth = place + np.minimum.accumulate((nth - place)[:, ::-1], axis=1)[:, ::-1]
            return _first_reaching(counted, np.maximum(nth, 1), sets.times)

        if sample.dimension > 1:
            return Cells(np.stack([quantiles(axis, None) for axis in sample.values]))
        if sample.design:
            return Cells(quantiles(estimate.residuals, estimate.entry_residuals), "hazard")
        bounds = quantiles(sample.values, sample.entry)
        # Ties can make quantiles coincide, or reach the largest value. Their cells merge.
        return Cells(
            bounds if sample.simulated else np.unique(bounds[bounds < sample.values.max()])[None]
        )


class OrderStatistics(CellRule):
    """Cells between order statistics, evenly spaced or of given ranks (Barron's second case)."""

    name = "order_statistics"
    takes = ("complete",)

    def __init__(
        self, k: int | Sequence[int] | None = None, ranks: Sequence[int] | None = None
    ) -> None:
        if isinstance(k, Sequence):
            k, ranks = None, k
        self.ranks = None if ranks is None else _rising(ranks, "ranks").tolist()
        super().__init__(k if self.ranks is None else len(self.ranks) + 1)

    def place(self, estimate: Estimate) -> Cells:
        sample = estimate.sample
        if sample.design or sample.group is not None:
            raise DataError(
                "order_statistics takes no covariates or groups; use empirical_quantile"
            )
        size = sample.size[:, None]
        ranks = np.floor((size + 1) * np.arange(1, self.k) / self.k + 0.5)
        if self.ranks is not None:
            ranks = np.tile(self.ranks, (len(sample), 1))
        if np.any((ranks < 1) | (ranks > size) | (ranks % 1 != 0)):
            raise DataError(f"ranks must be whole numbers from 1 to {size.min():.0f}")
        order = np.argsort(sample.values, axis=1)
        below = np.cumsum(np.take_along_axis(sample.frequencies, order, 1), axis=1)
        bounds = np.take_along_axis(sample.values, _first_reaching(below, ranks, order), 1)
        if sample.simulated:
            return Cells(bounds, ranks=ranks)
        distinct = np.append(np.diff(bounds[0]) > 0, True)
        return Cells(bounds[:, distinct], ranks=ranks[:, distinct])


class Fixed(CellRule):
    """Cells with the given inner boundaries, in the response's units; a list for each dimension."""

    name = "fixed"
    example = {"boundaries": [0.5, 0.8, 1.2]}
    takes = ("complete", "censored", "multivariate", "counts")

    def __init__(self, boundaries: Sequence[float] | float, *more: float) -> None:
        given = [boundaries, *more] if more or np.isscalar(boundaries) else boundaries
        values = _rising(given, "cell boundaries")
        self.boundaries = values.tolist()
        super().__init__(values.shape[-1] + 1)

    def place(self, estimate: Estimate) -> Cells:
        sample, bounds = estimate.sample, np.array(self.boundaries)
        if sample.dimension > 1:
            if bounds.ndim == 2 and len(bounds) != len(sample.values):
                raise DataError(
                    f"give one list of boundaries for each of the {len(sample.values)} dimensions"
                )
            return Cells(bounds[..., None, :] + np.zeros((len(sample.values), len(sample), 1)))
        if bounds.ndim > 1:
            raise DataError("a univariate response takes one list of boundaries")
        if bounds[0] <= (support := estimate.model.family.support).lower:
            raise DataError(
                f"the boundary {bounds[0]:g} leaves a cell of probability zero; give only the "
                f"inner boundaries, which must be {'counts' if support.whole else 'positive'}"
            )
        return Cells(np.tile(bounds, (len(sample), 1)))


def _rising(values: object, what: str) -> Array:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise FormulaError(f"{what} must be a list of numbers, or equally long lists") from None
    if (
        array.ndim not in (1, 2)
        or not array.size
        or not np.isfinite(array).all()
        or (np.diff(array) <= 0).any()
    ):
        raise FormulaError(
            f"{what} must be finite and strictly increasing; give the inner ones, at least one"
        )
    return array


def _first_reaching(rising: Array, levels: Array, values: Array) -> Array:
    """The values where each rising row first reaches its levels, or the last if it never does."""
    found = [np.searchsorted(*pair) for pair in zip(rising, levels, strict=True)]
    places = np.minimum(found, rising.shape[1] - 1)
    return np.take_along_axis(values, places, 1)
