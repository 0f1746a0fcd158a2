"""The distribution of a weighted sum of chi-square variables."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gofreg.errors import FormulaError
from gofreg.numerics.batched import bisect
from gofreg.numerics.tolerances import LAST_DIGITS, NEAR_UNDERFLOW

_STEP = 0.04
_PATH = np.arange(0, 14, _STEP)
_NO_TAIL = 1e4  # This far past ten times the mean, the upper tail underflows.
_LEAST_TAIL = 1e-320  # A floor for the logarithm, below any probability that can be asked for.


class WeightedChiSquare:
    """The law of the sum of w_i X_i, for independent chi-square variables X_i.

    The smaller tail is found by inverting the moment generating function along a hyperbola
    through its saddle point. Nothing cancels there, so the relative error stays near 1e-10
    however far out the tail is.

    Parameters
    ----------
    weights : array_like
        The w_i. They must not be negative, and one must be positive.
    df : array_like, default 1
        The degrees of freedom of each X_i.

    Examples
    --------
    >>> round(WeightedChiSquare([1, 1, 0.1030, 0.5317]).ppf(0.95), 2)
    6.84
    """

    def __init__(self, weights: ArrayLike, df: ArrayLike = 1) -> None:
        try:
            w, counts = np.broadcast_arrays(
                np.ravel(weights).astype(float), np.asarray(df, dtype=float)
            )
        except (TypeError, ValueError) as error:
            raise FormulaError(
                "weights and df must be numbers, with one df for each weight"
            ) from error
        if not (
            np.isfinite(w + counts).all() and (w >= 0).all() and w.any() and (counts > 0).all()
        ):
            raise FormulaError("weights and df must be finite and positive")
        self.weights, self.df = w[w > 0], counts[w > 0]

    def __repr__(self) -> str:
        return f"WeightedChiSquare({self.weights.tolist()}, df={self.df.tolist()})"

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value up to x.

        Parameters
        ----------
        x
            A value, or an array of them.

        Examples
        --------
        >>> import gofreg
        >>> round(float(gofreg.WeightedChiSquare([1, 1]).cdf(2)), 3)
        0.632
        """
        return _elementwise(lambda at: self._tails(at)[0], x)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above x.

        Parameters
        ----------
        x
            A value, or an array of them.

        Examples
        --------
        >>> import gofreg
        >>> round(float(gofreg.WeightedChiSquare([1, 1]).sf(2)), 3)
        0.368
        """
        return _elementwise(lambda at: self._tails(at)[1], x)

    def ppf(self, p: ArrayLike) -> Any:
        """The inverse of `cdf`.

        Parameters
        ----------
        p
            A probability, or an array of them.

        Examples
        --------
        >>> import gofreg
        >>> round(float(gofreg.WeightedChiSquare([1, 1]).ppf(0.95)), 3)
        5.991
        """
        return _elementwise(lambda at: self._quantile(at, 1 - at), p)

    def isf(self, p: ArrayLike) -> Any:
        """The inverse of `sf`.

        Parameters
        ----------
        p
            A probability, or an array of them.

        Examples
        --------
        >>> import gofreg
        >>> round(float(gofreg.WeightedChiSquare([1, 1]).isf(0.05)), 3)
        5.991
        """
        return _elementwise(lambda at: self._quantile(1 - at, at), p)

    def _tails(self, x: float) -> tuple[float, float]:
        w, df = self.weights / self.weights.max(), self.df
        x = x / self.weights.max()
        if np.isnan(x):
            return np.nan, np.nan
        if x < NEAR_UNDERFLOW or x > _NO_TAIL + 10 * (w @ df):
            return (0.0, 1.0) if x < 1 else (1.0, 0.0)
        upper = x > w @ df
        w = w / x  # The sum is now compared with 1.
        ends = np.array([0.0, 0.5 / w.max()] if upper else [-(df.sum() / 2 + 1), 0.0])
        saddle = bisect(lambda s: df @ (w / (1 - 2 * w * s)) < 1 + 1 / s, ends[0], ends[1], 45)
        width = (2 * df @ (w / (1 - 2 * w * saddle)) ** 2 + saddle**-2) ** -0.5
        s = saddle + width * (0.4 * (np.cosh(_PATH) - 1) + 1j * np.sinh(_PATH))
        velocity = width * (0.4 * np.sinh(_PATH) + 1j * np.cosh(_PATH))
        with np.errstate(under="ignore"):
            terms = (np.exp(-0.5 * np.log(1 - 2 * s[:, None] * w) @ df - s) * velocity / s).imag
        tail = abs(terms.sum() - terms[0] / 2) * _STEP / np.pi
        return (1 - tail, tail) if upper else (tail, 1 - tail)

    def _quantile(self, below: float, above: float) -> float:
        from scipy.optimize import brentq  # slow to import

        if not 0 <= below <= 1 or not 0 <= above <= 1:
            raise FormulaError(f"a probability must lie between 0 and 1, not {min(below, above)}")
        if below == 0 or above == 0:
            return 0.0 if below == 0 else np.inf
        side, target = (0, below) if below < above else (1, above)
        mean = self.weights @ self.df

        def miss(log_ratio: float) -> float:
            return np.log(max(self._tails(mean * np.exp(log_ratio))[side], _LEAST_TAIL) / target)

        if side == 0 and miss(-650) >= 0:
            return 0.0
        return mean * np.exp(brentq(miss, -650, 10, xtol=LAST_DIGITS))


def _elementwise(function: Callable[[float], float], x: ArrayLike) -> Any:
    points = np.asarray(x, dtype=float)
    values = np.array([function(point) for point in points.ravel()]).reshape(points.shape)
    return values if values.ndim else float(values)
