"""Running seeded batches of replicates, on any number of workers with one answer."""

import secrets
import sys
from collections.abc import Callable

import numpy as np

from gofreg.errors import FormulaError
from gofreg.limits import whole_number
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks

_POINTS = 32_000  # rows times replicates in one batch, which bounds the memory
_MOST = 250


def resolve_seed(seed: object) -> int:
    """Return the seed given, or draw one that the result can record."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**32))
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0, 2**128)


def worker_count(n_jobs: object) -> int | None:
    """Check n_jobs. None leaves it to joblib's configuration, which is one worker unless set."""
    if n_jobs == 0:
        raise FormulaError("n_jobs must be a number of workers, or -1 for all cores")
    return None if n_jobs is None else whole_number("n_jobs", n_jobs, -1024, 1024)


def replicate(
    task: Callable[[int, np.random.Generator], Array],
    count: int,
    rows: float,
    seed: int,
    n_jobs: int | None,
) -> Array:
    """Gather `count` results from `task(size, rng)`, for samples of about this many rows.

    The batches and their random streams depend only on the count, the rows and the seed.
    """
    from joblib import Parallel, delayed
    from tqdm import tqdm

    sizes = [part.stop - part.start for part in blocks(count, min(_MOST, int(_POINTS // rows)))]
    streams = np.random.SeedSequence(seed).spawn(len(sizes))
    calls = (
        delayed(task)(size, np.random.default_rng(s))
        for size, s in zip(sizes, streams, strict=True)
    )
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    results = []
    with (
        tqdm(
            total=count, desc="refitting", unit="sample", delay=1, leave=False, disable=not watched
        ) as bar,
        Parallel(n_jobs, return_as="generator") as parallel,
    ):
        for result in parallel(calls):
            results.append(result)
            bar.update(len(result))
    return np.concatenate(results)
