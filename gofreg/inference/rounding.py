"""Rounding that the formula doesn't declare: its direction, and whether it moves an estimate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import softmax, xlogy

from gofreg.builtin import calibration
from gofreg.core import Estimate, Sample
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.fitting.effort import ROUGH
from gofreg.engine.fitting.likelihood import Likelihood, log_likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood, near
from gofreg.engine.model.recorded_intervals import RAISING, Reading, on_grid
from gofreg.engine.model.recording import Recording
from gofreg.engine.model.sample import OUTCOMES
from gofreg.engine.nonparametric.follow_up import FollowUp
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.numerics.batched import apply, inverse

# A direction whose log-likelihood is within this of the best can't be ruled out.
_PLAUSIBLE = 3.0
_TIED = 0.5  # Within this, as for a family that can shift, the middle direction errs least.
# An estimate whose `_rough_move` is less isn't fitted again. On the studies of tests/data/field,
# the true move was at most 1.45 times that.
_FELT = 0.4
# With this share of events at one unit and none at 0, rounding up counts fully, whatever the model.
_COARSE = 0.08
_ON_TIES = 10.0  # in log-likelihood, which a smooth density has much the same on intervals

_Refit = Callable[[Estimate, Sample], Estimate]


@dataclass(frozen=True)
class Rounding:
    """An estimate whose times lie on a grid. Its tests and checks share the fits that allow for it.

    Without `refits`, its parameters are taken as given.
    """

    recording: Recording
    problem: Problem
    estimate: Estimate
    refits: bool = True

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate, refits: bool = True) -> "Rounding | None":
        if problem.formula.response.rounding or problem.model.family.support.whole:
            return None
        sample = problem.observations.recorded or problem.sample
        floor = problem.model.family.support.lower
        recording = Recording.of(
            sample, 0.0 if floor == 0 and sample.values.min() >= 0 else -np.inf
        )
        return cls(recording, problem, estimate, refits) if recording else None

    @cached_property
    def fits(self) -> dict[Reading, Estimate]:
        """The fits of the likeliest direction, and then of those that can't be ruled out."""
        return {reading: self._every_fit[reading] for reading in plausible([self])}

    @cached_property
    def merits(self) -> dict[Reading, float]:
        return {reading: self._merit(reading, fit) for reading, fit in self._every_fit.items()}

    def matters(
        self, pvalue: float, cells: float | None = None, bounds: Array | None = None
    ) -> bool:
        """Whether a test must allow for the rounding, given the limit's p-value and its cells.

        `cells` is their number over that of the groups, and `bounds` any that the user fixed.
        Coarse rounding always counts, and slight rounding where it could tip the verdict.
        """
        grid = self.recording
        # Ties add this share to the variance of a count.
        noise = grid.tie**2 / 6 / grid.events * (cells or grid.events**0.4)
        if bounds is not None and self.lie_midway(bounds):
            noise = 0
        large = grid.tie > calibration.LARGE_TIE
        coarse_ties = calibration.COARSE_LARGE_TIES if large else calibration.COARSE_SMALL_TIES
        coarse_early, slight_early = (
            max(least, grid.events / divisor)
            for least, divisor in (calibration.COARSE_EARLY, calibration.SLIGHT_EARLY)
        )
        coarse = noise > coarse_ties or grid.early**2 > coarse_early
        slight = noise > calibration.SLIGHT_TIES or grid.early**2 >= slight_early
        low, high = calibration.TIPPABLE
        return coarse or (slight and not (pvalue < low or pvalue > high))

    def lie_midway(self, bounds: Array) -> bool:
        """Whether no tie can be moved across any of these boundaries."""
        grid = self.recording
        return bool(on_grid(bounds - grid.offset - grid.unit / 2, grid.unit).all())

    def move(self, errors: Array, loglik: float) -> float:
        """How far rounding moves an estimate with this log-likelihood, in these standard errors.

        It is the root mean square over the directions, each of which counts by its likelihood.
        A fit that has gained much by settling on ties is moved without bound.
        """
        loose = self.estimate.optimum.runaway[0] != 0
        if not len(errors) or (
            not self.matters(1.0) if loose.any() else self._rough_move(errors) < _FELT
        ):
            return 0.0
        fits = {x: fit for x, fit in self.fits.items() if np.isfinite(fit.optimum.value[0])}
        if not fits:
            return 0.0
        if loglik > max(fit.optimum.value[0] for fit in fits.values()) + _ON_TIES:
            return np.inf
        moves = [
            np.where(loose | (fit.optimum.runaway != 0), 0, fit.theta - self.estimate.theta)[0]
            for fit in fits.values()
        ]
        squares = np.square(moves / errors)
        model = self.estimate.model
        if np.count_nonzero((loose | (model.unitless & (errors > 1)))[: len(model.free)]) > 1:
            # Parameters on one ridge still fix a combination, whose move shows only in the gain.
            gains = [
                fit.optimum.value - log_likelihood(replace(self.estimate, sample=fit.sample))
                for fit in fits.values()
            ]
            squares = np.hstack([squares, 2 * np.array(gains)])
        weights = softmax([self.merits[reading] + RAISING * reading.raised for reading in fits])
        if self.recording.first > _COARSE * self.recording.events:
            weights[0] = 1
        return float(np.sqrt(np.nanmax(weights @ squares, initial=0)))

    def _rough_move(self, errors: Array) -> float:
        """The same by one Newton step, were every time half a unit earlier, or later."""
        estimate, sample = self.estimate, self.estimate.sample
        if estimate.model.accumulates or sample.lower is not None:
            return np.inf
        half = self.recording.unit / 2
        # On the logarithmic scale, the first unit's times centre on 1 / e of it.
        least = sample.values * np.exp(-1) if self.recording.least > -np.inf else -np.inf
        moved = np.maximum(sample.values - half, least), sample.values + half
        both = Sample.stacked([replace(sample, values=values) for values in moved])
        likelihood = Likelihood(estimate.model, both)
        slopes = likelihood.gradients(estimate.theta.repeat(2, axis=0), np.arange(2))[1]
        return float(np.abs(apply(inverse(estimate.optimum.curvature), slopes) / errors).max())

    def _merit(self, reading: Reading, fit: Estimate) -> float:
        """The log-likelihood of all that was recorded, by which directions can be compared.

        Exact times of censoring count, since a direction moves events past them. Rounding up puts
        any stand-in for 0 in one interval with the next value, so it must also tell those apart.
        """
        grid, sample = self.recording, self.problem.observations.as_recorded.sample
        merit, censored = fit.optimum.merit[0], sample.values[sample.event == 0]
        if not on_grid(censored[censored > grid.least] - grid.offset, grid.unit).all():
            merit += FollowUp.of(fit.sample).log_likelihood[0]
        first = np.equal(*sample.ends) & (sample.values < 1.25 * grid.unit)
        if reading.direction == "up" and 0 <= grid.least < grid.unit and first.any():
            counts = np.bincount(sample.values[first] > grid.least, sample.weights[first])
            merit += xlogy(counts, counts / counts.sum()).sum()
        return float(merit)

    @cached_property
    def _every_fit(self) -> dict[Reading, Estimate]:
        return _fitted(self.problem, self.estimate, self.recording.readings, self.refits and near)

    @property
    def is_to_nearest_by_custom(self) -> bool:
        """Whether the data can say next to nothing of a direction, and custom has the nearest.

        So it is with measurements that lie far from 0, and with times that are differences of
        rounded dates, as they are if the limits of truncation lie on their grid.
        """
        limits = self.problem.sample.rtrunc
        if limits is not None and on_grid(limits[np.isfinite(limits)], self.recording.unit).all():
            return True
        return self.problem.formula.response.is_measurement and not self.recording.early


