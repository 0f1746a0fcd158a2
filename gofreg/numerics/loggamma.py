"""The incomplete gamma function, through the standardized logarithm of a gamma variable.

With G gamma of shape 1 / q**2, W = log(q**2 G) / q tends to a standard normal as q passes
through 0 (Prentice, 1974). In (q, w) the functions are smooth and free of cancellation for
every shape, so the gamma and the generalized gamma both rest on them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import FIVE_POINTS, expansion, five_point_rule, getval, isbox
from gofreg.numerics.integrals import solve_increasing
from gofreg.numerics.special import (
    LOG_ROOT_2PI,
    exp_remainder,
    exp_remainders,
    log1mexp,
    normal_log_hazard,
)
from gofreg.numerics.tolerances import FAR_TAIL, FIVE_POINT_STEP, NEAR_UNDERFLOW, TINY, VAST

# The series needs about 13 / |q| terms, so below this the five-point rule is quicker.
_SERIES_FROM = 0.08
_BLOCK = 16
_WORTH_A_SERIES = 15  # points in a row
_IN_Q = [-1 / 1680, 0, 0, 0, 1 / 1260, 0, 0, 0, -1 / 360, 0, 0, 0, 1 / 12, 0, LOG_ROOT_2PI]
_STIRLING = [np.polyder(np.array(_IN_Q), order) for order in range(3)]
# Where the lower tail is this close to 1, the series loses the upper one's digits.
_NEARLY_ALL = 1e-5

#: Below this |q|, an expansion about the normal is more accurate than scipy's functions.
NEARLY_NORMAL = 0.02
_BEFORE_ALL = 300  # Past this q w, the square of the density's slope overflows.
_FAR_PAST = 50  # From this many times the shape, six terms of the fraction give every digit.
_FIRST_TERM_ALONE = 1e-17  # Below this x, the series is 1 to the last digit.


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
    if shape.ndim and shape.size and np.all(shape == shape[..., :1]):
        shape = shape[..., :1]  # What depends on the shape alone is then worked out once a row.
        at = at + np.zeros(np.shape(getval(q)))
    with np.errstate(all="ignore"):
        if isbox(q) or isbox(w):
            density = _log_density(shape, at)
            tail = _cumulative_hazard(shape, at, density, isbox(q))
            hazard = _Jet(*map(np.add, density, tail))
            if (early := (shape < 0) & (shape * at > _BEFORE_ALL)).any():
                # Nobody fails this early, but a row that is censored here mustn't spoil the slopes.
                hazard = _Jet(np.where(early, -np.inf, hazard.value), *_zeroed(hazard[1:], early))
                tail = _Jet(*_zeroed(tail, early))
            log_hazard, cumulative = hazard.traced(q, w), tail.traced(q, w)
        else:
            cumulative = -log_survival(shape, at)
            log_hazard = cumulative - _stirling_error(shape)[0] - at * at * remainder(shape * at)
        if np.any(far := getval(cumulative) > FAR_TAIL):
            # The density and the tail cancel there, and the hazard is the density's rate of decay.
            out = anp.where(far, w, 1.0)
            decay = out * exp_remainder(q * out)
            log_hazard = anp.where(far, anp.log(decay + anp.exp(q * out) / decay), log_hazard)
        return log_hazard, cumulative


def _zeroed(parts: Sequence[Array], where: Array) -> list[Array]:
    return [np.where(where, 0.0, part) for part in parts]


def _stirling_error(q: Array) -> list[Array]:
    """The density's constant and its derivatives, for which a series serves at large shapes."""
    small = np.abs(q) < 0.25
    a = np.where(small, 1.0, q) ** -2.0
    slope, bend = special.psi(a) - np.log(a) + 0.5 / a, special.zeta(2, a) - 1 / a - 0.5 / a**2
    exact = (
        special.gammaln(a) - (a - 0.5) * np.log(a) + a,
        -2 * a * slope / q,
        a**2 * (4 * a * bend + 6 * slope),
    )
    if not small.any():
        return list(exact)
    series = (np.polyval(s, q) for s in _STIRLING)
    return [np.where(small, *forms) for forms in zip(series, exact, strict=True)]


