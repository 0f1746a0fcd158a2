"""Newton's method on a batch of maximization problems, with a verdict on each."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from gofreg.numerics import Array
from gofreg.numerics.batched import apply, balanced_spectrum
from gofreg.numerics.tolerances import HUGE, LAST_DIGITS, ROUNDING, SINGULAR, VAST

#: Points and the problems that they belong to, to values, gradients and Hessians.
Objective = Callable[[Array, Array], tuple[Array, Array, Array]]

_LONGEST_STEP = 3.0  # in a coordinate without units
_SPIKE = 1e12  # the growth of a curvature on the way up, past which there is no top
_WINDOW = 12  # iterations between checks for a crawl along a ridge
_FEW_STEPS = 4  # From close to a proper top, Newton's method arrives in fewer.
# A verified maximum wins over any other point that is no more than this higher.
_FOUND_BONUS = 1e-3
_NO_RISE = 1e-7  # A rise in a log-likelihood that is too small to count.
#: A search that keeps moving, yet gains less than this in a window, is on a ridge.
CRAWL = 1e-4
_SHORTEST_STEP = 1e-14  # A share of Newton's step that no longer moves the point.
_LEAST_CURVATURE = 1e-14  # A floor that keeps the step finite along a level direction.
_AT_TOP = 1e-8  # With less left to gain, rounding in the value may hide the rise.
# A standard error of this many times a coordinate's size shows a level objective.
_UNDETERMINED = 1e5
_NEAR_TOP = 1e-2  # The gain that is left within a tenth of a standard error of the top.


@dataclass(frozen=True)
class Optimum:
    """Where each search ended.

    `found` is true at a verified maximum, and also where the objective levels off while
    the coordinates marked in `runaway` head for infinity. There `runaway` has their signs.
    """

    point: Array
    value: Array
    curvature: Array
    found: Array
    runaway: Array

    def take(self, index: Array) -> "Optimum":
        return Optimum(*(getattr(self, field.name)[index] for field in fields(self)))

    def improved(self, index: Array, other: "Optimum", handicap: float = 0.0) -> "Optimum":
        """Take the other's results for the problems in `index` where they are better."""
        better = other.merit + handicap > self.merit[index]
        # A search that began far out along a level ridge can't tell which way the ridge leads.
        known, here = self.runaway[index], self.point[index]
        stayed = (known * other.runaway != 0) & (np.abs(other.point - here) < np.abs(here) / 2)
        other = replace(other, runaway=np.where(stayed, known, other.runaway))
        return self.replaced(index[better], other.take(better))

    def replaced(self, index: Array, other: "Optimum") -> "Optimum":
        """Take the other's results for the problems in `index`."""
        merged = self.take(np.arange(len(self.value)))
        for field in fields(self):
            getattr(merged, field.name)[index] = getattr(other, field.name)
        return merged

    @property
    def merit(self) -> Array:
        """The value, with near ties going to verified and then to interior maxima."""
        bonus = _FOUND_BONUS * self.found + _NO_RISE * (self.found & ~self.runaway.any(axis=1))
        return np.where(np.isnan(self.value), -np.inf, np.clip(self.value + bonus, -HUGE, HUGE))


