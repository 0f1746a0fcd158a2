"""Checks for a term that the model lacks: a curve, a product or another column."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from gofreg.builtin.checks import sizes
from gofreg.core import Array, Check, Covariate, Departure, Gain, Mended, Regression, Remedy

_KNOTS = (0.05, 0.35, 0.65, 0.95)  # quantiles
_SPAN = (0.05, 0.95)  # the quantiles between which a curve is set against a straight line
_SPLINE_SIZES = (3, 2, 4)  # degrees of freedom, the likeliest first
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
                quote = partial(self._quote, regression, x)
                yield Departure(x.name, functions, partial(self._remedies, x), describe, quote)
        for x in regression.omitted:
            if x.in_life_table and not x.levels:
                curves = np.hstack([x.tamed, _curves(x.tamed[:, 0])])
                remedies = [Remedy(f"ns({x.name}, {df})") for df in _SPLINE_SIZES]
                words = f"{x.name} has a curved effect, but is not in the model"
                functions = [regression.through(x.target, curves)]
                yield Departure(
                    x.name, functions, partial(list, remedies), partial(sizes.saying, words)
                )

    def _remedies(self, x: Covariate) -> list[Remedy]:
        values = np.unique(x.columns)
        curves = [f"log({x.name})"] if values[0] > 0 and not x.name.startswith("log(") else []
        if len(values) <= _FEW_VALUES:
            curves.append(f"C({x.name})")
        else:
            curves += [f"ns({x.name}, {df})" for df in _SPLINE_SIZES]
        return [Remedy(curve, x.target, x.name) for curve in curves]

    def _describe(self, regression: Regression, x: Covariate, curves: Array, gain: Gain) -> str:
        return self._words(regression, x, curves @ regression.added(gain), False)

    def _quote(
        self, regression: Regression, x: Covariate, gain: Gain, mended: Mended
    ) -> str | None:
        if x.partners:  # The remedy bends the interactions too, so no one curve serves all rows.
            return None
        curve = sizes.added_effect(mended, regression.extension.estimate, x.target)
        return None if curve is None else self._words(regression, x, curve, True)

    def _words(self, regression: Regression, x: Covariate, curve: Array, sized: bool) -> str:
        """Say where the curve lies furthest from its chord, which no straight line in x changes."""
        values, rows, codes = np.unique(x.columns[:, 0], True, True)
        below = np.cumsum(np.bincount(codes, regression.extension.estimate.sample.weights[0]))
        low, high = np.searchsorted(below, below[-1] * np.array(_SPAN))
        inside = slice(low, high + 1) if high - low > 1 else slice(None)
        values, curve = values[inside], curve[rows][inside]
        bend = curve - np.interp(values, values[[0, -1]], curve[[0, -1]])
        i = int(np.argmax(np.abs(bend)))
        digits = 3 - int(np.floor(np.log10(np.ptp(values))))
        start, at, end = (f"{round(float(values[j]), digits):.12g}" for j in (0, i, -1))
        return (
            f"The effect of {x.name} is curved. Against a straight line from {start} to {end}, "
            f"{regression.in_words(x.target, bend[i], sized)} at {at}"
        )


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
            yield Departure(
                f"{a.name}:{b.name}",
                [regression.through(a.target, _products(a.tamed, b.tamed))],
                partial(self._remedies, a, b),
                partial(self._describe, regression, a, b),
                partial(self._quote, regression, a, b),
            )

    def _remedies(self, a: Covariate, b: Covariate) -> list[Remedy]:
        """The plain product, unless some levels never meet, which would leave it collinear."""
        plain = [Remedy(f"{a.name}:{b.name}", a.target)]
        if not (a.levels or b.levels):
            return plain
        # Beside a curve in a number, the plain product would give it a line in every level.
        whole = not any(x.curved and not x.levels for x in (a, b))
        pairs = list(product(a.labels, b.labels))
        basis = np.hstack([np.ones((len(a.columns), 1)), a.columns, b.columns])
        kept = sizes.independent(_products(a.columns, b.columns), basis)
        terms = " + ".join("I(({}) * ({}))".format(*pairs[i]) for i in kept)
        return plain if whole and len(kept) == len(pairs) else [Remedy(terms, a.target)]

    def _describe(self, regression: Regression, a: Covariate, b: Covariate, gain: Gain) -> str:
        i = strongest(regression, gain)
        return self._words(regression, a, b, i, regression.added(gain)[i], False)

    def _quote(
        self, regression: Regression, a: Covariate, b: Covariate, gain: Gain, mended: Mended
    ) -> str | None:
        known = sizes.known_columns(regression.extension.estimate, a.target)
        columns, basis = _products(a.columns, b.columns), np.hstack([known, a.columns, b.columns])
        found = sizes.strongest_coefficient(mended, a.target, columns, basis)
        return None if found is None else self._words(regression, a, b, *found, True)

    def _words(
        self, regression: Regression, a: Covariate, b: Covariate, i: int, slope: float, sized: bool
    ) -> str:
        (first, step), (second, other) = list(product(a.contrasts, b.contrasts))[i]
        return (
            f"The effect of {a.name} depends on {b.name}. For {first} together with {second}, "
            f"against what their separate effects give, "
            f"{regression.in_words(a.target, slope * step * other, sized)}"
        )


def _products(a: Array, b: Array) -> Array:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


class Omitted(Check):
    """A column that the model lacks, and that has an effect."""

    name = "omitted"

    def departures(self, regression: Regression) -> Iterator[Departure]:
        for x in regression.omitted:
            known = sizes.known_columns(regression.extension.estimate, x.target)
            if sizes.independent(x.columns, known):
                yield Departure(
                    x.name,
                    [regression.through(x.target, x.tamed)],
                    partial(list, [Remedy(x.name)]),
                    partial(self._describe, regression, x),
                    partial(self._quote, regression, x),
                )

    def _describe(self, regression: Regression, x: Covariate, gain: Gain) -> str:
        i = strongest(regression, gain)
        return self._words(regression, x, i, regression.added(gain)[i], False)

    def _quote(
        self, regression: Regression, x: Covariate, gain: Gain, mended: Mended
    ) -> str | None:
        known = sizes.known_columns(regression.extension.estimate, x.target)
        found = sizes.strongest_coefficient(mended, x.target, x.columns, known)
        return None if found is None else self._words(regression, x, *found, True)

    def _words(
        self, regression: Regression, x: Covariate, i: int, slope: float, sized: bool
    ) -> str:
        words, step = x.contrasts[i]
        change = regression.in_words(x.target, slope * step, sized)
        return f"{x.name} matters, but is not in the model. For {words}, {change}"


def strongest(regression: Regression, gain: Gain) -> int:
    """Which of a departure's functions stands most standard errors from 0."""
    added = regression.added(gain)
    variance = np.diag(gain.covariance[0])[-len(added) :]
    return int(np.argmax(added**2 / np.where(variance > 0, variance, np.inf)))