def _log_density(q: Array, w: Array) -> _Jet:
    c, c_q, c_qq = _stirling_error(q)
    r1, r2, r3, r4 = exp_remainders(q * w)
    w2 = w * w
    in_qq = -c_qq - w2 * w2 * (r2 - 4 * r3 + 6 * r4)
    return _Jet(
        -c - w2 * r2, -c_q - w2 * w * (r2 - 2 * r3), -w * r1, in_qq, w2 * (r2 - r1), -np.exp(q * w)
    )


def _cumulative_hazard(q: Array, w: Array, density: _Jet, needs_q: bool) -> _Jet:
    if needs_q:
        value, in_q, in_qq = _with_slopes_in_q(q, w, density)
    else:
        value, in_q, in_qq = -log_survival(q, w), np.zeros(()), np.zeros(())
    hazard = np.exp(density.value + value)
    return _Jet(
        value, in_q, hazard, in_qq, hazard * (density.q + in_q), hazard * (density.w + hazard)
    )


def _with_slopes_in_q(q: Array, w: Array, density: _Jet) -> Array:
    """The cumulative hazard and its first two derivatives in q, along a new first axis."""
    shape = np.broadcast_shapes(q.shape, w.shape)
    found = np.full((3, *shape), np.nan)
    if q.ndim >= 2 and q.shape[-1] == 1 and shape[-1] >= _WORTH_A_SERIES:

        def by_row(x: Array) -> Array:
            return (x if x.shape == shape else np.broadcast_to(x, shape)).reshape(-1, shape[-1])

        found = _by_series(by_row(q)[:, :1], by_row(w), _Jet(*map(by_row, density)))
        found = found.reshape(3, *shape)
    if (rest := np.isnan(found.sum(axis=0))).any():
        q, w = np.broadcast_to(q, shape)[rest], np.broadcast_to(w, shape)[rest]
        step = FIVE_POINT_STEP * np.maximum(np.abs(q), 1)
        step = step / np.clip(np.abs(q * w), 1, 30) / np.clip(np.abs(w) / 3, 1, 10)
        values = -log_survival(q + step * FIVE_POINTS[:, None], w)
        found[:, rest] = values[2], *five_point_rule(values, step)
    return found


def _by_series(q: Array, w: Array, density: _Jet) -> Array:
    """The same for a column of q, from the series of the lower tail. NaN where that loses digits.

    With a = 1 / q**2 and y = exp(q w), the lower tail is P = f(w) |q| sum of c_k y**k, where
    c_k is the product of 1 / (1 + j q**2) for j up to k. Its coefficients belong to the row, so the
    sum and its derivatives are a few polynomials in y.
    """
    size = np.clip(np.abs(q), _SERIES_FROM, None)
    usable = np.abs(q) >= _SERIES_FROM
    q = np.copysign(size, q)
    # Past this, the upper tail is below about 1e-4, and 1 - P would lose four digits.
    most = 1 + 3.7 * size + 5 * size**2
    y = np.exp(q * w)
    inside = usable & (y < most)
    y = np.where(inside, y, 0) / most
    k = np.arange(int(34 + 13 / size[usable].min(initial=np.inf)))
    factor = 1 + k * q * q
    c = np.cumprod(np.where(k > 0, most, 1) / factor, axis=1)
    first = np.cumsum(-2 * k * q / factor, axis=1)
    second = np.cumsum(-2 * k * (2 - factor) / factor**2, axis=1) + first**2
    table = np.stack([c, c * k, c * k * k, c * first, c * first * k, c * second], axis=1)
    total, *sums = _polynomials(table, y)
    s_k, s_kk, s_q, s_qk, s_qq = (x / total for x in sums)

    slope = s_q + w * s_k
    log_p = density.value + np.log(size * total)
    in_q = density.q + 1 / q + slope
    in_qq = density.qq - 1 / q**2 + s_qq + w * (2 * s_qk + w * s_kk) - slope**2
    # For a negative q the lower tail of the gamma variable is the survival function itself.
    odds = np.where(q > 0, 1 / np.expm1(-log_p), -1.0)
    value = np.where(q > 0, -log1mexp(np.minimum(log_p, -TINY)), -log_p)
    found = np.array([value, odds * in_q, odds * (in_qq + (1 + odds) * in_q**2)])
    return np.where(inside & (log_p < -_NEARLY_ALL), found, np.nan)


