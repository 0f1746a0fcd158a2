"""The extended model, which lets a fitted hazard be wrong in any smooth way.

A row's hazard is multiplied by exp(phi(r)), where r is its fitted cumulative hazard. phi is a sum
of curves that are constant on steps of r, each times a predictor. The cumulative hazard is then
G(r), the integral of exp(phi) from 0 to r, which rises along straight lines. After the follow-up,
a hazard that was rising levels off, and one more predictor multiplies it. The fit's own bounds
stand for the case in which the rise goes on.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.numerics import Array
from gofreg.numerics.batched import sum_before

#: The predictor of the factor after the follow-up.
LATER = "(later)"


def curve_name(degree: int) -> str:
    """Name the predictor that multiplies one curve. No parameter can have the name."""
    return f"(curve {degree})"


@dataclass(frozen=True, kw_only=True)
class ExtendedModel(Model):
    """`starts` has the r at which each step begins, and `curves` each curve's value on each.

    The follow-up is half over at the time `middle`, and ends at `last`.
    """

    starts: Array
    curves: Mapping[str, Array]
    middle: float
    last: float

    @classmethod
    def of(cls, model: Model, widths: Mapping[str, int], **own: Any) -> "ExtendedModel":
        """`widths` has the number of columns on each new predictor."""
        columns = {name: list(map(str, range(width))) for name, width in widths.items()}
        model = replace(model, columns={**model.columns, **columns})
        return cls(*(getattr(model, x.name) for x in fields(Model)), **own)

    def bind(self, predictors: Sequence[Array]) -> Distribution:
        own = replace(super().bind(predictors), trial=True)
        pairs = zip(self.predictors, predictors, strict=True)
        return Extended.of(
            own, self, {p.name: x for p, x in pairs if p.name in (*self.curves, LATER)}
        )


@dataclass(frozen=True)
class Extended(Distribution):
    """It serves predictions, whose slopes come from differences, so it isn't differentiable."""

    own: Distribution = field(kw_only=True)
    model: ExtendedModel = field(kw_only=True)
    factors: Mapping[str, Array] = field(kw_only=True)

    @classmethod
    def of(cls, own: Distribution, model: ExtendedModel, factors: Mapping[str, Array]) -> Self:
        shared = (getattr(own, x.name) for x in fields(Distribution))
        return cls(*shared, own=own, model=model, factors=factors)

    @property
    def columns(self) -> dict[str, Array]:
        return self.own.columns | dict(self.factors)

    def with_columns(self, columns: Mapping[str, Array]) -> Self:
        others = {name: x for name, x in columns.items() if name not in self.factors}
        factors = {name: columns[name] for name in self.factors}
        return self.of(self.own.with_columns(others), self.model, factors)

    def cumulative_hazard(self, t: Array) -> Array:
        return self._extended(t, 0.0, self.own.cumulative_hazard(t))[1]

    def hazards(self, t: Array) -> tuple[Array, Array]:
        return self._extended(t, *self.own.hazards(t))

    def log_hazard(self, t: Array) -> Array:
        return self.hazards(t)[0]

    def log_density(self, t: Array) -> Array:
        return self._density_from_hazards(t)

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        if LATER not in self.factors:
            return self._inverse_on_steps(r)
        by_last, level = self._ending
        beyond = (r - by_last) / np.exp(self.factors[LATER])
        t = self._inverse_on_steps(np.where(beyond > 0, by_last + beyond, r))
        return np.where(beyond > 0, np.fmax(t, self.model.last + beyond / level), t)

    def _inverse_on_steps(self, r: Array) -> Array:
        step = np.maximum(np.sum(self._table[1] < np.asarray(r)[..., None], axis=-1) - 1, 0)
        rate, before = self._on(step)
        return self.own.inverse_cumulative_hazard(self.model.starts[step] + (r - before) / rate)

    @property
    def kinks(self) -> list[Array]:
        times = self.own.inverse_cumulative_hazard(self.model.starts[None, 1:])
        last = np.max(times, axis=1, keepdims=True, where=np.isfinite(times), initial=0)
        ends = [np.array(self.model.last)] if LATER in self.factors else []
        return [*self.own.kinks, *ends, *np.where(np.isfinite(times), times, last).T[..., None]]

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        """exp(phi) on each step, and G at its start, along a new last axis."""
        curves = self.model.curves
        factors = np.stack(np.broadcast_arrays(*(self.factors[name] for name in curves)), axis=-1)
        rates = np.exp(factors @ np.array([*curves.values()]))
        return rates, sum_before(rates * np.diff(self.model.starts, append=0))

    def _on(self, step: Array) -> tuple[Array, Array]:
        rates, totals = self._table
        place = np.arange(0, rates.size, rates.shape[-1]).reshape(rates.shape[:-1]) + step
        return rates.take(place), totals.take(place)

    @cached_property
    def _ending(self) -> tuple[Array, Array]:
        """G at the end of the follow-up, and the mean hazard in its second half."""
        times = np.array([[self.model.middle, self.model.last]])
        both = self._on_steps(self.own.cumulative_hazard(times))[1]
        return both[..., 1:], np.diff(both) / np.ptp(times)

    def _extended(self, t: Array, log_hazard: Array | float, r: Array) -> tuple[Array, Array]:
        """Turn the fit's log-hazard and cumulative hazard into the extended model's."""
        rate, total = self._on_steps(r)
        log_hazard = log_hazard + np.log(rate)
        if LATER not in self.factors or not np.any(past := t > self.model.last):
            return log_hazard, total
        (by_last, level), factor = self._ending, self.factors[LATER]
        levelled = level * (t - self.model.last)
        later = np.where(levelled < total - by_last, np.log(level), log_hazard) + factor
        since = np.fmin(levelled, total - by_last) * np.exp(factor)
        return np.where(past, later, log_hazard), np.where(past, by_last + since, total)

    def _on_steps(self, r: Array) -> tuple[Array, Array]:
        step = np.searchsorted(self.model.starts[1:], r)
        rate, before = self._on(step)
        return rate, before + rate * (r - self.model.starts[step])
