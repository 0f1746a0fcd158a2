"""Covariate terms, as formulaic parses them."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from gofreg.errors import FormulaError, GofregError
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.limits import FORMULA_EXPANSION


@dataclass(frozen=True)
class Terms:
    """The covariates on one predictor. formulaic's parse of them knows each factor by a key.

    `offsets` are the keys of the factors that are added as they are, and that formulaic never sees.
    """

    formula: Any
    factors: dict[str, Expression]
    text: str
    offsets: Sequence[str] = ()

    @classmethod
    def of(cls, pieces: Sequence[Piece], aliases: Aliases) -> "Terms":
        text = " + ".join(map(str, pieces))
        factors: dict[str, Expression] = {}
        codes, offsets = [], []
        for piece in (part for whole in pieces for part in whole.split("+")):
            if (call := piece.as_call()) and call[0] == "offset":
                offset = Expression(Expression.of(call[1], aliases).code, str(piece))
                offsets.append(_keyed(offset, factors, "offset"))
            else:
                codes.append(" ".join(_translate(piece, aliases, factors)))
        code = " + ".join(codes) if codes else "1"
        try:
            if (formula := _expanded(code)) is None:
                raise FormulaError(
                    f"{text[:200]!r} expands past the limit of {FORMULA_EXPANSION:,} terms"
                )
            names = [str(term) for term in formula]
        except GofregError:
            raise
        except Exception as error:
            cause = restored(str(error), factors, aliases)
            raise FormulaError(f"can't read the covariates {text[:200]!r}: {cause}") from None
        if "1" not in names:
            raise FormulaError(
                "the intercept can't be removed, since the family's parameters hold it; "
                "fix one instead"
            )
        if (len(names) == 1 and not offsets) or not factors:
            raise FormulaError(f"{text!r} names no covariate")
        return cls(formula, factors, text, list(dict.fromkeys(offsets)))

    @property
    def offset(self) -> str:
        """The offsets as they were written, if there are any."""
        return " + ".join(self.factors[key].text for key in self.offsets)

    @property
    def categories(self) -> set[str]:
        """The aliases of columns that are wrapped in C()."""
        found = (
            re.match(r"(?:relevel\()?C\((_gofreg\d+_)[,)]", f.code) for f in self.factors.values()
        )
        return {match[1] for match in found if match}

    @property
    def column_sets(self) -> set[frozenset[str]]:
        """The aliases of the columns that each term with coefficients uses."""
        return {
            frozenset(alias for f in term.factors for alias in self.factors[f.expr].columns)
            for term in self.formula
            if term.degree
        }

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(alias for f in self.factors.values() for alias in f.columns))


def _translate(piece: Piece, aliases: Aliases, factors: dict[str, Expression]) -> Iterator[str]:
    """Yield formulaic's tokens: operators as they are, and a key for each column or call."""
    words, i = piece.words, 0
    while i < len(words):
        word, end = words[i], i + 1
        if word == "{" or (is_name(word) and words[end : end + 1] == ["("]):
            end = i + next(j for j, w in piece[i:].outermost() if w in ")}") + 1
        if word == "{":
            factor = Expression.of(Piece.of(f"I({piece[i + 1 : end - 1]})"), aliases)
        elif words[i : i + 3] == ["%", "in", "%"]:
            if words[i + 3 : i + 4] == ["("]:
                raise FormulaError("write a %in% (b + c) as a:b:c, which is what it means in R")
            yield ":"  # R's nesting. formulaic's own would add the outer term.
            i += 3
            continue
        elif is_name(word):
            factor = Expression.of(piece[i:end], aliases)
        elif word in ("+", "-", "*", "/", ":", "**", "^", "(", ")") or word.isdecimal():
            yield word
            i = end
            continue
        else:
            mend = (
                "name the columns"
                if word == "."
                else "wrap arithmetic in I(...), and odd names in backticks"
            )
            raise FormulaError(f"unexpected {word[:50]!r} among the covariates; {mend}")
        yield _keyed(factor, factors, "term")
        i = end


def _keyed(factor: Expression, factors: dict[str, Expression], role: str) -> str:
    """Enter a factor, and return its key. One that is written twice in a role has one key."""
    if not factor.columns:
        mend = f"; a test goes inside I(), as in I(x %in% {factor.text})"
        raise FormulaError(
            f"the covariate {factor.text!r} uses no column{mend * factor.code.startswith('c(')}"
        )
    same = (key for key in factors if role in key and factors[key].code == factor.code)
    factors[key := next(same, f"_{role}{len(factors)}_")] = factor
    return key


def restored(text: str, factors: dict[str, Expression], aliases: Aliases) -> str:
    """Put a column's name, or the first line of an error, into the user's words."""
    line = text.partition("\n")[0]
    return aliases.restore(
        re.sub(r"_term\d+_", lambda m: factors[m[0]].code if m[0] in factors else m[0], line)
    )


@lru_cache(maxsize=16)  # The models of a report share their terms.
def _expanded(code: str) -> Any:
    """formulaic's terms, or None if they would be too many."""
    from formulaic import Formula
    from formulaic.parser import DefaultFormulaParser

    tree = DefaultFormulaParser(include_intercept=False).get_ast(code)
    return Formula(code) if _expansion(tree) <= FORMULA_EXPANSION else None


def _expansion(node: Any) -> float:
    """Bound the number of terms that formulaic would form."""
    if not hasattr(node, "operator"):
        return 1
    symbol, sizes = node.operator.symbol, [_expansion(arg) for arg in node.args]
    product = math.prod(sizes)
    if symbol in ("**", "^"):
        power, base = str(node.args[1]), max(min(sizes[0], 1e6), 1.5)
        return base ** min(int(power), 40) if power.isdecimal() else product
    return min({":": product, "*": product + sum(sizes)}.get(symbol, sum(sizes)), 1e12)
