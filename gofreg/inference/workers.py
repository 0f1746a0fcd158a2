"""Sharing independent jobs among joblib's workers, which must know the caller's plugins."""

from collections.abc import Callable, Sequence
from contextvars import copy_context
from typing import Any, TypeVar

from gofreg.inference.resampling.batches import name_primitives
from gofreg.inference.resampling.options import VERDICTS_TOGETHER
from gofreg.numerics.batched import blocks
from gofreg.progress import progress
from gofreg.registry import Entry, registry

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_LARGEST_BATCH = 50


def shared_out(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], n_jobs: int | None
) -> list[Outcome]:
    """Return the outcomes in the jobs' order."""
    from joblib import Parallel, delayed, effective_n_jobs

    workers, found = effective_n_jobs(n_jobs), list[Outcome]()
    with progress("group", len(jobs)) as step:
        if workers == 1:
            for job in jobs:
                found.append(work(job))
                step.done += 1
            return found
        name_primitives()
        size = min(len(jobs) // (2 * workers) + 1, _LARGEST_BATCH)
        setting = registry().entries, VERDICTS_TOGETHER.get()
        calls = [delayed(_batch)(work, jobs[part], *setting) for part in blocks(len(jobs), size)]
        with Parallel(n_jobs) as parallel:
            for part in blocks(len(calls), 4 * workers):
                found += [outcome for batch in parallel(calls[part]) for outcome in batch]
                step.done = len(found)
    return found


def _batch(
    work: Callable[[Any], Any], jobs: Sequence[Any], entries: list[Entry], together: int
) -> list[Any]:
    registry().entries, context = entries, copy_context()
    name_primitives()
    context.run(VERDICTS_TOGETHER.set, together)
    return [context.run(work, job) for job in jobs]
