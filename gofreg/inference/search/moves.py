"""The changes that a search may make to a formula, each with its reason."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from gofreg.builtin.checks.counts import families_for
from gofreg.core import Family, Remedy
from gofreg.engine.model.count_family import TRIALS
from gofreg.errors import GofregError
from gofreg.inference import cell_table, model_sets
from gofreg.inference.diagnosis import findings, remedies
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.search.standing import Standing
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.parser import Formula
from gofreg.registry import registry

_LEADS = 4  # the findings whose remedies are tried at each step
_SCALES = ("hazard", "odds", "normal")


@dataclass(frozen=True)
class Move:
    """A remedy, and the position of the departure that calls for it, if one does."""

    remedy: Remedy
    departure: int | None = None

    def __str__(self) -> str:
        remedy = self.remedy
        if remedy.family:
            return f"changed the family to {remedy.family}"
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
    return list(dict.fromkeys(found))


def mending(standing: Standing) -> Iterator[Move]:
    """Yield the remedies for what the checks have found."""
    screening = standing.evidence.screening
    found = [finding.index for finding in findings.found_by(standing.evidence)[:_LEADS]]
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
        if "genf" not in call:  # It is slow, and a spline can follow whatever it can.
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
            if text := remedies.written(formula, move.remedy):
                found.setdefault(text, move)
    return found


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
