"""Families that suit measurements: shares, skewed errors and heavy tails."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.builtin.calibration import LOOSE
from gofreg.builtin.families import standard
from gofreg.builtin.families.kernels import Kotz
from gofreg.builtin.families.transformed import LocationScale, Throughout, location_and_scale
from gofreg.core import Array, Family, Guess, Traced, differenced, interval, moments, positive, real
from gofreg.special import (
    gammaln,
    log1mexp,
    log_betainc,
    log_ndtr,
    skew_normal_log_survival,
    softplus,
)

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2
_MANY_DF = 200.0  # From here a series is good to 1e-16, and differences of gammaln begin to cancel.
_STEP = 1e-4  # of the differences for a tail's slopes, as a share of each argument's size
_UNDERFLOW = 600.0  # A tail's logarithm is taken from its asymptote below minus this.


class StudentT(Throughout):
    """Student's t, whose tails are the heavier the fewer its degrees of freedom."""

    name = "student_t"
    support = real
    parameters = {"location": real, "scale": positive, "df": positive}
    dispersion = "scale"
    example = {"df": 4.0}

    def log_density(self, t: Traced, location: Traced, scale: Traced, df: Traced) -> Traced:
        return _log_t_density((t - location) / scale, df) - anp.log(scale)

    def log_survival(self, t: Traced, location: Traced, scale: Traced, df: Traced) -> Traced:
        z = (t - location) / scale
        both = [z + 0 * df, df + 0 * z]
        return differenced(_log_t_tail, both, lambda z, n: [_STEP * np.hypot(1, z), _STEP * n])[0]

    def inverse_cumulative_hazard(
        self, r: Array, location: Array, scale: Array, df: Array
    ) -> Array:
        tail = np.minimum(np.exp(-r), -np.expm1(-r))
        size = np.where(tail > 0, np.abs(special.stdtrit(df, tail)), np.inf)
        return location + scale * np.copysign(size, r - np.log(2))

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        middle = np.median(t, axis=-1, keepdims=True)
        spread = np.average(np.abs(t - middle), axis=-1, weights=weights, keepdims=True)
        return {"location": middle, "scale": spread, "df": 5.0}

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return errors["df"] > LOOSE


def _log_t_density(z: Traced, df: Traced) -> Traced:
    many = df > _MANY_DF
    few, large = anp.where(many, 1.0, df), anp.where(many, df, _MANY_DF)
    direct = gammaln((few + 1) / 2) - gammaln(few / 2) - anp.log(few / 2) / 2
    series = -(1 / 4 - (1 / 24 - large**-2.0 / 20) * large**-2.0) / large
    return anp.where(many, series, direct) - _LOG_ROOT_TWO_PI - (df + 1) / 2 * anp.log1p(z * z / df)


def _log_t_tail(z: Array, df: Array) -> list[Array]:
    with np.errstate(all="ignore"):
        tail = np.log(special.stdtr(df, -np.abs(z)))
        if np.any(far := tail < -_UNDERFLOW):
            asymptote = _log_t_density(z, df) + np.log(np.abs(1 / z + z / df))
            tail = np.where(far, asymptote, tail)
        return [np.where(z > 0, tail, log1mexp(tail))]


class Laplace(LocationScale):
    """The Laplace distribution: two exponential tails, back to back."""

    name = "laplace"
    standard: Kotz = Kotz(q=1, r=1, s=0.5)

    def smoothed(self, width: float) -> Self:
        rounded = copy(self)
        rounded.standard = replace(self.standard, width=width)
        return rounded

    def kinks(self, **params: Any) -> Sequence[Array]:
        return [params["location"]]


class SkewNormal(Throughout):
    """Azzalini's skew normal, which leans to the right if its shape is positive."""

    name = "skew_normal"
    support = real
    parameters = {"location": real, "scale": positive, "shape": real}
    dispersion = "scale"
    example = {"shape": 4.0}

    def log_density(self, t: Traced, location: Traced, scale: Traced, shape: Traced) -> Traced:
        z = (t - location) / scale
        return log_ndtr(shape * z) - z * z / 2 - anp.log(scale / 2) - _LOG_ROOT_TWO_PI

    def log_survival(self, t: Traced, location: Traced, scale: Traced, shape: Traced) -> Traced:
        z = (t - location) / scale
        return skew_normal_log_survival(z + 0 * shape, shape + 0 * anp.where(anp.isinf(z), 0, z))

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        # The likelihood is always level at a shape of 0, so start well to each side of that.
        (mean, sd), shape = moments(t, weights), np.array([[-3.0, 3.0]])
        shift = shape * np.sqrt(2 / np.pi / (1 + shape**2))
        scale = sd / np.sqrt(1 - shift**2)
        return {"location": mean - scale * shift, "scale": scale, "shape": shape}

    def rivals(self, t: Array, event: Array, **params: Array) -> Guess | None:
        """Try the two limits in the shape, which are half normals from either end of the values."""
        first = np.min(t, axis=-1, keepdims=True, where=event > 0, initial=np.inf)
        ends, shape = np.hstack([t.max(axis=-1, keepdims=True), first]), np.array([[-20.0, 20.0]])
        scale = np.sqrt(np.mean((t[:, None] - ends[..., None]) ** 2, axis=-1))
        return {"location": ends, "scale": scale, "shape": shape}

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return errors["shape"] > LOOSE * np.abs(params["shape"])


