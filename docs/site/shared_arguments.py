"""Spell out, in the reference, each argument that a docstring describes as "As for `other`"."""

import re
from typing import Any

import griffe


class SharedArguments(griffe.Extension):
    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for function in _functions(pkg["api"]):
            for argument in _arguments(function).values():
                argument.description = _description(argument, pkg)


def _functions(owner: griffe.Object) -> list[griffe.Object]:
    own = [member for member in owner.members.values() if not member.is_alias]
    return [owner] if owner.is_function else [f for member in own for f in _functions(member)]


def _arguments(function: griffe.Object) -> dict[str, griffe.DocstringParameter]:
    sections = function.docstring.parsed if function.docstring else []
    return {x.name: x for each in sections if each.kind == "parameters" for x in each.value}


def _description(argument: griffe.DocstringParameter, package: griffe.Module) -> str:
    found = re.fullmatch(r"As for `(?:gofreg\.)?([\w.]+)`\.", argument.description.strip())
    if not found:
        return argument.description
    return _description(_arguments(package[found[1]])[argument.name], package)
