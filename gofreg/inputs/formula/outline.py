"""A formula as it was written, cut into the parts that an edit changes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from gofreg.inputs.formula.lexer import Piece


@dataclass(frozen=True)
class Outline:
    """Its text is a formula that can be pasted. Each of the `terms` is one summand."""

    response: str
    family: str
    terms: tuple[str, ...] = ()
    groups: tuple[str, ...] = ()

    @classmethod
    def of(cls, text: str, family: str) -> "Outline":
        """Cut up a formula that has two sides. It may or may not name the `family` yet."""
        left, right = Piece.of(text).split("~")
        terms, *groups = right.split("|")
        kept = [term for term in map(str, terms.split("+")) if term not in (family, "1")]
        return cls(str(left), family, tuple(kept), tuple(map(str, groups)))

    def __str__(self) -> str:
        return f"{self.response} ~ {self.right_side}"

    @property
    def right_side(self) -> str:
        return " | ".join([" + ".join([self.family, *self.terms]), *self.groups])

    def with_terms(self, terms: Iterable[str]) -> "Outline":
        return replace(self, terms=tuple(dict.fromkeys(filter(None, terms))))

    def plus(self, term: str) -> "Outline":
        return self.with_terms([*self.terms, term])

    def without(self, unwanted: Callable[[Piece], bool]) -> "Outline":
        return self.with_terms(term for term in self.terms if not unwanted(Piece.of(term)))

    def without_calls(self, name: str) -> "Outline":
        """Take out each term such as name(x)."""
        return self.without(lambda term: term.words[:2] == [name, "("])
