"""Two checks that only make sense on rows that the fit hasn't seen, since a fit passes its own."""

from collections.abc import Iterator

from gofreg.builtin.checks.counts import level_of_counts
from gofreg.core import Check, Departure, Functions, Gain, Regression


class ObservedExpected(Check):
    """A hazard that is too high or too low in all rows alike."""

    name = "observed_expected"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        if regression.extension.estimate.model.family.support.whole:
            yield level_of_counts(regression)
            return

        def describe(gain: Gain) -> str:
            sooner = regression.added(gain)[0] > 0
            if regression.extension.estimate.sample.measured:
                return f"The values are {'lower' if sooner else 'higher'} than the model expects"
            return f"There are {'more' if sooner else 'fewer'} events than the model expects"

        yield Departure("all rows", [Functions(regression.extension.constant)], describe=describe)


class CalibrationSlope(Check):
    """Covariates whose joint effect is stronger or weaker than the model has it."""

    name = "calibration_slope"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        def describe(gain: Gain) -> str:
            strength = "stronger" if regression.added(gain)[0] > 0 else "weaker"
            return f"The covariates' effects are {strength} in these rows than in the model"

        estimate = regression.extension.estimate
        if target := next(iter(estimate.model.columns), None):
            own = next(p for p in estimate.model.predictors if p.name == target)
            predictor = own.covariates(estimate.sample.design) @ estimate.theta[0, own.slopes, None]
            functions = [regression.through(target, predictor - predictor.mean())]
            yield Departure("linear predictor", functions, describe=describe)
