"""The time to the first of several causes, each with a model of its own hazard.

The hazard of the whole is the sum of the causes'. It is a `Model` like any other, whose coordinates
and predictors are those of the causes in turn, so whatever predicts from a model predicts from it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import positive, real
from gofreg.engine.model.family import Family
from gofreg.engine.model.model import Design, Model, Predictor
from gofreg.engine.model.support_integrals import integrate_between
from gofreg.numerics import Array

# An incidence is integrated between the times at which the whole's cumulative hazard has risen by
# these amounts. Before the first and after the last, too few fail to show in a float.
_FIRST, _LAST = 1e-18, 40.0
_NEARLY_ALL = 1 - 1e-12
#: Where some never fail, an incidence at infinity is that at this time.
END_OF_TIME = 1e60


def _key(cause: int, name: str) -> str:
    return f"{cause}:{name}"


def joined(designs: Iterable[Design]) -> Design:
    """Make the causes' designs for some rows into the whole's."""
    return {_key(i, name): x for i, design in enumerate(designs) for name, x in design.items()}


def of_cause(design: Design, cause: int) -> Design:
    """Take one cause's design out of the whole's."""
    prefix = _key(cause, "")
    return {name.removeprefix(prefix): x for name, x in design.items() if name.startswith(prefix)}


class CompetingHazards(Family):
    """The sum of some models' hazards. Its methods take their predictors, on the working scale."""

    name = "competing_hazards"

    def __init__(self, models: Sequence[Model]) -> None:
        self.models, families = models, [model.family for model in models]
        self.parameters = {
            _key(i, p.name): model.family.parameters.get(p.name, real)
            for i, model in enumerate(models)
            for p in model.predictors
        }
        self.support = positive if all(f.support.lower >= 0 for f in families) else real
        origins = [_key(i, f.time_origin) for i, f in enumerate(families) if f.time_origin]
        if origins and all(family.stretches for family in families):
            self.time_origin = origins[0]

    def causes(self, params: dict[str, Array]) -> list[Distribution]:
        """The distribution that each cause would have alone."""
        return [
            replace(model.bind([params[_key(i, p.name)] for p in model.predictors]), trial=True)
            for i, model in enumerate(self.models)
        ]

    def log_hazard(self, t: Array, *args: Any, **params: Array) -> Array:
        each = (cause.log_hazard(t) for cause in self.causes(params))
        return reduce(np.logaddexp, each)

    def cumulative_hazard(self, t: Array, *args: Any, **params: Array) -> Array:
        return reduce(np.add, (cause.cumulative_hazard(t) for cause in self.causes(params)))

    def support_ends(self, /, **params: Array) -> tuple[float, float]:
        """Each cause answers for the times beyond its own ends."""
        return self.support.lower, self.support.upper

    def kinks(self, /, **params: Array) -> list[Array]:
        found = [t for cause in self.causes(params) for t in (*cause.kinks, *cause.ends)]
        return [t for t in found if self.support.contains(t).all()]


def incidence(whole: Distribution, cause: int, t: Array, given: Array | None) -> Array:
    """The chance of failing from one cause by t, among those who outlast `given`.

    It is the integral of that cause's hazard times the whole's survival. `t` has the shape
    (rows, points), and `given` is a column.
    """
    family, rows = whole.family, np.zeros((len(t), 1))
    own = family.causes(whole.params)[cause]
    start = rows + own.ends[0]
    if np.isinf(start).any():
        start = np.where(np.isinf(start), own.inverse_cumulative_hazard(rows + _FIRST), start)
    before = rows if given is None else whole.cumulative_hazard(given)
    start = start if given is None else np.maximum(start, given)
    last = np.fmin(whole.inverse_cumulative_hazard(before + _LAST), END_OF_TIME)
    # Where the cause's own hazard dies away, a quadrature that went on would find nothing near.
    spent = own.inverse_cumulative_hazard(own.cumulative_hazard(rows + END_OF_TIME) * _NEARLY_ALL)
    last = np.fmin(last, np.where(spent > start, spent, np.inf))

    def log_density(u: Array, start: Array, before: Array, **params: Array) -> Array:
        lost = family.cumulative_hazard(start + u, **params) - before
        log_hazard = family.causes(params)[cause].log_hazard(start + u)
        return np.where(lost == np.inf, -np.inf, log_hazard - lost)

    columns = {**whole.params, "start": start, "before": before}
    kinks = [u for kink in whole.kinks if np.any((u := kink - start) > 0)]
    reach = np.maximum(np.minimum(t, last) - start, 0)
    kinks = [np.where(u > 0, u, last - start) for u in kinks]
    found = integrate_between(log_density, (0.0, np.inf), reach, columns, kinks=kinks)
    return np.minimum(found, 1)


@dataclass(frozen=True)
class CompetingModel(Model):
    """The model of the whole. Its family is a `CompetingHazards`, and its design is `joined`."""

    @classmethod
    def of(cls, models: Sequence[Model]) -> "CompetingModel":
        columns = {_key(i, k): x for i, m in enumerate(models) for k, x in m.columns.items()}
        return cls(CompetingHazards(models), columns=columns)

    @property
    def models(self) -> Sequence[Model]:
        assert isinstance(self.family, CompetingHazards)
        return self.family.models

    def __str__(self) -> str:
        return " and ".join(dict.fromkeys(map(str, self.models)))

    @cached_property
    def places(self) -> list[slice]:
        """Where each cause's coordinates lie among the whole's."""
        ends = np.cumsum([model.size for model in self.models]).tolist()
        return [slice(end - m.size, end) for m, end in zip(self.models, ends, strict=True)]

    @cached_property
    def names(self) -> list[str]:
        return [_key(i, name) for i, model in enumerate(self.models) for name in model.names]

    @cached_property
    def unitless(self) -> Array:
        return np.concatenate([model.unitless for model in self.models])

    @cached_property
    def predictors(self) -> list[Predictor]:
        return [
            Predictor(
                _key(i, p.name),
                None if p.intercept is None else place.start + p.intercept,
                p.slopes and slice(place.start + p.slopes.start, place.start + p.slopes.stop),
            )
            for i, (model, place) in enumerate(zip(self.models, self.places, strict=True))
            for p in model.predictors
        ]

    def predict(self, theta: Array, design: Design) -> list[Array]:
        values = []
        for i, (model, place) in enumerate(zip(self.models, self.places, strict=True)):
            values += model.predict(theta[:, place], of_cause(design, i))
        return values

    def bind(self, predictors: Sequence[Array]) -> Distribution:
        return Distribution(self.family, dict(zip(self.family.parameters, predictors, strict=True)))
