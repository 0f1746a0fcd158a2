"""Death from any cause: a fitted excess hazard with a life table's hazard added to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gofreg.core import Distribution
from gofreg.engine.model.life_table import Background
from gofreg.numerics import Array
from gofreg.numerics.integrals import solve_increasing

# The search for a quantile reaches this far from its start, in the logarithm of time.
_REACH = 600.0


@dataclass(frozen=True, kw_only=True)
class AllCauses(Distribution):
    """The `net` distributions of some `rows`, each with its own background hazard.

    It serves predictions, whose slopes come from differences, so it isn't differentiable.
    """

    net: Distribution
    background: Background
    rows: int

    @classmethod
    def of(cls, net: Distribution, background: Background, rows: int) -> "AllCauses":
        own = (net.family, net.params, net.aft, net.ph)
        return cls(*own, net=net, background=background, rows=rows)

    def background_hazard(self, t: Array) -> Array:
        return self.background.hazard(self._for_each_row(t))

    def log_hazard(self, t: Array) -> Array:
        return np.logaddexp(self.net.log_hazard(t), np.log(self.background_hazard(t)))

    def cumulative_hazard(self, t: Array) -> Array:
        t = self._for_each_row(t)
        return self.net.cumulative_hazard(t) + self.background.cumulative_hazard(t)

    def hazards(self, t: Array) -> tuple[Array, Array]:
        return self.log_hazard(t), self.cumulative_hazard(t)

    def log_density(self, t: Array) -> Array:
        return self._density_from_hazards(t)

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        r, table = self._for_each_row(r), self.background.table
        start = table.unit * max(table.ages[-1] / 10, 1)

        def log_cumulative(x: Array) -> tuple[Array, Array]:
            t = start * np.exp(x)
            log_hazard, total = self.hazards(t)
            return np.log(total), t * np.exp(log_hazard) / total

        # A family on the whole line may reach r before time 0, where the background starts.
        early = r <= self.net.cumulative_hazard(np.zeros(r.shape))
        found = start * np.exp(solve_increasing(log_cumulative, np.log(r * ~early), _REACH))
        return (
            np.where(early, self.net.inverse_cumulative_hazard(r), found) if early.any() else found
        )

    @property
    def columns(self) -> dict[str, Array]:
        return self.net.columns

    def with_columns(self, columns: Mapping[str, Array]) -> Self:
        return replace(self, net=self.net.with_columns(columns))

    @property
    def ends(self) -> tuple[Array, Array]:
        lower, upper = self.net.ends
        return np.minimum(lower, 0), upper

    @property
    def kinks(self) -> list[Array]:
        start = [np.zeros(()), self.net.ends[0]]
        return [*start, *self.net.kinks, *self.background.jumps(self.rows)]

    def _for_each_row(self, t: Array) -> Array:
        return t + np.zeros((self.rows, 1))
