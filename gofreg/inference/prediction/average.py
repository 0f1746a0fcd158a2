"""The distribution of a population: the mixture of its rows' fitted distributions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from gofreg.core import Distribution, Estimate
from gofreg.inference.prediction import population_means
from gofreg.inference.prediction.condensing import condensed, merged
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array
from gofreg.numerics.integrals import solve_increasing
from gofreg.numerics.tolerances import HUGE

#: Plots and reports average over this many distinct rows, if so few give the curve of them all.
ENOUGH_ROWS = 1000
# They must give it at these quantiles, to half of the last digit of three that a report prints.
_CHECKED, _THINNING_ERROR = [0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999, 0.99999], 5e-4
# Gauss's rule is trusted where these two orders of it agree so closely.
_ORDERS, _AGREEMENT = (20, 30), 1e-5
_REMEMBERED = 1000  # points of one call
_POINTS = 50_000  # Values that need no integral are computed this many at a time.
_EVERYONE = 1 - 1e-14  # A survival above this is 1 but for the rounding in a sum of shares.
_LEAST_RANGE = 1e-3  # It gives the search a unit where the rows' own quantiles coincide.
_MOST_STEPS = 1e9  # A quantile further off than this many units is infinite.


@dataclass(frozen=True)
class Average:
    """Distinct rows and their shares.

    Its survival and means are the averages of theirs, and its hazard and quantiles are those of
    that average curve.
    """

    rows: Rows
    shares: Array

    @classmethod
    def of(cls, rows: Rows, weights: Array) -> "Average":
        if not (rows.design or rows.background):
            return cls(replace(rows, count=1), np.ones(1))
        first, places = rows.distinct()
        return cls(rows.take(first), np.bincount(places, weights) / weights.sum())

    def thinned(self) -> "Average":
        """Merge like rows, but keep as many as it takes to give the curve of them all."""
        most = ENOUGH_ROWS
        while most < self.count:
            fewer = Average(*merged(self.rows, self.shares, most))
            if self._agrees_with(fewer):
                return fewer
            most *= 4
        return self

    def _agrees_with(self, other: "Average") -> bool:
        """Compare the survival curves, and the areas under them on a scale of logarithms."""
        t = other.at("quantile", _CHECKED)
        t = np.append(t[np.isfinite(t)], self.estimate.sample.values.max())
        exact, rough = self.at("survival", t), other.at("survival", t)
        miss, distance = np.abs(rough - exact), t - t.min()
        in_body = miss <= _THINNING_ERROR * np.maximum(np.minimum(exact, 1 - exact), _CHECKED[0])
        in_tail = miss * distance <= _THINNING_ERROR * np.max(exact * distance)
        return bool(np.all(in_body & in_tail))

    def suited_to(self, quantity: Quantity) -> "Average":
        """A mean takes an integral for each row, so let a few stand for all where that is exact."""
        suits = "mean" in quantity.kind and self._stand_ins and self._stood_for(quantity).all()
        return self._stand_ins[-1] if suits else self

    def _stood_for(self, quantity: Quantity) -> Array:
        """The points at which Gauss's rules of both orders agree."""
        rough, fine = (each.linear(quantity, slopes=False)[0][0] for each in self._stand_ins)
        return np.isclose(rough, fine, rtol=0, atol=_AGREEMENT)

    @cached_property
    def _stand_ins(self) -> list["Average"]:
        found = [pair for nodes in _ORDERS if (pair := condensed(self.rows, self.shares, nodes))]
        return [Average(*pair) for pair in found] if len(found) == len(_ORDERS) else []

    def under(self, contours: Contours) -> "Average":
        if contours is self.contours:
            return self
        if id(contours) not in self._others:
            self._others[id(contours)] = replace(self, rows=self.rows.under(contours))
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
        assert self.rows.background is not None
        t = t + np.zeros((self.count, 1))
        lost = np.minimum(self.rows.distribution.cumulative_hazard(t), 1e300)
        alive = softmax(np.log(self.shares)[:, None] - lost, axis=0)
        return np.sum(alive * self.rows.background.hazard(t), axis=0)

    def linear(self, quantity: Quantity, slopes: bool = True) -> tuple[Array, Array]:
        """Return a quantity's working values, (1, points), and their gradients in theta.

        Each point is worked out once, for all the bounds, contrasts and figures that read it.
        """
        if isinstance(quantity.given, np.ndarray) or quantity.points.size > _REMEMBERED:
            return self._linear(quantity, slopes)
        known = self._known.setdefault((replace(quantity, points=None), slopes), {})  # type: ignore[arg-type]
        points = quantity.points.ravel().tolist()
        if new := [x for x in dict.fromkeys(points) if x not in known]:
            values, gradients = self._linear(replace(quantity, points=np.array(new)), slopes)
            known.update(zip(new, zip(values[0], gradients[0], strict=True), strict=True))
        return np.array([[known[x][0] for x in points]]), np.array([[known[x][1] for x in points]])

    @cached_property
    def _known(self) -> dict[tuple[Quantity, bool], dict[float, tuple[float, Array]]]:
        return {}

    def _linear(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        """Let a few stand-ins give what they can, and all the rows the rest."""
        if not self._stand_ins:
            return self._of_all_rows(quantity, slopes)
        values, gradients = self._stand_ins[-1].linear(quantity, slopes)
        if (left := ~self._stood_for(quantity)).any():
            rest = replace(quantity, points=quantity.points.ravel()[left])
            values[:, left], gradients[:, left] = self._of_all_rows(rest, slopes)
        return values, gradients

    def _of_all_rows(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        if self.count == 1:
            if slopes:
                return self.rows.linear(quantity)
            values = quantity.working(self.rows.distribution, 1)
            return values, 0 * values[..., None]
        scale = quantity.scale(self.estimate.model.family.support)
        quantity = replace(quantity, points=quantity.points.ravel())
        if quantity.kind == "quantile":
            values = self._quantiles(quantity)
            gradient = np.zeros((len(values), self.estimate.model.size))
            if slopes:
                at = np.where(np.isfinite(values), values, 1)
                _, rise = self._cumulative_hazard(replace(quantity, points=at), slopes)
                gradient = -rise / self.at("hazard", at)[:, None]
        elif quantity.kind in ("survival", "cumulative_hazard"):
            values, gradient = self._cumulative_hazard(quantity, slopes)
        elif "mean" in quantity.kind and (
            found := population_means.mean(self.rows, self.shares, quantity, slopes)
        ):
            values, gradient = found
        else:
            alive_at = quantity.points if quantity.kind == "hazard" else quantity.given
            values, gradient = self._among_survivors(quantity, alive_at, slopes)
        working = scale.to_working(values)
        gradient = gradient / np.exp(scale.log_slope(working) + np.zeros(values.shape))[:, None]
        return working[None], np.where(np.isfinite(working)[:, None], gradient, 0)[None]

    def _cumulative_hazard(self, quantity: Quantity, slopes: bool) -> tuple[Array, Array]:
        survival, gradient = self._among_survivors(
            replace(quantity, kind="survival"), quantity.given, slopes
        )
        # The shares may sum to a little less than 1.
        values = np.where(survival > _EVERYONE, 0, -np.log(survival))
        return values, -gradient / survival[:, None]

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

        plain = not (
            "mean" in quantity.kind
            or self.rows.background
            or self.estimate.model.integrates
            or self.estimate.model.tvc
        )
        parts = self.rows.blocks(_POINTS // quantity.points.size) if plain else self.rows.blocks()
        pairs = [pair(rows.distribution, rows.count) for _, rows in parts]
        v, r = (np.vstack(each) for each in zip(*pairs, strict=True))
        weights = softmax(np.log(self.shares)[:, None] - np.minimum(r, HUGE), axis=0)
        average = np.sum(np.where(weights == 0, 0, weights * v), axis=0)
        gradient = np.zeros((len(average), self.estimate.model.size))
        for part, rows in self.rows.blocks() if slopes else ():

            def term(d: Distribution, count: int, part: slice = part) -> Array:
                moved_v, moved_r = (x.reshape(-1, len(v[part]), x.shape[1]) for x in pair(d, count))
                return weights[part] * (moved_v - (v[part] - average) * moved_r)

            gradient += rows.expand(term)[1].sum(axis=0)
        return average, gradient

    def _quantiles(self, quantity: Quantity) -> Array:
        """Solve for the times, counting the steps from the middle of the rows' own quantiles."""
        support = self.estimate.model.family.support
        own = quantity.working(self.rows.distribution, self.count)
        finite = [x[np.isfinite(x)] for x in own.T]
        spans = [(np.median(x), np.ptp(x)) if x.size else (0.0, 0.0) for x in finite]
        centre, unit = np.transpose(spans)
        unit = np.maximum(unit, _LEAST_RANGE) / 100

        def log_cumulative(x: Array) -> tuple[Array, Array]:
            working = np.clip(centre + unit * x, -np.inf, 550 if support.lower > -np.inf else None)
            t = support.to_natural(working)
            r = self._cumulative_hazard(replace(quantity, points=t), False)[0]
            hazard = self._among_survivors(Quantity("hazard", t, None), t, False)[0]
            return np.log(r), unit * hazard * np.exp(support.log_slope(working)) / r

        steps = solve_increasing(log_cumulative, np.log(-np.log1p(-quantity.points)), _MOST_STEPS)
        return support.to_natural(centre + unit * steps)
