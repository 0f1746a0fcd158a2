"""Where a family's support ends, and its values beyond."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.support_integrals import stand_in
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import differenced, getval, isbox
from gofreg.numerics.tolerances import CENTRAL_STEP

Params = Mapping[str, Traced]
#: What each method of a family gives at or below the lower end, and at or above the upper one.
_BEYOND = {
    "log_hazard": [(-np.inf, np.inf)],
    "log_density": [(-np.inf, -np.inf)],
    "cumulative_hazard": [(0.0, np.inf)],
    "hazards": [(-np.inf, np.inf), (0.0, np.inf)],
}
_POWERS = np.array([0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 9, 13, 20, 40, 80])
_SIZES = 10.0 ** np.concatenate([-_POWERS, [0], _POWERS])
_GRID = np.concatenate([-_SIZES, [0], _SIZES])
_SECTIONS = np.linspace(0, 1, 9)[1:-1]
# The logarithm of a mass that no integral would notice.
_NEGLIGIBLE = -100
_STEP_AT_ZERO = 1e-8  # The step for a parameter of 0, which gives it no scale.
_BESIDE = [0.999, 1.001]  # A parameter may itself be an end, so these multiples of it are tried.
_LEAST_SIZE = 1e-90  # It stands for the size of an end at 0.
_BEYOND_END = 1e-9  # The relative distance outside an end at which the function must have stopped.
# That inside it. How the function grows from here to the square of this shows a pole.
_NEAR_END = 1e-4


@dataclass(frozen=True)
class End:
    """Where a log-hazard or log-density stops being finite, and how.

    It `fades` if the function has vanished by then, has a `pole` if it grows at least as fast as
    a hazard must to use up all probability, and `stops` if it is minus infinity beyond.
    """

    place: Traced
    fades: Array
    pole: Array
    stops: Array


def evaluate(family: Any, method: str, t: Traced, params: Params) -> list[Traced]:
    """Call a family's method at any times, with finite derivatives beyond the support."""
    if (ends := family.support_ends(**params)) is not None:
        return _between(family, method, t, params, *map(getval, ends))
    support = family.support
    values = _between(family, method, t, params, support.lower, support.upper)
    if method == "cumulative_hazard" and family.integrates:
        return values  # The integral has looked for the ends.
    # A closed form can give any number outside the support, where a logarithm is NaN.
    plain = {name: getval(value) for name, value in params.items()}
    sign = values[0] if method != "cumulative_hazard" else defining(family)(getval(t), **plain)
    if np.all(np.isfinite(getval(sign)) | ~support.contains(getval(t))):
        return values
    lower, upper = locate(family, plain, getval(t))
    last = np.where(upper.pole | (family.given_by == "log_density"), upper.place, support.upper)
    return _between(family, method, t, params, lower.place, last)


def found_ends(family: Any, params: Params) -> tuple[Array, Array]:
    """Return the ends of a family that doesn't give them. One that fades may be a mere overflow."""
    lower, upper = locate(family, params)
    final = ~upper.fades if family.given_by == "log_density" else upper.pole
    return (
        np.where(lower.fades, family.support.lower, lower.place),
        np.where(final, upper.place, family.support.upper),
    )


def defining(family: Any) -> Callable[..., Traced]:
    """The function that is finite just on the support, and needs no integral."""
    return family.log_density if family.given_by == "log_density" else family.log_hazard


def _between(
    family: Any, method: str, t: Traced, params: Params, lower: Array, upper: Array
) -> list[Traced]:
    def call(at: Traced) -> Sequence[Traced]:
        values = getattr(family, method)(at, **params)
        return values if method == "hazards" else [values]

    plain = getval(t)
    if (inside := np.greater(plain, lower) & np.less(plain, upper)).all():
        return list(call(t))
    below, above = plain <= lower, plain >= upper
    with np.errstate(all="ignore"):
        values = call(anp.where(inside, t, stand_in(plain, inside, lower, upper)))
    return [
        anp.where(inside, value, np.where(below, low, np.where(above, high, np.nan)))
        for value, (low, high) in zip(values, _BEYOND[method], strict=True)
    ]


