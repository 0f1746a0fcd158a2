"""Checks for a term that the model lacks: a curve, a product or another column."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from gofreg.core.checks import Check, Covariate, Departure, Regression, Remedy
from gofreg.extension.extension import Gain
from gofreg.numerics import Array

_KNOTS = (0.05, 0.35, 0.65, 0.95)  # quantiles
_FEW_VALUES = 5  # A covariate with no more than this is better off as a factor.


class Nonlinear(Check):
    """A number whose effect is curved."""

    name = "nonlinear"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        for x in regression.covariates:
            if not (x.levels or x.curved):
                curves = _curves(x.tamed[:, 0])
                functions = [regression.through(x.target, curves)]
                describe = partial(self._describe, regression, x, curves)
                yield Departure(x.name, functions, partial(self._remedies, x), describe)

    def _remedies(self, x: Covariate) -> list[Remedy]:
        values = np.unique(x.columns)
        few = len(values) <= _FEW_VALUES
        whole = f"C({x.name})" if few else f'cr({x.name}, df=3, constraints="center")'
        # Hinges can be added where the line must stay, as in an interaction.
        knots = dict.fromkeys(values[(np.array([1, 2]) * len(values)) // 3].clip(max=values[-2]))
        hinges = " + ".join(f"pmax({x.name} - {knot:.6g}, 0)" for knot in knots)
        return [Remedy(whole, x.target, x.name)] * (not x.partners) + [Remedy(hinges, x.target)]

    def _describe(self, regression: Regression, x: Covariate, curves: Array, gain: Gain) -> str:
        values, curve = x.columns[:, 0], curves @ regression.added(gain)
        curve = curve - np.polynomial.Polynomial.fit(values, curve, 1)(values)
        order = np.argsort(values)
        rows = order[(np.array([0.05, 0.5, 0.95]) * len(order)).astype(int)]
        parts = {f"{regression.in_words(x.target, curve[i])} at {values[i]:.3g}": 0 for i in rows}
        return f"The effect of {x.name} is curved. Against the model's line, {'; '.join(parts)}"


def _curves(x: Array) -> Array:
    """The two curved functions of a natural cubic spline, or one if x has only three values."""
    knots = np.unique(np.quantile(x, _KNOTS))
    if len(knots) < len(_KNOTS):  # Ties have merged some.
        knots = np.unique(np.quantile(np.unique(x), _KNOTS))
    if len(knots) < 3:
        return np.zeros((len(x), 1))
    cubes = (np.maximum(x[:, None] - knots, 0) / np.ptp(knots)) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1]) * np.ptp(knots)
    curves = slopes[:, :-1] - slopes[:, -1:]
    return curves - curves.mean(axis=0)


class Interaction(Check):
    """Two covariates, each of which changes the other's effect."""

    name = "interaction"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        for a, b in regression.pairs:
            columns = (a.tamed[:, :, None] * b.tamed[:, None, :]).reshape(len(a.tamed), -1)
            yield Departure(
                f"{a.name}:{b.name}",
                [regression.through(a.target, columns)],
                partial(self._remedies, a, b),
                partial(self._describe, regression, a, b),
            )

    def _remedies(self, a: Covariate, b: Covariate) -> list[Remedy]:
        """The plain product, unless some levels never meet, which would leave it collinear."""
        plain = [Remedy(f"{a.name}:{b.name}", a.target)]
        if not (a.levels or b.levels):
            return plain
        basis, kept = np.hstack([np.ones((len(a.columns), 1)), a.columns, b.columns]), []
        pairs = list(product(enumerate(a.labels), enumerate(b.labels)))
        for (i, first), (j, second) in pairs:
            column = a.columns[:, i] * b.columns[:, j]
            if _beyond(column, basis):
                basis = np.column_stack([basis, column])
                kept.append(f"I(({first}) * ({second}))")
        return plain if len(kept) == len(pairs) else [Remedy(" + ".join(kept), a.target)]

    def _describe(self, regression: Regression, a: Covariate, b: Covariate, gain: Gain) -> str:
        pairs = list(product(a.contrasts, b.contrasts))
        i = strongest(regression, gain)
        (first, step), (second, other) = pairs[i]
        change = regression.in_words(a.target, regression.added(gain)[i] * step * other)
        return (
            f"The effect of {a.name} depends on {b.name}. For {first} together with {second}, "
            f"{change} than their separate effects make it"
        )


class Omitted(Check):
    """A column that the model lacks, and that has an effect."""

    name = "omitted"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        design = regression.extension.estimate.sample.design
        for x in regression.omitted:
            known = np.hstack(
                [np.ones((len(x.columns), 1)), *([design[x.target]] if x.target in design else [])]
            )
            if not _beyond(x.columns, known):
                continue
            functions = [regression.through(x.target, x.tamed)]
            describe = partial(self._describe, regression, x)
            yield Departure(x.name, functions, partial(list, [Remedy(x.name)]), describe)

    def _describe(self, regression: Regression, x: Covariate, gain: Gain) -> str:
        i = strongest(regression, gain)
        words, step = x.contrasts[i]
        change = regression.in_words(x.target, regression.added(gain)[i] * step)
        return f"{x.name} matters, but is not in the model. For {words}, {change}"


def _beyond(columns: Array, basis: Array) -> bool:
    """Whether the columns hold anything that the basis doesn't span."""
    rest = columns - basis @ np.linalg.lstsq(basis, columns, rcond=None)[0]
    return bool(np.linalg.norm(rest) > 1e-7 * np.linalg.norm(columns - columns.mean(axis=0)) > 0)


def strongest(regression: Regression, gain: Gain) -> int:
    """Which of a departure's functions stands most standard errors from 0."""
    added = regression.added(gain)
    variance = np.diag(gain.covariance[0])[-len(added) :]
    return int(np.argmax(added**2 / np.where(variance > 0, variance, np.inf)))
