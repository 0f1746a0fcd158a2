"""Families that wrap one other, and what every family made of others shares."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import reduce
from typing import Any, Self

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.calibration import IRREGULAR_POWER, LOOSE, LOOSE_BESIDE_A_THRESHOLD
from gofreg.core import (
    Array,
    Distribution,
    Domain,
    Family,
    Guess,
    Part,
    Traced,
    interval,
    moments,
    parse_call,
    real,
)
from gofreg.errors import FormulaError, counted

#: Past this cumulative hazard nobody is left, and an infinite one would spoil derivatives.
SPENT = 1e100
# A threshold this many standard deviations below the data changes the skewness by 0.03 or so, and
# from about 1,000 the likelihood's curvature along it is lost in rounding.
_REMOTE = 100
_MOST_CURED = 1 - 1e-9  # The largest start for the cured share, whose logit must be finite.
# Cumulative hazards a factor of 10 apart, so early that H is a power of time.
_FIRST_HAZARDS = (1e-8, 1e-7)
_POWER_ROUNDING = 1e-9  # It lets a power of exactly 2 count as that.


class Wrapper(Family):
    """A family made of parts. What a part needs, knows or fears passes to the whole."""

    def _adopt(self, parts: Mapping[str, object], own: Mapping[str, Domain]) -> None:
        """Keep the options that are families, and list their parameters before the whole's own."""
        self.unnamed_options = list(parts)
        for number, (option, part) in enumerate(parts.items(), 1):
            if not isinstance(part, Part):
                example = ", ".join(
                    ["poisson()" if self.support.whole else "weibull()"] * len(parts)
                )
                raise FormulaError(
                    f"{self.name} takes a family's call, as in {self.name}({example}), not {part!r}"
                )
            setattr(self, option, part.suffixed(str(number)) if len(parts) > 1 else part)
        domains = [pair for part in self.parts for pair in part.parameters.items()]
        self.parameters = dict([*domains, *own.items()])
        if len(self.parameters) < len(domains) + len(own):
            raise FormulaError(f"{self!r} would have two parameters of one name")
        families = [part.family for part in self.parts]
        self.support = Domain(
            min(family.support.lower for family in families),
            max(family.support.upper for family in families),
        )
        self.with_logarithm = [name for part in self.parts for name in part.with_logarithm]
        self.finite_information = all(family.finite_information for family in families)
        self.settles_each_replicate = any(family.settles_each_replicate for family in families)
        self.covariate_effects = [
            effect
            for effect in Family.covariate_effects
            if effect == "ph" or all(effect in family.covariate_effects for family in families)
        ]

    @property
    def parts(self) -> list[Part]:
        return [getattr(self, option) for option in self.unnamed_options]

    @property
    def integrates(self) -> bool:
        return any(part.family.integrates for part in self.parts)

    def for_data(self, t: Array, event: Array, weights: Array) -> Self:
        return self._with([part.for_data(t, event, weights) for part in self.parts])

    def smoothed(self, width: float) -> Self | None:
        rounded = [part.family.smoothed(width) for part in self.parts]
        if not any(rounded):
            return None
        pairs = zip(rounded, self.parts, strict=True)
        return self._with([Part(new or old.family, old.fixed, old.suffix) for new, old in pairs])

    def support_ends(self, /, **params: Traced) -> tuple[Traced, Traced]:
        return self.support.lower, self.support.upper  # The parts look after their own.

    def kinks(self, /, **params: Array) -> Sequence[Array]:
        laws = [part.at(params) for part in self.parts]
        ends = [end for law in laws for end in law.family.support_ends(**law.params) or ()]
        inner_ends = [end for end in ends if np.any(self.support.contains(end))]
        return [*inner_ends, *(kink for law in laws for kink in law.kinks)]

    def flaws_at(self, t: Array, event: Array, /, **params: Array) -> Mapping[str, Array]:
        laws = [part.at(params) for part in self.parts]
        flaws: dict[str, Array] = {}
        for law in laws:
            for reason, holds in law.family.flaws_at(t, event, **law.params).items():
                flaws[reason] = flaws.get(reason, False) | holds
        return flaws

    def cautions_at(self, t: Array, event: Array, weights: Array, /, **params: Array) -> list[str]:
        laws = [part.at(params) for part in self.parts]
        return [x for law in laws for x in law.family.cautions_at(t, event, weights, **law.params)]

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return reduce(np.logical_or, [part.irregular_at(errors, params) for part in self.parts])

    def in_order(self, /, **params: Array) -> Guess | None:
        laws = {part.suffix: part.at(params) for part in self.parts}
        return {
            name + suffix: value
            for suffix, law in laws.items()
            for name, value in (law.family.in_order(**law.params) or {}).items()
        } or None

    def _with(self, parts: Sequence[Part]) -> Self:
        other = copy(self)
        vars(other).update(zip(self.unnamed_options, parts, strict=True))
        return other


