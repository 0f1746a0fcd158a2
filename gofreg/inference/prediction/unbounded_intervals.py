"""Intervals where the delta method fails: near a plateau, and where a tail is in doubt.

Each `mend_` function takes and returns `ends`, the working values of the estimate and its lower
and upper bound, of shape (3, rows, points). Wald's bounds stand unless the data allow an infinite
value, or they contradict those of another quantile or another horizon.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gofreg.core import Distribution
from gofreg.inference.prediction import means
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array

Subjects = Rows | Average

# A curve that never falls to exp(-30) has a plateau.
_PLATEAU = 30.0
# Where the delta method's end and the band's differ by more than this share of the former's
# distance from the estimate, the quantile is too near the plateau to be linear in the parameters.
_DISAGREEMENT = 0.5
# The band is scanned at these multiples of the data's scale, and each crossing is then narrowed.
_SCAN, _SECTIONS, _ROUNDS = 2.0 ** np.arange(-40, 61), np.linspace(0, 1, 12), 3
_FOLLOW_UPS = np.array([0.5, 1, 1.5, 2.5, 5, 20])
# Bounds are compared with those at these probabilities. A mean's are compared with those of the
# means restricted to these quantiles, and to these multiples of the follow-up.
_LADDER = np.array([0.001, 0.01, 0.05, *np.arange(1, 10) / 10, 0.95, 0.99])
_HORIZONS = 2.0 ** np.arange(-1, 15)
# Bounds nearer to the estimate than this share of the data's standard deviation, on the working
# scale, are as good as linear. They aren't compared, which spares large fits the time.
# Means, which are costlier and smoother, cross by 1% only with margins of about 0.3.
_NARROW, _NARROW_MEAN = 0.05, 0.2
# Even an exponential's mean and restricted mean have Wald bounds that cross slightly, by 0.4% with
# 40 events. Those that cross by less than this share are left as the textbooks give them.
SLIGHT = 0.01


def standard_errors(gradient: Array, covariance: Array) -> Array:
    """A gradient that overflows gives an infinite error, and an unknown covariance NaN."""
    errors = np.sqrt(np.abs(np.sum((gradient @ covariance) * gradient, axis=-1)))
    return np.where(np.isfinite(gradient).all(axis=-1), errors, np.inf)


def wald(subjects: Subjects, quantity: Quantity, z: float) -> Array:
    """The delta method's ends."""
    centre, gradient = subjects.linear(quantity)
    margin = z * standard_errors(gradient, subjects.covariance)
    return np.where(np.isinf(centre), centre, [centre, centre - margin, centre + margin])


def _wide(subjects: Subjects, ends: Array, narrow: float) -> Array:
    """Which intervals are wide enough to contradict others."""
    values = subjects.estimate.model.family.support.to_working(subjects.estimate.sample.values)
    return ~(ends[2] - ends[0] <= narrow * np.std(values[np.isfinite(values)]))


def may_level_off(subjects: Subjects, z: float) -> Array:
    """A column that says whose curve has a plateau at some edge of the confidence region."""
    few = subjects.few if isinstance(subjects, Average) else subjects
    depth = np.full((few.count, 1), _PLATEAU)
    flat = sum(np.isinf(d.inverse_cumulative_hazard(depth)) * 1.0 for d in _tails(few, z))
    return few.pooled(flat + 0 * depth) > 0


