"""The contract of a family of counts, and the time that stands for a count in the engine.

A count k is the interval (k - 1, k] of a time whose hazard is constant on each such step. At whole
numbers that time has the count's own survival function, and rounding it up gives the count. So the
tests and checks that serve intervals serve counts too.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
from scipy.special import ndtri_exp

from gofreg.engine.model.count_tails import least_count, summed_log_survival
from gofreg.engine.model.domains import Domain, real, whole
from gofreg.engine.model.family import Family
from gofreg.numerics import Array, Traced
from gofreg.numerics.derivatives import differenced, getval
from gofreg.numerics.special import log1mexp

#: The parameter that is given and never estimated, and that no count can pass.
TRIALS = "trials"
# The hazard on the step of the largest count, which nobody outlasts. exp(-40) is 4e-18.
_LAST_STEP = 40.0
# The step on a parameter's working scale for the slopes of a tail, which are good to about 1e-9.
_STEP = 1e-5
# Past this cumulative hazard a tail is near underflow, and below its reciprocal so is the other.
_UNDERFLOW = 600.0
# A time lies at least this far along its own step, so that rounding leaves it there.
_ONTO_STEP = 1e-6


class CountFamily(Family):
    """A family of distributions on 0, 1, 2, and so on.

    Set `name` and `parameters`, and write `log_probability` with `autograd.numpy`. Tails, quantiles
    and means come from summing it; write `log_survival` and `moments` only for speed. Plain
    covariates act on the first parameter, unless `covariate_effects` names another. A parameter
    named `trials` is the largest count. The user gives it, as a number or a column.

    Examples
    --------
    >>> import autograd.numpy as np
    >>> from gofreg import positive
    >>> from gofreg.special import gammaln, log1mexp
    >>> class PositivePoisson(CountFamily):
    ...     name = "positive_poisson"
    ...     parameters = {"rate": positive}
    ...
    ...     def log_probability(self, k, rate):
    ...         poisson = k * np.log(rate) - rate - gammaln(k + 1)
    ...         return np.where(k > 0, poisson - log1mexp(-rate), -np.inf)
    >>> np.exp(PositivePoisson().log_survival(np.array([0.0, 1.0]), rate=1.0)).round(4)
    array([1.   , 0.418])
    """

    support: Domain = whole

    @cached_property
    def covariate_effects(self) -> Sequence[str]:  # type: ignore[override]
        """The parameters. Covariates can't act on the time or the hazard of a count."""
        return [name for name in self.parameters if name != TRIALS]

    def log_probability(self, k: Array, /, *args: Any, **params: Any) -> Traced:
        """The logarithm of the probability of the count k, or minus infinity if it can't occur."""
        raise NotImplementedError

    def log_survival(self, k: Array, /, *args: Any, **params: Any) -> Array:  # type: ignore[override]
        """The logarithm of the probability of more than k. It needn't be differentiable."""
        return summed_log_survival(self.log_chance, k, self._named(args, params))

    def moments(self, /, **params: Any) -> tuple[Array, Array] | None:
        """The mean and the variance, or None if they must be summed."""
        return None

    def log_chance(self, k: Array, params: Mapping[str, Traced]) -> Traced:
        """`log_probability` at any count, though the family's own sees none above `trials`."""
        if TRIALS not in params:
            return self.log_probability(k, **params)
        params = given_trials(params)
        inside = self.log_probability(np.minimum(k, params[TRIALS]), **params)
        return anp.where(k > params[TRIALS], -np.inf, inside)

    def support_ends(self, /, **params: Traced) -> tuple[Traced, Traced]:
        return whole.lower, whole.upper

    def cumulative_hazard(self, t: Traced, *args: Any, **params: Any) -> Traced:
        if np.all(t == np.ceil(t)):
            return self._traced(t, self._named(args, params))
        return self.hazards(t, *args, **params)[1]

    def hazards(self, t: Traced, *args: Any, **params: Any) -> tuple[Traced, Traced]:
        params, k = self._named(args, params), np.ceil(t) + 0.0
        before, after = self._traced(k - 1, params), self._traced(k, params)
        last, gone = getval(after) == np.inf, getval(before) == np.inf
        rise = anp.where(last, _LAST_STEP, anp.where(last, 0, after) - anp.where(gone, 0, before))
        flat = getval(rise) <= 0
        log_hazard = anp.where(flat, -np.inf, anp.log(anp.where(flat, 1.0, rise)))
        return log_hazard, anp.where(t == k, after, before + (t - k + 1) * rise)

    def inverse_cumulative_hazard(self, r: Traced, *args: Any, **params: Any) -> Traced:
        params = given_trials(self._named(args, params))
        r, *columns = np.broadcast_arrays(r, *params.values())
        flat = {name: column.ravel() for name, column in zip(params, columns, strict=True)}

        def cumulative(k: Array, where: Array) -> Array:
            return self._plain(k, {name: x[where] for name, x in flat.items()})

        with np.errstate(all="ignore"):
            mean, variance = self.moments(**params) or (0.0, 0.0)
            near = mean - np.sqrt(variance) * ndtri_exp(-r)
            k, before, after = least_count(cumulative, r, near)
            share = (r - before) / np.where(after == np.inf, _LAST_STEP, after - before)
        return np.where(np.isfinite(k), k - 1 + np.clip(np.nan_to_num(share), _ONTO_STEP, 1), k)

    def _traced(self, k: Array, params: Mapping[str, Traced]) -> Traced:
        """-log P(Y > k), with its derivatives in the parameters by differences."""
        params = given_trials(params)

        def steps(*values: Array) -> list[Array]:
            domains = [self.parameters.get(name, real) for name in params]
            return [
                _STEP * (1 + np.abs(x) if d == real else np.exp(d.log_slope(d.to_working(x))))
                for d, x in zip(domains, values, strict=True)
            ]

        def plain(*values: Array) -> list[Array]:
            return [self._plain(k, dict(zip(params, values, strict=True)))]

        spread = [value + np.zeros(np.shape(k)) for value in params.values()]
        with np.errstate(all="ignore"):
            return differenced(plain, spread, steps)[0]

    def _plain(self, k: Array, params: Mapping[str, Array]) -> Array:
        """-log P(Y > k) for any whole k, however far out."""
        k, *columns = np.broadcast_arrays(k, *params.values())
        params = dict(zip(params, columns, strict=True))
        most = params.get(TRIALS, np.inf)
        value = -self.log_survival(np.clip(k, 0, most - 1), **params)
        value = np.where((k < 0) | (value < np.exp(-_UNDERFLOW)), 0.0, value)
        if (far := value > _UNDERFLOW).any():  # The tail is then all but geometric.
            there = {name: x[far] for name, x in params.items()}
            first, second = (self.log_chance(k[far] + step, there) for step in (1, 2))
            value[far] = np.where(first > second, log1mexp(second - first) - first, value[far])
        return np.where(k >= most, np.inf, value)


def given_trials(params: Mapping[str, Traced]) -> dict[str, Traced]:
    """Make `trials` a plain whole number again, since a column of them comes as its logarithm."""
    return {name: np.round(getval(x)) if name == TRIALS else x for name, x in params.items()}
