"""A test's cells and components as tables."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Cells, Discrepancy, Estimate
from gofreg.engine.departures import count_range, furthest
from gofreg.engine.schemes import scheme_of
from gofreg.engine.schemes.counts import Counts
from gofreg.formatting import number
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.numerics.tolerances import NOTHING_EXPECTED

COMPONENTS_NOTE = (
    "The components are uncorrelated standard normals only if the parameters are known."
)


def cell_table(problem: Problem, estimate: Estimate, found: Counts | None) -> pd.DataFrame:
    """Return a row for each cell of each group. `attrs["scale"]` names the boundaries' scale."""
    columns = ["lower", "upper", "observed", "expected", "residual"]
    if found is None:
        return pd.DataFrame(columns=columns, dtype=float)
    cells, sample = found.cells, problem.sample
    lower: list[Any]
    upper: list[Any]
    with np.errstate(all="ignore"):
        if cells.bounds.ndim == 3:
            scale, (lower, upper) = problem.response_name, _corners(cells.bounds[:, 0])
        else:
            scale, ends = problem.response_name, (problem.model.family.support.lower, np.inf)
            bounds = (cells if sample.design else cells.in_response_units(estimate)).bounds[0]
            if sample.design and cells.scale == "hazard":
                scale, (first, *inner, last) = scheme_of(sample).hazard_bounds(bounds)
                bounds, ends = np.array(inner), (first, last)
            lower, upper = [ends[0], *bounds], [*bounds, ends[1]]
        observed, expected = found.observed[0], found.expected[0]
        residual = np.where(
            expected > NOTHING_EXPECTED, (observed - expected) / np.sqrt(expected), 0.0
        )
    counts = observed.astype(int) if np.all(observed % 1 == 0) else observed
    values = [lower * sample.groups, upper * sample.groups, counts, expected, residual]
    groups = {"group": [g for g in problem.groups for _ in lower]} if problem.groups else {}
    table = pd.DataFrame(groups | dict(zip(columns, values, strict=True)))
    table.attrs["scale"] = scale
    if problem.model.family.support.whole:
        table.attrs["counts"] = True
    return table


def counts_of(found: Discrepancy | None, cells: Cells) -> Counts | None:
    if found is None or found.observed is None or found.expected is None:
        return None
    return Counts(cells, found.observed, found.expected)


def _corners(bounds: Array) -> tuple[list[tuple[float, ...]], list[tuple[float, ...]]]:
    lower = product(*([-np.inf, *axis] for axis in bounds.tolist()))
    return list(lower), list(product(*([*axis, np.inf] for axis in bounds.tolist())))


def interval_labels(table: pd.DataFrame) -> list[str]:
    """Write each cell as "(a, b]", or as the counts that it holds."""

    def side(low: float, high: float) -> str:
        if table.attrs.get("counts"):
            return count_range(low, high)
        return f"({number(low)}, {number(high)}{')' if np.isinf(high) else ']'}"

    pairs = zip(table["lower"], table["upper"], strict=True)
    return [
        " x ".join(map(side, np.atleast_1d(a).tolist(), np.atleast_1d(b).tolist()))
        for a, b in pairs
    ]


def furthest_cell(table: pd.DataFrame) -> int | None:
    """The row in which the data stray furthest from the model, of those that can be named."""
    return furthest(table["observed"].to_numpy(float), table["expected"].to_numpy(float))


def cell_in_words(table: pd.DataFrame, position: int) -> str:
    row = table.iloc[position]
    group = f" in group {table['group'].iloc[position]}" if "group" in table else ""
    of = "of" if table.attrs.get("counts") else "in"
    return (
        f"for {table.attrs['scale']} {of} {interval_labels(table)[position]}{group}, with "
        f"{number(float(row['observed']), 3)} observed and {number(float(row['expected']), 3)} "
        "expected"
    )


def components(table: pd.DataFrame) -> pd.Series:
    """Barron, Bensic and Sabo's Z_j: each cell after the first against all those before it."""
    groups = table["group"].nunique() if "group" in table else 1
    observed, expected = (
        table[name].to_numpy(float).reshape(groups, -1) for name in ("observed", "expected")
    )
    seen, due = observed.cumsum(axis=1), expected.cumsum(axis=1)
    with np.errstate(all="ignore"):
        z = observed[:, 1:] * due[:, :-1] - seen[:, :-1] * expected[:, 1:]
        z = np.nan_to_num(z / np.sqrt(due[:, :-1] * due[:, 1:] * expected[:, 1:]))
    later = table[np.arange(len(table)) % observed.shape[1] > 0].assign(boundary=table["lower"])
    index = later.set_index(["group", "boundary"] if "group" in table else "boundary").index
    series = pd.Series(z.ravel(), index, name="z")
    series.attrs["note"] = COMPONENTS_NOTE
    return series
