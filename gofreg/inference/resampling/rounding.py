"""P-values that allow for rounding, for a statistic that takes the times as they were recorded.

Its replicates are rounded as the data seem to be, so that the p-value expects the ties and the
shift that rounding brings.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gofreg.builtin.estimators import MLE
from gofreg.core import Outcome, Sample
from gofreg.engine.model.recorded_intervals import multiples, with_ends
from gofreg.engine.model.recording import Recording
from gofreg.engine.model.ties import merged
from gofreg.inference.procedure import Procedure, limit_pvalues
from gofreg.inference.resampling.bootstrap import Bootstrap, Refits, wants_replicates
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.inference.rounding import Rounding


def allowing_for(
    rounding: Rounding, procedure: Procedure, statistic: float, options: PValueOptions
) -> Bootstrap:
    """Rank a statistic among those of rounded replicates.

    The p-value assumes the likeliest direction. If that rejects the model, any other that is
    plausible gets its turn.
    """
    estimate, found = rounding.estimate, []
    sample, merge = estimate.sample, isinstance(procedure.estimator, MLE)
    for reading, fit in rounding.fits.items():
        truth = replace(estimate, optimum=fit.optimum) if fit.optimum.found[0] else estimate
        # A censored time that was rounded is drawn at the middle of its interval.
        middles = np.where(sample.event > 0, sample.values, fit.sample.values)
        moved = (
            sample.lower is None and sample.codes.unit is None and np.any(middles != sample.values)
        )
        truth = replace(truth, sample=replace(sample, values=middles)) if moved else truth
        record = partial(_record, rounding.recording, reading.direction, bool(moved), merge)
        refits = Refits(procedure, truth, record, estimate.theta, label=reading.direction)
        found.append(refits.test(statistic, options))
        if options.aside or found[-1].pvalue > options.level:
            break
    return max(found, key=lambda drawn: drawn.pvalue)


def _record(
    grid: Recording, direction: str, censored_too: bool, merge: bool, sample: Sample
) -> Sample:
    """Round the exact times of some replicates, within their truncation limits.

    With `merge`, rows that are then alike may become one.
    """
    lower, upper = sample.ends
    times = multiples(sample.values - grid.offset, grid.unit, direction) + grid.offset
    times = np.maximum(times, grid.least)
    if sample.entry is not None:
        times = np.where(times > sample.entry, times, times + grid.unit)
    if sample.rtrunc is not None:
        times = np.minimum(times, sample.rtrunc)
    exact = lower == upper
    times = np.where(
        exact | (censored_too & (sample.event == 0) & (lower > 0)), times, sample.values
    )
    if sample.lower is None:
        sample = replace(sample, values=times)
        return merged(sample) if merge else sample
    return with_ends(sample, np.where(exact, times, lower), np.where(exact, times, upper))


def on_intervals(
    rounding: Rounding, procedure: Procedure, options: PValueOptions
) -> list[tuple[Outcome, float]]:
    """Test the times as the intervals that they stand for, which needs no replicates.

    The directions take turns as in `allowing_for`. Return each one's outcome and p-value, or
    nothing if a limit is in doubt and replicates could do better.
    """
    found = []
    for fit in rounding.fits.values():
        if not fit.optimum.found[0]:
            return []
        with np.errstate(all="ignore"):
            outcome = procedure.assess(fit)[1]
        limit = float(limit_pvalues(outcome)[0])
        if wants_replicates(outcome, limit, options) and not fit.sample.robust:
            return []
        found.append((outcome, limit))
        if limit > LEVEL:
            break
    return found
