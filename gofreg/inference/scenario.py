"""A stated true model and censoring, to draw samples from or to stand for their population."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from gofreg.core import Distribution, Kind, Model, Sample
from gofreg.core.calls import parse_call
from gofreg.engine.model.population import Population
from gofreg.engine.model.recorded_intervals import with_ends
from gofreg.engine.schemes.count_data import as_counts
from gofreg.errors import FormulaError, listed
from gofreg.inference.fitted import Fitted
from gofreg.inputs.formula.family import make_model
from gofreg.numerics import Array
from gofreg.numerics.batched import bisect
from gofreg.numerics.tolerances import ROUNDING

Quantiles = Callable[[Array], Array]
_MOST_VISITS = 100_000
_GRID = (np.arange(20_000) + 0.5)[None] / 20_000


@dataclass(frozen=True)
class Scenario:
    """The quantile functions of the lifetime and of any censoring, and what is seen of them."""

    lifetime: Quantiles
    censoring: Quantiles | None
    follow_up: float
    visits: Array | None = None
    counts: bool = False

    @classmethod
    def of(
        cls, truth: Any, censoring: Any, follow_up: float | None, visits: Any = None
    ) -> "Scenario":
        lifetime = _quantiles(truth, "the true model")
        if follow_up is not None and not (isinstance(follow_up, Real) and np.isfinite(follow_up)):
            raise FormulaError(f"follow_up must be a finite time, not {follow_up!r}")
        end = np.inf if follow_up is None else float(follow_up)
        if visits is not None:
            visits = _schedule(visits, end)
            end = visits[-1]
        with np.errstate(all="ignore"):
            times = lifetime(_GRID)
        if isinstance(censoring, Real):
            dropout = _exponential_censoring(times, float(censoring), end)
        else:
            dropout = None if censoring is None else _quantiles(censoring, "censoring")
        if dropout is None and end == np.inf and np.isinf(times).any():
            raise FormulaError(
                "under the true model some never fail, so give censoring or follow_up"
            )
        return cls(lifetime, dropout, end, visits)

    def seen_by(self, model: Model) -> "Scenario":
        """A family of counts sees the values as counts, if they can be."""
        if not model.family.support.whole:
            return self
        k = self.lifetime(_GRID)
        if self.censoring or self.follow_up < np.inf or np.any((k < 0) | (k % 1 != 0)):
            raise FormulaError(
                f"{model} needs a true model of counts, and no censoring, follow_up or visits"
            )
        return replace(self, counts=True)

    def draw(self, count: int, n: int, rng: np.random.Generator) -> Sample:
        times = self.lifetime(rng.random((count, n)))
        dropout = np.inf if self.censoring is None else self.censoring(rng.random((count, n)))
        limit = self._last_seen(dropout)
        return self._sample(np.minimum(times, limit), times <= limit, np.ones((count, n)))

    def population(self, size: float) -> Sample:
        """One sample of this total weight whose rows are spread exactly as the outcomes are."""
        times = self.lifetime(_GRID)[0]
        dropouts = self.censoring(_GRID)[0] if self.censoring else np.full(1, np.inf)
        limits = self._last_seen(dropouts)
        seen = (1 - np.searchsorted(limits, times) / len(limits)) / len(times) * np.isfinite(times)
        lost = (1 - np.searchsorted(times, limits, "right") / len(times)) / len(limits)
        values, weights = np.append(times, limits), np.append(seen, lost)
        event, kept = np.arange(len(values)) < len(times), weights > 0
        sample = self._sample(values[None, kept], event[None, kept], size * weights[None, kept])
        if self.visits is None:
            return sample
        _, firsts, code = np.unique(np.vstack(sample.ends), True, True, axis=1)
        return replace(
            sample.take_rows(firsts), weights=np.bincount(code.ravel(), sample.weights[0])[None]
        )

    def _last_seen(self, dropout: Array | float) -> Array:
        limit = np.minimum(dropout, self.follow_up)
        if self.visits is None:
            return limit
        return np.append(-np.inf, self.visits)[np.searchsorted(self.visits, limit, "right")]

    def _sample(self, values: Array, event: Array, weights: Array) -> Sample:
        complete = self.censoring is None and self.follow_up == np.inf
        kind: Kind = "complete" if complete else "censored"
        sample = Sample(kind, values, event * 1.0, weights, simulated=True)
        if self.visits is None:
            return as_counts(sample, values) if self.counts else sample
        ends, place = np.r_[-np.inf, self.visits, np.inf], np.searchsorted(self.visits, values)
        lower = np.where(event, ends[place], values)
        return with_ends(sample, lower, np.where(event, ends[place + 1], np.inf))


def _schedule(visits: Any, end: float) -> Array:
    """The times of the visits, given as a list or as the time between them."""
    try:
        times = np.array(visits, dtype=float)
    except (TypeError, ValueError):
        times = np.array([])
    if times.ndim == 0 and times > 0:
        if not end / times <= _MOST_VISITS:
            raise FormulaError(
                f"visits every {times:g} need a follow_up that ends them, within {_MOST_VISITS:,}"
            )
        times = times * np.arange(1, int(end / times + ROUNDING) + 1)
        end = max([end, *times])
    if (
        times.ndim != 1
        or not np.isfinite(times).all()
        or np.any(np.diff(times) <= 0)
        or not np.any(times <= end)
    ):
        raise FormulaError(
            "visits must be rising times within the follow-up, or the time between them, "
            f"not {visits!r}"
        )
    return times[times <= end]


def _quantiles(given: Any, role: str) -> Quantiles:
    if isinstance(given, str):
        model, _ = make_model(parse_call(given))
        if model.free:
            raise FormulaError(
                f"{role} must give every parameter a value, "
                f"but {given!r} lacks {listed(model.free)}"
            )
        return _quantiles_of(model.at(np.empty((1, 0))))
    if (
        isinstance(given, Fitted)
        and not given.problem.sample.design
        and given.problem.sample.dimension == 1
    ):
        return _quantiles_of(Population.of(given.estimate.distribution))
    function = getattr(given, "ppf", given)
    with suppress(TypeError, ValueError):
        if np.shape(function(_GRID[:, ::5000])) == (1, 4):
            return function
    raise FormulaError(
        f"{role} must be a string such as 'weibull(shape=2, scale=1)', a univariate fit without "
        "covariates, a frozen scipy distribution or a quantile function that takes arrays"
    )


def _quantiles_of(law: Distribution) -> Quantiles:
    return partial(_count_quantiles, law) if law.family.support.whole else law.quantile


def _count_quantiles(law: Distribution, p: Array) -> Array:
    return np.ceil(law.quantile(p)) + 0.0


def _exponential_censoring(times: Array, share: float, end: float) -> Quantiles | None:
    """Find the constant rate of dropping out that censors this share of the lifetimes."""
    if not 0 <= share < 1:
        raise FormulaError(
            f"censoring must be a share from 0 up to 1, or a distribution, not {share!r}"
        )
    if share == 0:
        return None
    if times.min() < 0:
        raise FormulaError(
            "a share of censoring needs positive lifetimes; give a censoring distribution instead"
        )
    within = times[(times <= end) & np.isfinite(times)]
    if len(within) / times.size <= 1 - share:
        raise FormulaError(f"more than {share:.0%} are censored even if nobody drops out")
    low, high = -np.log(np.median(within)) + np.array([-60.0, 60.0])

    def too_many_seen(log_rate: Array) -> Array:
        return np.exp(-np.exp(log_rate) * within).sum() / times.size > 1 - share

    log_rate = bisect(too_many_seen, low, high, 50)
    return lambda p: -np.log1p(-p) * np.exp(-log_rate)
