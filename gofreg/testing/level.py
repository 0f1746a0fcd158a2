"""A quick simulation of a test's level."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gofreg.core import Sample
from gofreg.numerics import Array
from gofreg.procedure import Procedure
from gofreg.resampling.batches import replicate
from gofreg.resampling.rejection import pooled_pvalues, trials

_SAMPLES = 400


def rejection_rate(
    procedure: Procedure, draw: Callable[..., Sample], start: Array | None = None
) -> float:
    """The share of samples rejected at the 5% level, or NaN if over a fifth of the tests fail."""
    pvalues = pooled_pvalues(
        replicate(partial(trials, procedure, draw, start), _SAMPLES, 200, 0, 1)
    )
    valid = pvalues[~np.isnan(pvalues)]
    return float(np.mean(valid <= 0.05)) if len(valid) >= 0.8 * _SAMPLES else np.nan


def holds_level(
    procedure: Procedure, draw: Callable[..., Sample], advice: str, start: Array | None = None
) -> str | None:
    rate = rejection_rate(procedure, draw, start)
    if np.isnan(rate):
        return f"over a fifth of {_SAMPLES} simulated tests gave no p-value; {advice}"
    if not 0.012 < rate < 0.1:  # Both lie over three standard errors from 5%.
        return f"it rejects {rate:.1%} of true models at the 5% level; {advice}"
    return None
