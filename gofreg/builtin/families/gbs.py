"""The generalized Birnbaum-Saunders family (Diaz-Garcia and Leiva; Nikulin and Tran, 2013)."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.families.kernels import Kotz, PearsonVII, parse_kernel
from gofreg.builtin.families.transformed import Transformed, location_and_scale
from gofreg.core import Array, Guess, Traced, moments, positive


class GBS(Transformed):
    """Birnbaum-Saunders with any symmetric kernel for (sqrt(t / beta) - sqrt(beta / t)) / alpha."""

    name = "gbs"
    parameters = {"alpha": positive, "beta": positive}

    def __init__(self, kernel: str = "normal") -> None:
        self.kernel, self.standard = kernel, parse_kernel(kernel)
        law = self.standard
        self._kotz = law if isinstance(law, Kotz) else None
        self._kinked = isinstance(law, Kotz) and (law.q > 1 or law.s < 1)
        self._heavy = isinstance(law, PearsonVII) and law.q <= 2
        if isinstance(law, Kotz):
            self.finite_information = law.q > 1.5 or (law.q == 1 and law.s > 0.25)

    def standardize(self, t: Traced, alpha: Traced, beta: Traced) -> tuple[Traced, Traced]:
        half_log_t = 0.5 * anp.log(t)
        x = half_log_t - 0.5 * anp.log(beta)
        return anp.sinh(x) * (2 / alpha), anp.log(anp.cosh(x)) - anp.log(alpha) - 2 * half_log_t

    def restore(self, z: Array, alpha: Array, beta: Array) -> Array:
        return beta * np.exp(2 * np.arcsinh(alpha * z / 2))

    def start(self, t: Array, event: Array, weights: Array) -> list[Guess]:
        location, scale = location_and_scale(self.standard, np.log(t), event, weights)
        alpha = 2 * np.sinh(scale / 2) / self.standard.inverse(np.array([1.84]))
        shifts = (0.0, -1.0, 1.0) if self._heavy else (0.0,)
        return [
            {"alpha": alpha / (1 + 2 * abs(k)), "beta": np.exp(location + k * scale)}
            for k in shifts
        ]

    def rivals(self, t: Array, event: Array, **params: Array) -> Guess | None:
        """Try beta at the nearest events, where cusps are, or between them, where Kotz peaks."""
        if not (self._heavy or (self._kotz and (self._kotz.q > 1 or self._kotz.s <= 0.5))):
            return None
        gaps = np.where(event > 0, np.log(t / params["beta"]), np.inf)
        order = np.argsort(np.abs(gaps), axis=1)[:, : max(8, min(200, 4_000_000 // t.size))]
        nearest = np.sort(np.take_along_axis(gaps, order, axis=1), axis=1)
        alpha, beta = params["alpha"] + np.zeros((len(t), 1)), params["beta"]
        if not self._kotz or self._kotz.q == 1:
            return {"beta": beta * np.exp(np.where(np.isfinite(nearest), nearest, 0.0))}
        # This kernel has two humps. The data may lie across both, or all on one of them.
        between = (nearest[:, 1:] + nearest[:, :-1]) / 2
        between = np.where(np.isfinite(between), between, 0.0)
        centre, spread = moments(np.log(np.where(event > 0, t, beta) / beta), event)
        reach = spread * np.array([-6, -4, -3, -2, 2, 3, 4, 6])
        hump = self.standard.inverse(np.log([4.0]))
        alphas = [alpha * factor + 0 * between for factor in (1, 1.5, 2.5)]
        return {
            "alpha": np.hstack([*alphas, 2 * np.sinh(np.abs(reach) / 2) / hump]),
            "beta": beta * np.exp(np.hstack([between, between, between, centre + reach])),
        }

    def smoothed(self, width: float) -> Self | None:
        if not (self._kinked and self._kotz):
            return None
        rounded = copy(self)
        rounded.standard = replace(self._kotz, width=width)
        return rounded

    def kinks(self, **params: Any) -> Sequence[Array]:
        return [params["beta"]] if self._kotz and (self._kinked or self._kotz.s % 1) else []
