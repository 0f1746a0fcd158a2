"""A quick simulation of a test's level."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gofreg.core import Sample
from gofreg.inference.procedure import Procedure
from gofreg.inference.resampling.batches import replicate
from gofreg.inference.resampling.rejection import pooled_pvalues, trials
from gofreg.numerics import Array

_SAMPLES = 400


def rejection_rate(
    procedure: Procedure,
    draw: Callable[..., Sample],
    start: Array | None = None,
    samples: int = _SAMPLES,
) -> float:
    """The share of samples rejected at the 5% level, or NaN if over a fifth of the tests fail."""
    pvalues = pooled_pvalues(replicate(partial(trials, procedure, draw, start), samples, 200, 0, 1))
    valid = pvalues[~np.isnan(pvalues)]
    return float(np.mean(valid <= 0.05)) if len(valid) >= 0.8 * samples else np.nan


def holds_level(
    procedure: Procedure,
    draw: Callable[..., Sample],
    advice: str,
    start: Array | None = None,
    samples: int = _SAMPLES,
) -> str | None:
    rate = rejection_rate(procedure, draw, start, samples)
    if np.isnan(rate):
        return f"over a fifth of {samples} simulated tests gave no p-value; {advice}"
    margin = np.sqrt(_SAMPLES / samples)
    if not 0.05 - 0.038 * margin < rate < 0.05 + 0.05 * margin:  # over three standard errors
        return f"it rejects {rate:.1%} of true models at the 5% level; {advice}"
    return None
