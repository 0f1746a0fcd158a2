"""Deciding what a column of text holds: numbers, dates, durations or labels."""

import datetime as dt
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, listed, named_rows

#: Spellings of a missing value in any column, and those that could be a label in a text column.
MISSING = {
    "", "na", "n/a", "n.a.", "nan", "nat", "null", "#n/a", "#na", "<na>", "\\n",
    ".", "?", "-", "--", "–", "—",
}  # fmt: skip
_MISSING_NUMBER = {
    "none", "nil", "missing", "unknown", "not available", "n.a", "n/d", "nd", "(null)", "(blank)",
}  # fmt: skip
_SPREADSHEET_ERRORS = {"#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!"}

# Full-width forms become ASCII, and invisible characters go.
_PLAIN = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x200B: None, 0xFEFF: None}
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{other} '’][0-9]{{3}})+)"
        rf"(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"
        r"|[+-]?(?i:inf(?:inity)?)"
    )
    for mark, other in (".,", ",.")
}
_CLOCK = r"(?:[ T]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AaPp][Mm])?(?:Z|[+-]\d\d:?\d\d)?)?"
_EITHER_WAY = re.compile(rf"(\d{{1,2}})[-/.](\d{{1,2}})[-/.](?:\d{{4}}|\d\d){_CLOCK}")
_PLAIN_DATE = re.compile(
    r"(?:\d{4}[-/.]\d{1,2}[-/.]\d{1,2}"  # 2020-03-04
    r"|\d{1,2}[- ]?[A-Za-z]{3,9}[- ]?\d{2,4}"  # 4 March 2020
    r"|[A-Za-z]{3,9}\.? \d{1,2},? \d{4})" + _CLOCK  # Mar. 4, 2020
)
_DURATION = re.compile(r"-?\d+(?:\.\d+)? days?(?:,? \+?\d+:\d\d:\d\d(?:\.\d+)?)?")


@dataclass(frozen=True)
class Conventions:
    """How a file writes numbers and dates. None means that each column must show it.

    `comma_likely` is for files, such as those with semicolons, in which 1.234 may be a thousand.
    `raw` is for cells straight from a file. Elsewhere a label such as NA is meant as a label.
    """

    decimal: str | None = None
    dates: str | None = None
    comma_likely: bool = False
    raw: bool = False


def tidy(value: Any) -> Any:
    """Give text that looks the same one spelling, without stray spaces."""
    if not isinstance(value, str):
        return value
    if not value.isascii():
        value = unicodedata.normalize("NFC", value.translate(_PLAIN))
    return " ".join(value.split())


def looks_like_data(value: Any) -> bool:
    """Whether a cell is a number or a date, and so unlikely to be a column's name."""
    if not isinstance(value, str):
        return not pd.isna(value)
    return any(
        pattern.fullmatch(value.lstrip("<>=≤≥ ").replace("−", "-"))
        for pattern in (*_NUMBERS.values(), _EITHER_WAY, _PLAIN_DATE, _DURATION)
    )


def decimal_marks(values: Any) -> set[str]:
    """The decimal marks under which all the numbers among these values can be read."""
    marks = set(_NUMBERS)
    for value in values:
        if isinstance(value, str):
            marks &= {m for m in _NUMBERS if _NUMBERS[m].fullmatch(tidy(value))} or marks
    return marks


def interpret(column: pd.Series, conventions: Conventions, labels: bool = False) -> pd.Series:
    """Return a column as numbers, booleans, dates, durations or text, with NaN where it is missing.

    Text among numbers is an error, unless the column is wanted as `labels`.
    """
    kind = column.dtype.kind
    if isinstance(column.dtype, pd.CategoricalDtype) or kind in "mM":
        return column
    if kind in "biuf":
        if column.hasnans or kind == "f":
            return pd.Series(
                column.to_numpy(float, na_value=np.nan), column.index, name=column.name, copy=False
            )
        return column.astype(bool if kind == "b" else np.int64)
    try:
        codes, distinct = pd.factorize(column.to_numpy(object))
    except TypeError:
        raise DataError(f"column {column.name!r} holds lists or other containers") from None
    values = [tidy(value) for value in distinct]
    typed = _Reader(column, codes, values, conventions).read(labels)
    rows = pd.Series(typed.array.take(codes, allow_fill=True), column.index, name=column.name)
    return interpret(rows, conventions) if rows.dtype.kind == "b" else rows


