"""Special functions that autograd lacks, accurate far into the tails."""

from collections.abc import Callable
from math import factorial

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import differences, expansion
from gofreg.numerics.tape import defvjp, getval, isbox, primitive
from gofreg.numerics.tolerances import FIVE_POINT_STEP

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


@primitive
def gammaln(x: Traced) -> Traced:
    """The logarithm of the gamma function. autograd's own would import most of scipy."""
    return special.gammaln(x)


@primitive
def _polygamma(order: int, x: Traced) -> Traced:
    return special.polygamma(order, x) if order else special.psi(x)


@primitive
def log1mexp(x: Traced) -> Traced:
    """log(1 - exp(x)), for negative x."""
    x = np.asarray(x, dtype=float)
    value = np.asarray(np.log1p(-np.exp(np.minimum(x, -0.5))))
    close = x > -0.5
    value[close] = np.log(-np.expm1(x[close]))
    return value[()]


@primitive
def softplus(x: Traced) -> Traced:
    """log(1 + exp(x)), which numpy's logaddexp takes seven times as long to give."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


@primitive
def log_ndtr(z: Traced) -> Traced:
    """The logarithm of the standard normal distribution function."""
    return special.log_ndtr(z)


@primitive
def normal_log_hazard(z: Traced) -> Traced:
    """The logarithm of the standard normal hazard."""
    scaled_tail = np.log(special.erfcx(np.maximum(z, -30) / np.sqrt(2)) / 2)
    return -np.where(z > -30, scaled_tail, z * z / 2) - LOG_ROOT_2PI


defvjp(gammaln, lambda _, x: lambda g: g * _polygamma(0, x))
defvjp(_polygamma, None, lambda _, order, x: lambda g: g * _polygamma(order + 1, x))
defvjp(log1mexp, lambda value, x: lambda g: -g * anp.exp(x - value))
defvjp(softplus, lambda value, x: lambda g: g * anp.exp(x - value))
defvjp(log_ndtr, lambda _, z: lambda g: g * anp.exp(normal_log_hazard(-z)))
defvjp(normal_log_hazard, lambda value, z: lambda g: g * (anp.exp(value) - z))

_LAGUERRE = np.polynomial.laguerre.laggauss(24)


@primitive
def skew_normal_log_survival(z: Traced, shape: Traced) -> Traced:
    """The logarithm of the upper tail of Azzalini's standard skew normal."""
    z, shape = np.broadcast_arrays(z, shape)
    h, a = np.abs(z).ravel(), np.where(z < 0, -shape, shape).ravel()  # the tail away from 0
    with np.errstate(all="ignore"):
        tail = np.log(special.ndtr(-h) + 2 * special.owens_t(h, a))
        remote = np.log(2) + special.log_ndtr(-h) + special.log_ndtr(a * (h + 1 / h))
        tail = np.where(h > 35, remote, tail)
        # On the short side those two terms cancel, so integrate what is left of Owen's T.
        short = (a * h < -3) & (h < np.inf)
        h, a = h[short, None], a[short, None]
        x = np.sqrt(a**2 + 2 * _LAGUERRE[0] / h**2)
        left = 1 / (np.pi * h**2 * x * (1 + x**2)) @ _LAGUERRE[1]
        tail[short] = np.log(left) - (h**2 * (1 + a**2) / 2)[:, 0]
        tail = np.where(np.isinf(z), -np.inf, np.minimum(tail.reshape(z.shape), 0))
        return np.where(z < 0, log1mexp(tail), tail)[()]


defvjp(
    skew_normal_log_survival,
    lambda value, z, shape: (
        lambda g: -2 * g * anp.exp(log_ndtr(shape * z) - z**2 / 2 - LOG_ROOT_2PI - value)
    ),
    lambda value, z, shape: (
        lambda g: g * anp.exp(-(z**2) * (1 + shape**2) / 2 - value) / np.pi / (1 + shape**2)
    ),
)


_SERIES = [1 / factorial(j) for j in range(14, 3, -1)]


def exp_remainders(x: Array) -> list[Array]:
    """R_1 to R_4, where R_k is exp(x) less its first k Taylor terms, over x**k."""
    near = np.abs(x) < 0.3
    inside, outside = np.where(near, x, 0), np.where(near, 1, x)
    series, closed = [np.polyval(_SERIES, inside)], [np.expm1(outside) / outside]
    for k in (1, 2, 3):
        series.insert(0, 1 / factorial(4 - k) + inside * series[0])
        closed.append((closed[-1] - 1 / factorial(k)) / outside)
    return [np.where(near, *forms) for forms in zip(series, closed, strict=True)]


def exp_remainder(x: Traced) -> Traced:
    """(exp(x) - 1) / x, smooth through 0."""
    at = np.asarray(getval(x), dtype=float)
    if not isbox(x):
        return special.exprel(at)
    first, second, third, _ = exp_remainders(at)
    return expansion(first, [x], [first - second], [[first - 2 * second + 2 * third]])


def log_betainc(a: Traced, b: Traced, x: Traced) -> Traced:
    """The logarithm of the regularized incomplete beta function, differentiable in a, b and x."""
    p, q, at = (np.asarray(getval(arg), dtype=float) for arg in (a, b, x))
    value = _log_betainc(p, q, at)
    if not (isbox(a) or isbox(b) or isbox(x)):
        return value
    dp, dq = (FIVE_POINT_STEP * np.minimum(shape, np.sqrt(shape)) for shape in (p, q))

    def along(u: Array | float, v: Array | float) -> tuple[Array, Array]:
        moved: Callable[[Array], Array] = lambda s: _log_betainc(p + s * u, q + s * v, at)  # noqa: E731
        return differences(moved, np.zeros(()), 1.0, value)

    (in_p, in_pp), (in_q, in_qq), (_, in_both) = along(dp, 0.0), along(0.0, dq), along(dp, dq)
    slope = np.exp((p - 1) * np.log(at) + (q - 1) * np.log1p(-at) - special.betaln(p, q) - value)
    shared = special.psi(p + q)
    second = [
        [in_pp / dp**2],
        [(in_both - in_pp - in_qq) / (2 * dp * dq), in_qq / dq**2],
        [
            slope * (np.log(at) - special.psi(p) + shared - in_p / dp),
            slope * (np.log1p(-at) - special.psi(q) + shared - in_q / dq),
            slope * ((p - 1) / at - (q - 1) / (1 - at) - slope),
        ],
    ]
    return expansion(value, [a, b, x], [in_p / dp, in_q / dq, slope], second)


def _log_betainc(a: Array, b: Array, x: Array) -> Array:
    a, b, x = np.broadcast_arrays(a, b, x)
    with np.errstate(divide="ignore"):
        value = np.array(np.log(special.betainc(a, b, x)))
        if (tiny := value < -600).any():
            a, b, x = a[tiny], b[tiny], x[tiny]
            lead = a * np.log(x) + b * np.log1p(-x) - np.log(a) - special.betaln(a, b)
            value[tiny] = lead + np.log(special.hyp2f1(a + b, 1, a + 1, x))
    return value