class Cure(Wrapper):
    """A share `cured` never fails: S = cured + (1 - cured) S0, or cured**(1 - S0) if no mixture."""

    name = "cure"
    example = {"family": parse_call("weibull"), "cured": 0.4}

    def __init__(self, family: Part, mixture: bool = True) -> None:
        if not isinstance(mixture, bool):
            raise FormulaError(f"mixture of cure must be True or False, not {mixture!r}")
        self.family, self.mixture = family, mixture
        self._adopt({"family": family}, {"cured": interval(0, 1)})
        self.covariate_effects = ["cured", *self.covariate_effects]
        self.time_origin = family.family.time_origin if "threshold" in self.parameters else None

    def options(self) -> dict[str, object]:
        return {"family": self.family} if self.mixture else super().options()

    def hazards(self, t: Traced, /, cured: Traced, **params: Traced) -> tuple[Traced, Traced]:
        log_density, cumulative = density_and_cumulative(self.family.at(params), t)
        failed = -anp.expm1(-cumulative)
        if not self.mixture:
            return anp.log(-anp.log(cured)) + log_density, -anp.log(cured) * failed
        early = cumulative < 1
        total = anp.where(
            early,
            -anp.log1p((cured - 1) * anp.where(early, failed, 0.0)),
            -anp.log(cured + (1 - cured) * anp.exp(-cumulative)),
        )
        return anp.log1p(-cured) + log_density + total, total

    def inverse_cumulative_hazard(self, r: Array, /, cured: Array, **params: Array) -> Array:
        with np.errstate(all="ignore"):
            if self.mixture:
                early = -np.log1p(np.expm1(-r) / (1 - cured))
                inner = np.where(r < 0.5, early, np.log1p(-cured) - np.log(np.exp(-r) - cured))
            else:
                inner = -np.log1p(r / np.log(cured))
            never = (r >= -np.log(cured)) | (inner == np.inf)
            times = self.family.at(params).inverse_cumulative_hazard(np.where(never, 1.0, inner))
        return np.where(never, np.inf, times)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        # Take the censored rows to be all cured, half cured, or none of them cured.
        kept = np.array([0, 0.5, 0.95])[:, None]
        uncured = (weights * event)[:, None] + (weights * (1 - event))[:, None] * kept
        cured = 1 - uncured.sum(axis=-1) / weights.sum(axis=-1, keepdims=True)
        guess = self.family.guess(t[:, None], event[:, None], uncured)
        return guess | {"cured": np.clip(cured, 0.02, _MOST_CURED)}

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return super().irregular_at(errors, **params) | (errors["cured"] > LOOSE)

    def cautions_at(self, t: Array, event: Array, weights: Array, /, **params: Array) -> list[str]:
        # A plateau shows in those who outlast nearly all the uncured.
        found, cured = super().cautions_at(t, event, weights, **params), params["cured"]
        late = self.inverse_cumulative_hazard(-np.log(cured + 0.05 * (1 - cured)), **params)
        outlast = np.sum(weights * (t > late))
        if outlast >= 5 or (outlast and np.max(cured) < 0.01):
            return found
        caution = (
            f"the cured share rests on too little follow-up: {counted(outlast, 'row')} outlasted "
            f"{np.median(late):.4g}, the time by which 95% of the uncured fail under this model, "
            "so it is an extrapolation, and another family can give quite another share"
        )
        return [*found, caution]


