"""The generalized F distribution, in Prentice's form."""

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.builtin.families.lifetimes import GeneralizedGamma
from gofreg.builtin.families.standard import Normal
from gofreg.builtin.families.transformed import Throughout, location_and_scale
from gofreg.core import Array, Guess, Traced, differenced, interval, positive, real
from gofreg.special import log1mexp, log_betainc, untraced

# Below this P, a beta's shape passes a million, and the line to P = 0 is the more accurate.
_SMALL_P = 1e-6
_STEP = 1e-4  # The relative step at which `differenced` is most accurate.
_UNREACHED = 1e12  # Past this cumulative hazard, its sum with the log-density is mostly rounding.
_ROOT_ERROR = 1e-9  # A quantile whose cumulative hazard is off by a larger share is searched for.


class GeneralizedF(Throughout):
    """Prentice's generalized F: the generalized gamma at P = 0, the log-logistic at Q = 0, P = 1.

    With d = sqrt(Q**2 + 2 P), exp(d (log t - mu) / sigma) follows F with 4 / (d**2 + Q d) and
    4 / (d**2 - Q d) degrees of freedom.
    """

    name = "genf"
    parameters = {"mu": real, "sigma": positive, "Q": real, "P": interval(0, np.inf, closed=True)}
    example = {"Q": 0.3, "P": 2.0}

    def hazards(
        self, t: Traced, mu: Traced, sigma: Traced, Q: Traced, P: Traced
    ) -> tuple[Traced, Traced]:
        if np.all(P == 0):
            return GeneralizedGamma().hazards(t, mu, sigma, Q)
        log_t = anp.log(t)
        z = (log_t - mu) / sigma
        at = untraced(z)
        log_density, log_cumulative, slope = differenced(_standard, [at, Q, P], _steps)
        cumulative = anp.exp(log_cumulative)
        log_hazard = log_density + cumulative
        if z is not at:
            # Only the shapes need differences. A step of 0 carries the known derivatives in z.
            usable = untraced(cumulative) < _UNREACHED
            hazard = anp.exp(log_hazard if usable.all() else anp.where(usable, log_hazard, 0.0))
            step, rise = z - at, slope + hazard
            bend = untraced(hazard) * untraced(rise)
            cumulative = cumulative + step * (hazard + step * (bend / 2))
            bend = bend + _bend(at, untraced(Q), untraced(P))
            log_hazard = log_hazard + step * (rise + step * (bend / 2))
        return log_hazard - anp.log(sigma) - log_t, cumulative

    def inverse_cumulative_hazard(
        self, r: Array, mu: Array, sigma: Array, Q: Array, P: Array
    ) -> Array:
        if np.all(P == 0):
            return GeneralizedGamma().inverse_cumulative_hazard(r, mu, sigma, Q)
        with np.errstate(all="ignore"):
            z = _rough_inverse(r, Q, np.maximum(P, _SMALL_P))
            # A beta's quantiles lose digits at extreme shapes, and then the root is searched for.
            wrong = ~(np.abs(_standard(z, Q, P)[1] - np.log(r)) < _ROOT_ERROR)
            if wrong.any():
                r, q, p = (np.broadcast_to(x, z.shape)[wrong] for x in (r, Q, P))
                shrink = 1 / (1 + q * q + p)  # keeps the time within a float's range
                z[wrong] = np.log(super().inverse_cumulative_hazard(r, 0.0, shrink, q, p)) / shrink
            return np.exp(mu + sigma * z)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        mu, sigma = location_and_scale(Normal(), np.log(t), event, weights)
        # The likelihood may peak apart towards either bound of P, where sigma must shrink.
        q, p = np.array([[0.0, 1.5, -1.5, 0.3, 0.0]]), np.array([[3.0, 0.5, 0.5, 0.01, 60.0]])
        shrink = np.array([[0.6, 0.6, 0.6, 1.0, 0.15]])
        return {"mu": mu + q * sigma / 2, "sigma": shrink * sigma, "Q": q, "P": p}

    def rivals(self, t: Array, event: Array, **params: Array) -> Guess | None:
        return GeneralizedGamma().rivals(t, event, **params)

    def blunted(self, events: Array, /, **params: Array) -> Guess | None:
        return GeneralizedGamma().blunted(events, **params)


def _steps(z: Array, q: Array, p: Array) -> list[Array]:
    """Steps in the shapes. None is taken in z."""
    return [np.zeros(()), _STEP * np.sqrt(1 + q * q + 2 * p), _STEP * (1 + p)]


