"""One view of whatever the user passed as data. It never changes the original."""

import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, suggest
from gofreg.inputs.files.cells import Conventions, is_error, key
from gofreg.inputs.files.columns import ErrorCells, interpret
from gofreg.inputs.files.files import Source
from gofreg.inputs.files.row_numbers import row_numbers


@dataclass(frozen=True)
class Table:
    """A frame, how to type its text, and warnings from reading it.

    The frame's labels are those that messages give, which for a file are its row numbers.
    `index` has those that results carry. They are the user's own only if it is `labelled`.
    """

    frame: pd.DataFrame
    index: pd.Index
    conventions: Conventions = field(default_factory=Conventions)
    warnings: list[str] = field(default_factory=list)
    labelled: bool = True

    @classmethod
    def of(cls, data: Any, wanted: Collection[str] = (), every_row: bool = False) -> "Table":
        """Accept a pandas or polars frame, a dict of arrays, or a path."""
        if isinstance(data, Table):
            return data
        if isinstance(data, str | os.PathLike):
            data = Source(data)
        if isinstance(data, Source):
            return cls(*data.load(wanted, every_row))
        if isinstance(data, pd.DataFrame):
            frame = data.copy(deep=False)
            frame.index, frame.attrs = row_numbers(data), {}
            return cls(frame, data.index, Conventions(**data.attrs.get("gofreg", {})))
        if type(data).__module__.startswith("polars") and hasattr(data, "lazy"):
            data = {column.name: _from_polars(column) for column in data.lazy().collect()}
        if not isinstance(data, Mapping):
            raise DataError(
                f"data must be a data frame, a dict of arrays or a path, not {type(data).__name__}"
            )
        try:
            frame = pd.DataFrame(dict(data), copy=True)
        except (ValueError, TypeError) as error:
            raise DataError(
                f"the data's columns must be flat arrays of one length ({error})"
            ) from None
        labelled = any(isinstance(column, pd.Series) for column in data.values())
        return cls(frame, frame.index, labelled=labelled)

    def aligned(self, values: Any) -> Any:
        """Put a series in the rows' order, if both have labels to match. Else its order stands."""
        if not (self.labelled and isinstance(values, pd.Series)) or values.index.equals(self.index):
            return values
        unique = values.index.is_unique and self.index.is_unique
        return values.loc[self.index] if unique and self.index.isin(values.index).all() else values

    def snapshot(self) -> "Table":
        """Return a table that no later edit of the user's data can reach."""
        copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
        frame = self.frame.copy(deep=not copies_on_write)
        return replace(self, frame=frame, index=self.index.copy(deep=True))

    def name_of(self, name: str) -> Any:
        """Return the column that a name means. Its case matters only if that settles a doubt."""
        columns = list(self.frame.columns)
        found = [c for c in columns if c == name] or [c for c in columns if key(c) == key(name)]
        if not found:
            raise DataError(f"unknown column {name!r}; {suggest(name, columns)}")
        if len(found) > 1:
            raise DataError(f"{len(found)} columns are named {name!r}; rename all but one")
        return found[0]

    def cells(self, name: str) -> pd.Series:
        """Return a column as it was given."""
        return self.frame[self.name_of(name)]

    def column(self, name: str, labels: bool = False, covariate: bool = False) -> pd.Series:
        """Return a typed column. With `labels`, it may mix numbers and text.

        In a `covariate` a missing value only drops its row, so a spreadsheet's error can be one.
        """
        column = self.cells(name)
        if column.dtype.kind == "c":
            raise DataError(f"column {name!r} holds complex numbers")
        try:
            return interpret(column, self.conventions, labels)
        except ErrorCells:
            if not covariate:
                raise
            return interpret(column.mask(column.map(is_error)), self.conventions, labels)


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    values = column.to_numpy()
    if kind == "Categorical":
        return pd.Categorical(values)
    return values if values.ndim == 1 else np.full(len(column), "(nested)")
