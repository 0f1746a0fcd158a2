"""The syntax of a formula's left side."""

from collections.abc import Mapping
from dataclasses import dataclass

from gofreg.core import choose
from gofreg.errors import FormulaError, suggest
from gofreg.formula.expressions import Expression
from gofreg.formula.lexer import Aliases, Piece, is_name
from gofreg.formula.operators import functions
from gofreg.limits import DIMENSIONS

_ONLY_RIGHT = (
    "left and interval censoring are not offered yet; "
    "Surv takes (time, event) or (entry, time, event)"
)

_RESPONSES = ("Surv", "Survr", "cbind")
_ROLES = {
    ("Surv", 1): ["time"],
    ("Surv", 2): ["time", "event"],
    ("Surv", 3): ["entry", "time", "event"],
    ("Survr", 3): ["id", "time", "event"],
}


@dataclass(frozen=True)
class Response:
    """The left side. `parts` has "time", "event", "entry" and "id", or else each coordinate."""

    function: str | None
    parts: Mapping[str, Expression]
    calendar: bool = False

    @classmethod
    def of(cls, piece: Piece, aliases: Aliases) -> "Response":
        return _response(piece, aliases)

    @property
    def labels(self) -> list[Expression]:
        """The parts that may mix text with numbers."""
        return [part for role, part in self.parts.items() if role == "id"]

    @property
    def name(self) -> str:
        """What to call the response on an axis or in a table."""
        if self.function == "Survr":
            return "gap time"
        return ", ".join(self.coordinates) or self.parts["time"].text.strip("`")

    def text_of(self, role: str) -> str:
        """The words of the part that has this role, or else of the first."""
        return self.parts.get(role, next(iter(self.parts.values()))).text

    @property
    def coordinates(self) -> list[str]:
        """The names of a multivariate response's, or none."""
        return list(self.parts) if self.function == "cbind" else []


def _response(piece: Piece, aliases: Aliases) -> Response:
    call = piece.as_call()
    if not call or call[0] in functions():
        return Response(None, {"time": _single(piece, aliases)})
    name, inner = call
    if name not in _RESPONSES:
        hint = suggest(name, [*_RESPONSES, *functions()])
        raise FormulaError(f"unknown response {name!r}; {hint}")
    plain, named = [], {}
    for argument in inner.split(","):
        if argument.words[1:2] == ["="]:
            named[argument.words[0]] = argument[2:]
        else:
            plain.append(argument)
    if name == "cbind":
        parts = {str(part).strip("`"): part for part in plain} | named
        if not 2 <= len(parts) <= DIMENSIONS or len(parts) < len(plain):
            raise FormulaError(f"cbind takes from 2 to {DIMENSIONS} different columns")
        return Response(name, {key: Expression.of(part, aliases) for key, part in parts.items()})
    if "type" in named:
        raise FormulaError(
            f"Surv(..., type=) is not supported; leave it out. Note that {_ONLY_RIGHT}"
        )
    timescale = str(named.pop("timescale", "gap")).strip("\"'") if name == "Survr" else "gap"
    calendar = choose("timescale", timescale, ("gap", "calendar")) == "calendar"
    roles = _roles(name, plain, named)
    return Response(name, {k: Expression.of(v, aliases) for k, v in roles.items()}, calendar)


def _single(piece: Piece, aliases: Aliases) -> Expression:
    summands = piece.split("+")
    if len(summands) > 1 and all(part.words and is_name(part.words[0]) for part in summands):
        raise FormulaError(f"write cbind(x, y) for several responses, or I({piece}) for a sum")
    return Expression.of(piece, aliases)


def _roles(function: str, plain: list[Piece], named: dict[str, Piece]) -> dict[str, Piece]:
    """Match the arguments of Surv or Survr to their roles, as R does."""
    count = len(plain) + len(named)
    if "time2" in named:  # R's names for entry and exit
        ours = {"time": "entry", "time2": "time"}
        named = {ours.get(key, key): value for key, value in named.items()}
    roles = _ROLES.get((function, count))
    if roles is None:
        usage = "Survr takes (id, time, event)" if function == "Survr" else _ONLY_RIGHT
        raise FormulaError(f"{function} has {count} arguments: {usage}")
    for key in named:
        if key not in roles:
            raise FormulaError(f"{function} has no argument {key!r} here; {suggest(key, roles)}")
    return dict(zip([role for role in roles if role not in named], plain, strict=True)) | named
