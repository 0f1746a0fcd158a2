"""Reading the size of an effect from a fitted remedy, however its formula codes the columns."""

import numpy as np

from gofreg.builtin.tolerances import TINY
from gofreg.core import Array, Covariate, Estimate, Gain, Mended, Typical, generalized_inverse

# A column that keeps less than this share of its sum of squares is spanned by the others.
_SPANNED = 1e-11
# Standardized columns that are matched this closely are the same but for rounding.
_EXPRESSED = 1e-6


def known_columns(estimate: Estimate, target: str) -> Array:
    """A constant, and the columns that a model has on a predictor."""
    design = _covariates(estimate)
    own = [design[target]] if target in design else []
    return np.hstack([np.ones((estimate.sample.rows, 1)), *own])


def independent(columns: Array, basis: Array) -> list[int]:
    """The positions of the columns that neither the basis nor earlier columns span.

    The basis holds a constant.
    """
    columns = columns - columns.mean(axis=0)
    rest = _remainder(columns, basis)
    gram, kept = rest.T @ rest, []
    for j, size in enumerate(np.sum(columns**2, axis=0)):
        if gram[j, j] > _SPANNED * size > 0:
            kept.append(j)
            gram -= np.outer(gram[j], gram[j]) / gram[j, j]
    return kept


def strongest_coefficient(
    mended: Mended, target: str, columns: Array, basis: Array
) -> tuple[int, float] | None:
    """Which column's coefficient stands most standard errors from 0 in the remedy, and its value.

    The remedy's predictor is written anew in the basis and the columns. If they can't express it,
    or a coefficient has no finite estimate, there is no answer.
    """
    estimate = mended.estimate
    columns, basis = columns[mended.rows], basis[mended.rows]
    if (slopes := _slopes(estimate, target)) is None or not (kept := independent(columns, basis)):
        return None
    design = _remainder(_covariates(estimate)[target], basis)
    rest = _remainder(columns[:, kept] - columns[:, kept].mean(axis=0), basis)
    change = np.linalg.lstsq(rest, design, rcond=None)[0]
    if not np.allclose(rest @ change, design, atol=_EXPRESSED):
        return None
    values = change @ estimate.theta[0, slopes]
    covariance = generalized_inverse(estimate.optimum.curvature)[0][slopes, slopes]
    variance = np.sum((change @ covariance) * change, axis=1)
    best = int(np.argmax(values**2 / np.where(variance > 0, variance, np.inf)))
    return kept[best], float(values[best])


def added_effect(mended: Mended, checked: Estimate, target: str) -> Array | None:
    """What the remedy's new columns add to a predictor in each row, if that is finite."""
    estimate = mended.estimate
    if (slopes := _slopes(estimate, target)) is None:
        return None
    new = ~np.isin(estimate.model.columns[target], checked.model.columns[target])
    return _covariates(estimate)[target] @ (estimate.theta[0, slopes] * new)


def hazard_ratios(row: Typical, x: Covariate, column: int, times: Array) -> Array:
    """The hazard ratio of one of a covariate's `contrasts`, with all else as in this row."""
    step = x.contrasts[column][1] * np.eye(x.columns.shape[1])[column]
    start = -x.columns[row.row] if x.levels else -step / 2
    below, above = (
        row.law({name: move @ matrix for name, matrix in x.moves.items()}).log_hazard(times[None])
        for move in (start, start + step)
    )
    return np.exp(above - below)[0]


def _covariates(estimate: Estimate) -> dict[str, Array]:
    return estimate.model.covariates(estimate.sample.design)


def _slopes(estimate: Estimate, target: str) -> slice | None:
    """Where a predictor's coefficients lie in theta, unless some of them ran to a bound."""
    slopes = next((p.slopes for p in estimate.model.predictors if p.name == target), None)
    return None if slopes is None or estimate.optimum.runaway[0, slopes].any() else slopes


def _remainder(columns: Array, basis: Array) -> Array:
    basis = basis / np.maximum(np.linalg.norm(basis, axis=0), TINY)
    return columns - basis @ np.linalg.lstsq(basis, columns, rcond=_SPANNED)[0]


def saying(words: str, gain: Gain) -> str:
    """Describe a departure in the same words, whatever its size."""
    return words
