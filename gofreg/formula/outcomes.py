"""From the values of a response's parts to a sample."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Kind, Sample
from gofreg.errors import DataError, listed
from gofreg.formula.parts import Parts
from gofreg.formula.response import Response
from gofreg.numerics import Array


@dataclass(frozen=True)
class Outcomes:
    """A sample of all the rows, with NaN where a value is missing.

    `order` is that in which to keep the rows, if not their own. `unusable` has, under each
    reason, the rows that must be dropped although their values are there.
    """

    sample: Sample
    order: Array | None = None
    unusable: Mapping[str, Array] = field(default_factory=dict)


def outcomes(response: Response, parts: Parts, weights: Array) -> Outcomes:
    """Evaluate a response. `weights` is a row of frequencies."""
    ones = np.ones(weights.shape)
    if response.coordinates:
        points = np.stack([parts.numbers(name) for name in response.coordinates])
        return Outcomes(Sample("multivariate", points, ones, weights))
    event = parts.events("event") if "event" in response.parts else ones
    times = parts.numbers("time")
    if "id" in response.parts:
        unit, names = pd.factorize(parts.labels("id"))
        order, gaps, broken = _gap_times(unit, names, times[0], event[0], response.calendar)
        why = "of units whose calendar times can't be followed past a missing value"
        return Outcomes(Sample("censored", gaps, event, weights, unit=unit), order, {why: broken})
    kind: Kind = "complete" if response.function is None else "censored"
    if "entry" not in response.parts:
        return Outcomes(Sample(kind, times, event, weights))
    entry = parts.numbers("entry", may_be=-np.inf)
    early = {"whose time is not after their entry": (times <= entry)[0]}
    return Outcomes(Sample(kind, times, event, weights, entry), unusable=early)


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
