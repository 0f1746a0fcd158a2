"""The parametric bootstrap."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gofreg.core import Estimate
from gofreg.errors import FitError
from gofreg.numerics import Array
from gofreg.procedure import Procedure
from gofreg.resampling.batches import replicate


@dataclass(frozen=True)
class Bootstrap:
    """A bootstrap p-value with its Monte Carlo standard error, and how many refits failed."""

    pvalue: float
    error: float
    failed: int


def bootstrap(
    procedure: Procedure,
    estimate: Estimate,
    statistic: float,
    count: int,
    seed: int,
    n_jobs: int | None,
) -> Bootstrap:
    """Simulate from the fit, and each time refit, place the cells and compute the statistic."""
    # A copy of the estimate has no cached arrays to ship to the workers.
    task = partial(replicates, procedure, replace(estimate))
    values = replicate(task, count, estimate.sample.size[0], seed, n_jobs)
    valid = int(np.sum(~np.isnan(values)))
    if valid < count / 2:
        raise FitError(
            f"{count - valid:,} of {count:,} bootstrap refits failed, too many for a p-value; the "
            "data are too few for this model or these cells"
        )
    # Ties count, up to rounding.
    extreme = int(np.sum(values >= statistic - 1e-9 * abs(statistic)))
    pvalue = (1 + extreme) / (1 + valid)
    return Bootstrap(pvalue, float(np.sqrt(pvalue * (1 - pvalue) / valid)), count - valid)


def replicates(
    procedure: Procedure, estimate: Estimate, count: int, rng: np.random.Generator
) -> Array:
    """Return the statistic of `count` samples from one fit, or of one from each of `count`."""
    with np.errstate(all="ignore"):
        sample, _ = estimate.sample.scheme.draw(estimate, count, rng)
    return procedure.run(sample, estimate.theta)
