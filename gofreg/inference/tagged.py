"""Arrays, labels and dates as strict JSON, each tagged with its type to read back alike."""

from collections.abc import Callable, Mapping
from datetime import date, timedelta
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError


def to_json(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.Index):
        if isinstance(value.dtype, pd.CategoricalDtype):
            parts = [value.tolist(), value.dtype.categories, value.dtype.ordered]
            return {"factor": to_json(parts)}
        return {"labels": to_json([value.tolist(), str(value.dtype)])}
    if isinstance(value, np.ndarray):
        return {"array": to_json(value.tolist())}
    if isinstance(value, Mapping):
        return {"mapping": to_json([list(pair) for pair in value.items()])}
    if isinstance(value, list | tuple):
        items = [to_json(item) for item in value]
        return items if isinstance(value, list) else {"tuple": items}
    if isinstance(value, date | np.datetime64):
        return {"date": pd.Timestamp(value).isoformat()}
    if isinstance(value, timedelta | np.timedelta64):
        return {"duration": pd.Timedelta(value).isoformat()}
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not np.isfinite(value):
        return {"number": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    raise DataError(f"it holds a {type(value).__name__}, which JSON can't")


_READERS: dict[str, Callable[[Any], Any]] = {
    "factor": lambda parts: pd.CategoricalIndex(*parts),
    "labels": lambda parts: pd.Index(*parts, tupleize_cols=False),
    "array": np.array,
    "mapping": dict,
    "tuple": tuple,
    "date": pd.Timestamp,
    "duration": pd.Timedelta,
    "number": float,
}


def from_json(value: Any) -> Any:
    if isinstance(value, dict):
        ((tag, inner),) = value.items()
        return _READERS[tag](from_json(inner))
    return [from_json(item) for item in value] if isinstance(value, list) else value
