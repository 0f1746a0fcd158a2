"""Cutting a formula into pieces, with every column's name swapped for a safe alias.

After the swap no name can be taken for code, whatever dots, spaces or keywords it holds.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from gofreg.errors import FormulaError
from gofreg.limits import FORMULA_LENGTH, FORMULA_NESTING

_STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_TOKEN = re.compile(
    rf"{_STRING}|`[^`]+`|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^\W\d][\w.]*"
    r"|[=!<>]=|\*\*|&&|\|\||%(?:[/*]|[^\W\d][\w.]*)?%|//|\S"
)
_WORDS = {"and", "or", "not", "in", "is", "if", "else", "True", "False", "None", "TRUE", "FALSE"}
_CONTRASTS = {"Treatment", "Sum", "Helmert", "Diff", "Poly"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
ALIAS = re.compile(r"_gofreg(\d+)_")


@dataclass(frozen=True)
class Piece:
    """A run of tokens with balanced brackets, and the text that they came from."""

    source: str
    tokens: tuple[re.Match[str], ...]

    @classmethod
    def of(cls, text: object) -> "Piece":
        if not isinstance(text, str):
            raise FormulaError(
                "a formula must be a string such as 'Surv(time, event) ~ weibull()', "
                f"not {type(text).__name__}"
            )
        if len(text) > FORMULA_LENGTH:
            raise FormulaError(
                f"the formula has {len(text):,} characters, past the limit of {FORMULA_LENGTH:,}"
            )
        piece, expected = cls(text, tuple(_TOKEN.finditer(text))), []
        for word in piece.words:
            if word in "\"'`“”‘’":
                raise FormulaError(
                    f"the formula has a quote ({word}) that is curly or never closed"
                )
            if word in _CLOSERS:
                expected.append(_CLOSERS[word])
            elif word in _CLOSERS.values() and (not expected or expected.pop() != word):
                raise FormulaError(f"the formula has a {word!r} that closes nothing")
            if len(expected) > FORMULA_NESTING:
                raise FormulaError(
                    f"the formula's brackets are nested past the limit of {FORMULA_NESTING}"
                )
        if expected:
            raise FormulaError(f"the formula lacks a closing {expected[-1]!r}")
        return piece

    def __str__(self) -> str:
        return self.source[self.tokens[0].start() : self.tokens[-1].end()] if self.tokens else ""

    def __getitem__(self, part: slice) -> "Piece":
        return Piece(self.source, self.tokens[part])

    @property
    def words(self) -> list[str]:
        return [token[0] for token in self.tokens]

    def outermost(self) -> Iterator[tuple[int, str]]:
        """Yield the tokens that no bracket encloses, with their positions."""
        depth = 0
        for i, word in enumerate(self.words):
            depth -= word in _CLOSERS.values()
            if not depth:
                yield i, word
            depth += word in _CLOSERS

    def split(self, separator: str) -> list["Piece"]:
        cuts = [i for i, word in self.outermost() if word == separator]
        return [
            self[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(self.tokens)], strict=True)
        ]

    def as_call(self) -> tuple[str, "Piece"] | None:
        """Return the name and the arguments, if the whole piece is one call."""
        outer = [word for _, word in self.outermost()]
        return (outer[0], self[2:-1]) if outer[1:] == ["(", ")"] and is_name(outer[0]) else None


def is_name(word: str) -> bool:
    return word[0] == "`" or word[0].isidentifier()


@dataclass
class Aliases:
    """The columns that a formula names, in order of appearance."""

    names: list[str] = field(default_factory=list)

    def copy(self) -> "Aliases":
        return replace(self, names=list(self.names))

    def emptied(self) -> "Aliases":
        return replace(self, names=[])

    def expression(self, piece: Piece) -> Any:
        """The aliases of a saved fit answer with the `Expression` that these words were then."""
        return None

    def alias(self, name: str) -> str:
        if name not in self.names:
            self.names.append(name)
        return f"_gofreg{self.names.index(name)}_"

    def name(self, alias: str) -> str:
        return self.names[int(alias[7:-1])]

    def swap(self, piece: Piece) -> list[str]:
        """Return the tokens with columns aliased."""
        words, swapped = piece.words, []
        for before, word, after in zip(["", *words], words, [*words[1:], ""], strict=False):
            code = (
                after in ("(", "=")
                or before == "."
                or word in _WORDS
                or word.startswith(("np.", "contr."))
            )
            contrast = word in _CONTRASTS and before in (",", "=")
            swapped.append(
                self.alias(word.strip("`")) if is_name(word) and not (code or contrast) else word
            )
        return swapped

    def restore(self, text: str) -> str:
        """Put the names back, in backticks where they sit inside a call and need them."""

        def spelled(match: re.Match[str]) -> str:
            if int(match[1]) >= len(self.names):
                return match[0]
            name, before = self.name(match[0]), text[: match.start()]
            bare = before.count("(") == before.count(")") or name.replace(".", "_").isidentifier()
            return name if bare else f"`{name}`"

        return ALIAS.sub(spelled, text)
