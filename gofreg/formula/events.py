"""Reading an event indicator from numbers, booleans or words."""

import numpy as np
import pandas as pd

from gofreg.errors import DataError, listed
from gofreg.numerics import Array

#: Words for an event and for its absence. A column must keep to one of these vocabularies.
_VOCABULARIES = [
    ({"yes", "y", "true", "t", "1"}, {"no", "n", "false", "f", "0"}),
    (
        {"dead", "died", "death", "deceased", "failed", "failure", "fail", "event", "f"},
        {"alive", "living", "censored", "censor", "suspended", "suspension", "survived", "s"},
    ),
]


def decode_events(column: pd.Series, text: str) -> Array:
    """Return 1.0 for each event and 0.0 for each censored row. `column` has no missing values."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(float)
        one = values == 1
        if np.all(one | (values == 0)):
            return values
        if np.all(one | (values == 2)):  # R's coding
            return values - 1
        codes = np.unique(values)
        mend = f"Say which value is the event, as in {text} == {codes[-1]:g}"
        mend = mend if len(codes) < 10 else "The event comes after the time"
        raise DataError(
            f"the event {text!r} has the values {listed([f'{v:g}' for v in codes])}, but must be "
            f"0/1, 1/2 or true/false. {mend}. Left and interval censoring are not offered yet"
        )
    words = column.astype(str).str.casefold()
    found = set(words.unique())
    readings = [events for events, others in _VOCABULARIES if found <= events | others]
    if len(readings) != 1:
        spellings = sorted(column.astype(str).unique())
        raise DataError(
            f"the event {text!r} has the values {listed([repr(s) for s in spellings])}, "
            "and it isn't clear which "
            f'is the event. Say so in the formula, as in Surv(time, {text} == "{spellings[0]}")'
        )
    return words.isin(readings[0]).to_numpy(float)
