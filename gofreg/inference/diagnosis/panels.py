"""The values behind a diagnosis's pictures, as plain records."""

from typing import Any

import numpy as np

from gofreg.builtin.checks.counts import is_binary
from gofreg.builtin.checks.over_time import Course, rising_function
from gofreg.core import Estimate, count_moments, scheme_of
from gofreg.core.checks import Covariate, Regression
from gofreg.engine.extension.functions import Functions
from gofreg.engine.schemes.tails import normal_scores
from gofreg.errors import DataError
from gofreg.formatting import rough
from gofreg.inference.fitted import last_time
from gofreg.numerics import Array

#: Its kind, its covariate, its labels, and an estimate with a standard error at each x.
Panel = dict[str, Any]
_POINTS = 60
_DOTS, _EXTREME = 600, 20  # About so many residuals are drawn, and always the most extreme.
_EVENTS_IN_A_GROUP, _MOST_GROUPS = 15, 8  # of a calibration plot
_UNKNOWN = 100  # A ratio with a larger standard error rests on a group without events.
_MOST_LEVELS = 6  # contrasts of one factor whose course is drawn


def panels(regression: Regression, first: list[str]) -> list[Panel]:
    """A residual panel for each covariate, and a course for each effect. Those named lead."""
    everything = sorted(
        [*regression.covariates, *regression.omitted], key=lambda x: x.name not in first
    )
    estimate = regression.extension.estimate
    if estimate.sample.measured or estimate.model.family.support.whole:
        own = [against_covariate(x, estimate) for x in everything]
        return [*own, against_fitted(estimate)] if estimate.model.columns else own
    score, information = regression.extension.row_scores()
    rising, found = rising_function(regression) if regression.covariates else None, []
    for x in everything:
        found.append(_residuals(x, score, information, information))
        if x.moves and rising is not None:
            found += _courses(regression, x, rising)
    return found


def residual_panel(regression: Regression, term: str) -> Panel | None:
    """The residuals against one covariate, or None if `term` names none."""
    named = (x for x in (*regression.covariates, *regression.omitted) if x.name == term)
    if (x := next(named, None)) is None:
        return None
    estimate = regression.extension.estimate
    if estimate.sample.measured or estimate.model.family.support.whole:
        return against_covariate(x, estimate)
    score, information = regression.extension.row_scores()
    return _residuals(x, score, information, information)


