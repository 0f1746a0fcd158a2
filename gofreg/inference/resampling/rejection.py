"""P-values of many simulated samples, for the level and the power of a test."""

from collections.abc import Callable

import numpy as np

from gofreg.core import Sample
from gofreg.inference.procedure import Procedure, limit_pvalues, needs_bootstrap
from gofreg.inference.resampling.bootstrap import Refits
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING


def trials(
    procedure: Procedure,
    draw: Callable[..., Sample],
    start: Array | None,
    count: int,
    rng: np.random.Generator,
) -> Array:
    """Test `count` samples from `draw(count, rng=rng)`, fitted from `start`; return a row for each.

    A row holds the statistic, the limit's p-value if pvalue="auto" would use it, and if any sample
    needs the bootstrap, the statistic of one replicate.
    """
    rows = np.full((count, 3), np.nan)
    with np.errstate(all="ignore"):
        where, estimate = procedure.fit_each(draw(count, rng=rng), start)
        if estimate is not None:
            _, outcome = procedure.assess(estimate)
            pvalues = limit_pvalues(outcome)
            doubtful = needs_bootstrap(outcome, pvalues)
            rows[where, 0], rows[where, 1] = outcome.statistic, np.where(doubtful, np.nan, pvalues)
            if doubtful.any():
                rows[where, 2] = Refits(procedure, estimate)(len(where), rng)
    return rows


def pooled_pvalues(rows: Array) -> Array:
    """Turn the rows of `trials` into p-values, with NaN for a test that failed.

    For the bootstrap, a statistic is ranked among all the samples' replicates. That costs two
    fits a sample, not a thousand: the warp-speed method of Giacomini, Politis and White (2013).
    """
    statistic, limit, pool = rows.T
    pool = np.sort(pool[~np.isnan(pool)])
    ranked = (1 + len(pool) - np.searchsorted(pool, statistic * (1 - ROUNDING))) / (1 + len(pool))
    return np.where(np.isnan(limit) & ~np.isnan(statistic), ranked, limit)