def plausible(roundings: Sequence[Rounding]) -> tuple[Reading, ...]:
    """The readings that these independent likelihoods leave open, the likeliest first."""
    first = roundings[0]
    merits = {
        reading: sum(each.merits.get(reading, -np.inf) for each in roundings)
        for reading in first.merits
    }
    uncharged = {x: merit + RAISING * len(roundings) * x.raised for x, merit in merits.items()}
    least, best = max(merits.values()) - _PLAUSIBLE, dict[str, Reading]()
    for reading in sorted(merits, key=merits.__getitem__, reverse=True):
        if uncharged[reading] >= least:
            best.setdefault(reading.direction, reading)
    if "nearest" in best and first.is_to_nearest_by_custom:
        return (best["nearest"],)
    if "nearest" in best and merits[best["nearest"]] > max(merits.values()) - _TIED:
        best = {"nearest": best["nearest"]} | best
    up = next((reading for reading in merits if reading.direction == "up"), None)
    if up and first.recording.first and merits[up] > -np.inf:
        # A model that misfits early on may favour any direction, but the want of zeros needs none.
        best = {"up": up} | best
    return tuple(best.values())


def rivals(problem: Problem, estimate: Estimate, refits: bool = True) -> Iterator[Estimate]:
    """For a fit to intervals, yield that of each other direction which the data leave open."""
    if others := problem.observations.readings[1:]:
        fits = _fitted(problem, estimate, others, refits and _in_full).values()
        yield from (fit for fit in fits if fit.optimum.found[0])


def _in_full(estimate: Estimate, batch: Sample) -> Estimate:
    return maximum_likelihood(estimate.model, batch, estimate.theta, ROUGH)


def _fitted(
    problem: Problem,
    estimate: Estimate,
    readings: Sequence[Reading],
    refit: _Refit | Literal[False],
) -> dict[Reading, Estimate]:
    """Fit an estimate's model to the intervals of each reading that is possible, all at once."""
    samples = {}
    for reading in readings:
        own = problem.observations.read_as((reading,)).sample
        if np.all(np.less(*own.ends)) or (reading.direction == "nearest"):
            outcomes = {x: getattr(own, x) for x in (*OUTCOMES, "kind", "rounding", "study_ends")}
            samples[reading] = replace(estimate.sample, **outcomes)
    batch = Sample.stacked(list(samples.values()))
    with np.errstate(all="ignore"):
        if refit:
            fits = shape_capped(refit(estimate, batch))
        else:
            given = estimate.optimum.take(np.zeros(len(batch), dtype=int))
            fits = replace(estimate, sample=batch, optimum=given)
            fits = replace(fits, optimum=replace(given, value=log_likelihood(fits)))
    return {
        reading: replace(fits.take(np.array([i])), sample=sample)
        for i, (reading, sample) in enumerate(samples.items())
    }
