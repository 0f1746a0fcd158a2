"""From the values of a response's parts to a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Kind, Sample
from gofreg.engine.model.recorded_intervals import Reading, around, on_grid, with_ends
from gofreg.engine.model.recording import Recording
from gofreg.errors import DataError, listed
from gofreg.inputs.formula.censoring_types import READERS, refuse
from gofreg.inputs.formula.parts import Parts
from gofreg.inputs.formula.response import Response
from gofreg.numerics import Array

_MANY, _MANY_SHARE = 5, 0.01
_JUST = 5e-9  # of a limit. A threshold at the least value then still lies above the entry.


@dataclass(frozen=True)
class Outcomes:
    """A sample of all the rows, with NaN where a value is missing.

    `order` is that in which to keep the rows, if not their own. `unusable` has, under each
    reason, the rows that must be dropped although their values are there. Rounded times are
    still as they were recorded.
    """

    sample: Sample
    order: Array | None = None
    unusable: Mapping[str, Array] = field(default_factory=dict)
    #: The names of the subjects whose pieces the rows are.
    subjects: pd.Index | None = None


def outcomes(response: Response, parts: Parts, weights: Array) -> Outcomes:
    """Evaluate a response. `weights` is a row of frequencies."""
    ones = np.ones(weights.shape)
    if response.coordinates:
        points = np.stack([parts.numbers(name) for name in response.coordinates])
        return Outcomes(Sample("multivariate", points, ones, weights))
    if "id" in response.parts:
        event, times = parts.events("event"), parts.numbers("time")
        unit, names = pd.factorize(parts.labels("id"))
        order, gaps, broken = _gap_times(unit, names, times[0], event[0], response)
        why = "of units whose ages can't be followed past a missing value"
        sample = Sample("censored", gaps, event, weights, unrounded=response.exact)
        sample = sample.with_codes(unit=unit)
        _require_on_grid(response, parts, sample)
        return Outcomes(sample, order, {why: broken})

    def given(role: str, may_be: float = np.nan) -> Array | None:
        return parts.numbers(role, may_be) if role in response.parts else None

    kind: Kind = "complete" if response.function is None else "censored"
    lower, upper, blank = READERS[response.type](parts)
    seen, entry = np.isfinite(upper), given("entry", -np.inf)
    sample = Sample(kind, lower, np.where(np.isnan(upper), np.nan, seen), weights, entry)
    sample = replace(sample, rtrunc=given("rtrunc", np.inf), unrounded=response.exact)
    sample = replace(sample, measured=response.is_measurement)
    if response.limits:
        sample = _within(response.limits, parts, sample, lower, upper)
    unusable = {"with neither a lower nor an upper end": blank[0]}
    # A Surv as R has it drops rows that end before they enter. Elsewhere that is a mistake.
    as_in_r = "event" in response.parts and response.type in ("right", "counting")
    _require_on_grid(response, parts, sample)
    if response.rounding is not None:
        lower, upper = (np.where(seen, x, lower) for x in around(lower, *response.rounding))
        upper = np.maximum(upper, sample.values)  # A stand-in for 0 lies in the first unit.
    elif sample.rtrunc is not None or np.any(seen & (lower < upper)) or np.any(lower == -np.inf):
        sample = with_ends(sample, lower, upper)
    if entry is not None:
        last = np.where(seen, upper, lower)
        if not as_in_r or sample.rtrunc is not None:
            refuse(
                parts, np.isfinite(last) & (last < entry), "the time lies before the entry", "entry"
            )
        early = last <= entry
        if "subject" not in response.parts and _fail_on_entry(sample):
            early &= ~(seen & (last == entry))
        unusable["whose time is not after their entry"] = early[0]
    if sample.rtrunc is not None:
        if response.rounding is not None:  # A censored time, too, may lie early in its unit.
            lower = np.where(seen, lower, around(lower, *response.rounding)[0])
        late = np.where(lower == upper, lower > sample.rtrunc, lower >= sample.rtrunc)
        refuse(parts, late, "the time lies past its truncation limit", "rtrunc")
    if (background := given("bhazard")) is not None:
        if sample.lower is not None or sample.rtrunc is not None:
            raise DataError("bhazard= needs exact or right-censored times, without rtrunc=")
        sample = replace(sample, kind="relative", background=background)
    if "subject" not in response.parts:
        return Outcomes(sample, unusable=unusable)
    if sample.lower is not None or sample.rtrunc is not None or entry is None:
        raise DataError(
            "id= needs pieces with exact or right-censored ends, as in Surv(start, stop, event, "
            "id=subject); for rows that are only correlated, add cluster(subject) to the covariates"
        )
    subject, names = pd.factorize(parts.labels("subject"))
    return Outcomes(sample.with_codes(subject=subject), unusable=unusable, subjects=names)


def _within(
    limits: tuple[float, float], parts: Parts, sample: Sample, lower: Array, upper: Array
) -> Sample:
    """Truncate a sample. A row enters just before the lower limit, so that it may lie on it."""
    (least, most), ones = limits, np.ones(lower.shape)
    refuse(
        parts,
        upper < least,
        f"the lower limit of truncated() is {least:g}, which lies above",
        "time",
    )
    refuse(
        parts, lower > most, f"the upper limit of truncated() is {most:g}, which lies below", "time"
    )
    entry = ones * (least - _JUST * abs(least)) if least > -np.inf else None
    return replace(sample, entry=entry, rtrunc=ones * most if most < np.inf else None)


def readings(response: Response, sample: Sample) -> tuple[Reading, ...]:
    """The rounding that the formula declares, or that tied events at 0 or at entry show."""
    if response.rounding is not None:
        return (Reading(*response.rounding),)
    if response.is_measurement or sample.dimension > 1 or sample.codes.unit is not None:
        return ()
    zeros = sample.values.min() == 0 and np.any(sample.ends[1] == 0)
    at_once = sample.entry is not None and np.any(sample.ends[1] == sample.entry)
    found = Recording.of(sample, 0.0) if zeros or at_once else None
    possible = found.readings if found and not found.offset else []
    return tuple(x for x in possible if not (at_once and x.direction == "up"))


def _fail_on_entry(sample: Sample) -> bool:
    """Whether so many events lie at their entry that they must have been rounded to it."""
    events = sample.frequencies * (sample.event > 0)
    if np.nansum(events * (sample.values == sample.entry)) < max(
        _MANY, _MANY_SHARE * np.nansum(events)
    ):
        return False
    known = sample.take_rows(
        np.flatnonzero(np.isfinite(sample.values + sample.event + sample.weights))
    )
    found = Recording.of(known, 0.0)
    return found is not None and not found.offset


def _require_on_grid(response: Response, parts: Parts, sample: Sample) -> None:
    if response.rounding is None:
        return
    unit, times = response.rounding[0], sample.values
    odd = (sample.event > 0) & ~on_grid(times, unit)
    first = odd & (times > 0) & (times < unit)
    if first.any() and len(np.unique(times[first])) == 1 and not np.any(times < 0):
        parts.notes.append(f"{times[first][0]:g} is taken to stand for a time in the first unit")
        odd &= ~first
    refuse(parts, odd, f"the unit of rounding is {unit:g}, but that doesn't divide", "time")


def _gap_times(
    unit: Array, names: Any, time: Array, event: Array, response: Response
) -> tuple[Array, Array, Array]:
    """Return the rows' order by unit, their gap times, and the rows of units to be dropped."""

    def forbid(rows: Array, fault: str, mend: str = "") -> None:
        if rows.any():
            units = list(names[np.unique(unit[order][rows])])
            raise DataError(f"{fault} in unit{'s' if len(units) > 1 else ''} {listed(units)}{mend}")

    calendar = response.calendar
    broken = np.isin(unit, unit[np.isnan(time + event)]) & (calendar or response.minimal)
    order = np.lexsort((-event, time, unit)) if calendar else np.argsort(unit, kind="stable")
    order = order[~broken[order] & (unit[order] >= 0)]
    continues = np.diff(unit[order], prepend=-1) == 0
    gaps = time.copy()
    if calendar:
        gaps[order] = np.where(continues, np.diff(time[order], prepend=0), time[order])
        after_censoring = np.roll(event[order], 1) == 0
        twice = (event[order] == 1) & (not response.minimal)
        forbid(
            continues & (gaps[order] == 0) & (twice | after_censoring),
            "a calendar time is repeated",
            "; count two events at one time as one, with data.drop_duplicates on the unit, the "
            "time and the event, or part them by half the unit of time. If a repair leaves a "
            'unit as old as it was, write repair="minimal", which allows for this',
        )
    forbid(np.roll(continues, -1) & (event[order] == 0), "a censored gap comes before the last one")
    return order, gaps[None], broken
