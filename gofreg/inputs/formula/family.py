"""From a family's call, such as weibull(shape=2) or cure(weibull()), to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gofreg.core import CountFamily, Family, Model, MultivariateFamily, Part, choose
from gofreg.core.calls import Call, parse_call
from gofreg.engine.model.count_family import TRIALS
from gofreg.engine.model.family_validation import vet_if_ready
from gofreg.engine.model.model import EFFECTS
from gofreg.engine.model.plugin import spell_call
from gofreg.errors import FormulaError, listed, suggest
from gofreg.inputs.formula.counts import Column, as_trials, takes_trials, without_trials
from gofreg.inputs.formula.lexer import Piece
from gofreg.limits import FAMILY_NESTING, FAMILY_PARAMETERS
from gofreg.registry import registry

_LARGEST = 1e308  # A larger integer may have no float.


def read_model(text: str, coordinates: Sequence[str] = ()) -> tuple[Model, str]:
    """Like `make_model`, for a call as it is written, which may name a column of trials."""
    text, trials = without_trials(Piece.of(text))
    call, given = parse_call(text), {TRIALS: as_trials(trials)} if trials else {}
    return make_model(replace(call, keywords=call.keywords | given), coordinates)


def make_model(call: Call, coordinates: Sequence[str] = ()) -> tuple[Model, str]:
    """Return the model that a call names, and what its plain covariates act on.

    `coordinates` are the names of a multivariate response's.
    """
    family, fixed = make_family(registry().find("family", call.name).cls, call)
    if isinstance(family, MultivariateFamily) != bool(coordinates):
        mend = "try mvnormal()"
        if isinstance(family, CountFamily):
            mend = "for successes and failures, write as in successes ~ binomial(trials)"
        wanted = (
            f"one response, not cbind; {mend}" if coordinates else "a response such as cbind(x, y)"
        )
        raise FormulaError(f"family {call.name!r} needs {wanted}")
    if coordinates:
        family = family.for_columns(list(coordinates))
    else:
        vet_if_ready(family)
    choices = family.covariate_effects
    given = choices[0] if "effect" in family.parameters else fixed.pop("effect", choices[0])
    if given in tuple(EFFECTS) and given not in choices:
        raise FormulaError(f'{call.name} takes no effect="{given}"; use effect="{choices[0]}"')
    effect = choose("effect", given, choices)
    _check_fixed(call.name, family, fixed, also_known=["effect"])
    if isinstance(family, CountFamily) and TRIALS in family.parameters:
        fixed.setdefault(TRIALS, 1)
    return Model(family, fixed), EFFECTS.get(effect, effect)


def make_family(cls: Any, call: Call, depth: int = 0) -> tuple[Any, dict[str, Any]]:
    """Make a family from a call's options, and return it with the call's other arguments."""
    if len(call.args) == 1 and TRIALS not in call.keywords and takes_trials(cls):
        call = replace(call, args=(), keywords={TRIALS: call.args[0], **call.keywords})
    options = {k: v for k, v in call.keywords.items() if k in cls.option_defaults()}
    if call.args and not cls.option_defaults():
        example = spell_call(
            call.name, dict(zip(cls.parameters, call.args, strict=False)) | call.keywords
        )
        raise FormulaError(
            f"name the parameters that you fix, as in {example}"
            if len(call.args) <= len(cls.parameters)
            else f"{call.name} has only the parameters {listed(list(cls.parameters))}"
        )
    made = replace(
        call,
        args=tuple(_option(value, depth + 1) for value in call.args),
        keywords={name: _option(value, depth + 1) for name, value in options.items()},
    )
    for part in (*made.args, *made.keywords.values()):
        if isinstance(part, Part) and part.family.support.whole != issubclass(cls, CountFamily):
            wanted = "counts" if issubclass(cls, CountFamily) else "continuous values"
            raise FormulaError(f"{call.name} takes a family of {wanted}, which {part} is not")
    family = made.apply(cls)
    nested = any(isinstance(value, Call) for value in (*call.args, *options.values()))
    if nested and len(getattr(family, "parameters", ())) > FAMILY_PARAMETERS:
        raise FormulaError(
            f"{call.name} has {len(family.parameters)} parameters, past the limit of "
            f"{FAMILY_PARAMETERS} for a family made of others"
        )
    return family, {k: v for k, v in call.keywords.items() if k not in options}


def _option(value: Any, depth: int) -> Any:
    """Turn an option that is a family's call into a part."""
    if not isinstance(value, Call):
        return value
    if depth > FAMILY_NESTING:
        raise FormulaError(f"families are nested past the limit of {FAMILY_NESTING}")
    if not registry().matches("family", value.name):
        hint = suggest(value.name, registry().names("family"))
        raise FormulaError(
            f'unknown family {value.name!r} (if it is a word, write "{value}" in quotes); {hint}'
        )
    family, fixed = make_family(registry().find("family", value.name).cls, value, depth)
    if not isinstance(family, Family):
        raise FormulaError(f"{value.name} is multivariate, so it can't be part of another family")
    vet_if_ready(family)
    if "effect" in fixed and "effect" not in family.parameters:
        raise FormulaError(
            f"covariates act on the whole model, so give effect= to the outermost family and not "
            f"to {value.name}; to act on one parameter, write its name around them, as in scale(x)"
        )
    _check_fixed(value.name, family, fixed)
    return Part(family, fixed)


def _check_fixed(
    called: str, family: Any, fixed: Mapping[str, Any], also_known: Sequence[str] = ()
) -> None:
    for name, value in fixed.items():
        if name not in family.parameters:
            known = [*family.parameters, *family.option_defaults(), *also_known]
            raise FormulaError(f"{called} has no argument {name!r}; {suggest(name, known)}")
        domain = family.parameters[name]
        if name == TRIALS and isinstance(family, CountFamily):
            if type(value) not in (int, float, Column) or not (value >= 1 and value % 1 == 0):
                raise FormulaError(
                    f"trials of {called} must be a whole number from 1 up, or a column's name "
                    f"without quotes, not {value!r}"
                )
            continue
        number = type(value) in (int, float) and abs(value) <= _LARGEST
        if not number or not (domain.contains(value) or (domain.closed and value == domain.lower)):
            raise FormulaError(
                f"{name} of {called} must be a number that is {domain}, not {value!r}"
            )
