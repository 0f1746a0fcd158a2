"""Giving a column of new data the type and the levels that it had in the fit.

A few rows can't show what their column is: "1.10" may be a label, and 2 a category.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, listed
from gofreg.inputs.files.cells import MISSING, Conventions, as_label, is_missing, tidy
from gofreg.inputs.files.columns import MixedColumn, distinct, interpret
from gofreg.inputs.files.numbers import as_float
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.calendar import as_dates, is_compact
from gofreg.inputs.formula.operators import in_days, kind
from gofreg.numerics import Array

_UNSEEN, _MISSING = -2, -1


def as_fitted(
    table: Table, name: str, fitted: pd.Series, levels: pd.Index | None, habits: Mapping[str, Any]
) -> tuple[Any, Array]:
    """Return a column's values, and the rows with a level that the fit never saw, which are NaN.

    `habits` are the conventions of the fitted file.
    """
    cells = table.cells(name)
    if isinstance(cells.dtype, pd.CategoricalDtype):
        cells = cells.astype(object)
    if levels is None:
        return _values(cells, fitted, table.conventions, habits).array, np.zeros(len(cells), bool)
    if kind(levels) == "text":
        codes = _label_codes(cells, levels, table.conventions)
    else:
        values = _values(cells, fitted, table.conventions, habits, labels=True)
        codes = np.where(values.isna(), _MISSING, _value_codes(values, levels))
    found = pd.Categorical.from_codes(np.maximum(codes, _MISSING), levels)
    if isinstance(fitted.dtype, pd.CategoricalDtype):
        return found.set_categories(fitted.cat.categories, fitted.cat.ordered), codes == _UNSEEN
    plain = pd.Series(np.asarray(found))
    return (plain.astype(float) if kind(levels) == "number" else plain).array, codes == _UNSEEN


def _values(
    cells: pd.Series,
    fitted: pd.Series,
    conventions: Conventions,
    habits: Mapping[str, Any],
    labels: bool = False,
) -> pd.Series:
    """Read numbers or dates. What the new rows leave in doubt is as it was in the fitted file."""
    if kind(fitted) == "date":
        years = pd.DatetimeIndex(fitted).year
        conventions = replace(conventions, first_year=int(years.min() + years.max()) // 2 - 49)
    inherited = {key: getattr(conventions, key) or value for key, value in habits.items()}
    try:
        values = interpret(cells, conventions)
    except MixedColumn as error:
        if not labels:
            raise DataError(f"{error}; correct or empty those cells") from None
        return interpret(cells, conventions, labels)
    except DataError:
        values = interpret(cells, replace(conventions, **inherited))
    values = in_days(values)
    if values.isna().all():
        empty = fitted.iloc[:0] if kind(fitted) == "date" else pd.Series(dtype=float)
        return empty.reset_index(drop=True).reindex(range(len(values)))
    if kind(fitted) == "date" and is_compact(values):
        with suppress(ValueError):
            return as_dates(values)
    if kind(values) != kind(fitted) and not labels:
        was, now = ({"text": "text"}.get(kind(c), f"{kind(c)}s") for c in (fitted, values))
        raise DataError(
            f"column {cells.name!r} held {was} when the model was fitted, but now holds {now}"
        )
    return values


def _value_codes(values: pd.Series, levels: pd.Index) -> Array:
    if kind(levels) in ("number", "duration"):
        width = np.float32 if levels.dtype == np.float32 else float
        levels = pd.Index(np.asarray(in_days(levels), width))
        if kind(values) == "text":
            values = values.map(lambda cell: as_float(cell, "."))
        values = pd.Series(np.asarray(values, width) if kind(values) != "date" else values)
    codes = levels.get_indexer(values)
    if kind(levels) == kind(values) == "number" and (narrow := levels.astype(np.float32)).is_unique:
        # A level that was stored in single precision may come back with that precision's error.
        exact = values.astype(np.float32).astype(float) == values
        codes = np.where((codes < 0) & exact, narrow.get_indexer(values.astype(np.float32)), codes)
    return np.where(codes < 0, _UNSEEN, codes)


def _label_codes(cells: pd.Series, levels: pd.Index, conventions: Conventions) -> Array:
    """Match labels by their spelling, and by their value only where that leaves no doubt."""
    source, mark = distinct(cells), conventions.decimal or "."
    exact = {level: code for code, level in enumerate(levels)}
    spelled = {tidy(as_label(level)): code for code, level in enumerate(levels)}
    by_value: dict[Any, list[int]] = {}
    for code, level in enumerate(levels):
        by_value.setdefault(_meaning(tidy(level), "."), []).append(code)

    def code_of(cell: Any, value: Any) -> int:
        if isinstance(cell, str) and (cell in exact or value in spelled):
            return exact[cell] if cell in exact else spelled[value]
        if is_missing(value, MISSING if conventions.raw else {""}):
            return _MISSING
        same = by_value.get(_meaning(value, mark), [])
        if len(same) > 1:
            raise DataError(
                f"in column {cells.name!r}, {value} could be any of the levels "
                f"{listed([repr(levels[code]) for code in same])}; give it as text"
            )
        if not same and isinstance(levels, pd.IntervalIndex):  # A number is in its band.
            same = [i for i, band in enumerate(levels) if _contains(band, as_float(value, mark))]
        return same[0] if same else spelled.get(as_label(value), _UNSEEN)

    given = pd.factorize(cells.to_numpy(object))[1]
    return np.array([*map(code_of, given, source.values), _MISSING])[source.codes]


def _meaning(label: Any, mark: str) -> Any:
    if str(label).casefold() in ("true", "false"):
        return str(label).casefold()
    return label if np.isnan(number := as_float(label, mark)) else number


def _contains(band: pd.Interval, number: float) -> bool:
    return kind(band.left) == "number" and number in band
