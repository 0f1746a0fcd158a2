"""The syntax of a formula's left side."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gofreg.core import choose
from gofreg.engine.model.recorded_intervals import DIRECTIONS
from gofreg.errors import FormulaError, suggest
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.inputs.formula.operators import functions
from gofreg.inputs.formula.syntax import is_function
from gofreg.limits import DIMENSIONS

_RESPONSES = ("Surv", "Survr", "cbind", "rounded", "censored", "truncated")
#: For each type of Surv, the roles of its arguments in order.
_TYPES = {
    "right": ["time", "event"],
    "left": ["time", "event"],
    "counting": ["entry", "time", "event"],
    "interval": ["lower", "upper", "event"],
    "interval2": ["lower", "upper"],
}
_CIRCUMSTANCES = ("entry", "rtrunc", "bhazard")
_OF_SURVR = (("timescale", "gap", "calendar"), ("repair", "perfect", "minimal"))
_Named = dict[str, Piece]
# A unit whose reciprocal is this close to a whole number is written as a fraction.
_NEARLY_WHOLE = 1e-6


@dataclass(frozen=True)
class Response:
    """The left side.

    Attributes
    ----------
    parts
        The expression in each role, such as "time" or "event", or else for each coordinate.
    type
        One of Surv's, or "limits" for a time that is written as in <0.5.
    rounding
        The unit and the direction, if the time is rounded.
    exact
        Whether a unit of 0 says that it isn't.
    own_subjects
        Whether id=NULL says that each row is a subject, and no piece of a history.
    minimal
        Whether a repair leaves a unit as old as it was, so that the model is of its age.
    limits
        Those of truncated(), between which alone values were recorded.
    """

    function: str | None
    parts: Mapping[str, Expression]
    calendar: bool = False
    type: str = "right"
    rounding: tuple[float, str] | None = None
    exact: bool = False
    own_subjects: bool = False
    limits: tuple[float, float] | None = None
    minimal: bool = False

    @classmethod
    def of(cls, piece: Piece, aliases: Aliases) -> "Response":
        call = piece.as_call()
        if not call or is_function(call[0]):
            return cls(None, {"time": _single(piece, aliases)})
        name, (plain, named) = call[0], _arguments(call[1])
        if name not in _RESPONSES:
            hint = suggest(name, [*_RESPONSES, *functions()])
            raise FormulaError(f"unknown response {name!r}; {hint}")
        if name == "truncated":
            return _truncated(plain, named, aliases)
        if name == "cbind":
            response, parts = cls(name, {}), _coordinates(plain, named)
        elif name == "Survr":
            calendar, minimal = (
                choose(option, _word(named.pop(option, usual)), (usual, other)) == other
                for option, usual, other in _OF_SURVR
            )
            parts = _match("Survr", ["id", "time", "event"], plain, named)
            response, parts = _unwrapped(cls(name, {}, calendar, minimal=minimal), parts)
        else:
            kind, parts = _surv(plain, named) if name == "Surv" else ("right", {"time": piece})
            if alone := str(parts.get("subject", "")) in ("NULL", "None"):
                del parts["subject"]
            response, parts = _unwrapped(cls(name, {}, type=kind, own_subjects=alone), parts)
        for part in parts.values():
            if (inner := part.as_call()) and inner[0] == "truncated":
                raise FormulaError(
                    "truncated() wraps the whole response, as in truncated(rounded(x, 1), lower=5);"
                    " in Surv, write entry= or rtrunc="
                )
            if (inner := part.as_call()) and inner[0] in ("rounded", "censored"):
                raise FormulaError(
                    f"{inner[0]}() can't stand there; it wraps a bare response, or the time of a "
                    "right-censored Surv, as in Surv(rounded(time, 1), event) or censored(x)"
                )
        return replace(response, parts={k: Expression.of(v, aliases) for k, v in parts.items()})

    @property
    def labels(self) -> list[Expression]:
        """The parts that may mix text with numbers."""
        role = "time" if self.type == "limits" else "id"
        return [
            self.parts[r] for r in (role, "subject") if r in self.parts and not self.coordinates
        ]

    @property
    def name(self) -> str:
        """What to call the response on an axis or in a table."""
        if self.function == "Survr" and not (self.minimal and self.calendar):
            return "age" if self.minimal else "gap time"
        if self.coordinates or "time" not in self.parts:
            return ", ".join(self.coordinates) or "time"
        return self.parts["time"].text.strip("`")

    @property
    def coordinates(self) -> list[str]:
        """The names of a multivariate response's, or none."""
        return list(self.parts) if self.function == "cbind" else []

    def text_of(self, role: str) -> str:
        """The words of the part that has this role, or else of the time."""
        return self.parts[next(r for r in (role, "time", "lower") if r in self.parts)].text

    def spelled(self, texts: Mapping[str, str] | None = None) -> str:
        """Write the response, with other words for its parts if they are given."""
        texts = {role: part.text for role, part in self.parts.items()} | dict(texts or {})
        if self.function == "cbind":
            return f"cbind({', '.join(texts.values())})"
        if self.rounding is not None:
            texts["time"] = as_rounded(texts["time"], *self.rounding)
        if self.exact:
            texts["time"] = f"rounded({texts['time']}, 0)"
        if self.type == "limits":
            texts["time"] = f"censored({texts['time']})"
        if self.limits:
            pairs = zip(("lower", "upper"), self.limits, strict=True)
            limits = ", ".join(f"{name}={x:.15g}" for name, x in pairs if np.isfinite(x))
            return f"truncated({texts['time']}, {limits})"
        if self.function not in ("Surv", "Survr"):
            return texts["time"]
        arguments = [
            texts[role] for role in ("id", "time", "lower", "upper", "event") if role in texts
        ]
        arguments += [f"{role}={texts[role]}" for role in _CIRCUMSTANCES if role in texts]
        arguments += [f"id={texts['subject']}"] if "subject" in texts else []
        arguments += ["id=NULL"] if self.own_subjects else []
        arguments += (
            [f'type="{self.type}"'] if self.type in ("left", "interval", "interval2") else []
        )
        arguments += ['timescale="calendar"'] if self.calendar else []
        arguments += ['repair="minimal"'] if self.minimal else []
        return f"{self.function}({', '.join(arguments)})"

    @property
    def is_measurement(self) -> bool:
        """Whether it is one column of values that needn't be times."""
        return self.function in (None, "rounded", "censored", "truncated")

    @property
    def can_be_rounded(self) -> bool:
        plain = self.function != "cbind" and self.type in ("right", "counting")
        return plain and not (self.calendar or self.minimal)


