"""Writing a remedy as a whole formula, and trying it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofreg.core import Estimate
from gofreg.core.checks import Mended, Remedy
from gofreg.engine.fitting.cumulative_exposure import accumulates
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.fitting.sandwich import effective_size
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.errors import passed_over
from gofreg.inference.diagnosis.covariates import covariates_of
from gofreg.inference.rounding import in_likeliest_direction
from gofreg.inputs.formula.expressions import missing_values
from gofreg.inputs.formula.family import read_model
from gofreg.inputs.formula.histories import UNIT_COLUMNS
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import Formula, parse
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import CHECKED_COLUMNS
from gofreg.numerics import Array
from gofreg.registry import family_classes, pinned, registry

_ENOUGH_TO_CHOOSE = 2000  # rows on which rival remedies are compared
# Each parameter must then gain 4 in twice the log-likelihood, about as in a test at the 5% level.
_MORE_PENALTY = 2
_ENOUGH_UNITS = 50
_PRINTED = 0.05  # A smaller gain in AIC is printed as 0.0.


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
    if remedy.add.startswith("frailty("):  # It takes the place of any cluster().
        pieces = [piece for piece in pieces if not piece.startswith("cluster(")]
    if remedy.family is not None:
        if not registry().matches("family", remedy.family.partition("(")[0]):
            return None
        family, effect, new = _family(remedy.family, formula.effect)
        if (
            effect != formula.effect
            and (plain := formula.terms.get(formula.effect))
            and plain.offsets
        ):
            return None  # An offset would mean something else where the new family's effects act.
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
    elif (changed := _replaced(pieces, remedy, on_target)) != pieces:
        pieces = changed
    else:
        return None
    return " | ".join(
        [f"{left} ~ {' + '.join(dict.fromkeys([family, *pieces]))}", *map(str, groups)]
    )


def _replaced(pieces: list[str], remedy: Remedy, on_target: Callable[[str], str]) -> list[str]:
    """Put one term in another's place, in its interactions too, or else take it out."""
    old, new = str(remedy.instead_of), remedy.add
    if not new:
        return [piece for piece in pieces if piece != on_target(old)]

    def within(piece: Piece) -> str:
        for symbol in "+*:":
            if len(parts := piece.split(symbol)) > 1:
                changed = list(map(within, parts))
                joint = ":" if symbol == ":" else f" {symbol} "
                return str(piece) if changed == list(map(str, parts)) else joint.join(changed)
        if piece.words[:1] == ["("] and len(list(piece.outermost())) == 2:
            return f"({within(piece[1:-1])})"
        return new if str(piece) == old else str(piece)

    def changed(text: str) -> str:
        call = (piece := Piece.of(text)).as_call()
        if on_target("") == "":
            return within(piece)
        return on_target(within(call[1])) if call and call[0] == remedy.target else text

    return list(map(changed, pieces))


def _family(call: str, effect: str) -> tuple[str, str, list[str]]:
    """Return a family's call with the model's kind of effect, its effect and its parameters."""
    name = call.partition("(")[0]
    claims = registry().matches("family", name)
    if any(entry.package != "gofreg" for entry in claims) and registry().matches(
        "family", f"gofreg.{name}"
    ):
        call = f"gofreg.{call}"
    model, usual = read_model(call)
    if effect == HAZARD and usual == TIME and "ph" in model.family.covariate_effects:
        call, usual = f'{call[:-1]}{", " * (call[-2] != "(")}effect="ph")', HAZARD
    return call, usual, list(model.family.parameters)


def score(aic: float, size: int) -> float:
    """AIC, with the further penalty by which the plainer of two rivals is preferred."""
    return aic + _MORE_PENALTY * size


