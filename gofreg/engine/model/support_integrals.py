"""Integrals over a support, taken on a scale that stretches it over the whole line."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import autograd.numpy as anp
import numpy as np

from gofreg.engine.model.domains import Domain, positive, real
from gofreg.errors import FitError
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import getval
from gofreg.numerics.integrals import FULL_SPAN, LOG_PROBES, WIDE_PROBES, integrate_up_to
from gofreg.numerics.special import softplus

Span = tuple[float, float]
# Within this share of an end's size, a time's distance from the end has too few digits.
_NEAREST = 1e-8
# A point this share of a large end's size away from it is safe from its rounding.
_CLEAR_OF_END = 1e-3


@dataclass(frozen=True)
class Line:
    """The map x = log(t - lower) - log(upper - t), less the term of an infinite end.

    With neither end finite, x = t. The ends are arrays, which autograd may be tracing.
    """

    lower: Traced
    upper: Traced

    def to_working(self, t: Traced) -> Traced:
        has_lower, has_upper, lower, upper = self._ends()
        rise = anp.log(anp.where(has_lower, t - lower, 1.0))
        fall = anp.log(anp.where(has_upper, upper - t, 1.0))
        return anp.where(has_lower | has_upper, rise - fall, t)

    def to_natural(self, x: Traced) -> tuple[Traced, Traced]:
        """Return t, and the logarithm of its derivative in x."""
        has_lower, has_upper, lower, upper = self._ends()
        both, either = has_lower & has_upper, has_lower | has_upper
        log_width, y = anp.log(anp.where(both, upper - lower, 1.0)), anp.where(either, x, 0.0)
        # Measure from the nearer end, which keeps the digits of the distance.
        sign = np.where(has_lower & ~(both & (getval(x) > 0)), 1.0, -1.0)
        share = softplus(sign * y) * both
        log_distance = sign * y + log_width - share
        t = anp.where(sign > 0, lower, upper) + sign * anp.exp(log_distance)
        return anp.where(either, t, x), log_distance - share

    def reach(self) -> tuple[Array, Array]:
        """The range of x within which t can be told from the ends."""
        has_lower, has_upper, lower, upper = map(getval, self._ends())
        width = np.where(has_lower & has_upper, upper - lower, 1.0)
        return np.log(_NEAREST * np.abs(lower) / width), -np.log(_NEAREST * np.abs(upper) / width)

    def _ends(self) -> tuple[Array, Array, Traced, Traced]:
        low, high = np.isfinite(getval(self.lower)), np.isfinite(getval(self.upper))
        return low, high, anp.where(low, self.lower, 0.0), anp.where(high, self.upper, 0.0)


def integrate(
    log_integrand: Callable[..., Traced],
    support: Domain,
    t: Traced,
    params: Mapping[str, Traced],
    span: Span = FULL_SPAN,
    kinks: Sequence[Array] = (),
) -> Traced:
    """Integrate exp(log_integrand(t, **params)) from the support's lower end to each t."""
    ends = support.lower, support.upper
    total = integrate_between(log_integrand, ends, t, params, span, kinks)
    require_computed(total, t, params, "an integral of the fitted distribution")
    return total


def require_computed(values: Traced, at: Traced, params: Mapping[str, Traced], what: str) -> None:
    """Raise an error for a NaN that doesn't come from a NaN among the inputs."""
    failed = np.isnan(getval(values))
    for given in (at, *params.values()) if failed.any() else ():
        failed = failed & ~np.isnan(getval(given))
    if failed.any():
        point = np.broadcast_to(getval(at), failed.shape)[failed][0]
        raise FitError(
            f"{what} can't be computed at {point:.6g}, since the family is undefined or too rough "
            "on the way there; a family can give its kinks, its support_ends or a closed form"
        )


