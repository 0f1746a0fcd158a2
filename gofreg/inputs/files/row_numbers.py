"""Carrying a file's row numbers on the frame that was read from it, for the sake of messages.

They travel in `attrs` as one string, which pandas copies for nothing and can save. `attrs`
outlive `reset_index`, so a letter for each row's value shows whether the labels still hold.
"""

import json

import numpy as np
import pandas as pd

from gofreg.numerics import Array

_KEY = "gofreg rows"
_WITNESSES = 3  # columns, since some may be changed or dropped


def attach(frame: pd.DataFrame, numbers: pd.Index) -> None:
    """Record the file's number for each row, unless the rows have names of their own."""
    index = frame.index
    counted = index.dtype.kind == "i" and index.is_unique and index.is_monotonic_increasing
    if not (counted and len(index)) or index.equals(numbers):
        return
    labels, offsets = index.to_numpy(), numbers.to_numpy() - index.to_numpy()
    starts = np.flatnonzero(np.r_[True, (np.diff(labels) != 1) | (np.diff(offsets) != 0)])
    variety = frame.loc[:, ~frame.columns.duplicated(keep=False)].head(1000).astype(str).nunique()
    witnesses = variety[variety >= variety.max() / 2].nlargest(_WITNESSES).index
    frame.attrs[_KEY] = json.dumps(
        {
            "runs": [starts.tolist(), labels[starts].tolist(), offsets[starts].tolist()],
            "letters": {name: _letters(frame[name]).tobytes().decode() for name in witnesses},
        }
    )


def row_numbers(frame: pd.DataFrame) -> pd.Index:
    """Return the file's numbers for the rows, or else the frame's own labels."""
    if _KEY not in frame.attrs or frame.index.dtype.kind != "i" or frame.empty:
        return frame.index
    saved, labels = json.loads(frame.attrs[_KEY]), frame.index.to_numpy(np.int64)
    starts, firsts, offsets = map(np.array, saved["runs"])
    run = np.searchsorted(firsts, labels, side="right") - 1
    positions = starts[run] + labels - firsts[run]
    for name, text in saved["letters"].items():
        if list(frame.columns).count(name) == 1 and run.min() >= 0 and positions.max() < len(text):
            changed = np.frombuffer(text.encode(), np.uint8)[positions] != _letters(frame[name])
            if changed.sum() <= len(frame) // 20 + (len(frame) > 3):  # A few cells get corrected.
                return pd.Index(labels + offsets[run])
    return frame.index


def _letters(column: pd.Series) -> Array:
    values = column.astype(float if column.dtype.kind in "biuf" else str)
    hashes = pd.util.hash_pandas_object(values, index=False).to_numpy()
    return (ord("a") + hashes % 26).astype(np.uint8)
