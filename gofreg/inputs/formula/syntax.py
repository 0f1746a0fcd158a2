"""Reading an expression by R's grammar, into a tree of Python's nodes.

This is the allow-list of a formula. A tree holds only columns, constants, lists, operators and
what `functions` names, so no formula can reach a file or any other code.
"""

import ast
import keyword
import re
from collections import deque
from collections.abc import Iterator
from typing import Any

from gofreg.core.calls import parse_expression
from gofreg.errors import FormulaError, suggest
from gofreg.inputs.formula.lexer import ALIAS, Aliases, Piece, is_name
from gofreg.inputs.formula.operators import functions

#: R's operators, from the loosest to the tightest, with Python's spellings beside them.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SPECIAL, _RANGE, _SIGN, _POWER = range(1, 11)
_BINARY: dict[int, dict[str, Any]] = {
    _OR: dict.fromkeys(["|", "||", "or"], ast.BitOr),
    _AND: dict.fromkeys(["&", "&&", "and"], ast.BitAnd),
    _COMPARISON: {
        "==": ast.Eq, "!=": ast.NotEq, "<": ast.Lt, "<=": ast.LtE, ">": ast.Gt, ">=": ast.GtE,
    },
    _SUM: {"+": ast.Add, "-": ast.Sub},
    _PRODUCT: {"*": ast.Mult, "/": ast.Div, "%": ast.Mod, "//": ast.FloorDiv},
    _SPECIAL: {"%%": ast.Mod, "%/%": ast.FloorDiv, "%in%": None},
    _RANGE: {":": None},
    _POWER: {"^": ast.Pow, "**": ast.Pow},
}  # fmt: skip
_RANKS = {word: rank for rank, words in _BINARY.items() for word in words}
_UNARY = {
    "!": (_NOT, ast.Not), "not": (_NOT, ast.Not),
    "-": (_SIGN, ast.USub), "+": (_SIGN, ast.UAdd), "~": (_SIGN, ast.Invert),
}  # fmt: skip
_CONSTANTS = {"TRUE": True, "True": True, "FALSE": False, "False": False, "None": None}
_DATE_PARTS = ("dt.days", "dt.year", "dt.month")
FROM_R = {
    "as.factor": "factor", "is.na": "is_na", "na.rm": "na_rm", "as.numeric": "as_numeric",
    "include.lowest": "include_lowest", "Boundary.knots": "Boundary_knots",
}  # fmt: skip
_REFUSED = {
    "cluster": "it must be a term of its own, as in weibull() + x + cluster(id)",
    "frailty": "it must be a term of its own, as in weibull() + x + frailty(id)",
    "tt": "write tvc(x) for an effect that varies with time",
    "tvc": "it must be a term of its own, as in weibull() + x + tvc(x)",
    "pspline": "use ns(x, df=4) for a spline",
}
_LONGEST_RANGE = 100_000


def python_code(piece: Piece, aliases: Aliases) -> str:
    """Write an expression in Python, with brackets wherever R would bind otherwise."""
    reader = _Reader(piece, aliases)
    try:
        tree = reader.expression()
        reader.expect("")
        return ast.unparse(tree)
    except RecursionError:
        raise reader.fault("it is malformed or nested too deeply") from None


def is_function(name: str) -> bool:
    """Whether a call of this name computes a value, and so is no family or special term."""
    return FROM_R.get(name, name) in functions() or name.startswith("np.")


