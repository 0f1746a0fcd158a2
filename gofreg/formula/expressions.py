"""Python expressions inside a formula, with R's spellings translated or refused by name."""

import ast
from dataclasses import dataclass
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd

from gofreg.calls import parse_expression
from gofreg.errors import DataError, FormulaError, GofregError, suggest
from gofreg.formula.lexer import ALIAS, Aliases, Piece

# R's operators bind as Python's words do. Python's own & and | would bind too tightly.
_FROM_R = {
    "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or", "!": "not",
    "TRUE": "True", "FALSE": "False", "factor": "C", "as.factor": "C",
}  # fmt: skip
_REFUSED = {
    "strata": "put covariates on a parameter instead, as in shape(x), or compare groups with by=",
    "cluster": "rows are taken to be independent; for recurrent events use Survr(id, time, event)",
    "frailty": "rows are taken to be independent; for recurrent events use Survr(id, time, event)",
    "offset": (
        "every covariate gets a coefficient; rescale the time instead, as in Surv(time / x, event)"
    ),
    "tt": "split the rows in time and use Surv(entry, time, event)",
    "ns": "use cr(x, df=4, constraints='center') for a natural spline",
    "pspline": "use bs(x, df=4) for a spline",
    "relevel": "write C(x, contr.treatment(base='level'))",
    "c": "write a list as [1, 2], and compare with ==",
}


@cache
def functions() -> dict[str, Any]:
    """The functions that a formula may call: formulaic's, and a few of R's."""
    from formulaic.transforms import TRANSFORMS

    own = {
        "log": lambda x, base=np.e: np.log(x) / np.log(base),
        "exp10": lambda x: 10.0**x,
        "sqrt": np.sqrt,
        "abs": np.abs,
        "log1p": np.log1p,
        "ifelse": np.where,
        "pmin": np.minimum,
        "pmax": np.maximum,
    }
    # Q looks a column up by a string, and lag would make rows depend on their order.
    left_out = ("Q", "lag", "hashed")
    return {name: value for name, value in TRANSFORMS.items() if name not in left_out} | own


@dataclass(frozen=True)
class Expression:
    """Python source in aliases, and the words that the user wrote."""

    code: str
    text: str

    @classmethod
    def of(cls, piece: Piece, aliases: Aliases) -> "Expression":
        if "%in%" in "".join(piece.words):
            raise FormulaError(
                f"%in% is not supported in {str(piece)!r}; write (x == 1) | (x == 2)"
            )
        code = " ".join(_FROM_R.get(word, word) for word in aliases.swap(piece))
        tree = _Translator().visit(parse_expression(code, str(piece) or "an empty argument"))
        return cls(ast.unparse(tree), str(piece))

    @property
    def columns(self) -> list[str]:
        """The aliases that it uses."""
        return list(dict.fromkeys(match[0] for match in ALIAS.finditer(self.code)))

    @property
    def is_column(self) -> bool:
        return bool(ALIAS.fullmatch(self.code))

    def evaluate(self, frame: pd.DataFrame) -> pd.Series:
        """Compute one value for each row."""
        # As floats, whole numbers can't overflow unnoticed.
        columns = {
            name: frame[name] if self.is_column else as_float(frame[name]) for name in self.columns
        }
        try:
            with np.errstate(all="ignore"):
                value = eval(
                    self.code, {"__builtins__": {}, **functions(), "C": lambda x: x}, columns
                )
            if np.shape(value) != (len(frame),):
                raise FormulaError(f"{self.text!r} must give one value for each row")
        except GofregError:
            raise
        except Exception as error:
            raise DataError(f"can't evaluate {self.text!r}: {error}") from error
        return pd.Series(value, frame.index, copy=False)


def as_float(column: pd.Series) -> pd.Series:
    return column.astype(float) if column.dtype.kind in "iu" else column


class _Translator(ast.NodeTransformer):
    """Makes logic work on arrays, and checks the functions called."""

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.AST:
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(
            lambda a, b: ast.BinOp(a, operator, b), (_truth(self.visit(v)) for v in node.values)
        )

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Not):
            return ast.Compare(self.visit(node.operand), [ast.Eq()], [ast.Constant(0)])
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        grows = isinstance(node.op, ast.Pow | ast.LShift | ast.Mult)
        if grows and not ALIAS.search(ast.unparse(node)):
            # As floats, constants such as 9**9**9 overflow at once instead of filling the memory.
            for part in ast.walk(node):
                if (
                    isinstance(part, ast.Constant)
                    and type(part.value) is int
                    and part.value < 1e300
                ):
                    part.value = float(part.value)
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = ast.unparse(node.func)
        if name in _REFUSED:
            raise FormulaError(f"{name}() is not supported; {_REFUSED[name]}")
        if name.split(".")[0] not in functions() and not ALIAS.search(name):
            raise FormulaError(f"unknown function {name!r}; {suggest(name, functions())}")
        return self.generic_visit(node)


def _truth(node: ast.expr) -> ast.expr:
    if isinstance(node, ast.Compare):
        return node
    return ast.Compare(node, [ast.NotEq()], [ast.Constant(0)])
