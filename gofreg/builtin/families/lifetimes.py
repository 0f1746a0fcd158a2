"""Lifetime families with closed forms of their own."""

from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.families.standard import Normal, SmallestExtreme
from gofreg.builtin.families.transformed import Throughout, location_and_scale
from gofreg.core import Array, Guess, Traced, moments, positive, real
from gofreg.special import (
    exp_remainder,
    log1mexp,
    log_ndtr,
    loggamma_hazards,
    loggamma_inverse,
    normal_log_hazard,
    softplus,
)

_BLUNT = 5  # Tests need no smaller Q than this, however few the events.
_SHORT_RISE = 1e-5  # A smaller rise loses more digits by subtraction than by the midpoint rule.


def _crude_rate(t: Array, event: Array, weights: Array) -> Array:
    events = np.sum(weights * event, axis=-1, keepdims=True)
    return events / np.sum(weights * t, axis=-1, keepdims=True)


class Exponential(Throughout):
    """The exponential distribution: a constant hazard."""

    name = "exponential"
    parameters = {"rate": positive}

    def log_hazard(self, t: Traced, rate: Traced) -> Traced:
        return anp.log(rate) + np.zeros(anp.shape(t))

    def cumulative_hazard(self, t: Traced, rate: Traced) -> Traced:
        return rate * t

    def inverse_cumulative_hazard(self, r: Array, rate: Array) -> Array:
        return r / rate

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"rate": _crude_rate(t, event, weights)}


class Gompertz(Throughout):
    """The hazard rate * exp(shape * t). With a negative shape, some never fail."""

    name = "gompertz"
    parameters = {"shape": real, "rate": positive}
    with_logarithm = ("rate",)  # Times bunched far from 0 can put the rate below 1e-308.

    def log_hazard(self, t: Traced, shape: Traced, rate: Traced, log_rate: Traced = None) -> Traced:
        return (anp.log(rate) if log_rate is None else log_rate) + shape * t

    def cumulative_hazard(
        self, t: Traced, shape: Traced, rate: Traced, log_rate: Traced = None
    ) -> Traced:
        at_start = self.log_hazard(0.0, shape, rate, log_rate)
        return t * anp.exp(at_start + _log_mean_growth(shape * t))

    def inverse_cumulative_hazard(
        self, r: Array, shape: Array, rate: Array, log_rate: Traced = None
    ) -> Array:
        with np.errstate(all="ignore"):
            log_flat = np.log(r) - self.log_hazard(0.0, shape, rate, log_rate)
            y = log_flat + np.log(np.abs(shape))
            falling = np.where(y < 0, log1mexp(y) / shape, np.inf)
            return np.where(
                y < -40, np.exp(log_flat), np.where(shape > 0, softplus(y) / shape, falling)
            )

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        mean, spread = moments(t, weights)
        # Times bunched far from 0 mean a steep rise. Otherwise, start from a constant hazard.
        shape = np.where(spread < mean / 3, 1 / spread, 0.0)
        growth = _log_mean_growth(shape * t)
        most = growth.max(axis=-1, keepdims=True)
        return {
            "shape": shape,
            "log_rate": np.log(_crude_rate(t * np.exp(growth - most), event, weights)) - most,
        }


def _log_mean_growth(y: Traced) -> Traced:
    """log((exp(y) - 1) / y), without overflow."""
    rise = y * (y > 0)
    return rise + anp.log(exp_remainder(y - 2 * rise))


