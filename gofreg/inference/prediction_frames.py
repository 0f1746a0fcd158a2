"""Predictions and contrasts as the frames that users get."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.engine.fitting.competing import CompetingEstimate
from gofreg.errors import DataError, FormulaError, GofregError, warn
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import paths
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import Confidence, method_of, spanning
from gofreg.inference.prediction.contrasts import contrast
from gofreg.inference.prediction.draws import drawn, drawn_average
from gofreg.inference.prediction.intervals import bounded_and_how
from gofreg.inference.prediction.past_follow_up import reaches_past, spanning_others
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.seeds import resolve_seed
from gofreg.inference.strata import spelled
from gofreg.inputs.formula.newdata import demographics_for, new_table
from gofreg.limits import DESIGN_ENTRIES, REPLICATES, whole_number
from gofreg.numerics import Array

ENDS = ("estimate", "lower", "upper")


@dataclass(frozen=True)
class Targets:
    """The rows that a fit is to predict for, and the quantity with any `given` lined up with them.

    `columns` has their covariates. `index` has their labels, or is None for a lone curve.
    """

    fitted: Fitted
    rows: Rows
    quantity: Quantity
    index: pd.Index | None
    columns: dict[str, Any]
    newdata: Any = None

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        newdata: Any,
        quantity: Quantity,
        labels: pd.Index | None = None,
        apart: bool = False,
    ) -> "Targets":
        """Take new data, or the fitted rows if the model tells them `apart` or that is asked for.

        `labels` is the index of the quantity's `given`, if that was a series.
        """
        problem, seen = fitted.problem, fitted.problem.observations
        own, design, demographics = (
            fitted.columns,
            problem.sample.design,
            problem.sample.demographics,
        )
        if newdata is not None:
            table = fitted.new_table(newdata)
            (design, index), demographics = (
                fitted.design_for(table),
                demographics_for(problem, table),
            )
            quantity = _lined_up(quantity, labels, index, np.arange(len(index)))
            own = pd.DataFrame({name: table.column(name, labels=True).array for name in own})
        elif apart or own.shape[1]:
            index = seen.index[
                fitted.with_rows("a prediction without newdata").problem.observations.positions
            ]
            quantity = _lined_up(quantity, labels, seen.index, seen.positions)
        elif quantity.starts > 1:  # Without covariates, the times themselves are the rows.
            index = pd.RangeIndex(quantity.starts) if labels is None else labels
        else:
            return cls(fitted, fitted.average.rows, quantity, None, {})
        columns = {name: own[name].array for name in own}
        return cls(
            fitted, fitted.rows(design, len(index), demographics), quantity, index, columns, newdata
        )

    def bounds(self, confidence: Confidence) -> Array:
        """Return the estimates, their bounds, and the mark of their method: (4, rows, points)."""
        if confidence.method != "extended":
            return self._bounds(confidence, self.quantity)
        return spanning_others(
            partial(self._bounds, confidence),
            partial(self._of_others, replace(confidence, method="wald")),
            self.quantity,
            self.fitted.last,
        )

    def _bounds(self, confidence: Confidence, quantity: Quantity) -> Array:
        asked = self if quantity is self.quantity else replace(self, quantity=quantity)
        return asked._values(len(ENDS) + 1, partial(bounded_and_how, confidence=confidence))  # noqa: SLF001

    def _of_others(self, confidence: Confidence, quantity: Quantity) -> Iterator[Array]:
        """One that needs columns which these rows lack has no say."""
        for other in self.fitted.supported:
            with suppress(GofregError):
                apart = self.index is not None and self.fitted.columns.shape[1] > 0
                own = Targets.of(other, self.newdata, replace(quantity, given=None), apart=apart)
                if own.rows.count == self.rows.count:
                    yield replace(own, quantity=quantity).bounds(confidence)
                elif own.index is None:  # Its one curve serves every row.
                    rows = replace(own.rows, count=self.rows.count)
                    yield replace(own, rows=rows, quantity=quantity).bounds(confidence)

    def drawn(self, count: int, seed: int) -> Array:
        """Return the values, (draws, rows, points), under draws that all the rows share."""
        self.blank(count)
        theta = self.fitted.own_draws(count, seed)

        def values(rows: Rows, quantity: Quantity) -> Array:
            return np.hstack([drawn(x, quantity.take(part), theta) for part, x in rows.blocks()])

        return self._values(count, values)

    @property
    def _count(self) -> int:
        return self.rows.count

    def blank(self, count: int) -> Array:
        """Make room for so many values of each row and point."""
        rows, points = self._count, len(self.quantity.points)
        if count * rows * points > (len(ENDS) + 1) * DESIGN_ENTRIES / 10:
            each = f", each drawn {count:,} times," if count > len(ENDS) + 1 else ""
            raise DataError(
                f"{rows:,} rows at {points:,} points{each} are too many predictions for one call"
            )
        return np.full((count, rows, points), np.nan)

    def frame(self, ends: Array, carry: bool) -> pd.DataFrame:
        """Lay out the `bounds`. With `carry`, the rows' covariates come along."""
        frame = self._labelled(_frame(self.quantity, ends[: len(ENDS)]), carry)
        frame.attrs["method"] = method_of((how := ends[len(ENDS) :])[~np.isnan(how)])
        return frame

    def frame_of_draws(self, values: Array, carry: bool, **about: Array) -> pd.DataFrame:
        """Lay out what is `drawn`, by row, draw and point. `about` has more columns for a draw."""
        count, rows, points = values.shape
        draws = pd.DataFrame({"draw": np.arange(count), **about})
        frame = _frame(self.quantity, values.swapaxes(0, 1).reshape(1, -1, points))
        return self._labelled(beside(draws.iloc[np.tile(np.arange(count), rows)], frame), carry)

    def _labelled(self, frame: pd.DataFrame, carry: bool) -> pd.DataFrame:
        frame = _marked(self.fitted, frame)
        if self.index is not None:
            frame = frame.set_axis(self.index.repeat(len(frame) // len(self.index)))
        return beside(pd.DataFrame(self.columns), frame) if carry and self.columns else frame

    @cached_property
    def _distinct(self) -> tuple[Array, Array, Array]:
        """The rows that lack nothing, the first of each kind of them, and each one's kind."""
        given = self.quantity.given
        given = np.zeros((self.rows.count, 1)) + (0 if given is None else given)
        known = np.flatnonzero(~np.isnan(np.hstack([given, self.rows.traits])).any(axis=1))
        first, kinds = self.rows.take(known).distinct(given[known])
        return known, known[first], kinds

    def _values(self, count: int, function: Callable[[Rows, Quantity], Array]) -> Array:
        """Work out like rows once, and leave NaN where an input is missing."""
        values, (known, first, kinds) = self.blank(count), self._distinct
        rows, quantity = self.rows.take(first), self.quantity.take(first)
        if known.size:
            values[:, known] = function(rows, quantity)[:, kinds]
        return values


@dataclass(frozen=True)
class Cohort(Targets):
    """Rows that get one prediction, which is that of their mean curve."""

    shares: Array | None = None

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        newdata: Any,
        quantity: Quantity,
        labels: pd.Index | None = None,
        apart: bool = False,
    ) -> "Cohort":
        if quantity.starts > 1 or are_paths(fitted, newdata):
            raise FormulaError("average=True takes no paths of covariates, and one time for given=")
        rows = Targets.of(fitted, newdata, quantity).rows
        if np.isnan(rows.traits).any():
            raise DataError("average=True needs every covariate of every row; drop those with gaps")
        own = fitted.everyone if newdata is None else Average.of(rows, np.ones(rows.count))
        return cls(fitted, own.rows, quantity, None, {}, newdata, own.shares)

    def _of_others(self, confidence: Confidence, quantity: Quantity) -> Iterator[Array]:
        for other in self.fitted.supported:
            with suppress(GofregError):
                yield Cohort.of(other, self.newdata, quantity).bounds(confidence)

    def drawn(self, count: int, seed: int) -> Array:
        self.blank(count)
        theta = self.fitted.own_draws(count, seed)
        return drawn_average(self._average, self.quantity, theta)[:, None]

    def _values(self, count: int, function: Callable[[Any, Quantity], Array]) -> Array:
        return function(self._average, self.quantity)

    @property
    def _average(self) -> Average:
        assert self.shares is not None
        return Average(self.rows, self.shares)

    @property
    def _count(self) -> int:
        return 1


def as_served(frame: pd.DataFrame, confidence: Confidence) -> pd.DataFrame:
    """Say so if the bounds were to be the extended ones, and aren't."""
    if (
        confidence.method == "extended"
        and frame.attrs["method"] != "extended"
        and frame["lower"].notna().any()
    ):
        warn(["these bounds assume that the model is right, since it can't be extended here"])
    return frame


def seed_for(draws: Any, seed: int | None) -> int | None:
    """Check the options that ask for draws, and return their seed."""
    if draws is None:
        if seed is not None:
            raise FormulaError("seed= is for draws; ask for some with draws=1000")
        return None
    whole_number("draws", draws, 1, REPLICATES)
    return resolve_seed(seed)


def _lined_up(
    quantity: Quantity, labels: pd.Index | None, index: pd.Index, positions: Array
) -> Quantity:
    """Match a `given` for each row to the rows at these positions of a table's index."""
    starts, wanted = quantity.starts, index[positions]
    if starts == 1:
        return quantity
    if labels is not None and labels.is_unique and index.is_unique and wanted.isin(labels).all():
        return quantity.take(labels.get_indexer(wanted))
    if starts not in (len(index), len(positions)):
        raise FormulaError(
            f"given must be one time, or one for each of the {len(index):,} rows, "
            f"and has {starts:,}"
        )
    return quantity.take(positions) if starts == len(index) else quantity


def conditions(fitted: Fitted, at: dict[str, list[Any]]) -> dict[str, Average]:
    """The distribution under each row of these covariates, by a name such as "temp = 130"."""
    table = fitted.new_table(at)
    design, index = fitted.design_for(table)
    rows = fitted.rows(design, len(index), demographics_for(fitted.problem, table))
    if np.isnan(rows.traits).any():
        raise DataError("at= has a missing value")
    return {
        ", ".join(f"{name} = {spelled(values[i])}" for name, values in at.items()): Average(
            rows.take(slice(i, i + 1)), np.ones(1)
        )
        for i in range(rows.count)
    }


def beside(first: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Put each row of `first` in front of its own run of rows in `frame`."""
    first = first.iloc[np.arange(len(first)).repeat(len(frame) // len(first))]
    first = first.rename(columns=lambda name: f"{name}_" if name in frame else name)
    parts = [part.reset_index(drop=True) for part in (first, frame)]
    joined = pd.concat(parts, axis=1).set_axis(frame.index)
    joined.attrs = frame.attrs
    return joined


def contrasts(
    fitted: Fitted,
    quantity: Quantity,
    by: str,
    reference: Any,
    ratio: bool,
    confidence: Confidence,
) -> pd.DataFrame:
    """Set every row to each level in turn, and compare that population with the reference's."""
    levels = fitted.levels(by, reference)
    values = contrasts_of_levels(fitted, quantity, by, levels, ratio, confidence)
    return as_served(
        frame_of_contrasts(fitted, quantity, by, levels, values, confidence), confidence
    )


def contrasts_of_levels(
    fitted: Fitted,
    quantity: Quantity,
    by: str,
    levels: list[Any],
    ratio: bool,
    confidence: Confidence,
) -> Array:
    """Compare each level with the first: (3, the other levels, points)."""
    if isinstance(quantity.given, np.ndarray):
        if np.ptp(quantity.given) != 0:
            raise FormulaError(
                "a contrast compares the survivors of two whole populations, so given must be one "
                "time; for a time for each row, use predict with each level in newdata"
            )
        quantity = replace(quantity, given=quantity.given[0].item())
    first, *others = (fitted.standardized(by, level) for level in levels)
    values = np.stack(
        [contrast(each, first, quantity, ratio, confidence) for each in others], axis=1
    )

    def of_others() -> Iterator[Array]:
        for other in fitted.supported:
            with suppress(GofregError):
                own = replace(confidence, method="wald")
                yield contrasts_of_levels(other, quantity, by, levels, ratio, own)

    if confidence.method == "extended":
        past = reaches_past([first, *others], quantity, fitted.last)
        values = np.where(past, spanning(values, of_others()), values) if past.any() else values
    if np.isnan(values[0]).any():
        place, point = np.argwhere(np.isnan(values[0]))[0]
        at = f" at {quantity.label} {quantity.points[point]:g}" if quantity.label else ""
        instead = "leave that out" if quantity.label == "time" else 'try "restricted_mean"'
        extreme = "infinite or 0" if ratio else "infinite"
        raise DataError(
            f"the {quantity.kind.replace('_', ' ')}{at} is {extreme} for both "
            f"{levels[place + 1]!r} and {levels[0]!r}, so they can't be compared; {instead}"
        )
    return values


def frame_of_contrasts(
    fitted: Fitted,
    quantity: Quantity,
    by: str,
    levels: list[Any],
    values: Array,
    confidence: Confidence,
) -> pd.DataFrame:
    frame = _marked(fitted, _frame(quantity, values))
    served = confidence.method == "extended" and fitted.contours.extension()
    frame.attrs["method"] = "extended" if served else "wald"
    frame = beside(pd.DataFrame({"reference": levels[:1] * (len(levels) - 1)}), frame)
    return beside(pd.DataFrame({by: levels[1:]}), frame)


def _marked(fitted: Fitted, frame: pd.DataFrame) -> pd.DataFrame:
    """Say whether the estimates leave out a background hazard, and what frailty they are for."""
    if (model := fitted.estimate.model).frailty:
        frame = frame.assign(frailty=model.known_frailty or "population")
    predicts = fitted.problem.sample.scheme.predicts
    return frame.assign(net=predicts == "net") if predicts else frame


def _frame(quantity: Quantity, values: Array) -> pd.DataFrame:
    columns = {quantity.label: np.tile(quantity.points, values.shape[1])} if quantity.label else {}
    return pd.DataFrame(columns | dict(zip(ENDS, values.reshape(len(values), -1), strict=False)))


def are_paths(fitted: Fitted, newdata: Any) -> bool:
    """Whether new rows are pieces of histories, as they are if they say when each starts."""
    problem, parts = fitted.problem, fitted.problem.formula.response.parts
    if newdata is None or "subject" not in parts or not problem.encoders:
        return False
    starts = set(map(problem.formula.aliases.name, parts["entry"].columns))
    return bool(starts) and starts <= set(new_table(problem, newdata).frame)


def along_paths(
    fitted: Fitted, newdata: Any, quantity: Quantity, confidence: Confidence, draws: int | None
) -> pd.DataFrame:
    """Predict for each subject's path of covariates."""
    problem, parts = fitted.problem, fitted.problem.formula.response.parts
    table, name = new_table(problem, newdata), problem.formula.aliases.name
    given = {alias: name(alias) for role in ("entry", "subject") for alias in parts[role].columns}
    given = {alias: column for alias, column in given.items() if column in table.frame}
    if isinstance(fitted.estimate, CompetingEstimate):
        raise FormulaError(
            "several causes can't follow a path of covariates; fit one cause alone, or leave out "
            "the start column to hold each row's covariates"
        )
    by_row = isinstance(quantity.given, np.ndarray)
    if draws or by_row or confidence.method == "profile" or problem.observations.life_table:
        raise FormulaError(
            "a path of covariates takes no draws=, profile, life table or given= by row"
        )
    frame = pd.DataFrame(
        {a: table.column(x, a in parts["subject"].columns) for a, x in given.items()}
    )
    label, named = parts["subject"].text, set(parts["subject"].columns) <= set(given)
    codes, subjects = pd.factorize(
        parts["subject"].evaluate(frame) if named else np.zeros(len(frame), int)
    )
    starts, design = parts["entry"].evaluate(frame).to_numpy(float), fitted.design_for(table)[0]
    if np.isnan(np.column_stack([starts, *design.values()])).any() or codes.min() < 0:
        raise DataError("a path of covariates has a missing value")
    values = []
    for code, subject in enumerate(subjects):
        rows = np.flatnonzero(codes == code)
        rows = rows[np.argsort(starts[rows])]
        if np.any(np.diff(starts[rows]) == 0):
            whose = f"subject {subject}" if named else f"the path, which has no {label},"
            raise DataError(f"two pieces of {whose} start at the same time")
        own = {target: matrix[rows] for target, matrix in design.items()}
        first, *others = (
            paths.along(fit.estimate, fit.covariance, own, starts[rows], quantity, confidence)
            for fit in (fitted, *fitted.rivals)
        )
        values.append(spanning(first, others))
    columns = {quantity.label: np.tile(quantity.points, len(values))} if quantity.label else {}
    index = pd.Index(subjects, name=label if named else None).repeat(len(quantity.points))
    ends = dict(zip(ENDS, np.hstack(values), strict=True))
    frame = _marked(fitted, pd.DataFrame(columns | ends, index))
    frame.attrs["method"] = "wald"
    return as_served(frame, confidence)
