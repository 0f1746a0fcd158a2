"""Telling a likelihood that levels off from one that rises for ever, where a search has stalled.

Some limits are approached as slowly as a power of a parameter, along a ridge that narrows until
Newton's method can't follow it. The profile of one coordinate still can. On rungs that each double
that coordinate, the gains shrink towards a limit, and stay the same up an endless slope.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gofreg.engine.fitting.ascent import climb
from gofreg.engine.fitting.effort import THOROUGH
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.improper_maxima import STALLED, flaws
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.ridges import loosest, profiles
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import balanced_spectrum
from gofreg.numerics.newton import Optimum, direction

# The slowest approach, as one over a parameter, halves the gain at each rung.
_SHRINKS = 0.7
# A rung that gains less has reached the limit, and one that loses more has passed a top.
_REACHED = 1e-4
# Where a float's range ends the ladder, the last gain bounds what is left. With more than this,
# the point would lie outside the limit's 95% likelihood interval, and couldn't stand for it.
_MOST_LEFT = 1.92
# A coordinate that runs away with the held one changes by this share of its size at each rung.
_KEEPS_PACE = 0.15
_VISIBLE = 5e-3  # A log-likelihood is printed to three places, and AIC to two.
_VAST = 200  # So large a logarithm moves in proportion, and a rung of log 2 would show nothing.
_FAR_OUT, _LEAST_FALL = 8.0, 0.2
_RUNGS, _ITERATIONS = 12, 150


def levelled(model: Model, sample: Sample, optimum: Optimum) -> Optimum:
    """Follow one sample's unfinished search to its limit, or name all that runs off to one."""
    if not np.isfinite(optimum.value[0]):
        return optimum
    likelihood = Likelihood(model, sample)
    if optimum.found[0] and not optimum.runaway.any():
        limits = (_limit(likelihood, optimum, held) for held in _not_curved(likelihood, optimum))
        return next((limit for limit in limits if limit and limit.runaway.any()), optimum)
    level = _left_to_gain(likelihood, optimum) < _REACHED
    at_top = bool(optimum.found[0]) and level
    for held in loosest(model, optimum, at_top):
        vast = model.unitless[held] and abs(optimum.point[0, held]) > _VAST
        if vast or (limit := _limit(likelihood, optimum, held)) is None:
            continue
        if any(holds[0] for holds in flaws(model, sample, limit.point, STALLED).values()):
            break
        return replace(limit, runaway=np.where(limit.runaway, limit.runaway, optimum.runaway))
    return _top_passed(likelihood, optimum) if level and not at_top else optimum


def _not_curved(likelihood: Likelihood, top: Optimum) -> list[int]:
    """The logarithms along which the values don't fall as the curvature says.

    Far out, rounding in the derivatives can make a top of a level ridge.
    """
    model, point = likelihood.model, top.point[0]
    far = [j for j in range(len(model.free)) if model.unitless[j] and abs(point[j]) > _FAR_OUT]
    if not far:
        return []
    steps = np.eye(len(point))[far] * np.abs(np.diag(top.curvature[0])) ** -0.5
    values = likelihood.values(
        np.vstack([point - steps, point + steps]), np.zeros(2 * len(far), int)
    )
    falls = 2 * top.value[0] - values.reshape(2, -1).sum(axis=0)  # They should be 1.
    return [j for j, fall in zip(far, falls, strict=True) if fall < _LEAST_FALL]


def _top_passed(likelihood: Likelihood, end: Optimum) -> Optimum:
    """A search that began on the level may lie beyond a slight top, which a rung back shows."""
    for held in loosest(likelihood.model, end, at_top=False):
        for sign in (-1, 1) if likelihood.model.unitless[held] else (-1,):
            if _gain(end, back := _rung(likelihood, held, end, sign)) > _REACHED:
                top = climb(likelihood.model, likelihood.sample, back.point[:, None], THOROUGH)
                if top.found[0]:
                    return top
    return end


