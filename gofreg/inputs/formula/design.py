"""The design matrices that formulaic builds from covariate terms."""

import ast
import math
import warnings
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import DataError, FormulaError, listed, named_rows
from gofreg.inputs.formula.evaluation import Memory
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.factors import without_empty_levels
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.operators import in_days, is_single, kind
from gofreg.inputs.formula.terms import Terms, restored
from gofreg.limits import DESIGN_COLUMNS, DESIGN_ENTRIES
from gofreg.numerics import Array
from gofreg.numerics.batched import blocks
from gofreg.numerics.tolerances import COLLINEAR, LAST_DIGITS, ROUNDING

_NEAR_ZERO = 1e-12  # Entries that are this share of a column's largest may be 0 but for rounding.
# A column is named if its part in a combination is above this share of the largest.
_INVOLVED = 1e-5
_ROWS_AT_ONCE = 65_536
_LEARNED = ("levels", "names", "memory", "coded")
_MOST_CONSTANTS = 21  # A longer list is no set of knots or breaks, but a copy of a column.


class _Consulted(dict[str, Any]):
    """A memory that notes which entries are read."""

    def __init__(self, memory: dict[str, Any]) -> None:
        super().__init__(memory)
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return super().__getitem__(key)


@dataclass(frozen=True)
class Encoder:
    """Builds one predictor's design matrix, in the same way for the data and for new data.

    `names` are those of the columns with a coefficient. The sum of any offsets follows them.
    """

    terms: Terms
    aliases: Aliases
    spec: Any
    levels: dict[str, pd.Index]
    names: list[str] = field(default_factory=list)
    memory: Memory = field(default_factory=dict)
    #: For each column of categories, the levels that aren't a reference.
    coded: dict[str, list[Any]] = field(default_factory=dict)
    #: The fitted rows' matrix with a column set to a level, for the models that share this.
    at_level: dict[tuple[str, Any], Array] = field(default_factory=dict)

    @classmethod
    def learn(
        cls, terms: Terms, aliases: Aliases, frame: pd.DataFrame, known: Memory
    ) -> tuple["Encoder", Array]:
        """Find the levels, and any knots and centres not `known`, and return the matrix too."""
        levels = {}
        for alias in terms.columns:
            column = frame[alias]
            if column.dtype.kind == "O" or alias in terms.categories:
                levels[alias] = pd.Categorical(column).remove_unused_categories().categories
                if len(levels[alias]) < 2:
                    raise DataError(
                        f"the covariate {aliases.name(alias)!r} is constant, "
                        "so it has no effect to estimate"
                    )
        _limit_size(terms, frame, levels, aliases)
        encoder = cls(terms, aliases, terms.formula, levels, memory=deepcopy(known))
        values = encoder.values(frame)
        if _are_plain(terms, values):  # formulaic would only copy them, several times over.
            first = {key: x.iloc[:1] for key, x in values.items()}
            spec = encoder.materialize(first, frame.iloc[:1]).model_spec
            matrix = np.array([np.ones(len(frame)), *map(values.get, spec.column_names[1:])]).T
        else:
            spec = (matrix := encoder.materialize(values, frame)).model_spec
        names = [restored(name, terms.factors, aliases) for name in spec.column_names[1:]]
        encoder = replace(encoder, spec=spec, names=names)
        design = encoder.checked(matrix, values, frame)
        coded = {alias: encoder.with_coefficients(alias, frame[alias], design) for alias in levels}
        return replace(encoder, coded=coded), design

    def learned(self, frame: pd.DataFrame) -> dict[str, Any]:
        """What these rows taught it and new ones need, as plain values that give away no row."""
        memory = _Consulted(self.memory)
        replace(self, memory=memory).values(frame.iloc[:1])
        lists = {k for k, x in self.memory.items() if isinstance(x, np.ndarray | pd.Series)}
        for key in lists & memory.read:
            if np.size(memory[key]) > _MOST_CONSTANTS and not key.startswith("levels of"):
                raise DataError("its formula keeps a column's own values; make that term a column")
        kept = {k: x for k, x in self.memory.items() if k not in lists - memory.read}
        states = self.spec.encoder_state.items()
        categories = {key: own["categories"] for key, (_, own) in states if "categories" in own}
        found = {name: getattr(self, name) for name in _LEARNED}
        return found | {"memory": kept, "categories": categories}

    @classmethod
    def restored(
        cls, terms: Terms, aliases: Aliases, frame: pd.DataFrame, learned: dict[str, Any]
    ) -> "Encoder":
        """Rebuild one from what it `learned`, and any rows whose columns have the right types."""
        from formulaic import ModelSpec

        states = {key: (None, {"categories": x}) for key, x in learned["categories"].items()}
        spec = ModelSpec(terms.formula, encoder_state=states, na_action="ignore", output="numpy")
        encoder = cls(terms, aliases, spec, **{name: learned[name] for name in _LEARNED})
        spec = encoder.materialize(encoder.apart().values(frame), frame).model_spec
        if [restored(x, terms.factors, aliases) for x in spec.column_names[1:]] != encoder.names:
            raise DataError(f"the saved columns are not those of {terms.text!r}; fit it again")
        return replace(encoder, spec=spec)

    def with_coefficients(self, alias: str, column: pd.Series, design: Array) -> list[Any]:
        """The levels in some row of which the column's plainest terms aren't 0."""
        keys = [key for key, factor in self.terms.factors.items() if alias in factor.columns]
        own = {
            t: x for t, x in self.spec.term_indices.items() if any(key in str(t) for key in keys)
        }
        lowest, moved = min((t.degree for t in own), default=0), np.zeros(len(design), dtype=bool)
        for place in (x for term, places in own.items() if term.degree == lowest for x in places):
            if any(key in self.spec.column_names[place] for key in keys):
                moved |= np.abs(design[:, place - 1]) > ROUNDING
        return column[moved].unique().tolist()

    @property
    def width(self) -> int:
        return len(self.names) + bool(self.terms.offsets)

    def encode(self, frame: pd.DataFrame) -> Array:
        """Return the matrix of new rows, whose columns have the fitted types and levels."""
        values = self.apart().values(frame)
        return self.checked(self.materialize(values, frame), values, frame)

    def require_row_by_row(self, fitted: pd.DataFrame) -> None:
        """Refuse a factor, such as a rank, whose value in one row depends on the other rows."""
        # Only numpy's functions and pandas' methods can do that.
        factors = {
            key: factor
            for key, factor in self.terms.factors.items()
            if any(
                isinstance(node, ast.Attribute | ast.Subscript) for node in ast.walk(factor.tree)
            )
        }
        if not factors:
            return
        encoder = replace(self, terms=replace(self.terms, factors=factors))
        together, last = encoder.apart().values(fitted), len(fitted) - 1
        for rows in ([last], [last // 2], list(range(last, -1, -max(last // 20, 2)))):
            for key, value in encoder.apart().values(fitted.iloc[rows]).items():
                if not _same(value, together[key], rows):
                    raise DataError(
                        f"in each row {factors[key].text!r} depends on the other rows, so new data "
                        "can't be given a value; make it a column before fitting"
                    )

    def apart(self) -> "Encoder":
        """A copy that can't add to what the fitted data taught."""
        return replace(self, memory=dict(self.memory))

    def materialize(self, values: dict[str, Any], frame: pd.DataFrame) -> Any:
        from formulaic import model_matrix
        from formulaic.errors import DataMismatchWarning

        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("error", DataMismatchWarning)
                rows = pd.DataFrame(index=pd.RangeIndex(len(frame)))
                return model_matrix(
                    self.spec, rows, context=values, na_action="ignore", output="numpy"
                )
        except Exception as error:
            cause = restored(str(error), self.terms.factors, self.aliases)
            raise DataError(f"can't build the covariates {self.terms.text!r}: {cause}") from error

    def values(self, frame: pd.DataFrame) -> dict[str, Any]:
        """Compute each factor. formulaic then only codes the categories and multiplies."""
        values = {}
        for key, factor in self.terms.factors.items():
            # A comparison may name a level that no row has, but such a level gets no column.
            ranked = any(isinstance(node, ast.Compare) for node in ast.walk(factor.tree))
            columns = {
                alias: self._prepared(alias, frame[alias], ranked) for alias in factor.columns
            }
            data = pd.DataFrame(columns, frame.index, copy=False)
            value = in_days(factor.compute(data, self.memory))
            if is_single(value):
                raise FormulaError(f"{factor.text!r} must give one value for each row")
            if type(value) in (np.ndarray, pd.Series) and value.ndim == 1:
                value = without_empty_levels(pd.Series(value, copy=False))
                if kind(value) == "date":
                    raise DataError(
                        f"the covariate {factor.text!r} holds dates; subtract a date from a date"
                    )
                if key in self.terms.without_margin:
                    # To R a truth is a factor, so that x:(z > 0) alone has a slope on each side.
                    is_truth = (frame[factor.code] if factor.is_column else value).dtype.kind == "b"
                    if self.memory.setdefault(f"truth of {factor.code}", is_truth):
                        value = (value != 0).astype(pd.CategoricalDtype([False, True]))
            values[key] = value
        return values

    def _prepared(self, alias: str, column: pd.Series, ranked: bool) -> Any:
        if alias not in self.levels:
            return (column.astype(float) if column.dtype.kind in "biu" else column).array
        levels = self.levels[alias]
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.array if ranked else column.array.set_categories(levels)
        if column.dtype.kind != "O" and levels.dtype.kind in "biuf" and not column.hasnans:
            return column.to_numpy(levels.dtype)
        return pd.Categorical.from_codes(levels.get_indexer(column), levels)

    def checked(self, matrix: Any, factors: dict[str, Any], frame: pd.DataFrame) -> Array:
        values = np.asfortranarray(np.asarray(matrix)[:, 1:])  # Most work goes by column.
        if values.dtype.kind not in "biuf":
            raise DataError(f"the covariates {self.terms.text!r} must be numbers or categories")
        for name, column in zip(self.names, values.T, strict=True):
            if not np.isfinite(column).all():
                rows = named_rows(frame.index[~np.isfinite(column)])
                raise DataError(f"the covariate {name!r} is infinite or undefined in {rows}")
        if self.terms.offsets:
            offset = sum(self._offset(key, factors[key], frame) for key in self.terms.offsets)
            values = np.asfortranarray(np.column_stack([values, offset]))
        return values.astype(float, copy=False)

    def _offset(self, key: str, value: Any, frame: pd.DataFrame) -> Array:
        text = self.terms.factors[key].text
        if np.shape(value) != (len(frame),) or np.asarray(value).dtype.kind not in "biuf":
            raise DataError(f"{text} must give one number for each row")
        if (wrong := ~np.isfinite(column := np.asarray(value, dtype=float))).any():
            raise DataError(f"{text} is infinite or undefined in {named_rows(frame.index[wrong])}")
        return column


def _are_plain(terms: Terms, values: dict[str, Any]) -> bool:
    """Whether each term is one column of floats."""
    floats = (type(x) is pd.Series and x.dtype == np.float64 for x in values.values())
    return all(floats) and all(len(term.factors) == 1 for term in terms.formula)


def _same(part: Any, whole: Any, rows: list[int]) -> bool:
    """Whether a factor's values for some rows are those that it has among all the rows."""
    if isinstance(whole, dict):  # a spline's columns
        return all(_same(part[key], whole[key], rows) for key in whole)
    part, whole = np.asarray(part), np.asarray(whole)[rows]
    if part.shape != whole.shape or part.dtype.kind != "f":
        return np.array_equal(part, whole)
    return np.allclose(
        part, whole, rtol=ROUNDING, atol=_NEAR_ZERO * np.abs(whole).max(), equal_nan=True
    )


def _limit_size(
    terms: Terms, frame: pd.DataFrame, levels: dict[str, pd.Index], aliases: Aliases
) -> None:
    def width(factor: Expression) -> float:
        if factor.code in levels:
            return len(levels[factor.code]) - 1
        if factor.makes_factor:
            return factor.evaluate(frame).nunique() - 1
        call = factor.tree
        name = ast.unparse(call.func) if isinstance(call, ast.Call) else ""
        if isinstance(call, ast.Call) and name == "C" and call.args:
            inner = ast.unparse(call.args[0])
            return (
                replace(factor, code=inner, text=aliases.restore(inner)).evaluate(frame).nunique()
                - 1
            )
        if not isinstance(call, ast.Call) or name not in ("bs", "ns", "cr", "cs", "cc", "poly"):
            return 1
        sizes = [*call.args[1:2], *(k.value for k in call.keywords if k.arg in ("df", "degree"))]
        numbers = [n.value for size in sizes for n in ast.walk(size) if isinstance(n, ast.Constant)]
        return max((n for n in numbers if isinstance(n, int)), default=3)

    widths = {key: width(factor) for key, factor in terms.factors.items()}
    sizes = {str(t): math.prod(widths.get(f.expr, 1) for f in t.factors) for t in terms.formula}
    total, largest = sum(sizes.values()) - 1, max(sizes, key=sizes.__getitem__)
    if total > DESIGN_COLUMNS or total * len(frame) > DESIGN_ENTRIES:
        raise DataError(
            f"the covariates would need {total:,} columns ({sizes[largest]:,} for "
            f"{restored(largest, terms.factors, aliases)!r}), "
            f"past the limit of {DESIGN_COLUMNS:,} columns or {DESIGN_ENTRIES:,} entries"
        )


def dependence(matrix: Array, names: Sequence[str]) -> str | None:
    """Describe the first column that is constant, or a combination of those before it."""
    means, ranges = matrix.mean(axis=0), np.ptp(matrix, axis=0)
    for name, width, high in zip(names, ranges, matrix.max(axis=0), strict=True):
        if width <= LAST_DIGITS * abs(high):
            return f"{name!r} is constant"
    centred = ((matrix[part] - means) / ranges for part in blocks(len(matrix), _ROWS_AT_ONCE))
    gram = np.sum([x.T @ x for x in centred], axis=0)
    rest = gram.copy()
    for j, name in enumerate(names):
        if rest[j, j] < COLLINEAR * gram[j, j]:
            mix = np.abs(np.linalg.solve(gram[:j, :j], gram[:j, j]))
            others = [repr(names[i]) for i in np.flatnonzero(mix > _INVOLVED * mix.max()).tolist()]
            return f"{name!r} is collinear with {listed(others)}"
        rest[j + 1 :, j + 1 :] -= np.outer(rest[j + 1 :, j], rest[j, j + 1 :]) / rest[j, j]
    return None
