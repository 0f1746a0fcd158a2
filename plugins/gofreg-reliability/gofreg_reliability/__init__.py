"""Lifetime families from reliability. Each is a log-hazard, and gofreg derives the rest."""

from typing import Any

import autograd.numpy as np

import gofreg
from gofreg.special import exp_remainder, log1mexp, softplus

__all__ = ["Chen", "ExponentiatedWeibull", "GompertzMakeham", "Hjorth", "PowerGeneralizedWeibull"]


class Chen(gofreg.Family):
    """Chen's lifetime, whose hazard is a bathtub if the shape is below 1."""

    name = "chen"
    parameters = {"shape": gofreg.positive, "rate": gofreg.positive}

    def log_hazard(self, t: Any, shape: Any, rate: Any) -> Any:
        return np.log(rate * shape) + (shape - 1) * np.log(t) + t**shape


class Hjorth(gofreg.Family):
    """Hjorth's lifetime: a linear rise in the hazard, plus an early risk that fades."""

    name = "hjorth"
    parameters = {"delta": gofreg.positive, "theta": gofreg.positive, "beta": gofreg.positive}
    example = {"delta": 0.1, "theta": 2.0, "beta": 10.0}

    def log_hazard(self, t: Any, delta: Any, theta: Any, beta: Any) -> Any:
        return np.log(delta * t + theta / (1 + beta * t))


class GompertzMakeham(gofreg.Family):
    """A Gompertz hazard plus a constant one."""

    name = "gompertz_makeham"
    parameters = {"shape": gofreg.real, "rate": gofreg.positive, "constant": gofreg.positive}
    example = {"shape": 3.0, "rate": 0.02, "constant": 0.5}

    def log_hazard(self, t: Any, shape: Any, rate: Any, constant: Any) -> Any:
        return np.logaddexp(np.log(constant), np.log(rate) + shape * t)


class PowerGeneralizedWeibull(gofreg.Family):
    """Bagdonavicius and Nikulin's generalization of the Weibull, which is the case gamma = 1."""

    name = "power_generalized_weibull"
    parameters = {"shape": gofreg.positive, "scale": gofreg.positive, "gamma": gofreg.positive}
    example = {"shape": 2.0, "scale": 1.0, "gamma": 3.0}

    def log_hazard(self, t: Any, shape: Any, scale: Any, gamma: Any) -> Any:
        z = shape * (np.log(t) - np.log(scale))
        return np.log(shape / gamma) - np.log(t) - softplus(-z) + softplus(z) / gamma


class ExponentiatedWeibull(gofreg.Family):
    """A Weibull distribution function raised to a power."""

    name = "exponentiated_weibull"
    parameters = {"shape": gofreg.positive, "scale": gofreg.positive, "power": gofreg.positive}

    def log_hazard(self, t: Any, shape: Any, scale: Any, power: Any) -> Any:
        z = shape * (np.log(t) - np.log(scale))
        # Past 200 the hazard is the Weibull's to every digit, and the terms below would underflow.
        near = np.minimum(z, np.log(200))
        x = np.exp(near)
        # log(F / x) for the Weibull's F, in forms that don't cancel where x is tiny or large.
        late = log1mexp(-np.maximum(x, 0.5))
        share = np.where(near < 0, np.log(exp_remainder(-x)), late - near)
        log_cdf = power * np.where(near < 0, near + share, late)
        ratio = log_cdf - share - x - log1mexp(log_cdf)
        return np.log(shape * power) - np.log(t) + (z - near) + ratio


@gofreg.hookimpl
def gofreg_families() -> list[type]:
    return [Chen, Hjorth, GompertzMakeham, PowerGeneralizedWeibull, ExponentiatedWeibull]
