"""Reading a life table in the layouts that statistical offices publish."""

import re
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gofreg.engine.model.life_table import LifeTable
from gofreg.errors import DataError, FormulaError, listed, named_rows
from gofreg.inputs.files.cells import as_label, is_missing, key, tidy
from gofreg.inputs.files.table import Table
from gofreg.limits import LIFE_TABLE_RATES
from gofreg.numerics import Array

# The columns that give mortality, of which the first that a table has is used.
_MEASURES = ("rate", "mx", "nmx", "nqx", "qx")
# These follow from the rates, so they are neither used nor matched.
_DERIVED = {"n", "ax", "nax", "px", "npx", "lx", "nlx", "dx", "ndx", "tx", "ex"}
_SEXES = {
    **dict.fromkeys(["f", "female", "females", "woman", "women"], "female"),
    **dict.fromkeys(["m", "male", "males", "man", "men"], "male"),
    **dict.fromkeys(["total", "both", "all", "persons"], "total"),
}
_NUMBER = r"(\d+(?:\.\d+)?)"
_BAND = re.compile(
    rf"(?:(?:<|under|less than) ?{_NUMBER}|(?:>=|≥)? ?{_NUMBER}(?: ?(?:-|–|to) ?{_NUMBER})?)"
    r"(?: years?)?(?: ?\+| (?:and|or) (?:over|older|above|more))?"
)
# By the age of 122, the oldest on record, the United States' tables reach a cumulative hazard of
# 15 to 25. Rates per 100 reach some 400 by the age of 100.
NOBODY_LEFT = 50.0
# Human mortality rises more than this many times over, and leaves under a tenth alive at 100.
# Rates per month would leave 70%.
_RISE, _CENTENARIANS = 10, 0.5


def read_life_table(background: Any, age_unit: Any) -> LifeTable | None:
    """Read the options `background` and `age_unit`."""
    if background is None:
        if age_unit is not None:
            raise FormulaError("age_unit= describes a life table; give the table with background=")
        return None
    unit = 1.0 if age_unit is None else age_unit
    if isinstance(unit, bool) or not (isinstance(unit, Real) and 0 < float(unit) < np.inf):
        raise FormulaError(
            "age_unit must be the number of units of time in one of age, such as 365.25 for days "
            f"and years, not {age_unit!r}"
        )
    try:
        table = Table.of(background, ["age"])
        found = _gridded(*_long(table), float(unit))
        _require_plausible(found)
    except DataError as error:
        raise DataError(f"in the life table of background=, {error}") from None
    return found


def label(column: str, value: Any) -> str:
    """Spell a category so that a table's and the data's compare, as "F" and "Female" do."""
    text = as_label(tidy(value)).casefold()
    return _SEXES.get(text, text) if key(column) in ("sex", "gender") else text


def _long(table: Table) -> tuple[pd.DataFrame, pd.Series, str]:
    """Return the columns that place each value, the values, and what they measure."""
    names = [str(name) for name in table.frame.columns]
    parts = {name: _parts(name) for name in names}
    measure = next((m for m in _MEASURES if any(p[0] == m for p in parts.values())), None)
    if measure is None:
        if len(sexes := [name for name in names if key(name) in _SEXES]) > 1:
            raise DataError(
                f"the columns {listed(sexes)} could hold rates or probabilities of death; name "
                f"them as in {sexes[0]}_rate or {sexes[0]}_qx"
            )
        raise DataError(
            "no column is named rate, mx (a death rate) or qx (a probability of death); "
            f"its columns are {listed(names, 20)}"
        )
    if [key(name) for name in names].count("age") > 1:
        raise DataError(
            "several tables stand side by side, and no heading says whose each is; keep one column "
            "age, and name the rates as in male_mx and female_mx"
        )
    table.name_of("age")
    if not len(table.frame):
        raise DataError("there are no rows")
    others = [name for name in names if parts[name][0] not in {*_MEASURES, *_DERIVED}]
    places = pd.DataFrame(
        {key(n) if key(n) in ("age", "year") else n: _cells(table, n) for n in others}
    )
    measured = {name: sex for name, (what, sex) in parts.items() if what == measure}
    values = pd.concat([_numbers(table, name) for name in measured])
    if len(measured) == 1:
        return places, values, measure
    if None in measured.values() or "sex" in map(key, others):
        raise DataError(f"{listed(list(measured))} can't be told apart; keep one of them")
    return pd.concat([places.assign(sex=sex) for sex in measured.values()]), values, measure


