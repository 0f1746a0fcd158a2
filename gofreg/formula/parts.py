"""The parts of a response, each evaluated once as numbers, events or labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.formula.events import decode_events
from gofreg.formula.expressions import Expression
from gofreg.formula.operators import in_days, kind
from gofreg.numerics import Array


@dataclass
class Parts:
    """Evaluates the expression that has each role, in every row of a frame.

    Values come as one row of an array, with NaN where a column that they need is missing.
    `gaps` gathers those rows for each such column, and `notes` what users should know.
    """

    expressions: Mapping[str, Expression]
    frame: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    gaps: list[tuple[str, Array]] = field(default_factory=list)

    def labels(self, role: str) -> pd.Series:
        return self._evaluate(role)[0]

    def events(self, role: str) -> Array:
        # Rows that will be dropped for another column still show whether 1 means an event.
        column, known = self._evaluate(role)
        event = np.full(len(column), np.nan)
        event[known] = decode_events(column[known], self.expressions[role].text)
        return event[None]

    def numbers(self, role: str, may_be: float = np.nan) -> Array:
        """Return finite numbers, and any that are the infinity `may_be`."""
        (column, known), expression = self._evaluate(role), self.expressions[role]
        text, index = expression.text, self.frame.index
        if kind(column) == "duration":
            self.notes.append(f"{text} is a duration, taken in days")
        elif any(kind(self.frame[alias]) == "date" for alias in expression.columns):
            self.notes.append(f"in {text}, differences of dates are in days")
        if column.dtype.kind == "M":
            raise DataError(
                f"{text!r} holds dates; give a duration, as in Surv(end - start, event)"
            )
        try:
            values = in_days(column).to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            wrong = known & pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
            example = f"text such as {column[wrong].iloc[0]!r}" if wrong.any() else "other values"
            raise DataError(
                f"{text!r} must be numeric, but has {example} in {named_rows(index[wrong])}"
            ) from None
        if (wrong := known & ~np.isfinite(values) & (values != may_be)).any():
            raise DataError(f"{text!r} is infinite or undefined in {named_rows(index[wrong])}")
        return (values if known.all() else np.where(known, values, np.nan))[None]

    def _evaluate(self, role: str) -> tuple[pd.Series, Array]:
        """Return the values, and which rows have all the columns that they need."""
        expression, known = self.expressions[role], np.ones(len(self.frame), dtype=bool)
        for alias, rows in expression.gaps(self.frame):
            self.gaps.append((alias, rows))
            known &= ~rows
        return expression.evaluate(self.frame), known
