"""What a file's columns show of its habits, which settles doubts in its other columns."""

import re
from typing import Any

import pandas as pd

from gofreg.inputs.files.cells import Conventions, is_missing, tidy
from gofreg.inputs.files.dates import date_order, is_date
from gofreg.inputs.files.numbers import decimal_marks, is_number

_ROWS = 2000
#: Codes such as 1,2 or 3.1 come in few forms, and measurements in many.
_MEASUREMENTS = 5


def conventions_of(frame: pd.DataFrame, delimiter: str | None) -> Conventions:
    """Only a column that is plainly of measurements or of dates is a witness."""
    columns = [
        [value for value in map(tidy, pd.unique(cells)) if not is_missing(value)]
        for cells in frame.head(_ROWS).to_numpy(object).T
    ]
    hinted = decimal_marks(value for column in columns for value in column)
    shown = {_decimal_mark(column, len(frame)) for column in columns} - {None}
    dated = [column for column in columns if sum(map(is_date, column)) > 0.9 * len(column)]
    return Conventions(
        decimal="," if delimiter != "," and shown == hinted == {","} else None,
        dates=date_order(value for column in dated for value in column),
        comma_likely=(delimiter == ";" and shown != {"."}) or hinted == {","},
        raw=True,
    )


def _decimal_mark(values: list[Any], rows: int) -> str | None:
    telling = [v for v in values if len(decimal_marks([v])) == 1 and not _could_be_a_list(v)]
    marks = decimal_marks(telling)
    enough = len(telling) >= min(_MEASUREMENTS, max(rows / 2, 2))
    numeric = sum(map(is_number, values)) > len(values) / 2
    return marks.pop() if enough and numeric and len(marks) == 1 else None


def _could_be_a_list(value: str) -> bool:
    found = re.fullmatch(r"([1-9]\d?),([1-9]\d?)", value)
    return found is not None and int(found[1]) < int(found[2]) <= 20
