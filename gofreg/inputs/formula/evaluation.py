"""Working out an expression's tree on columns, and remembering what it learned from them."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreg.inputs.formula import collation, factors
from gofreg.inputs.formula.operators import (
    NUMPY_SUMMARIES,
    SUMMARIES,
    calendar_sense,
    compare,
    functions,
    in_days,
    is_single,
    number,
    operate,
    truth,
)

#: What each step learned from the data that were fitted, such as a mean or a spline's knots.
Memory = dict[str, Any]

#: These sum up a column, even when they happen to give as many values as it has.
_NEVER_BY_ROW = {
    "sort", "unique", "quantile", "nanquantile", "percentile", "nanpercentile", "linspace",
    "histogram_bin_edges",
}  # fmt: skip
_FACTORS = ("C", "factor", "cut", "relevel")


def _is_stateful(function: Any) -> bool:
    return getattr(function, "__is_stateful_transform__", False)


@dataclass(frozen=True)
class Evaluator:
    """Works on trees that `syntax.py` has allowed. In `memory`, each step is known by its code."""

    columns: Mapping[str, pd.Series]
    rows: int
    memory: Memory

    @staticmethod
    def learns(call: ast.Call) -> bool:
        """Whether a call may take something from all the rows, such as a mean, knots or levels."""
        name = ast.unparse(call.func)
        summary = name in SUMMARIES or name.removeprefix("np.") in NUMPY_SUMMARIES
        return summary or name == "as_numeric" or _is_stateful(functions()[name])

    def value(self, node: Any) -> Any:
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in self.columns:
                return self.columns[name]
            case ast.List(items) | ast.Tuple(items):
                return list(map(self.value, items))
            case ast.Dict(keys, items):
                return dict(zip(map(self.value, keys), map(self.value, items), strict=True))
            case ast.Attribute(ast.Attribute(dates, "dt"), part):
                return getattr(self.value(dates).dt, part)
            case ast.Subscript():
                return self._part(node)
            case ast.UnaryOp(ast.Not() | ast.Invert(), operand):
                return ~truth(self.value(operand))
            case ast.UnaryOp(ast.USub(), ast.Constant(int(constant) | float(constant))):
                return -constant
            case ast.UnaryOp(sign, operand):
                return number(self.value(operand)) * (-1 if isinstance(sign, ast.USub) else 1)
            case ast.BinOp(left, ast.BitAnd(), right):
                return truth(self.value(left)) & truth(self.value(right))
            case ast.BinOp(left, ast.BitOr(), right):
                return truth(self.value(left)) | truth(self.value(right))
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.Compare(left, [symbol], [right]):
                return compare(type(symbol).__name__, self.value(left), self.value(right))
            case ast.Call(ast.Name("as_numeric"), [argument], []):
                return self._as_numeric(ast.unparse(node), argument)
            case ast.Call():
                return self._call(node)
        return functions()[ast.unparse(node)]

    def _arithmetic(self, node: ast.BinOp) -> Any:
        key, name = ast.unparse(node), type(node.op).__name__
        left, right = self.value(node.left), self.value(node.right)
        if key not in self.memory:  # One new row can't show whether 20200304 is a date.
            self.memory[key] = calendar_sense(name, left, right)
        return operate(name, left, right, self.memory[key])

    def _call(self, node: ast.Call) -> Any:
        key, name = ast.unparse(node), ast.unparse(node.func)
        if key in self.memory:
            return self.memory[key]
        function = self._function(node.func)
        options = {str(option.arg): self.value(option.value) for option in node.keywords}
        if _is_stateful(function):
            options["_state"] = self.memory.setdefault(f"state of {key}", {})
        value = function(*(in_days(self.value(arg)) for arg in node.args), **options)
        if name.removeprefix("np.") in _NEVER_BY_ROW or self._is_summary(value):
            self.memory[key] = value
        elif collation.is_text(value):
            if f"levels of {key}" not in self.memory:
                self.memory[f"levels of {key}"] = collation.order_of(value)
            return collation.arranged(value, self.memory[f"levels of {key}"])
        return value

    def _function(self, name: ast.expr) -> Any:
        return functions()[ast.unparse(name)]

    def _part(self, node: ast.Subscript) -> Any:
        """Take the rows that pass a test, or one value where R would not take another."""
        if (key := ast.unparse(node)) in self.memory:
            return self.memory[key]
        whole, index = self.value(node.value), self.value(node.slice)
        from_0 = type(index) is int and (index == 0 or key.startswith("np."))
        if not (from_0 or np.asarray(index).dtype.kind == "b"):
            raise TypeError(
                "R counts from 1 and Python from 0, so [ ] takes a test, as in x[g == 1], "
                "or a number from 0 after one of numpy's functions, as in np.sort(x)[1]"
            )
        if self._is_summary(value := whole[index]):
            self.memory[key] = value
        return value

    def _as_numeric(self, key: str, argument: ast.expr) -> Any:
        """As in R, a factor gives the places of its levels."""
        value, key = self.value(argument), f"levels of {key}"
        if key not in self.memory:
            made = isinstance(argument, ast.Call) and ast.unparse(argument.func) in _FACTORS
            self.memory[key] = factors.counted_levels(value, made)
        levels = self.memory[key]
        return number(value) if levels is None else factors.places(value, levels)

    def _is_summary(self, value: Any) -> bool:
        if isinstance(value, tuple | list):
            return all(map(self._is_summary, value))
        if isinstance(value, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
            return self.rows not in value.shape
        return is_single(value)
