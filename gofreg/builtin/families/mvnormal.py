"""The multivariate normal family."""

from collections.abc import Sequence
from copy import copy
from itertools import combinations
from typing import Any, Self

import autograd.numpy as anp
import numpy as np
from scipy import special

from gofreg.core import Array, Guess, MultivariateFamily, Traced, interval, moments, positive, real


class MultivariateNormal(MultivariateFamily):
    """The multivariate normal, with a mean and sd for each column and a corr for each pair."""

    name = "mvnormal"
    parameters: Any = {}
    columns: list[str]

    def for_columns(self, columns: Sequence[str]) -> Self:
        family = copy(self)
        family.columns = list(columns)
        family.parameters = {
            **{f"mean_{x}": real for x in columns},
            **{f"sd_{x}": positive for x in columns},
            **{f"corr_{x}_{y}": interval(-1, 1) for x, y in combinations(columns, 2)},
        }
        return family

    def log_density(self, x: Sequence[Array], **params: Any) -> Traced:
        total = -0.5 * np.log(2 * np.pi) * len(x)
        for value, (mean, sd) in zip(x, self._conditionals(x[:-1], params), strict=True):
            total = total - 0.5 * ((value - mean) / sd) ** 2 - anp.log(sd)
        return total

    def marginal_quantile(self, p: Array, axis: int, **params: Any) -> Array:
        column = self.columns[axis]
        return params[f"mean_{column}"] + params[f"sd_{column}"] * special.ndtri(p)

    def conditional_cdf(self, value: Array, given: Sequence[Array], **params: Any) -> Array:
        mean, sd = self._conditionals(given, params)[-1]
        return special.ndtr((value - mean) / sd)

    def conditional_quantile(self, p: Array, given: Sequence[Array], **params: Any) -> Array:
        mean, sd = self._conditionals(given, params)[-1]
        return mean + sd * special.ndtri(p)

    def start(self, t: Array, event: Array, weights: Array) -> Guess:
        means, sds = moments(t, weights)
        z = (t - means) / sds
        pairs = [
            np.average(a * b, axis=-1, weights=weights, keepdims=True)
            for a, b in combinations(z, 2)
        ]
        return dict(zip(self.parameters, [*means, *sds, *pairs], strict=True))

    def _conditionals(
        self, given: Sequence[Array], params: dict[str, Traced]
    ) -> list[tuple[Traced, Traced]]:
        """Return the mean and sd of each coordinate given those before it, up to the next one.

        Cholesky's factor is worked out entry by entry, so that the parameters can be arrays.
        """
        factor: list[list[Traced]] = []
        innovations: list[Traced] = []
        laws = []
        for i, column in enumerate(self.columns[: len(given) + 1]):
            row: list[Traced] = []
            for earlier, above in zip(self.columns, factor, strict=False):
                row.append((params[f"corr_{earlier}_{column}"] - _dot(row, above)) / above[-1])
            factor.append([*row, anp.sqrt(1.0 - _dot(row, row))])
            mean = params[f"mean_{column}"] + params[f"sd_{column}"] * _dot(row, innovations)
            laws.append((mean, params[f"sd_{column}"] * factor[-1][-1]))
            if i < len(given):
                innovations.append((given[i] - mean) / laws[-1][1])
        return laws


def _dot(left: Sequence[Traced], right: Sequence[Traced]) -> Traced:
    return sum(a * b for a, b in zip(left, right, strict=False))
