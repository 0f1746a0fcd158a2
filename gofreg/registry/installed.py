"""The plugins that installed packages declare."""

from collections.abc import Callable, Iterator
from importlib import metadata
from typing import Any

from gofreg.errors import warn


def entry_points() -> Iterator[tuple[str, str, Callable[[], Any]]]:
    """Yield the package, version and loader of each installed plugin.

    Packages are read one by one, so that one with malformed metadata spoils no other.
    """
    seen = set()
    for package in metadata.distributions():
        text = ""
        try:
            text = package.read_text("entry_points.txt") or ""
            if "[gofreg]" not in text or package.name in seen:
                continue
            seen.add(package.name)
            points = package.entry_points.select(group="gofreg")
            yield from [(package.name, package.version, point.load) for point in points]
        except (OSError, ValueError, TypeError, KeyError):
            if text:
                name = package.metadata["Name"]
                warn([f"the plugin package {name!r} was left out: its entry points are malformed"])
