"""The values behind a diagnosis's pictures, as plain records."""

from typing import Any

import numpy as np

from gofreg.builtin.checks.over_time import Course, rising_function
from gofreg.core.checks import Covariate, Regression
from gofreg.engine.extension.functions import Functions
from gofreg.numerics import Array

#: Its kind, its covariate, its labels, and an estimate with a standard error at each x.
Panel = dict[str, Any]
_POINTS = 60
_MOST_LEVELS = 6  # contrasts of one factor whose course is drawn


def panels(regression: Regression, first: list[str]) -> list[Panel]:
    """A residual panel for each covariate, and a course for each effect. Those named lead."""
    score, information = regression.extension.row_scores()
    everything = [*regression.covariates, *regression.omitted]
    rising, found = rising_function(regression) if regression.covariates else None, []
    for x in sorted(everything, key=lambda x: x.name not in first):
        found.append(_residuals(x, score, information))
        if x.moves and rising is not None:
            found += _courses(regression, x, rising)
    return found


def _residuals(x: Covariate, score: Array, information: Array) -> Panel:
    """The local ratio of observed to expected events, by level or under a moving kernel."""
    if x.levels:
        places: Any = list(x.levels)
        members = x.members
        total, spread, variance = score @ members, information @ members, information @ members
    else:
        # Smooth over the ranks, so that a skewed covariate has as much behind each point.
        values, code, counts = np.unique(x.columns, False, True, True)
        rank = (np.cumsum(counts) - counts / 2) / counts.sum()
        bins = np.minimum((rank * 400).astype(int), 399)[code.ravel()]
        score, information = (np.bincount(bins, each, 400) for each in (score, information))
        grid = np.linspace(rank[0], rank[-1], _POINTS).clip(0.02, 0.98)
        width = 0.3 * max(information.sum(), 1) ** -0.2
        kernel = np.exp(-0.5 * (((np.arange(400) + 0.5) / 400 - grid[:, None]) / width) ** 2)
        total, spread, variance = kernel @ score, kernel @ information, kernel**2 @ information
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