class Threshold(Wrapper):
    """A lifetime that begins at `threshold`, before which nothing fails."""

    name = "threshold"
    example = {"family": parse_call("weibull"), "shape": 3.0, "scale": 2.0, "threshold": 5.0}
    time_origin = "threshold"

    def __init__(self, family: Part) -> None:
        self.family = family
        self._adopt({"family": family}, {"threshold": real})
        if self.support.lower != 0:
            raise FormulaError(
                f"threshold needs a family of positive values, which {family} is not"
            )
        self.support = real

    def hazards(self, t: Traced, /, threshold: Traced, **params: Traced) -> tuple[Traced, Traced]:
        return self.family.at(params).hazards(t - threshold)

    def inverse_cumulative_hazard(self, r: Array, /, threshold: Array, **params: Array) -> Array:
        return threshold + self.family.at(params).inverse_cumulative_hazard(r)

    def support_ends(self, /, threshold: Traced, **params: Traced) -> tuple[Traced, Traced]:
        law = self.family.at(params)
        lower, upper = law.family.support_ends(**law.params) or (0.0, np.inf)
        return threshold + lower, threshold + upper

    def kinks(self, /, threshold: Array, **params: Array) -> Sequence[Array]:
        return [threshold + kink for kink in self.family.at(params).kinks]

    def for_data(self, t: Array, event: Array, weights: Array) -> Self:
        return super().for_data(t - _below(t, event, weights, 0.2), event, weights)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        # In standard deviations below the first event. Any maximum near it is a narrow one.
        threshold = _below(t, event, weights, np.array([0.003, 0.03, 0.2, 1, 5]))
        guess = self.family.guess(
            t[:, None] - threshold[..., None], event[:, None], weights[:, None]
        )
        return guess | {"threshold": threshold}

    def flaws_at(self, t: Array, event: Array, /, **params: Array) -> Mapping[str, Array]:
        threshold = params["threshold"]
        reason = (
            "it keeps rising as the threshold goes to minus infinity, since the data are less "
            "skewed than the family can be; use a family on the whole line, or fix the threshold"
        )
        first, far = np.split(_below(t, event, np.ones(()), np.array([0, _REMOTE])), 2, axis=-1)
        # After late entry, covariates can spread the times as far. Then none outlasts the wait.
        remote = (threshold < far) | (self.hazards(first, **params)[1] > _REMOTE)
        estimated = np.ndim(threshold) > 0
        return {**super().flaws_at(t - threshold, event, **params), reason: remote & estimated}

    def cautions_at(self, t: Array, event: Array, weights: Array, /, **params: Array) -> list[str]:
        return super().cautions_at(t - params["threshold"], event, weights, **params)

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        # If H grows as a power of at most 2 at first, the threshold's information is infinite.
        law = self.family.at(params)
        first, second = (law.inverse_cumulative_hazard(np.array([[r]])) for r in _FIRST_HAZARDS)
        steep = np.log(10) / np.log(second / first) <= IRREGULAR_POWER + _POWER_ROUNDING
        for name, domain in self.family.parameters.items():
            steep = steep | ((domain != real) & (errors[name] > LOOSE_BESIDE_A_THRESHOLD))
        return super().irregular_at(errors, **params) | (steep & (errors["threshold"] > 0))


def density_and_cumulative(law: Distribution, t: Traced) -> tuple[Traced, Traced]:
    """A part's log-density and cumulative hazard, which stops at SPENT."""
    log_hazard, cumulative = law.hazards(t)
    spent = cumulative > SPENT
    if not np.any(spent):
        return log_hazard - cumulative, cumulative
    # An overflow would make the derivatives NaN even in a branch that isn't taken.
    log_hazard, cumulative = law.hazards(anp.where(spent, -np.inf, t))
    return anp.where(spent, -SPENT, log_hazard - cumulative), anp.where(spent, SPENT, cumulative)


def _below(t: Array, event: Array, weights: Array, distance: Any) -> Array:
    """Times that lie these numbers of the events' standard deviations before the first of them."""
    first = np.min(t, axis=-1, keepdims=True, where=event * weights > 0, initial=np.inf)
    return first - moments(t, event * weights)[1] * distance
