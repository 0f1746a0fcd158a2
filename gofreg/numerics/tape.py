"""A node for autograd's tape, with rules of our own for the commonest operations.

Every other operation takes autograd's rule. Ours differ in three ways:

- They skip the bookkeeping for broadcasting where shapes already agree, which is most of the
  cost on small arrays.
- `where` sums over broadcast axes. autograd's doesn't, which silently gives a wrong gradient to
  a family that selects between a parameter and an array of times.
- Division doesn't square the divisor, which overflows long before the derivative does.
"""

from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import VJPNode, defvjp, primitive
from autograd.tracer import getval, notrace_primitives

from gofreg.numerics import Array, Traced

#: For each argument, the slope that it gets from the output's slope g, the output and the
#: arguments. The keys are numpy's functions, since autograd may wrap its own more than once.
_RULES: dict[Any, tuple[Callable[..., Traced], ...]] = {
    np.add: (lambda g, z, x, y: g, lambda g, z, x, y: g),
    np.subtract: (lambda g, z, x, y: g, lambda g, z, x, y: -g),
    np.multiply: (lambda g, z, x, y: g * y, lambda g, z, x, y: g * x),
    np.divide: (lambda g, z, x, y: g / y, lambda g, z, x, y: g * z / -y),
    np.where: (
        lambda g, z, test, x, y: 0 * g,
        lambda g, z, test, x, y: anp.where(test, g, 0.0),
        lambda g, z, test, x, y: anp.where(test, 0.0, g),
    ),
}


class Node(VJPNode):
    def __init__(
        self, value: Traced, function: Any, args: Any, options: Any, traced: Any, parents: Any
    ) -> None:
        if (rules := _RULES.get(function.fun)) is None or options:
            super().__init__(value, function, args, options, traced, parents)
        else:
            self.parents = parents
            self.vjp = lambda g: [_summed(rules[i](g, value, *args), args[i]) for i in traced]


notrace_primitives[Node] = notrace_primitives[VJPNode]


@primitive
def linear(
    x: Traced, forward: Callable[[Array], Array], adjoint: Callable[[Array], Array]
) -> Traced:
    """Apply a linear map that is given with its transpose, differentiably."""
    return forward(x)


defvjp(linear, lambda _, x, forward, adjoint: lambda g: linear(g, adjoint, forward))


def _summed(slope: Traced, argument: Traced) -> Traced:
    """Sum a slope over the axes along which its argument was broadcast."""
    wide, narrow = getattr(getval(slope), "shape", ()), getattr(getval(argument), "shape", ())
    if wide == narrow:
        return slope
    extra = len(wide) - len(narrow)
    axes = tuple(i for i in range(len(wide)) if i < extra or narrow[i - extra] == 1)
    return linear(slope, lambda x: x.sum(axes).reshape(narrow), lambda g: np.broadcast_to(g, wide))
