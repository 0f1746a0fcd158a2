"""Starting points for the optimizer, of shape (samples, candidates, model.size)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.domains import Domain, positive, real
from gofreg.engine.model.family import BaseFamily, Guess
from gofreg.engine.model.model import TIME, Model
from gofreg.engine.model.plugin import is_built_in
from gofreg.engine.model.population import FIRST_SPREAD, FRAILTY
from gofreg.engine.model.sample import Sample
from gofreg.errors import PluginError, suggest
from gofreg.numerics import Array
from gofreg.numerics.tolerances import LAST_DIGITS

_MOST_CANDIDATES = 400
_SCATTERED, _SCATTER = 12, 0.7  # starts for each parameter, and their spread on its working scale


def declared(model: Model, sample: Sample, keep: int) -> Array | None:
    """Return the family's own suggestions, or the likeliest of them, if it has any."""
    sample = thinned(sample, 5000)
    zero, times = _regressed(model, sample)
    guesses = model.family.start(times, sample.event, sample.weights)
    if guesses is None:
        return None
    guesses = guesses if isinstance(guesses, Sequence) else [guesses]
    if not all(isinstance(guess, Mapping) for guess in guesses):
        raise PluginError(
            f"start of family {model.family.name!r} must return a dict from names to values"
        )
    candidates = np.concatenate([substitute(model, zero, guess) for guess in guesses], axis=1)
    return best(Likelihood(model, sample), candidates, keep)


def _regressed(model: Model, sample: Sample) -> tuple[Array, Array]:
    """Start any slopes on log time by least squares, and return the times at the baseline too.

    That saves a fifth of the steps. Where the start may choose among maxima, they begin at 0.
    """
    theta, times = origin(model, len(sample)), sample.values
    plain = model.family.support == positive and any_will_do(model) and not model.accumulates
    if not (plain and len(model.free) <= 2 and set(sample.design) == {TIME} and times.min() > 0):
        return theta, times
    (predictor,) = (p for p in model.predictors if p.name == TIME)
    x, y = predictor.covariates(sample.design), np.log(times)
    x, y = x - x.mean(axis=0), y - predictor.effect(theta, sample.design)
    # The columns are standardized, and the ridge holds one that is constant in these rows at 0.
    theta[:, predictor.slopes] = np.linalg.solve(x.T @ x + np.eye(x.shape[1]), x.T @ y.T).T
    return theta, times * np.exp(-predictor.effect(theta, sample.design))


def any_will_do(model: Model) -> bool:
    """Whether, as far as the family tells, every sound start leads to the same maximum."""
    own = type(model.family)
    return own.rivals is BaseFamily.rivals and own.in_order is BaseFamily.in_order


def origin(model: Model, count: int) -> Array:
    """Where coordinates start if nothing is known of them."""
    return np.zeros((count, 1)) + [FIRST_SPREAD * (name == FRAILTY) for name in model.names]


def substitute(model: Model, theta: Array, guess: Guess) -> Array:
    """Make candidates from theta by putting in a guess's values, one for each of its columns."""
    family = model.family
    known = [*family.parameters, *(f"log_{name}" for name in family.with_logarithm)]
    if unknown := [name for name in guess if name not in known]:
        raise PluginError(
            f"family {family.name!r} suggests a value for {unknown[0]!r}, which is not "
            f"a parameter; {suggest(unknown[0], known)}"
        )
    given = {name: np.asarray(value, dtype=float) for name, value in guess.items()}
    given = {name: x if x.ndim == 2 else x.reshape(-1, 1) for name, x in given.items()}
    count = max((x.shape[1] for x in given.values()), default=1)
    candidates = np.repeat(theta[:, None, :], count, axis=1)
    for j, name in enumerate(model.free):
        if name in given:
            candidates[..., j] = family.parameters[name].to_working(given[name])
        elif name in family.with_logarithm and f"log_{name}" in given:
            candidates[..., j] = given[f"log_{name}"]
    return candidates


