"""The parts of a response, each evaluated once as numbers, events or labels."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.inputs.files.detection_limits import has_limits, lacks_limits, read_bounds
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.events import decode_events, reading, require_direction
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.operators import in_days, kind
from gofreg.numerics import Array

_MAY_BE_CONSTANT = ("event", "entry", "rtrunc", "bhazard", "lower", "upper")
#: A column, or a call that leaves its meaning as it is.
_BARE = re.compile(r"\w+|(as_numeric|C|I)\(\w+\)")


def limits_hint(parts: Mapping[str, Expression], cells: pd.Series) -> str:
    """Say how to fit a response whose cells include some such as <0.5 or ND."""
    hint = f"write censored({parts['time'].text}) as the response, which takes < and > as limits"
    hint += " and every plain number as an event" if "event" in parts else ""
    if not lacks_limits(cells):
        return hint
    return (
        f"if they were not detected, put the limit in each cell, as in <0.5, and {hint}; empty a "
        "cell only if nothing is known of it"
    )


@dataclass
class Parts:
    """Evaluates the expression that has each role, in every row of a frame.

    Values come as one row of an array, with NaN where a column that they need is missing.
    `gaps` gathers those rows for each such column, and `notes` and `warnings` what users
    should know.
    """

    expressions: Mapping[str, Expression]
    frame: pd.DataFrame
    table: Table
    aliases: Aliases
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    gaps: list[tuple[str, Array]] = field(default_factory=list)

    def labels(self, role: str) -> pd.Series:
        return self._evaluate(role)[0]

    def events(self, role: str) -> Array:
        # Rows that will be dropped for another column still show whether 1 means an event.
        (column, known), expression = self._evaluate(role), self.expressions[role]
        event, given = np.full(len(column), np.nan), column if known.all() else column[known]
        event[known] = happened = decode_events(given, expression)
        if expression.is_column and (note := reading(given, happened, expression)):
            self.notes.append(note)
        if _BARE.fullmatch(expression.code):
            last = partial(self._last, known)
            self.warnings += require_direction(given, happened, expression, last)
        return event[None]

    def bounds(self, role: str) -> tuple[Array, Array]:
        """Return the lower and upper bounds that cells such as <0.5, >40 and 3.2 give."""
        expression = self.expressions[role]
        cells = expression.is_column and self.table.cells(self.aliases.name(expression.code))
        if not isinstance(cells, pd.Series) or kind(cells) != "text":
            values = self.numbers(role)
            return values, values.copy()
        lower, upper = read_bounds(cells, self.table.conventions)
        if (wrong := (lower == np.inf) | (upper == -np.inf)).any():
            rows = named_rows(self.frame.index[wrong])
            raise DataError(f"{expression.text!r} is infinite or undefined in {rows}")
        self.gaps.append((expression.code, np.isnan(lower)))
        return lower[None], upper[None]

    def numbers(self, role: str, may_be: float = np.nan, optional: bool = False) -> Array:
        """Return finite numbers, and any that are the infinity `may_be`.

        An `optional` part may be either infinity, or missing without leaving a gap.
        """
        (column, known), expression = self._evaluate(role, optional), self.expressions[role]
        text, index = expression.text, self.frame.index
        if not known.any():  # An empty column has no type to speak of.
            return np.full((1, len(index)), np.nan)
        if kind(column) == "duration":
            self.notes.append(f"{text} is a duration, taken in days")
        elif any(kind(self.frame[alias]) == "date" for alias in expression.columns):
            self.notes.append(f"in {text}, differences of dates are in days")
        if column.dtype.kind == "M":
            raise DataError(
                f"{text!r} holds dates; subtract the date on which each row's time began"
            )
        try:
            values = in_days(column).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            wrong = known & pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
            example = f"text such as {column[wrong].iloc[0]!r}" if wrong.any() else "other values"
            raise DataError(
                f"{text!r} must be numeric, but has {example} in {named_rows(index[wrong])}"
                + self._mend(role, column[wrong])
            ) from None
        allowed = ~np.isnan(values) if optional else np.isfinite(values) | (values == may_be)
        if (wrong := known & ~allowed).any():
            raise DataError(f"{text!r} is infinite or undefined in {named_rows(index[wrong])}")
        return (values if known.all() else np.where(known, values, np.nan))[None]

    def _last(self, known: Array) -> Array:
        """Mark those of the known rows that have the longest time."""
        time = self.expressions.get("time")
        if time is None or kind(values := time.evaluate(self.frame)[known]) == "text":
            return np.zeros(known.sum(), dtype=bool)
        return (values == values.max()).to_numpy()

    def _mend(self, role: str, text: pd.Series) -> str:
        if role == "time" and self.expressions[role].is_column and has_limits(text):
            return f"; {limits_hint(self.expressions, text)}"
        if text.astype(str).str.fullmatch(r"\d+:\d\d(\.\d+)?").any():
            return "; that may be hours and minutes or minutes and seconds, so write it as h:mm:ss"
        return ""

    def _evaluate(self, role: str, optional: bool = False) -> tuple[pd.Series, Array]:
        """Return the values, and which rows have all the columns that they need."""
        expression, known = self.expressions[role], np.ones(len(self.frame), dtype=bool)
        for alias, rows in expression.gaps(self.frame):
            if not optional:
                self.gaps.append((alias, rows))
            known &= ~rows
        return expression.evaluate(self.frame, constant=role in _MAY_BE_CONSTANT), known
