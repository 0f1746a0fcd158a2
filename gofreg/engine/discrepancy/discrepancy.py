"""Observed minus expected, in the one form to which every kind of data reduces."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gofreg.engine.fitting.estimate import Estimate
from gofreg.numerics import Array
from gofreg.numerics.batched import apply, inverse_root, spectrum, transposed

#: An eigenvalue of a standardized covariance below this is taken to be zero.
RANK_THRESHOLD = 1e-7
# A cell with less of all that is expected holds only the rounding of the others.
_EMPTY_SHARE = 1e-11


@dataclass(frozen=True)
class Discrepancy:
    """Standardized differences between data and model. Arrays lead with an axis of samples.

    Attributes
    ----------
    residual
        z, with an entry for each cell or basis function.
    null
        The covariance of z if the parameters were known. It is a projection.
    gradient
        D, the rate at which z falls as theta rises.
    information, score
        The whole sample's Fisher information I and total score g, where they apply.
    observed, expected
        The counts behind z, where there are cells.
    influence_moments
        Gives cov(z, theta) and var(theta) for an estimator that is not efficient, or None. Only
        counts with a fixed total have it, and only those can be what a grouped estimator saw.
    """

    estimate: Estimate
    residual: Array
    null: Array
    gradient: Array
    information: Array | None = None
    score: Array | None = None
    observed: Array | None = None
    expected: Array | None = None
    influence_moments: Callable[[], tuple[Array, Array] | None] | None = None

    @cached_property
    def pearson(self) -> Array:
        """z'z."""
        return np.sum(self.residual**2, axis=1)

    @cached_property
    def covariance(self) -> Array | None:
        """V, the covariance of z at the estimate, or None if the estimator's limit is unknown."""
        if self.estimate.efficiency == "grouped" and self.influence_moments is not None:
            return self.null - self._fitted_directions
        if self.estimate.efficiency == "full" or not self.estimate.model.size:
            return self.null - self._whitened @ transposed(self._whitened)
        if self.influence_moments is None or (moments := self.influence_moments()) is None:
            return None
        cross = self.gradient @ transposed(moments[0])
        spread = self.gradient @ moments[1] @ transposed(self.gradient)
        return self.null - cross - transposed(cross) + spread

    @cached_property
    def weights(self) -> Array | None:
        """The weights of the chi-square variables in the limit of z'z, or None if unknown."""
        return None if self.covariance is None else _snapped(spectrum(self.covariance)[0])

    @property
    def lambdas(self) -> Array | None:
        """The weights that estimation has moved away from 1, and NaN for the others."""
        if self.covariance is None:
            return None
        values = _snapped(spectrum(self.covariance + np.eye(self.null.shape[-1]) - self.null)[0])
        return np.where(values == 1, np.nan, values)

    def quadratic_form(self) -> tuple[Array, Array | None]:
        """Return z' V^+ z and the rank of V.

        If V is unknown, the form for maximum likelihood stands in and the rank is None.
        """
        covariance, z = self.covariance, self.residual
        if covariance is None:
            covariance = self.null - self._whitened @ transposed(self._whitened)
        as_likelihood = self.covariance is None or self.estimate.efficiency == "full"
        if self.score is not None and as_likelihood:
            # g is 0 at the exact maximum. Small eigenvalues would magnify what is left of it.
            z = z - apply(self._whitened, apply(transposed(self._root), self.score))
        value, rank = _generalized_form(z, covariance)
        return value, None if self.covariance is None else rank

    def projected_form(self) -> tuple[Array, Array]:
        """Return z'z less its projection on the columns of D, and its degrees of freedom."""
        return _generalized_form(self.residual, self.null - self._fitted_directions)

    @cached_property
    def _root(self) -> Array:
        plain = transposed(self.gradient) @ self.gradient
        return inverse_root(plain if self.information is None else self.information)

    @cached_property
    def _whitened(self) -> Array:
        """D I^-1/2, whose singular values lie in [0, 1] whatever the parameters' units."""
        return self.gradient @ self._root

    @cached_property
    def _fitted_directions(self) -> Array:
        values, vectors = spectrum(self._whitened @ transposed(self._whitened))
        return (vectors * (values > RANK_THRESHOLD)[:, None, :]) @ transposed(vectors)


def standardized(
    estimate: Estimate, observed: Array, expected: Array, variance: Array, gradient: Array
) -> tuple[Array, Array, Array]:
    """Divide the differences and their gradient by their standard deviations.

    Return z, D and which cells count. A cell in which nothing is expected and nothing was
    seen, as when a group has left the study, is set aside.
    """
    sample, live = estimate.sample, expected > _EMPTY_SHARE * expected.sum(axis=1, keepdims=True)
    sound = sample.require(
        np.all(live | (observed == 0), axis=1),
        "a cell holds events although the fitted model gives it a probability of zero, so the "
        "model can't be right; use fewer or other cells to measure the misfit",
    )
    if (cause := sample.scheme.empty_because) and not sample.simulated:
        somewhere = live.reshape(len(live), sample.groups, -1).any(axis=1)
        sample.require(
            somewhere, f"a cell can hold no events, since {cause}; use fewer or other boundaries"
        )
    scale = np.where(live, variance, np.inf) ** -0.5 * sound[:, None]
    return (observed - expected) * scale, gradient * scale[..., None], live


def diagonal(values: Array) -> Array:
    return values[..., None] * np.eye(values.shape[-1])


def _snapped(values: Array) -> Array:
    values = np.where(np.abs(values - 1) < RANK_THRESHOLD, 1.0, values)
    return np.where(values < RANK_THRESHOLD, 0.0, values)


def _generalized_form(z: Array, covariance: Array) -> tuple[Array, Array]:
    values, vectors = spectrum(covariance)
    kept = values > RANK_THRESHOLD
    terms = apply(transposed(vectors), z) ** 2 / np.where(kept, values, np.inf)
    return terms.sum(axis=1), kept.sum(axis=1)
