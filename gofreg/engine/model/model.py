"""A model: the map from a vector of working coordinates to each row's distribution."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import Domain, positive, real
from gofreg.engine.model.family import BaseFamily, Family
from gofreg.engine.model.population import FRAILTY, squared
from gofreg.engine.model.time_varying import TimeBasis, TimeVaried, tvc_function
from gofreg.numerics import Array, Traced
from gofreg.numerics.batched import transposed
from gofreg.numerics.derivatives import gradients, hessians, jacobians

#: What covariates can act on besides a parameter. Neither can be a parameter's name.
TIME, HAZARD = "(time)", "(hazard)"
#: Where exposure accumulates, the time from which each piece is stretched. It shares TIME's slopes.
ORIGIN = "(origin)"
EFFECTS = {"aft": TIME, "ph": HAZARD}

Design = Mapping[str, Array]


@dataclass(frozen=True)
class Predictor:
    """One number for each row: a parameter on its working scale, or an effect on time or hazard.

    It is `theta[intercept] + design[name] @ theta[slopes]`; either part may be absent.
    A matrix with one column more than there are slopes ends in an offset, whose coefficient is 1.
    """

    name: str
    intercept: int | None
    slopes: slice | None

    def covariates(self, design: Design) -> Array:
        """The columns of its matrix that have a coefficient to estimate."""
        assert self.slopes is not None
        return design[self.name][..., : self.slopes.stop - self.slopes.start]

    def effect(self, theta: Array, design: Design) -> Array:
        """What the covariates and any offset add to it."""
        covariates, matrix = self.covariates(design), design[self.name]
        effect = theta[:, self.slopes] @ covariates.T
        return effect if matrix.shape == covariates.shape else effect + matrix[..., -1]


@dataclass(frozen=True)
class Model:
    """A family, its fixed parameters, and the names of the covariates on each predictor.

    `theta`, of shape (samples, size), holds the free parameters on their working scale and then
    the coefficients. autograd differentiates in the few predictors, and the chain rule through
    the design is plain linear algebra, so covariates add almost nothing to the tape.
    """

    family: BaseFamily
    fixed: Mapping[str, float] = field(default_factory=dict)
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    #: The functions of time that any time-varying effects multiply.
    basis: TimeBasis | None = None
    #: Whether units share a gamma frailty, and the frailty at which to predict, if it is known.
    frailty: bool = False
    known_frailty: float | None = None
    #: Whether the design has the predictor ORIGIN.
    accumulates: bool = False

    def __str__(self) -> str:
        usual = self.family.covariate_effects[0]
        used = [name for name, target in EFFECTS.items() if target in self.columns]
        effect = {"effect": used[0]} if used and used[0] != usual else {}
        return self.family.spelled({**self.fixed, **effect})

    @property
    def univariate(self) -> Family:
        """The family, for the code that a multivariate response never reaches."""
        assert isinstance(self.family, Family)
        return self.family

    @cached_property
    def parameters(self) -> Mapping[str, Domain]:
        """The family's parameters, and last the variance of any frailty."""
        return {**self.family.parameters, **({FRAILTY: squared} if self.frailty else {})}

    @cached_property
    def free(self) -> list[str]:
        """The names of the family's free parameters."""
        return [name for name in self.parameters if name not in self.fixed]

    @cached_property
    def names(self) -> list[str]:
        """The name of each coordinate."""
        coefficients = [
            self.label(target, column)
            for target, columns in self.columns.items()
            for column in columns
        ]
        return self.free + coefficients

    @cached_property
    def tvc(self) -> list[str]:
        """The predictors of time-varying effects."""
        return [target for target in self.columns if tvc_function(target)]

    def label(self, target: str, column: str) -> str:
        """A coefficient's name: bare on time, the hazard, or what a count's covariates act on."""
        if course := tvc_function(target):
            return f"tvc({column})" + (f"[{course[0]}]" if course[1] > 1 else "")
        usual = self.family.support.whole and target == self.family.covariate_effects[0]
        if usual or target in (TIME, HAZARD):
            return f"I({column})" if column in self.free else column
        return f"{target}({column})"

    @cached_property
    def size(self) -> int:
        return len(self.names)

    @cached_property
    def predictors(self) -> list[Predictor]:
        slopes, position = {}, len(self.free)
        for target, columns in self.columns.items():
            slopes[target] = slice(position, position + len(columns))
            position += len(columns)
        slopes |= {ORIGIN: slopes[TIME]} if self.accumulates else {}
        return [
            Predictor(name, self.free.index(name) if name in self.free else None, slopes.get(name))
            for name in dict.fromkeys([*self.free, *slopes])
        ]

    @cached_property
    def unitless(self) -> Array:
        """Which coordinates are logarithms, logits or effects on one."""
        on_time = positive if self.family.stretches else self.family.support
        domains = {**self.parameters, TIME: on_time}
        marks = [domains[name] != real for name in self.free]
        for target, columns in self.columns.items():
            marks += [domains.get(target) != real] * len(columns)
        return np.array(marks, dtype=bool)

    @property
    def integrates(self) -> bool:
        """Whether the cumulative hazard comes from quadrature."""
        return isinstance(self.family, Family) and self.family.integrates

    @cached_property
    def kinked(self) -> bool:
        """Whether the likelihood has kinks, and so may have no slope at its maximum."""
        return self.family.smoothed(1.0) is not None

    @property
    def points_per_block(self) -> int:
        """How many points to differentiate at once, so that the tape stays in the cache."""
        own_nodes = self.integrates and set(self.columns) - {TIME, HAZARD}
        return 2048 if own_nodes or self.tvc else 32768

    def predict(self, theta: Array, design: Design) -> list[Array]:
        """Evaluate the predictors. One without covariates is a single column."""
        values = []
        for predictor in self.predictors:
            name, value = predictor.name, np.zeros((len(theta), 1))
            if predictor.intercept is not None:
                value = theta[:, predictor.intercept, None]
            elif name in self.fixed:
                value = value + self.family.parameters[name].to_working(self.fixed[name])
            if name in design:
                value = value + predictor.effect(theta, design)
            values.append(value)
        return values

    def covariates(self, design: Design) -> dict[str, Array]:
        """The design without its offsets, and so with a column for each coefficient."""
        return {p.name: p.covariates(design) for p in self.predictors if p.name in design}

    def unstretched(self, design: Design) -> dict[str, Array]:
        """The design without any covariates that stretch time."""
        return {name: x for name, x in design.items() if name not in (TIME, ORIGIN)}

    def bind(self, predictors: Sequence[Traced]) -> Distribution:
        """Return the distributions that these predictors describe."""
        given = {p.name: value for p, value in zip(self.predictors, predictors, strict=True)}
        params = {
            name: domain.to_natural(given[name]) if name in given else np.float64(self.fixed[name])
            for name, domain in self.family.parameters.items()
        }
        params |= {
            f"log_{name}": given[name] for name in self.family.with_logarithm if name in given
        }
        ph, variance = given.get(HAZARD), given[FRAILTY] ** 2 if self.frailty else None
        if self.known_frailty is not None:
            ph, variance = np.log(self.known_frailty) + given.get(HAZARD, 0.0), None
        plain = self.family, params, given.get(TIME), ph, False, given.get(ORIGIN), variance
        if self.basis is None or not self.tvc:
            return Distribution(*plain)
        return TimeVaried(*plain, basis=self.basis, tvc={k: given[k] for k in self.tvc})

    def at(self, theta: Array, design: Design | None = None) -> Distribution:
        """Return each row's distribution."""
        return self.bind(self.predict(theta, design or {}))

    def pointwise(
        self,
        function: Callable[[Distribution], Traced],
        predictors: Sequence[Array],
        shape: tuple[int, ...],
    ) -> tuple[Array, list[Array]]:
        """Return an elementwise function and its slope in each predictor, in one reverse pass."""
        spread = [value + np.zeros(shape) for value in predictors]
        return gradients(lambda *values: function(self.bind(values)) + np.zeros(shape), spread)

    def jacobian(
        self,
        function: Callable[[Distribution], Traced],
        theta: Array,
        design: Design,
        shape: tuple[int, ...],
    ) -> Array:
        """Return the derivative in theta of each of a function's outputs."""
        slopes = jacobians(
            lambda *values: function(self.bind(values)), self.predict(theta, design), shape
        )
        return self.chain(slopes, design, shape)

    def row_gradients(
        self,
        function: Callable[[Distribution], Traced],
        theta: Array,
        design: Design,
        shape: tuple[int, ...],
    ) -> Array:
        """Like `jacobian`, for a function that works point by point, which is mostly quicker."""
        if self.integrates:  # A parameter for each point would mean nodes for each point.
            return self.jacobian(function, theta, design, shape)
        return self.chain(
            self.pointwise(function, self.predict(theta, design), shape)[1], design, shape
        )

    def chain(self, slopes: Sequence[Array], design: Design, shape: tuple[int, ...]) -> Array:
        """Turn each row's derivatives in the predictors into its derivatives in theta."""
        result = np.zeros((*shape, self.size))
        for predictor, slope in zip(self.predictors, slopes, strict=True):
            if predictor.intercept is not None:
                result[..., predictor.intercept] = slope
            if predictor.name in design:
                result[..., predictor.slopes] += slope[..., None] * predictor.covariates(design)
        return result

    def derivatives(
        self, criterion: Callable[[Distribution], Traced], theta: Array, design: Design
    ) -> tuple[Array, Array, Array]:
        """Return the value, gradient and Hessian in theta of the sum of each sample's terms.

        With covariates, each term must belong to one row.
        """
        value, first, second = hessians(
            lambda *p: criterion(self.bind(p)), self.predict(theta, design)
        )
        gradient = np.zeros(theta.shape)
        hessian = np.zeros((*theta.shape, self.size))
        parts = self._parts(design)
        for i, (a, rows, left) in enumerate(parts):
            gradient[:, rows] += _summed(first[a], left)
            for j, (b, columns, right) in enumerate(parts[: i + 1]):
                # Only the derivative taken last in a predictor with covariates keeps its rows.
                if left is None:
                    block = _summed(second[a][b], right)[:, None, :]
                elif right is None:
                    block = (second[b][a] @ left)[:, :, None]
                else:
                    block = (left.T * second[a][b][:, None, :]) @ right
                hessian[:, rows, columns] += block
                if j < i:
                    hessian[:, columns, rows] += transposed(block)
        return value.reshape(len(theta), -1).sum(axis=1), gradient, hessian

    def gradient(
        self, criterion: Callable[[Distribution], Traced], theta: Array, design: Design
    ) -> tuple[Array, Array]:
        """The first two of the `derivatives`, at a small part of their cost."""
        value, first = gradients(lambda *p: criterion(self.bind(p)), self.predict(theta, design))
        gradient = np.zeros(theta.shape)
        for a, rows, matrix in self._parts(design):
            gradient[:, rows] += _summed(first[a], matrix)
        return value.reshape(len(theta), -1).sum(axis=1), gradient

    def _parts(self, design: Design) -> list[tuple[int, slice, Array | None]]:
        """Each run of coordinates: its predictor's place, and any matrix that multiplies it."""
        found: list[tuple[int, slice, Array | None]] = []
        for i, predictor in enumerate(self.predictors):
            if predictor.intercept is not None:
                found.append((i, slice(predictor.intercept, predictor.intercept + 1), None))
            if predictor.slopes is not None:
                found.append((i, predictor.slopes, predictor.covariates(design)))
        return found


def _summed(slopes: Array, matrix: Array | None) -> Array:
    """Sum over the rows, times each column of a matrix or times 1."""
    if matrix is not None:
        return slopes @ matrix
    return slopes if slopes.shape[1] == 1 else slopes.sum(axis=1, keepdims=True)
