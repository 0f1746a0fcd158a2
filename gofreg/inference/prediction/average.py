"""The distribution of a population: the mixture of its rows' fitted distributions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from gofreg.core import Distribution, Estimate
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.curve import Curve
from gofreg.inference.prediction.quantities import CURVES, Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.prediction.stand_ins import FEW, WITH_AGES, StandIns
from gofreg.numerics import Array
from gofreg.numerics.integrals import solve_increasing
from gofreg.numerics.tolerances import HUGE

_REMEMBERED = 1000  # points of one call
_EVERYONE = 1 - 1e-14  # A survival above this is 1 but for the rounding in a sum of shares.
_MOST_STEPS = 1e9  # A quantile further off than this many units is infinite.


@dataclass(frozen=True)
class Average:
    """Distinct rows and their shares.

    Its survival and means are the averages of theirs, and its hazard and quantiles are those of
    that average curve. If it is `rough`, it need give only the digits that a page prints.
    """

    rows: Rows
    shares: Array
    rough: bool = False

    @classmethod
    def of(cls, rows: Rows, weights: Array) -> "Average":
        if not (rows.design or rows.background):
            return cls(replace(rows, count=1), np.ones(1))
        first, kinds = rows.distinct()
        return cls(rows.take(first), np.bincount(kinds, weights) / weights.sum())

    @cached_property
    def roughly(self) -> "Average":
        exact = self.count <= (2 * WITH_AGES if self.rows.background else 1)
        return self if self.rough or exact else replace(self, rough=True)

    def under(self, contours: Contours) -> "Average":
        if contours is self.contours:
            return self
        if id(contours) not in self._others:
            rows, rough = self.rows.under(contours), self.rough or contours.is_extended
            self._others[id(contours)] = replace(self, rows=rows, rough=rough)
        return self._others[id(contours)]

    @cached_property
    def _others(self) -> dict[int, "Average"]:
        return {}

    @property
    def contours(self) -> Contours:
        return self.rows.contours

    @property
    def estimate(self) -> Estimate:
        return self.rows.estimate

    @property
    def covariance(self) -> Array:
        return self.rows.covariance

    @property
    def count(self) -> int:
        return self.rows.count

    @property
    def all_die(self) -> bool:
        return self.rows.all_die

    @cached_property
    def stand_ins(self) -> StandIns:
        return StandIns.of(self.rows, self.shares, self.rough)

    @cached_property
    def few(self) -> "Average":
        """The stand-ins, as a population of their own."""
        return self._as_population(self.stand_ins)

    @cached_property
    def _fewer(self) -> "Average":
        """Those whose gradient will do for a standard error."""
        own = self.few.stand_ins
        enough = self.rough and own.rows.count > 2 * FEW
        return self._as_population(own.merged(FEW)) if enough else self.few

    def _as_population(self, own: StandIns) -> "Average":
        if own.rows is self.rows:
            return self
        found = Average(own.rows, own.shares, self.rough)
        vars(found)["stand_ins"] = replace(own, until=np.inf)
        return found

    @cached_property
    def curve(self) -> Curve:
        return Curve.of(self.few.rows, self.few.shares, self.contours.axis)

    def edges(self, z: float) -> Iterator[Distribution]:
        return self.rows.edges(z)

    def at_edges(self, quantity: Quantity, gradients: Array, z: float) -> Array:
        return self.rows.at_edges(quantity, gradients, z)

    def pooled(self, values: Array) -> Array:
        return (self.shares @ values)[None]

    def require_ages(self, quantity: Quantity) -> None:
        self.rows.require_ages(quantity, self.shares)

    def at(
        self, kind: str, points: Array | list[float], given: float | Array | None = None
    ) -> Array:
        """Return a quantity's values alone, at a fraction of the cost of its intervals."""
        return self.of_quantity(Quantity(kind, np.asarray(points, dtype=float), given))

    def of_quantity(self, quantity: Quantity) -> Array:
        with np.errstate(all="ignore"):
            working, _ = self.linear(quantity, slopes=False)
            return quantity.natural(working[0], self.estimate.model.family.support)

    def background_hazard(self, t: Array) -> Array:
        """The life table's part of the hazard, which is its average over those still alive."""
        rows, shares = self.few.rows, self.few.shares
        assert rows.background is not None
        t = t + np.zeros((rows.count, 1))
        lost = np.minimum(rows.distribution.cumulative_hazard(t), HUGE)
        alive = softmax(np.log(shares)[:, None] - lost, axis=0)
        return np.sum(alive * rows.background.hazard(t), axis=0)

    def linear(self, quantity: Quantity, slopes: bool = True) -> tuple[Array, Array]:
        """Return a quantity's working values, (1, points), and their gradients in theta.

        Each point is worked out once, for all the bounds, contrasts and figures that read it.
        """
        quantity = replace(quantity, points=quantity.points.ravel())
        if isinstance(quantity.given, np.ndarray) or quantity.points.size > _REMEMBERED:
            return self._linear(quantity, slopes)
        known = self._known.setdefault((replace(quantity, points=None), slopes), {})  # type: ignore[arg-type]
        points = quantity.points.tolist()
        if new := [x for x in dict.fromkeys(points) if x not in known]:
            values, gradients = self._linear(replace(quantity, points=np.array(new)), slopes)
            known.update(zip(new, zip(values[0], gradients[0], strict=True), strict=True))
        return np.array([[known[x][0] for x in points]]), np.array([[known[x][1] for x in points]])

    @cached_property
    def _known(self) -> dict[tuple[Quantity, bool], dict[float, tuple[float, Array]]]:
        return {}

    def _linear(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        """Let the stand-ins give what they can, and all the rows the rest."""
        if self.count == 1:
            if slopes:
                return self.rows.linear(quantity)
            values = quantity.working(self.rows.distribution, 1)
            return values, 0 * values[..., None]
        if slopes and self._fewer is not self.few:
            return self.few.linear(quantity, False)[0], self._fewer.linear(quantity)[1]
        if self.few is self:
            return self._of_mixture(quantity, slopes)
        values, gradients = self.few.linear(quantity, slopes)
        times = quantity.points * ("mean" not in quantity.kind)
        if quantity.kind == "quantile":
            times = quantity.natural(values[0], self.estimate.model.family.support)
        start = -np.inf if quantity.given is None else np.max(quantity.given)
        if (late := np.fmax(times, start) > self.stand_ins.until).any():
            rest = replace(quantity, points=quantity.points[late])
            values[:, late], gradients[:, late] = self._of_mixture(rest, slopes)
        return values, gradients

    def _of_mixture(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        if quantity.kind == "quantile":
            values = self._quantiles(quantity)
            gradient = np.zeros((len(values), self.estimate.model.size))
            if slopes:
                at = replace(quantity, points=np.where(np.isfinite(values), values, 1))
                gradient = -self._cumulative_hazard(at, slopes)[1] / self._hazard(at)[:, None]
        elif quantity.kind == "sd":  # At the mean, the mean square has no slope in its centre.
            centre = self.at("mean", [np.inf], quantity.given)
            square = Quantity("square", np.nan_to_num(centre, posinf=0), quantity.given)
            values, gradient = self._means(square, slopes)
            values, gradient = np.sqrt(values), gradient / (2 * np.sqrt(values))[:, None]
        elif quantity.kind in CURVES:
            values, gradient = self._cumulative_hazard(quantity, slopes)
        elif "mean" in quantity.kind:
            values, gradient = self._means(quantity, slopes)
        else:
            values, gradient = self._among_survivors(quantity, quantity.alive_at, slopes)
        scale = quantity.scale(self.estimate.model.family.support)
        working = scale.to_working(values)
        gradient = gradient / np.exp(scale.log_slope(working) + np.zeros(values.shape))[:, None]
        return working[None], np.where(np.isfinite(working)[:, None], gradient, 0)[None]

    def _means(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        """Read them from the curve, or where that can't be trusted integrate each row's own."""
        support = self.estimate.model.family.support
        served = quantity.given is None and not support.whole and self.few is self
        square = quantity.kind == "square"
        if not (
            served
            and (self.rough or (support.lower == 0 and not square and self.curve.verified.all()))
        ):
            return self._among_survivors(quantity, quantity.given, slopes)
        horizons, centre = (
            (np.array([np.inf]), quantity.points.item()) if square else (quantity.points, None)
        )
        values, gradient, sound = self.curve.areas(horizons, slopes, centre)
        if not sound.all():
            rest = replace(quantity, points=quantity.points[~sound])
            values[~sound], gradient[~sound] = self._among_survivors(rest, None, slopes)
        return values, gradient

    def _cumulative_hazard(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        survival, gradient = self._among_survivors(
            replace(quantity, kind="survival"), quantity.given, slopes
        )
        # The shares may sum to a little less than 1.
        values = np.where(survival > _EVERYONE, 0, -np.log(survival))
        return values, -gradient / survival[:, None]

    def _hazard(self, quantity: Quantity) -> Array:
        return self._among_survivors(Quantity("hazard", quantity.points), quantity.points, False)[0]

    def _among_survivors(
        self, quantity: Quantity, alive_at: Array | float | None, slopes: bool
    ) -> tuple[Array, Array]:
        """Average the rows' values v, with weights w in proportion to share * exp(-H(alive_at)).

        The average's gradient is the sum of w * (grad v - (v - average) * grad H).
        """
        lost = Quantity("cumulative_hazard", np.atleast_1d(np.asarray(alive_at, dtype=float)))

        def pair(d: Distribution, count: int) -> tuple[Array, Array]:
            v = quantity.values(d, count)
            r = np.zeros((count, 1)) if alive_at is None else lost.values(d, count)
            return np.exp(-v) if quantity.kind == "survival" else v, r

        pairs = [pair(rows.distribution, rows.count) for _, rows in self.rows.blocks_for(quantity)]
        v, r = (np.vstack(each) for each in zip(*pairs, strict=True))
        weights = softmax(np.log(self.shares)[:, None] - np.minimum(r, HUGE), axis=0)
        average = np.sum(np.where(weights == 0, 0, weights * v), axis=0)
        gradient = np.zeros((len(average), self.estimate.model.size))
        for part, rows in self.rows.blocks() if slopes else ():

            def term(d: Distribution, count: int, part: slice = part) -> Array:
                moved_v, moved_r = (x.reshape(-1, len(v[part]), x.shape[1]) for x in pair(d, count))
                return moved_v - (v[part] - average) * moved_r

            gradient += rows.expand(term, weights[part])[1][0]
        return average, gradient

    def _quantiles(self, quantity: Quantity) -> Array:
        """Start from the curve, and solve for the times by the definition."""
        axis, level = self.contours.axis, -np.log1p(-quantity.points)
        before = (
            0 if quantity.given is None else self.at("cumulative_hazard", np.ravel(quantity.given))
        )
        start = self.curve.near(before + level)

        def log_cumulative(steps: Array) -> tuple[Array, Array]:
            x = start + axis.unit * steps
            at = replace(quantity, points=axis.time(x))
            r = self._cumulative_hazard(at, False)[0]
            return np.log(r), axis.unit * self._hazard(at) * np.exp(axis.log_slope(x)) / r

        steps = solve_increasing(log_cumulative, np.log(level), _MOST_STEPS)
        return np.where(steps == np.inf, np.inf, axis.time(start + axis.unit * steps))
