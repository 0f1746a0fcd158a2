"""What arithmetic, comparisons and functions mean on columns. Where it differs, R's sense wins."""

import operator
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from functools import cache, reduce
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import suggest
from gofreg.inputs.formula import calendar, factors
from gofreg.inputs.formula.calendar import as_dates, is_compact

ARITHMETIC = {
    "Add": operator.add, "Sub": operator.sub, "Mult": operator.mul, "Div": operator.truediv,
    "FloorDiv": operator.floordiv, "Mod": operator.mod, "Pow": operator.pow,
}  # fmt: skip
COMPARISONS = {
    "Eq": operator.eq, "NotEq": operator.ne, "Lt": operator.lt, "LtE": operator.le,
    "Gt": operator.gt, "GtE": operator.ge,
}  # fmt: skip
SUMMARIES = ("mean", "median", "sd", "min", "max", "quantile")
#: With its ufuncs, these are the functions of numpy that a formula may call.
NUMPY_SUMMARIES = """
mean median std var min max amin amax sum prod ptp average quantile percentile nanmean nanmedian
nanstd nanvar nanmin nanmax nansum nanprod nanquantile nanpercentile all any count_nonzero sort
unique size histogram histogram_bin_edges polyfit cov corrcoef argmin argmax
""".split()  # noqa: SIM905
_NUMPY = """
pi e inf nan where select clip round around fix sinc i0 interp polyval digitize searchsorted isin
isclose nan_to_num cumsum cumprod argsort arange linspace logspace geomspace array asarray append
concatenate column_stack dot ones_like zeros_like full_like float64 int64 datetime64 timedelta64
diff gradient convolve choose stack hstack vstack
""".split()  # noqa: SIM905
_DAY = pd.Timedelta(days=1)
_NO_ORDER = "its labels have no order; compare with ==, or make the column an ordered Categorical"
_MOST_DAYS = 1e6  # Beside a date, a larger number is meant as a date too.


def kind(value: Any) -> str:
    """Say whether a column or a constant is "text", a "date", a "duration" or a "number"."""
    if isinstance(value, timedelta):
        return "duration"
    if calendar.is_dated(value):
        return "date"
    dtype = value.dtype if hasattr(value, "dtype") else np.asarray(value).dtype
    if isinstance(dtype, pd.CategoricalDtype):
        dtype = dtype.categories.dtype
    return {"M": "date", "m": "duration", "O": "text", "U": "text"}.get(dtype.kind, "number")


def is_single(value: Any) -> bool:
    return np.isscalar(value) or isinstance(value, timedelta | date)


def in_days(value: Any) -> Any:
    """Turn a duration into days, and leave anything else."""
    is_column = isinstance(value, pd.Series | pd.Index | np.ndarray | np.timedelta64 | timedelta)
    if not (is_column and kind(value) == "duration"):
        return value
    if isinstance(getattr(value, "dtype", None), pd.CategoricalDtype):
        return value.cat.rename_categories(value.cat.categories / _DAY)
    return value / _DAY


def number(value: Any) -> Any:
    """Return floats, so that truths add up and whole numbers can't overflow unnoticed."""
    if kind(value) == "text":
        raise TypeError("text has no numeric or logical value; compare it with one of its labels")
    if kind(value) == "date":
        raise TypeError("a date is not a number; subtract another date from it")
    value = in_days(value)
    return value.astype(float) if isinstance(value, pd.Series) else np.asarray(value, float)[()]


def truth(value: Any) -> Any:
    return number(value) != 0


def calendar_sense(name: str, left: Any, right: Any) -> str | None:
    """Say whether arithmetic takes the time "between" dates, or "moves" one, or neither."""
    if name not in ("Add", "Sub"):
        return None
    sides = left, right
    dates = [calendar.is_dated(s) or calendar.is_quoted_day(s) or is_compact(s) for s in sides]
    if name == "Sub" and all(dates):
        return "between"
    if not any(dates):
        if name == "Sub":
            calendar.refuse_unclear_dates(left, right)
        return None
    day, other = sides if dates[0] else sides[::-1]
    if kind(day) == "number" and not np.ndim(day):
        return None  # One number that reads as a date may be chance.
    if kind(other) == "number" and np.any(np.abs(number(other)) > _MOST_DAYS):
        return "between" if name == "Sub" else None
    # Adding 10000 to 20200304 is a well-worn way to add a year.
    years = kind(day) == kind(other) == "number" and np.all(number(other) % 10_000 == 0)
    return "moves" if (dates[0] or name == "Add") and not years else None


def operate(name: str, left: Any, right: Any, sense: str | None) -> Any:
    """Do arithmetic. Dates give a duration when subtracted, and a number of days moves them."""
    if sense == "between":
        return as_dates(left) - as_dates(right)
    if sense == "moves":
        if calendar.is_dated(right) or calendar.is_quoted_day(right) or is_compact(right):
            left, right = right, left
        return ARITHMETIC[name](as_dates(left), number(right) * _DAY)
    return ARITHMETIC[name](number(left), number(right))


def compare(name: str, left: Any, right: Any) -> Any:
    """Compare like with like. A quoted number or truth stands for itself, as in R."""
    if _has_labels(left) or _has_labels(right):
        return _compare_labels(name, left, right)
    if name in ("Eq", "NotEq"):  # R would order the two as text, in which 9 follows 10.
        left, right = unquoted(left, right), unquoted(right, left)
    left, right = calendar.alike(left, right)
    kinds = {kind(left), kind(right)}
    if kinds <= {"number", "duration"}:
        left, right = number(left), number(right)
    elif "text" in kinds and len(kinds) > 1:
        raise TypeError("it compares text with a number, and the two are never equal")
    elif kinds == {"text"} and name not in ("Eq", "NotEq"):
        raise TypeError(_NO_ORDER)
    return COMPARISONS[name](left, right)


