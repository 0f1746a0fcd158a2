"""A running job, which tells what it is doing: in a moving line if watched, or else in a log."""

import gc
import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

_PATIENCE, _REFRESH = 1.5, 0.25  # seconds
_FIRST_ENTRY, _LONGEST_SILENCE = 10.0, 60.0  # seconds
_NEW_OBJECTS = 50_000  # between two searches for cycles of garbage

# Once glibc has freed a block this large, it stops returning smaller ones to the system. Fetching
# each large array afresh takes a tenth of a job's time or more.
np.empty(30 * 2**20, dtype=np.uint8)


@dataclass
class Step:
    """What a job is doing, and how much of it is `done` if it can be counted."""

    what: str
    total: int | None = None
    done: int = 0

    def __str__(self) -> str:
        return self.what if self.total is None else f"{self.what} {self.done:,}/{self.total:,}"


_steps: ContextVar[list[Step] | None] = ContextVar("steps", default=None)


@contextmanager
def progress(what: str, total: int | None = None) -> Iterator[Step]:
    """Mark a job, or a step within one. It also serves as a decorator."""
    step, steps = Step(what, total), _steps.get()
    if steps is not None:
        steps.append(step)
        try:
            yield step
        finally:
            steps.pop()
        return
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    steps, finished = [step], threading.Event()
    # Another thread does the telling, since one step can be a single long call.
    teller = threading.Thread(
        target=_show if watched else _log, args=(steps, finished), daemon=True
    )
    teller.start()
    token = _steps.set(steps)
    try:
        with _tuned():
            yield step
    finally:
        _steps.reset(token)
        finished.set()
        teller.join()


@contextmanager
def _tuned() -> Iterator[None]:
    """Hold the linear algebra to one thread, and look for garbage less often.

    A job's matrices are too small to gain from more threads, and on a busy machine their waiting
    doubles its time. At Python's own pace, the collector takes a fifth of a page's time. Both
    settings are the whole process's, so jobs in other threads leave them alone.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], _NEW_OBJECTS))
    try:
        with _pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        gc.set_threshold(*usual)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


def announce(what: str) -> None:
    """Say at once what is about to take a while that the user didn't ask for."""
    logging.getLogger("gofreg.progress").warning("gofreg is %s", what)


def _doing(steps: list[Step], start: float) -> str:
    return f"{': '.join(map(str, tuple(steps)))} ({time.monotonic() - start:.0f} s)"


def _log(steps: list[Step], finished: threading.Event) -> None:
    """Write ever more rarely. Python shows nothing below a warning unless it is told to."""
    start, wait = time.monotonic(), _FIRST_ENTRY
    while not finished.wait(wait):
        logging.getLogger("gofreg.progress").warning("gofreg is %s", _doing(steps, start))
        wait = min(2 * wait, _LONGEST_SILENCE)


def _show(steps: list[Step], finished: threading.Event) -> None:
    start = time.monotonic()
    if finished.wait(_PATIENCE):
        return
    from tqdm import tqdm

    with tqdm(bar_format="{desc}", leave=False) as line:
        while not finished.is_set():
            line.set_description_str(_doing(steps, start))
            finished.wait(_REFRESH)
