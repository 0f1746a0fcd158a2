"""An expression inside a formula: its columns, its value, and the rows that it can't do without."""

import ast
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gofreg.errors import DataError, FormulaError, GofregError, named_rows
from gofreg.inputs.formula import factors
from gofreg.inputs.formula.calendar import NotDates
from gofreg.inputs.formula.evaluation import Evaluator, Memory
from gofreg.inputs.formula.lexer import ALIAS, Aliases, Piece
from gofreg.inputs.formula.operators import SUMMARIES, is_single
from gofreg.inputs.formula.syntax import python_code
from gofreg.numerics import Array


@dataclass(frozen=True)
class Expression:
    """Python source in aliases, and the words that the user wrote."""

    code: str
    text: str
    evaluator: ClassVar[type[Evaluator]] = Evaluator

    @classmethod
    def of(cls, piece: Piece, aliases: Aliases) -> "Expression":
        saved: Expression | None = aliases.expression(piece)
        return saved or cls(python_code(with_infinity(piece), aliases), str(piece))

    @property
    def columns(self) -> list[str]:
        """The aliases that it uses."""
        return list(dict.fromkeys(match[0] for match in ALIAS.finditer(self.code)))

    @property
    def is_column(self) -> bool:
        return bool(ALIAS.fullmatch(self.code))

    @property
    def makes_factor(self) -> bool:
        """Whether it is a call of one of R's functions that make a factor."""
        call = self.tree
        return isinstance(call, ast.Call) and ast.unparse(call.func) in factors.FUNCTIONS

    @property
    def tree(self) -> ast.expr:
        return ast.parse(self.code, mode="eval").body

    def evaluate(self, frame: pd.DataFrame, constant: bool = False) -> pd.Series:
        """Compute one plain value for each row, which may be a `constant` if that is allowed."""
        if self.is_column:
            return frame[self.code]
        value = factors.unwrapped(self.compute(frame, {}))
        if constant and is_single(value):
            return pd.Series(value, frame.index)
        if np.shape(value) != (len(frame),):
            raise FormulaError(f"{self.text!r} must give one value for each row")
        return pd.Series(value, copy=False).set_axis(frame.index)

    def compute(self, frame: pd.DataFrame, memory: Memory) -> Any:
        """Run the code. With the same memory, new data are treated as the first were."""
        rows = pd.RangeIndex(len(frame))
        columns = {
            name: pd.Series(frame[name].array, rows, name=name, copy=False) for name in self.columns
        }
        try:
            with np.errstate(all="ignore"):
                return self.evaluator(columns, len(frame), memory).value(self.tree)
        except NotDates as error:
            where = f" in {named_rows(frame.index[error.rows])}" if error.rows.any() else ""
            raise DataError(
                f"{self.text!r} works on dates, but{where} a number is no day of the calendar, "
                f"such as {error}; correct or empty it"
            ) from None
        except GofregError:
            raise
        except Exception as error:
            cause = re.sub(r"^[\w.]*<lambda>\(\)", "a function", str(error).partition("\n")[0])
            raise DataError(f"can't evaluate {self.text!r}: {cause}") from error

    def gaps(
        self, frame: pd.DataFrame, memory: Memory | None = None
    ) -> Iterator[tuple[str, Array]]:
        """Yield columns, each with the rows in which a missing value leaves the result unknown.

        As in R, ifelse needs only the branch that it takes, and a false operand settles an &.
        A summary needs no row in particular.
        """
        absent = {alias: np.asarray(frame[alias].array.isna()) for alias in self.columns}
        if not any(rows.any() for rows in absent.values()):
            return

        def walk(node: ast.AST, needed: Array) -> Iterator[tuple[str, Array]]:
            parts: list[tuple[ast.AST, Any]] = [(n, True) for n in ast.iter_child_nodes(node)]
            match node:
                case ast.Name(name) if name in absent:
                    yield name, absent[name] & needed
                case ast.Call(ast.Name(name)) if name in ("is_na", "is_in", *SUMMARIES):
                    parts = []
                case ast.Call(ast.Name("ifelse"), [test, yes, no]):
                    parts = [(test, True), (yes, holds(test, True)), (no, holds(test, False))]
                case ast.Call(
                    ast.Name("pmin" | "pmax"), args, [ast.keyword(_, ast.Constant(True))]
                ):
                    parts = [(arg, np.all([unknown(a) for a in args], axis=0)) for arg in args]
                case ast.BinOp(left, ast.BitAnd() | ast.BitOr() as symbol, right):
                    decisive = isinstance(symbol, ast.BitOr)
                    parts = [(left, ~holds(right, decisive)), (right, ~holds(left, decisive))]
            for part, wanted in parts:
                yield from walk(part, needed & wanted)

        @cache
        def unknown(node: ast.AST) -> Array:
            return np.any([~everywhere, *(rows for _, rows in walk(node, everywhere))], axis=0)

        def holds(node: ast.AST, outcome: bool) -> Array:
            false = replace(self, code=f"not ({ast.unparse(node)})")
            return (np.asarray(false.compute(frame, dict(memory or {}))) != outcome) & ~unknown(
                node
            )

        everywhere = np.ones(len(frame), dtype=bool)
        yield from walk(self.tree, everywhere)

    def differences(self) -> Iterator[tuple[str, str]]:
        """Yield each pair of columns of which the second is subtracted from the first."""
        for node in ast.walk(self.tree):
            match node:
                case ast.BinOp(ast.Name(a), ast.Sub(), ast.Name(b)) if {a, b} <= {*self.columns}:
                    yield a, b

    def quoted_labels(self) -> Iterator[tuple[str, list[str]]]:
        """Yield each test of a column for equality with strings, as the column and the strings."""
        for node in ast.walk(self.tree):
            match node:
                case ast.Compare(a, [ast.Eq() | ast.NotEq()], [b]) | ast.Call(
                    ast.Name("is_in"), [a, b]
                ):
                    for column, other in (a, b), (b, a):
                        alias = ast.unparse(column).removeprefix("C(").removesuffix(")")
                        values = (x.value for x in ast.walk(other) if isinstance(x, ast.Constant))
                        labels = [value for value in values if isinstance(value, str)]
                        if alias in self.columns and labels:
                            yield alias, labels


def missing_values(
    expressions: Iterable[Expression], frame: pd.DataFrame, memory: Memory | None = None
) -> dict[str, Array]:
    """For each column whose missing values matter to the expressions, the rows where they do."""
    found: dict[str, Array] = {}
    for expression in expressions:
        for alias, rows in expression.gaps(frame, memory):
            found[alias] = found.get(alias, False) | rows
    return {alias: rows for alias, rows in found.items() if rows.any()}


def with_infinity(piece: Piece) -> Piece:
    """Among the breaks of a cut, Inf is R's infinity. Elsewhere it may be a column."""
    if not {"cut", "Inf"} <= set(piece.words):
        return piece
    return Piece.of(" ".join("np.inf" if word == "Inf" else word for word in piece.words))