def as_rounded(time: str, unit: float, direction: str) -> str:
    size = f"{unit:.10g}"
    if len(size) > 8 and abs(1 / unit - round(1 / unit)) < _NEARLY_WHOLE:
        size = f"1/{1 / unit:.0f}"
    return f'rounded({time}, {size}, "{direction}")'


def _single(piece: Piece, aliases: Aliases) -> Expression:
    summands = piece.split("+")
    if len(summands) > 1 and all(part.words and is_name(part.words[0]) for part in summands):
        raise FormulaError(f"write cbind(x, y) for several responses, or I({piece}) for a sum")
    return Expression.of(piece, aliases)


def _arguments(inner: Piece) -> tuple[list[Piece], _Named]:
    plain, named = [], {}
    for argument in inner.split(","):
        if argument.words[1:2] != ["="]:
            plain.append(argument)
        elif argument.words[0] in named:
            raise FormulaError(f"the response gives {argument.words[0]}= twice")
        else:
            named[argument.words[0]] = argument[2:]
    return plain, named


def _word(piece: Piece | str) -> str:
    return str(piece).strip("\"'")


def _coordinates(plain: list[Piece], named: _Named) -> _Named:
    parts = {str(part).strip("`"): part for part in plain} | named
    if not 2 <= len(parts) <= DIMENSIONS or len(parts) < len(plain):
        raise FormulaError(f"cbind takes from 2 to {DIMENSIONS} different columns")
    return parts


