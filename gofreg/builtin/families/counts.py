"""Families of counts."""

from collections.abc import Callable, Mapping

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.builtin.calibration import LOOSE
from gofreg.core import (
    Array,
    CountFamily,
    Guess,
    Traced,
    interval,
    moments,
    positive,
)
from gofreg.special import gammaln, untraced

_LEAST_MEAN = 1e-6  # It gives a replicate of zeros alone a start with a logarithm.
_NEARLY_ALL = 1e-3  # The logarithm of a tail this close to 1 has lost three digits.
# From this size Stirling's series is good to 1e-13, and differences of gammaln begin to cancel.
_LARGE = 30.0
_VAST = 1e4  # From this count, its first term alone is as good.
# Looking these up saves a quarter of the time of a large Poisson fit.
_LOG_FACTORIALS = special.gammaln(np.arange(1.0, 2049))


class Poisson(CountFamily):
    """Counts of independent events, whose variance equals their mean."""

    name = "poisson"
    parameters = {"mean": positive}

    def log_probability(self, k: Array, /, mean: Traced) -> Traced:
        return k * anp.log(mean) - mean - _log_factorial(k)

    def log_survival(self, k: Array, /, mean: Array) -> Array:
        return _log_tail(special.gammainc, special.gammaincc, k + 1, mean)

    def moments(self, /, mean: Array) -> tuple[Array, Array]:
        return mean, mean

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"mean": _mean(t, weights)}


class NegativeBinomial(CountFamily):
    """Poisson counts whose rate varies as a gamma, with the variance mean + mean**2 / size."""

    name = "negative_binomial"
    parameters = {"mean": positive, "size": positive}
    example = {"mean": 4.0, "size": 1.5}

    def log_probability(self, k: Array, /, mean: Traced, size: Traced) -> Traced:
        varying = _log_rising(size, k) - (size + k) * anp.log1p(mean / size)
        usual = k * anp.log(mean) + varying - _log_factorial(k)
        if np.max(k, initial=0) < _VAST:
            return usual
        # Terms of the size of k log k cancel there. In this form none is larger than size log k.
        vast = k > np.maximum(_VAST, untraced(size))
        n, s = np.where(vast, k, _VAST) + 1, anp.where(vast, size, 1.0)
        rising = (n + s - 1.5) * anp.log1p((s - 1) / n) + (s - 1) * (np.log(n) - 1)
        rising = rising + (1 / (n + s - 1) - 1 / n) / 12
        rest = gammaln(s) + k * anp.log1p(s / mean) + s * anp.log1p(mean / s)
        return anp.where(vast, rising - rest, usual)

    def log_survival(self, k: Array, /, mean: Array, size: Array) -> Array:
        return _log_tail(special.betainc, special.betaincc, k + 1, size, mean / (mean + size))

    def moments(self, /, mean: Array, size: Array) -> tuple[Array, Array]:
        return mean, mean + mean**2 / size

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        mean, sd = _mean(t, weights), moments(t, weights)[1]
        return {"mean": mean, "size": mean**2 / np.maximum(sd**2 - mean, 0.05 * mean)}


class Geometric(CountFamily):
    """Failures before the first success: the negative binomial of size 1."""

    name = "geometric"
    parameters = {"mean": positive}

    def log_probability(self, k: Array, /, mean: Traced) -> Traced:
        return -k * anp.log1p(1 / mean) - anp.log1p(mean)

    def log_survival(self, k: Array, /, mean: Array) -> Array:
        return -(k + 1) * np.log1p(1 / mean)

    def moments(self, /, mean: Array) -> tuple[Array, Array]:
        return mean, mean + mean**2

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"mean": _mean(t, weights)}


class Binomial(CountFamily):
    """Successes in a known number of trials, each with the chance p."""

    name = "binomial"
    parameters = {"p": interval(0, 1), "trials": positive}
    example = {"trials": 8}

    def log_probability(self, k: Array, /, p: Traced, trials: Array) -> Traced:
        ways = _log_factorial(trials) - _log_factorial(k) - _log_factorial(trials - k)
        # A term with no successes or no failures stays 0 where p has been rounded to 0 or 1.
        return ways + k * anp.log(p + (k == 0)) + (trials - k) * anp.log1p(-p * (k < trials))

    def log_survival(self, k: Array, /, p: Array, trials: Array) -> Array:
        return _log_tail(special.betainc, special.betaincc, k + 1, trials - k, p)

    def moments(self, /, p: Array, trials: Array) -> tuple[Array, Array]:
        return trials * p, trials * p * (1 - p)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"p": np.full((len(t), 1), 0.5)}  # The log-likelihood is concave in the logit.


class BetaBinomial(CountFamily):
    """Binomial counts whose chance varies as a beta with mean p, the less the larger its size."""

    name = "beta_binomial"
    parameters = {"p": interval(0, 1), "size": positive, "trials": positive}
    example = {"trials": 8, "size": 3.0}

    def log_probability(self, k: Array, /, p: Traced, size: Traced, trials: Array) -> Traced:
        varying = _log_rising(p * size, k) + _log_rising((1 - p) * size, trials - k)
        return Binomial().log_probability(k, p, trials) + varying - _log_rising(size, trials)

    def moments(self, /, p: Array, size: Array, trials: Array) -> tuple[Array, Array]:
        return trials * p, trials * p * (1 - p) * (size + trials) / (size + 1)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"p": np.full((len(t), 1), 0.5), "size": 5.0}

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return errors["size"] > LOOSE


def _mean(t: Array, weights: Array) -> Array:
    return np.maximum(moments(t, weights)[0], _LEAST_MEAN)


def _log_factorial(k: Array) -> Array:
    if np.size(k) > len(_LOG_FACTORIALS) and 0 <= k.min() <= k.max() < len(_LOG_FACTORIALS):
        return _LOG_FACTORIALS[k.astype(np.intp)]
    return special.gammaln(k + 1)


def _log_rising(size: Traced, k: Array) -> Traced:
    """log(size (size + 1) ... (size + k - 1) / size**k), which must reach 0 as the size grows."""

    def series(x: Traced) -> Traced:
        return (1 / 12 - (1 / 360 - 1 / 1260 / x**2) / x**2) / x

    def by_series(x: Traced) -> Traced:
        return (x + k - 0.5) * anp.log1p(k / x) - k + series(x + k) - series(x)

    def direct(x: Traced) -> Traced:
        return gammaln(x + k) - gammaln(x) - k * anp.log(x)

    large = size > _LARGE
    if np.all(large) or not np.any(large):
        return by_series(size) if np.all(large) else direct(size)
    return anp.where(
        large, by_series(anp.where(large, size, _LARGE)), direct(anp.where(large, _LARGE, size))
    )


def _log_tail(upper: Callable[..., Array], lower: Callable[..., Array], *args: Array) -> Array:
    """The logarithm of the upper tail, taken from the lower one where that is tiny."""
    arrays = np.broadcast_arrays(*args)
    with np.errstate(divide="ignore"):
        value = np.asarray(np.log(upper(*arrays)))
    near = value > -_NEARLY_ALL
    value[near] = np.log1p(-lower(*(x[near] for x in arrays)))
    return value
