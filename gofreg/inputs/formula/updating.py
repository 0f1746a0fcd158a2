"""Adding terms to a formula and removing them, as R's update does."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from gofreg.errors import FormulaError, suggest
from gofreg.inputs.formula.lexer import Aliases, Piece
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.parser import Formula, is_family
from gofreg.inputs.formula.syntax import is_function
from gofreg.inputs.formula.terms import Terms


@dataclass(frozen=True)
class Term:
    """One term of an expanded formula. Two spellings of it are equal.

    `within` names the call around it, such as "shape" or "offset", and is empty for a plain one.
    """

    within: str
    factors: frozenset[str]
    text: str = field(compare=False)
    aliases: Aliases = field(compare=False, default_factory=Aliases)

    def is_part_of(self, other: "Term") -> bool:
        """Whether the other is an interaction that holds it, or its course over time."""
        if other.within == "tvc" and not self.within:
            return self.columns in other.tvc_columns
        return self.within == other.within and self.factors < other.factors

    @property
    def columns(self) -> frozenset[str]:
        """The names of the columns that a plain term uses."""
        return next(iter(_column_sets(Piece.of(self.text), self.aliases)))

    @property
    def tvc_columns(self) -> set[frozenset[str]]:
        """The same for each term inside a tvc()."""
        call = Piece.of(self.text).as_call()
        assert call is not None
        return _column_sets(call[1].split(",")[0], self.aliases)


def _column_sets(piece: Piece, aliases: Aliases) -> set[frozenset[str]]:
    terms = Terms.of([piece], aliases)
    return {frozenset(map(aliases.name, columns)) for columns in terms.column_sets}


def terms_of(formula: Formula) -> list[Term]:
    """The terms beside the family, with products such as a * b written out."""
    right = Piece.of(formula.outline.right_side).split("|")[0]
    return _Reader.of(formula).summed(right, [], strict=False)


def updated(formula: Formula, change: str) -> Outline:
    """Apply a change such as ". ~ . + age", in which a dot stands for what was there.

    The family and any groups remain unless the change names others.
    """
    sides = Piece.of(change).split("~")
    if len(sides) != 2 or not sides[1].tokens:
        raise FormulaError(f'write a change as in ". ~ . + age - sex"; got {change[:200]!r}')
    outline, (right, *groups) = formula.outline, sides[1].split("|")
    families = [str(piece) for sign, piece in _summands(right) if sign == "+" and is_family(piece)]
    reader = _Reader.of(formula)
    old = reader.summed(Piece.of(outline.right_side).split("|")[0], [], strict=False)
    new = reader.summed(right, old, strict=True)
    _require_plain_effects(old, new)
    return Outline(
        _dots_as(sides[0], outline.response) or outline.response,
        " + ".join(families) or outline.family,
        tuple(term.text for term in new),
        tuple(map(str, groups)) or outline.groups,
    )


def _require_plain_effects(old: list[Term], new: list[Term]) -> None:
    """Refuse to remove a term that a tvc() would bring back."""
    for course in (term for term in new if term.within == "tvc"):
        kept = {term.columns for term in new if term.is_part_of(course)}
        for term in old:
            if term.is_part_of(course) and term.columns not in kept:
                raise FormulaError(
                    f"{course.text} needs the plain effect {term.text}, so remove both or neither"
                )


@dataclass(frozen=True)
class _Reader:
    parameters: Collection[str]
    aliases: Aliases

    @classmethod
    def of(cls, formula: Formula) -> "_Reader":
        return cls(formula.model.family.parameters, formula.aliases.emptied())

    def summed(self, right: Piece, old: list[Term], strict: bool) -> list[Term]:
        """Add and remove terms from left to right. If `strict`, one removed must be there."""
        found: dict[Term, None] = {}
        for sign, piece in _summands(right):
            for term in self._expanded(piece, old):
                if sign == "+":
                    found.setdefault(term)
                elif term in found:
                    del found[term]
                elif strict:
                    hint = suggest(term.text, [each.text for each in found])
                    raise FormulaError(f"the model has no term {term.text!r} to remove; {hint}")
        return list(found)

    def _expanded(self, piece: Piece, old: list[Term]) -> list[Term]:
        call = piece.as_call()
        if is_family(piece) or piece.words == ["1"]:
            return []
        if piece.words == ["."]:
            return old
        if call and call[0] in self.parameters:
            inner = self.summed(call[1], [term for term in old if not term.within], strict=False)
            return [Term(call[0], t.factors, f"{call[0]}({t.text})") for t in inner]
        if call and not is_function(call[0]):
            return [Term(call[0], frozenset(["".join(call[1].words)]), str(piece), self.aliases)]
        # In a product such as . * x, the dot is the plain covariates, and the rest remain.
        plain = " + ".join(term.text for term in old if not term.within)
        if not plain and _dots_as(piece, "") != str(piece):
            raise FormulaError(
                f"the model has no plain covariates for the dot in {str(piece)[:200]!r} to stand "
                'for; name the terms, as in ". ~ . + age"'
            )
        terms = Terms.of([Piece.of(_dots_as(piece, f"({plain})"))], self.aliases)
        products = [terms.factors_of(t) for t in terms.formula if t.degree]
        return [
            Term(
                "",
                frozenset(f.code for f in factors),
                ":".join(f.text for f in factors),
                self.aliases,
            )
            for factors in products
        ] + [term for term in old if term.within and "." in piece.words]


def _summands(right: Piece) -> Iterator[tuple[str, Piece]]:
    for part in right.split("+"):
        added, *removed = part.split("-")
        if not (added.tokens or removed) or not all(piece.tokens for piece in removed):
            raise FormulaError(f"a term is missing beside a + or - in {str(right)[:200]!r}")
        if any(piece.words == ["1"] for piece in removed):
            raise FormulaError("the intercept can't be removed; fix one of the family's parameters")
        yield from ([("+", added)] if added.tokens else []) + [("-", piece) for piece in removed]


def _dots_as(piece: Piece, text: str) -> str:
    """Replace each dot that stands alone, and so is not one such as that of (x).dt.year."""
    words, found = piece.words, str(piece)
    for i in reversed([i for i, word in enumerate(words) if word == "."]):
        if not "".join(words[i + 1 : i + 2])[:1].isidentifier():
            at = piece.tokens[i].start() - piece.tokens[0].start()
            found = found[:at] + text + found[at + 1 :]
    return found
