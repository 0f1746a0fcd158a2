"""The cumulative hazard and its inverse, for a family that has no closed forms.

Each is verified, and is NaN where it can't be. A family that doesn't give the ends of its support
is first taken to fill `family.support`; if that meets a value that isn't finite, they are sought.
"""

from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.domains import real
from gofreg.engine.model.support_ends import Params, defining, evaluate, locate
from gofreg.engine.model.support_integrals import Span, integrate_between, stand_in
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.numerics.integrals import FULL_SPAN, solve_increasing
from gofreg.numerics.tolerances import VAST

#: How far the masses below and above a time may be from adding up to 1.
_MASS_TOLERANCE = 1e-6


def cumulative_hazard(family: Any, t: Traced, params: Params, span: Span = FULL_SPAN) -> Traced:
    """Integrate the hazard, or take the logarithm of the density's integral."""
    by_density = family.given_by == "log_density"
    if by_density and (known := family.log_survival(t, **params)) is not None:
        return -known
    function, support = defining(family), family.support
    kinks = family.kinks(**{name: getval(value) for name, value in params.items()})

    def integral(log_integrand: Callable[..., Traced], ends: Any, t: Traced, at: Params) -> Traced:
        below = integrate_between(log_integrand, ends, t, at, span, kinks)
        if not by_density:
            return below
        above = integrate_between(log_integrand, ends, t, at, FULL_SPAN, kinks, downward=True)
        return _from_masses(below, above)

    def finite_or_nan(t: Traced, /, **values: Traced) -> Traced:
        value = function(t, **values)
        vanishes = getval(value) == -np.inf
        return anp.where(vanishes, np.nan, value) if np.any(vanishes) else value

    with np.errstate(all="ignore"):
        if (ends := family.support_ends(**params)) is not None:
            return integral(function, ends, t, params)
        total = integral(finite_or_nan, (support.lower, support.upper), t, params)
        if not np.isnan(getval(total)).any():
            return total
        return _within_found_ends(family, integral, t, params)


def _within_found_ends(
    family: Any, integral: Callable[..., Traced], t: Traced, params: Params
) -> Traced:
    function, support, plain = defining(family), family.support, getval(t)
    lower, upper = locate(family, params, plain)
    first, last = getval(lower.place), getval(upper.place)
    # An end where nothing happens may be a mere overflow, so far out that no scale can rest on it.
    by_density = family.given_by == "log_density"
    ends = (
        anp.where(lower.fades, support.lower, lower.place),
        anp.where(~upper.fades if by_density else upper.pole, upper.place, support.upper),
    )

    def confined(t: Traced, first: Array, last: Array, /, **values: Traced) -> Traced:
        inside = (getval(t) > first) & (getval(t) < last)
        within = anp.where(inside, t, stand_in(getval(t), inside, first, last))
        return anp.where(inside, function(within, **values), -np.inf)

    def log_integrand(t: Traced, /, **values: Traced) -> Traced:
        first = np.where(values.pop("(fades)") > 0, values.pop("(first)"), -np.inf)
        return confined(t, first, values.pop("(last)"), **values)

    on_scale = np.isfinite(getval(ends[1]))
    extra = {
        "(fades)": lower.fades * 1.0,
        "(first)": first,
        "(last)": np.where(on_scale, np.inf, last),
    }
    early, late = plain <= first, plain >= last
    levels_off = ~upper.pole & (upper.stops | upper.fades) & (not by_density)
    asked = ~early & (~late | levels_off)
    t = anp.where(
        asked & ~late, t, np.where(asked, last, stand_in(plain, ~early & ~late, first, last))
    )
    total = integral(log_integrand, ends, t, {**params, **extra})
    total = anp.where(asked, total, np.where(early, 0.0, np.inf))
    return anp.where(np.isnan(first + 0 * np.sign(plain)), np.nan, total)


def _from_masses(below: Traced, above: Traced) -> Traced:
    """Return -log(above), from whichever mass is the smaller, if the two add up to 1."""
    left, right = getval(below), getval(above)
    early, gone = left < 0.5, right <= FULL_SPAN[0]
    value = anp.where(
        early,
        -anp.log1p(-anp.where(early, below, 0.0)),
        -anp.log(anp.where(early | gone, 1.0, above)),
    )
    # Beyond an end, the integral that runs towards it is infinite.
    sound = (np.abs(left + right - 1) < _MASS_TOLERANCE) | (
        np.isinf(left + right) & (np.minimum(left, right) == 0)
    )
    return anp.where(sound & ~gone, value, np.where(sound, np.inf, np.nan))


def inverse_cumulative_hazard(family: Any, r: Array, params: Params) -> Array:
    """Solve log H = log r, on the support's working scale."""
    support = family.support
    r = r + np.zeros(np.broadcast_shapes(*(np.shape(value) for value in params.values())))

    def log_cumulative(x: Array) -> tuple[Array, Array]:
        t = support.to_natural(x)
        if family.given_by == "log_hazard":
            (cumulative,) = evaluate(family, "cumulative_hazard", t, params)
            log_hazard = family.log_hazard(t, **params)
        else:
            log_hazard, cumulative = evaluate(family, "hazards", t, params)
        value = np.log(np.maximum(cumulative, 0))
        return value, np.exp(log_hazard + support.log_slope(x) - value)

    with np.errstate(all="ignore"):
        bound = VAST if support == real else 550.0
        return support.to_natural(solve_increasing(log_cumulative, np.log(r), bound))
