"""Writing a remedy as a whole formula, and trying it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofreg.core import Estimate
from gofreg.core.calls import parse_call
from gofreg.core.checks import Mended, Remedy
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.errors import GofregError
from gofreg.inference.diagnosis.covariates import covariates_of
from gofreg.inputs.formula.expressions import missing_values
from gofreg.inputs.formula.family import make_model
from gofreg.inputs.formula.lexer import Aliases, Piece
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import Formula, parse
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import CHECKED_COLUMNS
from gofreg.numerics import Array
from gofreg.registry import family_classes, pinned, registry

_ENOUGH_TO_CHOOSE = 2000  # rows on which rival remedies are compared


@dataclass(frozen=True)
class Trial:
    """A remedy's formula and its fit to `rows`. Its AIC is None if missing values cost it some."""

    formula: str
    aic: float | None
    problem: Problem
    estimate: Estimate
    rows: Array

    @property
    def at_bound(self) -> bool:
        return bool(self.estimate.optimum.runaway.any())

    @property
    def mended(self) -> Mended:
        return Mended(self.estimate, covariates_of(self.problem), self.rows)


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

    The rivals are compared by quick fits, and with many rows on some of them. Only the winner is
    fitted in full, as it would be if it were pasted. A wide model is too slow for that, and gets
    the first remedy that can be fitted.
    """
    rows = some = problem.observations
    if len(formulas) > 1 and problem.model.size <= CHECKED_COLUMNS:
        if (count := rows.sample.rows) > 2 * _ENOUGH_TO_CHOOSE:
            chosen = np.random.default_rng(0).choice(count, _ENOUGH_TO_CHOOSE, replace=False)
            some = rows.subset(np.sort(chosen))
        trials = [trial for text in formulas if (trial := _tried(problem, text, some, True))]
        trials.sort(key=lambda trial: (trial.at_bound, trial.aic or 0))
        formulas = [trial.formula for trial in trials] or formulas
    return next((trial for text in formulas if (trial := _tried(problem, text, rows, False))), None)


def _tried(problem: Problem, text: str, rows: Observations, quick: bool) -> Trial | None:
    try:
        with pinned(family_classes(problem.model.family)):
            formula = parse(text, Aliases(list(problem.formula.aliases.names)))
        kept = np.arange(rows.sample.rows)
        if gaps := list(missing_values(formula.right_side, rows.frame).values()):
            kept = np.flatnonzero(~np.any(gaps, axis=0))
            rows = rows.subset(kept)
        changed = Problem.of(formula, rows)
        with np.errstate(all="ignore"):
            # As for a replicate, a quick search is not repeated from further starts.
            sample = replace(changed.sample, simulated=quick)
            estimate = maximum_likelihood(changed.model, sample)
            if not estimate.optimum.found[0]:
                return None
            # The search's own value is that of a likelihood with any kinks rounded.
            loglik = log_likelihood(estimate)[0]
    except GofregError:
        return None
    aic = None if gaps else float(2 * changed.model.size - 2 * loglik)
    return Trial(text, aic, changed, estimate, kept)
