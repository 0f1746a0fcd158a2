"""The incomplete gamma function, through the standardized logarithm of a gamma variable.

With G gamma of shape 1 / q**2, W = log(q**2 G) / q tends to a standard normal as q passes
through 0 (Prentice, 1974). In (q, w) the functions are smooth and free of cancellation for
every shape, so the gamma and the generalized gamma both rest on them.
"""

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval, isbox
from scipy import special

from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import differences, expansion
from gofreg.numerics.integrals import solve_increasing
from gofreg.numerics.special import (
    LOG_ROOT_2PI,
    exp_remainder,
    gammaln,
    log1mexp,
    normal_log_hazard,
)

_NEARLY_NORMAL = 0.02


def log_density(q: Traced, w: Traced) -> Traced:
    """The log-density of W."""
    small = np.abs(getval(q)) < 0.25
    shape, v = anp.where(small, 1.0, q) ** -2.0, q * q
    exact = gammaln(shape) - (shape - 0.5) * anp.log(shape) + shape
    stirling = v * (1 / 12 - v * v * (1 / 360 - v * v * (1 / 1260 - v * v / 1680))) + LOG_ROOT_2PI
    return -anp.where(small, stirling, exact) - w * w * exp_remainder(q * w, 2)


def log_survival(q: Traced, w: Traced) -> Traced:
    """log P(W > w). Changing the signs of both arguments gives log P(W < w)."""
    shape, at = np.asarray(getval(q), dtype=float), np.asarray(getval(w), dtype=float)
    value = _log_survival(shape, at)
    if not (isbox(q) or isbox(w)):
        return value
    hazard, y = np.exp(log_density(shape, at) - value), shape * at
    in_ww = hazard * (at * exp_remainder(y) - hazard)
    if not isbox(q):
        return expansion(value, [w], [-hazard], [[in_ww]])
    step = 2e-3 * np.maximum(np.abs(shape), 1) / np.clip(np.abs(y), 1, 30)
    step = step / np.clip(np.abs(at) / 3, 1, 10)
    in_q, in_qq = differences(lambda s: _log_survival(s, at), shape, step, value)
    density_in_q, _ = differences(lambda s: log_density(s, at), shape, step, value)
    in_qw = -hazard * (density_in_q - in_q)
    return expansion(value, [q, w], [in_q, -hazard], [[in_qq], [in_qw, in_ww]])


def hazards(q: Traced, w: Traced) -> tuple[Traced, Traced]:
    """The log-hazard and the cumulative hazard of W."""
    with np.errstate(all="ignore"):
        cumulative = -log_survival(q, w)
        log_hazard = log_density(q, w) + cumulative
        if not np.any(far := getval(cumulative) > 1e6):
            return log_hazard, cumulative
        # The density and the tail cancel there, and the hazard is the density's rate of decay.
        out = anp.where(far, w, 1.0)
        decay = out * exp_remainder(q * out)
        return anp.where(far, anp.log(decay + anp.exp(q * out) / decay), log_hazard), cumulative


def inverse_cumulative_hazard(q: Array, r: Array) -> Array:
    """The w at which the cumulative hazard of W reaches r."""
    q, r = np.broadcast_arrays(q, r)
    with np.errstate(all="ignore"):
        shape, late = q**-2.0, r > 0.7
        p, from_above = np.where(late, np.exp(-r), -np.expm1(-r)), late == (q > 0)
        usual = (np.abs(q) > _NEARLY_NORMAL) & (p > 1e-290)
        x = np.zeros(q.shape)
        for where, quantile in (
            (from_above, special.gammainccinv),
            (~from_above, special.gammaincinv),
        ):
            x[usual & where] = quantile(shape[usual & where], p[usual & where])
        w = np.array(np.log(x / shape) / q)
        if (rest := ~(x > 1e-290)).any():

            def log_cumulative(at: Array) -> tuple[Array, Array]:
                log_hazard, cumulative = hazards(q[rest], at)
                return np.log(cumulative), np.exp(log_hazard) / cumulative

            w[rest] = solve_increasing(log_cumulative, np.log(r[rest]), 1e100)
    return w


def log_gammaincc(a: Traced, x: Traced) -> Traced:
    """The logarithm of the regularized upper incomplete gamma function, differentiable in a and x."""
    with np.errstate(all="ignore"):
        return log_survival(a**-0.5, anp.sqrt(a) * anp.log(x / a))


def log_gammainc(a: Traced, x: Traced) -> Traced:
    """The logarithm of the regularized lower incomplete gamma function, differentiable in a and x."""
    with np.errstate(all="ignore"):
        return log_survival(-(a**-0.5), -anp.sqrt(a) * anp.log(x / a))


def _log_survival(q: Array, w: Array) -> Array:
    q, w = np.broadcast_arrays(q, w)
    value = np.empty(q.shape)
    near = (np.abs(q) < _NEARLY_NORMAL) & (np.abs(q * w) < 0.25)
    value[near] = _nearly_normal(q[near], w[near])
    q, w = q[~near], w[~near]
    shape = q**-2.0
    log_x = q * w + np.log(shape)
    # Work out the smaller tail, and take the other from it.
    above = log_x > np.log(shape + 1)
    smaller = np.empty(q.shape)
    smaller[above] = _log_upper(shape[above], log_x[above])
    smaller[~above] = _log_lower(shape[~above], log_x[~above])
    value[~near] = np.where(above == (q > 0), smaller, log1mexp(smaller))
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
        for k in range(120, 0, -1):
            series = 1 + series * x / (a + k)
        value[tiny] = a * log_x - x - special.gammaln(a + 1) + np.log(series)
    return value


def _nearly_normal(q: Array, w: Array) -> Array:
    """Temme's uniform expansion of the incomplete gamma function (DLMF 8.12)."""
    z = w * np.sqrt(2 * exp_remainder(q * w, 2))
    eta = q * z
    c0 = np.polyval(
        [-571 / 261273600, 1 / 25515, -139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3],
        eta,
    )
    c1 = np.polyval([1 / 4860, -77 / 77760, 1 / 378, -1 / 288, -1 / 540], eta)
    correction = q * (c0 + q * q * (c1 + q * q * 25 / 6048))
    return special.log_ndtr(-z) + np.log1p(correction * np.exp(normal_log_hazard(z)))
