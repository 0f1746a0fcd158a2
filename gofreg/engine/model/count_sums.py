"""Expectations under distributions of counts."""

from collections.abc import Iterator

import numpy as np

from gofreg.engine.model.count_family import given_trials
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.extended import Extended
from gofreg.errors import DataError
from gofreg.limits import SUMMED_COUNTS
from gofreg.numerics import Array

# A sum leaves out this much probability at each end.
_LEFT_OUT = 1e-13
_TERMS_AT_ONCE = 2**18


def likely_counts(
    law: Distribution, shape: tuple[int, ...], above: Array | float = -1, until: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """Yield the counts in (above, until] that a sum needs, and their chances given Y > above.

    They come in blocks, along a new first axis. The distributions broadcast to `shape`.
    """
    before = law.cumulative_hazard(above + np.zeros(shape))
    first, last = (
        np.ceil(law.inverse_cumulative_hazard(before + r)) for r in (_LEFT_OUT, -np.log(_LEFT_OUT))
    )
    first, last = (
        np.maximum(first, above + 1),
        last if until is None else np.fmin(last, np.floor(until)),
    )
    if not np.all(last - first < SUMMED_COUNTS):
        raise DataError(
            f"this needs a sum over more than {SUMMED_COUNTS:,} counts of {law.family.name}, "
            "which is past the limit"
        )
    width, block = max(int(np.max(last - first)) + 1, 1), max(_TERMS_AT_ONCE // first.size, 1)
    for start in range(0, width, block):
        k = first + np.arange(start, min(start + block, width)).reshape(-1, *[1] * len(shape))
        inside = np.minimum(k, np.maximum(first, last))
        yield inside, np.exp(_log_chance(law, inside) + before) * (k <= last)


def _log_chance(law: Distribution, k: Array) -> Array:
    if not isinstance(law, Extended):
        return law.family.log_chance(k, law.params)
    return np.log(np.exp(-law.cumulative_hazard(k - 1)) - np.exp(-law.cumulative_hazard(k)))


def count_moments(law: Distribution, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Return the mean and the variance of each count."""
    known = None if isinstance(law, Extended) else law.family.moments(**given_trials(law.params))
    if known is not None:
        return known[0] + np.zeros(shape), known[1] + np.zeros(shape)
    return summed_moments(law, shape)


def summed_moments(law: Distribution, shape: tuple[int, ...]) -> tuple[Array, Array]:
    sums = [[np.sum(p * k**j, axis=0) for j in range(3)] for k, p in likely_counts(law, shape)]
    total, first, second = np.sum(sums, axis=0)
    return first / total, second / total - (first / total) ** 2


def count_mean(law: Distribution, horizon: Array, given: Array | None) -> Array:
    """Return the mean of the smaller of a count and the horizon, among counts above `given`."""
    shape, plain = (len(horizon), 1), np.isinf(horizon).all()
    if plain and given is None:
        return count_moments(law, shape)[0] + np.zeros(horizon.shape)
    above = np.full(shape, -1.0) if given is None else given
    parts = likely_counts(law, shape, above, horizon.max(axis=1, keepdims=True))
    within = sum(np.sum(p * k * (k <= horizon), axis=0) for k, p in parts)
    if plain:
        return within + np.zeros(horizon.shape)
    lost = law.cumulative_hazard(np.floor(horizon)) - law.cumulative_hazard(above)
    return within + horizon * np.exp(-np.maximum(lost, 0))
