"""Writing a remedy as a whole formula, and trying it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofreg.calls import parse_call
from gofreg.core.checks import Remedy
from gofreg.errors import GofregError
from gofreg.fitting.maximum_likelihood import maximum_likelihood
from gofreg.formula.expressions import missing_values
from gofreg.formula.family import make_model
from gofreg.formula.lexer import Aliases, Piece
from gofreg.formula.observations import Observations
from gofreg.formula.parser import Formula, parse
from gofreg.formula.problem import Problem
from gofreg.model.model import HAZARD, TIME
from gofreg.registry import family_classes, pinned, registry

_ENOUGH_TO_CHOOSE = 2000  # rows on which rival remedies are compared


@dataclass(frozen=True)
class Trial:
    """A remedy's formula, and its AIC, which is None if missing values cost it rows."""

    formula: str
    aic: float | None
    at_bound: bool


def written(formula: Formula, remedy: Remedy) -> str | None:
    """Return the formula with a remedy made, or None if it can't be made in this formula."""
    left, right = Piece.of(formula.text).split("~")
    terms, *groups = right.split("|")
    pieces = [
        str(piece) for piece in terms.split("+") if str(piece) not in (formula.family_text, "1")
    ]
    family, effect, parameters = (
        formula.family_text,
        formula.effect,
        formula.model.family.parameters,
    )
    if remedy.family is not None:
        if not registry().matches("family", remedy.family.partition("(")[0]):
            return None
        family, effect, new = _family(remedy.family, formula.effect)
        # What acted on a parameter that is gone becomes a plain covariate.
        calls = [Piece.of(piece).as_call() for piece in pieces]
        gone = [c and c[0] in parameters and c[0] not in new and str(c[1]) for c in calls]
        pieces = [inner or piece for inner, piece in zip(gone, pieces, strict=True)]
        if any(call and call[0] in new and call[0] not in parameters for call in calls):
            return None  # A function such as scale() would be taken for a parameter.

    def on_target(text: str) -> str:
        return text if remedy.target in (None, effect, TIME, HAZARD) else f"{remedy.target}({text})"

    if remedy.instead_of is None:
        pieces += [on_target(remedy.add)] * bool(remedy.add)
    elif (old := on_target(remedy.instead_of)) in pieces:
        pieces[pieces.index(old)] = on_target(remedy.add)
    else:
        return None
    return " | ".join(
        [f"{left} ~ {' + '.join(dict.fromkeys([family, *pieces]))}", *map(str, groups)]
    )


def _family(call: str, effect: str) -> tuple[str, str, list[str]]:
    """Return a family's call with the model's kind of effect, its effect and its parameters."""
    name = call.partition("(")[0]
    claims = registry().matches("family", name)
    if any(entry.package != "gofreg" for entry in claims) and registry().matches(
        "family", f"gofreg.{name}"
    ):
        call = f"gofreg.{call}"
    model, usual = make_model(parse_call(call))
    if effect == HAZARD and usual == TIME:
        call, usual = f'{call[:-1]}{", " * (call[-2] != "(")}effect="ph")', HAZARD
    return call, usual, list(model.family.parameters)


def best(problem: Problem, formulas: Sequence[str]) -> Trial | None:
    """Fit the formula with the least AIC, or return None if none can be fitted.

    With many rows the rivals are compared on some of them, and only the winner is fitted to all.
    """
    rows = problem.observations
    if len(formulas) > 1 and rows.sample.rows > 2 * _ENOUGH_TO_CHOOSE:
        chosen = np.random.default_rng(0).choice(rows.sample.rows, _ENOUGH_TO_CHOOSE, replace=False)
        ranked = _ranked(problem, formulas, rows.subset(np.sort(chosen)))
        for text in [trial.formula for trial in ranked] or formulas:
            if found := _ranked(problem, [text], rows):
                return found[0]
        return None
    return next(iter(_ranked(problem, formulas, rows)), None)


def _ranked(problem: Problem, formulas: Sequence[str], rows: Observations) -> list[Trial]:
    trials = [trial for text in formulas if (trial := _tried(problem, text, rows))]
    return sorted(trials, key=lambda trial: (trial.at_bound, trial.aic or 0))


def _tried(problem: Problem, text: str, rows: Observations) -> Trial | None:
    try:
        with pinned(family_classes(problem.model.family)):
            formula = parse(text, Aliases(list(problem.formula.aliases.names)))
        if gaps := list(missing_values(formula.right_side, rows.frame).values()):
            rows = rows.subset(np.flatnonzero(~np.any(gaps, axis=0)))
        changed = Problem.of(formula, rows)
        with np.errstate(all="ignore"):
            # As for a replicate, a search that runs off is not repeated from further starts.
            sample = replace(changed.sample, simulated=True)
            optimum = maximum_likelihood(changed.model, sample).optimum
    except GofregError:
        return None
    aic = None if gaps else float(2 * changed.model.size - 2 * optimum.value[0])
    return Trial(text, aic, bool(optimum.runaway.any())) if optimum.found[0] else None
