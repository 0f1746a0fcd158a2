"""One line of progress, in a terminal or a notebook, for any job that takes a while."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

_PATIENCE, _REFRESH = 1.5, 0.25  # seconds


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
    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if steps is not None:
        steps.append(step)
        try:
            yield step
        finally:
            steps.pop()
    elif watched:
        steps, finished = [step], threading.Event()
        token, display = (
            _steps.set(steps),
            threading.Thread(target=_show, args=(steps, finished), daemon=True),
        )
        display.start()
        try:
            yield step
        finally:
            _steps.reset(token)
            finished.set()
            display.join()
    else:
        yield step


def _show(steps: list[Step], finished: threading.Event) -> None:
    """Keep the line moving from another thread, since one step can be a single long call."""
    start = time.monotonic()
    if finished.wait(_PATIENCE):
        return
    from tqdm import tqdm

    with tqdm(bar_format="{desc}", leave=False) as line:
        while not finished.is_set():
            doing = ": ".join(map(str, tuple(steps)))
            line.set_description_str(f"{doing} ({time.monotonic() - start:.0f} s)")
            finished.wait(_REFRESH)
