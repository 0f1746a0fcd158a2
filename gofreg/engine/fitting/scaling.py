"""Standardized covariates for the optimizer, and the way back to the user's own.

Scaling a covariate never changes a model. Centring it does, unless the family's parameters
can absorb the shift, as a Weibull's scale can and Chen's can't. Families don't declare this:
it shows as the effect's score being a combination of the parameters' scores. That is asked at
the data's own times before the fit, and `Scaling.holds` checks the answer at the estimate.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gofreg.engine.fitting import starts
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.domains import real
from gofreg.engine.model.model import HAZARD, TIME, Design, Model
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.tolerances import TINY

# The cumulative hazards at which a velocity that depends on the parameters is worked out.
_RESIDUALS = np.geomspace(0.002, 4, 12)
# Log-hazards that differ by less are equal. Families with numerical derivatives reach 1e-7.
_SAME = 1e-6
# At the estimate the baseline can lie far from the data, which magnifies rounding.
_SAME_AT_ESTIMATE = 1e-4
_FARTHEST = 30.0  # the logarithm of the largest factor on time or the hazard that is checked
_FARTHEST_FROM_THRESHOLD = 12.0  # Time shrunk further is lost in the last digits of a threshold.
_CHECKED_ROWS = 100  # of each outcome, besides the extremes


@dataclass(frozen=True)
class Flow:
    """How the free parameters move to absorb a unit of an effect.

    `velocity` is None where it depends on the parameters. Those marked `scaled` are multiplied,
    as a Gompertz shape is, and the others shift.
    """

    model: Model
    scaled: Array
    velocity: Array | None

    def move(self, theta: Array, distance: Array) -> Array:
        velocity = self.velocity
        if velocity is None:
            law = replace(self.model.at(theta), trial=True)
            times = _with_kinks(law, law.inverse_cumulative_hazard(_RESIDUALS))
            velocity = _velocity(self.model, theta, times) / np.where(self.scaled, theta, 1)
        return np.where(
            self.scaled, theta * np.exp(velocity * distance), theta + velocity * distance
        )


#: A flow of whole numbers is the same whatever data showed it, so it is found once. Models with
#: fixed values or knots are too many to keep.
_WHOLE_FLOWS: dict[tuple[object, ...], Flow] = {}


@dataclass(frozen=True)
class Scaling:
    """The centre and spread taken out of each design matrix."""

    model: Model
    centres: Mapping[str, Array]
    spreads: Mapping[str, Array]
    flow: Flow | None

    @classmethod
    def choose(
        cls, model: Model, sample: Sample, design: Design, centred: bool | None = None
    ) -> "Scaling":
        """Centre an effect on time or the hazard if the family absorbs it, or as `centred` says."""
        flow = None if centred is False else _flow(model, sample)
        centres, spreads = {}, {}
        for name, matrix in design.items():
            movable = bool(centred or flow) if name in (TIME, HAZARD) else name in model.free
            centres[name] = matrix.mean(axis=0) * movable
            if name in model.tvc:
                centres[name] = _reference(matrix, sample.weights[0])
            pairs = zip(matrix.T, centres[name], strict=True)
            spreads[name] = np.sqrt([np.mean((column - centre) ** 2) for column, centre in pairs])
            spreads[name][len(model.columns[name]) :] = 1  # An offset's coefficient must stay 1.
        return cls(model, centres, spreads, flow)

    @property
    def centred(self) -> bool:
        """Whether an effect on time or the hazard is centred."""
        return any(self.centres[name].any() for name in (TIME, HAZARD) if name in self.centres)

    def standardize(self, design: Design, in_place: bool = False) -> dict[str, Array]:
        moved = {
            name: np.subtract(x, self.centres[name], out=x if in_place else None)
            for name, x in design.items()
        }
        return {name: np.divide(x, self.spreads[name], out=x) for name, x in moved.items()}

    def as_given(self, design: Design) -> dict[str, Array]:
        """Undo `standardize`."""
        return {name: x * self.spreads[name] + self.centres[name] for name, x in design.items()}

    def restore(self, theta: Array) -> Array:
        """Return the working coordinates for the covariates as given, with the baseline at 0."""
        theta, distance = theta.copy(), np.zeros((len(theta), 1))
        for predictor in self.model.predictors:
            if predictor.slopes is not None:
                theta[:, predictor.slopes] /= predictor.covariates(self.spreads)
                shift = -predictor.effect(theta, self.centres)
                if predictor.intercept is not None:
                    theta[:, predictor.intercept] += shift
                elif predictor.name in (TIME, HAZARD):
                    distance = shift[:, None]
        if self.flow is not None:
            free = len(self.flow.scaled)
            theta[:, :free] = self.flow.move(theta[:, :free], distance)
        return theta

    def holds(self, theta: Array, sample: Sample) -> bool:
        """Whether the restored parameters, in the plain formula, give these rows their hazards."""
        if not self.centred:
            return True
        # A baseline that is too remote for floats is checked part of the way there.
        rows, origin = (
            starts.thinned(sample, _CHECKED_ROWS),
            {k: 0 * c[None] for k, c in self.centres.items()},
        )
        law = self.model.at(theta, self.standardize(origin))
        family = self.model.family
        factors = [law.ph, law.aft if family.stretches else None]
        reach = max((np.abs(x).max() for x in factors if x is not None), default=0.0)
        shifted = family.stretches and (family.time_origin or family.support.lower)
        farthest = _FARTHEST_FROM_THRESHOLD if shifted else _FARTHEST
        share = farthest / max(reach, farthest)
        moved = {k: share * (k not in self.model.tvc) * c for k, c in self.centres.items()}
        near = replace(self, centres=moved)
        laws = (
            self.model.at(theta, rows.design),
            self.model.at(near.restore(theta), near.as_given(rows.design)),
        )
        ours, theirs = (replace(law, trial=True).log_hazard(rows.values) for law in laws)
        return _agree(ours, theirs, _SAME_AT_ESTIMATE)


def _reference(matrix: Array, weights: Array) -> Array:
    """Where a time-varying effect is 0, so that the family holds there as it stands.

    That is a column's mean, or the lower of its two values. Unlike other centres it is part of
    the model, which it frees from the covariate's origin.
    """
    low, high = matrix.min(axis=0), matrix.max(axis=0)
    two_valued = np.all((matrix == low) | (matrix == high), axis=0)
    return np.where(two_valued, low, np.average(matrix, axis=0, weights=weights))


def _flow(model: Model, sample: Sample) -> Flow | None:
    """Find how the family absorbs the model's effect, if it does, at parameters near the data."""
    effects = [name for name in model.columns if name in (TIME, HAZARD)]
    own = [name for name in model.free if name in model.family.parameters]
    varying = np.array([name in model.columns for name in own], dtype=bool)
    if not effects or not own or set(model.columns) & set(model.fixed):
        return None
    base = replace(model, columns={effects[0]: ()}, frailty=False)
    key = type(model.family), str(model), *model.columns
    if key in _WHOLE_FLOWS:
        return replace(_WHOLE_FLOWS[key], model=base)
    theta, times, reach = _near(base, sample)
    velocity = _velocity(base, theta, times)

    def steady(values: Array, unit: Array) -> Array:
        return np.ptp(values, axis=0) < _SAME * unit

    on_line = np.array([model.parameters[name] == real for name in own])
    constant = steady(velocity, reach)
    scaled = on_line & ~constant & steady(velocity / theta, np.ones(1))
    velocity /= np.where(scaled, theta, 1)
    # Most velocities are whole numbers, and a long way to the baseline would magnify any noise.
    whole = np.abs(velocity[0] - velocity[0].round()) < _SAME * np.where(scaled, 1, reach)
    exact = np.where(whole, velocity[0].round(), velocity[0])
    flow = Flow(base, scaled, exact if np.all(constant | scaled) else None)
    if (varying.any() and flow.velocity is None) or (varying & scaled).any():
        return None
    distance = np.array([[0.3], [-0.5], [1.0]])
    laws = (
        base.bind([*base.predict(theta, {})[:-1], distance]),
        base.at(flow.move(theta, distance)),
    )
    shifted, absorbed = (replace(law, trial=True).log_hazard(times) for law in laws)
    if not _agree(shifted, absorbed, 10 * _SAME):
        return None
    if flow.velocity is not None and whole.all() and not (model.fixed or "[" in str(model)):
        _WHOLE_FLOWS[key] = flow
    return flow


