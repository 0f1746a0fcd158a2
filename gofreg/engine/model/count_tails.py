"""The tails and quantiles of counts, from sums and searches over the whole numbers."""

from collections.abc import Callable, Mapping

import numpy as np

from gofreg.limits import LARGEST_COUNT, SUMMED_COUNTS
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks

#: The logarithm of the probability of counts, given a mapping of parameters.
LogChance = Callable[[Array, Mapping[str, Array]], Array]

_FIRST_WIDTH, _TERMS_AT_ONCE = 32, 2**20
# A tail of at least this size keeps ten digits when it is taken as 1 less the rest.
_THICK = 1e-4
# The logarithm of the share of a tail below which its last term shows that it has been summed.
_SUMMED = -32.0
_FARTHEST = (
    1000 * LARGEST_COUNT
)  # A quantile or a draw may lie well beyond any count that was seen.


def summed_log_survival(log_chance: LogChance, k: Array, params: Mapping[str, Array]) -> Array:
    """Return log P(Y > k), or NaN if it takes too many terms.

    Neighbours with the same parameters share a table of probabilities, which is doubled in width
    until it settles their tails.
    """
    k, *columns = np.broadcast_arrays(k, *params.values())
    result, counts = np.full(k.size, np.nan), k.ravel()
    sets = np.column_stack([np.zeros(k.size), *(column.ravel() for column in columns)])
    is_first = np.any(np.diff(sets, axis=0, prepend=np.nan) != 0, axis=1)
    sets, owner = sets[is_first], np.cumsum(is_first) - 1
    pending = np.flatnonzero(~np.isnan(counts + sets.sum(axis=1)[owner]))
    width = _FIRST_WIDTH
    while pending.size and width <= SUMMED_COUNTS:
        ready = pending[counts[pending] < width - 1]
        needed, row = np.unique(owner[ready], return_inverse=True)
        settled = np.zeros(k.size, dtype=bool)
        for part in blocks(len(needed), max(_TERMS_AT_ONCE // width, 1)) if ready.size else ():
            values = dict(zip(params, sets[needed[part], 1:].T[..., None], strict=True))
            with np.errstate(all="ignore"):
                terms = log_chance(np.arange(width, dtype=float)[None], values)
                tails, known = _tails(terms + np.zeros((len(needed[part]), 1)))
            mine = slice(*np.searchsorted(row, [part.start, part.stop]))
            at = row[mine] - part.start, counts[ready[mine]].astype(int)
            result[ready[mine]], settled[ready[mine]] = tails[at], known[at]
        pending, width = pending[~settled[pending]], 2 * width
    result[pending] = np.nan
    return result.reshape(k.shape)


def _tails(terms: Array) -> tuple[Array, Array]:
    """From log-probabilities of 0, 1, ..., return each log P(Y > k) and whether it is settled."""
    below = np.cumsum(np.exp(terms), axis=1)
    above = np.logaddexp.accumulate(terms[:, ::-1], axis=1)[:, ::-1]
    above = np.column_stack([above[:, 1:], np.full(len(terms), -np.inf)])
    summed = (terms[:, -1:] <= above + _SUMMED) & (below[:, -1:] > 1 - _THICK)
    tails = np.where(summed & (below > 0.5), above, np.log1p(-below))
    return tails, summed | ~(below > 1 - _THICK)


def least_count(
    rising: Callable[[Array, Array], Array], level: Array, near: Array
) -> tuple[Array, Array, Array]:
    """Find the least count at which a function reaches each level, and its values before and there.

    `rising(k, where)` gives it at some of the flattened positions, and is 0 below the count 0. The
    search goes out from `near` in steps that double, and then halves what it has enclosed.
    """
    shape, level = level.shape, level.ravel()
    low, high = np.full(level.size, -1.0), np.where(np.isnan(level), np.nan, np.inf)
    before, after = np.zeros(level.size), np.full(level.size, np.inf)
    k = np.clip(np.round(np.nan_to_num(near + np.zeros(shape), posinf=0)), 0, _FARTHEST).ravel()
    active, step = np.flatnonzero(~np.isnan(level)), 1.0
    while active.size:
        value = rising(k[active], active)
        reached = value >= level[active]
        for end, held, moved in ((high, after, reached), (low, before, ~reached)):
            end[active[moved]], held[active[moved]] = k[active[moved]], value[moved]
        high[active[np.isnan(value)]] = np.nan
        active = active[(high[active] - low[active] > 1) & (low[active] < _FARTHEST)]
        a, b = low[active], high[active]
        downward = np.maximum(np.floor((a + b) / 2), np.where(a < 0, b - step, 0))
        k[active], step = np.where(b == np.inf, a + step, downward), 2 * step
    return high.reshape(shape), before.reshape(shape), after.reshape(shape)
