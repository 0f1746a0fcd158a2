"""The contracts of a family of distributions, and what is derived from them."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Self

from gofreg.engine.model import derived
from gofreg.engine.model.domains import Domain, positive, real
from gofreg.engine.model.plugin import Plugin
from gofreg.engine.model.support_integrals import integrate
from gofreg.numerics import Array, Traced

__all__ = ["BaseFamily", "Family", "Guess", "MultivariateFamily", "integrate"]

#: Values for some or all parameters, each a number or a column with a row for each sample.
Guess = Mapping[str, Any]
# The cumulative hazards between which a likelihood needs relative accuracy.
_LIKELIHOOD_SPAN = (1e-6, 1e12)


class BaseFamily(Plugin):
    """What univariate and multivariate families share: parameters, and help with fitting them."""

    parameters: Mapping[str, Domain]
    #: Whether the Fisher information is finite. Chi-square tests need it to be.
    finite_information = True
    #: Positive parameters that may be too extreme for a float. For each, methods also get
    #: `log_<name>`, and `start` may give that instead.
    with_logarithm: Collection[str] = ()
    #: An interval that holds the support, whatever the parameters. It is `positive` in a `Family`.
    support: Domain = real
    #: What plain covariates may act on, the default first: "aft", "ph" or a parameter's name.
    covariate_effects: Sequence[str] = ("aft", "ph")
    #: The parameter that sets the spread of log time, or of a response on the whole line. It is
    #: the one that `strata()` lets differ, as R's survreg does its scale.
    dispersion: str | None = None
    #: On the whole line, a parameter from which covariates stretch time instead of shifting it.
    time_origin: str | None = None
    #: A parameter at which the support starts, with a hazard that is at once finite and positive.
    lower_end: str | None = None
    #: Whether `for_data` must see each bootstrap replicate too, which are then fitted one by one.
    settles_each_replicate = False

    @property
    def stretches(self) -> bool:
        """Whether an effect on time multiplies it, and doesn't shift it or its logit."""
        half_line = self.support != real and self.support.upper == real.upper
        return half_line or self.time_origin is not None

    def for_data(self, t: Array, event: Array, weights: Array) -> Self:
        """Return the family with whatever it takes from the data, such as knots, settled.

        The arrays are flat. The result must depend on nothing else, and is kept for predictions.
        """
        return self

    def start(self, t: Array, event: Array, weights: Array) -> Guess | Sequence[Guess] | None:
        """Suggest one or several starting points. Without them, gofreg searches.

        The arrays have one row for each sample in a batch, so reduce along the last axis and
        keep it.
        """
        return None

    def rivals(self, t: Array, event: Array, **params: Array) -> Guess | None:
        """Given one maximum of the likelihood, suggest where others lie, a column for each."""
        return None

    def in_order(self, /, **params: Array) -> Guess | None:
        """Where several sets of values give the same distribution, return the one to report."""
        return None

    def blunted(self, events: Array, /, **params: Array) -> Guess | None:
        """Where the density has a corner too sharp for so many events, values at which to test.

        The first is held and the others are estimated again. Without such a corner, a sample
        keeps its values.
        """
        return None

    def flaws_at(self, t: Array, event: Array, /, **params: Array) -> Mapping[str, Array]:
        """Return the reasons why a maximum may be no proper one, each with where it holds."""
        return {}

    def cautions_at(self, t: Array, event: Array, weights: Array, /, **params: Array) -> list[str]:
        """Return warnings about an estimate for the user's data."""
        return []

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        """Say where the chi-square limits fail at an estimate.

        `errors` has each parameter's standard error on its working scale, and 0 for a fixed one.
        """
        return False

    def smoothed(self, width: float) -> Self | None:
        """For a log-hazard with kinks, return the family with them rounded over about `width`."""
        return None


class Family(BaseFamily):
    """A family of continuous distributions on an interval.

    Set `name` and `parameters`, and write `log_hazard`, `log_density` or `hazards` with
    `autograd.numpy`. Every method gets arrays that broadcast against each other. The other methods
    are derived; override one with a closed form only for speed.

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
        if not (self._writes("hazards") or self._writes("log_density")):
            raise NotImplementedError
        return self.hazards(t, *args, **params)[0]

    def log_density(self, t: Traced, *args: Any, **params: Any) -> Traced:
        """The logarithm of the density at t."""
        log_hazard, cumulative = self.hazards(t, *args, **params)
        return log_hazard - cumulative

    def log_survival(self, t: Traced, *args: Any, **params: Any) -> Traced | None:
        """Beside `log_density`, the logarithm of the survival function, or None if it's unknown."""
        return None

    def cumulative_hazard(self, t: Traced, *args: Any, **params: Any) -> Traced:
        """The integral of the hazard up to t. It is NaN where it can't be verified."""
        params = self._named(args, params)
        if self.given_by == "hazards":
            return self.hazards(t, **params)[1]
        return derived.cumulative_hazard(self, t, params)

    def hazards(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        """The log-hazard and the cumulative hazard together, for a family where they share work."""
        params = self._named(args, params)
        if self._writes("cumulative_hazard"):
            cumulative = self.cumulative_hazard(t, **params)
        else:  # A likelihood needs no relative accuracy in a negligible or hopeless term.
            cumulative = derived.cumulative_hazard(self, t, params, span=_LIKELIHOOD_SPAN)
        if self.given_by == "log_density":
            return self.log_density(t, **params) + cumulative, cumulative
        return self.log_hazard(t, **params), cumulative

    def inverse_cumulative_hazard(self, r: Traced, *args: Any, **params: Any) -> Traced:
        """The time at which the cumulative hazard reaches r, or infinity if it never does."""
        return derived.inverse_cumulative_hazard(self, r, self._named(args, params))

    def support_ends(self, /, **params: Traced) -> tuple[Traced, Traced] | None:
        """The lower and the upper end of the support, at these parameters.

        The other methods then get only times between them. With None, gofreg looks for the ends
        whenever it meets a value that isn't finite.
        """
        return None

    def kinks(self, /, **params: Array) -> Sequence[Array]:
        """The times at which the log-hazard isn't smooth. Integrals are split there."""
        return ()

    @property
    def given_by(self) -> str:
        """The method from which the others are derived."""
        if self._writes("log_hazard"):
            return "log_hazard"
        return "log_density" if self._writes("log_density") else "hazards"

    @property
    def integrates(self) -> bool:
        """Whether the cumulative hazard comes from quadrature."""
        if self.given_by == "hazards" or self._writes("cumulative_hazard"):
            return False
        return not (self.given_by == "log_density" and self._writes("log_survival"))

    def _writes(self, method: str) -> bool:
        return getattr(type(self), method) is not getattr(Family, method)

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
