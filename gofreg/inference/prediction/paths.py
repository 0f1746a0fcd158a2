"""Predictions along a path of covariates, which change from one piece of a history to the next."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gofreg.core import Distribution, Estimate
from gofreg.engine.fitting.cumulative_exposure import origins
from gofreg.engine.model.model import Design
from gofreg.engine.model.population import Population
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.quantities import Quantity
from gofreg.numerics import Array

_STEP = 1e-4  # of the differences for the gradient, in standard errors


@dataclass(frozen=True)
class Along(Distribution):
    """The distribution of a subject whose `pieces` hold from their `starts`, for each of a batch.

    The first piece also holds before its start, and the last for ever. The pieces' columns have
    the shape (batch, pieces), and times that of (batch, points).
    """

    pieces: Distribution | None = None
    starts: Array | None = None

    @property
    def columns(self) -> dict[str, Array]:
        return {
            f"{name} {j}": x for j, law in enumerate(self._laws) for name, x in law.columns.items()
        }

    def with_columns(self, columns: dict[str, Array]) -> "Along":  # type: ignore[override]
        assert self.pieces is not None
        names, count = self.pieces.columns, len(self._laws)
        wide = {
            k: np.hstack(np.broadcast_arrays(*(columns[f"{k} {j}"] for j in range(count))))
            for k in names
        }
        return replace(self, pieces=self.pieces.with_columns(wide))

    @cached_property
    def _laws(self) -> list[Distribution]:
        assert self.pieces is not None and self.starts is not None
        shape = np.broadcast_shapes(
            (1, len(self.starts)), *map(np.shape, self.pieces.columns.values())
        )
        wide = {name: np.broadcast_to(x, shape) for name, x in self.pieces.columns.items()}
        return [
            self.pieces.with_columns({k: x[:, [j]] for k, x in wide.items()})
            for j in range(shape[1])
        ]

    @cached_property
    def _credits(self) -> list[Array]:
        """What each piece adds to its own cumulative hazard, to go on from the one before."""
        credits = [np.zeros((1, 1))]
        for start, before, after in zip(self.kinks, self._laws, self._laws[1:], strict=False):
            credits.append(
                credits[-1] + before.cumulative_hazard(start) - after.cumulative_hazard(start)
            )
        return credits

    @property
    def kinks(self) -> list[Array]:
        assert self.starts is not None
        return [*self.starts[1:, None, None], *self._laws[-1].kinks]

    @property
    def ends(self) -> tuple[Array, Array]:
        return self._laws[0].ends[0], self._laws[-1].ends[1]

    def hazards(self, t: Array) -> tuple[Array, Array]:
        log_hazard, cumulative = self._laws[0].hazards(t)
        for start, law, credit in zip(self.kinks, self._laws[1:], self._credits[1:], strict=False):
            own = law.hazards(np.maximum(t, start))
            log_hazard = np.where(t > start, own[0], log_hazard)
            cumulative = np.where(t > start, own[1] + credit, cumulative)
        return log_hazard, cumulative

    def log_hazard(self, t: Array) -> Array:
        return self.hazards(t)[0]

    def log_density(self, t: Array) -> Array:
        return self._density_from_hazards(t)

    def cumulative_hazard(self, t: Array) -> Array:
        return self.hazards(t)[1]

    def inverse_cumulative_hazard(self, r: Array) -> Array:
        t = self._laws[0].inverse_cumulative_hazard(r)
        for start, law, credit in zip(self.kinks, self._laws[1:], self._credits[1:], strict=False):
            t = np.where(t > start, law.inverse_cumulative_hazard(np.maximum(r - credit, 0)), t)
        return t


def along(
    estimate: Estimate,
    covariance: Array,
    design: Design,
    starts: Array,
    quantity: Quantity,
    confidence: Confidence,
) -> Array:
    """Return the estimates on one path, and their Wald bounds, of shape (3, points)."""
    model, steps = estimate.model, _STEP * np.sqrt(np.diag(covariance))
    theta = estimate.theta + np.vstack([0 * steps, np.diag(steps), -np.diag(steps)])
    pieces = replace(model.at(theta, design), trial=True)
    if pieces.aft is not None and model.family.stretches:
        first, none = np.arange(len(starts)) == 0, np.empty((len(starts), 0))
        moved = [origins(starts, first, aft, none)[0] for aft in pieces.aft]
        pieces = replace(pieces, origin=np.array(moved))
    law = Along(pieces.family, {}, trial=True, frailty=pieces.frailty, pieces=pieces, starts=starts)
    with np.errstate(all="ignore"):
        values, up, down = np.split(
            quantity.working(Population.of(law), len(theta)), [1, 1 + model.size]
        )
        gradient = np.where(np.isfinite(values), (up - down) / (2 * steps[:, None]), 0)
        margin = confidence.critical(estimate) * np.sqrt(
            np.sum(gradient * (covariance @ gradient), 0)
        )
        ends = quantity.natural(values + np.outer([0, -1, 1], margin), model.family.support)
        least, most = np.sort(quantity.natural(np.array([-np.inf, np.inf]), model.family.support))
    if quantity.kind == "restricted_mean":
        ends = np.minimum(ends, quantity.points)
    return confidence.opened(ends[[0, 2, 1]] if quantity.kind == "survival" else ends, least, most)
