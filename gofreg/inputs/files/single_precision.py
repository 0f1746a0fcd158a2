"""Widening numbers of single precision, so that a stored 0.1 equals the 0.1 of a formula."""

import numpy as np
import pandas as pd


def widened(column: pd.Series) -> pd.Series:
    """Give each narrow float the double nearest its shortest decimal. Other columns stay."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.dtype.kind == "f":
        return column.cat.rename_categories(widened(pd.Series(column.cat.categories)).to_numpy())
    if column.dtype.kind != "f" or getattr(column.dtype, "itemsize", 8) >= 8:
        return column
    narrow = column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan)
    values, codes = np.unique(narrow, return_inverse=True)
    return pd.Series(values.astype(str).astype(float)[codes], column.index, name=column.name)
