"""Gradients and Hessians of several array arguments at once, on autograd's tape.

autograd's own operators take one argument, so several must be packed in a tuple, and
every pass then walks the whole tape. One root for each argument halves the work.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from gofreg.numerics import Array, Traced
from gofreg.numerics.tape import getval, isbox, pull_back, roots, taylor, traced_twice

__all__ = [
    "by_differences",
    "differenced",
    "differences",
    "expansion",
    "getval",
    "gradients",
    "hessians",
    "isbox",
    "jacobians",
]

# autograd numbers its traces from 0 with a counter that threads share. Fixed levels below 0
# are safe in threads, and leave a family free to call autograd itself.
_OUTER, _INNER = -0.5, -0.25

FIVE_POINTS = np.arange(-2.0, 3.0)


def gradients(function: Callable[..., Traced], args: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Return a function's value, and the gradient of its sum in each argument."""
    boxes = roots(args, _INNER)
    value = function(*boxes)
    return getval(value), pull_back(value, boxes, _INNER)


def hessians(
    function: Callable[..., Traced], args: Sequence[Array]
) -> tuple[Array, list[Array], list[list[Array]]]:
    """Return the value, the gradients, and the gradients of each gradient's sum."""
    boxes = roots(args, _OUTER)
    value, first = gradients(function, boxes)
    second = [pull_back(slope, boxes, _OUTER) for slope in first]
    return value, [getval(slope) for slope in first], second


def jacobians(
    function: Callable[..., Traced], args: Sequence[Array], shape: tuple[int, ...]
) -> list[Array]:
    """Return each output's derivative in each argument, where outputs share their arguments.

    The gradient of a weighted sum is linear in the weights, and its slopes are the answer.
    """
    weights = roots([np.ones(shape)], _OUTER)
    _, first = gradients(lambda *values: weights[0] * function(*values), args)
    return [pull_back(slope, weights, _OUTER)[0] for slope in first]


def expansion(
    value: Array | float,
    args: Sequence[Traced],
    first: Sequence[Any],
    second: Sequence[Sequence[Any]],
) -> Traced:
    """Give an elementwise value the first and second derivatives supplied.

    `second` is the Hessian's lower triangle. The result is a Taylor polynomial at its own
    centre, so a costly function is evaluated once however often autograd passes over it.
    """
    moving = [i for i, arg in enumerate(args) if isbox(arg)]
    if not moving:
        return value
    bends = [[second[max(i, j)][min(i, j)] for j in moving] for i in moving]
    parts = [value, *(x for i in moving for x in (first[i], getval(args[i])))]
    shape = np.broadcast_shapes(*{getattr(x, "shape", ()) for x in chain(parts, *bends)})

    def whole(x: Any) -> Array:
        return x if getattr(x, "shape", None) == shape else x + np.zeros(shape)

    slopes = [(whole(first[i]), [(x, None) for x in bends[k]]) for k, i in enumerate(moving)]
    return taylor((whole(value), slopes), *(args[i] for i in moving))


def differenced(
    function: Callable[..., Sequence[Array] | Array],
    args: Sequence[Traced],
    steps: Callable[..., Sequence[Array | float]],
) -> list[Traced]:
    """Make an elementwise function that autograd can't trace differentiable, twice.

    `function(*args)` returns a sequence of arrays, and `steps(*args)` a step for each argument;
    both get plain arrays. With steps of 1e-4 times the distance over which the function changes,
    the central differences are good to about 1e-8, and 1e-7 for second derivatives.
    """
    plain = [np.asarray(getval(arg), dtype=float) for arg in args]
    moving = [i for i, arg in enumerate(args) if isbox(arg)]
    if not moving:
        return list(function(*plain))
    widths, shape = steps(*plain), np.broadcast_shapes(*(x.shape for x in plain))
    # One call takes the centre, then a step forward along each direction, then one back.
    directions: list[tuple[int, ...]] = [(i,) for i in moving]
    if any(map(traced_twice, args)):
        directions += [(i, j) for i in moving for j in moving if j < i]
    for i in moving:
        along = np.array([i in direction for direction in directions], dtype=float)
        signs = np.concatenate([[0], along, -along]).reshape(-1, *[1] * len(shape))
        plain[i] = plain[i] + signs * widths[i]

    def expanded(values: Array) -> Traced:
        values = np.broadcast_to(values, (1 + 2 * len(directions), *shape))
        ahead, behind = np.split(values[1:] - values[0], 2)
        bend = dict(zip(directions, ahead + behind, strict=True))
        first = [(ahead[k] - behind[k]) / (2 * widths[i]) for k, i in enumerate(moving)]

        def second(i: int, j: int) -> Array | float:
            if i == j:
                return bend[i,] / widths[i] ** 2
            crossed = bend[i, j] - bend[i,] - bend[j,] if (i, j) in bend else 0.0
            return crossed / (2 * widths[i] * widths[j])

        # The derivatives of an infinite value mustn't spoil a sum that leaves it out.
        finite = np.isfinite(values[0])
        triangle = [[np.where(finite, second(i, j), 0) for j in moving if j <= i] for i in moving]
        first = [np.where(finite, slope, 0) for slope in first]
        result = expansion(0.0, [args[i] for i in moving], first, triangle)
        return result + values[0]

    return [expanded(values) for values in function(*plain)]


def by_differences(
    function: Callable[[Array], Array], points: Array, steps: Array
) -> tuple[Array, Array, Array]:
    """Return the value, gradient and Hessian at each row of `points`, from one call."""
    count, size = points.shape
    (i, j), axes = np.nonzero(np.tri(size, k=-1)), np.eye(size)
    ahead = np.concatenate([axes, axes[i] + axes[j]])
    moves = np.concatenate([np.zeros((1, size)), ahead, -ahead])
    values = function((points[:, None] + moves * steps[:, None]).reshape(-1, size))
    values = values.reshape(count, -1)
    rises = (values[:, 1:] - values[:, :1]).reshape(count, 2, -1)
    bends = rises.sum(axis=1)
    second = bends[:, :size, None] * axes
    second[:, i, j] = second[:, j, i] = (bends[:, size:] - bends[:, i] - bends[:, j]) / 2
    first = (rises[:, 0, :size] - rises[:, 1, :size]) / 2
    return values[:, 0], first / steps, second / steps[:, :, None] / steps[:, None]


def differences(
    function: Callable[[Array], Array], x: Array, step: Any, value: Array
) -> tuple[Array, Array]:
    """Return first and second derivatives by the five-point rule, good to about 1e-11 and 1e-8."""
    return five_point_rule([function(x + k * step) if k else value for k in FIVE_POINTS], step)


def five_point_rule(values: Sequence[Array] | Array, step: Any) -> tuple[Array, Array]:
    """The same from a function's values at `FIVE_POINTS`, which count steps."""
    far_left, left, _, right, far_right = (value - values[2] for value in values)
    first = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    return first, (16 * (right + left) - (far_right + far_left)) / (12 * step**2)
