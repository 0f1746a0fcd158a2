"""Reading an event indicator from numbers, booleans or words, and saying how it was read."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, counted, listed, named_rows
from gofreg.inputs.files.cells import as_label
from gofreg.inputs.formula.expressions import Expression
from gofreg.numerics import Array

_YES, _NO = {"yes", "y", "true", "t", "1"}, {"no", "n", "false", "f", "0"}
#: Words for an event and for its absence. A column must keep to one of these vocabularies.
_VOCABULARIES = [
    (_YES, _NO),
    (
        {"dead", "died", "death", "deceased", "failed", "failure", "fail", "event", "f"},
        {"alive", "living", "censored", "censor", "suspended", "suspension", "survived", "s", "c"},
    ),
]
#: Values that mean censored unless `censor=` says otherwise. C and S may well name failure modes.
CENSORED = {
    "0", "none", "no", "no event", "censor", "censored", "cens", "alive", "living", "survived",
    "suspended", "suspension", "running", "working", "unfailed", "event-free", "event free",
}  # fmt: skip
_CAUSE_NAME = re.compile(r"(?<![a-z])(modes?|causes?|reason|mechanism)(?![a-z])|(fail|event).*type")
#: Names under which a true value may well mean that nothing happened.
_NO_EVENT = re.compile(
    r"(?<!li)cens(?!us)|cnsr|zensi|alive|living|surviv(e|or|ing)|^surv(ival)?$|suspen|\bsusp\b"
    r"|(event|failure|relapse|disease|progression|recurrence) ?free(?! ?surv)|\bstill\b|ongoing"
    r"|unfailed"
    r"|\bno[nt]? ?(event|fail|dead|death|detect)|undetect|\b(nd|bdl|blq|run ?out|in ?service)\b"
    r"|\bbelow ?(lo[dq]|dl|limit|detect)|^(is )?(running|working|intact|viv[oa]|vivant|lebt)$"
)
_NEGATED = re.compile(r"\b(un|not? ?|non ?)(cens|alive|suspen)")
#: In R's data sets, such as boot's channing and flexsurv's bc, these are 1 for an event.
_AS_IN_R = ("cens", "censrec")
#: So many rows that share the longest time were there when the study ended.
_STUDY_END = 3
_MOST_CHOICES = 9


def decode_events(column: pd.Series, event: Expression) -> Array:
    """Return 1.0 for each event and 0.0 for each censored row. `column` has no missing values."""
    column = _plain(column)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(float)
        one = values == 1
        if np.all(one | (values == 0)):
            return values
        if np.all(one | (values == 2)):  # R's coding
            return values - 1
    else:
        words = column.astype(str).str.casefold()
        found = set(words.unique())
        readings = [events for events, others in _VOCABULARIES if found <= events | others]
        if len(readings) == 1:
            return words.isin(readings[0]).to_numpy(float)
    raise DataError(_unclear(column, event))


def reading(column: pd.Series, happened: Array, event: Expression) -> str | None:
    """Say which of a column's values were taken as the event, unless its name says as much."""
    if not np.any(happened > 0):
        return None
    test = _test(event, _plain(column).to_numpy()[happened > 0])
    return (
        None if test.casefold() in ("", "event == 1", "event == true") else f"the event is {test}"
    )


def require_direction(
    column: pd.Series, happened: Array, event: Expression, last: Callable[[], Any] = list
) -> list[str]:
    """Refuse a column whose name says that its true values may be the rows without an event.

    R's own names pass with a warning, unless they make events of the rows that end `last`.
    """
    column = _plain(column)
    name = _words(event.text)
    if column.empty or not _NO_EVENT.search(name) or _NEGATED.search(name):
        return []
    if column.dtype.kind not in "biuf" and not {v.casefold() for v in column} <= _YES | _NO:
        return []  # Words such as "dead" speak for themselves.
    if happened.all() or not happened.any():
        test = _test(event, column)
        taken, opposite = (test, f"!({test})") if happened.any() else (f"!({test})", test)
    else:
        taken, opposite = (_test(event, column[happened == side]) for side in (1, 0))
    mend = (
        f"if {taken} marks the censored rows ({happened.sum():,.0f} of {len(column):,}), write "
        f"{opposite} as the event, and if not, write {taken}"
    )
    if event.text in _AS_IN_R and column.dtype.kind in "iuf":
        at_the_end = happened[last()]
        if len(at_the_end) < _STUDY_END or not at_the_end.all():
            return [f"{taken} is taken as the event, as in R's data sets; {mend}"]
    raise DataError(f"the event {event.text!r} has a name that suggests no event; {mend}")


def refuse_blanks(column: pd.Series, name: str, happened: Array, event: Expression) -> None:
    """Refuse to drop the rows whose event is empty, if no other value marks censored rows."""
    if not (blank := np.isnan(happened)).any() or blank.all():
        return
    values = {as_label(value).strip().casefold() for value in column.dropna().unique()}
    if happened[~blank].all() or (names_a_cause(name) and not values & CENSORED):
        test = _test(event, _plain(column[happened > 0])) if event.is_column else event.text
        spelled = name if name.replace(".", "_").isidentifier() else f"`{name}`"
        raise DataError(
            f"{name!r} is empty in {named_rows(column.index[blank])}, and no value of it plainly "
            f"marks censored rows. If the empty cells do, write !is.na({spelled}) & ({test}) as "
            "the event; if nothing is known of those rows, leave them out"
        )


def names_a_cause(name: str) -> bool:
    return bool(_CAUSE_NAME.search(_words(name)))


def _words(name: str) -> str:
    return re.sub(r"[\W_]+|(?<=[a-z])(?=[A-Z])", " ", name).strip().casefold()


def _plain(column: pd.Series) -> pd.Series:
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(column.dtype.categories.dtype)
    return column if column.dtype.kind in "biuf" else column.astype(str).astype(object)


def _unclear(column: pd.Series, event: Expression) -> str:
    """List the choices. Any guess could swap the events with the censored rows."""
    counts, numeric = column.value_counts().sort_index(), column.dtype.kind != "O"
    if numeric and len(counts) > _MOST_CHOICES:
        return (
            f"the event {event.text!r} has {len(counts):,} different values, but must be 0/1, 1/2 "
            "or true/false; the event comes after the time"
        )
    shown = counts.nlargest(_MOST_CHOICES).sort_index()
    choices = [f"{_equals(event, value)} ({counted(n, 'row')})" for value, n in shown.items()]
    more = f" or one of {len(counts) - len(shown):,} more" if len(counts) > len(shown) else ""
    message = (
        f"{event.text!r} has the values {listed(list(map(as_label, counts.index)))}, and it isn't "
        "clear which is the event. In its place write one of these, or several joined by |: "
        f"{', '.join(choices)}{more}"
    )
    if len(counts) > 1:
        message += '. If they are different causes of failure, add type="mstate" to Surv instead'
    if numeric and counts.index.isin(range(4)).all() and 3 in counts.index:
        message += (
            '. If these are R\'s codes for intervals, Surv needs two times and type="interval"'
        )
    return message


def _test(event: Expression, values: pd.Series | Array) -> str:
    return " | ".join(_equals(event, value) for value in sorted(pd.unique(values).tolist()))


def _equals(event: Expression, value: Any) -> str:
    left = event.text if event.is_column else f"({event.text})"
    if isinstance(value, str):
        return f"{left} == {json.dumps(value, ensure_ascii=False)}"
    return f"{left} == {str(value).upper() if isinstance(value, bool) else as_label(value)}"
