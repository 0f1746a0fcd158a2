"""The changes that a search may make to a formula, each with its reason."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress

from gofreg.builtin.checks.counts import families_for
from gofreg.builtin.checks.knots import spline_call
from gofreg.builtin.families.knotted import Spline
from gofreg.core import Family, Remedy
from gofreg.engine.model.count_family import TRIALS
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.errors import GofregError
from gofreg.inference import cell_table, model_sets
from gofreg.inference.diagnosis import findings, remedies
from gofreg.inference.refitting import Parent
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.search.standing import Standing
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.parser import Formula
from gofreg.inputs.formula.remedied import remedied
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

    def in_words(self, effect: str) -> str:
        """`effect` is what plain covariates act on."""
        remedy = self.remedy
        plain = remedy.target in (None, effect, TIME, HAZARD)
        new, old = (
            x if plain or not x else f"{remedy.target}({x})"
            for x in (remedy.add, remedy.instead_of)
        )
        if remedy.minimal_repair:
            return "took the repairs as minimal" + (
                f", with {remedy.family}" if remedy.family else ""
            )
        if remedy.family:
            return f"changed the family to {remedy.family}" + (f" with {new}" if new else "")
        if not new:
            return f"took {old} out again"
        return f"replaced {old} by {new}" if old else f"added {new}"


def plain_families(formula: Formula, rows: Observations) -> list[str]:
    """The standard families for these data, and every plugin's that needs no options.

    They are all of counts if the formula's family is, and otherwise none is.
    """
    model, sample = formula.model, rows.modelled(formula.response)
    counts, trials = model.family.support.whole, model.fixed.get(TRIALS)
    if counts:
        found = model_sets.built_in(families_for(model, sample))
    else:
        found = model_sets.named_models("standard", sample, bool(formula.terms)) or []
    for entry in registry().entries:
        if entry.package != "gofreg" and issubclass(entry.cls, Family):
            shared = len(registry().matches("family", entry.name)) > 1
            with suppress(Exception):  # Whatever a plugin does wrong, the others still take part.
                family, name = entry.cls(), entry.qualified if shared else entry.name
                bounded = counts and TRIALS in family.parameters
                if family.support.whole == counts and (trials or not bounded):
                    found.append(f"{name}({trials!r})" if bounded else f"{name}()")
    return [call for call in dict.fromkeys(found) if not is_slow(call)]


def is_slow(call: str) -> bool:
    """A spline can follow whatever these families can, and takes a tenth of their time."""
    return call.removeprefix("gofreg.").startswith(("gengamma(", "genf("))


def mending(standing: Standing, reach: float = _WITHIN_REACH) -> Iterator[Move]:
    """Yield the remedies for the findings that have this share of the worst one's ratio."""
    screening = standing.evidence.screening
    found = [finding.index for finding in standing.findings[:_LEADS]]
    ratios = screening.statistic[0, found]
    found = list(compress(found, ratios >= reach * ratios.max(initial=0)))
    if not found and "shape" in screening.checks:  # Only outliers or the counts in cells object.
        found = [screening.checks.index("shape")]
    for j in found:
        offer = screening.departures[j].remedies
        with suppress(GofregError):
            yield from (Move(remedy, j) for remedy in (offer() if offer else ()))


def reconsidering(standing: Standing, families: Sequence[str]) -> Iterator[Move]:
    """Yield other families, and for a spline its other scales, since terms change which is best."""
    yield from (Move(Remedy(family=call)) for call in families)
    if spline := _spline(standing):
        yield from (Move(Remedy(family=spline_call(spline[0], scale))) for scale in _SCALES)


def last_resorts(standing: Standing) -> Iterator[list[Move]]:
    """Yield the families that take long to fit, such as mixtures, in the order of preference."""
    problem = standing.fit.problem
    sample = problem.observations.modelled(problem.formula.response)
    for calls in (
        ()
        if standing.fit.of_counts
        else model_sets.last_resorts(sample, bool(problem.model.columns))
    ):
        yield [Move(Remedy(family=call)) for call in calls]


def simplifying(standing: Standing, made: Sequence[Remedy]) -> Iterator[Move]:
    """Yield the undoing of each term that the search added, and of each knot."""
    for remedy in made:
        if remedy.add and not remedy.family:
            yield Move(Remedy(remedy.instead_of or "", remedy.target, remedy.add))
    knots, scale = _spline(standing) or ([], "")
    if any(remedy.family for remedy in made) and len(knots) > 1:
        for i in range(len(knots)):
            yield Move(Remedy(family=spline_call(knots[:i] + knots[i + 1 :], scale)))


def outlines(formula: Formula, moves: Iterable[Move]) -> dict[Outline, Move]:
    """Make each move in the formula. Where two give the same one, the first has the reason."""
    found: dict[Outline, Move] = {}
    for move in moves:
        with suppress(GofregError):
            outline = remedied(formula, move.remedy)
            if outline and not is_slow(move.remedy.family or ""):
                found.setdefault(outline, move)
    return found


def promising(parent: Parent, moves: Mapping[Outline, Move]) -> dict[Outline, float]:
    """Return about how much each move would lower the score, the best first.

    Time-varying effects make a fit several times as slow, and change little what another move
    gains. So moves are compared without those that the model already has.
    """
    stand_ins = {outline: outline for outline in moves}
    steady = parent.problem.formula.outline.without_calls("tvc")
    if parent.problem.model.tvc and (plain := remedies.roughly(parent, steady)):
        parent, formula = plain, plain.problem.formula
        stand_ins = {x: own for own, move in moves.items() if (x := remedied(formula, move.remedy))}
    gains = remedies.ranked(parent, stand_ins, _ROWS_TO_CHOOSE)
    # Taking out a time-varying effect can only be judged by doing it.
    undoing = [x for x, move in moves.items() if "tvc(" in (move.remedy.instead_of or "")]
    return {stand_ins[x]: gain for x, gain in gains.items()} | dict.fromkeys(undoing, 0.0)


def reason(standing: Standing, move: Move, trial: remedies.Trial) -> tuple[str, str, str]:
    """Return the check behind a move, the term that it concerns, and the fault in words."""
    screening, model = standing.evidence.screening, standing.fit.name
    j = move.departure
    if j is not None and j in [finding.index for finding in standing.findings]:
        fault = findings.in_words(standing.evidence, j, trial)
        return screening.checks[j], screening.departures[j].term, fault
    if move.remedy.family and standing.isolation:
        outliers = standing.isolation.outliers
        return "outliers", outliers.term(standing.problem), outliers.in_words(standing.problem)
    if move.remedy.family is None:
        return "", move.remedy.instead_of or "", "The model no longer needs this term"
    name = standing.fit.problem.model.family.name
    if standing.evidence.pvalue > LEVEL and standing.sharp:
        return "shape", name, sharp_fault(standing)
    opening = "With these terms, another" if standing.problem.model.columns else "Another"
    return "shape", name, f"{opening} family suits the data better than {model}"


def sharp_fault(standing: Standing) -> str:
    assert standing.sharp is not None
    cells = standing.sharp.cells
    cell = cell_table.furthest_cell(cells)
    where = "" if cell is None else f", most of all {cell_table.cell_in_words(cells, cell)}"
    what = standing.problem.sample.scheme.counted_as
    return f"The counts of {what}s depart from those that {standing.fit.name} expects{where}"


def _spline(standing: Standing) -> tuple[list[float], str] | None:
    """The knots and the scale of a spline whose formula places its inner knots alone."""
    family = standing.fit.problem.formula.model.family
    if isinstance(family, Spline) and family.knots and not family.boundary:
        return list(family.knots), family.scale
    return None