def maximize(
    objective: Objective,
    start: Array,
    unitless: Array,
    tolerance: float,
    crawl: float = CRAWL,
    iterations: int = 400,
    hopeless: Callable[[Array, Array], Array] | None = None,
    siblings: int = 1,
    close: float = 0.0,
) -> Optimum:
    """Climb from each row of `start` until less than `tolerance` is left to gain.

    The objective should have the scale of a log-likelihood. `unitless` marks coordinates,
    such as logarithms, in which a step of 1 is sizeable; the others may have any unit. A search
    that keeps moving while it gains less than `crawl` is on a ridge that leads to infinity.

    `hopeless(points, problems)` marks points that are no answer, however high. A search that
    lingers or ends at one gets the value minus infinity, and so does one that climbs a spike.
    Each run of `siblings` problems is one problem, whose searches stop once they trail another.
    A search whose last few steps have gained less than `close` counts as having reached a limit.
    """
    point = np.array(start, dtype=float)
    value, gradient, hessian = objective(point, np.arange(len(point)))
    value = np.where(_finite(value, gradient, hessian), value, np.nan)
    reach = np.minimum(np.abs(np.diagonal(hessian, axis1=1, axis2=2)) ** -0.5, VAST)
    curvatures, axes = balanced_spectrum(-hessian)
    step, gain, concave = direction(gradient, (curvatures, axes), unitless)
    length, stopped = np.ones(len(point)), np.isnan(value)
    pace, may_hurry = np.ones(point.shape), np.ones(len(point), dtype=bool)
    drifting = np.zeros(point.shape, dtype=bool)
    earlier_value, earlier_point = value.copy(), point.copy()
    trail = np.full((len(point), _FEW_STEPS), -np.inf)

    def sizes() -> Array:
        return np.where(unitless, 1.0, np.fmax(np.abs(point), reach))

    for iteration in range(1, iterations + 1):
        live = ((gain > tolerance) & (length > _SHORTEST_STEP) & ~stopped).nonzero()[0]
        if not live.size:
            break
        taken, before = (length[:, None] * pace * step)[live], value[live]
        trial = point[live] + taken
        new = objective(trial, live)
        # Close to the top, rounding in the value hides a gain that the gradient still sees.
        noise = LAST_DIGITS * np.abs(before) + ROUNDING * (concave & (gain < _AT_TOP))[live]
        promised = np.abs((taken * gradient[live]).sum(axis=1))
        rose = _finite(*new) & (new[0] >= before + 0.1 * promised - noise)
        if (moved := live[rose]).size < live.size:
            fell = live[~rose]
            stumbled = (pace[fell] > 1).any(axis=1)
            length[fell[~stumbled]] /= 4
            may_hurry[fell[stumbled]], pace[fell] = False, 1.0
            taken, trial, new = taken[rose], trial[rose], (new[0][rose], new[1][rose], new[2][rose])
        if moved.size:
            if close:
                trail[moved] = np.column_stack([trail[moved, 1:], value[moved]])
            point[moved], length[moved] = trial, np.minimum(3 * length[moved], 1)
            value[moved], gradient[moved], hessian[moved] = new
            curvatures[moved], axes[moved] = bends = balanced_spectrum(-new[2])
            step[moved], gain[moved], concave[moved] = ahead = direction(new[1], bends, unitless)
            # Towards a bound the objective is c - exp(-x), on which each step is 1 for ever.
            steady = (np.abs(np.abs(ahead[0]) - 1) < 0.1) & (ahead[0] * taken > 0.8)
            pace[moved] = np.where(steady & unitless & may_hurry[moved, None], _LONGEST_STEP, 1.0)
        if close:
            slow = moved[(value[moved] - trail[moved, 0] < close) & (gain[moved] > tolerance)]
            stride = np.abs(step[slow]) / sizes()[slow]
            drifting[slow], stopped[slow] = stride >= stride.max(axis=1, keepdims=True) / 2, True
        if siblings > 1:
            stopped |= _trailing(
                point, value, step, hessian, np.where(concave, gain, np.inf), siblings
            )
        if iteration % _WINDOW == 0:
            risen, going = value - earlier_value, (gain > _NO_RISE) & (iteration > _WINDOW)
            live = live[~drifting[live].any(axis=1)]
            far = np.abs(point - earlier_point) > 0.02 * sizes()
            drifting[live] = (far & (going & (risen < crawl))[:, None])[live]
            stopped[live] = (drifting.any(axis=1) | (risen < _NO_RISE))[live]
            if hopeless is not None:
                stopped[live] |= hopeless(point[live], live)
            earlier_value, earlier_point = value.copy(), point.copy()

    # Where the objective levels off, the standard error is vast and the steps stay long.
    variance, size = apply(axes**2, 1 / np.maximum(np.abs(curvatures), SINGULAR)), sizes()
    error, settled = np.sqrt(variance) / size, gain <= tolerance
    flat = (error > _UNDETERMINED) | ((error > 10) & (np.abs(step) > 0.02 * size))
    loose = drifting | (flat & (gain < _NEAR_TOP)[:, None])
    interior = concave & (gain < max(_NO_RISE, tolerance)) & ~loose.any(axis=1)
    # The last step is too short to need checking, and doubles the correct digits.
    polish = interior & settled
    point[polish] += step[polish]
    value[polish] += gain[polish] / 2
    found = (interior | loose.any(axis=1)) & ~np.isnan(value)
    if hopeless is not None:
        sharpened = np.abs(np.diagonal(hessian, axis1=1, axis2=2)) * reach**2 > _SPIKE
        improper = hopeless(point, np.arange(len(point))) | (~found & sharpened.any(axis=1))
        improper &= ~np.isnan(value)
        value[improper], found[improper], loose[improper] = -np.inf, False, False
    return Optimum(point, value, -hessian, found, np.where(point >= start, 1, -1) * loose)


def _trailing(
    point: Array, value: Array, step: Array, hessian: Array, gain: Array, siblings: int
) -> Array:
    """Mark the searches whose step halves their distance from a top that a sibling has reached."""
    heights = np.nan_to_num(value, nan=-np.inf).reshape(-1, siblings)
    leader = np.repeat(heights.argmax(axis=1) + siblings * np.arange(len(heights)), siblings)
    apart = point - point[leader]
    now, then = (-np.sum(x * apply(hessian, x), axis=1) for x in (apart, apart + step))
    return (gain[leader] < _NEAR_TOP) & np.isfinite(gain) & (then < now / 4)


def _finite(value: Array, gradient: Array, hessian: Array) -> Array:
    return np.isfinite(value + gradient.sum(axis=1) + hessian.sum(axis=(1, 2)))


def direction(
    gradient: Array, bends: tuple[Array, Array], unitless: Array
) -> tuple[Array, Array, Array]:
    """Return Newton's step turned uphill, its squared length in standard errors, and concavity.

    `bends` is the `balanced_spectrum` of the negative Hessian.
    """
    curvatures, axes = bends
    slopes = (gradient[:, None] @ axes)[:, 0]
    step = apply(axes, slopes / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    gain = (step * gradient).sum(axis=1)
    longest = (np.abs(step) * unitless).max(axis=1, keepdims=True, initial=_LONGEST_STEP)
    return step * (_LONGEST_STEP / longest), gain, np.asarray((curvatures > 0).all(axis=1))
