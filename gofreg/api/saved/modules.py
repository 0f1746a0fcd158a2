"""Stand-ins for the modules that 0.1.0's pickles name, where they have since moved or gone.

A public class loads as itself. Any other loads as a bare record, for `migration.py` to read.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NAMED_IN = {
    "api": "coefficients fitted planning result",
    "core": "discrepancy distribution domains estimate model multinomial sample scaling",
    "report": "report sections",
    "resampling": "procedure",
}
_MODULES = {f"gofreg.{at}.{name}" for at, names in _NAMED_IN.items() for name in names.split()}


class _Finder:
    """The last resort of an import."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _stand_in


def _stand_in(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    for home in ("gofreg", "gofreg.core", "gofreg.planning.power"):
        if name[0].isupper() and hasattr(module := import_module(home), name):
            return getattr(module, name)
    return type(name, (), {})


def install() -> None:
    sys.meta_path.append(_Finder())
