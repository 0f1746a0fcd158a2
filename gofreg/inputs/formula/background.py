"""Finding each row's place in a life table, and checking that the two agree on their units."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import pdtr

from gofreg.core import Sample
from gofreg.engine.model.life_table import UNSERVED, LifeTable
from gofreg.errors import DataError, counted, listed, named_rows
from gofreg.inputs.files.cells import key
from gofreg.inputs.files.life_tables import NOBODY_LEFT, label, lifetime_hazard
from gofreg.inputs.files.table import Table
from gofreg.inputs.formula.operators import in_days, kind
from gofreg.numerics import Array

_UNITS = "If ages are in years, give age_unit=365.25 for times in days, or age_unit=12 for months"
# No excess hazard can explain fewer deaths than the table expects, and no test of one can see that.
_BEYOND_DOUBT, _UNLIKELY = 0.001, 0.05
# The expected deaths are summed over this many equal parts of each row's follow-up.
_PARTS = 16


def fitted_to(table: LifeTable, data: Table) -> LifeTable:
    """Require the table's columns of the data, but for any that has a single value throughout."""
    present = {key(name) for name in data.frame.columns}
    single = [len(set(labels)) == 1 for labels in zip(*table.strata, strict=True)]
    kept = [i for i, name in enumerate(table.columns) if key(name) in present or not single[i]]
    table = replace(
        table,
        columns=[table.columns[i] for i in kept],
        strata=[tuple(stratum[i] for i in kept) for stratum in table.strata],
    )
    require_columns(table, data, "the data")
    return table


def require_columns(table: LifeTable, data: Table, what: str) -> None:
    present = {key(name) for name in data.frame.columns}
    for name in table.names:
        if key(name) not in present:
            meaning = {"age": "age at time 0", "year": "calendar year or date at time 0"}
            mend = f", or keep only one {name} in the table" if name != "age" else ""
            raise DataError(
                f"the life table goes by {name}, but {what} have no column {name!r}; give each "
                f"row's {meaning.get(name, name)} under that name{mend}"
            )


def demographics(table: LifeTable, column: Callable[[str], pd.Series]) -> Array:
    """Return the place of each row of the named columns, or NaN where it lacks a value."""
    age = _numbers(column("age"), "age", table.ages[0])
    year = _numbers(column("year"), "year", table.years[0]) if table.dated else 0 * age
    if (old := lifetime_hazard(table, age.to_numpy()) > NOBODY_LEFT).any():
        raise DataError(
            f"column 'age' reaches {age.max():g}, and the life table ends at {table.ages[-1]:g}, "
            f"so nobody could be as old as {named_rows(age.index[old])}; give both in one unit"
        )
    found = np.array([_strata(table, column, age.index), age, year])
    return np.where(np.isnan(found).any(axis=0), np.nan, found)


def _numbers(values: pd.Series, name: str, first: float) -> pd.Series:
    if name == "year" and kind(values) == "date":
        dates = pd.DatetimeIndex(values)
        part = (dates.day_of_year - 1) / (365 + dates.is_leap_year)
        values = pd.Series(dates.year + part, values.index)
    if kind(values := in_days(values)) != "number" and values.notna().any():
        raise DataError(f"column {name!r} must hold numbers, to be found in the life table")
    values = pd.Series(values.to_numpy(float, na_value=np.nan), values.index)
    if (early := (values < first) | np.isinf(values)).any():
        raise DataError(
            f"the life table starts at {name} {first:g}, so it has no rate for "
            f"{named_rows(values.index[early])}, with {name} {values[early].min():g}"
        )
    return values


def _strata(table: LifeTable, column: Callable[[str], pd.Series], index: pd.Index) -> Array:
    if not table.columns:
        return np.zeros(len(index))
    labels = {}
    for name, known in zip(table.columns, zip(*table.strata, strict=True), strict=True):
        codes, values = pd.factorize(column(name))
        spelled = [label(name, value) for value in values]
        if unknown := [
            repr(str(x)) for x, own in zip(values, spelled, strict=True) if own not in known
        ]:
            raise DataError(
                f"the life table has no {name} {listed(unknown)}; "
                f"it has {listed(list(dict.fromkeys(known)))}. Code the two alike"
            )
        labels[name] = np.array([*spelled, None], dtype=object)[codes]
    rows = pd.DataFrame(labels, index)
    found = pd.MultiIndex.from_tuples(table.strata).get_indexer(pd.MultiIndex.from_frame(rows))
    if (absent := (found < 0) & rows.notna().all(axis=1).to_numpy()).any():
        where = listed([f"{name} = {x}" for name, x in rows[absent].iloc[0].items()])
        raise DataError(f"the life table has no rates for {where}")
    return np.where(found < 0, np.nan, found)


