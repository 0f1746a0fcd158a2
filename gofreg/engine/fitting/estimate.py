"""An estimate of a model's parameters for each sample in a batch, and the cells of a test."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from gofreg.engine.fitting import boundary_threshold
from gofreg.engine.fitting.effort import Effort
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Design, Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import apply, blocks, inverse, search, transposed
from gofreg.numerics.newton import Optimum, maximize

# Probabilities a factor of 10 apart, so near each end that the mass there is a power.
_NEAR_ENDS = ([1e-7, 1e-6], [1 - 1e-7, 1 - 1e-6])
_ROWS_AT_ONCE = 65_536
# A coordinate whose standard error is so many times its size is at a bound, if the criterion falls
# by less than the second number over that distance. A parabola falls by a half.
_LOOSE, _LEVEL = 10, 0.01
_SQUARE = 2.001  # A power of 2, with room for the error in measuring it.


@dataclass(frozen=True)
class Cells:
    """The inner boundaries of right-closed cells, in rising order.

    Attributes
    ----------
    bounds
        Of shape (samples, cells - 1). A multivariate response has one more axis in front.
    scale
        "response" for the response's own units, or "hazard" for the fitted cumulative hazard.
    ranks
        Where the boundaries are order statistics, their ranks.
    """

    bounds: Array
    scale: Literal["response", "hazard"] = "response"
    ranks: Array | None = None

    @property
    def count(self) -> int:
        """The number of cells, before any crossing with groups."""
        return (self.bounds.shape[-1] + 1) ** (len(self.bounds) if self.bounds.ndim == 3 else 1)

    def locate(self, estimate: "Estimate") -> Array:
        """Return each row's cell, with the cells of one group after those of another."""
        sample = estimate.sample
        if self.bounds.ndim == 3:
            sides = [search(*axis) for axis in zip(self.bounds, sample.values, strict=True)]
            cell = np.ravel_multi_index(sides, [self.bounds.shape[-1] + 1] * len(sides))
        else:
            values = sample.values if self.scale == "response" else estimate.residuals
            cell = search(self.bounds, values)
        return cell + self.count * sample.group_codes

    def in_response_units(self, estimate: "Estimate") -> "Cells":
        """Pin the cells to the response's scale. The model must have no covariates."""
        if self.scale == "response":
            return self
        return Cells(estimate.distribution.inverse_cumulative_hazard(self.bounds))

    def take(self, samples: Array) -> "Cells":
        ranks = None if self.ranks is None else self.ranks[samples]
        return Cells(self.bounds[..., samples, :], self.scale, ranks)


