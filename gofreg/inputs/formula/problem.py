"""A formula applied to data: the model, the sample, and the way back to the user's terms."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Estimate, Model, Sample, positive
from gofreg.engine.fitting.cumulative_exposure import (
    accumulated,
    accumulates,
    linearized,
    remembers,
)
from gofreg.engine.fitting.likelihood import log_likelihood
from gofreg.engine.fitting.scaling import Scaling
from gofreg.engine.model.family_validation import settled
from gofreg.engine.model.life_table import LifeTable
from gofreg.engine.model.model import TIME
from gofreg.engine.model.recorded_intervals import Reading
from gofreg.engine.model.recording import rounded_zero
from gofreg.engine.model.time_varying import TimeBasis, tvc_function
from gofreg.errors import DataError, GofregError, counted, listed, named_rows
from gofreg.inputs.formula import histories
from gofreg.inputs.formula.constants import from_all_rows
from gofreg.inputs.formula.counts import as_observed, require_within_reach
from gofreg.inputs.formula.design import Encoder, dependence
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases
from gofreg.inputs.formula.observations import Observations, observe
from gofreg.inputs.formula.parser import Formula, parse
from gofreg.numerics import Array
from gofreg.numerics.newton import Optimum

# The quadrature of time-varying effects is halved until that moves the log-likelihood by less than
# this, which no test or AIC would notice. A hazard with moving jumps may take all the halvings.
_QUADRATURE_ERROR, _MOST_HALVINGS = 1e-4, 4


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
    halvings: int = 0

    @classmethod
    def read(
        cls,
        text: str,
        data: Any,
        weights: Any,
        life_table: LifeTable | None = None,
        aliases: Aliases | None = None,
    ) -> "Problem":
        formula = parse(text, aliases)
        return cls.of(formula, read_rows(formula, data, weights, life_table))

    @classmethod
    def of(
        cls,
        formula: Formula,
        observations: Observations,
        centred: bool | None = None,
        halvings: int = 0,
        designs: dict[str, tuple[Encoder, Array]] | None = None,
    ) -> "Problem":
        """Apply a formula to some rows.

        `centred` overrules the choice of whether to centre an effect on time or the hazard, and
        `halvings` refines the quadrature of time-varying effects. `designs` keeps those that other
        models have built from the same rows and aliases.
        """
        observations = from_all_rows(observations.timed_for(formula.response), formula)
        observations = _with_rounded_zeros(formula, observations)
        frame, model = observations.frame, formula.model
        sample = as_observed(model, observations.sample)
        sample = with_units(formula.units, sample, frame)
        if sample.dimension == 1 and sample.events[0]:
            rows = sample.values[0], sample.event[0], sample.frequencies[0]
            model = replace(model, family=settled(model.univariate, *rows))
        _check_response(formula, model, sample, frame.index)
        encoders, design = {}, {}
        for target, terms in formula.terms.items():
            known = {} if designs is None else designs
            if terms.text not in known:
                known[terms.text] = Encoder.learn(
                    terms, formula.aliases, frame, observations.constants
                )
            encoders[target], design[target] = known[terms.text]
        model = replace(model, columns={target: e.names for target, e in encoders.items()})
        model = replace(model, basis=_time_basis(model, sample, halvings))
        if model.family.support.whole:
            require_within_reach(model, sample, design, formula.response.name, frame.index)
        coefficients = model.names[len(model.free) :]
        if len(coefficients) > sample.events[0]:
            raise DataError(
                f"{counted(len(coefficients), 'coefficient')} ({listed(coefficients)}) can't be "
                f"estimated from {counted(sample.events[0], 'event')}"
            )
        for target, matrix in model.covariates(design).items():
            if fault := dependence(matrix, encoders[target].names):
                spline = fault.startswith(("'cr(", "'cc(", "'cs("))
                mend = 'give it constraints="center"' if spline else "drop it"
                raise DataError(f"the covariate {fault}, so it has no effect to estimate; {mend}")
        with np.errstate(all="ignore"):
            scaling = Scaling.choose(model, sample, design, centred)
        group, groups = group_codes(formula.groups, frame) if formula.groups else (None, [])
        sample = replace(
            sample.with_codes(group=group), design=scaling.standardize(design, designs is None)
        )
        _require_accumulable(model, sample)
        return cls(formula, observations, model, sample, scaling, encoders, groups, halvings)

    def solved(self, estimator: Callable[[Model, Sample], Estimate]) -> tuple["Problem", Estimate]:
        """Estimate the model. If a shortcut proves to have changed it, do so again without."""
        estimate = estimator(self.model, self.sample)
        if accumulates(self.model, self.sample):
            estimate = accumulated(estimate)
        if not estimate.optimum.found[0]:
            return self, estimate
        centred = self.scaling.centred and self.scaling.holds(estimate.theta, self.sample)
        halvings = self.halvings + self._halvings_needed(estimate)
        if (centred, halvings) == (self.scaling.centred, self.halvings):
            return self, estimate
        return Problem.of(self.formula, self.observations, centred, halvings).solved(estimator)

    def read_as(self, readings: tuple[Reading, ...]) -> "Problem":
        """The same problem, with its times taken as rounded in the first of these ways."""
        rows = self.observations.read_as(readings)
        if readings[:1] == self.observations.readings[:1]:
            return replace(self, observations=rows)
        return Problem.of(self.formula, rows)

    def at(self, optimum: Optimum, *labels: Any) -> Estimate:
        """The estimate that was found elsewhere or earlier. `labels` are its other attributes."""
        estimate = Estimate(self.model, self.sample, optimum, *labels)
        return linearized(estimate) if accumulates(self.model, self.sample) else estimate

    def _halvings_needed(self, estimate: Estimate) -> int:
        if (basis := self.model.basis) is None:
            return 0
        value, most = log_likelihood(estimate), _MOST_HALVINGS - self.halvings
        for more in range(most):
            finer = replace(estimate, model=replace(estimate.model, basis=basis.refined(more + 1)))
            before, value = value, log_likelihood(finer)
            if abs(value - before) < _QUADRATURE_ERROR:
                return more
        return most

    def part(self, rows: Array) -> Observations:
        """Some of the rows, for whose terms a median or a knot is still that of them all."""
        learned = {key: x for e in self.encoders.values() for key, x in e.memory.items()}
        return replace(self.observations.subset(rows), constants=learned)

    @cached_property
    def like_pieces(self) -> bool:
        return histories.like_pieces(self.formula.response, self.observations.as_recorded.sample)

    def require_id(self) -> None:
        """Refuse rows that look like pieces of histories, if that changes the fit."""
        if self.like_pieces and self.model.frailty:
            raise DataError(histories.without_id("a frailty's likelihood depends on that"))
        if self.like_pieces and remembers(self.model):
            recorded = self.observations.as_recorded.sample
            if histories.changes_between(recorded, self.sample.design[TIME]):
                raise DataError(histories.without_id("their effects on time then accumulate"))

    @property
    def offsets(self) -> dict[str, str]:
        """The name of the offset on each predictor that has one."""
        texts = {target: terms.offset for target, terms in self.formula.terms.items()}
        return {target: self.model.label(target, text) for target, text in texts.items() if text}

    @property
    def described(self) -> str:
        """How much there is of the data, and how they were read."""
        rows = self.observations
        if rows.stand_in_for:
            return rows.stand_in_for
        dropped = f", {counted(rows.dropped, 'row')} dropped" if rows.dropped else ""
        sample = self.sample
        amount = [sample.scheme.describe(sample)] + (
            ["with sampling weights"] if sample.sampling is not None else []
        )
        for kind, codes in (("cluster", sample.codes.cluster), ("unit", sample.codes.frailty)):
            if codes is not None and not amount[0].endswith(f" {counted(codes.max() + 1, kind)}"):
                amount.append(f"in {counted(codes.max() + 1, kind)}")
        shared = " with a shared frailty" if sample.codes.frailty is not None else ""
        return "; ".join([", ".join(amount) + shared + dropped, *rows.notes])

    @property
    def unit_name(self) -> str:
        """How the formula writes the unit of recurrent events."""
        parts = self.formula.response.parts
        return parts["id"].text if "id" in parts else "id"

    @property
    def response_name(self) -> str:
        """What to call the response on an axis or in a table."""
        return self.formula.response.name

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


def _with_rounded_zeros(formula: Formula, rows: Observations) -> Observations:
    """Take a measurement of 0 as rounded, if the family has no density there."""
    model, sample = formula.model, rows.sample
    if sample.kind != "complete" or model.family.support.lower != 0 or sample.values.min() != 0:
        return rows
    if (reading := rounded_zero(sample)) and any(
        x.any() for x, *_ in sample.scheme.faults(model, sample)
    ):
        return rows.read_as((reading,))
    return rows


def read_rows(
    formula: Formula, data: Any, weights: Any, life_table: LifeTable | None = None
) -> Observations:
    return observe(
        formula.response,
        formula.right_side,
        formula.aliases,
        formula.labels,
        data,
        weights,
        life_table,
    )


def with_units(units: Mapping[str, Expression], sample: Sample, frame: pd.DataFrame) -> Sample:
    """Give the sample the codes of any cluster() or frailty(), or say why it can't have them."""
    if sample.dimension > 1 and (units or sample.robust):
        raise DataError("a cbind response takes no cluster(), frailty() or sampling_weights=")
    for kind, expression in units.items():
        codes, names = pd.factorize(expression.evaluate(frame))
        if len(names) < 2 or codes.min() < 0:
            raise DataError(
                f"{kind}({expression.text}) needs at least two units, and one for each row"
            )
        inner = sample.unit_codes
        if len(np.unique(inner * len(names) + codes)) > inner.max() + 1:
            raise DataError(
                f"{kind}({expression.text}) must hold whole subjects or units, but it parts some"
            )
        if kind == "cluster":
            return sample.with_codes(cluster=codes)
        obstacles = {
            sample.scheme.description: sample.kind not in ("censored", "complete"),
            "sampling_weights=": sample.sampling is not None,
            "weights= that count whole units": sample.codes.unit is not None
            and sample.weights.max() > 1,
        }
        if why := next((name for name, holds in obstacles.items() if holds), None):
            raise DataError(
                f"frailty() can't be fitted with {why}; cluster({expression.text}) can, and gives "
                "valid standard errors and tests for the population's model"
            )
        if (
            np.bincount(codes, sample.frequencies[0] * sample.first_pieces).max() < 2
            and np.bincount(codes, sample.event[0]).max() < 2
        ):
            raise DataError(
                f"no two rows share a value of {expression.text}, so none can share a frailty"
            )
        return sample.with_codes(frailty=codes)
    return sample


