"""Running seeded batches of replicates, on any number of workers with one answer."""

import os
import signal
import sys
import threading
from collections.abc import Callable
from functools import partial
from itertools import accumulate, chain, repeat, takewhile
from types import FunctionType

import numpy as np

from gofreg.errors import FormulaError
from gofreg.limits import whole_number
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks
from gofreg.progress import progress

Task = Callable[[int, np.random.Generator], Array]

_POINTS = 32_000  # rows times replicates in one batch, which bounds the memory
_MOST = 250  # replicates in a batch, so that workers can share them
_FEWEST_POINTS = 20_000  # With fewer, a Newton step's fixed cost is most of its time.


def worker_count(n_jobs: object) -> int | None:
    """Check n_jobs. None leaves it to joblib's configuration, which is one worker unless set."""
    if n_jobs == 0:
        raise FormulaError("n_jobs must be a number of workers, or -1 for all cores")
    return None if n_jobs is None else whole_number("n_jobs", n_jobs, -1024, 1024)


def _sizes(count: int, most: int, first: tuple[int, ...]) -> list[int]:
    if not first:
        return [part.stop - part.start for part in blocks(count, most)]
    ends = accumulate(min(size, most) for size in chain(first, repeat(most)))
    return np.diff([0, *takewhile(lambda end: end < count, ends), count]).tolist()


def _run(task: Task, caller: int, size: int, rng: np.random.Generator) -> Array:
    """Leave Ctrl-C to the caller, which stops its workers. An idle one would print a traceback."""
    if os.getpid() != caller and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    return task(size, rng)


def name_primitives() -> None:
    """Let autograd's functions reach a worker by name. A copy of one has no derivative there.

    Each is made inside another function, so pickle can't find it by the name that it bears.
    """
    for home, module in list(sys.modules.items()):
        if home.startswith(("autograd", "gofreg")):
            for name, value in list(getattr(module, "__dict__", {}).items()):
                if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
                    value.__module__, value.__qualname__ = home, name


def replicate(
    task: Task,
    count: int,
    rows: float,
    seed: int,
    n_jobs: int | None,
    enough: Callable[[Array], bool] | None = None,
    first: tuple[int, ...] = (),
) -> Array:
    """Gather `count` results from `task(size, rng)`, for samples of about this many rows.

    The batches and their random streams depend only on the count, the rows and the seed. They
    start with the sizes in `first`, and end once `enough` is true of the results so far.
    """
    from joblib import Parallel, delayed, effective_n_jobs

    most = min(max(_MOST, _FEWEST_POINTS // rows), _POINTS // rows)
    sizes = _sizes(count, max(1, int(most)), first)
    streams = np.random.SeedSequence(seed).spawn(len(sizes))
    run = delayed(partial(_run, task, os.getpid()))
    calls = [run(n, np.random.default_rng(s)) for n, s in zip(sizes, streams, strict=True)]
    # Not every backend can yield results as they come, so the batches go out in rounds.
    workers, results = effective_n_jobs(n_jobs), []
    if workers > 1:
        name_primitives()
    per_round = workers * (1 if enough or workers == 1 else 4)
    with progress("refitting", count) as step, Parallel(n_jobs) as parallel:
        for start in range(0, len(calls), per_round):
            for result in parallel(calls[start : start + per_round]):
                results.append(result)
                step.done += len(result)
                if enough is not None and enough(np.concatenate(results)):
                    return np.concatenate(results)
    return np.concatenate(results)
