"""Warnings about columns that can be used, but may not mean what the formula takes them to."""

import re
from collections.abc import Collection

import pandas as pd

from gofreg.errors import DataError, listed, suggest
from gofreg.formula.expressions import Expression
from gofreg.formula.lexer import Aliases
from gofreg.formula.operators import kind
from gofreg.formula.response import Response
from gofreg.io.columns import lookalikes


def doubts(
    response: Response, right_side: Collection[Expression], aliases: Aliases, frame: pd.DataFrame
) -> list[str]:
    expressions = [*response.parts.values(), *right_side]
    return _slips(response, aliases, frame) + _unmatched_labels(expressions, aliases, frame)


def _slips(response: Response, aliases: Aliases, frame: pd.DataFrame) -> list[str]:
    """Warn of an event column named for its opposite, and of labels that look like slips."""
    found, event = [], response.parts.get("event")
    if event and event.is_column and re.fullmatch(r"(?i)(is.?)?censored", event.text):
        found.append(
            f"a true {event.text!r} is taken as an event; if it means censored, write !{event.text}"
        )
    for alias, dtype in frame.dtypes.items():
        is_event = event is not None and alias == event.code
        if dtype.kind == "O" and not is_event and (alike := lookalikes(frame[alias])):
            name = aliases.name(alias)
            found.append(
                f"column {name!r} has the labels {listed(alike)}, which count as different"
            )
    return found


def _unmatched_labels(
    expressions: Collection[Expression], aliases: Aliases, frame: pd.DataFrame
) -> list[str]:
    """Warn of a comparison with a label that no row has, and refuse one in the wrong case."""
    found = []
    for alias, label in dict.fromkeys(pair for e in expressions for pair in e.quoted_labels()):
        if kind(frame[alias]) == "text" and label not in (
            known := frame[alias].dropna().unique().tolist()
        ):
            message = f"column {aliases.name(alias)!r} is never {label!r}; {suggest(label, known)}"
            if label.strip().casefold() in {str(each).casefold() for each in known}:
                raise DataError(message)
            found.append(message)
    return found
