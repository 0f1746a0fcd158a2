"""The tails of the variable W of loggamma.py, accurate for every shape and however far out."""

import numpy as np
from scipy import special

from gofreg.numerics import Array
from gofreg.numerics.special import log1mexp, normal_log_hazard

#: Below this |q|, an expansion about the normal is more accurate than scipy's functions.
NEARLY_NORMAL = 0.02
_FIRST_TERM_ALONE = 1e-17  # Below this x, the series is 1 to the last digit.


def log_survival(q: Array, w: Array) -> Array:
    """log P(W > w)."""
    shape = np.asarray(q, dtype=float) ** -2.0
    q, w, shape, log_x, above = np.broadcast_arrays(
        q, w, shape, q * w + np.log(shape), q * w > np.log1p(1 / shape)
    )
    near = (np.abs(q) < NEARLY_NORMAL) & (np.abs(q * w) < 0.25)
    # Work out the smaller tail, and take the other from it.
    value = np.zeros(q.shape)
    for tail, chosen in ((_log_upper, above & ~near), (_log_lower, ~above & ~near)):
        value[chosen] = tail(shape[chosen], log_x[chosen])
    other = (above != (q > 0)) & ~near
    value[other] = log1mexp(value[other])
    if near.any():
        value[near] = _nearly_normal(q[near], w[near])
    return value


def _log_upper(a: Array, log_x: Array) -> Array:
    value = np.log(special.gammaincc(a, np.exp(log_x)))
    if (tiny := value < -600).any():
        a, log_x, x = a[tiny], log_x[tiny], np.exp(log_x[tiny])
        fraction = np.zeros(x.shape)  # Legendre's continued fraction
        for k in range(30, 0, -1):
            fraction = k * (k - a) / (x + 2 * k + 1 - a - fraction)
        value[tiny] = a * log_x - x - special.gammaln(a) - np.log(x + 1 - a - fraction)
    return value


def _log_lower(a: Array, log_x: Array) -> Array:
    value = np.log(special.gammainc(a, np.exp(log_x)))
    if (tiny := (value < -600) | (log_x < -600)).any():
        a, log_x, x = a[tiny], log_x[tiny], np.exp(log_x[tiny])
        series = np.ones(x.shape)
        for k in range(120 if x.max() > _FIRST_TERM_ALONE else 0, 0, -1):
            series = 1 + series * x / (a + k)
        value[tiny] = a * log_x - x - special.gammaln(a + 1) + np.log(series)
    return value


def _nearly_normal(q: Array, w: Array) -> Array:
    """Temme's uniform expansion of the incomplete gamma function (DLMF 8.12)."""
    z = w * np.sqrt(2 * remainder(q * w))
    eta = q * z
    c0 = np.polyval(
        [-571 / 261273600, 1 / 25515, -139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3],
        eta,
    )
    c1 = np.polyval([1 / 4860, -77 / 77760, 1 / 378, -1 / 288, -1 / 540], eta)
    correction = q * (c0 + q * q * (c1 + q * q * 25 / 6048))
    return special.log_ndtr(-z) + np.log1p(correction * np.exp(normal_log_hazard(z)))


def remainder(x: Array) -> Array:
    """(exp(x) - 1 - x) / x**2."""
    value = np.array((np.expm1(x) - x) / (x * x))
    if (near := np.abs(x) < 0.01).any():
        value[near] = np.polyval([1 / 5040, 1 / 720, 1 / 120, 1 / 24, 1 / 6, 1 / 2], x[near])
    return value
