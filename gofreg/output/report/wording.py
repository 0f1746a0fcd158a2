"""Estimates and p-values, written so that they claim no more than they show."""

import numpy as np
import pandas as pd

from gofreg.formatting import rough
from gofreg.inference.comparison.arm_estimates import Case
from gofreg.inference.comparison.request import Ask
from gofreg.inference.fitted import last_time
from gofreg.inference.prediction.confidence import in_words, method_of
from gofreg.output.cells import bounded as bounded
from gofreg.output.cells import frame as frame
from gofreg.output.cells import percent as percent
from gofreg.output.cells import pvalue as pvalue
from gofreg.output.documents.document import Grid

_WORDS = (
    "verdict",
    "effects",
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
    (ends,) = case.estimates([ask])
    if ask.kind == "quantile" and ends[0] == np.inf:
        value, bracket, bounds = bounded(case.plateau(), case.asked.side, percent).partition(" (")
        return f"{value} never fail{' in net survival' * case.net}{bracket}{bounds}"
    past = ask.kind != "survival" and last_time(case.fit.problem.sample) < ends[0] < np.inf
    if past and not case.fit.converged:  # Its bounds there reflect only where its search stopped.
        return f"{rough(ends[0])} (unreliable)"
    if ask.kind == "quantile" and case.fit.of_counts:
        return bounded(ends, case.asked.side, "{:,.0f}".format)
    return bounded(ends, case.asked.side, percent if ask.kind == "survival" else None)


def difference(case: Case, reference: Case, ask: Ask) -> str:
    """A difference and its bounds share their last digit. Survival differs in percentage points."""
    ends = case.less(reference, ask) * (100 if ask.kind == "survival" else 1)
    size = np.max(np.abs(ends), where=np.isfinite(ends), initial=0) or 1

    def write(x: float) -> str:
        digits = 2 - int(np.floor(np.log10(size)))
        digits = min(digits, 0) if ask.kind == "quantile" and case.fit.of_counts else digits
        return f"{round(x, digits) + 0:,.{max(digits, 0)}f}" if abs(digits) < 6 else rough(x)

    return "+" * int(0 < ends[0] < np.inf) + bounded(ends, case.asked.side, write)


def methods(cases: list[Case], asks: list[Ask], differences: bool) -> str:
    """Name the methods behind the bounds of these estimates, and of any differences."""
    used = [case.by_likelihood(ask) for case in cases for ask in asks]
    return in_words(method_of(used + [False] * differences))


def joined(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def grid(table: pd.DataFrame, note: str, chosen: str | None = None) -> Grid:
    """Name each model once, and mark the chosen one."""
    if not len(table):
        return Grid(table)
    names = table["model"].tolist()
    table = table.assign(model=table["model"].mask(table["model"] == table["model"].shift(), ""))
    return Grid(table, note, _WORDS, names.index(chosen) if chosen in names else None)
