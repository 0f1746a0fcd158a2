"""Families in which a monotone function of time has a standard distribution."""

from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.families import standard as laws
from gofreg.core import Array, Family, Guess, Traced, moments, positive, real

_CLOSE_ENOUGH = 1e-4  # The relative step at which a start is good enough for the search proper.


class Throughout(Family):
    """A family that fills its whole `support`, whatever the parameters."""

    def support_ends(self, /, **params: Traced) -> tuple[Traced, Traced]:
        return self.support.lower, self.support.upper


class Transformed(Throughout):
    """A family given by a standard distribution and the map from time to it."""

    standard: laws.Standard

    def standardize(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        """Return z and the logarithm of its derivative in t."""
        raise NotImplementedError

    def restore(self, z: Array, *args: Any, **params: Any) -> Array:
        """The inverse of `standardize`."""
        raise NotImplementedError

    def log_hazard(self, t: Traced, *args: Any, **params: Any) -> Traced:
        z, log_slope = self.standardize(t, *args, **params)
        return self.standard.log_hazard(z) + log_slope

    def cumulative_hazard(self, t: Traced, *args: Any, **params: Any) -> Traced:
        return self.standard.cumulative_hazard(self.standardize(t, *args, **params)[0])

    def hazards(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        z, log_slope = self.standardize(t, *args, **params)
        log_hazard, cumulative = self.standard.hazards(z)
        return log_hazard + log_slope, cumulative

    def inverse_cumulative_hazard(self, r: Traced, *args: Any, **params: Any) -> Traced:
        return self.restore(self.standard.inverse(r), *args, **params)


def location_and_scale(
    law: laws.Standard, x: Array, event: Array, weights: Array
) -> tuple[Array, Array]:
    """Guess them from the moments of all rows, then move the location to suit the censoring."""
    finite = np.isfinite(x)
    x, weights = np.where(finite, x, np.max(x, axis=-1, keepdims=True)), weights * finite
    mean, spread = moments(x, weights)
    # No row may start so far out that its term swamps the others'.
    scale = np.maximum(spread / law.spread, np.max(np.abs(x - mean), axis=-1, keepdims=True) / 20)
    if isinstance(law, laws.SmallestExtreme):
        location, scale = _extreme_fit(x - mean, event * weights, weights, scale)
        return mean + location, scale
    share = np.average(event, axis=-1, weights=weights, keepdims=True)
    return mean - scale * law.inverse(0.7 * share), scale


def _extreme_fit(x: Array, events: Array, weights: Array, scale: Array) -> tuple[Array, Array]:
    """Given the scale, the best location is known, which leaves a concave problem in 1 / scale."""

    def total(values: Array) -> Array:
        return values.sum(axis=-1, keepdims=True)

    last, count, rate = x.max(axis=-1, keepdims=True), total(events), 1 / scale
    x = x - last
    aim = total(events * x) / count
    for _ in range(5):
        mass = weights * np.exp(rate * x)
        mean = total(mass * x) / (whole := total(mass))
        bend = rate**-2 + total(mass * (x - mean) ** 2) / whole
        step = (1 / rate + aim - mean) / bend
        rate = rate + np.maximum(np.minimum(step, rate / 2), -rate / 2)
        if np.all(np.abs(step) < _CLOSE_ENOUGH * rate):
            break
    return last + np.log(total(weights * np.exp(rate * x)) / count) / rate, 1 / rate


class LocationScale(Transformed):
    """A standard distribution, shifted and scaled."""

    support = real
    parameters = {"location": real, "scale": positive}
    dispersion = "scale"

    def standardize(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        location, scale = self._in_order(args, params)
        return (t - location) / scale, -anp.log(scale)

    def restore(self, z: Array, *args: Any, **params: Any) -> Array:
        location, scale = self._in_order(args, params)
        return location + scale * z

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        guess = location_and_scale(self.standard, t, event, weights)
        return dict(zip(self.parameters, guess, strict=True))

    def _in_order(self, args: tuple[Traced, ...], params: dict[str, Traced]) -> list[Traced]:
        return [*args, *(params[name] for name in list(self.parameters)[len(args) :])]


class Normal(LocationScale):
    """The normal distribution."""

    name = "normal"
    parameters = {"mean": real, "sd": positive}
    dispersion = "sd"
    standard = laws.Normal()


class Logistic(LocationScale):
    """The logistic distribution, whose standard deviation is pi / sqrt(3) times the scale."""

    name = "logistic"
    standard = laws.Logistic()


class Gumbel(LocationScale):
    """The Gumbel distribution of maxima."""

    name = "gumbel"
    standard = laws.LargestExtreme()


class GumbelMin(LocationScale):
    """The Gumbel distribution of minima, which is that of the logarithm of a Weibull time."""

    name = "gumbel_min"
    standard = laws.SmallestExtreme()


class _ShapeScale(Transformed):
    parameters = {"shape": positive, "scale": positive}
    dispersion = "shape"

    def standardize(self, t: Traced, shape: Traced, scale: Traced) -> tuple[Traced, Traced]:
        log_t = anp.log(t)
        return shape * (log_t - anp.log(scale)), anp.log(shape) - log_t

    def restore(self, z: Array, shape: Array, scale: Array) -> Array:
        return scale * np.exp(z / shape)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        location, scale = location_and_scale(self.standard, np.log(t), event, weights)
        return {"shape": 1 / scale, "scale": np.exp(location)}


class Weibull(_ShapeScale):
    """The Weibull distribution, with cumulative hazard (t / scale)**shape."""

    name = "weibull"
    standard = laws.SmallestExtreme()


class LogLogistic(_ShapeScale):
    """The log-logistic distribution, whose odds of failure are (t / scale)**shape."""

    name = "loglogistic"
    standard = laws.Logistic()


class LogNormal(Transformed):
    """The lognormal distribution."""

    name = "lognormal"
    parameters = {"meanlog": real, "sdlog": positive}
    dispersion = "sdlog"
    standard = laws.Normal()

    def standardize(self, t: Traced, meanlog: Traced, sdlog: Traced) -> tuple[Traced, Traced]:
        log_t = anp.log(t)
        return (log_t - meanlog) / sdlog, -anp.log(sdlog) - log_t

    def restore(self, z: Array, meanlog: Array, sdlog: Array) -> Array:
        return np.exp(meanlog + sdlog * z)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        meanlog, sdlog = location_and_scale(self.standard, np.log(t), event, weights)
        return {"meanlog": meanlog, "sdlog": sdlog}
