"""Checks that the rows of one unit are independent draws: that they aren't alike, and don't drift.

Each adds to a row's log-hazard something that was known of its unit before the row began, so the
likelihood ratio has its usual limit.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gofreg.core import Array, Check, Departure, Functions, Gain, Regression, Remedy

# Earlier rows are weighed as for a frailty of this variance. The level doesn't depend on it, and
# the power little.
_VARIANCE = 0.5


class Dependence(Check):
    """Units whose rows are alike, since some units are frailer than others."""

    name = "dependence"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        extension = regression.extension
        sample, spans = extension.estimate.sample, extension.spans
        if sample.codes.unit is None or sample.codes.frailty is not None:
            return
        there, met = sample.weights > 0, spans.lower - spans.entry
        events, expected = (_earlier(x * there, sample.codes.unit) for x in (sample.event, met))
        frailty = np.log((1 + _VARIANCE * events) / (1 + _VARIANCE * expected))
        mend = [Remedy(f"frailty({regression.unit})")]
        functions = [Functions(frailty[..., None] * extension.constant)]
        yield Departure(regression.unit, functions, mend.copy, partial(self._describe, regression))

    def _describe(self, regression: Regression, gain: Gain) -> str:
        if regression.added(gain)[0] > 0:
            return "The gaps of a unit are alike: one that has failed often goes on failing often"
        return "The gaps of a unit alternate: short ones tend to be followed by long ones"


class Trend(Check):
    """Gaps that change with a unit's age, or with the number of events that it has had."""

    name = "trend"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        extension = regression.extension
        sample = extension.estimate.sample
        if sample.codes.unit is None or sample.scheme.repairs:  # Their hazard is the trend.
            return
        there, known = sample.weights > 0, " ".join(x.name for x in regression.covariates)
        age, count = (_earlier(x * there, sample.codes.unit) for x in (sample.values, sample.event))
        for name, values, bend, words in (
            ("unit_age", np.sqrt(np.abs(age)), "sqrt", "as it gets older"),
            ("prior_events", np.log1p(count), "log1p", "with each event that it has"),
        ):
            if name not in known:
                scaled = values / np.maximum(
                    values.max(axis=1, keepdims=True), np.finfo(float).tiny
                )
                functions = [Functions(scaled[..., None] * extension.constant)]
                mends = [Remedy(f"{bend}({name})"), Remedy(name)]
                mends += [Remedy(minimal_repair=True, family=x) for x in (None, "weibull()")]
                yield Departure(
                    name, functions, mends.copy, partial(self._describe, regression, words)
                )

    def _describe(self, regression: Regression, words: str, gain: Gain) -> str:
        return (
            f"A unit's gaps get {'shorter' if regression.added(gain)[0] > 0 else 'longer'} {words}"
        )


def _earlier(values: Array, unit: Array) -> Array:
    """For each row, the sum over the rows of its unit that come before it."""
    before = np.cumsum(values, axis=1) - values
    starts = np.diff(unit, prepend=-1) != 0
    return before - before[:, np.maximum.accumulate(np.arange(len(unit)) * starts)]
