"""Any continuous distribution of scipy.stats, differentiated numerically."""

import warnings
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.core import Domain, Family, Guess, differenced, interval, moments, positive, real
from gofreg.errors import FormulaError, suggest
from gofreg.numerics import Array, Traced

_STEP = 1e-4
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
_MOST_STARTS = 40


class Scipy(Family):
    """A continuous distribution of scipy.stats by name, with scipy's own parameters."""

    name = "scipy"
    given_by = "log_density"
    unnamed_options = ("distribution",)
    example = {"distribution": "burr12", "loc": 0, "c": 2.0, "d": 1.5}

    # `loc` is an option as well, since fixing it decides whether the values are lifetimes.
    def __init__(self, distribution: str, loc: float | None = None) -> None:
        self.distribution, self.loc = distribution, loc
        if loc is not None and (type(loc) not in (int, float) or not abs(loc) < 1e308):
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

    def start(self, t: Array, event: Array, weights: Array) -> list[Guess]:
        """Try a grid of shapes, each placed to match the data's quartiles and to cover them."""
        grid = list(product(*(_some_values(domain) for domain in self._shapes.values())))
        grid = [grid[i] for i in np.random.default_rng(0).permutation(len(grid))]
        grid = [shapes for shapes in grid if not np.isnan(self._law.support(*shapes)[0])]
        grid = grid[:_MOST_STARTS]
        shapes = {
            name: np.array(x)[:, None]
            for name, x in zip(self._shapes, zip(*grid, strict=True), strict=True)
        }
        levels = -np.log([[0.75, 0.5, 0.25]])
        z = self.inverse_cumulative_hazard(levels, **shapes, **self._unit) - (self.loc or 0)
        first, last = (np.ravel(end) for end in self._law.support(*shapes.values()))

        low, left, middle, right, high = np.quantile(t, [0, 0.25, 0.5, 0.75, 1], axis=-1)[..., None]
        spread = np.where(right > left, right - left, moments(t, weights)[1])
        scale, room = spread / (z[:, 2] - z[:, 0]), 0.05 * spread
        if self.loc is None:
            scale = np.fmax(scale, (high - low + 2 * room) / (last - first))
            centre = np.fmin(
                np.fmax(middle - scale * z[:, 1], high + room - scale * last),
                low - room - scale * first,
            )
            placed = {"loc": centre, "scale": scale}
        else:
            matched = (middle - self.loc) / z[:, 1]
            scale = np.where((first >= 0) & (matched > 0), matched, scale)
            scale = np.where(last > 0, np.fmax(scale, (high + room - self.loc) / last), scale)
            placed = {
                "scale": np.where(first > 0, np.fmin(scale, 0.95 * (low - self.loc) / first), scale)
            }
        return [{**{name: value.T for name, value in shapes.items()}, **placed}]

    def _standard(
        self, function: Callable[..., Array], t: Traced, params: Mapping[str, Traced]
    ) -> Traced:
        """Apply one of scipy's functions at (t - loc) / scale."""

        def steps(z: Array, *shapes: Array) -> list[Array]:
            first, last = self._law.support(*shapes)
            room = np.fmin(np.fmin(z - first, last - z), np.maximum(np.abs(z), 1))
            return [_STEP * np.maximum(room, 1e-300), *self._shape_steps(*shapes)]

        def quietly(*args: Array) -> list[Array]:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                try:
                    return [function(*args)]
                except (
                    ArithmeticError,
                    ValueError,
                ):  # A search tries values that scipy can't bear.
                    return [np.full(np.broadcast_shapes(*map(np.shape, args)), np.nan)]

        z = (t - params.get("loc", self.loc)) / params["scale"]
        return differenced(quietly, [z, *(params[name] for name in self._shapes)], steps)[0]

    def _log_survival(self, z: Array, *shapes: Array) -> Array:
        """scipy's own often rounds a small probability of failure to 0."""
        z, *columns = np.broadcast_arrays(z, *shapes)
        value = np.array(np.log1p(-self._law.cdf(z, *shapes)))
        late = ~(value > -2)
        value[late] = self._law.logsf(z[late], *(column[late] for column in columns))
        return value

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


def _shape_domains(law: Any) -> dict[str, Domain]:
    """Each shape's range. One with no lower bound is `real`, and scipy's NaN marks the rest."""
    # scipy has no public way to ask, and any value may be tried should this one go.
    described = {shape.name: shape.endpoints for shape in getattr(law, "_shape_info", list)()}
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
