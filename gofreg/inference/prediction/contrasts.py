"""The difference or the ratio between two populations' quantities, with its bounds."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy.special import erf

from gofreg.errors import DataError
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import Confidence, spanning
from gofreg.inference.prediction.intervals import bounded, require_survivors
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.unbounded_intervals import standard_errors
from gofreg.numerics import Array

# A difference that passes its limit by less than this share of its margin has done so by rounding.
_ROUNDING = 1e-4
_INSTANTS = (1e-20, 1e-40)  # Times so early that a ratio with a finite limit has reached it.
_STEADY = 1e-6  # It then differs between them by less than this share, as no power of time does.
Ties = tuple[Array, Array] | None


def contrast(
    one: Average,
    other: Average,
    quantity: Quantity,
    ratio: bool,
    confidence: Confidence,
    ties: Ties = None,
) -> Array:
    """Return one population's quantity less, or over, the other's: (3, points), as for `bounded`.

    The two are from one fit, or else from fits to different rows. If those share clusters,
    `ties` has each cluster's influence on the two estimates.
    """
    start = quantity.points == one.estimate.model.family.support.lower
    if ratio and quantity.kind == "hazard" and np.any(start & (quantity.points == 0)):
        # Both hazards may start at 0 or infinity, and their ratio still have a limit.
        near, nearer = (
            contrast(
                one,
                other,
                replace(quantity, points=quantity.points + t * start),
                True,
                confidence,
                ties,
            )
            for t in _INSTANTS
        )
        steady = np.isclose(near[0], nearer[0], rtol=_STEADY, atol=0) | np.isnan(nearer[0])
        return np.where(steady, nearer, np.where(nearer[0] > near[0], np.inf, 0))
    with np.errstate(all="ignore"):
        tied = partial(_correlation, one, other, ties)
        own, *others = (
            quantity.by_parts(partial(_contrast, a, b, log=ratio, confidence=each, tied=tied))
            for a, b, each in _alternatives(one, other, confidence)
        )
        values = confidence.opened(spanning(own, others), -np.inf, np.inf)
        return np.exp(values) if ratio else values


def is_extended(one: Average, other: Average, confidence: Confidence) -> bool:
    """Whether the bounds of a `contrast` allow for the models being wrong."""
    return confidence.method == "extended" and all(x.contours.extension() for x in (one, other))


def _correlation(one: Average, other: Average, ties: Ties, quantity: Quantity) -> Array | float:
    """That of a quantity between fits to different rows."""
    if ties is None:
        return 0.0
    a, b = (
        x @ _expanded(own, quantity, False)[1].T for x, own in zip(ties, (one, other), strict=True)
    )
    return np.nan_to_num(np.sum(a * b, axis=0) / np.prod(np.linalg.norm([a, b], axis=1), axis=0))


def _alternatives(
    one: Average, other: Average, confidence: Confidence
) -> Iterator[tuple[Average, Average, Confidence]]:
    """The populations under their fits, and then under all else that the bounds must span."""
    both = replace(confidence.two_sided, method="wald")
    yield from _own_alternatives(one, other, confidence)
    if is_extended(one, other, confidence):
        a, b = (x.under(x.contours.extension() or x.contours) for x in (one, other))
        yield a, b, both


def _own_alternatives(
    one: Average, other: Average, confidence: Confidence
) -> Iterator[tuple[Average, Average, Confidence]]:
    both = replace(confidence.two_sided, method="wald")
    if one.estimate is not other.estimate:
        yield one, other, both
        _, *pairs = product(*([x.contours, *x.contours.readings()] for x in (one, other)))
        for a, b in pairs:
            ways = {x.estimate.sample.rounding[1] for x in (a, b) if x.estimate.sample.rounding}
            if len(ways) == 1:  # The arms of one study were rounded alike.
                yield one.under(a), other.under(b), both
        return
    for contours in (one.contours, *one.contours.readings()):
        rungs = [] if confidence.method == "wald" else contours.rungs(both.z)
        for each, z in [(contours.regular if rungs else contours, both.z), *rungs]:
            yield one.under(each), other.under(each), replace(both, level=erf(z / np.sqrt(2)))


def _contrast(
    one: Average,
    other: Average,
    quantity: Quantity,
    log: bool,
    confidence: Confidence,
    tied: Callable[[Quantity], Array | float],
) -> Array:
    """The difference of the quantities, or of their logarithms, with both its bounds."""
    (a, slope_a), (b, slope_b) = (_expanded(each, quantity, log) for each in (one, other))
    error_a = standard_errors(slope_a, one.covariance)
    error_b = standard_errors(slope_b, other.covariance)
    if one.estimate is other.estimate:
        error = standard_errors(slope_a - slope_b, one.covariance)
    else:
        shared = np.nan_to_num(tied(quantity) * error_a * error_b)
        error = np.sqrt(np.maximum(error_a**2 + error_b**2 - 2 * shared, 0))
    margin = max(confidence.critical(each.estimate) for each in (one, other)) * error
    ends = np.array([a - b, a - b - margin, a - b + margin])
    if quantity.may_be_infinite:
        alone = (x.under(x.contours.alone) for x in (one, other))
        own = np.array([bounded(each, quantity, confidence)[:, 0] for each in alone])
        if quantity.kind == "quantile" and one.estimate.model.family.support.whole:
            first, second = np.log(own) if log else own  # Whole numbers have no Wald bounds.
            return first - second[[0, 2, 1]]
        correlation = (error_a**2 + error_b**2 - error**2) / (2 * error_a * error_b)
        ends = _reconciled(
            ends, np.log(own) if log else own, np.nan_to_num(correlation), one.contours.is_extended
        )
    if log or quantity.kind not in ("survival", "cdf", "restricted_mean"):
        return ends
    start = one.estimate.model.family.support.lower if quantity.given is None else quantity.given
    most = np.maximum(quantity.points - start, 0) if quantity.kind == "restricted_mean" else 1
    return np.clip(ends, -most, most)


def _reconciled(ends: Array, own: Array, correlation: Array, always: bool) -> Array:
    """Rebuild a difference's bounds from the two populations' `own`, `always` or if need be.

    It can't be less than the one's lower bound less the other's upper bound, or the like above.
    Where Wald's is, each end combines the two margins that push it that way, as errors combine.
    """
    (a, lower_a, upper_a), (b, lower_b, upper_b) = own
    limits = np.array([np.fmax(lower_a - upper_b, -np.inf), np.fmin(upper_a - lower_b, np.inf)])
    first, second = np.array([a - lower_a, upper_a - a]), np.array([upper_b - b, b - lower_b])
    margins = np.sqrt(first**2 + second**2 - 2 * np.clip(correlation, -1, 1) * first * second)
    outward = np.array([[-1], [1]])
    reach = outward * (ends[1:] - ends[0])
    beyond = always | np.any(outward * (limits - ends[0]) < (1 - _ROUNDING) * reach, axis=0)
    # An estimate at the end of its range, as when nobody is cured, has no slope.
    stuck = np.any((own[:, 0] == own[:, 1]) & (own[:, 0] < own[:, 2]), axis=0)
    bounds = np.where(beyond | stuck, ends[0] + outward * margins, ends[1:])
    # If the data allow either to be infinite, they allow the difference to be so too.
    endless = np.isinf(upper_a) | np.isinf(upper_b) | ((beyond | stuck) & np.isnan(bounds))
    return np.array([ends[0], *np.where(endless, limits, bounds)])


def _expanded(average: Average, quantity: Quantity, log: bool) -> tuple[Array, Array]:
    """The quantity or its logarithm, with the gradient."""
    support = average.estimate.model.family.support
    require_survivors(average, quantity)
    (working,), (gradient,) = average.linear(quantity)
    values = quantity.natural(working, support)
    slope = np.exp(quantity.scale(support).log_slope(working)) + np.zeros(values.shape)
    if quantity.kind == "survival":
        values, slope = (-slope, -slope) if log else (values, -slope * values)
    elif quantity.kind == "cdf":
        slope = slope * (1 - values)
        values, slope = (np.log(values), slope / values) if log else (values, slope)
    elif log:
        if np.any(values < 0):
            raise DataError(f"a {quantity.kind} is negative, so take the difference, not the ratio")
        values, slope = np.log(values), slope / values
    return values, gradient * np.where(np.isfinite(working), slope, 0)[:, None]
