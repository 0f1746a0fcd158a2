"""The contracts of a family of distributions, and what is derived from them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from gofreg.model.domains import Domain, positive
from gofreg.model.plugin import Plugin
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.numerics.integrals import LOG_PROBES, WIDE_PROBES, integrate_up_to, solve_increasing

#: Values for some or all parameters, each a number or a column with a row for each sample.
Guess = Mapping[str, Any]


class BaseFamily(Plugin):
    """What univariate and multivariate families share: parameters, and help with fitting them."""

    parameters: Mapping[str, Domain]
    #: Whether the Fisher information is finite. Chi-square tests need it to be.
    finite_information = True
    #: Positive parameters that may be too extreme for a float. For each, methods also get
    #: `log_<name>`, and `start` may give that instead.
    with_logarithm: Collection[str] = ()

    def start(self, t: Array, event: Array, weights: Array) -> Guess | Sequence[Guess] | None:
        """Suggest one or several starting points. Without them, gofreg searches.

        The arrays have one row for each sample in a batch, so reduce along the last axis and
        keep it.
        """
        return None

    def rivals(self, t: Array, event: Array, **params: Array) -> Guess | None:
        """Given one maximum of the likelihood, suggest where others lie, a column for each."""
        return None

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        """Say where the chi-square limits fail at an estimate.

        `errors` has each parameter's standard error on its working scale, and 0 for a fixed one.
        """
        return False

    def smoothed(self, width: float) -> Self | None:
        """For a log-hazard with kinks, return the family with them rounded over about `width`."""
        return None


class Family(BaseFamily):
    """A family of distributions on the positive half-line or the whole line.

    Set `name` and `parameters`, and write `log_hazard` with `autograd.numpy`. Every method
    gets arrays that broadcast against each other. The other methods are derived from the
    log-hazard; override one with a closed form only for speed.

    Examples
    --------
    >>> import autograd.numpy as np
    >>> class Rayleigh(Family):
    ...     name = "rayleigh"
    ...     parameters = {"sigma": positive}
    ...
    ...     def log_hazard(self, t, sigma):
    ...         return np.log(t) - 2 * np.log(sigma)
    >>> Rayleigh().cumulative_hazard(np.array([1.0, 2.0]), sigma=1.0).round(8)
    array([0.5, 2. ])
    """

    support: Domain = positive

    def log_hazard(self, t: Traced, *args: Any, **params: Any) -> Traced:
        """The logarithm of the hazard at t."""
        raise NotImplementedError

    def cumulative_hazard(self, t: Traced, *args: Any, **params: Any) -> Traced:
        """The integral of the hazard up to t."""
        return integrate(self.log_hazard, self.support, t, self._named(args, params))

    def hazards(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        """The log-hazard and the cumulative hazard together, for a family where they share work."""
        params = self._named(args, params)
        if type(self).cumulative_hazard is Family.cumulative_hazard:
            # A likelihood needs no relative accuracy in a negligible or hopeless term.
            cumulative = integrate(self.log_hazard, self.support, t, params, span=(1e-6, 1e12))
        else:
            cumulative = self.cumulative_hazard(t, **params)
        return self.log_hazard(t, **params), cumulative

    def inverse_cumulative_hazard(self, r: Traced, *args: Any, **params: Any) -> Traced:
        """The time at which the cumulative hazard reaches r, or infinity if it never does."""
        params = self._named(args, params)
        r = r + np.zeros(np.broadcast_shapes(*(np.shape(value) for value in params.values())))

        def log_cumulative(x: Array) -> tuple[Array, Array]:
            t = self.support.to_natural(x)
            value = np.log(np.maximum(self.cumulative_hazard(t, **params), 0))
            return value, np.exp(self.log_hazard(t, **params) + self.support.log_slope(x) - value)

        with np.errstate(all="ignore"):
            bound = 550.0 if self.support == positive else 1e100
            return self.support.to_natural(solve_increasing(log_cumulative, np.log(r), bound))

    def kinks(self, **params: Array) -> Sequence[Array]:
        """The times at which the log-hazard isn't smooth. Integrals are split there."""
        return ()

    def _named(self, args: Sequence[Traced], params: dict[str, Traced]) -> dict[str, Traced]:
        return dict(zip(self.parameters, args, strict=False)) | params


class MultivariateFamily(BaseFamily):
    """A family of distributions in several dimensions, given as a chain of conditionals.

    A point is a sequence of coordinates, each an array that broadcasts with the parameters.
    Only `log_density` is differentiated. Draws, the probabilities of rectangles and the
    information are derived. Write `start` too: it gets the coordinates along the first axis.
    """

    def for_columns(self, columns: Sequence[str]) -> Self:
        """Return the family for these response columns, with `parameters` set to suit them."""
        return self

    def log_density(self, x: Sequence[Array], **params: Any) -> Traced:
        """The logarithm of the joint density."""
        raise NotImplementedError

    def marginal_quantile(self, p: Array, axis: int, **params: Any) -> Array:
        """The quantile function of one coordinate."""
        raise NotImplementedError

    def conditional_cdf(self, value: Array, given: Sequence[Array], **params: Any) -> Array:
        """The distribution function of the coordinate that follows those `given`."""
        raise NotImplementedError

    def conditional_quantile(self, p: Array, given: Sequence[Array], **params: Any) -> Array:
        """The inverse of `conditional_cdf`."""
        raise NotImplementedError


def integrate(
    log_integrand: Callable[..., Traced],
    support: Domain,
    t: Traced,
    params: Mapping[str, Traced],
    span: tuple[float, float] = (1e-100, 1e100),
) -> Traced:
    """Integrate exp(log_integrand(t, **params)) from the support's lower end to each t."""
    shared = np.broadcast_shapes(*(np.shape(getval(value)) for value in params.values()))
    shape = np.broadcast_shapes(np.shape(getval(t)), shared)
    if 0 in shape:
        return np.zeros(shape)
    # Times that share their parameters share one set of nodes.
    leading = shape[:-1] if not shared or shared[-1] == 1 else shape
    layout = (*leading, 1)[: len(shape)]
    columns = [anp.reshape(value + np.zeros(layout), (-1, 1)) for value in params.values()]
    t = anp.reshape(t + np.zeros(shape), (int(np.prod(leading)), -1))
    plain = getval(t)
    inside = support.contains(plain)
    if not inside.all():
        stand_in = np.max(plain, axis=1, keepdims=True, where=inside, initial=-np.inf)
        t = anp.where(inside, t, np.where(np.isfinite(stand_in), stand_in, 1.0))

    def on_line(x: Traced, *values: Traced) -> Traced:
        named = dict(zip(params, values, strict=True))
        return log_integrand(support.to_natural(x), **named) + support.log_slope(x)

    with np.errstate(all="ignore"):
        probes = LOG_PROBES if support == positive else WIDE_PROBES
        total = integrate_up_to(on_line, support.to_working(t), columns, probes, span)
    if not inside.all():
        total = anp.where(inside, total, np.where(plain <= support.lower, 0.0, plain))
    return anp.reshape(total, shape)
