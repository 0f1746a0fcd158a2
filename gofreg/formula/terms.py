"""Covariate terms, and the design matrices that formulaic builds from them."""

import ast
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, FormulaError, GofregError, listed, named_rows
from gofreg.formula.expressions import Expression, as_float, functions
from gofreg.formula.lexer import ALIAS, Aliases, Piece, is_name
from gofreg.limits import DESIGN_COLUMNS, DESIGN_ENTRIES, FORMULA_EXPANSION
from gofreg.numerics import Array


@dataclass(frozen=True)
class Terms:
    """The covariates on one predictor: formulaic's parse of them, and the factors that they use."""

    formula: Any
    factors: list[Expression]
    text: str

    @classmethod
    def of(cls, pieces: Sequence[Piece], aliases: Aliases) -> "Terms":
        from formulaic import Formula
        from formulaic.parser import DefaultFormulaParser

        text = " + ".join(map(str, pieces))
        factors: list[Expression] = []
        code = " + ".join(" ".join(_translate(piece, aliases, factors)) for piece in pieces)
        try:
            tree = DefaultFormulaParser(include_intercept=False).get_ast(code)
            if _expansion(tree) > FORMULA_EXPANSION:
                raise FormulaError(
                    f"{text[:200]!r} expands past the limit of {FORMULA_EXPANSION:,} terms"
                )
            formula = Formula(code)
            names = [str(term) for term in formula]
        except GofregError:
            raise
        except Exception as error:
            cause = aliases.restore(str(error).partition("\n")[0])
            raise FormulaError(f"can't read the covariates {text[:200]!r}: {cause}") from None
        if "1" not in names:
            raise FormulaError(
                "the intercept can't be removed, since the family's parameters hold it; "
                "fix one instead"
            )
        if len(names) == 1 or not factors:
            raise FormulaError(f"{text!r} names no covariate")
        return cls(formula, factors, text)

    @property
    def categories(self) -> set[str]:
        """The aliases of columns that are wrapped in C()."""
        return {
            match[1] for f in self.factors if (match := re.match(r"C\((_gofreg\d+_)[,)]", f.code))
        }

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(alias for factor in self.factors for alias in factor.columns))


def _translate(piece: Piece, aliases: Aliases, factors: list[Expression]) -> Iterator[str]:
    """Yield formulaic's tokens: operators as they are, and each column or call as Python."""
    words, i = piece.words, 0
    while i < len(words):
        word, end = words[i], i + 1
        if word == "{" or (is_name(word) and words[end : end + 1] == ["("]):
            end = i + next(j for j, w in piece[i:].outermost() if w in ")}") + 1
        if word == "{":
            factors.append(Expression.of(Piece.of(f"I({piece[i + 1 : end - 1]})"), aliases))
        elif is_name(word) and words[i - 1 : i + 2] != ["%", "in", "%"]:
            factors.append(Expression.of(piece[i:end], aliases))
        elif word in ("+", "-", "*", "/", ":", "**", "^", "(", ")", "%", "in") or word.isdecimal():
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
        if not factors[-1].columns:
            raise FormulaError(f"the covariate {factors[-1].text!r} uses no column")
        yield factors[-1].code
        i = end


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


