"""The call syntax that names a plugin, such as 'nrr(variance="observed")'."""

import ast
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from gofreg.engine.model.plugin import signature, spell_call
from gofreg.errors import FormulaError, GofregError, suggest
from gofreg.limits import FORMULA_LENGTH

T = TypeVar("T")
_R_CONSTANTS = {"TRUE": True, "FALSE": False}


@dataclass(frozen=True)
class Call:
    """A name and its arguments, which are literals or calls."""

    name: str
    args: tuple[Any, ...]
    keywords: dict[str, Any]

    def __repr__(self) -> str:
        return spell_call(self.name, self.keywords, self.args)

    def apply(self, factory: Callable[..., T], also_known: tuple[str, ...] = ()) -> T:
        """Call the factory, and turn a wrong argument into an error that names it."""
        accepted = signature(factory)
        for value in (*self.args, *self.keywords.values()):
            if isinstance(value, Call):
                raise _not_literal(self.name, repr(value).replace('"', "'"), is_word=True)
        open_ended = any(p.kind is p.VAR_KEYWORD for p in accepted.parameters.values())
        for keyword in self.keywords:
            if keyword not in accepted.parameters and not open_ended:
                hint = suggest(keyword, [*accepted.parameters, *also_known])
                raise FormulaError(f"{self.name} has no argument {keyword!r}; {hint}")
        try:
            accepted.bind(*self.args, **self.keywords)
            return factory(*self.args, **self.keywords)
        except GofregError:
            raise
        except (TypeError, ValueError, OverflowError) as error:
            raise FormulaError(
                f"bad arguments to {self.name}: {error}; name them, as in name=value"
            ) from error


def parse_call(text: str) -> Call:
    """Read `name` or `name(arguments)`. Nothing is evaluated."""
    return _call(parse_expression(text), text)


def _call(node: ast.expr, text: str) -> Call:
    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    name = ast.unparse(call.func)
    if not all(part.isidentifier() for part in name.split(".")):
        raise FormulaError(f"{text!r} is not a name or a call such as 'equal_expected(6)'")
    keywords = {str(keyword.arg): _literal(keyword.value, name) for keyword in call.keywords}
    if len(keywords) < len(call.keywords):
        raise FormulaError(f"{text!r} gives an argument twice")
    return Call(name, tuple(_literal(arg, name) for arg in call.args), keywords)


def parse_expression(text: str, shown: str | None = None) -> ast.expr:
    """Parse one Python expression of a sane size."""
    if len(text) > 2 * FORMULA_LENGTH:
        raise FormulaError(f"the text is past the limit of {FORMULA_LENGTH:,} characters")
    try:
        with warnings.catch_warnings(action="ignore"):
            node = ast.parse(text.strip(), mode="eval").body
        ast.unparse(node)  # Whatever is too deep to print is too deep to use.
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        cause = (
            error.msg if isinstance(error, SyntaxError) else "it is malformed or nested too deeply"
        )
        raise FormulaError(f"can't read {(shown or text).strip()[:200]!r}: {cause}") from None
    return node


def _literal(node: ast.expr, owner: str) -> Any:
    if isinstance(node, ast.Name) and node.id in _R_CONSTANTS:
        return _R_CONSTANTS[node.id]
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "c":  # R's way to write a list
        return [_literal(item, owner) for item in node.args]
    if isinstance(node, ast.Call):
        return _call(node, ast.unparse(node))
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError, OverflowError):
        raise _not_literal(owner, ast.unparse(node), isinstance(node, ast.Name)) from None


def _not_literal(owner: str, text: str, is_word: bool) -> FormulaError:
    hint = f'; write "{text}" in quotes if it is a word' if is_word else ""
    return FormulaError(
        f"arguments of {owner} must be plain numbers, strings or lists, not {text}{hint}"
    )