def stopped_short(estimate: Estimate) -> bool:
    """Whether an estimate at a bound was still gaining visibly, and so lies below its limit."""
    model, end = estimate.model, estimate.optimum
    likelihood = Likelihood(model, estimate.sample)
    if not _left_to_gain(likelihood, end) > _REACHED:
        return False
    outward = np.where(model.unitless, end.runaway[0], 1)
    rungs = (_rung(likelihood, int(j), end, -outward[j]) for j in np.flatnonzero(end.runaway[0]))
    return any(back.found[0] and _gain(back, end) > _VISIBLE for back in rungs)


def _left_to_gain(likelihood: Likelihood, end: Optimum) -> float:
    """Twice what a step of Newton's promises."""
    _, gradient, hessian = likelihood.derivatives(end.point, np.zeros(1, dtype=int))
    return float(direction(gradient, balanced_spectrum(-hessian), likelihood.model.unitless)[1][0])


def _rung(
    likelihood: Likelihood, held: int, start: Optimum, sign: int, before: Optimum | None = None
) -> Optimum:
    """Double or halve the held coordinate, and maximize over the others."""
    here, unitless = start.point[0], likelihood.model.unitless
    points = np.array(
        [here] if before is None else [here, _onward(before.point[0], here, unitless)]
    )
    points[:, held] = here[held] + sign * np.log(2) if unitless[held] else here[held] * 2.0**sign
    found = profiles(likelihood, points, np.full(len(points), held), _ITERATIONS)
    return found.take(np.nan_to_num(found.value, nan=-np.inf).argmax(axis=0, keepdims=True))


def _limit(likelihood: Likelihood, end: Optimum, held: int) -> Optimum | None:
    """Return the limit that the profile of one coordinate levels off to, if it does."""
    unitless, rung = likelihood.model.unitless, partial(_rung, likelihood, held)
    # A coordinate with a unit runs away from 0. A logarithm may run either way.
    for sign in (1, -1) if unitless[held] else (1,):
        back = rung(end, -sign)
        if not -_REACHED < _gain(back, end) < _MOST_LEFT:
            continue
        ladder = [rung(back, -sign, end), back, end]
        while len(ladder) < _RUNGS:
            higher = rung(ladder[-1], sign, ladder[-2])
            if not (gain := _gain(ladder[-1], higher)) > _REACHED:
                break
            ladder.append(higher)
        if gain < -_REACHED and higher.found[0]:
            continue  # A top has been passed. Any other fall is a search that ran out of digits.
        earlier, last = _gain(*ladder[-3:-1]), _gain(*ladder[-2:])
        if earlier > -_REACHED and last < min(max(_SHRINKS * earlier, _REACHED), _MOST_LEFT):
            top = ladder[-1]
            runaway = _heading(np.array([each.point[0] for each in ladder[-3:]]), unitless)
            curvature = -likelihood.derivatives(top.point, np.zeros(1, dtype=int))[2]
            return Optimum(top.point, top.value, curvature, np.ones(1, dtype=bool), runaway[None])
    return None


def _gain(lower: Optimum, upper: Optimum) -> float:
    return float(upper.value[0] - lower.value[0])


def _onward(before: Array, here: Array, unitless: Array) -> Array:
    """Repeat a move: by its ratio in a coordinate that has a unit and has kept its sign."""
    return np.where(~unitless & (before * here > 0), here * here / before, 2 * here - before)


def _heading(points: Array, unitless: Array) -> Array:
    """The sign of each coordinate whose moves between three points don't die away."""
    early, late = np.diff(points, axis=0)
    far = np.abs(late) > _KEEPS_PACE * np.where(unitless, 1, np.abs(points[-1]))
    steady = (early * late > 0) & (np.abs(late) > _SHRINKS * np.abs(early))
    return np.sign(late).astype(int) * (far & steady)
