"""Standardized covariates for the optimizer, and the way back to the user's own.

Scaling a covariate never changes a model. Centring it does, unless the family's parameters
can absorb the shift, as a Weibull's scale can and Chen's can't. Families don't declare this:
it shows as the effect's score being a combination of the parameters' scores.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gofreg.model.domains import real
from gofreg.model.model import HAZARD, TIME, Design, Model
from gofreg.numerics import Array

_RESIDUALS = np.geomspace(0.002, 4, 12)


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
            times = self.model.at(theta).inverse_cumulative_hazard(_RESIDUALS)
            times = np.where(np.isfinite(times), times, times[:, :1])
            velocity = _velocity(self.model, theta, times) / np.where(self.scaled, theta, 1)
        return np.where(
            self.scaled, theta * np.exp(velocity * distance), theta + velocity * distance
        )


@dataclass(frozen=True)
class Scaling:
    """The centre and spread taken out of each design matrix."""

    model: Model
    centres: Mapping[str, Array]
    spreads: Mapping[str, Array]
    flow: Flow | None

    @classmethod
    def choose(cls, model: Model, design: Design) -> "Scaling":
        flow = _flow(model)
        centres, spreads = {}, {}
        for name, matrix in design.items():
            movable = flow is not None if name in (TIME, HAZARD) else name in model.free
            centres[name] = matrix.mean(axis=0) * movable
            spreads[name] = np.sqrt(np.mean((matrix - centres[name]) ** 2, axis=0))
        return cls(model, centres, spreads, flow)

    def standardize(self, design: Design) -> dict[str, Array]:
        return {name: (x - self.centres[name]) / self.spreads[name] for name, x in design.items()}

    def restore(self, theta: Array) -> Array:
        """Return the working coordinates for the covariates as given, with the baseline at 0."""
        theta, free, distance = theta.copy(), len(self.model.free), np.zeros((len(theta), 1))
        for predictor in self.model.predictors:
            if predictor.slopes is not None:
                theta[:, predictor.slopes] /= self.spreads[predictor.name]
                shift = -theta[:, predictor.slopes] @ self.centres[predictor.name]
                if predictor.intercept is not None:
                    theta[:, predictor.intercept] += shift
                elif predictor.name in (TIME, HAZARD):
                    distance = shift[:, None]
        if self.flow is not None:
            theta[:, :free] = self.flow.move(theta[:, :free], distance)
        return theta


def _flow(model: Model) -> Flow | None:
    """Find how the family absorbs the model's effect, if it does, at arbitrary parameters."""
    effects = [name for name in model.columns if name in (TIME, HAZARD)]
    varying = np.array([name in model.columns for name in model.free], dtype=bool)
    if not effects or not model.free or set(model.columns) & set(model.fixed):
        return None
    base = replace(model, columns={effects[0]: ()})
    theta = np.random.default_rng(0).uniform(0.15, 0.6, (3, base.size))
    times = np.geomspace(0.2, 3, 12) + np.zeros((3, 1))
    velocity = _velocity(base, theta, times)
    on_line = np.array([model.family.parameters[name] == real for name in model.free])
    scaled = on_line & _steady(velocity / theta) & ~_steady(velocity)
    velocity /= np.where(scaled, theta, 1)
    flow = Flow(base, scaled, velocity[0].round(9) if _steady(velocity).all() else None)
    if (varying.any() and flow.velocity is None) or (varying & scaled).any():
        return None
    distance = np.full((3, 1), 0.3)
    shifted = base.bind([*base.predict(theta, {})[:-1], distance]).log_hazard(times)
    absorbed = base.at(flow.move(theta, distance)).log_hazard(times)
    return flow if np.allclose(shifted, absorbed, rtol=0, atol=1e-7) else None


def _steady(values: Array) -> Array:
    return np.ptp(values, axis=0) < 1e-8


def _velocity(model: Model, theta: Array, times: Array) -> Array:
    """Regress the effect's score on the parameters' scores."""
    _, (*scores, effect) = model.pointwise(
        lambda d: d.log_hazard(times), model.predict(theta, {}), times.shape
    )
    matrix = np.nan_to_num(np.stack(scores, axis=-1), posinf=0, neginf=0)
    size = np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    return (np.linalg.pinv(matrix / size) @ effect[..., None])[..., 0] / size[:, 0]
