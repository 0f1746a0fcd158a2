"""R's functions that make a factor, and the numbers that R gives its levels.

`_state` keeps what the fitted rows settled, so that new rows are coded as they were.
"""

from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import listed, suggest
from gofreg.limits import DESIGN_COLUMNS
from gofreg.numerics import Array


def categorical(x: Any, *contrasts: Any, levels: Any = None, **options: Any) -> Any:
    """formulaic's C, whose values keep the order of any levels. An empty level gets no column."""
    from formulaic.transforms import C

    if levels is None:
        return C(without_empty_levels(x), *contrasts, **options)
    levels = list(levels)
    return C(_chosen(x, levels), *contrasts, levels=levels, **options)


def factor(x: Any, levels: Any = None, labels: Any = None, *, _state: dict[str, Any]) -> pd.Series:
    """Choose the levels, and name them. R drops a row that has none, whereas this refuses it."""
    if "levels" not in _state:
        own = _labelled(x).remove_unused_categories().categories
        _state["levels"] = list(own if levels is None else levels)
    codes = _chosen(x, _state["levels"]).cat.codes
    names = list(map(_label, _state["levels"] if labels is None else labels))
    if len(names) != len(_state["levels"]):
        raise ValueError(f"it has {len(_state['levels'])} levels, but {len(names)} labels")
    return _factor(np.where(codes < 0, None, np.take(names, codes)), names)


def _chosen(x: Any, levels: list[Any]) -> pd.Series:
    codes = places(x, list(map(_label, levels))).fillna(0).astype(int) - 1
    return pd.Series(pd.Categorical.from_codes(codes, levels))


def places(x: Any, levels: list[str]) -> pd.Series:
    """Count each value's level from 1."""
    x, wanted = _labelled(x).remove_unused_categories(), pd.Index(levels)
    if {"True", "False"} >= set(levels):  # Truths have become numbers by now.
        x = x.rename_categories({"0": "False", "1": "True"})
    if others := [repr(label) for label in x.categories if label not in wanted]:
        raise ValueError(f"its levels are {listed(levels)}, and don't include {listed(others)}")
    return pd.Series(np.append(wanted.get_indexer(x.categories) + 1.0, np.nan)[x.codes])


def counted_levels(x: Any, is_factor: bool) -> list[str] | None:
    """The levels that as.numeric counts, or None if it takes the values themselves."""
    if is_factor:
        return list(_labelled(x).categories)
    if isinstance(dtype := getattr(x, "dtype", None), pd.CategoricalDtype):
        if dtype.categories.dtype.kind not in "biuf":
            raise ValueError("labels are no numbers; as.numeric(factor(x)) counts them from 1")
        if dtype.categories.tolist() != list(range(1, len(dtype.categories) + 1)):
            raise ValueError(
                "the column is categorical, so R would count its levels from 1; write "
                "as.numeric(factor(x)) for that, or I(1 * x) for the values themselves"
            )
    return None


def without_empty_levels(x: Any) -> Any:
    has_levels = type(x) is pd.Series and isinstance(x.dtype, pd.CategoricalDtype)
    return x.cat.remove_unused_categories() if has_levels else x


def unwrapped(x: Any) -> Any:
    """The values inside what C returns."""
    return getattr(x, "__wrapped__", x)


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    *,
    _state: dict[str, Any],
) -> pd.Series:
    """Divide numbers into intervals. R drops a row that is in none, whereas this refuses it."""
    x = pd.Series(x).to_numpy(float, na_value=np.nan)
    if "breaks" not in _state:
        _state["breaks"] = _breaks(x, breaks)
    ends = _state["breaks"]
    codes = np.searchsorted(ends, x, "left" if right else "right") - 1
    on_open_end = x == ends[0 if right else -1]
    if include_lowest:
        codes[on_open_end] = 0 if right else len(ends) - 2
    known = ~np.isnan(x)
    if (outside := known & ((codes < 0) | (codes > len(ends) - 2))).any():
        mend = "add include.lowest=TRUE" if on_open_end[outside].all() else "add -Inf or Inf"
        values = listed([f"{value:g}" for value in np.unique(x[outside])])
        raise ValueError(f"no interval between its breaks holds {values}; {mend}")
    if labels is False:
        return pd.Series(np.where(known, codes + 1, np.nan))
    names = _intervals(ends, right, include_lowest) if labels is None else list(map(_label, labels))
    if len(names) != len(ends) - 1:
        raise ValueError(f"it has {len(ends) - 1} intervals, but {len(names)} labels")
    return _factor(np.where(known, np.take(names, codes, mode="clip"), None), names)