def calibration_panel(regression: Regression) -> Panel:
    """The events that were observed and expected in groups of like risk.

    Without covariates, all rows have one risk, and the groups are stretches of time.
    """
    extension = regression.extension
    sample = extension.estimate.sample
    count = int(np.clip(sample.events[0] // _EVENTS_IN_A_GROUP, 2, _MOST_GROUPS))
    if extension.estimate.model.family.support.whole:
        return count_calibration(extension.estimate)
    if sample.design:
        typical = np.median(sample.values[sample.event > 0], keepdims=True)
        risk = extension.estimate.cumulative_hazard(typical)[0]
        cuts = np.unique(np.quantile(risk, np.arange(1, count) / count))
        group = np.unique(np.searchsorted(cuts, risk), return_inverse=True)[1]
        functions = [Functions(extension.constant, np.eye(group.max() + 1)[group])]
        places = [f"{np.mean(-np.expm1(-risk[group == k])):.0%}" for k in range(group.max() + 1)]
        share = "share up to" if sample.measured else "share failed by"
        label = f"Predicted {share} {regression.response} = {rough(typical[0])}"
    else:
        below = np.cumsum(sum(time.sum(axis=1)[0] for time in extension.at_risk))
        part = np.minimum(below / below[-1] * count, count - 1).astype(int)
        functions = [Functions(1.0 * (part == k)[None, None]) for k in np.unique(part)]
        edges = np.array([extension.steps.edges[0, 1:][part == k].max() for k in np.unique(part)])
        ends = extension.estimate.distribution.inverse_cumulative_hazard(edges[None])[0]
        places, label = (
            [f"to {rough(t)}" for t in np.minimum(ends, last_time(sample))],
            regression.response,
        )
    gain = extension.gain(functions)
    ratio = np.exp(gain.coefficients[0, extension.size :])
    error = ratio * np.sqrt(np.diag(gain.covariance[0])[extension.size :])
    return {
        "kind": "calibration",
        "term": "all rows",
        "title": "Calibration",
        "xlabel": label,
        "ylabel": "Observed / expected" + ("" if sample.measured else " events"),
        "x": places,
        "estimate": ratio,
        "error": np.where(error < _UNKNOWN, error, np.nan),
    }


def count_terms(estimate: Estimate) -> list[Array]:
    """Each row's count less its mean, its mean and its variance, all times its weight."""
    k, weights = estimate.sample.values, estimate.sample.weights
    mean, variance = count_moments(estimate.distribution, k.shape)
    return [(weights * x)[0] for x in (k - mean, mean, variance)]


def against_covariate(x: Covariate, estimate: Estimate) -> Panel:
    """Some rows' quantile residuals, and the local mean of them all."""
    sample = estimate.sample
    scores, weights = normal_scores(scheme_of(sample).residuals(estimate)), sample.weights[0]
    panel = _residuals(x, weights * scores, weights, weights**2 / sample.frequencies[0])
    shown = np.union1d(
        np.argsort(-np.abs(scores))[:_EXTREME], np.arange(0, len(scores), len(scores) // _DOTS + 1)
    )
    places = x.members.argmax(axis=1) if x.levels else x.columns[:, 0]
    own = {"ylabel": "Quantile residual", "points": np.array([places, scores])[:, shown]}
    return panel | own | {"estimate": panel["estimate"] - 1}


def against_fitted(estimate: Estimate) -> Panel:
    if not estimate.model.columns:
        raise DataError('without covariates all rows have one fitted value; try the plot "qq"')
    law, shape = estimate.distribution, estimate.sample.values.shape
    if law.family.support.whole:
        name, fitted = "the fitted mean", count_moments(law, shape)[0]
    else:
        name, fitted = "the fitted median", law.quantile(np.full(shape, 0.5))
    panel = against_covariate(Covariate(name, "", fitted.T, []), estimate)
    return panel | {"term": "fitted", "xlabel": name.removeprefix("the ").capitalize()}


def count_calibration(estimate: Estimate) -> Panel:
    """The observed mean against the predicted one, in groups of rows with like predictions."""
    sample = estimate.sample
    excess, expected, variance = count_terms(estimate)
    mean, weights = expected / sample.weights[0], sample.weights[0]
    count = int(np.clip(sample.size[0] // (2 * _EVENTS_IN_A_GROUP), 2, _MOST_GROUPS))
    cuts = np.unique(np.quantile(mean, np.arange(1, count) / count))
    group = np.unique(np.searchsorted(cuts, mean), return_inverse=True)[1]
    excess, expected, variance, size = (
        np.bincount(group, x) for x in (excess, expected, variance, weights)
    )
    what = "share" if is_binary(estimate.model) else "mean"
    return {
        "kind": "calibration",
        "term": "all rows",
        "title": "Calibration",
        "xlabel": f"Predicted {what}",
        "ylabel": f"Observed {what}",
        "x": expected / size,
        "estimate": (expected + excess) / size,
        "error": np.sqrt(variance) / size,
    }


def _residuals(x: Covariate, score: Array, information: Array, noise: Array) -> Panel:
    """The local ratio of observed to expected events, by level or under a moving kernel.

    `noise` is the variance of each row's score.
    """
    if x.levels:
        places: Any = list(x.levels)
        members = x.members
        total, spread, variance = score @ members, information @ members, noise @ members
    else:
        # Smooth over the ranks, so that a skewed covariate has as much behind each point.
        values, code, counts = np.unique(x.columns, False, True, True)
        rank = (np.cumsum(counts) - counts / 2) / counts.sum()
        bins = np.minimum((rank * 400).astype(int), 399)[code.ravel()]
        score, information, noise = (np.bincount(bins, v, 400) for v in (score, information, noise))
        grid = np.linspace(rank[0], rank[-1], _POINTS).clip(0.02, 0.98)
        width = 0.3 * max(information.sum(), 1) ** -0.2
        kernel = np.exp(-0.5 * (((np.arange(400) + 0.5) / 400 - grid[:, None]) / width) ** 2)
        total, spread, variance = kernel @ score, kernel @ information, kernel**2 @ noise
        places = np.interp(grid, rank, values)
    spread = np.where(spread > 0, spread, np.nan)
    return {
        "kind": "residual",
        "term": x.name,
        "title": f"Residuals against {x.name}",
        "xlabel": x.name,
        "x": places,
        "estimate": 1 + total / spread,
        "error": np.sqrt(np.maximum(variance, 0)) / spread,
    }


def _courses(regression: Regression, x: Covariate, rising: Array) -> list[Panel]:
    curves = [rising, np.tanh(np.exp(rising) / 2)]
    gain = regression.extension.gain([Functions(curve, x.tamed) for curve in curves])
    found = []
    for column, (words, _) in enumerate(x.contrasts[:_MOST_LEVELS]):
        course = Course.of(regression, x, curves, gain, column)
        steps = np.arange(len(course.times))
        shown = (
            np.isfinite(course.times)
            & (steps >= course.span[0] - 3)
            & (steps <= course.span[1] + 3)
        )
        found.append(
            {
                "kind": "course",
                "term": x.name,
                "title": f"Effect of {words}",
                "xlabel": regression.response,
                "ylabel": regression.extension.estimate.sample.scheme.named("Hazard ratio"),
                "x": course.times[shown],
                "estimate": course.fitted[shown],
                "error": course.error[shown],
                "model": course.model[shown],
            }
        )
    return found