@dataclass(frozen=True)
class Estimate:
    """A model, a batch of samples, and the outcome of fitting the one to each of the others.

    Attributes
    ----------
    efficiency
        "full" if the estimator has the limit of maximum likelihood, "grouped" if it has that of
        the best estimator from the counts in `cells`, and otherwise None.
    cells
        The cells that a grouped estimator used. A test then uses them too.
    influence
        The estimator's influence function.
    """

    model: Model
    sample: Sample
    optimum: Optimum
    efficiency: Literal["full", "grouped"] | None = None
    cells: Cells | None = None
    influence: "Callable[[Estimate, Array], Array | None] | None" = None

    @property
    def theta(self) -> Array:
        """The working coordinates, of shape (samples, model.size)."""
        return self.optimum.point

    @cached_property
    def distribution(self) -> Distribution:
        """Each row's fitted distribution."""
        return self._distribution(self.sample.design)

    @cached_property
    def edge(self) -> int | None:
        """The coordinate of a threshold that is estimated by the first event, if there is one."""
        if (origin := boundary_threshold.coordinate(self.model, self.sample)) is None:
            return None
        return (
            origin
            if np.any(self.theta[:, origin] == boundary_threshold.place(self.model, self.sample))
            else None
        )

    @cached_property
    def steep_end(self) -> bool:
        """Whether an end of the support is estimated, and the information about it is infinite.

        It is if the mass within a distance of that end falls no faster than the distance squared.
        """
        if not boundary_threshold.has_moving_ends(self.model, self.theta):
            return False
        law, steep = replace(self.distribution, trial=True), False
        with np.errstate(all="ignore"):
            for end, tail in zip(law.ends, _NEAR_ENDS, strict=True):
                near, far = (law.quantile(np.array([[p]])) - end for p in tail)
                power = np.log(10) / np.log(far / near)
                steep |= bool(np.any(law.family.support.contains(end) & ~(power > _SQUARE)))
        return steep

    @cached_property
    def irregular(self) -> Array:
        """Whether the chi-square limits fail in each sample: at a bound, or as the family says."""
        model, samples = self.model, len(self.theta)
        with np.errstate(all="ignore"):
            spread = np.sqrt(np.diagonal(inverse(self.optimum.curvature), axis1=1, axis2=2))
            errors = dict.fromkeys(model.fixed, np.zeros((samples, 1)))
            errors |= {name: spread[:, [j]] for j, name in enumerate(model.free)}
            doubted = model.family.irregular_at(errors, **self.distribution.params)
        in_any_row = np.any(doubted | np.zeros((samples, 1), dtype=bool), axis=1)
        return in_any_row | self.optimum.runaway.any(axis=1)

    @cached_property
    def residuals(self) -> Array:
        """The fitted cumulative hazard at each row's time."""
        return self.cumulative_hazard(self.sample.values)

    @cached_property
    def entry_residuals(self) -> Array | None:
        """The fitted cumulative hazard at each row's entry, or None without late entry."""
        return None if self.sample.entry is None else self.cumulative_hazard(self.sample.entry)

    @property
    def cox_snell(self) -> Array:
        """The fitted hazard that each row met while it was at risk."""
        entered = self.entry_residuals
        return self.residuals if entered is None else np.maximum(self.residuals - entered, 0)

    def gradient(self, function: Callable[..., Traced], *points: Array) -> Array:
        """Differentiate `function(distribution, *points)` in theta, point by point.

        The result has shape (samples, points, model.size). With covariates, the points must
        line up with the sample's rows.
        """
        model = self.model

        def block(part: slice) -> Array:
            design = {name: matrix[part] for name, matrix in self.sample.design.items()}
            at = [array[..., part] for array in points]
            shape = (len(self.theta), at[0].shape[-1])
            return model.row_gradients(lambda d: function(d, *at), self.theta, design, shape)

        size = max(model.points_per_block // len(self.theta), 256)
        return np.concatenate([block(part) for part in blocks(points[0].shape[-1], size)], axis=1)

    def event_scores(self) -> Array:
        """The gradient of the log-hazard at each row's time, and 0 in censored rows."""
        scores = self.gradient(lambda law, t: law.log_hazard(t), self.sample.values)
        scores[self.sample.event_weights == 0] = 0
        return scores

    @cached_property
    def event_score(self) -> Array:
        """Their weighted sum, for each sample."""
        total = np.zeros(self.theta.shape)
        for part in blocks(self.sample.rows, _ROWS_AT_ONCE):
            rows = replace(self, sample=self.sample.take_rows(part))
            total += apply(transposed(rows.event_scores()), rows.sample.event_weights)
        return total

    def maximize(
        self, criterion: Callable[..., Traced], *arrays: Array, **labels: Any
    ) -> "Estimate":
        """Climb from this estimate to the maximum of `criterion(distribution, *arrays)`.

        The criterion returns one number for each sample, on the scale of a log-likelihood. Each
        array has a leading axis of samples. `labels` sets `efficiency` and `cells`. The model
        must have no covariates.
        """

        def objective(trial: Estimate, *chosen: Array) -> tuple[Array, Array, Array]:
            return self.model.derivatives(lambda d: criterion(d, *chosen), trial.theta, {})

        return self.climb(objective, *arrays, **labels)

    def climb(
        self, objective: Callable[..., tuple[Array, Array, Array]], *arrays: Array, **labels: Any
    ) -> "Estimate":
        """Like `maximize`, where `objective(trial, *arrays)` gives its own gradient and Hessian."""

        def at(theta: Array, samples: Array) -> tuple[Array, Array, Array]:
            optimum = replace(self.optimum.take(samples), point=theta)
            trial = Estimate(self.model, self.sample.take(samples), optimum)
            return objective(trial, *(array[samples] for array in arrays))

        optimum = maximize(
            at, self.theta, self.model.unitless, Effort.usual(self.sample).tolerance(self.sample)
        )
        # A criterion of cells may level off too abruptly for the steps to show it, so look beyond.
        errors = np.sqrt(np.abs(np.diagonal(inverse(optimum.curvature), axis1=1, axis2=2)))
        loose = errors > _LOOSE * np.abs(np.where(self.model.unitless, 1, optimum.point))
        onward = np.sign(optimum.point - self.theta) * (loose & (optimum.runaway == 0))
        if (index := np.flatnonzero(optimum.found & onward.any(axis=1))).size:
            beyond = at((optimum.point + onward * errors)[index], index)[0]
            level = index[np.abs(optimum.value[index] - beyond) < _LEVEL]
            optimum.runaway[level] += onward[level].astype(int)
        return Estimate(self.model, self.sample, optimum, **labels)

    def take(self, samples: Array) -> "Estimate":
        """Select from the batch."""
        cells = None if self.cells is None else self.cells.take(samples)
        return replace(
            self, sample=self.sample.take(samples), optimum=self.optimum.take(samples), cells=cells
        )

    def cumulative_hazard(self, times: Array) -> Array:
        """The fitted cumulative hazard at a time for each row, in blocks that fit the cache."""
        times = np.broadcast_to(times, (len(np.atleast_2d(times)), self.sample.rows))
        result = np.empty(self.sample.event.shape)
        size = max(2 * self.model.points_per_block // len(self.theta), 256)
        for part in blocks(self.sample.rows, size):
            design = {name: matrix[part] for name, matrix in self.sample.design.items()}
            result[:, part] = self._distribution(design).cumulative_hazard(times[:, part])
        return result

    def _distribution(self, design: Design) -> Distribution:
        return replace(self.model.at(self.theta, design), trial=self.sample.simulated)