def integrate_between(
    log_integrand: Callable[..., Traced],
    ends: tuple[Traced, Traced],
    t: Traced,
    params: Mapping[str, Traced],
    span: Span = FULL_SPAN,
    kinks: Sequence[Array] = (),
    downward: bool = False,
) -> Traced:
    """Integrate from the lower end to each t, or `downward` from the upper end.

    The result is 0 for a t at or before the end that it starts from, infinite at or past the
    other, and NaN where it can't be verified.
    """
    fixed = [d for d in (positive, real) if all(map(_is, ends, (d.lower, d.upper)))]
    given = [*params.values(), *([] if fixed else ends)]
    shared = np.broadcast_shapes(*(np.shape(getval(value)) for value in [*given, *kinks]))
    shape = np.broadcast_shapes(np.shape(getval(t)), shared)
    if 0 in shape:
        return np.zeros(shape)
    # Times that share their parameters are one function, with one set of nodes.
    leading = shape[:-1] if not shared or shared[-1] == 1 else shape
    layout, functions = (*leading, 1)[: len(shape)], math.prod(leading)

    def column(value: Traced) -> Traced:
        return _reshaped(value, layout, (functions, 1))

    columns, sign = [column(value) for value in given], -1 if downward else 1
    t = _reshaped(t, shape, (functions, math.prod(shape) // functions))
    plain, (lower, upper) = getval(t), (column(getval(end)) for end in ends)
    inside = (plain > lower) & (plain < upper)

    def on_line(x: Traced, *values: Traced) -> Traced:
        named, x = dict(zip(params, values, strict=False)), -x if downward else x
        if fixed:
            return log_integrand(fixed[0].to_natural(x), **named) + fixed[0].log_slope(x)
        return _continued(lambda at: log_integrand(at, **named), Line(*values[-2:]), x)

    with np.errstate(all="ignore"):
        if not inside.all():
            t = anp.where(inside, t, stand_in(plain, inside, lower, upper))
        x = (fixed[0] if fixed else Line(*columns[-2:])).to_working(t)
        breaks = [sign * Line(lower, upper).to_working(column(getval(kink))) for kink in kinks]
        probes = LOG_PROBES if np.all(np.isfinite(lower) | np.isfinite(upper)) else WIDE_PROBES
        total = integrate_up_to(on_line, -x if downward else x, columns, probes, span, breaks)
    if not inside.all():
        started, passed = (plain >= upper, plain <= lower)[::-sign]
        total = anp.where(inside, total, np.select([started, passed], [0.0, np.inf], np.nan))
    return _reshaped(total, plain.shape, shape)


def _reshaped(value: Traced, whole: tuple[int, ...], shape: tuple[int, ...]) -> Traced:
    """Broadcast and reshape, leaving on autograd's tape only the steps that do something."""
    if np.shape(getval(value)) != whole or not whole:
        value = value + np.zeros(whole)
    return value if whole == shape else anp.reshape(value, shape)


def stand_in(t: Array, inside: Array, lower: Array, upper: Array) -> Array:
    """A time between the ends, and if possible one that is being asked about anyway."""
    t, inside = np.broadcast_arrays(np.atleast_1d(t), inside)
    asked = np.max(t, axis=-1, keepdims=True, where=inside, initial=-np.inf)
    usable = (asked > lower) & (asked < upper)
    if usable.all():
        return asked
    step = np.maximum(1, _CLEAR_OF_END * np.fmin(np.abs(lower), np.abs(upper)))
    choices = [(lower + upper) / 2, lower + step, upper - step]
    return np.where(usable, asked, np.select(list(map(np.isfinite, choices)), choices, 1.0))


def _is(end: Traced, value: float) -> bool:
    return isinstance(end, float | int) and end == value


def _continued(log_integrand: Callable[[Traced], Traced], line: Line, x: Traced) -> Traced:
    """The integrand in x, continued as a power law where t can't be told from an end."""

    def at(x: Traced) -> Traced:
        t, log_slope = line.to_natural(x)
        return log_integrand(t) + log_slope

    plain = getval(x)
    least, most = line.reach()
    within = (plain >= least) & (plain <= most)
    if within.all():
        return at(x)
    total = at(anp.where(within, x, np.clip(plain, least, most)))
    for edge, inward, beyond in ((least, 1, plain < least), (most, -1, plain > most)):
        if beyond.any():
            first = np.where(np.isfinite(edge), edge, np.median(plain, axis=1, keepdims=True))
            pair = at(first + np.array([0, inward])) + np.zeros((len(first), 2))
            known = np.isfinite(getval(pair)).all(axis=1, keepdims=True)
            decay = anp.where(known, pair[:, 1:] - pair[:, :1], 0.0)
            total = total + decay * anp.where(beyond, inward * (x - first), 0.0)
    return total
