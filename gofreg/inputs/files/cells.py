"""What a single cell says, whatever column it is in."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import listed, named_rows
from gofreg.numerics import Array

#: Spellings of a missing value in any column of a file.
MISSING = {
    "", "na", "n/a", "n.a.", "nan", "nat", "null", "#n/a", "#na", "<na>", "\\n",
    ".", "?", "-", "--", "–", "—",
}  # fmt: skip
#: These are missing among numbers, but could be labels in a column of text.
MISSING_NUMBER = MISSING | {
    "none", "nil", "missing", "unknown", "not available", "n.a", "n/d", "nd", "(null)", "(blank)",
}  # fmt: skip
#: What a laboratory writes for a value that it couldn't measure. Python's None is not among them.
_OUT_OF_RANGE = re.compile(
    r"(?!None$)(?i:[<>≤≥].*|none|nil|n[./ ]{0,2}[dqn]\.?|b\.?[dq]\.?l\.?|blq|[bu]?l?lo[dq]|tntc"
    r"|traces?|(below|above|under|over|less than) .*|(not?n?e?|un)[- ]?(detect|quantif).*)"
)

#: A spreadsheet's error values in any language, and the hashes of a column that was too narrow.
_ERROR = re.compile(r"(?i)#[¡¿]?[^\W\d][\w/. ]*[!?]|#GETTING_DATA|Err:\d{3}|#{3,}")
#: Stands for a workbook's formula that has no stored value.
UNCALCULATED = "#UNCALCULATED!"

# Full-width forms become ASCII, and invisible characters go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None, 0xFEFF: None}


@dataclass(frozen=True)
class Conventions:
    """How a file writes numbers and dates. None means that each column must show it.

    `comma_likely` is for files, such as those with semicolons, in which 1.234 may be a thousand.
    `raw` is for cells straight from a file. Elsewhere a label such as NA is meant as a label.
    `first_year` begins the hundred years in which two-digit years lie.
    """

    decimal: str | None = None
    dates: str | None = None
    comma_likely: bool = False
    raw: bool = False
    first_year: int | None = None


@dataclass(frozen=True)
class Distinct:
    """A column's distinct values, tidied. `codes` leads from the rows to them."""

    column: pd.Series
    codes: Array
    values: list[Any]

    @property
    def title(self) -> str:
        return f"column {self.column.name!r}"

    def rows(self, chosen: Array) -> Array:
        """Mark the rows that hold the chosen values."""
        return np.append(chosen, False)[self.codes]

    def where(self, chosen: Array) -> str:
        values = listed([repr(self.values[i]) for i in np.flatnonzero(chosen)], 4)
        return f"has {values} in {named_rows(self.column.index[self.rows(chosen)])}"


def tidy(value: Any) -> Any:
    """Give text that looks the same one spelling, without stray spaces."""
    if not isinstance(value, str):
        return value
    if not value.isascii():
        value = unicodedata.normalize("NFC", value.translate(_PLAIN))
    return " ".join(value.split())


def key(name: object) -> str:
    """What two spellings of a column's name share, whatever their case and spacing."""
    return tidy(str(name)).casefold().replace(" ", "_")


def is_filled(value: Any) -> bool:
    return bool(value.strip()) if isinstance(value, str) else not pd.isna(value)


def is_error(value: Any) -> bool:
    """Whether a tidy cell is a formula's failure, such as #VALUE!. #N/A is just missing."""
    return isinstance(value, str) and value.startswith(("#", "E")) and bool(_ERROR.fullmatch(value))


def is_missing(value: Any, spellings: set[str] = MISSING_NUMBER) -> bool:
    """Whether a tidy cell stands for no value. Where #N/A does, so do the error values."""
    if not isinstance(value, str):
        return bool(pd.isna(value))
    return value.casefold() in spellings or (is_error(value) and "#n/a" in spellings)


def is_out_of_range(value: Any) -> bool:
    """Whether a tidy cell may say that a value was too small or too large to measure."""
    return isinstance(value, str) and bool(_OUT_OF_RANGE.fullmatch(value))


def is_unknown(value: Any) -> bool:
    """Whether a tidy cell among numbers says that nothing is known, which ND doesn't."""
    return is_missing(value) and not is_out_of_range(value)


def as_label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
