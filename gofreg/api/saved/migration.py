"""From whatever an earlier release pickled to today's state.

0.1.0 pickled its objects as they were, without a version. Only plain attributes are read from
them here, since their classes have moved on.
"""

import ast
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gofreg.api.saved.old_expressions import OldAliases, spelling
from gofreg.api.saved.state import VERSION, State, pack_fit
from gofreg.core import Estimate
from gofreg.engine.discrepancy.multinomial import influence_moments
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.errors import DataError, reason
from gofreg.inference.fitted import Fitted
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.parser import parse
from gofreg.registry import pinned

# Releases may differ in their quadrature, and so in a log-likelihood by this share.
_SAME_SHARE = 1e-6
_SAME_AMOUNT = 1e-4  # Near 0 they may differ by this amount.
_AS_PYTHON = {"%%": " % ", "%/%": " // "}


def current(kind: str, state: State) -> State:
    """Return the state of a "Fit", "Result" or "Report" in today's form."""
    if "version" not in state:
        attributes = {name: value for name, value in state.items() if not name.startswith("_")}
        state = {"attributes": attributes, "version": 1, **_FROM_UNVERSIONED[kind](state)}
    if state["version"] > VERSION:
        raise DataError(f"this {kind} was saved by a later release of gofreg; upgrade to open it")
    if kind == "Fit" and state["version"] == 1:
        return state | {"fit": _with_old_meaning(state["fit"])}
    return state


class _Recording(OldAliases):
    """Takes every expression that it meets as an old one, and so serves for one parse alone."""

    def expression(self, piece: Piece) -> Any:
        if len(piece.words) > 1 or str(piece).isdecimal():
            self.saved |= {spelling(piece)}
        return super().expression(piece)


def _with_old_meaning(fit: State) -> State:
    """Up to 0.3.0, expressions were read as Python, and no term had R's levels.

    %% and %/% are respelled, so that they bind as they did in a term that a remedy wraps too.
    Knots and the order of a column's labels follow from the saved rows, and so need no step.
    """
    text = fit["formula"]
    for token in reversed(Piece.of(text).tokens):
        if token[0] in _AS_PYTHON:
            text = (
                text[: token.start()].rstrip() + _AS_PYTHON[token[0]] + text[token.end() :].lstrip()
            )
    with pinned(fit["families"]):
        expressions = parse(text, aliases := _Recording(list(fit["columns"]))).right_side
    nodes = (node for expression in expressions for node in ast.walk(expression.tree))
    plain = {
        f"{what} of {ast.unparse(node)}": None for node in nodes for what in ("levels", "truth")
    }
    rows = fit["observations"] | {"constants": plain | fit["observations"].get("constants", {})}
    return fit | {"formula": text, "observations": rows, "old_expressions": sorted(aliases.saved)}


def what_changed(fit: Fitted) -> str | None:
    """Say why a fit that was saved is not what its formula would give now, if it isn't."""
    with np.errstate(all="ignore"):
        now = float(log_likelihood(fit.estimate)[0])
        plain = fit.problem.scaling.holds(fit.estimate.theta, fit.problem.sample)
    if not np.isclose(now, fit.loglik, rtol=_SAME_SHARE, atol=_SAME_AMOUNT):
        return (
            f"this fit was saved with a log-likelihood of {fit.loglik:.3f}, but its estimate "
            f"now gives {now:.3f}, since gofreg or the family has changed; fit it again"
        )
    if plain:
        return None
    return (
        "an earlier release fitted this model with its covariates centred, which makes it "
        "another model. Its predictions and tests are those of that model, but its "
        "parameters don't describe covariates of 0; fit it again"
    )


def _fit(old: State) -> State:
    return {
        "fit": pack_fit(old["_problem"], old["_procedure"], old["_estimate"]),
        "requested": old["_requested"],
        "covariance": old["_covariance"],
    }


def _result(old: State) -> State:
    test = old["_test"]
    heading = test.title or f"{test.name} test", test.symbol
    return {"heading": heading, "working": (old["_found"], old["_cells"])}


def working(state: State, estimate: Estimate) -> tuple[Any, Any]:
    """The discrepancy and the cells that 0.1.0 saved with a result, in place of its tables."""
    found, cells = state.get("working", (None, None))
    if found is not None:
        influence = found.influence_moments and partial(influence_moments, estimate, cells)
        found = replace(found, estimate=estimate, influence_moments=influence)
    return found, cells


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
