"""Finding plugins by name: built in, from installed packages, or registered by hand."""

import os
import re
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from inspect import Parameter
from types import SimpleNamespace
from typing import Any

import pluggy

from gofreg import __version__, hooks
from gofreg.core import Part
from gofreg.core.calls import Call, parse_call
from gofreg.engine.model.plugin import is_built_in, spell_call
from gofreg.errors import FormulaError, PluginError, suggest, warn
from gofreg.registry.installed import entry_points
from gofreg.registry.kinds import KINDS, kind_of

_pinned: ContextVar[Mapping[str, type | None]] = ContextVar("pinned")
_discovery = threading.RLock()


@dataclass(frozen=True)
class Entry:
    """One plugin, and the package that it came from."""

    kind: str
    cls: Any
    package: str
    version: str

    @property
    def name(self) -> str:
        return self.cls.name

    @property
    def qualified(self) -> str:
        """A name that tells it from another package's plugin of the same name."""
        return re.sub(r"\W", "_", self.package) + "." + self.name

    def describe(self) -> dict[str, str]:
        options = {
            k: ... if v is Parameter.empty else v for k, v in self.cls.option_defaults().items()
        }
        own = getattr(self.cls, "parameters", ())
        spelled = spell_call("", options)[1:-1].replace("=Ellipsis", "")
        arguments = ", ".join(
            [*(own if isinstance(own, Mapping) else ()), *filter(None, [spelled])]
        )
        return {
            "kind": self.kind,
            "name": self.name,
            "signature": f"{self.name}({arguments})",
            "summary": (self.cls.__doc__ or "").strip().partition("\n")[0],
            "package": self.package,
            "version": self.version,
        }


class Registry:
    """A pluggy manager, and the entries that its hooks have given."""

    def __init__(self) -> None:
        self._manager = pluggy.PluginManager("gofreg")
        self._manager.add_hookspecs(hooks)
        self.entries: list[Entry] = []
        self.discovered = False
        for part in ("families", "estimators", "cell_rules", "statistics", "checks", "translators"):
            self.add(import_module(f"gofreg.builtin.{part}"), "gofreg", __version__)

    def discover(self) -> None:
        """Add what installed packages offer. One that fails gives a warning and nothing else."""
        self.discovered, failed = True, set()
        for package, version, load in entry_points():
            try:
                before = self.entries
                plugin = load()
                # Importing it may have called `register`, which makes those classes the package's.
                registered = [entry.cls for entry in self.entries if entry not in before]
                for each in [*registered, *([plugin] if _offers(plugin) or not registered else [])]:
                    self.add(each, package, version)
            except (Exception, SystemExit) as error:
                if package not in failed:
                    cause = f"{type(error).__name__}: {error}"
                    warn([f"the plugin package {package!r} was left out: {cause}"])
                failed.add(package)

    def add(self, plugin: object, package: str, version: str) -> None:
        """Add a class, or all that a module's hooks return. It replaces the package's namesakes."""
        if isinstance(plugin, type):
            single = [plugin]
            plugin = SimpleNamespace(**{KINDS[kind_of(plugin)][0]: hooks.hookimpl(lambda: single)})
        try:
            self._manager.register(plugin)
            self._manager.check_pending()
            offered = [
                Entry(kind, cls, package, version)
                for kind, (hook, _) in KINDS.items()
                for classes in getattr(self._manager.hook, hook)()
                for cls in classes
            ]
        except pluggy.PluginValidationError as error:
            raise PluginError(
                f"{error}; the hooks are {', '.join(hook for hook, _ in KINDS.values())}"
            ) from None
        finally:  # Hooks are called one package at a time, to know where each class came from.
            if self._manager.is_registered(plugin):
                self._manager.unregister(plugin)
        if not offered:
            raise PluginError(
                "it offers no plugin; give a class, or a module with a @gofreg.hookimpl hook"
            )
        for entry in offered:
            if kind_of(entry.cls) != entry.kind:
                raise PluginError(
                    f"{entry.name!r} is not a {entry.kind}, but {KINDS[entry.kind][0]} returns it"
                )
        for entry in offered:
            twin = next(
                (e for e in self.entries if (e.cls, e.name) == (entry.cls, entry.name)), None
            )
            if twin is None or twin.package == "local":
                same = (entry.kind, entry.qualified)
                kept = [e for e in self.entries if e is not twin and (e.kind, e.qualified) != same]
                self.entries = [*kept, entry]

    def names(self, kind: str) -> list[str]:
        return [entry.name for entry in self.entries if entry.kind == kind]

    def matches(self, kind: str, name: str) -> list[Entry]:
        plain = name.rpartition(".")[2]
        if (
            kind == "family"
            and not name.startswith("gofreg.")
            and plain in (fixed := _pinned.get({}))
        ):
            if fixed[plain] is not None:
                return [Entry(kind, fixed[plain], "local", "unpackaged")]
            name = f"gofreg.{plain}"
        namesakes = [e for e in self.entries if e.kind == kind and e.name == plain]
        found = [e for e in namesakes if name in (plain, e.qualified)]
        theirs = [entry for entry in found if entry.package != "gofreg"]
        return theirs or found

    def find(self, kind: str, name: str) -> Entry:
        found = self.matches(kind, name)
        if not found:
            raise FormulaError(f"unknown {kind} {name!r}; {suggest(name, self.names(kind))}")
        if len(found) > 1:
            raise PluginError(
                f"the {kind} {name!r} is claimed by "
                f"{' and '.join(repr(e.package) for e in found)}; "
                f"choose one by writing {' or '.join(e.qualified for e in found)}"
            )
        return found[0]

    def create(self, kind: str, given: object) -> Any:
        """Make a plugin from a string in the call syntax, or pass an instance through."""
        if isinstance(given, KINDS[kind][1]):
            return given
        if not isinstance(given, str | Call):
            raise FormulaError(f"the {kind} must be a string that names one, not {given!r}")
        call = parse_call(given) if isinstance(given, str) else given
        return call.apply(self.find(kind, call.name).cls)

    def versions(self, plugins: Iterable[object]) -> dict[str, str]:
        """The version of gofreg, and of each other package behind these plugins."""
        used = {type(part) for plugin in plugins for part in nested_families(plugin)}
        return {"gofreg": __version__} | {
            e.package: e.version for e in self.entries if e.cls in used
        }