def _require_accumulable(model: Model, sample: Sample) -> None:
    if accumulates(model, sample) and model.family.support != positive:
        raise DataError(
            f"covariates that change within a history can't accumulate on the time of {model}, "
            'which doesn\'t start at 0; give the family effect="ph"'
        )


def _time_basis(model: Model, sample: Sample, halvings: int) -> TimeBasis | None:
    if not (
        sizes := sorted({course[1] for name in model.columns if (course := tvc_function(name))})
    ):
        return None
    seen = sample.event_weights > 0
    lifetimes = model.family.stretches and sample.values[seen].min() >= 0
    # Kinks that depend on no parameter are the same in every row, unless time is stretched.
    with np.errstate(all="ignore"):
        kinks = replace(model, columns={}).at(np.full((1, len(model.free)), np.nan)).kinks
    fixed = np.array([] if TIME in model.columns else [k.item() for k in kinks if np.isfinite(k)])
    basis = TimeBasis.of(sample.values[seen], sample.event_weights[seen], sizes, lifetimes, fixed)
    return basis.refined(halvings)


def with_constants(rows: Observations, formulas: Iterable[Formula]) -> Observations:
    """Learn the terms' medians, knots and the like from all the rows, before those are divided."""
    for formula in formulas:
        rows = from_all_rows(rows, formula)
        for terms in formula.terms.values():
            if not all(factor.is_column for factor in terms.factors.values()):
                with suppress(GofregError):  # Each model reports its own faults.
                    encoder, _ = Encoder.learn(terms, formula.aliases, rows.frame, rows.constants)
                    rows = replace(rows, constants=encoder.memory)
    return rows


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


def _check_response(formula: Formula, model: Model, sample: Sample, index: pd.Index) -> None:
    parts = formula.response.parts
    if sample.dimension > 1:
        if fault := dependence(sample.values[:, 0].T, list(parts)):
            raise DataError(f"the covariance of the response is singular: the column {fault}")
        return
    require_possible(formula, model, sample, index)
    if not sample.events[0]:
        name = formula.response.text_of("event")
        raise DataError(f"there are no events: every row of {name!r} is censored")
    sample.scheme.require_estimable(model, sample, formula.response.name)


def require_possible(formula: Formula, model: Model, sample: Sample, index: pd.Index) -> None:
    """Refuse rows that the family can't produce."""
    for rows, part, fault in sample.scheme.faults(model, sample):
        if rows.any():
            where = fault.replace("{rows}", named_rows(index[rows]))
            raise DataError(f"column {formula.response.text_of(part)!r} {where}")
    support = model.family.support
    if sample.demographics is not None and (support.lower > 0 or support.upper < np.inf):
        raise DataError(
            f"with background=, people can die at any time, but {model.family.name} lives on "
            f"values {support}; choose a family of lifetimes"
        )
