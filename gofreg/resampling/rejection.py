"""P-values of many simulated samples, for the level and the power of a test."""

from collections.abc import Callable

import numpy as np

from gofreg.core import Sample
from gofreg.numerics import Array
from gofreg.resampling.bootstrap import replicates
from gofreg.resampling.procedure import Procedure


def trials(
    procedure: Procedure,
    draw: Callable[..., Sample],
    limit: bool,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Test `count` samples from `draw(count, rng=rng)`, and return a row for each.

    With `limit`, the row holds its p-value. Otherwise it holds the statistic, and that of one
    bootstrap replicate.
    """
    with np.errstate(all="ignore"):
        sample = draw(count, rng=rng)
        if limit:
            return procedure.run(sample, limit=True)[:, None]
        results = np.full((count, 2), np.nan)
        where, estimate = procedure.fit_each(sample)
        if estimate is not None:
            results[where, 0] = procedure.assess(estimate)[1].statistic
            results[where, 1] = replicates(procedure, estimate, len(where), rng)
        return results


def pooled_pvalues(rows: Array) -> Array:
    """Turn the rows of `trials` into p-values.

    Each statistic is ranked among all the samples' replicates, which costs two fits a sample in
    place of a thousand (the warp-speed method of Giacomini, Politis and White, 2013).
    """
    if rows.shape[1] == 1:
        return rows[:, 0]
    pool = np.sort(rows[~np.isnan(rows[:, 1]), 1])
    extreme = len(pool) - np.searchsorted(pool, rows[:, 0] * (1 - 1e-9))
    return np.where(np.isnan(rows[:, 0]), np.nan, (1 + extreme) / (1 + len(pool)))