@dataclass
class _Reader:
    """Types a column's distinct values. `codes` leads from the rows to them."""

    column: pd.Series
    codes: Any
    values: list[Any]
    conventions: Conventions

    def read(self, labels: bool) -> pd.Series:
        blank = MISSING | _SPREADSHEET_ERRORS if self.conventions.raw else {""}
        if "+" in self.values:  # Beside a plus, a dash is a result.
            blank = blank - {"-", "–"}
        words = pd.Series(
            [None if v is None else as_label(v) for v in self._without(blank)], dtype=object
        )
        present = self._without(MISSING | _MISSING_NUMBER - ({"none", "nil"} if labels else set()))
        signed = [v.replace("−", "-") if isinstance(v, str) else v for v in present]
        given = np.array([v is not None for v in present], dtype=bool)
        spelled = [None if v is None else str(v).casefold() for v in present]
        if given.any() and set(spelled) <= {"true", "false", None}:
            return pd.Series([v and v == "true" for v in spelled], dtype="boolean")
        for recognize, convert, what in (
            (is_number, self._numbers, "numbers"),
            (_is_date, self._dates, "dates"),
            (_is_duration, self._durations, "durations"),
        ):
            fits = np.array([v is not None and recognize(v) for v in signed], dtype=bool)
            if np.array_equal(fits, given) and given.any():
                typed = convert(signed)
                # Labels such as 01 and 1, or 1.1 and 1.10, must not become one number.
                return words if labels and typed.nunique() < words[given].nunique() else typed
            if (
                not labels
                and fits.any()
                and (self._count(fits) >= self._count(given) / 2 or fits.sum() > 10)
            ):
                raise DataError(
                    f"column {self.column.name!r} holds {what}, but {self._where(given & ~fits)}; "
                    "correct or empty those cells, "
                    f"or write C({self.column.name}) if it is a categorical covariate"
                )
        return words if words.count() else pd.Series(np.nan, words.index)

    def _without(self, missing: set[str]) -> list[Any]:
        return [None if isinstance(v, str) and v.casefold() in missing else v for v in self.values]

    def _numbers(self, values: list[Any]) -> pd.Series:
        text = [v for v in values if isinstance(v, str)]
        marked = [v for v in text if "," in v or "." in v]
        mark = self.conventions.decimal
        if mark is None:
            marks = (
                decimal_marks(marked)
                if self.conventions.comma_likely or any("," in v for v in marked)
                else {"."}
            )
            if marked and len(marks) == 2:
                raise DataError(
                    f"column {self.column.name!r} is ambiguous: "
                    f"in {marked[0]!r} the mark may be decimal or "
                    "separate thousands; settle it with --decimal . or --decimal , "
                    '(gofreg.read(..., decimal="."))'
                )
            mark = "," if marks == {","} else "."
        wrong = np.array(
            [isinstance(v, str) and not _NUMBERS[mark].fullmatch(v) for v in values], dtype=bool
        )
        if wrong.any():
            raise DataError(
                f"column {self.column.name!r} is read with the decimal mark {mark!r}, but "
                f"{self._where(wrong)}; correct those cells, or set --decimal"
            )
        table = str.maketrans({mark: ".", ",."[mark == ","]: None, " ": None, "'": None, "’": None})
        numbers = pd.Series(
            [v.translate(table) if isinstance(v, str) else v for v in values], dtype=float
        )
        whole = ((numbers % 1 == 0) & (numbers.abs() < 2**53)).all()
        return numbers.astype(np.int64) if whole else numbers

    def _dates(self, values: list[Any]) -> pd.Series:
        found = [m for v in values if isinstance(v, str) and (m := _EITHER_WAY.fullmatch(v))]
        order = self.conventions.dates or date_order(values)
        if order is None and any(int(m[1]) != int(m[2]) for m in found):
            raise DataError(
                f"column {self.column.name!r} is ambiguous: "
                f"{found[0][0]!r} may have the day or the month first; "
                'settle it with --dates dmy or --dates mdy (gofreg.read(..., dates="dmy"))'
            )

        def rewritten(value: Any) -> Any:
            if not (isinstance(value, str) and (m := _EITHER_WAY.fullmatch(value))):
                return value
            day, month = (m[1], m[2]) if order == "dmy" else (m[2], m[1])
            return f"{month}/{day}/{value[m.end(2) + 1 :]}" if int(month) <= 12 else "invalid"

        text = pd.Series([rewritten(v) for v in values], dtype=object)
        dates = pd.to_datetime(text, format="mixed", errors="coerce", utc=True).dt.tz_localize(None)
        if (wrong := (dates.isna() & text.notna()).to_numpy()).any():
            raise DataError(
                f"column {self.column.name!r} holds dates, but {self._where(wrong)}; see --dates"
            )
        return dates

    def _durations(self, values: list[Any]) -> pd.Series:
        return pd.to_timedelta(pd.Series(values, dtype=object))

    def _count(self, chosen: Any) -> int:
        return int(np.append(chosen, False)[self.codes].sum())

    def _where(self, chosen: Any) -> str:
        rows = self.column.index[np.append(chosen, False)[self.codes]]
        return (
            f"has {listed([repr(self.values[i]) for i in np.flatnonzero(chosen)], 4)} in "
            f"{named_rows(rows)}"
        )


def lookalikes(column: pd.Series) -> list[str]:
    """Return labels that differ only in case or in a closing mark, and so may be slips of typing.

    They can't just be merged: AA and Aa are different genotypes.
    """
    spellings: dict[str, list[str]] = {}
    for label in column.dropna().unique():
        spellings.setdefault(str(label).casefold().rstrip(".,;"), []).append(repr(label))
    return next((found for found in spellings.values() if len(found) > 1), [])


def date_order(values: Any) -> str | None:
    """Return "dmy" or "mdy" if a day past the 12th shows it, and nothing contradicts that."""
    found = [m for v in values if isinstance(v, str) and (m := _EITHER_WAY.fullmatch(tidy(v)))]
    orders = [
        order for order, day in (("dmy", 1), ("mdy", 2)) if any(int(m[day]) > 12 for m in found)
    ]
    return orders[0] if len(orders) == 1 else None


def as_label(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def is_missing(value: Any) -> bool:
    """Whether a cell among numbers stands for no value."""
    if isinstance(value, str):
        return value.casefold() in MISSING | _MISSING_NUMBER | _SPREADSHEET_ERRORS
    return bool(pd.isna(value))


def is_number(value: Any) -> bool:
    if isinstance(value, str):
        return any(pattern.fullmatch(value.replace("−", "-")) for pattern in _NUMBERS.values())
    return isinstance(value, Real | Decimal)


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_PLAIN_DATE.fullmatch(value) or _EITHER_WAY.fullmatch(value))
    return isinstance(value, dt.date)


def _is_duration(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_DURATION.fullmatch(value))
    return isinstance(value, dt.timedelta)
