"""Means and restricted means, as areas under the survival curve.

For any time c up to the horizon h, E min(T, h) = c + (the area under S from c to h) - (the area
under 1 - S up to c). For a lifetime c is the support's lower end, and for those alive at a given
time it is that time; the last area then vanishes. On the whole line c is the median.
"""

from collections.abc import Callable

import numpy as np

from gofreg.core import Distribution, count_moments
from gofreg.engine.model.support_integrals import integrate_between
from gofreg.errors import FormulaError
from gofreg.numerics import Array
from gofreg.numerics.special import log1mexp

# A tail is integrated until its probability is exp(-depth) for the last of these, and goes on from
# there as the power law through the last two. The others only guide the quadrature.
_DEPTHS = np.array([2.0, 8.0, 30.0, 100.0, 250.0])
# These serve a family whose tail can't be computed so far out.
_SHALLOW = np.array([2.0, 5.0, 10.0, 15.0, 20.0])
# The rounding in a tail's power, which must pass 1 for a mean to exist.
_SLACK = 1e-9
# An area from a lower end this many interquartile ranges below the median, as a GEV's is with a
# shape near 0, loses the digits that its slopes need. It is then taken from the median.
_REMOTE_END = 30
# Within this share of the sizes at hand, rounding may put a time on either side of an end.
_ROUNDING = 1e-12
_NO_MASS = 1e-60  # A lower tail with less adds nothing to a mean.


def mean(distribution: Distribution, horizon: Array, given: Array | None = None) -> Array:
    """Return the mean of the smaller of T and the horizon, among those who outlast `given`.

    `horizon` has the shape (rows, points). For the plain mean it is infinite throughout.
    """
    rows = np.zeros((len(horizon), 1))
    start = rows + (distribution.ends[0] if given is None else given)
    two_sided = np.isinf(start).any()
    if given is None and not two_sided and distribution.family.support.lower == -np.inf:
        first, median, third = distribution.quantile(rows + np.array([0.25, 0.5, 0.75])).T
        two_sided = np.any(median - start[:, 0] > _REMOTE_END * (third - first))
    if two_sided:
        start = np.minimum(distribution.quantile(rows + 0.5), horizon.min(axis=1, keepdims=True))
        start = np.where(np.isinf(start), 0, start)
    before = rows if given is None else distribution.cumulative_hazard(start)

    def above(d: Distribution, u: Array, start: Array, before: Array) -> Array:
        return np.minimum(before - _cumulative_hazard(d, start + u), 0)

    def below(d: Distribution, u: Array, start: Array, before: Array) -> Array:
        r = _cumulative_hazard(d, start - u)
        return log1mexp(-np.where(r > _NO_MASS, r, 0))

    if np.isfinite(horizon).all():
        total = np.minimum(start, horizon) + _area(
            above, distribution, horizon - start, start, before
        )
    else:
        reach, depths = _tail(lambda r: distribution.inverse_cumulative_hazard(before + r) - start)
        total = start + _tail_area(above, distribution, reach, depths, start, before)
    if two_sided:
        # The left tail of a hazard that is itself integrated is mere rounding below exp(-138).
        reach, depths = _tail(
            lambda r: start - distribution.inverse_cumulative_hazard(rows + np.exp(-r)), 0.4
        )
        total = total - _tail_area(below, distribution, reach, depths, start, before)
    return total + np.zeros(horizon.shape)


