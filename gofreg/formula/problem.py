"""A formula applied to data: the model, the sample, and the way back to the user's terms."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Model, Sample, positive
from gofreg.core.scaling import Scaling
from gofreg.errors import DataError, counted, listed, named_rows
from gofreg.formula.design import Encoder, dependence
from gofreg.formula.expressions import Expression, missing_values
from gofreg.formula.observations import Observations, observe, typed_columns
from gofreg.formula.parser import Formula, parse
from gofreg.io.table import Table
from gofreg.numerics import Array


@dataclass(frozen=True)
class Problem:
    """All that a fit needs. The sample's design is standardized by `scaling`."""

    formula: Formula
    observations: Observations
    model: Model
    sample: Sample
    scaling: Scaling
    encoders: Mapping[str, Encoder]
    groups: list[Any]

    @classmethod
    def read(cls, text: str, data: Any, weights: Any) -> "Problem":
        formula = parse(text)
        rows = observe(
            formula.response, formula.right_side, formula.aliases, formula.labels, data, weights
        )
        return cls.of(formula, rows)

    @classmethod
    def of(cls, formula: Formula, observations: Observations) -> "Problem":
        frame, sample = observations.frame, observations.sample
        _check_response(formula, sample, frame.index)
        encoders, design = {}, {}
        for target, terms in formula.terms.items():
            encoders[target], design[target] = Encoder.learn(
                terms, formula.aliases, frame, sample.weights[0]
            )
        model = replace(formula.model, columns={target: e.names for target, e in encoders.items()})
        coefficients = model.names[len(model.free) :]
        if len(coefficients) > sample.events[0]:
            raise DataError(
                f"{counted(len(coefficients), 'coefficient')} ({listed(coefficients)}) can't be "
                f"estimated from {counted(sample.events[0], 'event')}"
            )
        if clash := set(coefficients) & set(model.free):
            raise DataError(
                f"the covariate {min(clash)!r} has a parameter's name; write I({min(clash)})"
            )
        for target, matrix in design.items():
            if fault := dependence(matrix, encoders[target].names):
                spline = fault.startswith(("'cr(", "'cc(", "'cs("))
                mend = 'give it constraints="center"' if spline else "drop it"
                raise DataError(f"the covariate {fault}, so it has no effect to estimate; {mend}")
        with np.errstate(all="ignore"):
            scaling = Scaling.choose(model, design)
        group, groups = group_codes(formula.groups, frame) if formula.groups else (None, [])
        sample = replace(sample, design=scaling.standardize(design), group=group)
        return cls(formula, observations, model, sample, scaling, encoders, groups)

    @property
    def response_name(self) -> str:
        """What to call the response on an axis or in a table."""
        response = self.formula.response
        if response.function == "Survr":
            return "gap time"
        if response.function == "cbind":
            return ", ".join(response.parts)
        return response.parts["time"].text.strip("`")

    def design_for(self, data: Any) -> tuple[dict[str, Array], pd.Index]:
        """Return the standardized design of new data, and its index."""
        aliases = self.formula.aliases
        wanted = dict.fromkeys(
            alias for terms in self.formula.terms.values() for alias in terms.columns
        )
        if isinstance(data, Mapping) and all(np.ndim(value) == 0 for value in data.values()):
            data = {name: [value] for name, value in data.items()}
        table = Table.of(data, [aliases.name(alias) for alias in wanted])
        frame, _ = typed_columns(table, aliases, wanted, self.formula.labels)
        if not len(frame):
            raise DataError("the new data have no rows")
        factors = [f for terms in self.formula.terms.values() for f in terms.factors.values()]
        for alias, rows in missing_values(factors, frame).items():
            name = aliases.name(alias)
            raise DataError(f"column {name!r} is missing in {named_rows(frame.index[rows])}")
        design = {target: encoder.encode(frame) for target, encoder in self.encoders.items()}
        return self.scaling.standardize(design), frame.index

    def levels_without_events(self) -> list[str]:
        """Name the levels of categorical and two-valued covariates in which nothing happened."""
        found, frame = [], self.observations.frame
        happened = pd.Series(self.sample.event_weights[0])
        for encoder in self.encoders.values():
            for alias in encoder.terms.columns:
                if alias in encoder.levels or frame[alias].nunique() == 2:
                    events = happened.groupby(frame[alias].to_numpy()).sum()
                    name, empty = self.formula.aliases.name(alias), events.index[events == 0]
                    found += [f"level {str(level)!r} of {name!r}" for level in empty]
        return list(dict.fromkeys(found))


def group_codes(expressions: list[Expression], frame: pd.DataFrame) -> tuple[Array, list[Any]]:
    """Return each row's group, and the groups' labels: sorted, unless a column is categorical."""
    columns = [pd.Categorical(expression.evaluate(frame)) for expression in expressions]
    for expression, column in zip(expressions, columns, strict=True):
        if column.isna().any():
            raise DataError(
                f"the group {expression.text!r} is undefined in "
                f"{named_rows(frame.index[column.isna()])}"
            )
    found, codes = np.unique(
        np.column_stack([c.codes for c in columns]), axis=0, return_inverse=True
    )
    parts = [c.categories[found[:, j]].tolist() for j, c in enumerate(columns)]
    joined = [", ".join(map(str, labels)) for labels in zip(*parts, strict=True)]
    return codes.ravel(), parts[0] if len(parts) == 1 else joined


def _check_response(formula: Formula, sample: Sample, index: pd.Index) -> None:
    model, parts = formula.model, formula.response.parts
    if sample.kind == "multivariate":
        if fault := dependence(sample.values[:, 0].T, list(parts)):
            raise DataError(f"the covariance of the response is singular: the column {fault}")
        return
    text, times = parts["time"].text, sample.values[0]
    if model.family.support == positive or sample.unit is not None:
        about = (
            f"{model.family.name} lives on positive values"
            if sample.unit is None
            else "gaps must be positive"
        )
        faults = [
            (times < 0, text, "is negative"),
            ((times == 0) & (sample.event[0] > 0), text, "has an event at 0"),
        ]
        if sample.entry is not None:
            faults.append((sample.entry[0] < 0, parts["entry"].text, "is negative"))
        for rows, name, fault in faults:
            if rows.any():
                fault = "is 0" if sample.kind == "complete" and "event" in fault else fault
                raise DataError(
                    f"column {name!r} {fault} in {named_rows(index[rows])}, but {about}"
                )
    if not sample.events[0]:
        raise DataError(f"there are no events: every row of {parts['event'].text!r} is censored")
    if len(model.free) > 1 and np.ptp(times) == 0 and sample.kind == "complete":
        raise DataError(f"column {text!r} is constant, so the likelihood of {model} has no maximum")
