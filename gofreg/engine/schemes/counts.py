"""Observed and expected counts over time, for the reader of a test that has no cells."""

from typing import NamedTuple

import numpy as np

from gofreg.engine.extension.spans import Spans
from gofreg.engine.fitting.estimate import Cells, Estimate
from gofreg.numerics import Array
from gofreg.numerics.batched import pad

#: A longer table is hard to read.
MOST_CELLS = 12


class Counts(NamedTuple):
    """The counts have shape (1, groups * cells)."""

    cells: Cells
    observed: Array
    expected: Array


def readable(events: float) -> int:
    """A number of cells that the events can fill."""
    return int(np.clip(round(events**0.4), 3, MOST_CELLS))


def tabulate(estimate: Estimate, spans: Spans, cells: Cells, everyone: bool) -> Counts:
    """Count in cells that no row's interval straddles.

    If `everyone` is followed into the last cell, a cell expects its probability for each row.
    Otherwise it expects the hazard that rows met in it.
    """
    sample, edges = estimate.sample, pad(cells.bounds, 0, np.inf)[:, None, :]
    if cells.scale == "response":
        inner = [estimate.cumulative_hazard(bound[None, None]) for bound in cells.bounds[0]]
        edges = np.stack([0 * inner[0], *inner, np.full(inner[0].shape, np.inf)], axis=-1)
    cell, counted = cells.locate(estimate)[0], sample.event_weights[0]
    if everyone:
        expected = -np.diff(np.exp(-edges)) * sample.weights[..., None]
        survivors = cells.count * (sample.group_codes + 1) - 1
        cell, counted = np.where(sample.event[0] > 0, cell, survivors), sample.weights[0]
    else:
        expected = spans.at_risk(edges)
    by_group = [np.bincount(sample.group_codes, column, sample.groups) for column in expected[0].T]
    observed = np.bincount(cell, counted, cells.count * sample.groups)
    return Counts(cells, observed[None], np.transpose(by_group).reshape(1, -1))
