"""A formula's parts: the response, the family, the covariates and the groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from gofreg.core import Model
from gofreg.engine.model.model import TIME
from gofreg.engine.model.time_varying import tvc_function, tvc_name
from gofreg.errors import FormulaError, suggest
from gofreg.inputs.formula.counts import require_plain, trials_terms, without_trials
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.family import read_model
from gofreg.inputs.formula.lexer import Aliases, Piece, is_name
from gofreg.inputs.formula.operators import functions
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.response import Response
from gofreg.inputs.formula.terms import Terms, summands
from gofreg.limits import TIME_FUNCTIONS, whole_number
from gofreg.registry import registry

_IN_R = {"llogis": "loglogistic", "lnorm": "lognormal", "gaussian": "normal"}


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Its `model` has no columns yet: they depend on the data.

    `family_text` is the family's call as it was written. `effect` is what plain covariates act
    on: TIME, HAZARD or a parameter's name.
    """

    text: str
    response: Response
    model: Model
    terms: Mapping[str, Terms]
    groups: list[Expression]
    aliases: Aliases
    family_text: str
    effect: str
    #: What is in "cluster" or "frailty", if the formula has either.
    units: Mapping[str, Expression] = field(default_factory=dict)
    #: What a minus took out of the terms.
    removed: Sequence[Expression] = ()

    @property
    def outline(self) -> Outline:
        return Outline.of(self.text, self.family_text)

    @property
    def right_side(self) -> list[Expression]:
        return [
            *(f for terms in self.terms.values() for f in terms.factors.values()),
            *self.groups,
            *self.units.values(),
            *self.removed,
        ]

    @property
    def labels(self) -> set[str]:
        """The aliases of columns that serve as labels, and so may mix text with numbers."""
        whole = [*self.groups, *self.units.values(), *self.response.labels]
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
    response = Response.of(sides[0], aliases)
    right, *groups = sides[1].split("|")
    if len(groups) > 1:
        raise FormulaError("a formula takes one |; to cross two groupings write | a + b")
    pieces = summands(right)
    if not all(piece.tokens for piece in pieces):
        raise FormulaError(f"a term is missing beside a + or | in {text[:200]!r}")
    families = [piece for piece in pieces if is_family(piece)]
    if len(families) > 1:
        raise FormulaError(
            f"the formula names {len(families)} families ({', '.join(map(str, families))}); "
            "name one, or use compare"
        )
    if not families:
        raise FormulaError(_no_family(pieces))
    model, effect = read_model(str(families[0]), response.coordinates)
    if model.family.support.whole:
        require_plain(response, model, pieces)

    targets: dict[str, list[Piece]] = {}
    strata: list[Piece] = []
    varying: list[tuple[Piece, int]] = []
    units: dict[str, Expression] = {}
    for piece in pieces:
        call = piece.as_call()
        if call and call[0] in model.family.parameters and piece not in families:
            targets.setdefault(call[0], []).append(call[1])
        elif call and call[0] == "strata" and piece not in families:
            strata += call[1].split(",")
        elif call and call[0] in ("cluster", "frailty") and piece not in families:
            if units or len(call[1].split(",")) > 1 or not call[1].tokens:
                raise FormulaError(
                    "a formula takes one cluster() or one frailty(), with one column and no "
                    "options; for nested units, name the outermost"
                )
            units[call[0]] = Expression.of(call[1], aliases)
        elif call and call[0] == "tvc" and piece not in families:
            varying.append(_time_varying(call[1]))
        elif piece not in families and piece.words != ["1"]:
            targets = {effect: [*targets.pop(effect, []), piece], **targets}
    if strata:
        target, term = _stratified(model, effect, strata)
        targets.setdefault(target, []).append(term)
    targets = _with_tvc(targets, varying, effect, aliases)
    terms = {target: Terms.of(parts, aliases) for target, parts in targets.items()}
    removed = [factor for each in terms.values() for factor in each.removed]
    terms = {target: each for target, each in terms.items() if each.factors}
    terms |= trials_terms(model, aliases, terms)
    if terms and response.function == "cbind":
        raise FormulaError("a cbind response takes no covariates")
    crossed = [
        Expression.of(part, aliases)
        for group in groups
        for g in group.split("+")
        for part in g.split(":")
    ]
    model = replace(model, frailty="frailty" in units)
    family = str(families[0])
    return Formula(text, response, model, terms, crossed, aliases, family, effect, units, removed)


def _stratified(model: Model, effect: str, strata: list[Piece]) -> tuple[str, Piece]:
    """As in R's survreg, each stratum gets a spread of its own, and shares all else."""
    if any(not part.tokens or part.words[1:2] == ["="] for part in strata):
        raise FormulaError("strata() takes one or more columns, and no options")
    columns = ", ".join(dict.fromkeys(map(str, strata)))
    term = f"interaction({columns})" if len(strata) > 1 else f"C({columns})"
    if (spread := model.family.dispersion) in model.free and effect == TIME:
        return spread, Piece.of(term)
    why = f"{model} has no such parameter free" if effect == TIME else "the effects are not on time"
    own = " + ".join(f"{name}({term})" for name in model.free) or term
    raise FormulaError(
        f"strata() gives each stratum its own scale, as in R's survreg, but {why}; "
        f"for a baseline of its own in each stratum, write {own}"
    )


