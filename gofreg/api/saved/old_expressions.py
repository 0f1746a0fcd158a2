"""The expressions of a fit that was saved up to 0.3.0, when they were read as Python.

They may call any method, so only the very words that a pickle held are read in this way. All else,
even in an update of that fit, goes through the allow-list of `inputs/formula/syntax.py`.
"""

import ast
from dataclasses import dataclass
from functools import cache, partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core.calls import parse_expression
from gofreg.inputs.formula import operators
from gofreg.inputs.formula.evaluation import Evaluator
from gofreg.inputs.formula.expressions import Expression, with_infinity
from gofreg.inputs.formula.lexer import Aliases, Piece
from gofreg.inputs.formula.syntax import FROM_R

# Python's @ stands for %in% until the code is parsed.
_AS_PYTHON = FROM_R | {
    "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not", "%%": "%", "%/%": "//",
    "%in%": "@", "TRUE": "True", "FALSE": "False", "factor": "C", "as.factor": "C",
}  # fmt: skip


class _OldEvaluator(Evaluator):
    @staticmethod
    def learns(call: ast.Call) -> bool:
        return True  # Any method or index inside may sum up the rows.

    def value(self, node: Any) -> Any:
        match node:
            case ast.Name(name) if name not in self.columns:
                return _names()[name]
            case ast.Attribute(whole, name):
                return self._kept(node, lambda: getattr(self.value(whole), name))
            case ast.Subscript(whole, index):
                return self._kept(node, lambda: self.value(whole)[self.value(index)])
            case ast.Slice(lower, upper, step):
                return slice(*(x and self.value(x) for x in (lower, upper, step)))
            case ast.Tuple(items):
                return tuple(map(self.value, items))
            case ast.IfExp(test, yes, no):
                return self.value(yes if self.value(test) else no)
            case ast.Compare(left, [symbol], [right]):
                return _compare(type(symbol).__name__, self.value(left), self.value(right))
            case ast.Call(ast.Attribute(_, "sort_values" | "unique" | "quantile")):
                return self.memory.setdefault(ast.unparse(node), self._call(node))
            case ast.Call():
                return self._call(node)
        return super().value(node)

    def _function(self, name: ast.expr) -> Any:
        return self.value(name)

    def _kept(self, node: ast.expr, compute: Any) -> Any:
        if (key := ast.unparse(node)) in self.memory:
            return self.memory[key]
        if self._is_summary(value := compute()):
            self.memory[key] = value
        return value


@dataclass(frozen=True)
class _OldExpression(Expression):
    evaluator = _OldEvaluator


@dataclass
class OldAliases(Aliases):
    """Reads the expressions in `saved` as 0.3.0 did."""

    saved: frozenset[str] = frozenset()

    def expression(self, piece: Piece) -> Expression | None:
        if spelling(piece) not in self.saved:
            return None
        words = [_AS_PYTHON.get(word, word) for word in self.swap(with_infinity(piece))]
        for i in reversed(range(len(words))):
            match words[i : i + 4]:
                case ["@", first, ":", last]:
                    words[i + 1 : i + 4] = [f"np.arange({first}, {last} + 1)"]
        tree = _Symbols().visit(parse_expression(" ".join(words), str(piece)))
        return _OldExpression(ast.unparse(tree), str(piece))


def spelling(piece: Piece) -> str:
    return " ".join(piece.words)


class _Symbols(ast.NodeTransformer):
    """Writes `and`, `or`, %in% and c() as the names of the coefficients had them."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        left = node.left
        if not isinstance(node.op, ast.MatMult):
            return self.generic_visit(node)
        bare = left.col_offset == node.col_offset
        if bare and isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div):
            return ast.BinOp(self.visit(left.left), left.op, self._is_in(left.right, node.right))
        return self._is_in(left, node.right)

    def _is_in(self, x: ast.expr, table: ast.expr) -> ast.Call:
        return ast.Call(ast.Name("is_in"), [self.visit(x), self.visit(table)], [])

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        symbol = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(lambda a, b: ast.BinOp(a, symbol, b), map(self.visit, node.values))

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        match node.value:
            case ast.Call(ast.Name("c"), items):
                node.value = ast.List(items)
        return self.generic_visit(node)


def _compare(name: str, left: Any, right: Any) -> Any:
    """A quoted number was a number in any comparison, and plain text had Python's order."""
    left, right = operators.unquoted(left, right), operators.unquoted(right, left)
    try:
        return operators.compare(name, left, right)
    except TypeError:
        if {operators.kind(left), operators.kind(right)} != {"text"}:
            raise
        return operators.COMPARISONS[name](left, right)


def _summary(method: str, x: Any, *options: Any, na_rm: bool = True) -> Any:
    column = pd.Series(x) if method in ("min", "max") else operators.averaged(x)
    value = column.quantile(*options) if method == "quantile" else getattr(column, method)()
    return value.to_numpy() if isinstance(value, pd.Series) else value


@cache
def _names() -> dict[str, Any]:
    from formulaic.transforms import TRANSFORMS

    return {
        **TRANSFORMS,
        **operators.functions(),
        **{name: partial(_summary, name.replace("sd", "std")) for name in operators.SUMMARIES},
        "C": TRANSFORMS["C"],
        "log": lambda x, base=np.e: np.log(x) / np.log(base),
        "round": np.round,
    }
