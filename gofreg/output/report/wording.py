"""Estimates and p-values, written so that they claim no more than they show."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gofreg.formatting import in_unit, rough
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.cases import Case
from gofreg.inference.comparison.request import NEVER, Ask, spelled_time
from gofreg.inference.fitted import last_time
from gofreg.inference.prediction.confidence import in_words, method_of
from gofreg.numerics import Array
from gofreg.output.cells import bounded as bounded
from gofreg.output.cells import frame as frame
from gofreg.output.cells import percent as percent
from gofreg.output.cells import pvalue as pvalue
from gofreg.output.documents.document import Grid

_VAST = 100
_WORDS = (
    "verdict",
    "effects",
    "estimates",
    "acts on",
    "arm",
    "fit",
    "parameter",
    "test",
    "p from",
    "difference",
)


def p_is(value: float, floor: bool = False) -> str:
    text = pvalue(value, floor)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def fixed(value: float, digits: int) -> str:
    return "" if np.isnan(value) else f"{value:.{digits}f}"


def estimate(case: Case, ask: Ask) -> str:
    """A quantile that is never reached is given as the share that never fails."""
    return _written(case, ask, case.estimates([ask])[0], case.plateau)


def value(case: Case, ask: Ask) -> str:
    """The same without bounds."""
    return _written(case, ask, np.full(3, case.value(ask)), lambda: np.full(3, case.value(NEVER)))


def observed(case: Case, ask: Ask) -> str:
    ends = case.observed(ask)
    return "" if np.isnan(ends[0]) else _bounded(ends, case, ask, _writer(case, ask))


def _written(case: Case, ask: Ask, ends: Array, plateau: Callable[[], Array]) -> str:
    if ask.kind == "quantile" and ends[0] == np.inf:
        share, bracket, bounds = bounded(plateau(), case.asked.side, percent).partition(" (")
        return f"{share} never fail{' in net survival' if case.net else ''}{bracket}{bounds}"
    past = (
        ask.kind not in ("survival", "repairs")
        and last_time(case.fit.problem.sample) < ends[0] < np.inf
    )
    if past and not case.fit.converged:  # Its bounds there reflect only where its search stopped.
        return f"{rough(ends[0])} (unreliable)"
    return _bounded(_opened(ends, case), case, ask, _writer(case, ask))


def _bounded(ends: Array, case: Case, ask: Ask, write: Callable[[float], str] | None) -> str:
    text = bounded(ends, case.asked.side, write)
    return text if ask.kind in ("survival", "repairs") else in_unit(text)


def _opened(ends: Array, case: Case) -> Array:
    """A bound that is vast beside the follow-up tells a reader no more than none."""
    vast = np.abs(ends) > _VAST * max(abs(ends[0]), case.fit.last, 1)
    return np.where(vast, np.copysign(np.inf, ends), ends)


def _writer(case: Case, ask: Ask) -> Callable[[float], str] | None:
    return percent if ask.kind == "survival" else "{:,.0f}".format if case.is_whole(ask) else None


def difference(case: Case, reference: Case, ask: Ask) -> str:
    return signed(case.less(reference, ask), case, ask)


def signed(ends: Array, case: Case, ask: Ask, blank: bool = False) -> str:
    """A difference and its bounds share their last digit, which one far bound doesn't set.

    Survival differs in percentage points. One that doesn't exist is called undefined, or
    left `blank`.
    """
    ends = _opened(ends, case) * (100 if ask.kind == "survival" else 1)
    sizes = np.sort(np.append([0, 0], np.abs(ends[np.isfinite(ends)])))
    size = min(sizes[-1], 10 * sizes[-2]) or sizes[-1] or 1

    def write(x: float) -> str:
        digits = 2 - int(np.floor(np.log10(size)))
        digits = min(digits, 0) if case.is_whole(ask) else digits
        return f"{round(x, digits) + 0:,.{max(digits, 0)}f}" if abs(digits) < 6 else rough(x)

    if blank and np.isnan(ends[0]):
        return ""
    return ("+" if 0 < ends[0] < np.inf else "") + _bounded(ends, case, ask, write)


def methods(cases: list[Case], asks: list[Ask], *more: float) -> str:
    """Name the methods behind the bounds of these estimates, and of any with `more` marks."""
    marks = [case.mark(ask) for case in cases for ask in asks]
    return in_words(method_of([*marks, *more]), cases[0].asked.method)


def is_extrapolated(case: Case, ask: Ask) -> bool:
    return (case.value(ask) if ask.kind == "quantile" else ask.at) > case.fit.last


def unvouched(estimates: ArmEstimates, end: str | None = None) -> str:
    said = f"The data can't vouch for anything after {end or spelled_time(estimates.last)}"
    if estimates.request.method != "extended":
        return f"{said}."
    return f"{said}, so the bounds there span other models too."


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def grid(table: pd.DataFrame, note: str, chosen: str | None = None) -> Grid:
    """Name each model once, and mark the chosen one."""
    if not len(table):
        return Grid(table)
    names = table["model"].tolist()
    table = table.assign(model=table["model"].mask(table["model"] == table["model"].shift(), ""))
    return Grid(table, note, _WORDS, names.index(chosen) if chosen in names else None)
