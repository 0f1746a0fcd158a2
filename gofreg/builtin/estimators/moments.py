"""The method of moments."""

from dataclasses import replace

import numpy as np

from gofreg.core import (
    Array,
    CellRule,
    Distribution,
    Estimate,
    Estimator,
    expectation_nodes,
    generalized_inverse,
    moments,
)

_SOLVED = 1e-6  # The moments match if half their squared miss, in standard errors, is below this.
# At a node with less probability, the powers may overflow and count for nothing.
_NEGLIGIBLE = 1e-200
# Cumulative hazards near the quartiles, and where about 1e-170 is left in each tail.
_TAILS_AND_QUARTILES = [1e-170, 0.3, 1.4, 400.0]


class Moments(Estimator):
    """The method of moments, matching as many as there are free parameters."""

    name = "moments"

    def estimate(self, pilot: Estimate, rule: CellRule) -> Estimate:
        sample, size = pilot.sample, pilot.model.size
        _require_moments(pilot, size)
        target = np.einsum(
            "bn,bnj->bj",
            sample.weights / sample.total_weight[:, None],
            _powers(pilot, sample.values),
        )
        # Any weights give the same root. The first fit's put the search on a likelihood's scale.
        weights = generalized_inverse(_expectations(pilot)[2]) * sample.total_weight[:, None, None]

        def objective(trial: Estimate, target: Array, weights: Array) -> tuple[Array, Array, Array]:
            mean, slopes, _ = _expectations(trial)
            miss, weighted = target - mean, slopes.swapaxes(-1, -2) @ weights
            value = -0.5 * np.sum(miss * (weights @ miss[..., None])[..., 0], axis=1)
            return value, (weighted @ miss[..., None])[..., 0], -weighted @ slopes

        estimate = pilot.climb(objective, target, weights)
        optimum = estimate.optimum
        finite = _require_moments(estimate, 2 * size) == 1
        solved = optimum.found & (optimum.value > -_SOLVED) & finite
        return replace(estimate, optimum=replace(optimum, found=solved))

    def influence(self, estimate: Estimate, values: Array) -> Array:
        mean, slopes, _ = _expectations(estimate)
        departures = _powers(estimate, values) - mean[:, None, :]
        return departures @ slopes @ generalized_inverse(slopes.swapaxes(-1, -2) @ slopes)


def _powers(estimate: Estimate, values: Array) -> Array:
    centre, spread = moments(estimate.sample.values, estimate.sample.weights)
    return ((values - centre) / spread)[..., None] ** np.arange(1, estimate.model.size + 1)


def _expectations(estimate: Estimate) -> tuple[Array, Array, Array]:
    """Return the mean of the powers under the fit, its gradient in theta, and their covariance."""
    values, probability, _ = expectation_nodes(estimate)
    matters = probability[..., None] > _NEGLIGIBLE
    powers = np.where(matters, _powers(estimate, values), 0.0)
    weighted = (powers * probability[..., None]).swapaxes(-1, -2)
    # Follow each quantile as it moves. The scores would miss the mass at an end that moves.
    pace = np.exp(-estimate.distribution.hazards(values)[0])[..., None]
    moves = -estimate.gradient(Distribution.cumulative_hazard, values) * pace
    moves = np.where(matters & np.isfinite(moves), moves, 0.0)
    lower = np.concatenate([np.ones(matters.shape), powers[..., :-1]], axis=-1)
    spread = moments(estimate.sample.values, estimate.sample.weights)[1][..., None]
    rises = lower * np.arange(1, estimate.model.size + 1) / spread * probability[..., None]
    mean = weighted.sum(axis=2)
    slopes = rises.swapaxes(-1, -2) @ moves
    return mean, slopes, weighted @ powers - mean[:, :, None] * mean[:, None, :]


def _require_moments(estimate: Estimate, order: int) -> Array:
    """Check that the far tails add nothing to the moment of this order."""
    r = np.array([_TAILS_AND_QUARTILES])
    left, lower, upper, right = estimate.distribution.inverse_cumulative_hazard(r).T
    farthest = np.maximum(right - upper, lower - left) / (upper - lower)
    return estimate.sample.require(
        order * np.log(farthest) < 400 - 12,
        f"moments can't be used: the fitted {estimate.model} has no finite moment of order "
        f"{order}, which the estimate or its standard error needs; use mle",
    )