def _breaks(x: Array, breaks: Any) -> Array:
    if np.ndim(breaks):
        ends = np.sort(np.asarray(breaks, dtype=float))
        if len(ends) < 2 or not np.all(ends[1:] > ends[:-1]):
            raise ValueError(f"it needs two or more distinct breaks, not {listed(ends.tolist())}")
        return ends
    if type(breaks) is not int or not 2 <= breaks <= DESIGN_COLUMNS:
        raise ValueError(
            f"give a number of intervals from 2 to {DESIGN_COLUMNS:,}, or several breaks, "
            "as in c(0, 50, Inf) or quantile(x, c(0, 0.5, 1))"
        )
    ends = np.linspace(np.nanmin(x), np.nanmax(x), breaks + 1)
    ends[[0, -1]] += np.array([-1, 1]) * (np.ptp(ends) or 1) / 1000
    return ends


def _intervals(ends: Array, right: bool, include_lowest: bool) -> list[str]:
    """Name the intervals with three digits, or as many more as tell their ends apart."""
    for digits in range(3, 18):
        words = [f"{end:.{digits}g}".replace("inf", "Inf") for end in ends]
        if len(set(words)) == len(words):
            break
    first, last = include_lowest and right, include_lowest and not right
    return [
        ("(" if right and not (first and i == 0) else "[")
        + f"{words[i]},{words[i + 1]}"
        + ("]" if right or (last and i == len(ends) - 2) else ")")
        for i in range(len(ends) - 1)
    ]


def relevel(x: Any, ref: Any, *, _state: dict[str, Any]) -> pd.Series:
    """Put one level first. As in R, text names a level and a number counts them from 1."""
    x = _labelled(x)
    if "levels" not in _state:
        levels = list(x.remove_unused_categories().categories)
        if not isinstance(ref, str):
            if ref not in range(1, len(x.categories) + 1):
                raise ValueError(
                    f"a number counts the {len(x.categories)} levels from 1; "
                    f'to name one, write ref="{_label(ref)}"'
                )
            ref = x.categories[int(ref) - 1]
        ref = {"TRUE": "True", "FALSE": "False"}.get(ref, ref) if ref not in levels else ref
        if ref not in levels:
            raise ValueError(f"no row has the level {ref!r}; {suggest(ref, levels)}")
        _state["levels"] = [ref, *x.categories]
    return _factor(x, [*_state["levels"], *x.categories])


def interaction(*columns: Any) -> pd.Series:
    """A level for each combination of the columns' values."""
    parts = [_labelled(column) for column in columns]
    codes = np.column_stack([part.codes for part in parts])
    found, places = np.unique(codes, axis=0, return_inverse=True)
    names = [
        ", ".join(part.categories[j] for part, j in zip(parts, row, strict=True))
        if row.min() >= 0
        else None
        for row in found
    ]
    return _factor(np.array(names, dtype=object)[places.ravel()], list(filter(None, names)))


def _labelled(x: Any) -> pd.Categorical:
    """Values as categories that are text, in the order of the values themselves."""
    x = pd.Categorical(unwrapped(x))
    return x.rename_categories([_label(level) for level in x.categories])


def _label(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _factor(values: Any, levels: list[Any]) -> pd.Series:
    return pd.Series(pd.Categorical(np.asarray(values, dtype=object), list(dict.fromkeys(levels))))


# This is formulaic's mark for a function that takes `_state`.
for _function in (factor, cut, relevel):
    vars(_function)["__is_stateful_transform__"] = True
FUNCTIONS = {"factor": factor, "cut": cut, "relevel": relevel, "interaction": interaction}
