"""Warnings about columns that can be used, but may not mean what the formula takes them to."""

from collections.abc import Collection

import pandas as pd

from gofreg.errors import DataError, listed, named_rows, suggest
from gofreg.inputs.files.columns import lookalikes
from gofreg.inputs.files.summary_rows import named_at_the_foot
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.operators import kind
from gofreg.inputs.formula.response import Response

_YEARS_OUT_OF_ORDER = 10


def doubts(
    response: Response,
    right_side: Collection[Expression],
    aliases: Aliases,
    frame: pd.DataFrame,
    table: Table,
) -> list[str]:
    expressions = [*response.parts.values(), *right_side]
    return [
        *_slips(response, aliases, frame),
        *_unmatched_labels(expressions, aliases, frame),
        *_centuries(expressions, aliases, frame),
        *_non_detects(response, aliases, frame, table),
        *_summaries(table),
    ]


def _summaries(table: Table) -> list[str]:
    """Warn of totals in a frame, which unlike a file is taken as it is."""
    if not len(rows := named_at_the_foot(table.frame)):
        return []
    return [f"kept {named_rows(rows)} labelled as a summary; leave out any that isn't data"]


def _non_detects(
    response: Response, aliases: Aliases, frame: pd.DataFrame, table: Table
) -> list[str]:
    """Warn that ND is dropped as missing, which would leave out just the smallest values."""
    time = response.parts.get("time")
    if time is None or not time.is_column or response.type == "limits":
        return []
    cells = table.cells(aliases.name(time.code))
    if cells.dtype.kind != "O":
        return []
    if (
        not cells[frame[time.code].isna().to_numpy()]
        .astype(str)
        .str.fullmatch(r"(?i)\s*n/?d\s*")
        .any()
    ):
        return []
    return [
        f"ND in {time.text!r} is taken as missing; if it means not detected, put the limit in "
        f"those cells, as in <0.5, and write censored({time.text}) as the response"
    ]


def _centuries(
    expressions: Collection[Expression], aliases: Aliases, frame: pd.DataFrame
) -> list[str]:
    """Warn of dates that are decades out of order, as when a birth in 1925 is read as 2025."""
    found = []
    for late, early in dict.fromkeys(pair for e in expressions for pair in e.differences()):
        if frame[late].dtype.kind == frame[early].dtype.kind == "M":
            years = frame[early].dt.year - frame[late].dt.year
            if (rows := (years > _YEARS_OUT_OF_ORDER).to_numpy()).any():
                found.append(
                    f"{aliases.name(early)!r} is up to {years.max():.0f} years after "
                    f"{aliases.name(late)!r} in {named_rows(frame.index[rows])}; if the years "
                    "had two digits, their century may be wrong, so write them with four"
                )
    return found


def _slips(response: Response, aliases: Aliases, frame: pd.DataFrame) -> list[str]:
    """Warn of labels that look like slips of typing."""
    found, event = [], response.parts.get("event")
    for alias, column in frame.items():
        is_event = event is not None and alias == event.code
        if column.dtype.kind == "O" and not is_event and (alike := lookalikes(column)):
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
            known := list(map(str, frame[alias].dropna().unique()))
        ):
            message = f"column {aliases.name(alias)!r} is never {label!r}; {suggest(label, known)}"
            if label.strip().casefold() in {str(each).casefold() for each in known}:
                raise DataError(message)
            found.append(message)
    return found
