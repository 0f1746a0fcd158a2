"""Checks of the hazard's course over time: its shape, and the constancy of each effect."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gofreg.builtin.checks.counts import is_binary, link_of_binary, shape_of_counts
from gofreg.builtin.checks.covariates import strongest
from gofreg.builtin.checks.knots import splines_for
from gofreg.builtin.checks.sizes import hazard_ratios, saying
from gofreg.core import (
    Array,
    Check,
    Covariate,
    Departure,
    Functions,
    Gain,
    Mended,
    Regression,
    Remedy,
    Typical,
    departure,
)

_LIFETIMES = (
    "gengamma()",
    "weibull()",
    "lognormal()",
    "loglogistic()",
    "gompertz()",
)
_WHOLE_LINE = ("gev()", "logistic()", "normal()", "gumbel()", "gumbel_min()")
_POSITIVE = ("gengamma()", "weibull()", "lognormal()", "loglogistic()", "gamma()", "burr()")
# The rising function levels off below and above these multiples of the usual cumulative hazard,
# so that a few very early or late rows can't decide the check.
_EARLY, _LATE = 0.02, 2.0
# A parameter whose score has this cosine with the present effect's would only repeat it.
_ALIKE = 0.999


class Shape(Check):
    """A hazard whose course over time the family can't follow."""

    name = "shape"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        extension = regression.extension
        if is_binary(extension.estimate.model):
            yield from link_of_binary(regression)
            return
        # With the parameters given, the first function goes to the hazard's level.
        count = 2 if extension.size >= extension.estimate.model.size else 3
        of_counts = extension.estimate.model.family.support.whole
        functions = extension.shape(count, of_time=not of_counts)
        if of_counts:
            yield shape_of_counts(regression, functions)
            return
        describe = partial(self._describe, regression, functions)
        name = regression.extension.estimate.model.family.name
        yield Departure(name, functions, partial(self._remedies, regression, functions), describe)

    def _remedies(self, regression: Regression, functions: list[Functions]) -> list[Remedy]:
        model, sample = regression.extension.estimate.model, regression.extension.estimate.sample
        lifetimes = model.family.support.lower >= 0 or (
            sample.values.min() > 0 and sample.scheme.has_follow_up
        )
        calls: tuple[str, ...] = _LIFETIMES if lifetimes else _WHOLE_LINE
        if sample.measured:
            positive = model.family.support.lower >= 0 or sample.values.min() > 0
            calls = (*_WHOLE_LINE, "student_t()", "laplace()", *(_POSITIVE if positive else ()))
            calls += ("beta()",) if positive and sample.values.max() < 1 else ()
        others = [call for call in calls if not str(model).startswith(call.rstrip(")"))]
        if sample.measured:
            others += [] if model.columns else ["mixture(normal(), normal())"]
        elif lifetimes:
            others += splines_for(regression.extension, functions)
        return [Remedy(family=call) for call in others]

    def _describe(self, regression: Regression, functions: list[Functions], gain: Gain) -> str:
        extension = regression.extension
        if extension.estimate.sample.measured:
            claim = f"The values of {regression.response} don't follow {extension.estimate.model}"
            return f"{claim}: {regression.when((0, np.inf, 1))}"
        hazard = extension.estimate.sample.scheme.named("hazard")
        claim = f"The {hazard} doesn't have the shape of {extension.estimate.model}"
        if (found := departure(extension, functions, gain)) is None:
            return claim
        return f"{claim}: {regression.when(found)}"


