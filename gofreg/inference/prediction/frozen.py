"""Fitted distributions as frozen ones of scipy.stats."""

from typing import Any

import numpy as np
from scipy import stats

from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.numerics import Array


class _Fitted:
    """The methods that scipy asks for. The one shape parameter is the position of a row."""

    rows: Rows

    def _updated_ctor_param(self) -> dict[str, Any]:
        """Freezing makes a new instance from these."""
        return super()._updated_ctor_param() | {"rows": self.rows}  # type: ignore[misc]

    def __new__(cls, rows: Rows | None = None, **options: Any) -> "_Fitted":
        return object.__new__(cls)

    def __init__(self, rows: Rows, **options: Any) -> None:
        self.rows = rows
        super().__init__(**options)

    def _at(self, kind: str, points: Array, row: Array) -> Array:
        points, row = np.broadcast_arrays(points, row)
        rows = self.rows.take(row.ravel().astype(int))
        quantity = Quantity(kind, points.reshape(-1, 1) * 1.0)
        with np.errstate(all="ignore"):
            working = quantity.working(rows.distribution, rows.count)
            return quantity.natural(working, rows.estimate.model.family.support).reshape(row.shape)

    def _argcheck(self, row: Array) -> Array:
        return row >= 0

    def _cdf(self, x: Array, row: Array) -> Array:
        return self._at("cdf", x, row)

    def _sf(self, x: Array, row: Array) -> Array:
        return self._at("survival", x, row)

    def _ppf(self, p: Array, row: Array) -> Array:
        return self._at("quantile", p, row)

    def _stats(self, row: Array) -> tuple[Array, Array, None, None]:
        return (
            self._at("mean", np.array(np.inf), row),
            self._at("sd", 0 * row, row) ** 2,
            None,
            None,
        )


class _Continuous(_Fitted, stats.rv_continuous):
    def _pdf(self, x: Array, row: Array) -> Array:
        return self._at("density", x, row)


class _Counts(_Fitted, stats.rv_discrete):
    def _pmf(self, k: Array, row: Array) -> Array:
        return self._at("density", k, row)

    def _at(self, kind: str, points: Array, row: Array) -> Array:
        return super()._at(kind, points if kind == "quantile" else np.floor(points), row)


def frozen(rows: Rows) -> Any:
    family = rows.estimate.model.family
    options = {"name": family.name, "shapes": "row"}
    if family.support.whole:
        law: Any = _Counts(rows, **options)
    else:
        lower, upper = rows.limits or (-np.inf, np.inf)
        ends = max(lower, family.support.lower), min(upper, family.support.upper)
        law = _Continuous(rows, a=ends[0], b=ends[1], **options)
    return law(0 if rows.count == 1 else np.arange(rows.count))