def mean_square(
    distribution: Distribution, centre: Array, before: Array | float, about_mean: bool
) -> Array:
    """The mean square about a centre, or about the mean, past a cumulative hazard `before`.

    About the median, it is the area under each tail along the square of the distance.
    """
    rows = np.zeros((len(centre), 1))
    if distribution.family.support.whole:
        if np.any(before):
            raise FormulaError("the standard deviation of counts takes no given=")
        average, variance = count_moments(distribution, rows.shape)
        return variance + (0 * centre if about_mean else average - centre) ** 2
    before = before + rows
    median = distribution.inverse_cumulative_hazard(before + np.log(2))

    def side(sign: int, power: int) -> Array:
        def log_tail(d: Distribution, u: Array, start: Array, before: Array) -> Array:
            r = np.maximum(_cumulative_hazard(d, start + sign * u ** (1 / power)) - before, 0)
            return -r if sign > 0 else log1mexp(-np.where(r > _NO_MASS, r, 0))

        def distance(r: Array) -> Array:
            t = distribution.inverse_cumulative_hazard(before + (r if sign > 0 else -log1mexp(-r)))
            return np.abs(t - median) ** power

        reach, depths = _tail(distance, 1 if sign > 0 else 0.4)
        return _tail_area(log_tail, distribution, reach, depths, median, before, power=power)

    square = side(1, 2) + side(-1, 2)
    shift = np.where(square < np.inf, side(1, 1) - side(-1, 1), 0)
    away = 0 * centre if about_mean else median + shift - centre
    return np.where(np.isfinite(median), square - shift**2 + away**2, np.inf)


def diverges(distribution: Distribution, rows: int) -> Array:
    """Whether each row's mean is infinite, as a column. This is much cheaper than the mean."""
    ends, depths = _tail(lambda r: distribution.inverse_cumulative_hazard(r + np.zeros((rows, 1))))
    return _endless(np.where(np.isinf(ends), np.inf, ends - ends[:, :1]), depths)


def _cumulative_hazard(distribution: Distribution, t: Array) -> Array:
    """The cumulative hazard, even where rounding has put a time just outside a moving support."""
    found = distribution.cumulative_hazard(t)
    if np.isnan(found).any():
        effect = 0 if distribution.aft is None else distribution.aft
        size = np.abs(t) + np.abs(effect) + sum(map(np.abs, distribution.params.values()))
        for end, value in zip(distribution.ends, (0, np.inf), strict=True):
            found = np.where(np.isnan(found) & (np.abs(t - end) < _ROUNDING * size), value, found)
    return found


def _tail(distance: Callable[[Array], Array], share: float = 1) -> tuple[Array, Array]:
    """How far out a tail falls to exp(-depth), and the depths."""
    reach = distance(share * _DEPTHS)
    return (distance(_SHALLOW), _SHALLOW) if np.isnan(reach).any() else (reach, share * _DEPTHS)


def _tail_area(
    log_tail: Callable[..., Array],
    d: Distribution,
    reach: Array,
    depths: Array,
    start: Array,
    before: Array,
    power: int = 1,
) -> Array:
    """The whole area under a tail that falls to exp(-depth) at each distance in `reach`."""
    endless = _endless(reach, depths)
    area = _area(log_tail, d, np.where(endless, 1, reach), start, before, power)[:, -1:]
    rest = np.nan_to_num(reach[:, -1:] * np.exp(-depths[-1]) / (_power(reach, depths) - 1))
    return np.where(endless, np.inf, area + rest)


def _endless(reach: Array, depths: Array) -> Array:
    return np.isinf(reach[:, -1:]) | (_power(reach, depths) <= 1 + _SLACK)


def _power(reach: Array, depths: Array) -> Array:
    """The a for which the far tail falls like distance**-a."""
    return (depths[-1] - depths[-2]) / np.abs(np.log(reach[:, -1:] / reach[:, -2:-1]))


def _area(
    log_tail: Callable[..., Array],
    d: Distribution,
    reach: Array,
    start: Array,
    before: Array,
    power: int = 1,
) -> Array:
    """Integrate exp(log_tail) over a power of the distances, from 0 to each reach."""
    columns = {**d.columns, "(start)": start, "(before)": before}

    def log_integrand(u: Array, **values: Array) -> Array:
        start, before = values.pop("(start)"), values.pop("(before)")
        return log_tail(d.with_columns(values), u, start, before)

    corners = [np.abs(t - start) ** power for t in (*d.kinks, *d.ends) if np.isfinite(t).all()]
    kinks = [np.where(u > 0, u, np.inf) for u in corners if np.any((u > 0) & (u < reach))]
    return integrate_between(
        log_integrand, (0.0, np.inf), np.maximum(reach, 0), columns, kinks=kinks
    )