def _parts(name: str) -> tuple[str, str | None]:
    """Split a heading such as "qx_male" into what it measures and any sex."""
    words = re.findall(r"[^\W_]+", name.casefold())
    sexes = [word for word in words if word in _SEXES and len(word) > 1]
    return "".join(w for w in words if w not in sexes), _SEXES[sexes[0]] if sexes else None


def _cells(table: Table, name: str) -> pd.Series:
    cells = table.cells(name).astype(object).map(tidy)
    if (blank := cells.map(lambda cell: is_missing(cell, {""}))).any():
        raise DataError(f"column {name!r} is empty in {named_rows(cells.index[blank])}")
    return cells


def _numbers(table: Table, name: str) -> pd.Series:
    values = pd.to_numeric(table.column(name), errors="coerce").astype(float)
    if (wrong := ~(np.isfinite(values) & (values >= 0))).any():
        raise DataError(
            f"column {name!r} is missing, negative or no number in "
            f"{named_rows(values.index[wrong])}"
        )
    return values


def _gridded(places: pd.DataFrame, values: pd.Series, measure: str, unit: float) -> LifeTable:
    """Lay the values out by stratum, year and age, and require one in every cell."""
    ages, age = _bands(places["age"], "age")
    dated = "year" in places and places["year"].nunique() > 1
    years, year = _bands(places["year"], "year") if dated else (np.zeros(1), 0 * age)
    columns = [name for name in places if name not in ("age", "year")]
    labels = [[label(name, value) for value in places[name]] for name in columns]
    own = list(zip(*labels, strict=True)) if columns else [()] * len(places)
    codes = {stratum: code for code, stratum in enumerate(dict.fromkeys(own))}
    shape = (len(codes), len(years), len(ages))
    hint = f" Every other column is one to match, so drop any of {listed(columns)} that isn't."
    hint = f".{hint[:-1]}" if any(key(name) != "sex" for name in columns) else ""
    if np.prod(shape) > LIFE_TABLE_RATES:
        raise DataError(
            f"the ages, years and categories make {np.prod(shape):,} cells, past the limit of "
            f"{LIFE_TABLE_RATES:,}{hint}"
        )
    cells = np.ravel_multi_index(([codes[stratum] for stratum in own], year, age), shape)
    counts = np.bincount(cells, minlength=np.prod(shape))
    for wrong, fault in ((counts > 1, "has several rows"), (counts == 0, "is missing")):
        if wrong.any():
            i, j, k = np.unravel_index(wrong.argmax(), shape)
            where = [f"{n} = {x}" for n, x in zip(columns, list(codes)[i], strict=True)]
            where += [f"year = {years[j]:g}"] * dated
            whose = f" for {listed(where)}" if where else ""
            mend = "; keep one, or add a column that tells them apart" if "rows" in fault else hint
            raise DataError(f"age {ages[k]:g} {fault}{whose}{mend}")
    grid = values.to_numpy()[np.argsort(cells)].reshape(shape)
    if measure.endswith("qx"):
        ages, grid = _from_probabilities(ages, grid, measure)
    return LifeTable(ages, years, grid, columns, list(codes), unit)