class Beta(Throughout):
    """The beta distribution of shares, whose mean is shape1 / (shape1 + shape2)."""

    name = "beta"
    support = interval(0, 1)
    parameters = {"shape1": positive, "shape2": positive}

    def log_density(self, t: Traced, shape1: Traced, shape2: Traced) -> Traced:
        constant = gammaln(shape1 + shape2) - gammaln(shape1) - gammaln(shape2)
        return constant + (shape1 - 1) * anp.log(t) + (shape2 - 1) * anp.log1p(-t)

    def log_survival(self, t: Traced, shape1: Traced, shape2: Traced) -> Traced:
        # Each tail is taken from its own side, where it has all its digits.
        low = t < shape1 / (shape1 + shape2)
        a, b = anp.where(low, shape1, shape2), anp.where(low, shape2, shape1)
        tail = log_betainc(a, b, anp.where(low, t, 1 - t))
        return anp.where(low, log1mexp(tail), tail)

    def inverse_cumulative_hazard(self, r: Array, shape1: Array, shape2: Array) -> Array:
        from_below = special.betaincinv(shape1, shape2, -np.expm1(-r))
        return np.where(r < 1, from_below, 1 - special.betaincinv(shape2, shape1, np.exp(-r)))

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        mean, sd = moments(t, weights)
        size = np.maximum(mean * (1 - mean) / sd**2 - 1, 0.1)
        return {"shape1": mean * size, "shape2": (1 - mean) * size}


class Pareto(Family):
    """Pareto's power law: the share above x is (x / scale)**-shape, from x = scale on."""

    name = "pareto"
    parameters = {"shape": positive, "scale": positive}
    covariate_effects = ("shape",)
    lower_end = "scale"

    def hazards(self, t: Traced, shape: Traced, scale: Traced) -> tuple[Traced, Traced]:
        return anp.log(shape / t), shape * anp.log(t / scale)

    def inverse_cumulative_hazard(self, r: Array, shape: Array, scale: Array) -> Array:
        return scale * np.exp(r / shape)

    def support_ends(self, shape: Traced, scale: Traced) -> tuple[Traced, Traced]:
        return scale, np.inf

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"shape": 1.0, "scale": t.min(axis=-1, keepdims=True) / 2}


class Lomax(Throughout):
    """Pareto's law from 0: the share above x is (1 + x / scale)**-shape."""

    name = "lomax"
    parameters = {"shape": positive, "scale": positive}

    def hazards(self, t: Traced, shape: Traced, scale: Traced) -> tuple[Traced, Traced]:
        return anp.log(shape / (scale + t)), shape * anp.log1p(t / scale)

    def inverse_cumulative_hazard(self, r: Array, shape: Array, scale: Array) -> Array:
        return scale * np.expm1(r / shape)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        return {"shape": 2.0, "scale": 2.4 * np.median(t, axis=-1, keepdims=True)}

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return errors["shape"] > LOOSE


class Burr(Throughout):
    """Burr's type XII: the share above x is (1 + (x / scale)**shape1)**-shape2."""

    name = "burr"
    parameters = {"shape1": positive, "shape2": positive, "scale": positive}
    dispersion = "shape1"

    def hazards(
        self, t: Traced, shape1: Traced, shape2: Traced, scale: Traced
    ) -> tuple[Traced, Traced]:
        z = shape1 * anp.log(t / scale)
        return anp.log(shape1 * shape2 / t) - softplus(-z), shape2 * softplus(z)

    def inverse_cumulative_hazard(
        self, r: Array, shape1: Array, shape2: Array, scale: Array
    ) -> Array:
        return scale * np.exp(standard.Logistic().inverse(r / shape2) / shape1)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        location, scale = location_and_scale(standard.Logistic(), np.log(t), event, weights)
        return {"shape1": 1 / scale, "shape2": 1.0, "scale": np.exp(location)}

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return errors["shape2"] > LOOSE
