"""Pieces of subjects' histories: their order, their joining, and the signs that rows are such."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.errors import DataError, listed
from gofreg.inputs.formula.response import Response
from gofreg.numerics import Array

#: The columns that a Survr's covariates may use though the data lack them.
UNIT_COLUMNS = ("unit_age", "prior_events")
# Rows look like pieces if this share of their late entries, and so many, are other rows' ends.
_MATCHED, _FEWEST = 0.95, 3


def in_order(sample: Sample, names: pd.Index, kept: Array) -> Array:
    """Sort the kept rows by subject and start, and refuse pieces that contradict each other."""
    assert sample.codes.subject is not None and sample.entry is not None
    subject, start, stop = sample.codes.subject, sample.entry[0], sample.values[0]
    order = kept[np.lexsort((start[kept], subject[kept]))]
    same, earlier, later = np.diff(subject[order]) == 0, order[:-1], order[1:]
    faults = {
        "overlap in time": start[later] < stop[earlier],
        "have different weights": sample.weights[0, later] != sample.weights[0, earlier],
    }
    for fault, holds in faults.items():
        if (wrong := names[np.unique(subject[later][same & holds])]).size:
            whose = f"subject{'s' if len(wrong) > 1 else ''} {listed(list(wrong))}"
            raise DataError(f"the pieces of {whose} {fault}")
    return order


def joined(sample: Sample, covariates: pd.DataFrame) -> tuple[Sample, Array]:
    """Join each run of pieces in which nothing happens or changes, so that splitting is harmless.

    A run becomes its last row. Return the sample with those rows' starts moved back, and for each
    row the one that now stands for it.
    """
    assert sample.entry is not None
    alike = np.all([np.diff(pd.factorize(x)[0]) == 0 for _, x in covariates.items()], axis=0)
    follows = (sample.entry[0, 1:] == sample.values[0, :-1]) & (sample.event[0, :-1] == 0)
    begins = sample.first_pieces | ~np.append(False, follows & alike)
    run, lasts = np.cumsum(begins) - 1, np.flatnonzero(np.roll(begins, -1))
    return replace(sample, entry=sample.entry[:, begins][:, run]), lasts[run]


def like_pieces(response: Response, sample: Sample) -> bool:
    """Whether rows begin just where others end, as the pieces of histories do, and lack an id."""
    if sample.entry is None or sample.codes.history is not None or sample.lower is not None:
        return False
    return not response.own_subjects and _share_that_follows(sample, []) >= _MATCHED


def changes_between(sample: Sample, columns: Array) -> bool:
    """Whether these columns differ between such rows and any that they could follow."""
    return _share_that_follows(sample, list(columns.T)) < _share_that_follows(sample, [])


def _share_that_follows(sample: Sample, columns: list[Array]) -> float:
    """The share of the late entries that meet the end of a row with the same values."""
    assert sample.entry is not None
    if (late := sample.entry[0] > sample.entry.min()).sum() < _FEWEST:
        return 0.0
    starts, ends = (
        pd.DataFrame(np.column_stack([t[0], *columns])) for t in (sample.entry, sample.values)
    )
    entered = starts[late].value_counts()
    return float(
        np.minimum(entered, ends.value_counts().reindex(entered.index, fill_value=0)).sum()
        / late.sum()
    )


def without_id(consequence: str) -> str:
    return (
        f"rows begin just where others end, so they look like pieces of histories, and "
        f"{consequence}. If they are pieces, name their subject, as in "
        "Surv(start, stop, event, id=subject); if each row is a subject of its own, write id=NULL"
    )


def unit_column(name: str, sample: Sample) -> Array:
    """For each gap, the age of its unit when it began, or the events that the unit had had."""
    if name == "unit_age" and sample.entry is not None:
        return sample.entry[0]
    values = pd.Series((sample.values if name == "unit_age" else sample.event)[0])
    before = values.groupby(sample.codes.unit).shift(fill_value=0.0).groupby(sample.codes.unit)
    return before.cumsum(skipna=False).to_numpy()


def unit_columns(sample: Sample, order: Array) -> dict[str, Array]:
    """Both columns, for rows that this order sorts. Past a missing value they are unknown."""
    rows, back = sample.take_rows(order), np.argsort(order)
    return {name: unit_column(name, rows)[back] for name in UNIT_COLUMNS}
