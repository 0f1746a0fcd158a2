"""Standard distributions on the whole line. Most families are one of them, transformed."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.core import Array, Traced
from gofreg.special import exp_remainder, log1mexp, log_ndtr, normal_log_hazard, softplus


class Standard:
    """A distribution without parameters to estimate."""

    #: Its rough centre and spread, for starting values.
    centre, spread = 0.0, 1.0

    def log_hazard(self, z: Traced) -> Traced:
        return self.hazards(z)[0]

    def cumulative_hazard(self, z: Traced) -> Traced:
        return self.hazards(z)[1]

    def hazards(self, z: Traced) -> tuple[Traced, Traced]:
        """Write this, or else both of the methods above."""
        return self.log_hazard(z), self.cumulative_hazard(z)

    def inverse(self, r: Array) -> Array:
        """The inverse of the cumulative hazard."""
        raise NotImplementedError


class Normal(Standard):
    def log_hazard(self, z: Traced) -> Traced:
        return normal_log_hazard(z)

    def cumulative_hazard(self, z: Traced) -> Traced:
        return -log_ndtr(-z)

    def inverse(self, r: Array) -> Array:
        return -special.ndtri_exp(-r)


class Logistic(Standard):
    spread = 1.8

    def hazards(self, z: Traced) -> tuple[Traced, Traced]:
        cumulative = softplus(z)
        return z - cumulative, cumulative

    def inverse(self, r: Array) -> Array:
        return r + log1mexp(-r)


class SmallestExtreme(Standard):
    centre, spread = -0.58, 1.28

    def log_hazard(self, z: Traced) -> Traced:
        return z

    def cumulative_hazard(self, z: Traced) -> Traced:
        return anp.exp(z)

    def inverse(self, r: Array) -> Array:
        return np.log(r)


class LargestExtreme(Standard):
    centre, spread = 0.58, 1.28

    def hazards(self, z: Traced) -> tuple[Traced, Traced]:
        y = anp.exp(-z)
        # Each branch gets only values that suit it, since the other's NaN would reach the gradient.
        left = z < 0
        on_left, on_right = anp.where(left, y, 1.0), anp.where(left, 1.0, y)
        ratio = anp.log(exp_remainder(-on_right))
        cumulative = anp.where(left, -log1mexp(-on_left), z - ratio)
        return anp.where(left, cumulative - z, -ratio) - y, cumulative

    def inverse(self, r: Array) -> Array:
        return np.where(r > 40, r, -np.log(-log1mexp(-np.minimum(r, 40))))
