"""Deciding what a column of text holds: numbers, dates, durations or labels."""

from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, named_rows
from gofreg.inputs.files.cells import (
    MISSING,
    UNCALCULATED,
    Conventions,
    Distinct,
    as_label,
    is_error,
    is_missing,
    is_out_of_range,
    is_unknown,
    tidy,
)
from gofreg.inputs.files.dates import is_date, read_dates
from gofreg.inputs.files.durations import is_duration, read_durations
from gofreg.inputs.files.numbers import as_limit, is_number, read_numbers
from gofreg.inputs.files.single_precision import widened
from gofreg.numerics import Array

_TYPES = [
    ("numbers", is_number, read_numbers),
    ("durations", is_duration, read_durations),
    ("dates", is_date, read_dates),
]
_MOST_CODES = 30


class MixedColumn(DataError):
    """Text among numbers, dates or durations. The mend depends on what the column is for."""


class ErrorCells(DataError):
    """Values such as #DIV/0! among numbers. A covariate can take them as missing."""


def looks_like_data(value: Any) -> bool:
    """Whether a cell is a number, a date or the like, and so unlikely to be a column's name."""
    if not isinstance(value, str):
        return not pd.isna(value)
    return any(recognize(value) for _, recognize, _ in _TYPES) or as_limit(value) is not None


def interpret(column: pd.Series, conventions: Conventions, labels: bool = False) -> pd.Series:
    """Return a column as numbers, booleans, dates, durations or text, with NaN where it is missing.

    Text among numbers is an error, unless the column is wanted as `labels`.
    """
    column = widened(column)
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype) or kind in "mM":
        return column
    if kind in "biuf":
        if column.dtype in (np.float64, np.int64):
            return column
        if column.hasnans or kind == "f":
            return pd.Series(
                column.to_numpy(float, na_value=np.nan), column.index, name=column.name, copy=False
            )
        return column.astype(bool if kind == "b" else np.int64)
    source = distinct(column)
    typed = _typed(source, conventions, labels).array.take(source.codes, allow_fill=True)
    rows = pd.Series(typed, column.index, name=column.name)
    return interpret(rows, conventions) if rows.dtype.kind == "b" else rows


def interpret_for_any_use(column: pd.Series, conventions: Conventions) -> pd.Series:
    """Type a column whose use isn't known yet, so that codes such as 1.1 and 1.10 stay apart."""
    typed = interpret(column, conventions)
    if column.dtype.kind == "O" and typed.dtype.kind in "if" and typed.nunique() <= _MOST_CODES:
        labels = interpret(column[typed.notna()], conventions, labels=True)
        if labels.nunique() > typed.nunique() and labels.nunique() <= len(labels) / 2:
            return interpret(column, conventions, labels=True)
    return typed


def distinct(column: pd.Series) -> Distinct:
    try:
        codes, values = pd.factorize(column.to_numpy(object))
    except TypeError:
        raise DataError(f"column {column.name!r} holds lists or other containers") from None
    return Distinct(column, codes, [tidy(value) for value in values])


def refuse_errors(source: Distinct) -> None:
    """Among measurements an error can't pass as empty, since an empty cell may mean censored."""
    errors = np.array([is_error(value) for value in source.values], dtype=bool)
    if UNCALCULATED in source.values:
        rows = source.rows(np.array([value == UNCALCULATED for value in source.values]))
        raise DataError(
            f"{source.title} has formulas that were never calculated, in "
            f"{named_rows(source.column.index[rows])}; open the workbook in a spreadsheet "
            "program and save it"
        )
    if errors.any():
        raise ErrorCells(
            f"{source.title} {source.where(errors)}, where a spreadsheet's formula failed; "
            "correct those cells, or delete their rows if the values aren't known"
        )


def _typed(source: Distinct, conventions: Conventions, labels: bool) -> pd.Series:
    blank = MISSING if conventions.raw else {""}
    if "+" in source.values:  # Beside a plus, a dash is a result.
        blank = blank - {"-", "–"}
    words = pd.Series(
        [None if is_missing(v, blank) else as_label(v) for v in source.values], dtype=object
    )
    values = [None if is_unknown(v) and not (labels and v == "None") else v for v in source.values]
    given = np.array([v is not None for v in values], dtype=bool)
    spelled = [None if v is None else str(v).casefold() for v in values]
    if given.any() and set(spelled) <= {"true", "false", None}:
        return pd.Series([v and v == "true" for v in spelled], dtype="boolean")
    mixed = None
    for what, recognize, convert in _TYPES:
        fits = np.array([v is not None and recognize(v) for v in values], dtype=bool)
        if np.array_equal(fits, given) and given.any():
            try:
                typed = convert(values, source, conventions)
            except DataError:
                if not labels:
                    raise
                return words  # Codes such as 01-13-1901 or 1,2 only look like dates or numbers.
            if not labels:
                refuse_errors(source)
            # Labels such as 01 and 1, or 1.1 and 1.10, must not become one number.
            return words if labels and typed.nunique() < words[given].nunique() else typed
        if not (labels or mixed) and fits.any() and _are_values(source, fits, given & ~fits):
            mixed = MixedColumn(f"{source.title} holds {what}, but {source.where(given & ~fits)}")
    if mixed:
        raise mixed
    if not (labels or given.any()):
        refuse_errors(source)
    return words if words.count() else pd.Series(np.nan, words.index)


def _are_values(source: Distinct, fits: Array, others: Array) -> bool:
    """Whether cells that fit a type are the column's real values, and not a few odd labels."""
    values, words = ([str(source.values[i]) for i in np.flatnonzero(c)] for c in (fits, others))
    fractions = sum("." in value or "," in value for value in values)
    return (
        source.rows(fits).sum() >= source.rows(others).sum()
        or len(values) > 10
        or fractions > max(len(words), 2)
        or all(map(is_out_of_range, words))
    )
