"""Running an expression's code on columns, and remembering what it learned from them."""

import ast
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreg.inputs.formula.operators import (
    ARITHMETIC,
    COMPARISONS,
    calendar_sense,
    compare,
    in_days,
    is_single,
    operate,
    truth,
)

#: What each step learned from the data that were fitted, such as a mean or a spline's knots.
Memory = dict[str, Any]

#: These sum up a column, even when they happen to give as many values as it has.
_NEVER_BY_ROW = {
    "sort", "sort_values", "unique", "quantile", "nanquantile", "percentile", "nanpercentile",
    "linspace", "histogram_bin_edges",
}  # fmt: skip


def run(tree: ast.expr, names: Mapping[str, Any], rows: int, memory: Memory) -> Any:
    """Evaluate a tree, in which `names` are the functions and columns."""
    steps = _Steps(rows, memory)
    code = ast.fix_missing_locations(ast.Expression(_OnColumns().visit(tree)))
    helpers = {"_compare": compare, "_truth": truth, "_steps": steps, "__builtins__": {}}
    with np.errstate(all="ignore"):
        return eval(compile(code, "formula", "eval"), {**names, **helpers})


@dataclass(frozen=True)
class _Steps:
    """The steps whose outcome may depend on all the rows. Each is known by its code."""

    rows: int
    memory: Memory

    def kept(self, key: str, compute: Callable[[], Any], summary: bool) -> Any:
        """Compute a value, unless it is a summary that the fitted data have already given."""
        if key in self.memory:
            return self.memory[key]
        value = compute()
        if summary or self._is_summary(value):
            self.memory[key] = value
        return value

    def call(self, key: str, function: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
        if getattr(function, "__is_stateful_transform__", False):
            options["_state"] = self.memory.setdefault(f"state of {key}", {})
        return function(*map(in_days, args), **options)

    def operate(self, key: str, name: str, left: Any, right: Any) -> Any:
        # One new row can't show whether a number such as 20200304 is a date.
        if key not in self.memory:
            self.memory[key] = calendar_sense(name, left, right)
        return operate(name, left, right, self.memory[key])

    def _is_summary(self, value: Any) -> bool:
        if isinstance(value, tuple | list):
            return all(map(self._is_summary, value))
        if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
            return self.rows not in value.shape
        return is_single(value)


class _OnColumns(ast.NodeTransformer):
    """Sends operators and calls through the functions that know what they mean on columns."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        key, name = ast.Constant(ast.unparse(node)), type(node.op).__name__
        left, right = self.visit(node.left), self.visit(node.right)
        if name in ARITHMETIC:
            return _calling("_steps.operate", key, ast.Constant(name), left, right)
        return ast.BinOp(_calling("_truth", left), node.op, _calling("_truth", right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):
            return ast.UnaryOp(ast.Invert(), _calling("_truth", self.visit(node.operand)))
        if isinstance(node.op, ast.USub) and not isinstance(node.operand, ast.Constant):
            return self.visit(ast.BinOp(ast.Constant(0), ast.Sub(), node.operand))
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if len(node.ops) > 1 or (name := type(node.ops[0]).__name__) not in COMPARISONS:
            raise TypeError("compare two things at a time, and join comparisons with & or |")
        sides = map(self.visit, [node.left, *node.comparators])
        return _calling("_compare", ast.Constant(name), *sides)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        key, name = ast.unparse(node), ast.unparse(node.func).rpartition(".")[2]
        self.generic_visit(node)
        call = _calling("_steps.call", ast.Constant(key), node.func, *node.args)
        call.keywords = node.keywords
        return _kept(key, call, name in _NEVER_BY_ROW)

    def visit_Attribute(self, node: ast.Attribute | ast.Subscript) -> ast.AST:
        return _kept(ast.unparse(node), self.generic_visit(node), False)

    visit_Subscript = visit_Attribute


def _kept(key: str, node: Any, summary: bool) -> ast.Call:
    later = ast.Lambda(ast.arguments([], [], None, [], [], None, []), node)
    return _calling("_steps.kept", ast.Constant(key), later, ast.Constant(summary))


def _calling(name: str, *args: ast.expr) -> ast.Call:
    return ast.Call(ast.parse(name, mode="eval").body, list(args), [])