def _surv(plain: list[Piece], named: _Named) -> tuple[str, _Named]:
    """Return the type of a Surv and its arguments by role, matched as R matches them."""
    if "origin" in named:
        raise FormulaError("Surv(..., origin=) is not supported; subtract it from the times")
    if any(_word(piece) == "mstate" for piece in [*plain[3:], named.get("type", "")]):
        raise FormulaError(
            'Surv of type "mstate" can\'t be used here; name one cause as the event, as in '
            'Surv(time, cause == "a"), or all of them, as in Surv(time, cause != 0)'
        )
    if "censor" in named:
        raise FormulaError('censor= is for several causes, so add type="mstate" to Surv')
    known = ["time", "time2", "event", "type", "id", *_CIRCUMSTANCES]
    if unknown := [key for key in named if key not in known]:
        raise FormulaError(f"Surv has no argument {unknown[0]!r}; {suggest(unknown[0], known)}")
    given = plain.pop() if len(plain) == 4 and "type" not in named else named.pop("type", None)
    more = {role: named.pop(role) for role in _CIRCUMSTANCES if role in named}
    more |= {"subject": named.pop("id")} if "id" in named else {}
    count = len(plain) + len(named)
    usual = "counting" if count > 2 else "right"
    kind = usual if given is None else choose("type of Surv", _word(given), _TYPES)
    roles = ["time"] if count == 1 and kind == "right" else _TYPES[kind]
    if kind == "counting" and "entry" in more:
        if count > 2:
            raise FormulaError("Surv has the entry twice: as its first argument and as entry=")
        roles = roles[1:]
    if "time2" in named or kind.startswith("interval"):  # R's names for the first two
        ours = dict(zip(("time", "time2"), roles, strict=False))
        named = {ours.get(key, key): value for key, value in named.items()}
    title = "Surv" if given is None else f'Surv of type "{kind}"'
    return kind, _match(title, roles, plain, named) | more


def _match(function: str, roles: list[str], plain: list[Piece], named: _Named) -> _Named:
    if (count := len(plain) + len(named)) != len(roles):
        raise FormulaError(f"{function} has {count} arguments, but takes ({', '.join(roles)})")
    for key in named:
        if key not in roles:
            raise FormulaError(f"{function} has no argument {key!r} here; {suggest(key, roles)}")
    return dict(zip([role for role in roles if role not in named], plain, strict=True)) | named


def _unwrapped(response: Response, parts: _Named) -> tuple[Response, _Named]:
    """Take rounded() or censored() off the time."""
    call = parts["time"].as_call() if "time" in parts else None
    if call and call[0] == "censored" and "event" not in parts:
        inner = _match("censored", ["x"], *_arguments(call[1]))
        return _unwrapped(replace(response, type="limits"), parts | {"time": inner["x"]})
    if not call or call[0] != "rounded":
        return response, parts
    plain, named = _arguments(call[1])
    roles = ["x", "unit", "direction"][: max(2, len(plain) + len(named))]
    inner = _match("rounded", roles, plain, named)
    direction = choose("direction", _word(inner.get("direction", "nearest")), DIRECTIONS)
    if not (unit := _unit(inner["unit"])):
        function = None if response.function == "rounded" else response.function
        return replace(response, function=function, exact=True), parts | {"time": inner["x"]}
    if not response.can_be_rounded:
        return response, parts
    return replace(response, rounding=(unit, direction)), parts | {"time": inner["x"]}


def _truncated(plain: list[Piece], named: _Named, aliases: Aliases) -> Response:
    roles = ["x", "lower", "upper"]
    given = dict(zip([role for role in roles if role not in named], plain, strict=False)) | named
    if "x" not in given or given.keys() - roles or len(given) < len(plain) + len(named):
        raise FormulaError(
            "write truncated(x, lower=1), truncated(x, upper=9), or give both limits"
        )
    inner, limits = Response.of(given.pop("x"), aliases), {"lower": -np.inf, "upper": np.inf}
    for role, piece in given.items():
        if str(piece) in ("None", "NULL"):
            continue
        if not isinstance(value := _constant(piece), int | float):
            raise FormulaError(
                f"{role}= of truncated() must be a number, not {str(piece)!r}; for a limit that "
                f"differs between rows, write Surv(x, {'entry' if role == 'lower' else 'rtrunc'}"
                f"={piece})"
            )
        limits[role] = float(value)
    lower, upper = limits.values()
    if (
        not inner.is_measurement
        or inner.limits
        or not lower < upper
        or np.isinf([lower, upper]).all()
    ):
        raise FormulaError(
            "truncated() takes one column of measurements, and a limit or two, of which the lower "
            "comes first, as in truncated(x, lower=1)"
        )
    return replace(inner, function="truncated", limits=(lower, upper))


def _constant(piece: Piece) -> object:
    expression = Expression.of(piece, Aliases())
    return None if expression.columns else expression.compute(pd.DataFrame(), {})


def _unit(piece: Piece) -> float:
    unit = _constant(piece)
    if not isinstance(unit, int | float) or not 0 <= unit < np.inf:
        raise FormulaError(
            "the unit of rounded() must be a positive number such as 1/12, or 0 for exact times, "
            f"not {str(piece)!r}"
        )
    return float(unit)