def _has_labels(value: Any) -> bool:
    return isinstance(getattr(value, "dtype", None), pd.CategoricalDtype) and kind(value) == "text"


def _compare_labels(name: str, left: Any, right: Any) -> Any:
    """Compare categories by their spelling, or by their rank if they are ordered."""
    if kind(left) != kind(right):
        raise TypeError("it compares text with a number, and the two are never equal")
    if name in ("Eq", "NotEq"):
        return COMPARISONS[name](*(s.astype(str) if np.ndim(s) else s for s in (left, right)))
    dtype = (left if _has_labels(left) else right).dtype
    if not dtype.ordered:
        raise TypeError(_NO_ORDER)
    ranks = {str(label): rank for rank, label in enumerate(dtype.categories)}

    def rank(side: Any) -> Any:
        if np.ndim(side):
            return pd.Series(side).astype(str).map(ranks)
        if side not in ranks:
            raise TypeError(f"{side!r} is not a level; {suggest(side, ranks)}")
        return ranks[side]

    return COMPARISONS[name](rank(left), rank(right))


def unquoted(value: Any, other: Any) -> Any:
    if isinstance(value, str) and kind(other) == "number":
        with suppress(ValueError):
            return float({"true": "1", "false": "0"}.get(value.casefold(), value))
    return value


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    chosen = np.where(truth(test), *(sides := calendar.alike(yes, no)))
    return pd.Series(chosen).infer_objects() if calendar.is_dated(sides[0]) else chosen


def _joined(*parts: Any) -> list[Any]:
    return [x for part in parts for x in (part if np.ndim(part) else [part])]


def _is_in(x: Any, table: Any) -> Any:
    """R's %in%, by which a missing value is in no list."""
    if isinstance(table, pd.Series):
        raise TypeError("%in% takes a list of values, as in x %in% c(1, 2), and not a column")
    return reduce(operator.or_, [compare("Eq", x, value) for value in _joined(table)]) & pd.notna(x)


def _parallel(strict: np.ufunc, lenient: np.ufunc) -> Callable[..., Any]:
    return lambda *columns, na_rm=False: reduce(
        lenient if na_rm else strict, calendar.alike(*columns)
    )


def _extreme(extreme: Callable[..., Any]) -> Callable[..., Any]:
    """R's min and max, which take the extreme of all their arguments."""
    return lambda *columns, na_rm=True: extreme(
        calendar.alike(*(getattr(pd.Series(x), extreme.__name__)() for x in columns))
    )


def averaged(x: Any) -> pd.Series:
    """Halfway between 20191231 and 20200102 is no such number."""
    return pd.Series(as_dates(x) if is_compact(x) else x)


def _quantile(x: Any, probs: Any = None, *, na_rm: bool = True) -> Any:
    if probs is None:
        raise TypeError(
            "quantile needs a share, as in quantile(x, 0.5), or several breaks, "
            "as in quantile(x, c(0, 0.5, 1))"
        )
    value = averaged(x).quantile(probs)
    return value.to_numpy() if isinstance(value, pd.Series) else value


def _log(x: Any, base: Any = np.e) -> Any:
    """As in R, log(1000, 10) is exactly 3."""
    exact = None if np.ndim(base) else {2: np.log2, 10: np.log10}.get(base)
    return exact(x) if exact else np.log(x) / np.log(base)


@cache
def functions() -> dict[str, Any]:
    """All that a formula may name but its columns: some of R, of formulaic and of numpy."""
    from formulaic.transforms import TRANSFORMS

    from gofreg.inputs.formula.natural_spline import ns

    # Q looks a column up by a string, and lag would make rows depend on their order.
    transforms = "I bs cc cr cs poly center scale standardize Treatment Poly Sum Helmert Diff"
    contrasts = "treatment SAS sum helmert diff poly custom"
    ufuncs = [name for name, value in vars(np).items() if isinstance(value, np.ufunc)]
    return {
        "log": _log,
        **{x: getattr(np, x) for x in "log2 log10 log1p exp exp2 sqrt abs floor".split()},  # noqa: SIM905
        "exp10": lambda x: 10.0**x,
        "round": lambda x, digits=0: np.round(x, digits),
        "ifelse": _ifelse,
        "pmin": _parallel(np.minimum, np.fmin),
        "pmax": _parallel(np.maximum, np.fmax),
        "is_na": pd.isna,
        "is_in": _is_in,
        "c": _joined,
        "as_numeric": number,
        "mean": lambda x, *, na_rm=True: averaged(x).mean(),
        "median": lambda x, *, na_rm=True: averaged(x).median(),
        "sd": lambda x, *, na_rm=True: averaged(x).std(),
        "min": _extreme(min),
        "max": _extreme(max),
        "quantile": _quantile,
        "ns": ns,
        "C": factors.categorical,
        **factors.FUNCTIONS,
        **{name: TRANSFORMS[name] for name in transforms.split()},
        **{f"contr.{name}": getattr(TRANSFORMS["contr"], name) for name in contrasts.split()},
        **{
            f"np.{x}": getattr(np, x)
            for x in (*ufuncs, *NUMPY_SUMMARIES, *_NUMPY)
            if hasattr(np, x)
        },
    }
