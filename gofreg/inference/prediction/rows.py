"""The fitted distributions of some rows, and how they move with the estimate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gofreg.core import Distribution, Estimate, real
from gofreg.engine.model.life_table import UNSERVED, Background
from gofreg.engine.model.model import Design
from gofreg.engine.model.population import Population
from gofreg.errors import DataError
from gofreg.inference.prediction.all_causes import AllCauses
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.profile import Functions
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.recorded import Recorded
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks, firsts, like_rows
from gofreg.numerics.tolerances import CENTRAL_STEP

_BLOCK, _POINTS = 200, 50_000
# A search that runs off towards a share of 0 or 1 stops with its logit past this, often near 30.
_AT_BOUND = 9.0
# The limit stands for the estimate if it has the same median, to this share of the hazard by then.
_SAME = 1e-3


@dataclass(frozen=True)
class Rows:
    """`count` rows with this standardized design, under the estimate of these contours.

    With a `background`, their distributions are those of death from any cause. With `limits`, they
    are those of the values that would be recorded.
    """

    contours: Contours
    design: Design
    count: int
    background: Background | None = None
    limits: tuple[float, float] | None = None

    @property
    def estimate(self) -> Estimate:
        return self.contours.estimate

    @property
    def covariance(self) -> Array:
        return self.contours.covariance

    def under(self, contours: Contours) -> "Rows":
        if contours is self.contours:
            return self
        more = contours.more_columns(self.design, self.count) if contours.more_columns else {}
        return replace(self, contours=contours, design={**self.design, **more})

    @cached_property
    def predictors(self) -> list[Array]:
        """Each predictor as a column, which has one entry if no covariate acts on it.

        A share that ran to its bound is put on it, since even a trace of the cured, or of a
        mixture's other part, would rule the tail.
        """
        model, runaway = self.estimate.model, self.estimate.optimum.runaway[0]
        found = [value.T for value in model.predict(self.estimate.theta, self.design)]
        for i, predictor in enumerate(model.predictors):
            domain = model.family.parameters.get(predictor.name, real)
            own = [where for where in (predictor.intercept, predictor.slopes) if where is not None]
            if domain.upper < np.inf and any(runaway[where].any() for where in own):
                found[i] = self._at_limit(found, i)
        return found

    def _at_limit(self, predictors: list[Array], i: int) -> Array:
        """Make one predictor infinite in the rows where it is far out, and that changes nothing."""
        x, net = predictors[i], self.net
        with np.errstate(all="ignore"):
            limit = np.where(np.abs(x) > _AT_BOUND, x * np.inf, x)
            median = net.bind(predictors).quantile(np.full((self.count, 1), 0.5))
            moved = net.bind([*predictors[:i], limit, *predictors[i + 1 :]])
            same = np.abs(moved.cumulative_hazard(median) / np.log(2) - 1) < _SAME
        return np.where(same if x.size > 1 else same.all(), limit, x)

    @cached_property
    def distribution(self) -> Distribution:
        return self.bind(self.predictors)

    def bind(self, predictors: list[Array]) -> Distribution:
        """What can't be computed is NaN, since bounds probe far beyond what was asked for."""
        own = Population.of(replace(self.estimate.model.bind(predictors), trial=True))
        if self.limits:
            return Recorded.of(own, self.limits)
        if self.background is None:
            return own
        return AllCauses.of(own, self.background, max([self.count, *map(len, predictors)]))

    @property
    def net(self) -> "Rows":
        return replace(self, background=None)

    @property
    def all_die(self) -> bool:
        """Whether a life table ends every life, so that no plateau or heavy tail is in doubt."""
        return self.background is not None and bool(self.background.table.rates[..., -1, -1].all())

    @property
    def traits(self) -> Array:
        """All that tells the rows apart, with a row for each."""
        demographics = [self.background.demographics.T] if self.background else []
        return np.hstack([np.zeros((self.count, 0)), *self.design.values(), *demographics])

    def take(self, rows: Array | slice) -> "Rows":
        design = {name: matrix[rows] for name, matrix in self.design.items()}
        count, background = len(np.broadcast_to(0, self.count)[rows]), self.background
        return replace(
            self, design=design, count=count, background=background and background.take(rows)
        )

    def distinct(self, given: float | Array | None = None) -> tuple[Array, Array]:
        """Return the first of each set of like rows, and each row's place among those sets."""
        own = np.zeros((self.count, 1)) + (0 if given is None else given)
        kinds = like_rows(np.hstack([own, self.traits]).T, self.count)
        return firsts(kinds), kinds

    def blocks(self, size: int = _BLOCK) -> Iterator[tuple[slice, "Rows"]]:
        if self.count <= size:
            return iter([(slice(0, self.count), self)])
        return ((part, self.take(part)) for part in blocks(self.count, size))

    def blocks_for(self, quantity: Quantity) -> Iterator[tuple[slice, "Rows"]]:
        """Larger blocks, for a quantity's values alone if they need no integral."""
        model = self.estimate.model
        integral = "mean" in quantity.kind or self.background or model.integrates or model.tvc
        return self.blocks(_BLOCK if integral else _POINTS // quantity.points.size)

    def linear(self, quantity: Quantity) -> tuple[Array, Array]:
        """Return a quantity's working values, and their gradients in theta along a last axis."""
        return self.expand(quantity.working)

    def expand(
        self, function: Callable[[Distribution, int], Array], weights: Array | None = None
    ) -> tuple[Array, Array]:
        """Return a function's values of shape (rows, points), and their gradients in theta.

        Differences are taken in the few predictors, so covariates cost next to nothing. The
        function gets all the moved copies of the rows at once, with their number. A value that is
        infinite has no gradient, and gets 0. With `weights`, the rows are summed into one.
        """
        model, steps = self.estimate.model, np.array(self._steps())
        moving = np.flatnonzero(steps)
        forward = np.diag(steps)[moving]
        moves = np.vstack([np.zeros(len(steps)), forward, -forward])
        copies = [
            (x + move[:, None, None] + np.zeros((self.count, 1))).reshape(-1, 1)
            for x, move in zip(self.predictors, moves.T, strict=True)
        ]
        found = function(self.bind(copies), len(moves) * self.count)
        values, up, down = np.split(found.reshape(len(moves), self.count, -1), [1, 1 + len(moving)])
        slopes = np.where(np.isfinite(values), (up - down) / (2 * steps[moving, None, None]), 0)
        each = np.broadcast_to(self._gradients[moving], (len(moving), self.count, model.size))
        if weights is None:
            return values[0], slopes.transpose(1, 2, 0) @ each.swapaxes(0, 1)
        slopes = np.where(weights > 0, slopes * weights, 0)
        gradient = np.tensordot(slopes, each, ([0, 1], [0, 1]))
        return np.sum(weights * values[0], axis=0, keepdims=True), gradient[None]

    def functions(self, quantity: Quantity) -> Functions:
        """The quantity's working value at each point of each row in turn."""
        points = np.resize(quantity.points, (self.count, quantity.points.shape[-1]))
        row = np.arange(self.count).repeat(points.shape[1])
        own = self.estimate.model.predict(self.estimate.theta, self.design)
        arguments = np.vstack([x + np.zeros((1, self.count)) for x in own]).T
        slopes = (self._gradients + np.zeros((self.count, 1))).swapaxes(0, 1)
        limits = np.hstack([x + np.zeros((self.count, 1)) for x in self.predictors])

        def evaluate(at: Array, which: Array) -> Array:
            at = np.where(np.isinf(limits[row[which]]), limits[row[which]], at)
            law = self.take(row[which]).bind(list(at.reshape(-1, at.shape[-1]).T[..., None]))
            chosen = replace(quantity.take(row[which]), points=points.reshape(-1, 1)[which])
            return chosen.working(law, len(at) * len(which)).reshape(len(at), -1)

        return Functions(row, arguments, slopes, evaluate)

    def require_ages(self, quantity: Quantity, shares: Array | None = None) -> None:
        """Refuse a quantity that rests on ages which the life table lacks, for these `shares`."""
        if self.background is None or (table := self.background.table).end == np.inf:
            return
        ends = (table.end - self.background.demographics[1, :, None]) * table.unit
        with np.errstate(all="ignore"):
            lost = Quantity("cumulative_hazard", ends, quantity.given).values(
                self.distribution, self.count
            )
        left, least = np.exp(-lost), 1 - quantity.points.max()
        if quantity.kind != "quantile":
            left, least = left * (quantity.points.max() > ends), UNSERVED
        if np.any((left if shares is None else shares @ left) > least):
            kind = quantity.kind.replace("_", " ")
            raise DataError(f"the {kind} rests on later ages, but {table.too_short}")

    def edges(self, z: float) -> Iterator[Distribution]:
        """Yield the distributions with each predictor in turn z standard errors down, and up."""
        return map(self.bind, self._edges(z))

    def at_edges(self, quantity: Quantity, gradients: Array, z: float) -> Array:
        """A quantity at each of the `edges`, and with each of these gradients `_pushed` in turn.

        The result has the shape (edges, rows, points). Where rows are few, edges share a batch.
        """
        moved, found = [*self._edges(z), *(self._pushed(gradient, z) for gradient in gradients)], []
        for part in blocks(len(moved), _BLOCK // self.count):
            columns = [
                np.vstack([x + np.zeros((self.count, 1)) for x in each])
                for each in zip(*moved[part], strict=True)
            ]
            found.append(quantity.values(self.bind(columns), len(moved[part]) * self.count))
        return np.vstack(found).reshape(len(moved), self.count, -1)

    def _edges(self, z: float) -> list[list[Array]]:
        return [
            self._pushed(gradient, sign * z) for gradient in self._gradients for sign in (-1, 1)
        ]

    def _pushed(self, gradient: Array, z: float) -> list[Array]:
        """Move each row's function with this gradient in theta by z standard errors.

        The predictors follow it as far as they are correlated with it.
        """
        direction = gradient @ self.covariance
        error = np.sqrt(np.abs(np.sum(direction * gradient, axis=-1)))
        shift = z * np.nan_to_num(np.sum(direction * self._gradients, axis=-1) / error)
        return [x + s[:, None] for x, s in zip(self.predictors, shift, strict=True)]

    @cached_property
    def _gradients(self) -> Array:
        """The gradient in theta of each predictor of each row: (predictors, rows, size)."""
        count, rows = len(self.predictors), self.count if self.design else 1
        return self.estimate.model.chain(list(np.eye(count)[..., None]), self.design, (count, rows))

    def pooled(self, values: Array) -> Array:
        """Rows stand each for itself. An `Average` has the same method, and pools them."""
        return values

    def _steps(self) -> list[float]:
        """A step in each predictor that is small beside its uncertainty and its size.

        One that is known exactly, as an offset is, has none.
        """
        errors, steps = np.sqrt(np.abs(np.diag(self.covariance))), []
        for predictor, gradient in zip(
            self.estimate.model.predictors, self._gradients, strict=True
        ):
            where = predictor.slopes if predictor.intercept is None else predictor.intercept
            size = float(np.max(np.abs(self.estimate.theta[0, where]), initial=1.0))
            step = CENTRAL_STEP * float(np.fmin(np.max(errors[where], initial=0) or size, size))
            steps.append(step if errors[gradient.any(axis=0)].any() else 0.0)
        return steps
