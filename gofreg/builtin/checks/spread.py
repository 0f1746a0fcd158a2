"""The check that the spread of measurements or counts follows the model along each covariate."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gofreg.builtin.checks.counts import families_for, is_binary
from gofreg.builtin.checks.covariates import strongest
from gofreg.builtin.checks.over_time import rising_function
from gofreg.core import Check, Covariate, Departure, Functions, Gain, Regression, Remedy


class Spread(Check):
    """Values whose spread, or counts whose share of zeros, changes with a covariate."""

    name = "spread"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        extension = regression.extension
        model, covariates = extension.estimate.model, regression.covariates
        covariates = [x for x in covariates if len(x.moves) == 1]
        if model.family.support.whole and not is_binary(model):
            rising = -np.expm1(-extension.residual)  # the share of a row's counts that lie lower
        elif extension.estimate.sample.measured and covariates:
            rising = rising_function(regression)
        else:
            return
        for x in covariates:
            remedies, describe = (
                partial(_remedies, regression, x),
                partial(_describe, regression, x),
            )
            yield Departure(x.name, [Functions(rising, x.tamed)], remedies, describe)


def _remedies(regression: Regression, x: Covariate) -> list[Remedy]:
    """Let a parameter depend on it, or take a family that has one for the spread."""
    estimate = regression.extension.estimate
    model = estimate.model
    if model.family.dispersion in model.free and model.family.dispersion != x.target:
        return [Remedy(x.name, model.family.dispersion)]
    if len(model.free) > 1:
        return [Remedy(x.name, name) for name in model.free if name != x.target]
    if not model.family.support.whole:
        return [Remedy(x.name, "shape", family=call) for call in ("weibull()", "gamma()")]
    targets = {"zero_inflated": "zeros", "hurdle": "zeros"}
    targets |= {"negative_binomial": "size", "beta_binomial": "size"}
    return [
        Remedy(x.name, target, family=call)
        for call in families_for(model, estimate.sample)
        if (target := targets.get(call.partition("(")[0]))
    ]


def _describe(regression: Regression, x: Covariate, gain: Gain) -> str:
    name, model = regression.response, regression.extension.estimate.model
    if model.family.support.whole:
        return (
            f"The spread of {name}, or its share of zeros, changes with {x.name} "
            "in a way that the model doesn't allow"
        )
    # A hazard that rises more steeply belongs to a narrower distribution.
    i = strongest(regression, gain)
    wider = regression.added(gain)[i] < 0
    subject = f"The {'relative ' if model.family.stretches else ''}spread of {name}"
    if x.levels:
        return f"{subject} is {'larger' if wider else 'smaller'} for {x.contrasts[i][0]}"
    return f"{subject} {'grows' if wider else 'shrinks'} with {x.name}"
