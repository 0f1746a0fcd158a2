"""Any continuous distribution of scipy.stats, differentiated numerically."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from itertools import product
from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.tolerances import TINY
from gofreg.core import (
    Array,
    Domain,
    Family,
    Guess,
    Traced,
    differenced,
    interval,
    moments,
    positive,
    real,
)
from gofreg.errors import FormulaError, suggest

_STEP = 1e-4  # The relative step at which `differenced` is most accurate.
_REFUSED = {
    **dict.fromkeys(
        ["levy_stable", "studentized_range", "kstwo", "ksone", "irwinhall"],
        "scipy takes too long over each value of its density",
    ),
    "vonmises": 'it is periodic; use scipy("vonmises_line")',
    "erlang": 'its shape is a whole number; use scipy("gamma"), with a=... to fix the shape',
}
#: scipy integrates their density afresh for each value, which gofreg does once for all.
_SLOW_SURVIVAL = {"gausshyper", "genhyperbolic", "geninvgauss", "norminvgauss", "skewnorm"}
#: Where scipy takes survival as 1 - F, its logarithm has lost half its digits in this range, and is
#: infinite below it. That would cut off a heavy tail, and make an infinite mean finite.
_SUBTRACTED = (-38.0, -18.0)
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(12)
_GRID, _STARTS = 64, 8
_LARGEST = 1e308  # A larger integer may have no float.


class Scipy(Family):
    """A continuous distribution of scipy.stats by name, with scipy's own parameters."""

    name = "scipy"
    given_by = "log_density"
    unnamed_options = ("distribution",)
    example = {"distribution": "burr12", "loc": 0, "c": 2.0, "d": 1.5}

    # `loc` is an option as well, since fixing it decides whether the values are lifetimes.
    def __init__(self, distribution: str, loc: float | None = None) -> None:
        self.distribution, self.loc = distribution, loc
        if loc is not None and (type(loc) not in (int, float) or not abs(loc) < _LARGEST):
            raise FormulaError(f"loc of scipy must be a number that is finite, not {loc!r}")
        self._shapes = _shape_domains(self._law)
        self.parameters = {
            **self._shapes,
            **({"loc": real} if loc is None else {}),
            "scale": positive,
        }
        self.support = positive if loc == 0 and self._law.a >= 0 else real

    @cached_property
    def _law(self) -> Any:
        from scipy import stats  # It takes longer to import than all the rest.

        name = self.distribution
        known = {k: x for k, x in vars(stats).items() if isinstance(x, stats.rv_continuous)}
        if not isinstance(name, str) or name not in known:
            raise FormulaError(
                f"scipy.stats has no continuous distribution {name!r}; {suggest(str(name), known)}"
            )
        if name in _REFUSED:
            raise FormulaError(f'scipy("{name}") is not offered: {_REFUSED[name]}')
        return known[name]

    @property
    def _unit(self) -> dict[str, Any]:
        return {"scale": 1.0, **({"loc": 0.0} if self.loc is None else {})}

    @property
    def integrates(self) -> bool:
        return self.distribution in _SLOW_SURVIVAL

    def log_density(self, t: Traced, /, **params: Traced) -> Traced:
        return self._standard(self._law.logpdf, t, params) - anp.log(params["scale"])

    def log_survival(self, t: Traced, /, **params: Traced) -> Traced | None:
        return None if self.integrates else self._standard(self._log_survival, t, params)

    def inverse_cumulative_hazard(self, r: Array, /, **params: Array) -> Array:
        # scipy's own quantiles are often a slow search for each value, and are never verified.
        centre, scale = params.get("loc", self.loc), params["scale"]
        z = super().inverse_cumulative_hazard(r, **params | self._unit) - (self.loc or 0)
        return centre + scale * z

    def support_ends(self, /, **params: Traced) -> tuple[Traced, Traced]:
        shapes = [params[name] for name in self._shapes]
        with np.errstate(all="ignore"):
            ends = differenced(self._law.support, shapes, self._shape_steps)
        centre, scale = params.get("loc", self.loc), params["scale"]
        lower, upper = (
            anp.where(
                anp.isfinite(end), centre + scale * anp.where(anp.isfinite(end), end, 0.0), end
            )
            for end in ends
        )
        return lower, upper

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        """Place each of a grid of shapes on the data, and keep the likeliest few."""
        grid = list(product(*(_some_values(domain) for domain in self._shapes.values())))
        grid = [grid[i] for i in np.random.default_rng(0).permutation(len(grid))[:_GRID]]
        shapes = dict(zip(self._shapes, np.array(grid).T, strict=True))
        guess = shapes | self._placed(list(shapes.values()), t, weights)
        guess = dict(zip(guess, np.broadcast_arrays(*guess.values()), strict=True))

        rows = slice(None, None, 1 + t.shape[-1] // 200)
        columns = {name: value[..., None] for name, value in guess.items()}
        density = self.log_density(t[:, None, rows], **columns)
        likelihood = np.sum(density * weights[:, None, rows], axis=-1)
        kept = np.argsort(-np.nan_to_num(likelihood, nan=-np.inf), axis=1)[:, :_STARTS]
        return {name: np.take_along_axis(value, kept, axis=1) for name, value in guess.items()}

    def cautions_at(self, t: Array, event: Array, weights: Array, /, **params: Array) -> list[str]:
        shapes = [params[name] for name in self._shapes]
        ends = np.hstack([np.atleast_2d(end)[:, :1] for end in self._law.support(*shapes)])
        (log_density,) = _quietly(self._law.logpdf, ends, *(np.ravel(x)[0] for x in shapes))
        # A fixed parameter is a plain number, and only a free one can move an end.
        moves = (self.loc is None) | ((ends != 0) & (np.ndim(params["scale"]) > 0))
        caution = (
            f"the density of {self.distribution} jumps at an end of its support, so the likelihood "
            "may be higher still with that end on an extreme value; fix loc, or loc and scale"
        )
        return [caution] if np.any(moves & (log_density > -20)) else []

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        # Nothing is known of how fast the density rises from an end that the data have placed.
        lower, upper = self._law.support(*(params[name] for name in self._shapes))
        placed = np.isfinite(lower) & (self.loc is None)
        return placed | (np.isfinite(upper) & (errors["scale"] > 0))

    def _placed(self, shapes: list[Array], t: Array, weights: Array) -> dict[str, Array]:
        """For each set of shapes, the loc and scale that match the quartiles and cover the data."""
        first, last = (np.atleast_1d(end) * 1.0 for end in self._law.support(*shapes))
        z_left, z_middle, z_right = self._quartiles(shapes, first[:, None], last[:, None])
        low, left, middle, right, high = np.quantile(t, np.linspace(0, 1, 5), axis=-1)[..., None]
        spread = np.where(right > left, right - left, moments(t, weights)[1])
        scale, low, high = spread / (z_right - z_left), low - spread / 20, high + spread / 20
        if self.loc is None:
            scale = np.fmax(scale, (high - low) / (last - first))
            centre = np.fmax(middle - scale * z_middle, high - scale * last)
            return {"loc": np.fmin(centre, low - scale * first), "scale": scale}
        matched = (middle - self.loc) / z_middle
        scale = np.where((first >= 0) & (matched > 0), matched, scale)
        scale = np.where(last > 0, np.fmax(scale, (high - self.loc) / last), scale)
        most = 0.95 * (t.min(axis=-1, keepdims=True) - self.loc) / first
        return {"scale": np.where(first > 0, np.fmin(scale, most), scale)}

    def _quartiles(self, shapes: list[Array], first: Array, last: Array) -> list[Array]:
        """Rough quartiles of the standard form, from its density on a grid."""
        u = np.linspace(-12, 12, 481)
        ways = [first + (last - first) / (1 + np.exp(-u)), first + np.exp(u), last - np.exp(-u)]
        z = np.select([np.isfinite(way) for way in ways], ways, np.sinh(u / 1.5))
        columns = [shape[:, None] for shape in shapes]
        (log_density,) = _quietly(self._law.logpdf, z, *columns)
        mass = np.cumsum(np.nan_to_num(np.exp(log_density) * np.gradient(z, axis=1)), axis=1)
        z = np.broadcast_to(z, mass.shape)
        places = [np.argmax(mass >= p * mass[:, -1:], axis=1) for p in (0.25, 0.5, 0.75)]
        return [z[np.arange(len(z)), place] for place in places]

    def _standard(
        self, function: Callable[..., Array], t: Traced, params: Mapping[str, Traced]
    ) -> Traced:
        """Apply one of scipy's functions at (t - loc) / scale."""

        def steps(z: Array, *shapes: Array) -> list[Array]:
            first, last = self._law.support(*shapes)
            room = np.fmin(np.fmin(z - first, last - z), np.maximum(np.abs(z), 1))
            return [_STEP * np.maximum(room, TINY), *self._shape_steps(*shapes)]

        z = (t - params.get("loc", self.loc)) / params["scale"]
        args = [z, *(params[name] for name in self._shapes)]
        return differenced(partial(_quietly, function), args, steps)[0]

    def _log_survival(self, z: Array, *shapes: Array) -> Array:
        """scipy's own often rounds a small probability to 0, in either tail."""
        z, *columns = np.broadcast_arrays(z, *shapes)
        value = np.array(np.log1p(-self._law.cdf(z, *shapes)))
        late = ~(value > -2)
        value[late] = self._law.logsf(z[late], *(column[late] for column in columns))
        lost = ~np.isfinite(value) | ((_SUBTRACTED[0] < value) & (value < _SUBTRACTED[1]))
        if (lost := lost & (z > 0) & (self._law.support(*shapes)[1] == np.inf)).any():
            found = self._far_tail(z[lost, None], *(column[lost, None] for column in columns))
            value[lost] = np.where(found < _SUBTRACTED[1] + 1, found, value[lost])
        return value

    def _far_tail(self, z: Array, *shapes: Array) -> Array:
        """Integrate the density past z by Gauss and Laguerre's rule, in the logarithm of z."""

        def log_mass(x: Array) -> Array:
            return self._law.logpdf(z * np.exp(x), *shapes) + np.log(z) + x

        decay = np.diff(log_mass(np.array([_STEP, 0]))) / _STEP
        terms = log_mass(_NODES / decay) + _NODES + np.log(_WEIGHTS / decay)
        return np.logaddexp.reduce(terms, axis=1)

    def _shape_steps(self, *shapes: Array) -> list[Array]:
        return [
            _STEP
            * (
                np.maximum(np.abs(x), 1)
                if domain == real
                else np.fmin(x - domain.lower, domain.upper - x)
            )
            for x, domain in zip(shapes, self._shapes.values(), strict=True)
        ]


def _quietly(function: Callable[..., Array], *args: Array) -> list[Array]:
    """Call scipy, which may warn of or refuse the values that a search tries."""
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        try:
            return [function(*args)]
        except (ArithmeticError, ValueError):
            return [np.full(np.broadcast_shapes(*map(np.shape, args)), np.nan)]


def _shape_domains(law: Any) -> dict[str, Domain]:
    """Each shape's range. One with no lower bound is `real`, and scipy's NaN marks the rest."""
    # scipy has no public way to ask, and any value may be tried should this one go.
    shapes: list[Any] = getattr(law, "_shape_info", list)()
    # It moves an open end inward by one float, which the rounding undoes.
    described = {shape.name: np.round(shape.domain, 12).tolist() for shape in shapes}
    bounds = {
        name: described.get(name, (-np.inf, np.inf))
        for name in (law.shapes or "").replace(",", " ").split()
    }
    return {
        name: interval(lower, upper, closed=True) if lower > -np.inf else real
        for name, (lower, upper) in bounds.items()
    }


def _some_values(domain: Domain) -> Array:
    if domain == real:
        return np.array([-2, -0.4, 0.15, 0.7, 3])
    return domain.to_natural(np.array([-1.0, 0.2, 1.2, 2.7]))
