"""What all kinds of plugin have in common."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

from gofreg.errors import FormulaError, suggest


class Plugin:
    """A class that formulas and options call by `name`.

    The arguments of its constructor are its options, and it keeps each in an attribute of
    the same name. The first line of its docstring is its summary.
    """

    name: str
    #: Options and parameter values for `gofreg check` to try, where its own choices won't do.
    example: Mapping[str, object] = {}
    #: Its first options, where they read better without their names.
    unnamed_options: Sequence[str] = ()

    @classmethod
    def option_defaults(cls) -> dict[str, object]:
        """The constructor's arguments and their defaults."""
        if cls.__init__ is object.__init__:
            return {}
        _, *arguments = signature(cls.__init__).parameters.values()
        return {
            a.name: a.default for a in arguments if a.kind not in (a.VAR_KEYWORD, a.VAR_POSITIONAL)
        }

    def options(self) -> dict[str, object]:
        """The options in force."""
        values = {name: getattr(self, name, None) for name in self.option_defaults()}
        return {name: value for name, value in values.items() if value is not None}

    def spelled(self, more: Mapping[str, object]) -> str:
        """The call that makes this plugin, with more arguments at its end."""
        options = self.options()
        leading = [options.pop(name) for name in self.unnamed_options]
        return spell_call(self.name, {**options, **more}, leading)

    def __repr__(self) -> str:
        return self.spelled({})


@lru_cache(maxsize=256)
def signature(function: Callable[..., Any]) -> inspect.Signature:
    """Inspecting one takes as long as a step of a small fit."""
    return inspect.signature(function)


def is_built_in(plugin: object) -> bool:
    return type(plugin).__module__.startswith("gofreg.")


def spell_call(name: str, arguments: Mapping[str, object], leading: Sequence[object] = ()) -> str:
    """Write a call as a user would type it."""

    def typed(value: object) -> str:
        return f'"{value}"' if isinstance(value, str) else repr(value)

    named = [f"{key}={typed(value)}" for key, value in arguments.items()]
    return f"{name}({', '.join([*map(typed, leading), *named])})"


def choose(option: str, value: object, choices: Collection[str]) -> str:
    """Return an option's value if it is among the choices, and otherwise say what they are."""
    if not isinstance(value, str) or value not in choices:
        raise FormulaError(f"unknown {option} {value!r}; {suggest(str(value), choices)}")
    return value
