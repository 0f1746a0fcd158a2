"""The rows that an analysis uses: typed, checked, and with what was dropped accounted for."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Kind, Sample
from gofreg.errors import DataError, counted, listed, named_rows, suggest
from gofreg.formula.events import decode_events
from gofreg.formula.expressions import Expression, missing_values
from gofreg.formula.lexer import Aliases
from gofreg.formula.operators import in_days, kind
from gofreg.formula.parser import Response
from gofreg.io.columns import lookalikes
from gofreg.io.table import Table
from gofreg.numerics import Array


@dataclass(frozen=True)
class Observations:
    """The rows kept, before any family or design is applied to them.

    `frame` has a column for each alias and keeps the user's row labels. `positions` are the
    rows' places in `index`, that of all the data; recurrent events are sorted by unit.
    """

    frame: pd.DataFrame
    sample: Sample
    positions: Array
    index: pd.Index
    columns: dict[str, Any]
    weights_column: Any
    dropped: int
    warnings: list[str]
    notes: list[str]

    def subset(self, rows: Array) -> "Observations":
        sample = self.sample.take_rows(rows)
        return replace(
            self, frame=self.frame.iloc[rows], sample=sample, positions=self.positions[rows]
        )


def observe(
    response: Response,
    right_side: Collection[Expression],
    aliases: Aliases,
    labels: Collection[str],
    data: Any,
    weights: Any,
) -> Observations:
    """Read every column that `aliases` names, evaluate the response, and drop the unusable rows."""
    table = Table.of(data, aliases.names)
    frame, notes = typed_columns(table, aliases, list(map(aliases.alias, aliases.names)), labels)
    if not len(frame):
        raise DataError("the data have no rows")
    frequency = _frequencies(table, weights)
    expressions = [*response.parts.values(), *right_side]
    absent = {aliases.name(a): rows for a, rows in missing_values(expressions, frame).items()}
    absent[weights if isinstance(weights, str) else "weights"] = np.isnan(frequency)
    missing = np.any(list(absent.values()), axis=0)
    gaps = [repr(name) for name, rows in absent.items() if rows.any()]
    drops = {f"with a missing value in {listed(gaps)}": missing}

    warnings = table.warnings + _doubts(response, aliases, frame)
    warnings += _unmatched_labels(expressions, aliases, frame)

    sample, order, broken = _evaluate(response, frame, frequency, notes)
    if sample.entry is not None:
        drops["whose time is not after their entry"] = ~missing & (sample.values <= sample.entry)[0]
    drops["of units whose calendar times can't be followed past a missing value"] = (
        ~missing & broken
    )

    lost = np.any(list(drops.values()), axis=0)
    warnings += [
        f"dropped {named_rows(frame.index[rows])} {why}"
        for why, rows in drops.items()
        if rows.any()
    ]
    kept = order[(~lost & (frequency != 0))[order]]
    if not len(kept):
        raise DataError("no rows are left: " + "; ".join(warnings or ["every weight is 0"]))
    everything = Observations(
        frame,
        sample,
        positions=np.arange(len(frame)),
        index=frame.index,
        columns={alias: table.name_of(aliases.name(alias)) for alias in frame.columns},
        weights_column=table.name_of(weights) if isinstance(weights, str) else None,
        dropped=int(lost.sum()),
        warnings=warnings,
        notes=notes,
    )
    whole = sample.unit is None and len(kept) == len(frame)
    return everything if whole else everything.subset(kept)


def _evaluate(
    response: Response, frame: pd.DataFrame, frequency: Array, notes: list[str]
) -> tuple[Sample, Array, Array]:
    """Return a sample of all the rows, their order, and those that a missing calendar time spoils.

    What is missing stays NaN.
    """
    order, ones = np.arange(len(frame)), np.ones((1, len(frame)))
    parts, broken, unit = dict(response.parts), np.zeros(len(frame), dtype=bool), None
    if response.function == "cbind":
        points = np.stack([_numbers(part, frame, notes) for part in parts.values()])
        return Sample("multivariate", points[:, None, :], ones, frequency[None]), order, broken
    event = _events(parts["event"], frame)[None] if "event" in parts else ones
    times = _numbers(parts["time"], frame, notes)[None]
    entry = _numbers(parts["entry"], frame, notes, True)[None] if "entry" in parts else None
    if "id" in parts:
        unit, names = pd.factorize(parts["id"].evaluate(frame))
        order, times, broken = _gap_times(unit, names, times[0], event[0], response.calendar)
    kind: Kind = "complete" if response.function is None else "censored"
    return Sample(kind, times, event, frequency[None], entry, unit=unit), order, broken


def _known(expression: Expression, frame: pd.DataFrame) -> Array:
    """Which rows have all the values that the expression needs."""
    known = np.ones(len(frame), dtype=bool)
    for _, rows in expression.gaps(frame):
        known &= ~rows
    return known


def _events(indicator: Expression, frame: pd.DataFrame) -> Array:
    # Rows that will be dropped for another column still show whether 1 means an event.
    known, event = _known(indicator, frame), np.full(len(frame), np.nan)
    event[known] = decode_events(indicator.evaluate(frame)[known], indicator.text)
    return event


def _doubts(response: Response, aliases: Aliases, frame: pd.DataFrame) -> list[str]:
    """Warn of an event column named for its opposite, and of labels that look like slips."""
    found, event = [], response.parts.get("event")
    if event and event.is_column and re.fullmatch(r"(?i)(is.?)?censored", event.text):
        found.append(
            f"a true {event.text!r} is taken as an event; if it means censored, write !{event.text}"
        )
    for alias, dtype in frame.dtypes.items():
        is_event = event is not None and alias == event.code
        if dtype.kind == "O" and not is_event and (alike := lookalikes(frame[alias])):
            name = aliases.name(alias)
            found.append(
                f"column {name!r} has the labels {listed(alike)}, which count as different"
            )
    return found


def _unmatched_labels(
    expressions: Collection[Expression], aliases: Aliases, frame: pd.DataFrame
) -> list[str]:
    """Warn of a comparison with a label that no row has, and refuse one in the wrong case."""
    found = []
    for alias, label in dict.fromkeys(pair for e in expressions for pair in e.quoted_labels()):
        if kind(frame[alias]) == "text" and label not in (
            known := frame[alias].dropna().unique().tolist()
        ):
            message = f"column {aliases.name(alias)!r} is never {label!r}; {suggest(label, known)}"
            if label.strip().casefold() in {str(each).casefold() for each in known}:
                raise DataError(message)
            found.append(message)
    return found


def typed_columns(
    table: Table, aliases: Aliases, wanted: Collection[str], labels: Collection[str]
) -> tuple[pd.DataFrame, list[str]]:
    """Return these columns under their aliases, with durations in days, and notes that say so."""
    columns, notes = {}, []
    for alias in wanted:
        column = table.column(aliases.name(alias), alias in labels)
        if column.dtype.kind == "m":
            notes.append(f"{aliases.name(alias)} is a duration, taken in days")
        columns[alias] = in_days(column).array
    return pd.DataFrame(columns, index=table.frame.index, copy=False), notes


def _numbers(
    expression: Expression, frame: pd.DataFrame, notes: list[str], is_entry: bool = False
) -> Array:
    column, text, known = expression.evaluate(frame), expression.text, _known(expression, frame)
    if kind(column) == "duration":
        notes.append(f"{text} is a duration, taken in days")
    elif any(kind(frame[alias]) == "date" for alias in expression.columns):
        notes.append(f"in {text}, differences of dates are in days")
    if column.dtype.kind == "M":
        raise DataError(f"{text!r} holds dates; give a duration, as in Surv(end - start, event)")
    try:
        values = in_days(column).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        wrong = known & pd.to_numeric(column.astype(object), errors="coerce").isna().to_numpy()
        example = f"text such as {column[wrong].iloc[0]!r}" if wrong.any() else "other values"
        raise DataError(
            f"{text!r} must be numeric, but has {example} in {named_rows(frame.index[wrong])}"
        ) from None
    wrong = known & ~np.isfinite(values) & ~(is_entry & (values == -np.inf))
    if wrong.any():
        raise DataError(f"{text!r} is infinite or undefined in {named_rows(frame.index[wrong])}")
    return values if known.all() else np.where(known, values, np.nan)


def _frequencies(table: Table, weights: Any) -> Array:
    index = table.frame.index
    if weights is None:
        return np.ones(len(index))
    labelled = isinstance(weights, pd.Series) and weights.index.is_unique and index.is_unique
    if labelled and not weights.index.equals(index) and index.isin(weights.index).all():
        weights = weights.loc[index]
    try:
        values = np.array(
            table.column(weights) if isinstance(weights, str) else weights, dtype=float
        )
    except DataError:
        raise
    except (TypeError, ValueError):
        raise DataError("weights must be a numeric column's name, or an array of numbers") from None
    if values.shape != (len(index),):
        raise DataError(f"weights must have one value for each of the {counted(len(index), 'row')}")
    with np.errstate(invalid="ignore"):
        wrong = (values < 0) | np.isinf(values) | (np.abs(values - values.round()) > 1e-9)
    if wrong.any():
        raise DataError(
            "weights are frequencies, so they must be whole numbers and not negative, "
            f"unlike {named_rows(index[wrong])}"
        )
    return values.round()


def _gap_times(
    unit: Array, names: Any, time: Array, event: Array, calendar: bool
) -> tuple[Array, Array, Array]:
    """Return the rows' order by unit, their gap times, and the rows of units to be dropped."""

    def refuse(rows: Array, fault: str) -> None:
        if rows.any():
            units = list(names[np.unique(unit[order][rows])])
            raise DataError(f"{fault} in unit{'s' * (len(units) > 1)} {listed(units)}")

    broken = np.isin(unit, unit[np.isnan(time + event)]) & calendar
    order = np.lexsort((-event, time, unit)) if calendar else np.argsort(unit, kind="stable")
    order = order[~broken[order] & (unit[order] >= 0)]
    continues = np.diff(unit[order], prepend=-1) == 0
    gaps = time.copy()
    if calendar:
        gaps[order] = np.where(continues, np.diff(time[order], prepend=0), time[order])
        after_censoring = np.roll(event[order], 1) == 0
        refuse(
            continues & (gaps[order] == 0) & ((event[order] == 1) | after_censoring),
            "a calendar time is repeated",
        )
    refuse(np.roll(continues, -1) & (event[order] == 0), "a censored gap comes before the last one")
    return order, gaps[None], broken