def searched(model: Model, sample: Sample, keep: int) -> Array:
    """Return the best few points of the `grid`."""
    # No coefficient has been set, so the covariates can be left out of the comparison.
    plain, few = replace(model, columns={}), replace(thinned(sample, 40), design={})
    points = grid(model, sample)
    if model.integrates and model.univariate.given_by == "log_density":
        # Wild points make for long integrals, so the density alone weeds them out first.
        as_events = Sample("complete", few.values, np.ones(few.event.shape), few.weights)
        points = best(Likelihood(plain, as_events), points, _MOST_CANDIDATES // 4)
    return best(Likelihood(plain, few), points, keep)


def may_hide_maxima(model: Model) -> bool:
    """Whether a plugin has so many parameters that it may have several maxima, and names none."""
    return len(model.free) > 2 and any_will_do(model) and not is_built_in(model.family)


def scattered(model: Model, points: Array, values: Array) -> Array:
    """The likeliest points of one sample's grid, and a scatter about the better of the rest.

    The best alone lie close together, and mostly climb the same hill.
    """
    count, rng = len(model.free), np.random.default_rng(0)
    order = np.argsort(np.where(np.isfinite(values), -values, np.inf), kind="stable")
    others = points[rng.choice(order[: max(len(order) // 3, 1)], _SCATTERED * count)]
    moves = rng.normal(0, _SCATTER, others.shape) * (np.arange(points.shape[1]) < count)
    others = np.where(model.unitless, others + moves, others * np.exp(moves))
    return np.vstack([points[order[: 2 * count]], others])


def widely(model: Model, sample: Sample) -> Array:
    """Return `scattered` points for one sample."""
    points, few = grid(model, sample)[0], replace(thinned(sample, 40), design={})
    likelihood = Likelihood(replace(model, columns={}), few)
    values = likelihood.values(points[:, : likelihood.model.size], np.zeros(len(points), int))
    return scattered(model, points, values)[None]


def grid(model: Model, sample: Sample) -> Array:
    """Return points that span what the parameters may be.

    Nothing is known of a parameter's unit, so each is tried as a pure number, as a time and as
    the usual powers of a time.
    """
    values = sample.values.reshape(-1, *sample.event.shape).mean(axis=0)
    centre, spread = moments(values, sample.weights)
    on_half_line = model.family.support == positive or model.family.support.whole
    unit = centre if on_half_line else spread
    options = [
        _options(model.parameters[name], unit, np.log(centre) if on_half_line else centre)
        for name in model.free
    ]
    counts = [option.shape[1] for option in options]
    if np.prod(counts, dtype=float) <= _MOST_CANDIDATES:
        picks = np.indices(counts).reshape(len(counts), int(np.prod(counts)))
    else:
        picks = np.random.default_rng(0).integers(counts, size=(_MOST_CANDIDATES, len(counts))).T
    points = np.zeros((len(sample), picks.shape[1], model.size))
    for j, (option, pick) in enumerate(zip(options, picks, strict=True)):
        points[..., j] = option[:, pick]
    return points


def _options(domain: Domain, unit: Array, location: Array) -> Array:
    one = np.ones(unit.shape)
    if domain == real:
        return np.hstack([0.1 * one, one, -one, location, 1 / unit, -1 / unit])
    if domain.upper < np.inf:
        return np.hstack([-1.5 * one, 0.1 * one, 1.5 * one])
    return np.log(np.hstack([0.2 * one, 1.1 * one, 4 * one, unit, 1 / unit, unit**-2.0]))


def best(likelihood: Likelihood, candidates: Array, keep: int) -> Array:
    """Keep each sample's likeliest candidates."""
    samples, count, _ = candidates.shape
    if count <= keep:
        return candidates
    flat = candidates[..., : likelihood.model.size].reshape(samples * count, -1)
    values = likelihood.values(flat, np.repeat(np.arange(samples), count)).reshape(samples, count)
    order = np.argsort(np.where(np.isfinite(values), -values, np.inf), axis=1, kind="stable")
    return np.take_along_axis(candidates, order[:, :keep, None], axis=1)


def thinned(sample: Sample, most: int) -> Sample:
    """Stand in for one large sample with its extremes and about `most` rows of each outcome."""
    if len(sample) > 1 or sample.rows <= 4 * most:
        return sample
    values = sample.values.reshape(-1, sample.rows)[0]
    ends = max(2, most // 100)
    factor = np.zeros(sample.rows)
    factor[np.argpartition(values, ends)[:ends]] = 1
    factor[np.argpartition(values, -ends)[-ends:]] = 1
    rest = factor == 0
    for outcome in (0, 1):
        rows = np.flatnonzero(rest & (sample.event[0] == outcome))
        chosen = np.random.default_rng(0).choice(rows, min(most, len(rows)), replace=False)
        factor[chosen] = len(rows) / max(len(chosen), 1)
    kept = sample.take_rows(np.flatnonzero(factor))
    return replace(kept, weights=kept.weights * factor[factor > 0])


def moments(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return each row's weighted mean and standard deviation, as columns. The latter is never 0."""
    total = weights.sum(axis=-1, keepdims=True)
    mean = np.sum(weights * values, axis=-1, keepdims=True) / total
    spread = np.sqrt(np.sum(weights * (values - mean) ** 2, axis=-1, keepdims=True) / total)
    stand_in = np.where(mean == 0, 1.0, np.abs(mean))
    return mean, np.where(spread > LAST_DIGITS * np.abs(mean), spread, stand_in)
