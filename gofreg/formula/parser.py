"""A formula's parts: the response, the family, the covariates and the groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from gofreg.calls import Call, parse_call
from gofreg.core import Family, Model, MultivariateFamily, choose
from gofreg.core.diagnosis import vet
from gofreg.core.model import HAZARD, TIME
from gofreg.errors import FormulaError, suggest
from gofreg.formula.expressions import Expression
from gofreg.formula.lexer import Aliases, Piece, is_name
from gofreg.formula.operators import functions
from gofreg.formula.terms import Terms
from gofreg.limits import DIMENSIONS
from gofreg.registry import registry

_ONLY_RIGHT = (
    "left and interval censoring are not offered yet; "
    "Surv takes (time, event) or (entry, time, event)"
)

_IN_R = {"llogis": "loglogistic", "lnorm": "lognormal", "gaussian": "normal"}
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


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Its `model` has no columns yet: they depend on the data."""

    text: str
    response: Response
    model: Model
    terms: Mapping[str, Terms]
    groups: list[Expression]
    aliases: Aliases

    @property
    def right_side(self) -> list[Expression]:
        return [*(f for terms in self.terms.values() for f in terms.factors.values()), *self.groups]

    @property
    def labels(self) -> set[str]:
        """The aliases of columns that serve as labels, and so may mix text with numbers."""
        whole = [*self.groups, *(e for role, e in self.response.parts.items() if role == "id")]
        expressions = [*self.response.parts.values(), *self.right_side]
        return (
            {e.code for e in whole}
            | {alias for e in expressions for alias, _ in e.quoted_labels()}
            | {c for t in self.terms.values() for c in t.categories}
        )


def parse(text: str, aliases: Aliases | None = None) -> Formula:
    """Parse a formula. Formulas that share `aliases` can share their rows."""
    aliases = Aliases() if aliases is None else aliases
    sides = Piece.of(text).split("~")
    if len(sides) != 2 or not all(side.tokens for side in sides):
        raise FormulaError(
            "a formula has two sides and one ~, as in 'Surv(time, event) ~ weibull()'; "
            f"got {text[:200]!r}"
        )
    response = _response(sides[0], aliases)
    right, *groups = sides[1].split("|")
    if len(groups) > 1:
        raise FormulaError("a formula takes one |; to cross two groupings write | a + b")
    pieces = right.split("+")
    if not all(piece.tokens for piece in pieces):
        raise FormulaError(f"a term is missing beside a + or | in {text[:200]!r}")
    families = [piece for piece in pieces if _is_family(piece)]
    if len(families) > 1:
        raise FormulaError(
            f"the formula names {len(families)} families ({', '.join(map(str, families))}); "
            "name one, or use compare"
        )
    if not families:
        raise FormulaError(_no_family(pieces))
    model, effect = make_model(parse_call(str(families[0])), response)

    targets: dict[str, list[Piece]] = {}
    for piece in pieces:
        call = piece.as_call()
        if call and call[0] in model.family.parameters and piece not in families:
            targets.setdefault(call[0], []).append(call[1])
        elif piece not in families and piece.words != ["1"]:
            targets = {effect: [*targets.pop(effect, []), piece], **targets}
    terms = {target: Terms.of(parts, aliases) for target, parts in targets.items()}
    if terms and response.function == "cbind":
        raise FormulaError("a cbind response takes no covariates")
    crossed = [
        Expression.of(part, aliases)
        for group in groups
        for g in group.split("+")
        for part in g.split(":")
    ]
    return Formula(text, response, model, terms, crossed, aliases)


def with_model(text: str, model: str) -> str:
    """Put a family, and any terms that come with it, into a formula that names none."""
    left, *right = Piece.of(text).split("~")
    if len(right) != 1 or not right[0].tokens:
        raise FormulaError(
            f"a formula has two sides and one ~, as in 'Surv(time, event) ~ 1'; got {text[:200]!r}"
        )
    terms, *groups = right[0].split("|")
    if any(_is_family(piece) for piece in terms.split("+")):
        raise FormulaError(
            "in compare, the formula names no family: write ~ 1 or ~ covariates, "
            "and list the models"
        )
    if any((call := piece.as_call()) and call[0] == "scale" for piece in terms.split("+")):
        raise FormulaError(
            "scale(x) is a parameter in some models and not in others; write standardize(x), "
            "or put the term in a model, as in 'weibull() + scale(x)'"
        )
    called = f"{model}()" if len(Piece.of(model).tokens) == 1 else model
    kept = [str(piece) for piece in terms.split("+") if piece.words != ["1"]]
    return " | ".join([f"{left} ~ {' + '.join([called, *kept])}", *map(str, groups)])


def parse_response(text: str, aliases: Aliases) -> Response:
    """Parse only a formula's left side."""
    return _response(Piece.of(text).split("~")[0], aliases)


def make_model(call: Call, response: Response | None = None) -> tuple[Model, str]:
    """Return the model that a call names, and what its plain covariates act on."""
    cls = registry().find("family", call.name).cls
    options = {k: v for k, v in call.keywords.items() if k in cls.option_defaults()}
    if call.args and not cls.option_defaults():
        example = next(iter(cls.parameters), "name")
        raise FormulaError(
            f"name the parameters that you fix, as in {call.name}({example}={call.args[0]!r})"
        )
    family = replace(call, keywords=options).apply(cls)
    multivariate = response is not None and response.function == "cbind"
    if isinstance(family, MultivariateFamily) != multivariate:
        wanted = (
            "a response such as cbind(x, y)"
            if not multivariate
            else "one response, not cbind; try mvnormal()"
        )
        raise FormulaError(f"family {call.name!r} needs {wanted}")
    if isinstance(family, Family):
        vet(family)
    elif response is not None:
        family = family.for_columns(list(response.parts))
    fixed = {k: v for k, v in call.keywords.items() if k not in options}
    effect = (
        "aft"
        if "effect" in family.parameters
        else choose("effect", fixed.pop("effect", "aft"), ("aft", "ph"))
    )
    for name, value in fixed.items():
        if name not in family.parameters:
            known = [*family.parameters, *cls.option_defaults(), "effect"]
            raise FormulaError(f"{call.name} has no argument {name!r}; {suggest(name, known)}")
        domain = family.parameters[name]
        if type(value) not in (int, float) or abs(value) > 1e308 or not domain.contains(value):
            raise FormulaError(
                f"{name} of {call.name} must be a number that is {domain}, not {value!r}"
            )
    return Model(family, fixed), HAZARD if effect == "ph" else TIME


def _is_family(piece: Piece) -> bool:
    """A call of a family's name, unless it has columns inside: then it is a parameter's name."""
    call = piece.as_call()
    return bool(call and registry().matches("family", call[0]) and _could_be_family(call[1]))


def _no_family(pieces: list[Piece]) -> str:
    known = registry().names("family")
    for piece in pieces:
        if inside := [word for word in piece.words if word in known]:
            return (
                "the family must be a term of its own with named arguments, "
                f"as in {inside[0]}() + x; got {str(piece)[:200]!r}"
            )
    for piece in pieces:
        if (call := piece.as_call()) and call[0] not in functions() and _could_be_family(call[1]):
            return f"unknown family {call[0]!r}; {suggest(_IN_R.get(call[0], call[0]), known)}"
    return (
        "the formula names no family; add one such as weibull(), or use compare. "
        f"The families are {', '.join(known)}"
    )


def _could_be_family(arguments: Piece) -> bool:
    return "=" in arguments.words or not any(is_name(word) for word in arguments.words)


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
