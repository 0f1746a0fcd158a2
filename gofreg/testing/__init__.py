"""Checks for plugins of every kind, as `gofreg check` runs them.

>>> check("weibull").passed
True
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gofreg.core import Translator
from gofreg.core.calls import Call, parse_call
from gofreg.errors import FormulaError, GofregError, suggest
from gofreg.inputs.formula.family import make_family
from gofreg.registry import registry
from gofreg.registry.kinds import KINDS, kind_of
from gofreg.testing.checks import directed_checks
from gofreg.testing.families import family_checks
from gofreg.testing.procedures import procedure_checks

__all__ = ["Checkup", "assert_valid", "check"]


@dataclass(frozen=True)
class Checkup:
    """The checks that were run, each with None or else what is wrong and how to mend it."""

    name: str
    findings: dict[str, str | None]

    @property
    def passed(self) -> bool:
        return not any(self.findings.values())

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        lines = [
            f"FAIL  {what}\n      {fault}" if fault else f"ok    {what}"
            for what, fault in self.findings.items()
        ]
        verdict = "passes every check" if self.passed else "needs mending"
        return "\n".join([*lines, f"{self.name} {verdict}."])


def check(plugin: Any, **values: Any) -> Checkup:
    """Check that a plugin keeps its contract.

    The checks stop at the first failure, since later ones build on earlier ones.

    Parameters
    ----------
    plugin
        A class, or the name of a registered one.
    **values
        The plugin's options, and for a family the parameter values at which to try it. They may
        also stand in the name, as in ``"gamma(shape=0.5)"``, or in the class's `example`.

    Examples
    --------
    >>> import gofreg
    >>> gofreg.testing.check("exponential", rate=2).passed
    True
    """
    cls: Any = plugin
    if isinstance(plugin, str):
        call = parse_call(plugin)
        cls = _find(call.name)
    else:
        call = Call(getattr(plugin, "name", str(plugin)), (), {})
    findings: dict[str, str | None] = {}
    checks: dict[str, Callable[[], str | None]] = {}

    def declare() -> None:
        kind = kind_of(cls)
        given = {**({} if call.args else cls.example), **call.keywords, **values}
        whole = replace(call, keywords=given)
        if kind == "family":
            checks.update(family_checks(*make_family(cls, whole)))
        elif kind == "check":
            checks.update(directed_checks(whole.apply(cls)))
        elif kind == "translator":
            checks["it leaves other objects alone"] = partial(_claims_too_much, whole.apply(cls))
        else:
            checks.update(procedure_checks(whole.apply(cls)))

    findings["it declares its name and parts"] = _attempt(declare)
    for what, run in checks.items():
        if any(findings.values()):
            break
        findings[what] = _attempt(run)
    return Checkup(call.name, findings)


def assert_valid(plugin: Any, **values: Any) -> None:
    """Run `check`, and raise an AssertionError with its advice if the plugin fails.

    Parameters
    ----------
    plugin, **values
        As for `check`.

    Examples
    --------
    >>> import gofreg
    >>> gofreg.testing.assert_valid("equiprobable")
    """
    if not (checkup := check(plugin, **values)).passed:
        raise AssertionError(repr(checkup))


def _claims_too_much(translator: Translator) -> str | None:
    claimed = translator.translate(object(), None) is not None
    return "translate must return None for what isn't its library's model" if claimed else None


def _find(name: str) -> type:
    kinds = [kind for kind in KINDS if registry().matches(kind, name)]
    if not kinds:
        raise FormulaError(
            f"unknown plugin {name!r}; {suggest(name, [e.name for e in registry().entries])}"
        )
    return registry().find(kinds[0], name).cls


def _attempt(run: Callable[[], str | None]) -> str | None:
    try:
        with np.errstate(all="ignore"):
            return run()
    except GofregError as error:
        return str(error)
    except Exception as error:
        return (
            f"it raised {type(error).__name__}: {error}. Arrays lead with an axis of samples; "
            "work along the last axis"
        )