def _bend(z: Array, q: Array, p: Array) -> Array:
    """The second derivative of the log-density in z."""
    d, a, b = _shapes(q, np.maximum(p, _SMALL_P))
    logit = d * np.where(q < 0, -z, z) + np.log(a / b)
    return -d * d * (a + b) * special.expit(logit) * special.expit(-logit)


def _standard(z: Array, q: Array, p: Array) -> Array:
    """The logarithms of the density and cumulative hazard of z = (log t - mu) / sigma.

    The slope of the first in z comes third.
    A difference may step below P = 0, so the function is continued there by its reflection.
    """
    with np.errstate(all="ignore"):
        values = _from_beta(z, q, np.maximum(np.abs(p), _SMALL_P))
        if np.any(p < _SMALL_P):
            z, q, p, low = np.broadcast_arrays(z, q, p, p < _SMALL_P)
            log_hazard, cumulative = GeneralizedGamma().hazards(1.0, -z[low], 1.0, q[low])
            slope = -z[low] * special.exprel(q[low] * z[low])
            limit = np.array([log_hazard - cumulative, np.log(cumulative), slope])
            share = np.maximum(p[low] / _SMALL_P, -1)
            # Far out in the light tail the limit is no guide, however small P is.
            close = np.abs(values[:, low] - limit) < 1
            values[:, low] = np.where(
                close, limit + share * (values[:, low] - limit), values[:, low]
            )
    return values


def _shapes(q: Array, p: Array) -> tuple[Array, Array, Array]:
    """Return d and the beta's shapes a <= b for |Q|. A negative Q is the mirror image in z."""
    d = np.sqrt(q * q + 2 * p)
    return d, 2 / (d * (d + np.abs(q))), (d + np.abs(q)) / (d * p)


def _rough_inverse(r: Array, q: Array, p: Array) -> Array:
    d, a, b = _shapes(q, p)
    early = r < 0.7
    lower, tail = early == (q >= 0), np.where(early, -np.expm1(-r), np.exp(-r))
    x = special.betaincinv(np.where(lower, a, b), np.where(lower, b, a), tail)
    w = np.where(lower, 1, -1) * special.logit(x) - np.log(a / b)
    return np.array(np.where(q < 0, -w, w) / d)


def _from_beta(z: Array, q: Array, p: Array) -> Array:
    (d, a, b), flipped = _shapes(q, p), q < 0
    w = d * np.where(flipped, -z, z)
    share, logit = a / (a + b), w + np.log(a / b)

    growth = np.where(
        w < 30, np.log1p(share * np.expm1(w)), np.logaddexp(np.log1p(-share), w + np.log(share))
    )
    constant = _stirling(a + b) - _stirling(a) - _stirling(b) - np.log(2 * np.pi) / 2
    log_density = a * w - (a + b) * growth + constant

    # Work out the tail on the near side of the beta variable's mean, and the other from it.
    upper = w > 0
    tail = _log_beta_tail(
        np.where(upper, b, a), np.where(upper, a, b), np.where(upper, -logit, logit)
    )
    survival = upper != flipped
    early = np.where(tail < -40, tail, np.log(-log1mexp(tail)))
    slope = np.where(w < 30, -np.expm1(w) * np.exp(-growth), np.exp(-growth) - np.exp(w - growth))
    slope *= np.where(flipped, -d, d) * b * share
    return np.array([log_density, np.where(survival, np.log(-tail), early), slope])


def _log_beta_tail(a: Array, b: Array, logit: Array) -> Array:
    """log P(X <= x) for a beta(a, b), with the digits that x loses near 0 and 1."""
    value, x, rest = np.full(logit.shape, np.nan), special.expit(logit), special.expit(-logit)
    low, high = logit <= -600, logit > 5
    value[low] = a[low] * logit[low] - np.log(a[low]) - special.betaln(a[low], b[low])
    value[high] = np.log1p(-special.betainc(b[high], a[high], rest[high]))
    small = high & ~(value > -5)  # The subtraction has lost digits; betaincc is slow.
    value[small] = np.log(special.betaincc(b[small], a[small], rest[small]))
    usual = ~low & ~(value > -600)
    value[usual] = log_betainc(a[usual], b[usual], x[usual])
    return value


def _stirling(x: Array) -> Array:
    """The error of Stirling's formula for log Gamma(x)."""
    series = np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], x**-2.0) / x
    exact = special.gammaln(x) - (x - 0.5) * np.log(x) + x - np.log(2 * np.pi) / 2
    return np.where(x > 20, series, exact)
