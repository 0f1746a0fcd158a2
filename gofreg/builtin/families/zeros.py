"""Families of counts that treat 0 apart: with more zeros, with none, or with any share of them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import autograd.numpy as anp
import numpy as np

from gofreg.builtin.calibration import LOOSE
from gofreg.builtin.families.wrappers import Wrapper
from gofreg.core import Array, CountFamily, Guess, Part, Traced, interval, parse_call
from gofreg.special import log1mexp


class _OfZeros(Wrapper, CountFamily):
    """Another family of counts, with its chance of 0 changed."""

    example = {"family": parse_call("poisson"), "mean": 4.0, "zeros": 0.3}
    _own = {"zeros": interval(0, 1)}

    def __init__(self, family: Part) -> None:
        self.family = family
        self._adopt({"family": family}, self._own)
        self.support = family.family.support
        inner = [name for name in family.family.covariate_effects if name in self.parameters]
        self.covariate_effects = [*inner, *self._own]

    def spelled(self, more: Mapping[str, object]) -> str:
        """The trials are written in the part, though the whole is given them."""
        rest: dict[str, Any] = dict(more)
        trials = {"trials": rest.pop("trials")} if "trials" in rest else {}
        part = replace(self.family, fixed={**trials, **self.family.fixed})
        return Wrapper.spelled(self._with([part]), rest)

    def _log_factor(self, params: Mapping[str, Traced]) -> Traced:
        """The logarithm of the factor on the part's chance of each count above 0."""
        raise NotImplementedError

    def _log_chance(self, k: Array, params: Mapping[str, Traced]) -> Traced:
        law = self.family.at(params)
        return law.family.log_chance(k, law.params)

    def log_survival(self, k: Array, /, **params: Array) -> Array:
        return np.minimum(self._log_factor(params) - self.family.at(params).cumulative_hazard(k), 0)

    def moments(self, /, **params: Array) -> tuple[Array, Array] | None:
        law, factor = self.family.at(params), np.exp(self._log_factor(params))
        if (known := law.family.moments(**law.params)) is None:
            return None
        return factor * known[0], factor * (known[1] + (1 - factor) * known[0] ** 2)

    def _guesses(self, t: Array, weights: Array, zeros: Array) -> list[Guess]:
        guess = self.family.family.start(t, np.ones(t.shape), weights) or {}
        every = [guess] if isinstance(guess, Mapping) else guess
        both = ({**each, "zeros": np.clip(zeros, 0.01, 0.99)} for each in every)
        return [{name: x for name, x in each.items() if name in self.parameters} for each in both]


class ZeroInflated(_OfZeros):
    """A share `zeros` of the counts are bound to be 0, and the rest follow another family."""

    name = "zero_inflated"

    def _log_factor(self, params: Mapping[str, Traced]) -> Traced:
        return anp.log1p(-params["zeros"])

    def log_probability(self, k: Array, /, **params: Traced) -> Traced:
        counted = self._log_factor(params) + self._log_chance(k, params)
        either = anp.logaddexp(anp.log(params["zeros"]), anp.where(k == 0, counted, 0.0))
        return anp.where(k == 0, either, counted)

    def start(self, t: Array, event: Array, weights: Array) -> list[Guess]:
        zeros = np.average(t == 0, axis=-1, weights=weights, keepdims=True)
        shares = (0.1, 0.9)  # of the zeros, that are taken to be bound to be so
        return [
            x for s in shares for x in self._guesses(t, weights * (1 - s * (t == 0)), s * zeros)
        ]

    def irregular_at(self, errors: Mapping[str, Array], /, **params: Array) -> Array | bool:
        return super().irregular_at(errors, **params) | (errors["zeros"] > LOOSE)


class Hurdle(_OfZeros):
    """A share `zeros` of the counts are 0, and the rest follow another family without its zeros."""

    name = "hurdle"

    def _log_factor(self, params: Mapping[str, Traced]) -> Traced:
        above = log1mexp(self._log_chance(np.zeros(()), params))
        return anp.log1p(-params.get("zeros", 0.0)) - above

    def log_probability(self, k: Array, /, **params: Traced) -> Traced:
        zero = anp.log(params["zeros"]) if "zeros" in params else -np.inf
        return anp.where(k == 0, zero, self._log_factor(params) + self._log_chance(k, params))

    def start(self, t: Array, event: Array, weights: Array) -> list[Guess]:
        zeros = np.average(t == 0, axis=-1, weights=weights, keepdims=True)
        return self._guesses(t, weights, zeros)


class ZeroTruncated(Hurdle):
    """Another family of counts, given that the count is not 0."""

    name = "zero_truncated"
    example = {"family": parse_call("poisson"), "mean": 2.0}
    _own = {}

    def log_survival(self, k: Array, /, **params: Array) -> Array:
        return np.where(k == 0, 0.0, super().log_survival(k, **params))
