"""From whatever an earlier release pickled to today's state.

0.1.0 pickled its objects as they were, without a version. Only plain attributes are read from
them here, since their classes have moved on.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from gofreg.discrepancy.multinomial import influence_moments
from gofreg.errors import DataError, reason
from gofreg.saved.state import VERSION, State, pack_fit


def current(kind: str, state: State) -> State:
    """Return the state of a "Fit", "Result" or "Report" in today's form."""
    if "version" not in state:
        attributes = {name: value for name, value in state.items() if not name.startswith("_")}
        return {"attributes": attributes, **_FROM_UNVERSIONED[kind](state)}
    if state["version"] > VERSION:
        raise DataError(f"this {kind} was saved by a later release of gofreg; upgrade to open it")
    return state


def _fit(old: State) -> State:
    return {
        "fit": pack_fit(old["_problem"], old["_procedure"], old["_estimate"]),
        "requested": old["_requested"],
        "covariance": old["_covariance"],
    }


def _result(old: State) -> State:
    test, found, estimate = old["_test"], old["_found"], old["fit"]._estimate
    if found is not None:
        influence = found.influence_moments and partial(influence_moments, estimate, old["_cells"])
        found = replace(found, estimate=estimate, influence_moments=influence)
    heading = test.title or f"{test.name} test", test.symbol
    return {"heading": heading, "working": (found, old["_cells"])}


def _report(old: State) -> State:
    def candidate(c: Any) -> State:
        untested = {label: reason(error) for label, error in c.untested.items()}
        return vars(c) | {"error": c.error and reason(c.error), "untested": untested}

    sections = [(s.group, list(map(candidate, s.candidates))) for s in old["_sections"]]
    return {"sections": sections, "statistics": old["_statistics"]}


_FROM_UNVERSIONED: dict[str, Callable[[State], State]] = {
    "Fit": _fit,
    "Result": _result,
    "Report": _report,
}