def _offers(plugin: object) -> bool:
    return isinstance(plugin, type) or any(hasattr(plugin, hook) for hook, _ in KINDS.values())


@cache
def _undiscovered() -> Registry:
    return Registry()


def registry() -> Registry:
    """The one registry. Installed plugins are looked for when it is first consulted."""
    with _discovery:
        found = _undiscovered()
        if not found.discovered and os.environ.get("GOFREG_NO_PLUGINS", "") in ("", "0"):
            found.discover()
    return found


def nested_families(plugin: Any) -> list[Any]:
    """A plugin, and the families among its options at any depth."""
    parts = [value.family for value in plugin.options().values() if isinstance(value, Part)]
    return [plugin, *(each for part in parts for each in nested_families(part))]


def family_classes(family: Any) -> dict[str, type | None]:
    """The class behind the name of a family and of any inside it, or None for a built-in one."""
    found = [(x.name, None if is_built_in(x) else type(x)) for x in nested_families(family)]
    return dict(sorted(found, key=lambda pair: pair[1] is not None))


@contextmanager
def pinned(classes: Mapping[str, type | None]) -> Iterator[None]:
    """Let names mean these `family_classes`, whatever has been registered or removed since."""
    token = _pinned.set(classes)
    try:
        yield
    finally:
        _pinned.reset(token)


def register(plugin: Any) -> Any:
    """Make a plugin class, or a module's hooks, known by name. It also works as a decorator.

    Registering a name again replaces the earlier class, as rerunning a notebook cell should.
    It wins over a built-in of its name, which is then `gofreg.name`. If an installed plugin has
    the name, write `local.name` to choose yours.

    Parameters
    ----------
    plugin
        A subclass of one of the contracts, such as `gofreg.Family`, or a module with hooks.

    Examples
    --------
    >>> import autograd.numpy as np
    >>> import gofreg
    >>> @gofreg.register
    ... class Rayleigh(gofreg.Family):
    ...     name = "rayleigh"
    ...     parameters = {"sigma": gofreg.positive}
    ...
    ...     def log_hazard(self, t, sigma):
    ...         return np.log(t) - 2 * np.log(sigma)
    >>> gofreg.fit("x ~ rayleigh()", {"x": [1, 2, 3, 6]}).params.round(2).to_dict()
    {'sigma': 2.5}
    """
    # No discovery here: the caller may be an installed plugin that is only half imported.
    _undiscovered().add(plugin, "local", "unpackaged")
    return plugin


def list_plugins() -> list[dict[str, str]]:
    """Describe every plugin: its kind, name, signature, summary, package and version.

    Examples
    --------
    >>> import gofreg
    >>> "weibull" in [plugin["name"] for plugin in gofreg.list_plugins()]
    True
    """
    entries = sorted(registry().entries, key=lambda entry: list(KINDS).index(entry.kind))
    return [entry.describe() for entry in entries]
