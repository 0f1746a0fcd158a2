"""Stand-ins for the modules of earlier releases, which their pickles name.

A class loads from its new home. One that is gone loads as a bare record for `migration.py`.
"""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

#: Where each package or file that held a pickled class is now. Other files went with their package.
_MOVED = {
    "calls": "core.calls",
    "cell_rules": "builtin.cell_rules",
    "display": "output.documents",
    "estimators": "builtin.estimators",
    "families": "builtin.families",
    "formula": "inputs.formula",
    "io": "inputs.files",
    "model": "engine.model",
    "numerics.panels": "numerics.quadrature",
    "planning": "api",
    "planning.power": "api.power",
    "report": "output.report",
    "report.report": "api.report",
    "report.sections": "inference.comparison.sections",
    "resampling": "inference.resampling",
    "statistics": "builtin.statistics",
}
#: The files of 0.1.0 that were gone by 0.2.0.
_GONE = {
    "api": "coefficients fitted planning",
    "core": "discrepancy distribution domains estimate model multinomial sample scaling",
    "resampling": "procedure",
}
_ELSEWHERE = ("gofreg", "gofreg.core", "gofreg.api.power", "gofreg.formatting")


class _Finder:
    """The last resort of an import."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top, _, old = name.partition(".")
        package, _, file = old.partition(".")
        if top != "gofreg":
            return None
        moved = _MOVED.get(old) or (package in _MOVED and f"{_MOVED[package]}.{file}")
        home = f"gofreg.{moved}" if moved and find_spec(f"gofreg.{moved}") else None
        if not (home or file in _GONE.get(package, "").split()):
            return None
        return ModuleSpec(name, self, loader_state=home, is_package=not file)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        vars(module)["__getattr__"] = partial(_stand_in, module.__spec__.loader_state)


def _stand_in(home: str | None, name: str) -> Any:
    if home and not name.startswith("__") and hasattr(module := import_module(home), name):
        return getattr(module, name)
    if name.startswith("_") or (home and name.islower()):
        raise AttributeError(name)
    modules = (module for module in map(import_module, _ELSEWHERE) if hasattr(module, name))
    return next((getattr(module, name) for module in modules), None) or type(name, (), {})


def install() -> None:
    sys.meta_path.append(_Finder())
