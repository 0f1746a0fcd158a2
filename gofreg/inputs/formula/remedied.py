"""Making a remedy in a formula."""

from collections.abc import Callable
from dataclasses import replace

from gofreg.core.checks import Remedy
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.inputs.formula.family import read_model
from gofreg.inputs.formula.lexer import Piece
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.parser import Formula
from gofreg.registry import registry


def remedied(formula: Formula, remedy: Remedy) -> Outline | None:
    """Return the formula with a remedy made, or None if it can't be made in this formula."""
    outline, effect = formula.outline, formula.effect
    if remedy.family is not None:
        if (changed := _in_family(formula, remedy.family)) is None:
            return None
        outline, effect = changed
    if remedy.minimal_repair:
        if formula.response.rounding:
            return None
        outline = replace(outline, response=replace(formula.response, minimal=True).spelled())
    if remedy.add.startswith("frailty("):
        outline = outline.without_calls("cluster")

    def on_target(text: str) -> str:
        plain = not text or remedy.target in (None, effect, TIME, HAZARD)
        return text if plain else f"{remedy.target}({text})"

    if remedy.instead_of is None:
        return outline.plus(on_target(remedy.add))
    edited = outline.with_terms(_replaced(term, remedy, on_target) for term in outline.terms)
    return None if edited == outline else edited


def _in_family(formula: Formula, call: str) -> tuple[Outline, str] | None:
    """Put the terms in another family with the same kind of effect, and say what they act on."""
    name, old = call.partition("(")[0], formula.model.family.parameters
    if not (claims := registry().matches("family", name)):
        return None
    taken = any(entry.package != "gofreg" for entry in claims)
    if taken and registry().matches("family", f"gofreg.{name}"):
        call = f"gofreg.{call}"
    model, effect = read_model(call)
    if formula.effect == HAZARD and effect == TIME and "ph" in model.family.covariate_effects:
        comma = "" if call[-2] == "(" else ", "
        call, effect = f'{call[:-1]}{comma}effect="ph")', HAZARD
    if effect != formula.effect and (plain := formula.terms.get(formula.effect)) and plain.offsets:
        return None  # An offset would mean something else where the new family's effects act.
    terms, new = [], model.family.parameters
    for term in formula.outline.terms:
        outer, inner = Piece.of(term).as_call() or ("", "")
        if outer in new and outer not in old:
            return None  # A function such as scale() would be taken for a parameter.
        # What acted on a parameter that is gone becomes a plain covariate.
        terms.append(str(inner) if outer in old and outer not in new else term)
    return replace(formula.outline, family=call).with_terms(terms), effect


def _replaced(term: str, remedy: Remedy, on_target: Callable[[str], str]) -> str:
    """Put what a remedy adds in another term's place, in its interactions too, or take that out."""
    old, new = str(remedy.instead_of), remedy.add
    if not new:
        return "" if term == on_target(old) else term

    def within(piece: Piece) -> str:
        for symbol in "+*:":
            if len(parts := piece.split(symbol)) > 1:
                changed = list(map(within, parts))
                joint = ":" if symbol == ":" else f" {symbol} "
                return str(piece) if changed == list(map(str, parts)) else joint.join(changed)
        if piece.words[:1] == ["("] and len(list(piece.outermost())) == 2:
            return f"({within(piece[1:-1])})"
        return new if str(piece) == old else str(piece)

    if on_target(old) == old:
        return within(Piece.of(term))
    call = Piece.of(term).as_call()
    return on_target(within(call[1])) if call and call[0] == remedy.target else term