class _LogGamma(Throughout):
    """A family in which (log t - mu) / sigma is Prentice's log-gamma variable."""

    def prentice(self, *args: Any, **params: Any) -> tuple[Traced, Traced, Traced]:
        """Return mu, sigma and Q."""
        raise NotImplementedError

    def hazards(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        mu, sigma, q = self.prentice(*args, **params)
        log_t = anp.log(t)
        log_hazard, cumulative = loggamma_hazards(q, (log_t - mu) / sigma)
        return log_hazard - anp.log(sigma) - log_t, cumulative

    def inverse_cumulative_hazard(self, r: Array, *args: Any, **params: Any) -> Array:
        mu, sigma, q = self.prentice(*args, **params)
        return np.exp(mu + sigma * loggamma_inverse(q, r))


class Gamma(_LogGamma):
    """The gamma distribution, with mean shape / rate."""

    name = "gamma"
    parameters = {"shape": positive, "rate": positive}

    def prentice(self, shape: Traced, rate: Traced) -> tuple[Traced, Traced, Traced]:
        q = shape**-0.5
        return anp.log(shape) - anp.log(rate), q, q

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        location, scale = location_and_scale(SmallestExtreme(), np.log(t), event, weights)
        shape = np.where(scale < 1, scale**-1.8, 1 / scale)
        return {"shape": shape, "rate": shape * np.exp(-location)}


class GeneralizedGamma(_LogGamma):
    """Prentice's generalized gamma: lognormal at Q = 0, Weibull at Q = 1 and gamma at Q = sigma."""

    name = "gengamma"
    parameters = {"mu": real, "sigma": positive, "Q": real}
    dispersion = "sigma"

    def prentice(self, mu: Traced, sigma: Traced, Q: Traced) -> tuple[Traced, Traced, Traced]:
        return mu, sigma, Q

    def start(self, t: Array, event: Array, weights: Array) -> list[Guess]:
        mu, sigma = location_and_scale(Normal(), np.log(t), event, weights)
        return [{"mu": mu + q * sigma / 2, "sigma": sigma, "Q": q} for q in (0.3, -1.5, 2.0)]

    def rivals(self, t: Array, event: Array, **params: Array) -> Guess | None:
        """Try the two limits in Q, where log t is exponential from the first or the last time."""
        x, q = np.log(t), np.array([[-20.0, 20.0]])
        first = np.min(x, axis=-1, keepdims=True, where=event > 0, initial=np.inf)
        last, count = x.max(axis=-1, keepdims=True), event.sum(axis=-1, keepdims=True)
        after = np.sum(np.maximum(x - first, 0), axis=-1, keepdims=True) / count
        before = np.sum(np.where(event > 0, last - x, 0), axis=-1, keepdims=True) / count
        # With survivors, the end lies as far beyond the last time as their share suggests.
        end = last + before * np.log(event.shape[-1] / count)
        mean = np.hstack([after, before])
        return {"mu": np.hstack([first, end]), "sigma": mean / np.abs(q), "Q": q}

    def blunted(self, events: Array, /, **params: Array) -> Guess | None:
        # The density turns over 1 / d**2 of its spread, and the events lie about 1 / events apart.
        sharpness = (params["Q"] ** 2 + 2 * params.get("P", 0)) / np.maximum(events, _BLUNT**2)
        if not np.any(sharp := sharpness > 2):
            return None
        factor = np.where(sharp, np.sqrt(sharpness), 1)
        moved = {"sigma": params["sigma"] * factor, "Q": params["Q"] / factor}
        return moved | ({"P": params["P"] / factor**2} if "P" in params else {})


class InverseGaussian(Throughout):
    """The inverse Gaussian: the time that a drifting Brownian motion takes to reach a level."""

    name = "inverse_gaussian"
    parameters = {"mean": positive, "shape": positive}

    def hazards(self, t: Traced, mean: Traced, shape: Traced) -> tuple[Traced, Traced]:
        # With u and v either side of the drift, S = phi(u) (R(u) - R(v)) for Mills' ratio R.
        log_t = anp.log(t)
        log_root = (anp.log(shape) - log_t) / 2
        root, drift = anp.exp(log_root), anp.exp(log_root + log_t - anp.log(mean))
        at_u = normal_log_hazard(drift - root)
        kept = log1mexp(-_log_hazard_rise(drift, root, at_u))
        return log_root - log_t + at_u - kept, -log_ndtr(root - drift) - kept

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        mu, sigma = location_and_scale(Normal(), np.log(t), event, weights)
        return {"mean": np.exp(mu + np.minimum(sigma**2 / 2, 2)), "shape": np.exp(mu) / sigma**2}


def _log_hazard_rise(centre: Traced, radius: Traced, at_left: Traced) -> Traced:
    """The rise of the normal log-hazard across an interval, which may be too short to subtract."""
    rise = normal_log_hazard(centre + radius) - at_left
    if not np.any(short := rise < _SHORT_RISE):
        return rise
    far = centre > 100
    x = anp.where(far, centre, 100.0)
    slope = anp.where(
        far, 1 / (x + 2 / (x + 3 / (x + 4 / x))), anp.exp(normal_log_hazard(centre)) - centre
    )
    return anp.where(short, 2 * radius * slope, rise)