@dataclass(frozen=True)
class Encoder:
    """Builds one predictor's design matrix, in the same way for the data and for new data."""

    terms: Terms
    aliases: Aliases
    spec: Any
    levels: dict[str, pd.Index]
    names: list[str]

    @classmethod
    def learn(cls, terms: Terms, aliases: Aliases, frame: pd.DataFrame) -> tuple["Encoder", Array]:
        """Find the levels, knots and centres in the data, and return their matrix too."""
        levels = {}
        for alias in terms.columns:
            column = frame[alias]
            if column.dtype.kind == "O" or alias in terms.categories:
                levels[alias] = pd.Categorical(column).remove_unused_categories().categories
                if len(levels[alias]) < 2:
                    raise DataError(
                        f"the covariate {aliases.name(alias)!r} is constant, "
                        "so it has no effect to estimate"
                    )
        _limit_size(terms, frame, levels, aliases)
        matrix = cls(terms, aliases, terms.formula, levels, [])._materialize(frame)
        names = [aliases.restore(name) for name in matrix.model_spec.column_names[1:]]
        encoder = cls(terms, aliases, matrix.model_spec, levels, names)
        return encoder, encoder._checked(matrix, frame)

    def encode(self, frame: pd.DataFrame) -> Array:
        for alias in self.terms.columns:
            name, column = self.aliases.name(alias), frame[alias]
            if alias not in self.levels and column.dtype.kind == "O":
                raise DataError(
                    f"column {name!r} held numbers when the model was fitted, but now holds text"
                )
            if len(unseen := column[~column.isin(self.levels.get(alias, column))].unique()):
                raise DataError(
                    f"column {name!r} has the level "
                    f"{listed([repr(str(level)) for level in unseen])}, which the fit never saw; "
                    f"its levels are {listed(self.levels[alias])}"
                )
        return self._checked(self._materialize(frame), frame)

    def _materialize(self, frame: pd.DataFrame) -> Any:
        from formulaic import model_matrix
        from formulaic.errors import DataMismatchWarning

        columns = {alias: self._prepared(alias, frame[alias]) for alias in self.terms.columns}
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                data = pd.DataFrame(columns, copy=False)
                return model_matrix(
                    self.spec, data, context=functions(), na_action="ignore", output="numpy"
                )
        except Exception as error:
            cause = self.aliases.restore(str(error).partition("\n")[0])
            raise DataError(f"can't build the covariates {self.terms.text!r}: {cause}") from error

    def _prepared(self, alias: str, column: pd.Series) -> Any:
        if alias not in self.levels:
            return (column.astype(float) if column.dtype.kind == "b" else as_float(column)).array
        levels = self.levels[alias]
        if column.dtype.kind != "O" and levels.dtype.kind in "biuf":
            return column.to_numpy(levels.dtype)
        return pd.Categorical.from_codes(levels.get_indexer(column), levels)

    def _checked(self, matrix: Any, frame: pd.DataFrame) -> Array:
        values = np.asfortranarray(np.asarray(matrix)[:, 1:])  # Most work goes by column.
        if values.dtype.kind not in "biuf":
            raise DataError(
                f"the covariates {self.terms.text!r} must be numbers or categories; "
                "subtract a date from a date"
            )
        for name, column in zip(self.names, values.T, strict=True):
            if not np.isfinite(column).all():
                rows = named_rows(frame.index[~np.isfinite(column)])
                raise DataError(f"the covariate {name!r} is infinite or undefined in {rows}")
        return values.astype(float, copy=False)


def _limit_size(
    terms: Terms, frame: pd.DataFrame, levels: dict[str, pd.Index], aliases: Aliases
) -> None:
    def width(code: str) -> float:
        if code in levels:
            return len(levels[code]) - 1
        call = ast.parse(code, mode="eval").body
        name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
        if isinstance(call, ast.Call) and name == "C" and call.args:
            inner = ast.unparse(call.args[0])
            return Expression(inner, aliases.restore(inner)).evaluate(frame).nunique() - 1
        numbers = [
            n.value for n in ast.walk(call) if isinstance(n, ast.Constant) and type(n.value) is int
        ]
        return max(numbers, default=3) if name in ("bs", "cr", "cs", "cc", "poly") else 1

    sizes = {
        str(t): math.prod(width(f.expr) for f in t.factors if ALIAS.search(f.expr))
        for t in terms.formula
    }
    total, largest = sum(sizes.values()) - 1, max(sizes, key=sizes.__getitem__)
    if total > DESIGN_COLUMNS or total * len(frame) > DESIGN_ENTRIES:
        raise DataError(
            f"the covariates would need {total:,} columns ({sizes[largest]:,} for "
            f"{aliases.restore(largest)!r}), "
            f"past the limit of {DESIGN_COLUMNS:,} columns or {DESIGN_ENTRIES:,} entries"
        )


def dependence(matrix: Array, names: Sequence[str]) -> str | None:
    """Describe the first column that is constant, or a combination of those before it."""
    centred = np.array(matrix.T, order="C")
    for name, column in zip(names, centred, strict=True):
        low, high = column.min(), column.max()
        if high - low <= 1e-13 * abs(high):
            return f"{name!r} is constant"
        column -= column.mean()
        column /= high - low
    gram = centred @ centred.T
    rest = gram.copy()
    for j, name in enumerate(names):
        if rest[j, j] < 1e-11 * gram[j, j]:
            mix = np.abs(np.linalg.solve(gram[:j, :j], gram[:j, j]))
            others = [repr(names[i]) for i in np.flatnonzero(mix > 1e-5 * mix.max()).tolist()]
            return f"{name!r} is collinear with {listed(others)}"
        rest[j + 1 :, j + 1 :] -= np.outer(rest[j + 1 :, j], rest[j, j + 1 :]) / rest[j, j]
    return None
