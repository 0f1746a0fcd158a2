"""From a family's call, such as weibull(shape=2), to a model."""

from collections.abc import Sequence
from dataclasses import replace

from gofreg.calls import Call
from gofreg.core import Family, Model, MultivariateFamily, choose
from gofreg.errors import FormulaError, suggest
from gofreg.model.model import HAZARD, TIME
from gofreg.model.vetting import vet
from gofreg.registry import registry


def make_model(call: Call, coordinates: Sequence[str] = ()) -> tuple[Model, str]:
    """Return the model that a call names, and what its plain covariates act on.

    `coordinates` are the names of a multivariate response's.
    """
    cls = registry().find("family", call.name).cls
    options = {k: v for k, v in call.keywords.items() if k in cls.option_defaults()}
    if call.args and not cls.option_defaults():
        example = next(iter(cls.parameters), "name")
        raise FormulaError(
            f"name the parameters that you fix, as in {call.name}({example}={call.args[0]!r})"
        )
    family = replace(call, keywords=options).apply(cls)
    multivariate = bool(coordinates)
    if isinstance(family, MultivariateFamily) != multivariate:
        wanted = (
            "a response such as cbind(x, y)"
            if not multivariate
            else "one response, not cbind; try mvnormal()"
        )
        raise FormulaError(f"family {call.name!r} needs {wanted}")
    if isinstance(family, Family):
        vet(family)
    else:
        family = family.for_columns(list(coordinates))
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