def _bands(cells: pd.Series, what: str) -> tuple[Array, Array]:
    """Return where the bands start, and each row's band. They must leave nothing out."""
    spans = {cell: _span(cell, what) for cell in cells.unique()}
    ends = dict(sorted(spans.values(), key=lambda span: span[0]))
    starts = np.array(list(ends))
    steps = np.diff(starts).round(9)
    usual = pd.Series(steps).mode().min()
    for i, (start, following) in enumerate(pairwise(starts)):
        end = ends[start]
        # "1-4" counts whole years, and "1-5" means the same. A bare number's band is as wide as
        # most are, unless it is among the uneven ones that a table starts with.
        if end is None and usual in steps[:i] and np.mean(steps == usual) > 0.5:
            end = start + usual - 1 if steps[i] > usual else None
        if end is not None and following < end:
            raise DataError(f"the bands of {what} from {start:g} and from {following:g} overlap")
        if end is not None and following > end + 1:
            raise DataError(
                f"{what} {end + 1:g} is missing; add it, or if the rate of {what} {start:g} holds "
                f"until {following:g}, write that {what} as {start:g}-{following - 1:g}"
            )
    return starts, np.searchsorted(starts, [spans[cell][0] for cell in cells])


def _span(cell: Any, what: str) -> tuple[float, float | None]:
    """The start of a band such as "60-64", "<1" or "100+", and its end if that is written."""
    if not (found := _BAND.fullmatch(as_label(cell).casefold())):
        examples = "60, 60-64 or 100+" if what == "age" else "2020 or 2020-2024"
        raise DataError(f"the {what} {str(cell)!r} can't be read; write it as in {examples}")
    below, start, end = (None if x is None else float(x) for x in found.groups())
    return (0.0, below - 1) if start is None and below else (start or 0.0, end)


def _from_probabilities(ages: Array, q: Array, measure: str) -> tuple[Array, Array]:
    """Return the ages and the constant rates that give these chances of dying within each band."""
    widths = np.diff(ages, append=2 * ages[-1] - ages[-2] if len(ages) > 1 else ages[-1] + 1)
    if measure == "qx" and not np.allclose(widths, 1):
        raise DataError(
            "the ages are in bands, so qx could be the chance of dying within a band or within a "
            "year; name it nqx if it is the former, or else give the rate, -log(1 - qx)"
        )
    if len(ages) > 1 and np.any(q[..., -1] == 1):  # This says only that everyone dies in the end.
        ages, widths, q = ages[:-1], widths[:-1], q[..., :-1]
    if np.any(q >= 1):
        raise DataError(
            f"{measure} reaches {q.max():g}, but it is a probability, and only the last age's can "
            "be 1; if it is per 1,000 or 100,000, divide it by that"
        )
    return ages, -np.log1p(-q) / widths


def lifetime_hazard(table: LifeTable, ages: Array) -> Array:
    """The least cumulative hazard of any stratum and year, from the table's first age to these."""
    rates = table.rates.min(axis=(0, 1))
    totals = np.append(0, np.cumsum(rates[:-1] * np.diff(table.ages)))
    return np.interp(ages, table.ages, totals) + rates[-1] * np.maximum(ages - table.ages[-1], 0)


def _require_plausible(table: LifeTable) -> None:
    """Rates and ages in different units leave everyone alive, or nobody."""
    last, rates = table.ages[-1], table.rates.mean(axis=(0, 1))
    at_end, at_100 = lifetime_hazard(table, np.array([last, 100]))
    if at_end > NOBODY_LEFT:
        raise DataError(
            f"the rates reach {table.rates.max():.4g}, and leave nobody alive long before the age "
            f"of {last:g}. They must be per person and per unit of age; if they are per 1,000 or "
            "100,000, divide them by that"
        )
    human = 80 <= last <= 130 and rates[-1] > _RISE * rates.min()
    if human and (alive := np.exp(-at_100)) > _CENTENARIANS:
        raise DataError(
            f"the rates would leave {alive:.0%} alive at the age of 100. They must be per unit of "
            "age, whatever the data's unit of time; if they are per day, multiply them by 365.25"
        )