def with_background(sample: Sample, table: LifeTable, found: Array) -> Sample:
    """Give each row the table's hazard at its exit, as `bhazard=` would."""
    if sample.background is not None:
        raise DataError("bhazard= and background= both give the background hazard; keep one")
    if sample.kind not in ("complete", "censored") or not (
        sample.codes.unit is sample.rtrunc is None
    ):
        raise DataError(
            "background= needs one exact or right-censored time of death for each person, "
            "without rtrunc="
        )
    hazard = table.hazard(np.nan_to_num(found), sample.values)
    return replace(sample, kind="relative", background=hazard, demographics=found)


def disagreements(table: LifeTable, sample: Sample) -> list[str]:
    """Refuse units that seem to differ, and far fewer deaths than the table expects."""
    assert sample.demographics is not None
    age, times, last = sample.demographics[1], sample.values[0], table.ages[-1]
    if sample.entry is not None and _is_age(sample.entry[0] / table.unit, age):
        raise DataError(
            "each row enters at its age, so the times seem to be ages already, but the life "
            "table adds them to 'age', the age at time 0; measure time from entry, as in "
            "Surv(exit - entry, event), or to keep age as the time, set 'age' to 0"
        )
    oldest = np.max(age + times / table.unit)
    if lifetime_hazard(table, oldest) > NOBODY_LEFT:
        raise DataError(
            f"age plus time reaches {oldest:,.0f}, and the life table ends at {last:g}, so their "
            f"units disagree. {_UNITS}"
        )
    if np.mean(age + times / table.unit > table.end) > UNSERVED:
        raise DataError(f"some rows reach the age of {oldest:.0f}, but {table.too_short}")
    if table.unit > 1 and (longest := times.max() / table.unit) < 0.1:
        raise DataError(
            f"with age_unit={table.unit:g}, the longest follow-up is only {longest:.2g} of a unit "
            "of age. Leave age_unit out if times and ages are in the same unit; if follow-up is "
            f"truly so short, also divide the times by {table.unit:g} in Surv"
        )
    if age.max() < 130 < last / 2:
        raise DataError(
            f"the life table's ages run to {last:,.0f}, and the data's only to {age.max():g}; "
            "give both in years, and the table's rates per year"
        )
    observed, expected = sample.event_weight[0], _expected_deaths(table, sample)
    few = (
        f"the life table alone expects {counted(expected, 'death')}, but the data have only "
        f"{observed:,.0f}, and the model can only add to the table's hazard. The events must be "
        "deaths from all causes, and for people who are healthier than the population, the table's "
        f"rates must be lowered. {_UNITS}"
    )
    if (chance := pdtr(observed, expected)) < _BEYOND_DOUBT:
        raise DataError(few)
    return [few] if chance < _UNLIKELY else []


def _is_age(entry: Array, age: Array) -> bool:
    """Whether the entry times are the ages, though those may be in whole years."""
    return bool(np.all(np.abs(entry - age) <= 1) and np.median(age) > 1)


def _expected_deaths(table: LifeTable, sample: Sample) -> float:
    assert sample.demographics is not None
    start = 0 if sample.entry is None else np.maximum(sample.entry, 0)
    step = np.maximum(sample.values - start, 0) / _PARTS
    hazards = sum(
        table.hazard(sample.demographics, start + (i + 0.5) * step) for i in range(_PARTS)
    )
    return float(np.sum(sample.weights * step * hazards))


def note(table: LifeTable) -> str:
    """Say what was matched, and what holds past the table's end."""
    ends = [f"age {table.ages[-1]:g}"] if table.end == np.inf else []
    ends += [f"the year {table.years[-1]:g}"] if table.dated else []
    past = f", whose last rates hold past {' and '.join(ends)}" if ends else ""
    return f"the background is a life table by {' and '.join(table.names)}{past}"