class _Reader:
    """Takes words from the front of an expression, climbing the ranks of its operators."""

    def __init__(self, piece: Piece, aliases: Aliases) -> None:
        self.text, self.aliases = str(piece) or "an empty argument", aliases
        self.words = deque([*aliases.swap(piece), "", ""])

    def expression(self, above: int = 0) -> ast.expr:
        """Read as far as the operators bind more tightly than this rank."""
        left, compared = self.operand(), False
        while (rank := _RANKS.get(self.words[0], 0)) > above:
            word = self.words.popleft()
            right = self.expression(rank - 1 if rank == _POWER else rank)
            if rank == _COMPARISON:
                if compared:
                    raise self.fault("compare two things at a time, and join them with & or |")
                left, compared = ast.Compare(left, [_BINARY[rank][word]()], [right]), True
            elif word == "%in%":
                left = ast.Call(ast.Name("is_in"), [left, right], [])
            elif word == ":":
                left = self.span(left, right)
            else:
                left = ast.BinOp(left, _BINARY[rank][word](), right)
        return left

    def operand(self) -> ast.expr:
        if self.words[0] in _UNARY:
            rank, symbol = _UNARY[self.words.popleft()]
            return ast.UnaryOp(symbol(), self.expression(rank))
        value = self.atom()
        if self.takes("."):
            if (part := self.words.popleft()) not in _DATE_PARTS:
                raise self.fault(f"a formula can't use .{part}; make a column of it beforehand")
            value = ast.Attribute(value, part)
        if self.takes("["):
            value = ast.Subscript(value, self.expression())
            self.expect("]")
        return value

    def atom(self) -> ast.expr:
        word = self.words.popleft()
        if word == "(":
            items = [self.expression() for _ in self.until(")")]
            return items[0] if len(items) == 1 else ast.Tuple(items)
        if word == "[":
            return ast.List([self.expression() for _ in self.until("]")])
        if word == "{":  # formulaic's contrasts by name
            pairs = [(self.atom(), self.expect(":"), self.expression()) for _ in self.until("}")]
            return ast.Dict([pair[0] for pair in pairs], [pair[2] for pair in pairs])
        if word in _CONSTANTS:
            return ast.Constant(_CONSTANTS[word])
        if word.startswith(("'", '"')) or word.lstrip(".")[:1].isdecimal():
            return parse_expression(word, self.text)
        if ALIAS.fullmatch(word) and self.words[0] != "(":
            return ast.Name(word)
        if not word or not is_name(word):
            raise self.unexpected(word)
        name = _known(FROM_R.get(word, word))
        return self.call(name) if self.takes("(") else ast.Name(name)

    def call(self, name: str) -> ast.Call:
        args: list[ast.expr] = []
        options: dict[str, ast.expr] = {}
        for _ in self.until(")"):
            if self.words[1] != "=":
                if options:
                    raise self.fault(f"the named arguments of {name} must come last")
                args.append(self.expression())
                continue
            word, _ = self.words.popleft(), self.words.popleft()
            key = FROM_R.get(word, word)
            if not re.fullmatch(r"[A-Za-z]\w*", key, re.ASCII) or key in ("out", *keyword.kwlist):
                raise self.fault(f"{name} has no argument {word!r}")
            if key in options:
                raise self.fault(f"it gives {word}= twice")
            match value := self.expression():
                case ast.Call(ast.Name("c"), items):  # R writes knots=c(1, 2).
                    value = ast.List(items)
            options[key] = value
        if (count := getattr(functions()[name], "nin", None)) and len(args) > count:
            raise self.fault(f"{name} has too many arguments")  # numpy would write into the last.
        if name == "factor" and len(args) == 1 and set(options) <= {"levels"}:
            name = "C"
        return ast.Call(ast.Name(name), args, [ast.keyword(k, x) for k, x in options.items()])

    def span(self, first: ast.expr, last: ast.expr) -> ast.Call:
        """R's 1:3."""
        ends = [ast.unparse(end) for end in (first, last)]
        whole = all(end.removeprefix("-").isdecimal() for end in ends)
        if not (whole and 0 <= int(ends[1]) - int(ends[0]) < _LONGEST_RANGE):
            raise self.fault(
                f"a : spans up to {_LONGEST_RANGE:,} whole numbers from the lower, as in 1:3; "
                "a product is written with *"
            )
        beyond = ast.BinOp(last, ast.Add(), ast.Constant(1))
        return ast.Call(ast.Name("np.arange"), [first, beyond], [])

    def until(self, closer: str) -> Iterator[None]:
        """Yield before each item of a list, and take its commas and its closing bracket."""
        while not self.takes(closer):
            yield
            if self.words[0] != closer:
                self.expect(",")

    def takes(self, word: str) -> bool:
        if found := self.words[0] == word:
            self.words.popleft()
        return found

    def expect(self, word: str) -> str:
        if not self.takes(word):
            raise self.unexpected(self.words[0])
        return word

    def unexpected(self, word: str) -> FormulaError:
        if word.startswith("%"):
            return self.fault(f"of R's operators such as {word}, it may have %%, %/% and %in%")
        shown = self.aliases.restore(word)[:50]
        return self.fault(f"unexpected {shown!r}" if word else "it ends too soon")

    def fault(self, cause: str) -> FormulaError:
        return FormulaError(f"can't read {self.text[:200]!r}: {cause}")


def _known(name: str) -> str:
    if name in ("offset", "strata"):
        raise FormulaError(f"{name}() must be a term of its own, as in weibull() + x + {name}(z)")
    if name in _REFUSED:
        raise FormulaError(f"{name}() is not supported; {_REFUSED[name]}")
    if name in functions():
        return name
    if name.startswith("np."):
        raise FormulaError(
            f"a formula can't use {name[:50]}, since of numpy it has only the mathematical "
            "functions; make a column of it beforehand"
        )
    in_r = {ours: theirs for theirs, ours in FROM_R.items()}
    known = [in_r.get(x, x) for x in functions() if x != "is_in"]
    raise FormulaError(f"unknown function {name!r}; {suggest(name, known)}")