def _time_varying(arguments: Piece) -> tuple[Piece, int]:
    """Read tvc(x) or tvc(x, df=2)."""
    term, *options = arguments.split(",")
    words = [word for option in options for word in option.words]
    size = words[2:] if words[:2] == ["df", "="] else words
    if not term.tokens or len(size) != bool(words) or not all(map(str.isdecimal, size)):
        raise FormulaError(f"write tvc(x) or tvc(x, df=2), not tvc({arguments})")
    return term, whole_number("df of tvc", int(size[0]) if size else 1, 1, TIME_FUNCTIONS)


def _with_tvc(
    targets: dict[str, list[Piece]], varying: list[tuple[Piece, int]], effect: str, aliases: Aliases
) -> dict[str, list[Piece]]:
    """Put each time-varying term on its functions of time, and make sure of its plain effect."""

    def columns(*pieces: Piece) -> set[frozenset[str]]:
        """log(x) or ns(x, 3) is a plain effect of x, but an offset or an interaction is none."""
        return Terms.of(pieces, aliases).column_sets if pieces else set()

    seen: set[str] = set()
    for term, df in varying:
        for part in term.split("+"):
            if str(part) in seen:
                raise FormulaError(f"{part} is in two tvc terms; keep the one with more df")
            seen.add(str(part))
            steady = [x for name, parts in targets.items() if not tvc_function(name) for x in parts]
            if not columns(part) <= columns(*steady):
                targets = {effect: [*targets.pop(effect, []), part], **targets}
        for j in range(1, df + 1):
            targets.setdefault(tvc_name(j, df), []).append(term)
    return targets


def with_model(text: str, model: str) -> str:
    """Put a family, and any terms that come with it, into a formula that names none."""
    _, *right = Piece.of(text).split("~")
    if len(right) != 1 or not right[0].tokens:
        raise FormulaError(
            f"a formula has two sides and one ~, as in 'Surv(time, event) ~ 1'; got {text[:200]!r}"
        )
    terms = right[0].split("|")[0]
    if any(is_family(piece) for piece in summands(terms)):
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
    return str(Outline.of(text, called))


def names_family(text: str) -> bool:
    *_, right = Piece.of(text).split("~")
    return any(is_family(piece) for piece in summands(right.split("|")[0]))


def stand_in_family(text: str) -> str:
    """A family with which to read a formula that names none, and learn what columns it needs."""
    if Piece.of(text).words[:2] == ["cbind", "("]:
        return "gofreg.mvnormal()"
    return "gofreg.weibull()" if has_strata(text) else "gofreg.exponential()"


def has_strata(text: str) -> bool:
    return ("strata", "(") in pairwise(Piece.of(text).words)


def parse_response(text: str, aliases: Aliases) -> Response:
    """Parse only a formula's left side."""
    return Response.of(Piece.of(text).split("~")[0], aliases)


def is_family(piece: Piece) -> bool:
    """A call of a family's name, unless it has columns inside: then it is a parameter's name."""
    call = Piece.of(without_trials(piece)[0]).as_call()
    return bool(call and _is_family_call(*call))


def _no_family(pieces: list[Piece]) -> str:
    known = registry().names("family")
    for piece in pieces:
        inside = [word for word in piece.words if word in known]
        if inside and (call := piece.as_call()) and call[0] == inside[0]:
            return _bare_words(*call, known)
        if inside:
            return (
                "the family must be a term of its own with named arguments, "
                f"as in {inside[0]}() + x; got {str(piece)[:200]!r}"
            )
    for piece in pieces:
        if (call := piece.as_call()) and call[0].lower() in ("cox", "coxph"):
            return (
                "gofreg's models are parametric, so it has no cox(); spline(k=3) has a flexible "
                "baseline with covariates on the hazard, and gives nearly Cox's hazard ratios"
            )
        if call and call[0] not in functions() and _could_be_family(call[1]):
            return f"unknown family {call[0]!r}; {suggest(_IN_R.get(call[0], call[0]), known)}"
    return (
        "the formula names no family; add one such as weibull(), or use compare. "
        f"The families are {', '.join(known)}"
    )


def _bare_words(name: str, arguments: Piece, known: list[str]) -> str:
    """Explain a family's call whose arguments look like columns."""
    options = list(registry().matches("family", name)[0].cls.option_defaults())
    words = [str(part) for part in arguments.split(",")]
    if name in ("gbs", "scipy") and len(words) == 1:
        return f'put a word in quotes, as in {name}({options[0]}="{words[0]}")'
    if options and all(word in known for word in words):
        called = ", ".join(f"{word}()" for word in words)
        return f"a family inside another is a call too, as in {name}({called})"
    return (
        f"the arguments of {name} are its options and fixed values, not {str(arguments)[:200]!r}; "
        f"covariates follow it, as in {name}(...) + x"
    )


def _could_be_family(arguments: Piece) -> bool:
    """Whether there is a named argument, or else no name but those of calls, and so no column."""
    words = arguments.words
    bare = [
        word
        for word, after in zip(words, [*words[1:], ""], strict=False)
        if after not in ("(", "=")
    ]
    named = any(word == "=" for _, word in arguments.outermost())
    inner = [call for part in arguments.split(",") if part.tokens and (call := part.as_call())]
    return named or not any(map(is_name, bare)) or any(_is_family_call(*call) for call in inner)


def _is_family_call(name: str, arguments: Piece) -> bool:
    return bool(registry().matches("family", name)) and _could_be_family(arguments)