def locate(family: Any, params: Params, times: Array | None = None) -> tuple[End, End]:
    """Find the first and the last time at which a family's defining function is finite.

    An end that isn't found is that of `family.support`, and both are NaN if nothing is finite. The
    lower end is differentiable, and so is a density's upper end: an integral starts there.
    """
    function, support = defining(family), family.support
    hints = np.empty(0) if times is None else np.asarray(times)[np.isfinite(times)]
    hints = np.quantile(hints, np.linspace(0, 1, 9)) if hints.size else hints

    def search(*values: Array) -> list[End]:
        columns = [value[..., None] for value in np.broadcast_arrays(np.zeros(()), *values)]

        def at(t: Array) -> Array:
            return function(t, **dict(zip(params, columns[1:], strict=True))) + np.zeros(t.shape)

        grid = _candidates(columns, hints, support.lower, support.upper)
        finite = np.isfinite(at(grid)) & support.contains(grid)
        return [
            _first(at, grid[..., ::side], finite[..., ::side], end)
            for side, end in ((1, support.lower), (-1, support.upper))
        ]

    with np.errstate(all="ignore"):
        lower, upper = search(*(np.asarray(getval(v), dtype=float) for v in params.values()))
        starts = [lower, upper] if family.given_by == "log_density" else [lower]
        moved = [(end.place > support.lower) & (end.place < support.upper) for end in starts]
        matters = any(np.any(x & ~end.fades) for x, end in zip(moved, starts, strict=True))
        if not matters or not any(map(isbox, params.values())):
            return lower, upper
        places = differenced(
            lambda *values: [end.place for end in search(*values)],
            list(params.values()),
            lambda *values: [
                CENTRAL_STEP * np.abs(value) + _STEP_AT_ZERO * (value == 0) for value in values
            ],
        )
    low, high = (
        End(anp.where(end.fades, end.place, place), end.fades, end.pole, end.stops)
        for end, place in zip((lower, upper), places, strict=True)
    )
    return low, high if len(starts) == 2 else upper


def _candidates(columns: list[Array], hints: Array, lower: float, upper: float) -> Array:
    """Times of every size, and those that a location and a scale, or two ends, would suggest."""
    zero, *values = columns
    pairs = [x for a, b in permutations(values[:6], 2) for x in (a + b / 2, a - b / 2, (a + b) / 2)]
    beside = [value * np.array(_BESIDE) for value in values]
    fixed = np.concatenate([_GRID[(lower < _GRID) & (upper > _GRID)], hints])
    return np.sort(np.clip(np.concatenate([zero + fixed, *pairs, *beside], -1), lower, upper), -1)


def _first(at: Callable[[Array], Array], grid: Array, finite: Array, usual: float) -> End:
    """Close in on the first finite value along a grid."""

    def pick(points: Array, index: Array) -> Array:
        return np.take_along_axis(points, index, axis=-1)

    first = finite.argmax(axis=-1)[..., None]
    outer, inner = pick(grid, np.maximum(first - 1, 0)), pick(grid, first)
    exists = (first > 0) & (outer != usual)
    inward = np.sign(inner - outer)
    for _ in range(19 if exists.any() else 0):  # Each round gains three of a float's 53 bits.
        points = np.concatenate([outer, outer + (inner - outer) * _SECTIONS, inner], axis=-1)
        marks = np.isfinite(at(points))
        marks[..., 0], marks[..., -1] = False, True
        first = marks.argmax(axis=-1)[..., None]
        outer, inner = pick(points, first - 1), pick(points, first)

    size = np.maximum(np.abs(inner), _LEAST_SIZE)
    beyond, near, nearer = np.moveaxis(
        at(inner + inward * size * np.array([-_BEYOND_END, _NEAR_END, _NEAR_END**2])), -1, 0
    )
    exists, place = exists[..., 0], np.where(exists, outer, usual)[..., 0]
    fades = exists & (np.maximum(near, nearer) + np.log(size[..., 0]) < _NEGLIGIBLE)
    pole = exists & ~fades & (nearer - near > 0.95 * np.log(1 / _NEAR_END))
    return End(np.where(finite.any(axis=-1), place, np.nan), fades, pole, beyond == -np.inf)
