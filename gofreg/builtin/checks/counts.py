"""What the checks say of counts: too much spread or too little, and too many zeros or too few."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from gofreg.builtin.checks.sizes import saying
from gofreg.core import (
    Departure,
    Estimate,
    Functions,
    Gain,
    Mended,
    Model,
    Regression,
    Remedy,
    Sample,
    count_moments,
    departure,
)

# A spread or a number of zeros is named if it lies this many standard errors from the model's.
_ERRORS = 2
_SURE = 5.0  # A logit past this counts as no larger.
# Floors that keep a quotient and a logarithm finite where the counts are fitted exactly.
_LEAST_VARIANCE, _LEAST_SPREAD = 1e-12, 1e-6


@dataclass(frozen=True)
class Dispersion:
    """The spread of one sample about its fit and its zeros, each with its distance from the model.

    `spread` is the mean square of the Pearson residuals. The distances are in standard errors.
    """

    spread: float
    spread_distance: float
    zeros: float
    expected_zeros: float
    zeros_distance: float

    @classmethod
    def of(cls, estimate: Estimate) -> "Dispersion":
        sample, law = estimate.sample, estimate.distribution
        k, weights, n = sample.values, sample.weights, sample.size[0]
        mean, variance = count_moments(law, k.shape)
        squares = (k - mean) ** 2 / np.maximum(variance, _LEAST_VARIANCE)
        spread = max(np.average(squares, weights=weights), _LEAST_SPREAD)
        error = np.sqrt(np.average((squares / spread - 1) ** 2, weights=weights) / n + 0.1 / n)
        chance = law.cdf(np.zeros(k.shape))
        zeros, expected, noise = (
            np.average(x, weights=weights) * n for x in (k == 0, chance, chance * (1 - chance))
        )
        distance = (zeros - expected) / np.sqrt(noise + 0.1)
        return cls(spread, np.log(spread) / error, zeros, expected, distance)

    def of_spread(self) -> list[str]:
        fault = "too much spread" if self.spread > 1 else "too little spread"
        size = f"{self.spread:.2g}" if abs(self.spread - 1) > 0.1 else f"{self.spread:.3g}"
        told = f"{fault} (a variance {float(size):,g} times the model's)"
        return [told] if abs(self.spread_distance) > _ERRORS else []

    def of_zeros(self) -> list[str]:
        fault = "too many zeros" if self.zeros_distance > 0 else "too few zeros"
        due = f"{self.expected_zeros:,.{int(self.expected_zeros < 10)}f}"
        told = f"{fault} ({self.zeros:,.0f}, where it expects {due})"
        return [told] if abs(self.zeros_distance) > _ERRORS else []


def families_for(model: Model, sample: Sample) -> list[str]:
    """The families that could stand in for a model of counts, with any trials that it has."""
    if is_binary(model):
        return ["binomial()"]
    trials = model.fixed.get("trials")
    plain = ["poisson()", "negative_binomial()"]
    if trials:
        plain = [f"binomial({trials!r})", f"beta_binomial({trials!r})"]
    wrappers = ["zero_inflated", "hurdle"] if sample.values.min() == 0 else ["zero_truncated"]
    return [*plain, *(f"{wrapper}({call})" for wrapper in wrappers for call in plain)]


def is_binary(model: Model) -> bool:
    """A column of trials is also fixed at 1, but isn't written so."""
    return repr(model.fixed.get("trials")) == "1"


def link_of_binary(regression: Regression) -> Iterator[Departure]:
    """Zeros and ones have no shape but their chance, whose logit may be curved in its predictor."""
    estimate = regression.extension.estimate
    if "p" in estimate.model.columns:
        logit = special.logit(estimate.distribution.params["p"])[..., None]
        curve = regression.extension.scores["p"] * np.clip(logit, -_SURE, _SURE) ** 2
        words = (
            f"The chance of {regression.response} doesn't follow a logistic curve in the covariates"
        )
        yield Departure("binomial", [Functions(curve)], describe=partial(saying, words))


def level_of_counts(regression: Regression) -> Departure:
    """Counts that are all higher or all lower than a model that was not fitted to them expects."""
    extension = regression.extension
    sample, law = extension.estimate.sample, extension.estimate.distribution

    def describe(gain: Gain) -> str:
        excess = np.sum(
            sample.weights * (sample.values - count_moments(law, sample.values.shape)[0])
        )
        return f"The counts are {'higher' if excess > 0 else 'lower'} than the model expects"

    level = Functions(extension.scores.get(regression.effect, extension.constant))
    return Departure("all rows", [level], describe=describe)


def shape_of_counts(regression: Regression, functions: list[Functions]) -> Departure:
    """The check of shape, with the words and the remedies of counts."""
    estimate = regression.extension.estimate

    def remedies() -> list[Remedy]:
        own = str(estimate.model).replace("trials=", "")
        calls = families_for(estimate.model, estimate.sample)
        return [Remedy(family=call) for call in calls if call != own]

    def describe(gain: Gain, zeros_first: bool = False) -> str:
        found = Dispersion.of(estimate)
        faults = (found.of_spread() + found.of_zeros())[:: -1 if zeros_first else 1]
        if faults:
            return f"For {estimate.model}, the counts have {' and '.join(faults)}"
        claim = f"The counts don't have the shape of {estimate.model}"
        if (where := departure(regression.extension, functions, gain)) is None:
            return claim
        return f"{claim}: {regression.when(where)}"

    def quote(gain: Gain, mended: Mended) -> str:
        """Zeros add spread, and spread adds zeros, so lead with the one that the remedy mends."""
        added = set(mended.estimate.model.free) - set(estimate.model.free)
        truncated = mended.estimate.model.family.name == "zero_truncated"
        return describe(gain, zeros_first="zeros" in added or truncated)

    return Departure(estimate.model.family.name, functions, remedies, describe, quote)
