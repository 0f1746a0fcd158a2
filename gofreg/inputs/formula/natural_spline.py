"""The basis of R's ns(): a natural cubic spline, which is linear beyond its outer knots."""

from typing import Any

import numpy as np
from formulaic.materializers.types import FactorValues
from formulaic.utils.stateful_transforms import stateful_transform
from scipy.interpolate import BSpline

from gofreg.limits import DESIGN_COLUMNS, whole_number
from gofreg.numerics import Array


@stateful_transform
def ns(
    x: Any, df: Any = None, knots: Any = None, Boundary_knots: Any = None, _state: Any = None
) -> Any:
    """The columns are R's, so the coefficients are too. `_state` keeps the knots for new data."""
    x = np.asarray(x, dtype=float)
    if not _state:
        _state["knots"] = _knots(x[np.isfinite(x)], df, knots, Boundary_knots)
    places = np.array(_state["knots"])
    ends = places[[0, -1]]
    basis = BSpline(np.hstack([ends[[0] * 3], places, ends[[1] * 3]]), np.eye(len(places) + 2), 3)
    within = np.clip(x, *ends)
    values = basis(within) + (x - within)[:, None] * basis(within, 1)
    # Keep the combinations that have no curvature at either end, and leave out the intercept.
    rotation = np.linalg.qr(basis(ends, 2)[:, 1:].T, mode="complete")[0][:, 2:]
    columns = dict(enumerate((values[:, 1:] @ rotation).T, 1))
    return FactorValues(columns, kind="numerical", format="{name}[{field}]", encoded=False)


def _knots(x: Array, df: Any, inner: Any, outer: Any) -> list[float]:
    first, last = (x.min(), x.max()) if outer is None else sorted(outer)
    if inner is None:
        count = whole_number("df of ns", 1 if df is None else df, 1, DESIGN_COLUMNS)
        seen, levels = x[(x >= first) & (x <= last)], np.linspace(0, 1, count + 1)[1:-1]
        inner = np.quantile(seen, levels)
        # As in R, a knot that falls on an end moves an eighth of the way to the next one.
        others = np.hstack([first, inner, last])
        inner = np.where(inner == first, first + (others[others > first].min() - first) / 8, inner)
        inner = np.where(inner == last, last - (last - others[others < last].max()) / 8, inner)
    places = [float(first), *sorted(np.ravel(inner).astype(float).tolist()), float(last)]
    if not np.all(np.diff(places) > 0):
        raise ValueError(
            "its knots must differ and lie inside the boundary, but they are "
            f"{', '.join(f'{k:g}' for k in places)}; lower df, or give knots=[...]"
        )
    return places