def mend_quantiles(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Make the bounds rise with p, and near a plateau read them off the survival curve's band.

    That interval holds the times at which the band includes 1 - p. If the band's upper edge never
    falls that far, it has no upper end. A curve that merely flattens shows itself by a lower bound
    that falls as p rises.
    """
    plateau = may_level_off(subjects, z)
    open_to_doubt = plateau | _wide(subjects, ends, _NARROW)
    if not open_to_doubt.any():
        return ends
    # Each point is compared with the ladder alone, so that no other point can change its bounds.
    points, asked = np.append(quantity.points, _LADDER), slice(quantity.points.size)
    ladder, rung = replace(quantity, points=points), np.arange(len(points)) >= quantity.points.size
    earlier, later = (
        np.eye(len(points), dtype=bool) | (rung & x(points, points[:, None]))
        for x in (np.less, np.greater)
    )

    def most_before(values: Array) -> Array:
        return np.fmax.reduce(np.where(earlier, values[:, None], np.nan), axis=-1)

    found = wald(subjects, ladder, z)
    centre, lower, upper = found
    fallen = np.where(lower < most_before(lower), centre, np.nan)[:, None]
    fallen = np.where(earlier | later, fallen, np.nan)
    doubtful = np.any((lower[..., None] <= fallen) & (fallen <= upper[..., None]), axis=-1)
    doubtful |= plateau | (centre == np.inf)
    if np.any(doubtful[:, asked] & open_to_doubt):
        band = crossings(subjects, ladder, centre, z)
        agree = np.abs(band - found[1:]) < _DISAGREEMENT * np.abs(found[1:] - centre)
        keep = ~doubtful | (agree.all(axis=0) & np.isfinite(found).all(axis=0))
        lower, upper = np.where(
            keep, found[1:], [np.fmin(band[0], centre), np.fmax(band[1], centre)]
        )
    # An earlier quantile's lower bound holds for this one too, as does a later one's upper bound.
    lower, upper = (
        most_before(lower),
        np.fmin.reduce(np.where(later, upper[:, None], np.nan), axis=-1),
    )
    mended = [ends[0], np.fmin(lower[:, asked], ends[0]), np.fmax(upper[:, asked], ends[0])]
    return np.where(open_to_doubt, mended, ends)


def crossings(subjects: Subjects, quantity: Quantity, centre: Array, z: float) -> Array:
    """The working times at which each edge of the band crosses the level."""
    support, values = subjects.estimate.model.family.support, subjects.estimate.sample.values
    level = np.log(-np.log1p(-quantity.points))

    def band(working: Array) -> Array:
        at = Quantity("cumulative_hazard", support.to_natural(working), quantity.given)
        value, gradient = subjects.linear(at)
        margin = z * standard_errors(gradient, subjects.covariance)
        return np.array([value + margin, value - margin])

    if support.lower == -np.inf:
        grid = np.median(values) + np.ptp(values) * np.concatenate([-_SCAN[:30:-1], _SCAN[30:]])
    else:
        grid = np.log(_SCAN) + (
            np.log(np.max(values) - support.lower) if support.upper == np.inf else 0
        )
    early, late = band(grid)[:, :, None, :]  # (rows, 1, grid) each
    # Far from the data a band may flare, so take the crossings nearest to the estimate.
    unreached = (early < level[:, None]) & (grid < centre[..., None])
    passed = (late >= level[:, None]) & (grid > centre[..., None])
    places = np.arange(len(grid))
    before = np.array([np.where(unreached, places, -1), np.where(passed, places, len(grid)) - 1])
    before = np.array([before[0].max(axis=-1), before[1].min(axis=-1)])
    low, high = grid[np.maximum(before, 0)], grid[np.minimum(before + 1, len(grid) - 1)]
    for _ in range(_ROUNDS):  # Each call of the band looks at several times in each bracket.
        inside = low[..., None] + (high - low)[..., None] * _SECTIONS
        both = band(inside.swapaxes(0, 1).reshape(len(centre), -1))
        both = both.reshape(2, len(centre), 2, -1, len(_SECTIONS))
        excess = np.array([both[0, :, 0], both[1, :, 1]]) - level[:, None]
        last = np.clip(np.sum(excess < 0, axis=-1, keepdims=True) - 1, 0, len(_SECTIONS) - 2)
        low, high, short, over = (
            np.take_along_axis(x, last + i, -1)[..., 0] for x in (inside, excess) for i in (0, 1)
        )
    found = low + (high - low) * np.clip(np.nan_to_num(short / (short - over), nan=0.5), 0, 1)
    return np.select([before < 0, before == len(grid) - 1], [-np.inf, np.inf], found)


def mend_plateaus(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Bound the cumulative hazard at infinity, where the data leave open whether all fail.

    It then has no upper end, and its lower end is its least at the edges of the confidence region.
    """
    limits = [*_at_edges(subjects, quantity, z), *_at_edges(subjects, quantity, -z)]
    totals = np.log(-np.log([subjects.pooled(np.exp(-limit)) for limit in limits]))
    doubtful = np.any(totals == np.inf, axis=0) | (ends[0] == np.inf)
    lower = np.fmin(np.fmin.reduce(totals), ends[0])
    return np.where(doubtful, [ends[0], lower, np.full(lower.shape, np.inf)], ends)


def mend_means(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Open the upper end if the data allow an infinite mean, and respect the restricted means.

    A mean that may be infinite is far from linear, so its lower end is its least value at the
    edges of the confidence region. A lower end that falls short of a restricted mean's is raised
    to that, unless that least value bears it out, as it does an exponential's.
    """
    count, support = subjects.count, subjects.estimate.model.family.support
    endless = sum(means.diverges(d, count) * 1.0 for d in _tails(subjects, z)) + np.zeros(
        (count, 1)
    )
    doubtful = (subjects.pooled(endless) > 0) | (ends[0] == np.inf)
    wide, (centre, lower, upper) = _wide(subjects, ends, _NARROW_MEAN) | doubtful, ends
    if not wide.any():
        return ends
    values = [] if subjects.all_die else [*map(subjects.pooled, _at_edges(subjects, quantity, z))]
    least = support.to_working(np.fmin.reduce(values, initial=np.nan))
    if np.all(least == np.inf):
        return ends
    shorter = np.where(wide, _shorter(subjects, quantity, z), ends[1:])
    floor, upper = _unless_slight(subjects, np.fmax(shorter, ends[1:]), ends[1:])
    raised = np.where(_unless_slight(subjects, least, lower) == lower, lower, floor)
    lower = np.fmin(np.where(doubtful, np.fmax(least, shorter[0]), raised), centre)
    return np.array([centre, lower, np.where(doubtful, np.inf, upper)])


def mend_spreads(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Take in the standard deviations at the edges of the confidence region.

    Where one is infinite the delta method is no guide, and the least of them is the lower end.
    """
    if len(ends[0]) != subjects.count:  # A population's spread is no average of its rows'.
        return ends
    values = np.log(_at_edges(subjects, quantity, z))
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    lower = np.where(most == np.inf, np.fmin(least, ends[0]), np.fmin(least, ends[1]))
    return np.array([ends[0], lower, np.fmax(most, ends[2])])


def mend_restricted_means(subjects: Subjects, quantity: Quantity, ends: Array, z: float) -> Array:
    """Make the bounds rise with the horizon, and stay under those of the plain mean."""
    wide = _wide(subjects, ends, _NARROW_MEAN)
    if not wide.any():
        return ends
    mean = Quantity("mean", np.array([np.inf]), quantity.given)
    whole = mend_means(subjects, mean, wald(subjects, mean, z), z)[1:]
    ordered = np.fmin(np.fmax(_shorter(subjects, quantity, z), ends[1:]), whole)
    lower, upper = np.where(wide, _unless_slight(subjects, ordered, ends[1:]), ends[1:])
    return np.array([ends[0], np.fmin(lower, ends[0]), np.fmax(upper, ends[0])])


def _shorter(subjects: Subjects, quantity: Quantity, z: float) -> Array:
    """The highest lower and upper bound among the means restricted to each horizon or less."""
    support = subjects.estimate.model.family.support
    last = subjects.estimate.sample.values.max()
    quantiles = support.to_natural(
        subjects.linear(Quantity("quantile", _LADDER, quantity.given))[0]
    )
    others = np.append(_HORIZONS * last, quantity.points) + np.zeros((len(quantiles), 1))
    horizons = np.hstack([quantiles, others])
    horizons = np.where(support.contains(horizons), horizons, last)
    found = wald(subjects, Quantity("restricted_mean", horizons, quantity.given), z)[1:]
    found = np.minimum(found, support.to_working(horizons))
    within = horizons[:, None] <= quantity.points[:, None]
    within[..., -quantity.points.size :] &= np.eye(quantity.points.size, dtype=bool)
    return np.fmax.reduce(np.where(within, found[:, :, None], -np.inf), axis=-1)


def _unless_slight(subjects: Subjects, mended: Array, bounds: Array) -> Array:
    natural = subjects.estimate.model.family.support.to_natural
    return np.where(np.isclose(natural(mended), natural(bounds), SLIGHT, 0), bounds, mended)


def _tails(subjects: Subjects, z: float) -> Iterable[Distribution]:
    """The edges of the confidence region at which a tail may never end."""
    return () if subjects.all_die else subjects.edges(z)


def _at_edges(subjects: Subjects, quantity: Quantity, z: float) -> Array:
    """A quantity at the edges of the confidence region with light tails, or heavy for z < 0."""
    times = _FOLLOW_UPS * subjects.estimate.sample.values.max()
    _, gradients = subjects.linear(Quantity("cumulative_hazard", times, quantity.given))
    return subjects.at_edges(quantity, gradients.swapaxes(0, 1), z)
