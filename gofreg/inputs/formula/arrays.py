"""Bare values in place of a frame, with a bare family in place of a formula."""

import keyword
import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, FormulaError
from gofreg.inputs.formula.lexer import Piece


def is_array(data: Any) -> bool:
    """Whether the data are values alone: an array, a list or a series of pandas or polars."""
    is_frame = hasattr(data, "columns") or getattr(getattr(data, "dtype", None), "names", None)
    return isinstance(data, list | tuple | range) or (hasattr(data, "__array__") and not is_frame)


def as_frame(values: Any) -> pd.DataFrame:
    """A frame with the one column "x" unless a series has a name, or else "x1", "x2" and so on."""
    name = getattr(values, "name", None)
    name = name if isinstance(name, str) and re.fullmatch(r"[^`]+", name) else "x"
    if isinstance(values, pd.Series):
        return values.to_frame(name)
    try:
        frame = pd.DataFrame(values if isinstance(values, list | np.ndarray) else list(values))
    except (TypeError, ValueError) as error:
        raise DataError(f"the values must be a flat array of numbers ({error})") from None
    if frame.shape[1] <= 1:
        return frame.reindex(columns=frame.columns if frame.shape[1] else [0]).set_axis(
            [name], axis=1
        )
    return frame.set_axis([f"x{j + 1}" for j in range(frame.shape[1])], axis=1)


def with_response(right: str, values: Any) -> tuple[str, Any]:
    """Return the whole formula for a right side such as "weibull()", and the data for it."""
    piece, frame = Piece.of(right), as_frame(values)
    if "~" in piece.words:
        raise FormulaError(
            "an array has no columns for a formula to name; give the family alone, as in "
            '"weibull()", or a dict of arrays, as in {"time": t, "event": e}'
        )
    names = [name if _is_plain(name) else f"`{name}`" for name in frame.columns]
    left = names[0] if len(names) == 1 else f"cbind({', '.join(names)})"
    return f"{left} ~ {right}{'()' if right.isidentifier() else ''}", _as_data(frame, values)


def under_names(names: Collection[str], data: Any) -> Any:
    """Let bare values stand for the one column that a fitted model reads."""
    if len(names) != 1 or not is_array(data) or (frame := as_frame(data)).shape[1] != 1:
        return data
    return _as_data(frame.set_axis(list(names), axis=1), data)


def _as_data(frame: pd.DataFrame, values: Any) -> Any:
    """Only a series has labels, so other values must not seem to have the frame's."""
    return frame if isinstance(values, pd.Series) else {name: frame[name].array for name in frame}


def _is_plain(name: str) -> bool:
    return name.isidentifier() and not keyword.iskeyword(name) and name not in ("TRUE", "FALSE")
