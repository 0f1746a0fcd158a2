"""The curve that a model expects Kaplan and Meier's estimate to show for pieces of histories."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofreg.inference.prediction.average import Average
from gofreg.numerics import Array

_STEPS = 200


@dataclass(frozen=True, kw_only=True)
class AtRisk(Average):
    """Its hazard is the mean fitted hazard of the rows that are at risk, from `entry` to `exit`.

    It has a survival and a hazard to draw, and ends with the follow-up.
    """

    entry: Array
    exit: Array

    @cached_property
    def _curve(self) -> tuple[Array, Array]:
        """The edges of some steps of time, and the cumulative hazard at each."""
        first, last = self.entry.min(), self.exit.max()
        edges = first + (last - first) * np.linspace(0, 1, _STEPS + 1) ** 2
        expected, exposure = np.zeros((2, _STEPS))
        for part, rows in self.rows.blocks():
            times = np.clip(edges, self.entry[part, None], self.exit[part, None])
            expected += self.shares[part] @ np.diff(rows.distribution.cumulative_hazard(times))
            exposure += self.shares[part] @ np.diff(times)
        rates = expected / np.where(exposure > 0, exposure, 1)
        return edges, np.append(0, np.cumsum(rates * np.diff(edges)))

    def at(
        self, kind: str, points: Array | list[float], given: float | Array | None = None
    ) -> Array:
        with np.errstate(all="ignore"):
            edges, cumulative = self._curve
        if kind == "hazard":
            rates = np.diff(cumulative) / np.diff(edges)
            return np.interp(points, (edges[1:] + edges[:-1]) / 2, rates, right=np.nan)
        assert kind == "survival"
        before = 0 if given is None else np.interp(given, edges, cumulative)
        return np.exp(before - np.interp(points, edges, cumulative, right=np.nan))
