"""Reading frequencies and sampling weights, and telling the one from the other."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.errors import DataError, counted, named_rows
from gofreg.inputs.files.columns import MixedColumn
from gofreg.inputs.files.table import Table
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

# Frequencies this large on so many rows would mean that continuous values keep coinciding.
_HEAVY, _MANY_ROWS = 6, 20
#: A column with such a name says that it holds frequencies.
_COUNTS = re.compile(r"(?i)n|counts?|freq(uency|uencies)?|number|quantity|qty")
_COARSE = 0.2  # the share of gaps between values that are one step, in values on a coarse grid
OPTIONS = ("weights", "sampling_weights")


class Weights(NamedTuple):
    """The two kinds of weight, each None, a column's name or an array."""

    frequencies: Any = None
    sampling: Any = None

    @classmethod
    def of(cls, given: Any) -> "Weights":
        return given if isinstance(given, Weights) else cls(given)

    def read(self, table: Table) -> tuple[Array, Array | None]:
        """Return the values of each, with NaN where they are missing."""
        counts = _values(table, self.frequencies, "weights")
        counts = np.ones(len(table.index)) if counts is None else counts
        with np.errstate(invalid="ignore"):
            wrong = (counts < 0) | np.isinf(counts) | (np.abs(counts - counts.round()) > ROUNDING)
        if wrong.any():
            raise DataError(
                "weights are frequencies, so they must be whole numbers and not negative, unlike "
                f"{named_rows(table.frame.index[wrong])}; give a survey's as sampling_weights="
            )
        sampling = _values(table, self.sampling, "sampling_weights")
        if sampling is not None and (wrong := (sampling < 0) | np.isinf(sampling)).any():
            rows = named_rows(table.frame.index[wrong])
            raise DataError(f"sampling_weights must be finite and not negative, unlike {rows}")
        return counts.round(), sampling


def _values(table: Table, weights: Any, option: str) -> Array | None:
    index = table.index
    if weights is None:
        return None
    weights = table.aligned(weights)
    try:
        values = np.array(table.column(weights) if isinstance(weights, str) else weights, float)
    except MixedColumn as error:
        raise DataError(f"{error}; correct or empty those cells") from None
    except DataError:
        raise
    except (TypeError, ValueError):
        raise DataError(
            f"{option} must be a numeric column's name, or an array of numbers"
        ) from None
    if values.shape != (len(index),):
        raise DataError(
            f"{option} must have one value for each of the {counted(len(index), 'row')}"
        )
    return values


def refuse_a_surveys(
    sample: Sample, frame: pd.DataFrame, covariates: Sequence[str], name: Any
) -> None:
    """Refuse frequencies that can hardly be counts of identical rows."""
    seen = (sample.event[0] > 0) & (sample.dimension == 1)
    counts = sample.frequencies[0, seen]
    if len(counts) < _MANY_ROWS or counts.max() < _HEAVY or _COUNTS.fullmatch(str(name)):
        return
    if np.median(counts) < _HEAVY or not np.ptp(sample.frequencies):
        return
    exact = sample.values[0, seen & np.equal(*sample.ends)[0]]
    floats = frame[list(covariates)].select_dtypes("float")
    numbers = [column.to_numpy()[seen] for _, column in floats.items()]
    if any(map(_is_continuous, [exact, *numbers])):
        column = f'"{name}"' if isinstance(name, str) else "..."
        raise DataError(
            f"as frequencies, the weights make {sample.size[0]:,.0f} observations of "
            f"{counted(sample.rows, 'row')}, whose values are too fine to repeat so often. If they "
            f"are a survey's, give them as sampling_weights={column}; if they do count identical "
            "rows, put them in a column named count"
        )


def _is_continuous(values: Array) -> bool:
    gaps = np.diff(np.unique(values))
    return len(gaps) >= _MANY_ROWS - 1 and bool(
        np.mean(gaps < 1.5 * gaps.min()) < _COARSE or len(gaps) > 0.4 * len(values) > _MANY_ROWS * 4
    )