def _polynomials(table: Array, y: Array) -> Array:
    """Evaluate each row's polynomials (rows, count, terms) at its points: (count, rows, points).

    This is Horner's rule on blocks of terms, each of which is one product of matrices.
    """
    powers = np.ones((len(y), _BLOCK, y.shape[1]))
    for j in range(1, _BLOCK):
        np.multiply(powers[:, j - 1], y, out=powers[:, j])
    stride, total = (powers[:, -1] * y)[:, None], np.zeros((*table.shape[:2], y.shape[1]))
    for start in reversed(range(0, table.shape[2], _BLOCK)):
        block = table[..., start : start + _BLOCK]
        total *= stride
        total += block @ powers[:, : block.shape[2]]
    return np.moveaxis(total, 1, 0)


def inverse_cumulative_hazard(q: Array, r: Array) -> Array:
    """The w at which the cumulative hazard of W reaches r."""
    q, r = np.broadcast_arrays(q, r)
    with np.errstate(all="ignore"):
        shape, late = q**-2.0, r > 0.7
        p, from_above = np.where(late, np.exp(-r), -np.expm1(-r)), late == (q > 0)
        usual = (np.abs(q) > NEARLY_NORMAL) & (p > NEAR_UNDERFLOW)
        x = np.zeros(q.shape)
        for where, quantile in (
            (from_above, special.gammainccinv),
            (~from_above, special.gammaincinv),
        ):
            x[usual & where] = quantile(shape[usual & where], p[usual & where])
        w = np.array(np.log(x / shape) / q)
        if (rest := ~(x > NEAR_UNDERFLOW)).any():

            def log_cumulative(at: Array) -> tuple[Array, Array]:
                log_hazard, cumulative = hazards(q[rest], at)
                return np.log(cumulative), np.exp(log_hazard) / cumulative

            w[rest] = solve_increasing(log_cumulative, np.log(r[rest]), VAST)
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
        return -hazards(q, w)[1] if isbox(w) else log_survival(q, w)


def log_survival(q: Array, w: Array) -> Array:
    """log P(W > w)."""
    shape = np.asarray(q, dtype=float) ** -2.0
    qw = np.asarray(q * w)
    log_x, above = np.asarray(qw + np.log(shape)), qw > np.log1p(1 / shape)
    near = (np.abs(q) < NEARLY_NORMAL) & (np.abs(qw) < 0.25)
    value, shape = np.zeros(qw.shape), np.full(qw.shape, shape)
    # Work out the smaller tail, and take the other from it.
    for tail, chosen in ((_log_upper, above & ~near), (_log_lower, ~above & ~near)):
        if chosen.any():
            value[chosen] = tail(shape[chosen], log_x[chosen])
    other = (above != (q > 0)) & ~near
    value[other] = log1mexp(value[other])
    if near.any():
        value[near] = _nearly_normal(*(x[near] for x in np.broadcast_arrays(q, w)))
    return value


def _log_upper(a: Array, log_x: Array) -> Array:
    value = np.log(special.gammaincc(a, np.exp(log_x)))
    if (tiny := value < -600).any():
        a, log_x, x = a[tiny], log_x[tiny], np.exp(log_x[tiny])
        fraction = np.zeros(x.shape)  # Legendre's continued fraction
        for k in range(30 if np.any(x < _FAR_PAST * a) else 6, 0, -1):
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
