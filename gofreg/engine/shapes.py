"""How the shape of some measurements differs from a model's, in the words of a histogram."""

import numpy as np
from scipy.special import ndtr

from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.sample import Sample
from gofreg.engine.schemes import scheme_of
from gofreg.engine.schemes.tails import normal_scores
from gofreg.errors import counted
from gofreg.formatting import rough
from gofreg.numerics import Array

_ERRORS = 2.0  # A fault is named if it lies so many standard errors from the model.
_FURTHEST = 4.0  # A normal score counts as no larger, so that no one value decides.
_LOPSIDED = 0.1  # A model whose tails differ in length by more than this share is itself skewed.
_NARROWER = 0.2  # Scores whose spread falls so far short of 1 say nothing of the tails.
_VALLEY, _VALLEY_ERRORS = 0.7, 3.5  # A valley's height beside its lower hump, and its least depth.
_BINS, _CELLS = 400, 8


def shape_in_words(estimate: Estimate, typical: Distribution, name: str) -> str:
    """Name the plainest fault, in a clause. `typical` is the distribution of a typical row."""
    sample = estimate.sample
    scores, weights = normal_scores(scheme_of(sample).residuals(estimate)), sample.weights[0]
    n, z = sample.size[0], np.clip(scores, -_FURTHEST, _FURTHEST)
    if _has_two_humps(z if sample.design else sample.values[0], weights):
        return "the data have two humps or more, which the model doesn't follow"
    z = z - np.average(z, weights=weights)
    spread = np.sqrt(np.average(z**2, weights=weights))
    if spread < 1 - max(_NARROWER, _ERRORS / np.sqrt(2 * n)):
        return "the data are less spread out than the model"
    z = z / spread
    skew = np.average(z**3, weights=weights) / np.sqrt(6 / n)
    excess = (np.average(z**4, weights=weights) - 3) / np.sqrt(24 / n)
    if abs(skew) > max(_ERRORS, abs(excess) / 2):
        shares = np.array([0.05, 0.5, 0.95])
        seen = ndtr(np.quantile(np.clip(scores, -_FURTHEST, _FURTHEST), shares))
        low, middle, high = _quantiles(typical, sample, np.array([shares, seen])).T
        lean = np.sign(skew) * (low + high - 2 * middle) / (high - low)
        if lean[0] < -_LOPSIDED and lean[1] < _LOPSIDED:
            return "the data are less skewed than the model"
        side, tail = ("right", "upper") if skew > 0 else ("left", "lower")
        heavier = f", with a heavier {tail} tail" if excess > _ERRORS else ""
        return f"the data are more skewed to the {side} than the model{heavier}"
    low, high = (np.average(np.fmax(side * z, 0) ** 4, weights=weights) for side in (-1, 1))
    if excess > _ERRORS and min(low, high) < 1.5:  # That is half of a normal's fourth moment.
        return f"the data have a heavier {'lower' if low > high else 'upper'} tail than the model"
    if abs(excess) > _ERRORS:
        return f"the data have {'heavier' if excess > 0 else 'lighter'} tails than the model"
    cells = np.minimum(ndtr(scores) * _CELLS, _CELLS - 1).astype(int)
    seen = np.bincount(cells, weights, _CELLS)
    i = int(np.argmax(np.abs(seen - n / _CELLS)))
    if abs(seen[i] - n / _CELLS) < _ERRORS * np.sqrt(n / _CELLS) or sample.last < np.inf:
        return "no one part of the range shows the misfit alone"
    start, end = map(rough, _quantiles(typical, sample, (i + np.array([[0.0, 1.0]])) / _CELLS)[0])
    where = {0: f"up to {end}", _CELLS - 1: f"past {start}"}.get(i, f"from {start} to {end}")
    whom = " in a typical row" if sample.design else ""
    return (
        f"for {name} {where}{whom}, the data have {counted(seen[i], 'value')} where the model "
        f"expects {n / _CELLS:,.0f}"
    )


def _quantiles(law: Distribution, sample: Sample, shares: Array) -> Array:
    """Those of the values that lie within the sample's usual limits of truncation."""
    first, last = (
        none if limits is None else law.cumulative_hazard(np.median(limits, 1, keepdims=True))
        for limits, none in ((sample.entry, 0.0), (sample.rtrunc, np.inf))
    )
    levels = first - np.log1p(shares.reshape(1, -1) * np.expm1(first - last))
    return law.inverse_cumulative_hazard(levels).reshape(shares.shape)


def _has_two_humps(x: Array, weights: Array) -> bool:
    """Whether a kernel estimate of the density has a valley that is deeper than chance makes."""
    first, low, high, last = np.quantile(x, [0.01, 0.25, 0.75, 0.99])
    width = max(min(x.std(), (high - low) / 1.34) * weights.sum() ** -0.2, 0)
    steps = np.diff(np.unique(x))
    if not (steps.size and width > steps.min() / 2):  # Each rounded value would be a hump.
        return False
    counts, edges = np.histogram(x, _BINS, (first, last), weights=weights)
    kernel = np.exp(-0.5 * ((edges[1:] - edges[1:, None]) / width) ** 2)
    height, variance = kernel @ counts, kernel**2 @ counts
    hump = np.minimum(np.maximum.accumulate(height), np.maximum.accumulate(height[::-1])[::-1])
    error = np.sqrt(variance + hump / np.sqrt(2))
    return bool(np.any((height < _VALLEY * hump) & (hump - height > _VALLEY_ERRORS * error)))
