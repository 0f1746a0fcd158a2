"""Giving names to the arrays that a fitted model holds, so that a formula can use them."""

import keyword
import re
from collections.abc import Container, Iterable
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, counted

# A covariate can't share a name with a parameter of the families that the translators write.
QUOTED = r"""Q\((["'])(.*?)\1\)"""
_ROUNDING = 1e-12  # A library may have kept a column as its logarithm, which costs a few digits.


def comes_from(model: Any, library: str) -> bool:
    """Whether an object's class, or one that it extends, belongs to a library."""
    return any(cls.__module__.partition(".")[0] == library for cls in type(model).__mro__)


def same_values(ours: Any, theirs: Any) -> bool:
    return np.allclose(ours, theirs, rtol=_ROUNDING, atol=0)


def spelled(name: Any) -> str:
    """Write a column's name as a formula needs it."""
    name = str(name)
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"


def unquoted(code: str) -> str:
    """Write the columns that patsy and formulaic name by Q("a b")."""
    return re.sub(QUOTED, lambda found: spelled(found[2]), code)


def unused(name: str, taken: Container[Any]) -> str:
    """This name, or a longer one that no column has."""
    while name in taken:
        name += "_"
    return name


def as_coded(frame: pd.DataFrame, names: Iterable[Any]) -> pd.DataFrame:
    """Make categories of text, which other libraries never read as numbers or as missing."""
    text = [name for name in names if name in frame and frame[name].dtype.kind == "O"]
    return frame.astype(dict.fromkeys(text, "category"))


class Columns:
    """The user's frame, if there is one, with a column for each array that is asked for."""

    def __init__(self, data: pd.DataFrame | None, rows: int, source: str) -> None:
        if data is not None and len(data) != rows:
            raise DataError(
                f"the data differ from those of {source}: they have {counted(len(data), 'row')}, "
                f"and it was fitted to {rows:,}; give the rows that it was fitted to"
            )
        self.given, self.source = data, source
        self.frame = pd.DataFrame(index=range(rows)) if data is None else data.copy(deep=False)

    def find(self, values: Any, name: str = "") -> Any:
        """The user's column that has these values, or None. One of this name is tried first."""
        if self.given is None:
            return None
        numbers = self.given.select_dtypes(["number", "bool"]).items()
        for label, column in sorted(numbers, key=lambda pair: pair[0] != name):
            if same_values(column.to_numpy(float, na_value=np.nan), values):
                return label
        return None

    def grouping(self, groups: Any) -> Any:
        """The user's column that divides the rows as these labels do, or None."""
        if self.given is None or np.shape(groups) != (len(self.given),):
            return None
        codes = pd.factorize(groups)[0]
        alike = (k for k, x in self.given.items() if np.array_equal(pd.factorize(x)[0], codes))
        return next(alike, None)

    def name(self, values: Any, name: str) -> Any:
        """Return the name of a column with these values, and add one if there is none."""
        if (found := self.find(values, name)) is not None:
            return found
        name = unused(name.replace("`", ""), self.frame)
        self.frame[name] = np.asarray(values, dtype=float)
        return name

    def response(self, values: Any, name: str) -> str:
        """The same for the response, whose absence from the user's frame puts its rows in doubt."""
        if self.given is not None and self.find(values) is None:
            raise DataError(
                f"the data may differ from those of {self.source}, since no column holds its "
                "response; give the rows in the order that it had them, with the response as a "
                "column, or give no data"
            )
        return spelled(self.name(values, name))
