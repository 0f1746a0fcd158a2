"""From starting points to the top of the likelihood, past kinks, flaws and curved ridges."""

from dataclasses import dataclass, replace

import numpy as np

from gofreg.engine.fitting.effort import Effort
from gofreg.engine.fitting.improper_maxima import flaws, may_be_flawed
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.ridges import Straightening
from gofreg.engine.model.family import BaseFamily
from gofreg.engine.model.model import Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.batched import balanced_spectrum
from gofreg.numerics.newton import Optimum, maximize

#: The widths over which a kink is rounded, one after another.
WIDTHS = 10.0 ** -np.array([0, 1, 2, 3, 5, 7, 9])
# A search that has this many iterations behind it is on a ridge, and gets this many in all.
_PATIENCE, _MOST = 36, 400
# On a straightened ridge, stop this far below the limit: further out, digits run short.
_NEAR_LIMIT = 1e-4
_BLURRED = 1e-11  # With a unit diagonal, a smaller curvature may be rounding alone.
# The tolerance of a search on rounded kinks, as a share of their width. It only guides the next.
_ROUGHLY = 1e-3
_FINELY = 1e-12  # That of the last one, whose point is the answer.
_LEVEL = 1e-10  # The last one moves the point only if that gains more.
_SAME = 1e-4  # The last two have reached one top if their heights differ by less.


def climb(
    model: Model,
    sample: Sample,
    candidates: Array,
    effort: Effort,
    widths: Array = WIDTHS,
    iterations: int = _MOST,
    alike: bool = False,
) -> Optimum:
    """Run Newton's method from every candidate, and return each sample's best end.

    If the candidates are `alike`, any that is seen to follow another stops.
    """
    samples, count, size = candidates.shape
    owner, point = np.repeat(np.arange(samples), count), candidates.reshape(-1, size)

    def searches(family: BaseFamily | None) -> _Searches:
        likelihood = Likelihood(replace(model, family=family or model.family), sample)
        return _Searches(likelihood, owner, effort.crawl)

    if model.kinked:
        previous, rough = point, None
        for i, width in enumerate(widths[:-1]):
            rough = searches(model.family.smoothed(width)).run(point, _ROUGHLY * width, iterations)
            point = reached = rough.point
            if i > 1:  # Close to a kink, the maximum moves in step with the width.
                ratio = (width - widths[i + 1]) / (widths[i - 1] - width)
                point = reached + (reached - previous) * ratio
            previous = reached
        finest = searches(model.family.smoothed(widths[-1]))
        ends = finest.run(point, _FINELY, iterations)
        # Between two kinks the top may be level, and then rounding alone would move the point.
        level = np.abs(ends.value - finest.likelihood.values(point, owner)) < _LEVEL
        ends.point[level] = point[level]
        if rough is not None:  # Rounding may keep the finest from verifying what the last one did.
            unsure = np.flatnonzero(~ends.found & (np.abs(ends.value - rough.value) < _SAME))
            ends = ends.improved(unsure, rough.take(unsure))
    else:
        plain = replace(searches(model.family), close=effort.close)
        enough = effort.tolerance(sample)
        first = iterations if model.unitless.all() else min(iterations, _PATIENCE)
        ends = plain.run(point, enough, first, count if alike else 1)
        # Follow each sample's highest crawl, unless it is far below a verified maximum.
        verified, unfinished = (
            np.where(chosen & ~np.isnan(ends.value), ends.value, -np.inf).reshape(samples, count)
            for chosen in (ends.found, ~ends.found)
        )
        worth = np.flatnonzero(unfinished.max(axis=1) > verified.max(axis=1) - 5)
        crawling = unfinished.argmax(axis=1)[worth] + count * worth
        if first < iterations and crawling.size:
            later = replace(plain, owner=owner[crawling])
            further = later.along_ridge(point[crawling], ends.point[crawling], enough)
            ends.value[~ends.found & np.isin(owner, worth)] = (
                np.nan
            )  # The lower crawls are dropped.
            ends = ends.replaced(crawling, further)
    return ends.take(ends.merit.reshape(samples, count).argmax(axis=1) + count * np.arange(samples))


@dataclass(frozen=True)
class _Searches:
    """Searches of one likelihood, of which the i-th belongs to the sample `owner[i]`."""

    likelihood: Likelihood
    owner: Array
    crawl: float
    close: float = 0.0

    def objective(self, theta: Array, index: Array) -> tuple[Array, Array, Array]:
        return self.likelihood.derivatives(theta, self.owner[index])

    def flawed(self, theta: Array, index: Array) -> Array:
        model, sample = self.likelihood.model, self.likelihood.sample
        none = np.zeros(len(theta), dtype=bool)
        if not may_be_flawed(model, theta):
            return none
        own = sample if len(sample) == 1 else sample.take(self.owner[index])
        return np.any([none, *flaws(model, own, theta).values()], axis=0)

    def run(self, start: Array, enough: float, iterations: int, siblings: int = 1) -> Optimum:
        rules = enough, self.crawl, iterations, self.flawed, siblings, self.close
        return maximize(self.objective, start, self.likelihood.model.unitless, *rules)

    def along_ridge(self, start: Array, reached: Array, enough: float) -> Optimum:
        """Go on with searches that have crawled, to the ridge's top or to its limit."""
        scale = Straightening.of(start, reached, self.likelihood.model.unitless)
        straight = maximize(
            scale.applied(self.objective),
            scale.to_straight(reached),
            np.ones(start.shape[1], dtype=bool),
            _NEAR_LIMIT,
            self.crawl,
            _MOST // 3,
            lambda u, index: self.flawed(scale.to_plain(u, index)[0], index),
            close=self.close,
        )
        level = straight.found & (straight.runaway.any(axis=1) | ~_is_clear(straight))
        # A search that has stalled looks level too, but it has gone nowhere.
        ends = scale.undone(straight)
        travel = ends.point - reached
        far = np.abs(travel) > np.where(scale.unitless, 0.5, 0.05 * np.abs(reached))
        heading = np.sign(travel).astype(int) * far * level[:, None]
        ends = replace(ends, found=heading.any(axis=1), runaway=heading)
        if not (near := np.flatnonzero(straight.found)).size:
            return ends
        # What seemed a limit at that rough tolerance may yet prove a broad top.
        tops = replace(self, owner=self.owner[near]).run(ends.point[near], enough, 10)
        verified = tops.found & ~tops.runaway.any(axis=1) & _is_clear(tops)
        better = verified | ~ends.found[near]
        return ends.replaced(near[better], tops.take(better))


def _is_clear(optimum: Optimum) -> Array:
    """Whether the least curvature is more than rounding, so that a top can be told from a limit."""
    return balanced_spectrum(optimum.curvature)[0][:, 0] > _BLURRED
