"""The order of labels, which decides a category's reference level.

It is R's in an English locale, on any machine: `placebo` comes before `Treated`. pandas sorts by
code points, so text is made categorical wherever the two orders differ.
"""

import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from gofreg.limits import DESIGN_COLUMNS

#: As in Unicode's collation, these come in this order before the digits and the letters.
_MARKS = "\t _-–—,;:!?.'\"()[]{}@*/\\&#%`^°+±<=>|~−≤≥$£€"
_PLAIN = str.maketrans({"ø": "o", "ł": "l", "đ": "d", "æ": "ae", "œ": "oe"})


def is_text(values: Any) -> bool:
    """Whether this is a column of text, with no order of its own."""
    if type(values) not in (np.ndarray, pd.Series) or values.ndim != 1:
        return False
    return pd.api.types.infer_dtype(values) == "string"


def order_of(values: Any) -> list[str] | None:
    """R's order of some labels, or None if it is pandas' too or they are too many for a factor."""
    labels = pd.Series(values).dropna().unique()
    if len(labels) > DESIGN_COLUMNS + 1:
        return None
    order = sorted(labels, key=_key)
    return None if order == sorted(labels) else order


def arranged(values: Any, order: list[str] | None) -> Any:
    """Make text categorical with this order, which any other labels follow."""
    if order is None:
        return values
    values = pd.Series(values)
    return values.astype(
        pd.CategoricalDtype(list(dict.fromkeys([*order, *values.dropna().unique()])))
    )


def in_order(values: Any) -> Any:
    """Give a column R's order, if it is text."""
    return arranged(values, order_of(values)) if is_text(values) else values


def _key(label: str) -> tuple[list[int], str, str]:
    """Letters decide, then accents, and then case, with the lower first."""
    parts = unicodedata.normalize("NFKD", label)
    bare = (x for x in parts.casefold().translate(_PLAIN) if not unicodedata.combining(x))
    ranks = [_MARKS.index(x) - len(_MARKS) if x in _MARKS else ord(x) for x in bare]
    return ranks, parts.casefold(), parts.swapcase()