def best(problem: Problem, formulas: Sequence[str], aic: float) -> Trial | None:
    """Fit the best of some formulas that lowers a problem's `aic`, or return None if none does.

    Only the winner is fitted in full, as it would be if it were pasted. A wide model is too slow
    for a comparison, and gets the first remedy that can be fitted.
    """
    if len(formulas) > 1 and problem.model.size <= CHECKED_COLUMNS:
        formulas = [trial.formula for trial in ranked(problem, formulas)] or formulas
    trials = filter(None, (tried(problem, text) for text in formulas))
    return next((trial for trial in trials if gains(problem, aic, trial)[0] > _PRINTED), None)


def ranked(
    problem: Problem, formulas: Sequence[str], enough: int = _ENOUGH_TO_CHOOSE
) -> list[Trial]:
    """Compare formulas by quick fits, on `enough` of the rows if there are many. The best leads."""
    rows = problem.observations
    if (count := rows.sample.rows) > 2 * enough:
        sample = problem.sample  # A unit's rows stay together.
        units = next(
            (x for x in (sample.cluster, sample.sharing) if x is not None), sample.unit_codes
        )
        total = units.max() + 1
        chosen = np.random.default_rng(0).choice(
            total, max(enough * total // count, min(total, _ENOUGH_UNITS)), replace=False
        )
        rows = rows.subset(np.flatnonzero(np.isin(units, chosen)))
    designs: dict[str, Any] = {}
    trials = [trial for text in formulas if (trial := tried(problem, text, rows, designs))]
    # A trial that has lost rows is set against the model on its own rows.
    lossy = any(trial.aic is None for trial in trials)
    plain = lossy and tried(problem, problem.formula.text, rows)
    aic = (plain and plain.aic) or 0.0
    return sorted(trials, key=lambda trial: (trial.at_bound, -gains(problem, aic, trial)[1]))


def gains(problem: Problem, aic: float, trial: Trial) -> tuple[float, float]:
    """How much a trial lowers this AIC of a problem's model, and how much its `score`."""
    own = trial.aic
    if own is None:
        plain = tried(problem, problem.formula.text, trial.problem.observations)
        own = float(2 * (effective_size(trial.estimate) - trial.estimate.optimum.value[0]))
        aic = (plain and plain.aic) or own
    return aic - own, score(aic, problem.model.size) - score(own, trial.problem.model.size)


def tried(
    problem: Problem,
    text: str,
    rows: Observations | None = None,
    designs: dict[str, Any] | None = None,
) -> Trial | None:
    """Fit another formula to a problem's rows, or quickly to these `rows` and their `designs`."""
    quick, rows = rows is not None, rows or problem.observations
    try:
        with pinned(family_classes(problem.model.family)):
            formula = parse(text, problem.formula.aliases.copy())
        new = formula.aliases.names[len(problem.formula.aliases.names) :]
        rows = rows.with_unit_columns(formula.aliases, set(new) & set(UNIT_COLUMNS))
        kept = np.arange(rows.sample.rows)
        if gaps := list(missing_values(formula.right_side, rows.frame).values()):
            lost = np.any(gaps, axis=0)
            kept, rows = np.flatnonzero(~lost), rows.without(lost, "with a missing value")
        changed = Problem.of(formula, rows, designs=None if gaps or new else designs)
        with np.errstate(all="ignore"):
            changed, estimate = _solved(changed, quick)
            if estimate.optimum.found[0] and changed.observations.seem_rounded:
                before, changed = changed.sample, in_likeliest_direction(changed, estimate)
                if changed.sample is not before:
                    changed, estimate = _solved(changed, quick)
            if not estimate.optimum.found[0]:
                return None
            # The search's own value is that of a likelihood with any kinks rounded.
            loglik = log_likelihood(estimate)[0]
    except Exception as error:
        passed_over(text, error)
        return None
    aic = None if gaps else float(2 * effective_size(estimate) - 2 * loglik)
    return Trial(text, aic, changed, estimate, kept)


def _solved(problem: Problem, quick: bool) -> tuple[Problem, Estimate]:
    """As for a replicate, a quick search is not repeated from further starts."""
    if quick and not accumulates(problem.model, problem.sample):
        return problem, maximum_likelihood(problem.model, replace(problem.sample, simulated=True))
    return problem.solved(maximum_likelihood)
