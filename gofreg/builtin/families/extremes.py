"""The families of extreme values, whose support ends where their shape says."""

from collections.abc import Mapping

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.calibration import IRREGULAR_POWER
from gofreg.builtin.families.standard import LargestExtreme
from gofreg.builtin.families.transformed import location_and_scale
from gofreg.core import Array, Family, Guess, Traced, positive, real
from gofreg.special import exp_remainder

# Here five terms of a series give every digit, and a quotient's derivatives don't.
_SERIES_BELOW = 1e-3


class _Extreme(Family):
    """A family in which y = log(1 + shape z) / shape has a fixed distribution."""

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        # At a shape of -1/2 or less, the information about the upper end is infinite.
        steep = params["shape"] - errors["shape"] <= -1 / IRREGULAR_POWER
        return steep & (sum(errors.values()) > 0)


class GEV(_Extreme):
    """The generalized extreme-value distribution of maxima. A positive shape is a heavy tail."""

    name = "gev"
    support = real
    parameters = {"location": real, "scale": positive, "shape": real}

    def hazards(
        self, t: Traced, location: Traced, scale: Traced, shape: Traced
    ) -> tuple[Traced, Traced]:
        y = _reduced((t - location) / scale, shape)
        log_hazard, cumulative = LargestExtreme().hazards(y)
        return log_hazard - shape * y - anp.log(scale), cumulative

    def inverse_cumulative_hazard(
        self, r: Array, location: Array, scale: Array, shape: Array
    ) -> Array:
        return location + scale * _restored(LargestExtreme().inverse(r), shape)

    def support_ends(self, location: Traced, scale: Traced, shape: Traced) -> tuple[Traced, Traced]:
        end = location - scale / anp.where(shape == 0, 1.0, shape)
        return anp.where(shape > 0, end, -np.inf), anp.where(shape < 0, end, np.inf)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        # A heavy tail inflates the moments, so the later starts take theirs from the lower half.
        location, scale = location_and_scale(LargestExtreme(), t, event, weights)
        least, most = t.min(axis=-1, keepdims=True), t.max(axis=-1, keepdims=True)
        middle = np.median(t, axis=-1, keepdims=True)
        return {
            "location": np.hstack([location, middle, middle]),
            "scale": np.hstack([scale, 0.5 * (most - middle), middle - least]),
            "shape": np.array([[0.0, -0.4, 0.7]]),
        }


class GPD(_Extreme):
    """The generalized Pareto distribution of excesses. A positive shape is a heavy tail."""

    name = "gpd"
    parameters = {"scale": positive, "shape": real}

    def hazards(self, t: Traced, scale: Traced, shape: Traced) -> tuple[Traced, Traced]:
        y = _reduced(t / scale, shape)
        return -shape * y - anp.log(scale), y

    def inverse_cumulative_hazard(self, r: Array, scale: Array, shape: Array) -> Array:
        return scale * _restored(r, shape)

    def support_ends(self, scale: Traced, shape: Traced) -> tuple[Traced, Traced]:
        return 0.0, anp.where(shape < 0, -scale / anp.where(shape < 0, shape, 1.0), np.inf)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        mean = np.sum(weights * t, -1, keepdims=True) / np.sum(weights * event, -1, keepdims=True)
        scales = [mean, 0.6 * t.max(axis=-1, keepdims=True), np.median(t, axis=-1, keepdims=True)]
        return {"scale": np.hstack(scales), "shape": np.array([[0.0, -0.5, 1.0]])}


def _reduced(z: Traced, shape: Traced) -> Traced:
    """log(1 + shape z) / shape, smooth through a shape of 0."""
    x = shape * z
    near = anp.abs(x) < _SERIES_BELOW
    small, large = anp.where(near, x, 0.0), anp.where(near, 1.0, x)
    series = 1 - small * (1 / 2 - small * (1 / 3 - small * (1 / 4 - small / 5)))
    return z * anp.where(near, series, anp.log1p(large) / large)


def _restored(y: Array, shape: Array) -> Array:
    """The inverse of `_reduced`."""
    with np.errstate(all="ignore"):
        return np.where(
            np.isinf(y) & (shape * y < 0),
            -1 / shape,
            np.where(np.isinf(y), y, y * exp_remainder(shape * y)),
        )
