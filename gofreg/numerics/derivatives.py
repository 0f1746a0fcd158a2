"""Gradients and Hessians of several array arguments at once, on autograd's tape.

autograd's own operators take one argument, so several must be packed in a tuple, and
every pass then walks the whole tape. One root for each argument halves the work.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gofreg.numerics import Array, Traced
from gofreg.numerics.tape import getval, isbox, pull_back, roots

__all__ = ["differences", "expansion", "getval", "gradients", "hessians", "isbox", "jacobians"]

# autograd numbers its traces from 0 with a counter that threads share. Fixed levels below 0
# are safe in threads, and leave a family free to call autograd itself.
_OUTER, _INNER = -0.5, -0.25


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
    value: Array, args: Sequence[Traced], first: Sequence[Any], second: Sequence[Sequence[Any]]
) -> Traced:
    """Give an elementwise value the first and second derivatives supplied.

    `second` is the Hessian's lower triangle. The result is a Taylor polynomial at its own
    centre, so a costly function is evaluated once however often autograd passes over it.
    """
    steps = {i: arg - getval(arg) for i, arg in enumerate(args) if isbox(arg)}
    total = value
    for i, step in steps.items():
        slope = first[i] + 0.5 * second[i][i] * step
        for j in steps:
            if j < i:
                slope = slope + second[i][j] * steps[j]
        total = total + slope * step
    return total


def differences(
    function: Callable[[Array], Array], x: Array, step: Any, value: Array
) -> tuple[Array, Array]:
    """Return first and second derivatives by the five-point rule, good to about 1e-11 and 1e-8."""
    far_left, left, right, far_right = (function(x + k * step) - value for k in (-2, -1, 1, 2))
    first = (8 * (right - left) - (far_right - far_left)) / (12 * step)
    return first, (16 * (right + left) - (far_right + far_left)) / (12 * step**2)