def _near(model: Model, sample: Sample) -> tuple[Array, Array, Array]:
    """Return three sets of parameters near the data, times that span them, and a unit for each.

    A parameter's unit is the change in it that moves the log-hazard by about 1.
    """
    plain, few = replace(model, columns={}), starts.thinned(replace(sample, design={}), 40)
    start = starts.declared(plain, few, keep=1)
    start = (starts.searched(plain, few, keep=1) if start is None else start)[0]
    # A family with many parameters can have a narrow part, which needs several of the times.
    values, steps = np.unique(few.values), np.linspace(0, 1, 8 + 4 * model.size**2)
    reach = np.ptp(values) or abs(values[0])
    spanning = [np.quantile(values, steps), values[0] + reach * np.linspace(0.1, 1.5, 8)]
    times = _with_kinks(model.at(start), np.concatenate(spanning)[None]) + np.zeros((3, 1))
    unit = np.ones(model.size)
    if not model.unitless.all():
        largest = np.abs(_scores(model, start, times[:1])[0, :, :-1]).max(axis=0)
        unit = np.where(model.unitless | (largest == 0), 1.0, 1 / largest)
    return start + unit * np.random.default_rng(0).uniform(0.02, 0.2, (3, model.size)), times, unit


def _with_kinks(law: Distribution, times: Array) -> Array:
    """Add a time on either side of each kink, so that every piece of the hazard is seen."""
    sides = [kink * np.array([0.99, 1.01]) + np.zeros((len(times), 1)) for kink in law.kinks]
    times = np.hstack([times, *sides])
    return np.where(np.isfinite(times), times, times[:, :1])


def _scores(model: Model, theta: Array, times: Array) -> Array:
    """The log-hazard's slope in each predictor, along a last axis. Outside the support it is 0."""
    value, scores = model.pointwise(
        lambda d: replace(d, trial=True).log_hazard(times), model.predict(theta, {}), times.shape
    )
    matrix = np.stack(scores, axis=-1)
    return np.where(np.isfinite(value + matrix.sum(axis=-1))[..., None], matrix, 0.0)


def _velocity(model: Model, theta: Array, times: Array) -> Array:
    """Regress the effect's score on the parameters' scores."""
    scores = _scores(model, theta, times)
    # A time far out in a tail mustn't drown the others.
    scores /= np.maximum(np.abs(scores[..., -1:]), 1)
    matrix, effect = scores[..., :-1], scores[..., -1:]
    size = np.maximum(np.abs(matrix).max(axis=1, keepdims=True), TINY)
    return (np.linalg.pinv(matrix / size) @ effect)[..., 0] / size[:, 0]


def _agree(one: Array, other: Array, tolerance: float) -> bool:
    """Whether two log-hazards are equal, at times of which some lie inside the support."""
    same = np.isclose(one, other, rtol=tolerance, atol=tolerance, equal_nan=True)
    return bool(same.all() and np.isfinite(one).any())
