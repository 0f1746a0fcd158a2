"""The changes that a search may make to a formula, each with its reason."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

import numpy as np

from gofreg.builtin.checks.counts import families_for
from gofreg.core import Family, Remedy
from gofreg.engine.model.count_family import TRIALS
from gofreg.errors import GofregError
from gofreg.inference import cell_table, model_sets
from gofreg.inference.diagnosis import findings, remedies
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.search.standing import Standing
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import Formula
from gofreg.inputs.formula.problem import Problem
from gofreg.registry import registry

_LEADS = 3  # the findings whose remedies are tried at each step
_WITHIN_REACH = 0.4  # A finding with less than this share of the worst one's ratio waits its turn.
_ROWS_TO_CHOOSE = 10_000  # Moves are compared on this many rows, if there are twice as many.
_SCALES = ("hazard", "odds", "normal")


@dataclass(frozen=True)
class Move:
    """A remedy, and the position of the departure that calls for it, if one does."""

    remedy: Remedy
    departure: int | None = None

    def __str__(self) -> str:
        remedy = self.remedy
        if remedy.family:
            term = f"{remedy.target}({remedy.add})" if remedy.target else remedy.add
            return f"changed the family to {remedy.family}" + f" with {term}" * bool(term)
        if not remedy.add:
            return f"took {remedy.instead_of} out again"
        return (
            f"replaced {remedy.instead_of} by {remedy.add}"
            if remedy.instead_of
            else f"added {remedy.add}"
        )


def plain_families(formula: Formula, rows: Observations) -> list[str]:
    """The standard families for these data, and every plugin's that needs no options.

    They are all of counts if the formula's family is, and otherwise none is.
    """
    model, sample = formula.model, rows.modelled(formula.response)
    counts, trials = model.family.support.whole, model.fixed.get(TRIALS)
    if counts:
        found = model_sets.built_in(families_for(model))
    else:
        found = model_sets.named_models("standard", sample, bool(formula.terms)) or []
    for entry in registry().entries:
        if entry.package != "gofreg" and issubclass(entry.cls, Family):
            shared = len(registry().matches("family", entry.name)) > 1
            with suppress(Exception):  # Whatever a plugin does wrong, the others still take part.
                family, name = entry.cls(), entry.qualified if shared else entry.name
                bounded = counts and TRIALS in family.parameters
                if family.support.whole == counts and (trials or not bounded):
                    found.append(f"{name}({repr(trials) * bounded})")
    return [call for call in dict.fromkeys(found) if not is_slow(call)]


def is_slow(call: str) -> bool:
    """A spline can follow whatever these families can, and takes a tenth of their time."""
    return call.removeprefix("gofreg.").startswith(("gengamma(", "genf("))


def mending(standing: Standing) -> Iterator[Move]:
    """Yield the remedies for what the checks have found."""
    screening = standing.evidence.screening
    found = [finding.index for finding in findings.found_by(standing.evidence)[:_LEADS]]
    ratios = screening.statistic[0, found]
    found = list(compress(found, ratios >= _WITHIN_REACH * ratios.max(initial=0)))
    if not found and "shape" in screening.checks:  # Only the counts in cells object.
        found = [screening.checks.index("shape")]
    for j in found:
        offer = screening.departures[j].remedies
        with suppress(GofregError):
            yield from (Move(remedy, j) for remedy in (offer() if offer else ()))


def reconsidering(standing: Standing, families: Sequence[str]) -> Iterator[Move]:
    """Yield other families, and for a spline its other scales, since terms change which is best."""
    yield from (Move(Remedy(family=call)) for call in families)
    call = standing.fit.problem.formula.family_text
    if knots := _knots(call):
        yield from (Move(Remedy(family=_spline(knots, scale))) for scale in _SCALES)


def last_resorts(standing: Standing) -> Iterator[Move]:
    """Yield the families that take long to fit, such as mixtures."""
    if standing.fit.of_counts:
        return
    sample = standing.fit.problem.observations.modelled(standing.fit.problem.formula.response)
    for call in model_sets.named_models("flexible", sample) or ():
        yield Move(Remedy(family=call))


def simplifying(standing: Standing, made: Sequence[Remedy]) -> Iterator[Move]:
    """Yield the undoing of each term that the search added, and of each knot."""
    for remedy in made:
        if remedy.add and not remedy.family:
            yield Move(Remedy(remedy.instead_of or "", remedy.target, remedy.add))
    call = standing.fit.problem.formula.family_text
    if any(remedy.family for remedy in made) and len(knots := _knots(call)) > 1:
        scale = next((scale for scale in _SCALES if f'"{scale}"' in call), _SCALES[0])
        for i in range(len(knots)):
            yield Move(Remedy(family=_spline(knots[:i] + knots[i + 1 :], scale)))


def formulas(formula: Formula, moves: Iterator[Move]) -> dict[str, Move]:
    """Write each move as a formula. Where two give the same one, the first has the reason."""
    found: dict[str, Move] = {}
    for move in moves:
        with suppress(GofregError):
            text = remedies.written(formula, move.remedy)
            if text and not is_slow(move.remedy.family or ""):
                found.setdefault(text, move)
    return found


def promising(problem: Problem, aic: float, written: Mapping[str, Move]) -> dict[str, float]:
    """Return about how much each formula would lower the score, the best first.

    Time-varying effects make a fit ten times as slow, and change little what another move gains.
    So moves are compared without those that the model already has.
    """
    steady = _without_tvc(problem.formula.text)
    plain = remedies.tried(problem, steady) if problem.model.courses else None
    if plain is None or plain.aic is None:
        stand_ins = {text: text for text in written}
    else:
        problem, aic = plain.problem, plain.aic
        stand_ins = {
            remedies.written(problem.formula, m.remedy) or "": x for x, m in written.items()
        }
    trials = remedies.ranked(problem, [*filter(None, stand_ins)], _ROWS_TO_CHOOSE)
    if trials and (rows := trials[0].problem.observations).sample.rows < problem.sample.rows / 2:
        aic = ((some := remedies.tried(problem, problem.formula.text, rows)) and some.aic) or np.inf
    gains = {stand_ins[trial.formula]: remedies.gains(problem, aic, trial)[1] for trial in trials}
    # Taking out a time-varying effect can only be judged by doing it.
    undoing = [text for text, move in written.items() if "tvc(" in (move.remedy.instead_of or "")]
    return gains | dict.fromkeys(undoing, 0.0)


def _without_tvc(formula: str) -> str:
    left, right = Piece.of(formula).split("~")
    terms = [term for term in right.split("|")[0].split("+") if term.words[:2] != ["tvc", "("]]
    return f"{left} ~ {' + '.join(map(str, terms))}"


def reason(standing: Standing, move: Move, trial: remedies.Trial) -> tuple[str, str, str]:
    """Return the check behind a move, the term that it concerns, and the fault in words."""
    screening, model = standing.evidence.screening, standing.fit.model
    j = move.departure
    if j is not None and standing.evidence.adjusted[j] <= LEVEL:
        fault = findings.in_words(standing.evidence, j, trial)
        return screening.checks[j], screening.departures[j].term, fault
    if move.remedy.family is None:
        return "", move.remedy.instead_of or "", "The model no longer needs this term"
    name = standing.fit.problem.model.family.name
    if standing.evidence.pvalue > LEVEL and standing.sharp:
        return "shape", name, sharp_fault(standing)
    return "shape", name, f"With these terms, another family suits the data better than {model}"


def sharp_fault(standing: Standing) -> str:
    assert standing.sharp is not None
    cells = standing.sharp.cells
    cell = cell_table.furthest_cell(cells)
    where = "" if cell is None else f", most of all {cell_table.cell_in_words(cells, cell)}"
    return f"The counts of events depart from those that {standing.fit.model} expects{where}"


def _knots(call: str) -> list[str]:
    """The knots of a spline as a remedy writes it."""
    found = re.fullmatch(r'(?:gofreg\.)?spline\(knots=\[([^\]]*)\](, scale="\w+")?\)', call)
    return found[1].split(", ") if found else []


def _spline(knots: Sequence[str], scale: str) -> str:
    return f"spline(knots=[{', '.join(knots)}]" + f', scale="{scale}"' * (scale != "hazard") + ")"