class TimeVarying(Check):
    """An effect that grows or fades with time."""

    name = "time_varying"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        estimate = regression.extension.estimate
        if estimate.model.family.support.whole or estimate.sample.measured:
            return  # They have no time. The check of their spread takes this one's place.
        # An effect on two predictors already has a course of its own.
        covariates = [x for x in regression.covariates if len(x.moves) == 1]
        absent = [x for x in regression.omitted if x.in_life_table]
        if covariates or absent:
            rising = rising_function(regression)
        for x in absent:
            functions = [regression.through(x.target, x.tamed), Functions(rising, x.tamed)]
            words = f"{x.name} has an effect that changes with time, but is not in the model"
            yield Departure(
                x.name, functions, partial(list, [Remedy(f"tvc({x.name})")]), partial(saying, words)
            )
        for x in covariates:
            yield Departure(
                x.name,
                [Functions(rising, x.tamed)],
                partial(self._remedies, regression, x),
                partial(self._describe, regression, x),
                partial(self._quote, regression, x, rising),
            )

    def _remedies(self, regression: Regression, x: Covariate) -> list[Remedy]:
        """Let its effect vary. A measurement's spread, or the like, may depend on it instead."""
        extension = regression.extension
        varying = [Remedy(f"tvc({x.name}{size})") for size in ("", ", df=2", ", df=3")]
        if extension.estimate.model.family.stretches:
            return varying
        weights = sum(time.sum(axis=1)[0] for time in extension.at_risk)
        scores = {
            name: s[0].mean(axis=0) * np.sqrt(weights) for name, s in extension.scores.items()
        }
        scores = {name: s / (np.linalg.norm(s) or 1) for name, s in scores.items()}
        likeness = {p: abs(scores[p] @ scores[x.target]) for p in extension.estimate.model.free}
        others = sorted((p for p in likeness if likeness[p] < _ALIKE), key=likeness.__getitem__)
        return [Remedy(x.name, p) for p in others] + varying

    def _describe(self, regression: Regression, x: Covariate, gain: Gain) -> str:
        i = strongest(regression, gain)
        course = "rises" if regression.added(gain)[i] > 0 else "falls"
        return f"{self._opening(regression, x, i)} {course} against the model's"

    def _quote(
        self, regression: Regression, x: Covariate, rising: Array, gain: Gain, mended: Mended
    ) -> str | None:
        new = next((each for each in mended.covariates if each.name == x.name), None)
        # `moves` doesn't follow a curve or an interaction.
        if new is None or x.partners or (x.curved and not x.levels):
            return None
        i, row = strongest(regression, gain), Typical.of(regression.extension.estimate)
        found = Course.of(regression, x, [rising], gain, i)
        times = np.array([float(f"{found.times[k]:.3g}") for k in found.span])
        ratios = hazard_ratios(Typical(mended.estimate, row.row), new, i, times)
        if not np.isfinite(np.log(ratios)).all():
            return None
        ends = [f"{ratio:.2g} at {t:g}" for ratio, t in zip(ratios, times, strict=True)]
        own = " and ".join(dict.fromkeys(f"{r:.2g}" for r in hazard_ratios(row, x, i, times)))
        return (
            f"{self._opening(regression, x, i)} goes from about {ends[0]} to {ends[1]}, "
            f"where the model has {own}"
        )

    def _opening(self, regression: Regression, x: Covariate, column: int) -> str:
        ratio = regression.extension.estimate.sample.scheme.named("hazard ratio")
        return (
            f"The effect of {x.name} changes with {regression.response}. "
            f"The {ratio} for {x.contrasts[column][0]}"
        )


def rising_function(regression: Regression) -> Array:
    """The logarithm of the baseline's cumulative hazard, held back at both ends.

    It rises with time in the same way for all rows, but for any stretching by their covariates.
    """
    extension = regression.extension
    residual, usual = extension.baseline, np.median(extension.residual, axis=-1)
    bounded = -np.expm1(-residual / (_LATE * usual[..., None]))
    return np.log(_LATE * bounded + (extension.steps.first / usual + _EARLY)[..., None])


@dataclass(frozen=True)
class Course:
    """The log hazard ratio of one contrast over time, in a typical row of one sample.

    `span` has the steps between which the middle 80% of the events are expected.
    """

    times: Array
    model: Array
    fitted: Array
    error: Array
    span: tuple[int, int]

    @classmethod
    def of(
        cls, regression: Regression, x: Covariate, curves: list[Array], gain: Gain, column: int
    ) -> "Course":
        """`gain` is that of each curve times the covariate's columns."""
        extension, step = regression.extension, x.contrasts[column][1]
        estimate = extension.estimate
        model, row = estimate.model, Typical.of(estimate)
        times = row.law().inverse_cumulative_hazard(extension.residual[:, 0])
        ends = np.hstack(estimate.sample.ends)
        times = np.where(times <= ends[np.isfinite(ends)].max(), times, np.inf)
        moves = {name: step * matrix[column] for name, matrix in x.moves.items()}
        above, below = (row.law({k: half * v for k, v in moves.items()}) for half in (0.5, -0.5))
        own = (above.log_hazard(times) - below.log_hazard(times))[0]

        # How the contrast's log hazard ratio on each step moves with each coefficient.
        slopes = np.zeros((times.shape[1], gain.coefficients.shape[1]))
        for predictor in model.predictors:
            if predictor.name in moves:
                score = row.pick(extension.scores[predictor.name])
                slopes[:, predictor.slopes] = np.outer(score, predictor.covariates(moves))
        for j, curve in enumerate(curves):
            slopes[:, extension.size + j * x.columns.shape[1] + column] = step * row.pick(curve)
        error = np.sqrt(np.abs(np.sum((slopes @ gain.covariance[0]) * slopes, axis=1)))
        share = np.cumsum(sum(time.sum(axis=1)[0] for time in extension.at_risk))
        last = int(np.count_nonzero(np.isfinite(times))) - 1
        # A typical row may reach only the first steps within the follow-up.
        early, late = np.searchsorted(share, share[max(last, 0)] * np.array([0.1, 0.9]))
        return cls(times[0], own, own + slopes @ gain.coefficients[0], error, (early, late))
