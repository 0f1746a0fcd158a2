"""The parametric bootstrap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gofreg.core import Estimate, Sample, choose
from gofreg.errors import FitError
from gofreg.limits import REPLICATES, whole_number
from gofreg.numerics import Array
from gofreg.procedure import Procedure
from gofreg.resampling.batches import replicate, resolve_seed, worker_count

#: The level at which printouts and reports put a p-value into words.
LEVEL = 0.05


@dataclass(frozen=True)
class PValueOptions:
    method: str
    n_boot: int
    seed: int
    n_jobs: int | None

    @classmethod
    def of(cls, method: object, n_boot: object, seed: object, n_jobs: object) -> "PValueOptions":
        return cls(
            choose("pvalue", method, ("auto", "asymptotic", "bootstrap")),
            whole_number("n_boot", n_boot, 1, REPLICATES),
            resolve_seed(seed),
            worker_count(n_jobs),
        )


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
        return [f"{count} failed; the p-value rests on the others"] * bool(self.failed)


def bootstrap(
    task: Callable[[int, np.random.Generator], Array],
    rows: float,
    statistic: float,
    options: PValueOptions,
) -> Bootstrap:
    """Rank a statistic among those of the replicates that `task(count, rng)` draws and tests.

    "auto" stops once so many are as extreme that all `n_boot` could not bring p down to 5%.
    That is Besag and Clifford's (1991) sequential p-value, which is exactly valid too.
    """
    threshold = statistic - 1e-9 * abs(statistic)  # Ties count, up to rounding.
    decisive = max(int(LEVEL * (options.n_boot + 1)), 10)

    def enough(values: Array) -> bool:
        return int(np.count_nonzero(values >= threshold)) >= decisive

    stops = options.method == "auto"
    values = replicate(
        task, options.n_boot, rows, options.seed, options.n_jobs, enough if stops else None
    )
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


def refits(
    procedure: Procedure, estimate: Estimate, record: Callable[[Sample], Sample] | None = None
) -> Callable[[int, np.random.Generator], Array]:
    """Return the task that simulates from a fit, and each time refits and tests."""
    # A copy of the estimate has no cached arrays to ship to the workers.
    return partial(replicates, procedure, replace(estimate), record=record)


def replicates(
    procedure: Procedure,
    estimate: Estimate,
    count: int,
    rng: np.random.Generator,
    record: Callable[[Sample], Sample] | None = None,
) -> Array:
    """Return the statistic of `count` samples from one fit, or of one from each of `count`.

    `record` turns what was drawn into what would have been written down.
    """
    with np.errstate(all="ignore"):
        sample, _ = estimate.sample.scheme.draw(estimate, count, rng)
        sample = record(sample) if record else sample
    return procedure.run(sample, estimate.theta)
