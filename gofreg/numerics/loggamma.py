"""The incomplete gamma function, through the standardized logarithm of a gamma variable.

With G gamma of shape 1 / q**2, W = log(q**2 G) / q tends to a standard normal as q passes
through 0 (Prentice, 1974). In (q, w) the functions are smooth and free of cancellation for
every shape, so the gamma and the generalized gamma both rest on them.
"""

from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import differences, expansion, getval, isbox
from gofreg.numerics.integrals import solve_increasing
from gofreg.numerics.special import (
    LOG_ROOT_2PI,
    exp_remainder,
    exp_remainders,
    log1mexp,
    normal_log_hazard,
)

_NEARLY_NORMAL = 0.02
_IN_Q = [-1 / 1680, 0, 0, 0, 1 / 1260, 0, 0, 0, -1 / 360, 0, 0, 0, 1 / 12, 0, LOG_ROOT_2PI]
_STIRLING = [np.polyder(np.array(_IN_Q), order) for order in range(3)]


class _Jet(NamedTuple):
    """A function of (q, w) with its first and second derivatives."""

    value: Array
    q: Array
    w: Array
    qq: Array
    qw: Array
    ww: Array

    def traced(self, q: Traced, w: Traced) -> Traced:
        return expansion(self.value, [q, w], [self.q, self.w], [[self.qq], [self.qw, self.ww]])


def hazards(q: Traced, w: Traced) -> tuple[Traced, Traced]:
    """The log-hazard and the cumulative hazard of W. Changing both signs gives the lower tail."""
    shape, at = np.asarray(getval(q), dtype=float), np.asarray(getval(w), dtype=float)
    with np.errstate(all="ignore"):
        density = _log_density(shape, at)
        tail = _cumulative_hazard(shape, at, density, isbox(q))
        log_hazard = _Jet(*map(np.add, density, tail)).traced(q, w)
        if np.any(far := tail.value > 1e6):
            # The density and the tail cancel there, and the hazard is the density's rate of decay.
            out = anp.where(far, w, 1.0)
            decay = out * exp_remainder(q * out)
            log_hazard = anp.where(far, anp.log(decay + anp.exp(q * out) / decay), log_hazard)
        return log_hazard, tail.traced(q, w)


def _log_density(q: Array, w: Array) -> _Jet:
    # The constant is the error of Stirling's formula, for which a series serves at large shapes.
    small = np.abs(q) < 0.25
    a = np.where(small, 1.0, q) ** -2.0
    slope, bend = special.psi(a) - np.log(a) + 0.5 / a, special.zeta(2, a) - 1 / a - 0.5 / a**2
    exact = (
        special.gammaln(a) - (a - 0.5) * np.log(a) + a,
        -2 * a * slope / q,
        a**2 * (4 * a * bend + 6 * slope),
    )
    c, c_q, c_qq = (
        np.where(small, np.polyval(s, q), e) for s, e in zip(_STIRLING, exact, strict=True)
    )
    r1, r2, r3, r4 = exp_remainders(q * w)
    w2 = w * w
    in_qq = -c_qq - w2 * w2 * (r2 - 4 * r3 + 6 * r4)
    return _Jet(
        -c - w2 * r2, -c_q - w2 * w * (r2 - 2 * r3), -w * r1, in_qq, w2 * (r2 - r1), -np.exp(q * w)
    )


def _cumulative_hazard(q: Array, w: Array, density: _Jet, needs_q: bool) -> _Jet:
    value = -_log_survival(q, w)
    hazard = np.exp(density.value + value)
    in_q = in_qq = np.zeros(())
    if needs_q:
        step = (
            2e-3
            * np.maximum(np.abs(q), 1)
            / np.clip(np.abs(q * w), 1, 30)
            / np.clip(np.abs(w) / 3, 1, 10)
        )
        in_q, in_qq = differences(lambda shape: -_log_survival(shape, w), q, step, value)
    return _Jet(
        value, in_q, hazard, in_qq, hazard * (density.q + in_q), hazard * (density.w + hazard)
    )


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
    """The logarithm of the regularized upper incomplete gamma function."""
    return _log_tail(a, x, 1)


def log_gammainc(a: Traced, x: Traced) -> Traced:
    """The logarithm of the regularized lower incomplete gamma function."""
    return _log_tail(a, x, -1)


def _log_tail(a: Traced, x: Traced, side: int) -> Traced:
    with np.errstate(all="ignore"):
        q, w = side * a**-0.5, side * anp.sqrt(a) * anp.log(x / a)
        return -hazards(q, w)[1] if isbox(w) else _log_survival(q, w)


def _log_survival(q: Array, w: Array) -> Array:
    shape = np.asarray(q, dtype=float) ** -2.0
    q, w, shape, log_x, above = np.broadcast_arrays(
        q, w, shape, q * w + np.log(shape), q * w > np.log1p(1 / shape)
    )
    near = (np.abs(q) < _NEARLY_NORMAL) & (np.abs(q * w) < 0.25)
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
        for k in range(120 if x.max() > 1e-17 else 0, 0, -1):
            series = 1 + series * x / (a + k)
        value[tiny] = a * log_x - x - special.gammaln(a + 1) + np.log(series)
    return value


def _nearly_normal(q: Array, w: Array) -> Array:
    """Temme's uniform expansion of the incomplete gamma function (DLMF 8.12)."""
    z = w * np.sqrt(2 * exp_remainders(q * w)[1])
    eta = q * z
    c0 = np.polyval(
        [-571 / 261273600, 1 / 25515, -139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3],
        eta,
    )
    c1 = np.polyval([1 / 4860, -77 / 77760, 1 / 378, -1 / 288, -1 / 540], eta)
    correction = q * (c0 + q * q * (c1 + q * q * 25 / 6048))
    return special.log_ndtr(-z) + np.log1p(correction * np.exp(normal_log_hazard(z)))
