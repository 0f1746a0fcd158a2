"""The ranges that parameters and responses live in."""

from dataclasses import dataclass, field

import autograd.numpy as anp
import numpy as np

from gofreg.errors import PluginError
from gofreg.numerics import Array, Traced


@dataclass(frozen=True)
class Domain:
    """An open interval, with a smooth map between it and the whole line.

    Use `positive`, `real` or `interval`. The optimizer, and covariates on a parameter, work on
    the whole line: the logarithm of a positive value, and the logit of a bounded one.
    With `closed`, a parameter may also be fixed at the lower end. The support of counts is
    `whole`: of the times in it, only the whole numbers are seen.
    """

    lower: float
    upper: float
    closed: bool = field(default=False, compare=False)
    whole: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        names = {(0, np.inf): "positive", (-np.inf, np.inf): "finite"}
        return names.get((self.lower, self.upper), f"between {self.lower:g} and {self.upper:g}")

    def contains(self, value: Array | float) -> Array:
        return np.logical_and(value > self.lower, value < self.upper)

    def to_working(self, value: Traced) -> Traced:
        if self.lower == -np.inf:
            return value
        if self.upper == np.inf:
            return anp.log(value - self.lower if self.lower else value)
        return anp.log((value - self.lower) / (self.upper - value))

    def to_natural(self, working: Traced) -> Traced:
        if self.lower == -np.inf:
            return working
        if self.upper == np.inf:
            return self.lower + anp.exp(working) if self.lower else anp.exp(working)
        return self.lower + (self.upper - self.lower) / (1 + anp.exp(-working))

    def log_slope(self, working: Traced) -> Traced:
        """The logarithm of the derivative of `to_natural`."""
        if self.lower == -np.inf:
            return 0.0
        if self.upper == np.inf:
            return working
        return np.log(self.upper - self.lower) + working - 2 * anp.logaddexp(0, working)


positive = Domain(0.0, np.inf)
real = Domain(-np.inf, np.inf)
whole = Domain(-1.0, np.inf, whole=True)


def interval(lower: float, upper: float, closed: bool = False) -> Domain:
    """Declare that a parameter lies between two bounds.

    Parameters
    ----------
    lower
        The lower bound, which must be finite.
    upper
        The upper bound, which may be infinite.
    closed
        Whether users may fix the parameter at the lower bound itself.

    Examples
    --------
    >>> import gofreg
    >>> parameters = {"share": gofreg.interval(0, 1)}
    """
    if not -np.inf < lower < upper:
        raise PluginError(
            f"interval({lower}, {upper}) needs a finite lower bound below the upper one"
        )
    return Domain(float(lower), float(upper), closed)
