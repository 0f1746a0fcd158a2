"""Covariate terms, as formulaic parses them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

from gofreg.errors import FormulaError, GofregError
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.limits import FORMULA_EXPANSION


@dataclass(frozen=True)
class Terms:
    """The covariates on one predictor. formulaic's parse of them knows each factor by a key.

    `offsets` are the keys of the factors that are added as they are, and that formulaic never sees.
    `removed` are the factors that a minus took out again. As in R, a row still needs their values.
    """

    formula: Any
    factors: dict[str, Expression]
    text: str
    offsets: Sequence[str] = ()
    removed: Sequence[Expression] = ()

    @classmethod
    def of(cls, pieces: Sequence[Piece], aliases: Aliases) -> "Terms":
        text = _joined(map(str, pieces))
        factors: dict[str, Expression] = {}
        codes, offsets = [], []
        for piece in (part for whole in pieces for part in summands(whole)):
            if (call := piece.as_call()) and call[0] == "offset":
                offset = replace(Expression.of(call[1], aliases), text=str(piece))
                offsets.append(_keyed(offset, factors, "offset"))
            else:
                codes.append(" ".join(_translate(piece, aliases, factors)))
        code = _joined(["1", *codes])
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
        used = {*offsets, *(f.expr for term in formula if term.degree for f in term.factors)}
        used = {key for key in used if not _is_saved(key, aliases)}
        if not factors or not used <= set(factors):
            raise FormulaError(
                f"{text!r} names no covariate, or has a number in place of one; "
                "wrap arithmetic in I(...)"
            )
        kept = {key: factor for key, factor in factors.items() if key in used}
        removed = [factor for key, factor in factors.items() if key not in used]
        return cls(formula, kept, text, list(dict.fromkeys(offsets)), removed)

    def factors_of(self, term: Any) -> list[Expression]:
        """The factors of one of formulaic's terms, but for any that is a number."""
        return [self.factors[f.expr] for f in term.factors if f.expr in self.factors]

    @cached_property
    def without_margin(self) -> set[str]:
        """The keys of the factors in an interaction whose other factors form no term."""
        terms = {frozenset(f.expr for f in term.factors) - {"1"} for term in self.formula}
        return {key for term in terms for key in term if term - {key} not in terms}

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
            frozenset(alias for f in self.factors_of(term) for alias in f.columns)
            for term in self.formula
            if term.degree
        }

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(alias for f in self.factors.values() for alias in f.columns))


def summands(piece: Piece) -> list[Piece]:
    """Cut a sum into its terms. One that is taken away keeps its minus."""
    found = []
    for part in piece.split("+"):
        cuts = [i for i, word in part.outermost() if word == "-" and i]
        found += [part[a:b] for a, b in pairwise([0, *cuts, len(part.tokens)])]
    return found


def _joined(terms: Iterable[str]) -> str:
    return "".join(f" {x}" if x.startswith("-") else f" + {x}" for x in terms).removeprefix(" + ")


def _translate(piece: Piece, aliases: Aliases, factors: dict[str, Expression]) -> Iterator[str]:
    """Yield formulaic's tokens: operators as they are, and a key for each column or call."""
    words, i = piece.words, 0
    while i < len(words):
        word, end = words[i], i + 1
        if word == "{" or (is_name(word) and words[end : end + 1] == ["("]):
            end = i + next(j for j, w in piece[i:].outermost() if w in ")}") + 1
        if word == "{":
            factor = Expression.of(Piece.of(f"I({piece[i + 1 : end - 1]})"), aliases)
        elif word == "%in%":
            if words[end : end + 1] == ["("]:
                raise FormulaError("write a %in% (b + c) as a:b:c, which is what it means in R")
            yield ":"  # R's nesting. formulaic's own would add the outer term.
            i = end
            continue
        elif is_name(word):
            factor = Expression.of(piece[i:end], aliases)
        elif word in ("|", "||"):
            raise FormulaError(_random_effect(piece))
        elif (
            word.isdecimal()
            and int(word) > 1
            and not (words[i - 1 : i] in (["^"], ["**"]) or _is_saved(word, aliases))
        ):
            raise FormulaError(f"{word[:50]} is no covariate; wrap arithmetic in I(...)")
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


def _is_saved(word: str, aliases: Aliases) -> bool:
    """Whether a saved fit has this number as a factor, as in 2:x, which was twice x."""
    return word.isdecimal() and bool(aliases.expression(Piece.of(word)))


def _random_effect(piece: Piece) -> str:
    """Explain lme4's (1 | g)."""
    unit = piece[-2:-1] if piece.words[-3:-2] in (["|"], ["||"]) else "g"
    return (
        f"{str(piece)[:200]} is not supported. For a random effect on the hazard that a unit's "
        f"rows share, write frailty({unit}), or for robust errors alone, cluster({unit}); there "
        "are no random slopes, and a logical or goes inside I(...)"
    )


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
