"""The one module that touches autograd's internals, and our own reverse pass over its tape.

Our nodes have rules of their own for the commonest operations, and take autograd's for the rest.
Ours differ in three ways:

- They skip the bookkeeping for broadcasting where shapes already agree, which is most of the
  cost on small arrays.
- `where` sums over broadcast axes. autograd's doesn't, which silently gives a wrong gradient to
  a family that selects between a parameter and an array of times.
- Division doesn't square the divisor, which overflows long before the derivative does.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.core import sparse_add, sparse_object_types
from autograd.extend import Box, VJPNode, defvjp, defvjp_argnum, primitive, vspace
from autograd.tracer import getval, isbox, new_box, notrace_primitives

from gofreg.numerics import Array, Traced

__all__ = [
    "defvjp",
    "getval",
    "isbox",
    "linear",
    "primitive",
    "pull_back",
    "roots",
    "taylor",
    "traced_twice",
]

#: For each argument, the slope that it gets from the output's slope g, the output and the
#: arguments. The keys are numpy's functions, since autograd may wrap its own more than once.
_RULES: dict[Any, tuple[Callable[..., Traced], ...]] = {
    np.add: (lambda g, z, x, y: g, lambda g, z, x, y: g),
    np.subtract: (lambda g, z, x, y: g, lambda g, z, x, y: -g),
    np.multiply: (lambda g, z, x, y: g * y, lambda g, z, x, y: g * x),
    np.divide: (lambda g, z, x, y: g / y, lambda g, z, x, y: g * z / -y),
    np.exp: (lambda g, z, x: g * z,),
    np.log: (lambda g, z, x: g / x,),
    np.negative: (lambda g, z, x: -g,),
    np.where: (
        lambda g, z, test, x, y: 0 * g,
        lambda g, z, test, x, y: anp.where(test, g, 0.0),
        lambda g, z, test, x, y: anp.where(test, 0.0, g),
    ),
}
_NUMBERS = count()


class Node(VJPNode):
    def __init__(
        self, value: Traced, function: Any, args: Any, options: Any, traced: Any, parents: Any
    ) -> None:
        self.number = next(_NUMBERS)
        if (rules := _RULES.get(function.fun)) is None or options:
            super().__init__(value, function, args, options, traced, parents)
            return
        self.parents, wide = parents, _shape(value)
        own = [(rules[i], _reduction(_shape(args[i]), wide)) for i in traced]
        self.vjp = lambda slope: [reduce(rule(slope, value, *args)) for rule, reduce in own]


notrace_primitives[Node] = notrace_primitives[VJPNode]


def roots(args: Sequence[Traced], level: float) -> list[Traced]:
    """Start a trace at each argument. A trace of a higher level lies inside one of a lower."""
    return [new_box(arg, level, Node.new_root()) for arg in args]


def traced_twice(value: Traced) -> bool:
    """Whether second derivatives will be asked of what is computed from this."""
    return isbox(value) and isbox(value._value)


def pull_back(output: Traced, inputs: list[Traced], level: float) -> list[Traced]:
    """Return the gradient of the output's sum in each of the roots that it was traced from."""
    slopes: dict[Any, Traced] = {}
    if isbox(output) and output._trace == level:
        slopes[output._node] = np.ones(_shape(output))
        waiting = [(-output._node.number, output._node)] if output._node.parents else []
        while waiting:  # A node is made after its parents, so the latest has its whole slope.
            node = heappop(waiting)[1]
            for parent, slope in zip(node.parents, node.vjp(slopes.pop(node)), strict=True):
                if type(slope) in sparse_object_types:  # It comes of indexing, and can't be added.
                    slope = sparse_add(vspace(slope), None, slope)
                if parent in slopes:
                    slope = slopes[parent] + slope
                elif parent.parents:
                    heappush(waiting, (-parent.number, parent))
                slopes[parent] = slope
    return [slopes[x._node] if x._node in slopes else np.zeros(_shape(x)) for x in inputs]


@primitive
def linear(
    x: Traced, forward: Callable[[Array], Array], adjoint: Callable[[Array], Array]
) -> Traced:
    """Apply a linear map that is given with its transpose, differentiably."""
    return forward(x)


defvjp(linear, lambda _, x, forward, adjoint: lambda g: linear(g, adjoint, forward))


@primitive
def taylor(known: tuple[Any, Any], *args: Traced) -> Traced:
    """An elementwise function whose derivatives are known, as one node of the tape.

    `known` has its value, and a like pair for its slope in each argument, or None past the last.
    Each value that has slopes has the shape to which they and the arguments broadcast.
    """
    return known[0]


def _taylor_slope(place: int, value: Traced, args: Any, options: Any) -> Callable[[Traced], Traced]:
    (_, slopes), *at = args
    known = slopes[place - 1]
    slope = known[0] if known[1] is None else taylor(known, *at)
    reduce = _reduction(_shape(args[place]), _shape(value))
    return lambda g: reduce(g * slope)


defvjp_argnum(taylor, _taylor_slope)


def _shape(x: Traced) -> tuple[int, ...]:
    while isinstance(x, Box):
        x = x._value
    return getattr(x, "shape", ())


@lru_cache(1024)
def _reduction(narrow: tuple[int, ...], wide: tuple[int, ...]) -> Callable[[Traced], Traced]:
    """What sums a slope over the axes along which its argument was broadcast."""
    if narrow == wide:
        return lambda slope: slope
    extra = len(wide) - len(narrow)
    axes = tuple(i for i in range(len(wide)) if i < extra or narrow[i - extra] == 1)

    def summed(slope: Traced) -> Traced:
        if isinstance(slope, Box):
            return linear(slope, summed, lambda g: np.full(wide, g))
        return np.add.reduce(slope, axes).reshape(narrow)

    return summed
