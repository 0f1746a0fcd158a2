"""The errors and the warning that gofreg raises, and the phrases they share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Sequence
from typing import Any


class GofregError(Exception):
    """The base of every error that gofreg raises on purpose."""


class FormulaError(GofregError, ValueError):
    """A formula, a plugin string or an option can't be understood."""


class DataError(GofregError, ValueError):
    """The data can't be read, or can't bear the analysis asked for."""


class FitError(GofregError, ValueError):
    """No estimate exists, or none was found."""


class PluginError(GofregError, ValueError):
    """A plugin breaks its contract, or two plugins claim one name."""


class GofregWarning(UserWarning):
    """The result stands, but something about it needs the analyst's eye."""


def suggest(name: str, known: Iterable[object]) -> str:
    """Finish an "unknown name" message with the nearest name, or else the choices."""
    names = {str(each).casefold(): str(each) for each in known}
    if close := difflib.get_close_matches(name.casefold()[:100], names, n=1):
        return f"did you mean {names[close[0]]!r}?"
    return f"the choices are {listed(list(names.values()), 20)}" if names else "there are none"


def listed(items: Sequence[Any], most: int = 8) -> str:
    """Join the first few items with commas."""
    shown = ", ".join(str(item)[:60] for item in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: float, noun: str) -> str:
    """Write "1 row" or "2 rows"."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def named_rows(labels: Sequence[Any]) -> str:
    """Write "2 rows (17, 40)"."""
    return f"{counted(len(labels), 'row')} ({listed(labels)})"


def reason(error: Exception) -> str:
    """Put any error into words."""
    return str(error) if isinstance(error, GofregError) else f"{type(error).__name__}: {error}"


def passed_over(model: str, error: Exception) -> None:
    """A candidate that fails just drops out, but a fault in our code or a plugin's is told."""
    if not isinstance(error, GofregError):
        warn([f"{model} could not be tried, because of {reason(error)}"])


def warn(messages: Iterable[str]) -> None:
    """Issue warnings that point at the first caller outside gofreg."""
    frame, level = inspect.currentframe(), 1
    ours = ("gofreg", "contextlib", "functools")  # The latter wrap some of our functions.
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, GofregWarning, level)
