"""The parametric bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofreg.builtin.calibration import CLEAR_REJECTION
from gofreg.builtin.estimators import MLE
from gofreg.core import Estimate, Outcome, Sample
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.model.family_validation import settled
from gofreg.engine.schemes import scheme_of
from gofreg.errors import DataError, FitError
from gofreg.inference.procedure import Procedure, needs_bootstrap
from gofreg.inference.resampling.batches import replicate
from gofreg.inference.resampling.options import PValueOptions
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

_KEPT_ROWS = 2_000_000


@dataclass(frozen=True)
class Bootstrap:
    """A bootstrap p-value with its Monte Carlo standard error, and the replicates behind it."""

    pvalue: float
    error: float
    values: Array

    @property
    def drawn(self) -> int:
        return len(self.values)

    @property
    def failed(self) -> int:
        return int(np.isnan(self.values).sum())

    @property
    def warnings(self) -> list[str]:
        count = f"{self.failed:,} of {self.drawn:,} bootstrap refits"
        return [f"{count} failed; the p-value rests on the others"] if self.failed else []


def wants_replicates(outcome: Outcome, limit: float, options: PValueOptions) -> bool:
    """Whether "auto" can't do with this p-value from the limit.

    A report asks only whether the model is rejected, so there a rough limit will do unless the
    verdict is close.
    """
    doubtful = bool(needs_bootstrap(outcome, np.array([limit]))[0])
    if not options.in_report or np.isnan(limit) or np.max(outcome.distrust) >= 1:
        return doubtful
    return doubtful and limit >= CLEAR_REJECTION and options.is_close(limit)


def bootstrap(
    task: Callable[[int, np.random.Generator], Array],
    rows: float,
    statistic: float,
    options: PValueOptions,
) -> Bootstrap:
    """Rank a statistic among those of the replicates that `task(count, rng)` draws and tests.

    "auto" stops once so many are as extreme that all `n_boot` could not bring p down to the
    test's level. That is Besag and Clifford's (1991) sequential p-value, which is exactly valid.
    """
    threshold = statistic - ROUNDING * abs(statistic)  # Ties count, up to rounding.
    decisive = options.decisive

    def enough(values: Array) -> bool:
        return int(np.count_nonzero(values >= threshold)) >= decisive

    stops = options.method == "auto"
    sequential = (enough, options.batches) if stops else (None, ())
    values = replicate(task, options.n_boot, rows, options.seed, options.n_jobs, *sequential)
    if stopped := stops and enough(values):
        values = values[: np.flatnonzero(values >= threshold)[decisive - 1] + 1]
    drawn, valid = len(values), int(np.sum(~np.isnan(values)))
    if valid < drawn / 2:
        raise FitError(
            f"{drawn - valid:,} of {drawn:,} bootstrap refits failed, too many for a p-value; the "
            "data are too few for this model or these cells"
        )
    pvalue = decisive / valid if stopped else (1 + int(np.sum(values >= threshold))) / (1 + valid)
    return Bootstrap(pvalue, float(np.sqrt(pvalue * (1 - pvalue) / valid)), values)


@dataclass(frozen=True, eq=False)  # Dask hashes its tasks.
class Refits:
    """The task that simulates from a fit, and each time refits and tests.

    `record` turns what was drawn into what would have been written down, and the searches then
    `start` from the data's own estimate. `kept` holds the batches that another statistic has had
    refitted, under `label`.
    """

    procedure: Procedure
    estimate: Estimate
    record: Callable[[Sample], Sample] | None = None
    start: Array | None = None
    kept: dict[Any, Any] | None = None
    label: str = ""

    def test(self, statistic: float, options: PValueOptions) -> Bootstrap:
        rows = self.estimate.sample.scheme.replicate_rows(self.estimate.sample)
        options = options.budgeted(self.estimate.model, rows)
        small = rows * options.n_boot < _KEPT_ROWS and options.n_jobs in (None, 1)
        shared = small and isinstance(self.procedure.estimator, MLE)
        # A copy of the estimate has no cached arrays to ship to the workers.
        task = replace(
            self, estimate=replace(self.estimate), kept=options.refits if shared else None
        )
        return bootstrap(task, rows, statistic, options)

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        """Return the statistic of `count` samples from one fit, or of one from each of `count`."""
        kept, key = (
            {} if self.kept is None else self.kept,
            (self.label, count, str(rng.bit_generator.state)),
        )
        with np.errstate(all="ignore"):
            if key not in kept:
                truth = shape_capped(self.estimate)
                sample = scheme_of(truth.sample).replicates(truth, count, rng)
                sample = self.record(sample) if self.record else sample
                if self.procedure.model.family.settles_each_replicate:
                    return np.array(
                        [self._alone(sample.take(slice(i, i + 1))) for i in range(count)]
                    )
                start = truth.theta if self.start is None else self.start
                kept[key] = self.procedure.fit_each(sample, start)
            return self.procedure.statistics(count, *kept[key])

    def _alone(self, sample: Sample) -> float:
        """Test one replicate, with the breaks that its own events suggest."""
        model = self.procedure.model
        try:
            family = settled(model.univariate, sample.values[0], sample.event[0], sample.weights[0])
        except DataError:
            return np.nan
        return replace(self.procedure, model=replace(model, family=family)).run(sample)[0]
