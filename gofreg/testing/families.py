"""Checks for families."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from gofreg.core import CountFamily, Distribution, Family, Model, MultivariateFamily, Sample, real
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood, rough_fit
from gofreg.engine.model.count_family import TRIALS
from gofreg.engine.model.count_sums import summed_moments
from gofreg.engine.model.count_tails import summed_log_survival
from gofreg.engine.model.family_validation import require_integrable, vet
from gofreg.engine.schemes.count_data import as_counts, draw_counts
from gofreg.engine.schemes.draws import draw_lifetimes, draw_points
from gofreg.errors import FitError, FormulaError, suggest
from gofreg.inference.procedure import Procedure
from gofreg.numerics import Array
from gofreg.registry import family_classes, pinned
from gofreg.testing.laws import LAWS, Study, unit_of_time
from gofreg.testing.level import holds_level

_EXAMPLE = "if these parameter values are unusual for the family, set better ones in its `example`"
# Quadrature may place other nodes for a batch, which changes values by less than this share.
_SAME_IN_A_BATCH = 1e-7
# Between a closed form and what is derived: far above the error of quadrature or differences.
_AGREEMENT = 1e-5
_AGREEMENT_NEAR_ZERO = 1e-8  # The same for a value near 0, and for a probability.
_SAME_SUM = 1e-6  # The same for a tail of counts, which is summed and not integrated.
_STEP = 1e-5  # The relative step of central differences, near the cube root of a float's precision.
_SLOPE_SHARE = 1e-3  # Derivatives agree with those differences to this share of their own size.
_SLOPE_FLOOR = 1e-4  # Small ones agree to this share of the largest.
_NEAR = 1e-6  # of the way to an end of the support, at which the hazard must have soared
_FAR = np.array([1.0, 3, 10, 30, 100, 300])  # times the distance from the middle to the last 0.5%
_SEARCH_ERROR = 1e-6  # A maximum may fall this far below the truth's likelihood.
_FALSE_ALARM = 1e-4  # The chance that a right family's fit seems far from the truth.


def family_checks(family: Any, truth: Mapping[str, float]) -> dict[str, Callable[[], str | None]]:
    several, counts = isinstance(family, MultivariateFamily), isinstance(family, CountFamily)
    model = Model(family.for_columns(["x", "y"]) if several else family)
    if counts and TRIALS in family.parameters:
        truth = dict(truth)
        model = Model(family, {TRIALS: truth.pop(TRIALS, 8)})
    # A round value can make an exponent whole, and a formula finite outside its support.
    theta = np.linspace(0.503, 0.207, model.size)
    if not (several or counts):
        model, theta = _on_some_data(model, theta)
    for name, value in truth.items():
        if name not in model.free:
            raise FormulaError(
                f"{family.name} has no argument {name!r}; {suggest(name, model.free)}"
            )
        theta[model.free.index(name)] = model.family.parameters[name].to_working(float(value))
    kind = _CountTrial if counts else _Trial
    trial = kind(model, theta[None], not (truth or several), family.spelled(model.fixed))
    shared = {
        "autograd's derivatives match finite differences": trial.derivatives,
        "a fit recovers the parameters": trial.recovery,
        "the test holds its level": trial.level,
    }
    if several:
        return {"its conditionals agree with its density": trial.conditionals, **shared}
    laws = {name: partial(trial.obeys, law) for name, law in LAWS.items()}
    if isinstance(trial, _CountTrial):
        return {
            "it can be evaluated and differentiated": partial(vet, model.univariate),
            "its closed forms agree with its probabilities": trial.closed_forms,
            **shared,
            **{name: laws[name] for name, law in LAWS.items() if law is not unit_of_time},
        }
    return {
        "it can be evaluated and differentiated": partial(vet, model.univariate),
        "its hazard is integrable": trial.integrable,
        "it broadcasts": trial.broadcasting,
        "its hazard is finite far into the tail": trial.far_tail,
        "its closed forms agree with its log-hazard": trial.closed_forms,
        **shared,
        **laws,
    }


def _on_some_data(model: Model, theta: Array) -> tuple[Model, Array]:
    """Show lifetimes to a family that takes knots from the data, and try it where it fits them."""
    ones = np.ones((1, 200))
    t = model.family.support.to_natural(np.log(-np.log(np.linspace(0.005, 0.995, 200))))
    family = model.family.for_data(t, ones[0], ones[0])
    if repr(family) == repr(model.family):
        return model, theta
    return Model(family), rough_fit(Model(family), Sample("censored", t[None], ones, ones))[0]


@dataclass(frozen=True)
class _Trial:
    """A family at one set of parameter values."""

    model: Model
    first_choice: Array
    may_move: bool
    call: str

    @cached_property
    def theta(self) -> Array:
        """The first choice, or if data say little there, as of a mixture's like parts, a better."""
        if not self.may_move or not self._precision(self.first_choice) < 1:
            return self.first_choice
        moves = np.vstack([np.zeros(self.model.size), 3 * np.eye(self.model.size)])
        precisions = [self._precision(self.first_choice + move) for move in moves]
        return self.first_choice + moves[np.nanargmax(precisions)]

    def _precision(self, theta: Array) -> float:
        """The least curvature of the log-likelihood of 200 typical values, or NaN."""
        ones = np.ones((1, 200))
        try:
            t = self.model.at(theta).quantile(np.linspace(0.0025, 0.9975, 200)[None])
        except FitError:
            return np.nan
        sample = Sample("complete", t, ones, ones, simulated=True)
        counts = self.model.family.support.whole
        likelihood = Likelihood(self.model, as_counts(sample, np.ceil(t)) if counts else sample)
        hessian = likelihood.derivatives(theta, np.zeros(1, dtype=int))[2][0]
        finite = np.isfinite(hessian).all()
        return np.linalg.eigvalsh(-hessian).min(initial=np.inf) if finite else np.nan

    def draw(self, count: int, rng: np.random.Generator, n: int = 200) -> Sample:
        """Draw samples, of which a univariate family's have about a fifth censored."""
        law, ones = self.model.at(self.theta), np.ones((count, n))
        if isinstance(self.model.family, MultivariateFamily):
            points = draw_points(law, rng.random((2, count, n)))
            return Sample("multivariate", points, ones, ones, simulated=True)
        r, limit = rng.standard_exponential((2, count, n)) * np.array([1, 4])[:, None, None]
        times = draw_lifetimes(law, np.minimum(r, limit))
        end = times[np.isfinite(times)].max()
        event = (r < limit) & (times <= end)
        return Sample("censored", np.minimum(times, end), event * 1.0, ones, simulated=True)

    @cached_property
    def bare(self) -> Distribution:
        """The distribution that follows from the log-hazard or the density alone."""
        law = self.model.at(self.theta)
        if law.family.given_by == "log_density" and law.family.integrates:
            return law
        return Distribution(_Bare(law.family), law.params)

    @cached_property
    def times(self) -> Array:
        """Times across the distribution."""
        t = self.bare.quantile(np.array([[0.002, 0.05, 0.3, 0.6, 0.9, 0.995]]))
        return t[:, np.isfinite(t[0])]

    def integrable(self) -> str | None:
        require_integrable(self.model, self.theta, 1.0)
        return None if self.times.size else f"under 0.2% ever fail; {_EXAMPLE}"

    def broadcasting(self) -> str | None:
        t, model = self.times, self.model
        thetas = self.theta + np.linspace(-0.1, 0.1, 2 * t.size)[:, None]
        spread = model.bind([column.reshape(2, t.size) for column in thetas.T])
        for method in ("log_hazard", "cumulative_hazard"):
            together = getattr(spread, method)(t)
            apart = [
                getattr(model.at(x[None]), method)(t[:, [i % t.size]]) for i, x in enumerate(thetas)
            ]
            # The support may move with the parameters, so only their own values must be finite.
            if not np.isfinite(getattr(model.at(self.theta), method)(t)).all():
                return f"{method} is not finite between the 0.2% and 99.5% quantiles; {_EXAMPLE}"
            if np.shape(together) != (2, t.size) or not np.allclose(
                together.ravel(), np.ravel(apart), rtol=_SAME_IN_A_BATCH
            ):
                return (
                    f"{method} differs between arrays and single values; don't sum, sort, "
                    "index or reshape its arguments"
                )
        return None

    def far_tail(self) -> str | None:
        """An outlier, or a search on its way, asks for the hazard well beyond the usual times."""
        law, support = replace(self.model.at(self.theta), trial=True), self.model.family.support
        middle, late = self.times[0, self.times.size // 2], self.times[0, -1]
        t = late + (late - middle) * _FAR
        ends = law.family.support_ends(**law.params) or (support.lower, support.upper)
        if np.any(np.minimum(ends[1], support.upper) < np.inf):
            return None
        if np.isfinite(end := law.ends[1]).all():  # Towards a true end, the hazard has no bound.
            rise = np.diff(
                law.log_hazard(np.array([[late, end.item() - _NEAR * (end.item() - late)]]))
            )
            if rise.item() > -np.log(_NEAR) / 2:
                return None
        family = law.family
        closed = family.given_by == "log_density" and not family.integrates
        for method in [family.given_by, *["log_survival"] * closed]:
            own = getattr(family, method)(t, **law.params)
            if not (sound := np.isfinite((own[0] if method == "hazards" else own) + 0 * t)).all():
                return (
                    f"{method} is not finite at {t[~sound.ravel()][0]:.3g}, where a term overflows "
                    "or underflows; work with logarithms throughout, as with "
                    "gofreg.special.softplus and log1mexp, and past some point use the tail's "
                    "limiting form; or if the support ends before there, write `support_ends`"
                )
        return None

    def closed_forms(self) -> str | None:
        law, t = self.model.at(self.theta), self.times
        r = self.bare.cumulative_hazard(t)
        comparisons = {
            "log_survival" if law.family.given_by == "log_density" else "cumulative_hazard": (
                law.cumulative_hazard(t),
                r,
            ),
            "hazards": (
                np.broadcast_arrays(*law.hazards(t), t)[:2],
                np.broadcast_arrays(law.log_hazard(t), r),
            ),
            "inverse_cumulative_hazard": (
                law.cumulative_hazard(law.inverse_cumulative_hazard(r)),
                r,
            ),
        }
        for method, (given, derived) in comparisons.items():
            if not np.allclose(given, derived, rtol=_AGREEMENT, atol=_AGREEMENT_NEAR_ZERO):
                return (
                    f"{method} disagrees with the integral of the hazard, by up to "
                    f"{np.max(np.abs(np.subtract(given, derived))):.2g}; correct it, "
                    "or delete it and let gofreg derive it"
                )
        return None

    def conditionals(self) -> str | None:
        law, u = self.model.at(self.theta), np.random.default_rng(0).uniform(0.05, 0.95, (2, 1, 20))
        x, density = draw_points(law, u), 1.0
        for axis, values in enumerate(x):
            cdf = partial(law.family.conditional_cdf, given=list(x[:axis]), **law.params)
            if not np.allclose(cdf(values), u[axis], atol=_AGREEMENT_NEAR_ZERO):
                return "conditional_quantile is not the inverse of conditional_cdf"
            step = _STEP * values.std()
            density = density * (cdf(values + step) - cdf(values - step)) / (2 * step)
        if not np.allclose(np.log(density), law.log_density(x), atol=_AGREEMENT):
            return "log_density is not the sum of the conditional log-densities; check its constant"
        return None

    def derivatives(self) -> str | None:
        likelihood = Likelihood(self.model, self.draw(1, np.random.default_rng(0), 30))
        size = self.model.size
        steps = _STEP * np.where(
            self.model.unitless | (self.theta[0] == 0), 1, np.abs(self.theta[0])
        )
        points = self.theta + np.vstack([np.zeros(size), np.diag(steps), -np.diag(steps)])
        value, gradient, hessian = likelihood.derivatives(points, np.zeros(len(points), dtype=int))
        for order, exact, lower in (
            ("first", gradient[0], value[:, None]),
            ("second", hessian[0], gradient),
        ):
            approximate = (
                (lower[1 : size + 1] - lower[size + 1 :]) / (2 * steps[:, None])
            ).reshape(exact.shape)
            if not np.allclose(
                exact,
                approximate,
                rtol=_SLOPE_SHARE,
                atol=_SLOPE_FLOOR * (1 + np.abs(approximate).max(initial=0)),
            ):
                return (
                    f"the log-likelihood's {order} derivatives are wrong or not finite; use only "
                    "autograd.numpy and gofreg.special, and keep both branches of np.where finite"
                )
        return None

    def recovery(self) -> str | None:
        sample = self.draw(1, np.random.default_rng(0), 2000)
        optimum = maximum_likelihood(self.model, sample).optimum
        if not optimum.found[0] or optimum.runaway.any():
            return (
                "the fit to 2,000 draws found no finite maximum; "
                f"check that no parameter is redundant; {_EXAMPLE}"
            )
        at_truth = Likelihood(self.model, sample).values(self.theta, np.zeros(1, dtype=int))
        ratio = 2 * (optimum.value - at_truth)[0]
        if not -_SEARCH_ERROR <= ratio <= chdtri(max(self.model.size, 1), _FALSE_ALARM):
            return (
                "the fit to 2,000 draws is far from the truth; "
                "write `start` to suggest better starting values"
            )
        return None

    @cached_property
    def study(self) -> Study:
        """A regression with frequencies, whose covariate acts as the family's do by default."""
        rng, family = np.random.default_rng(0), self.model.family
        rows = self.draw(1, rng, 600)
        data = {"t": rows.values[0], "e": rows.event[0], "w": rng.integers(1, 3, rows.rows)}
        # On a bounded support an effect shifts the logit, which the laws don't define.
        terms = " + x" if family.stretches or family.support == real else ""
        frame = pd.DataFrame(data | {"x": rng.normal(1, 1, rows.rows)})
        plain = Study(f"Surv(t, e) ~ {self.call}", frame, {"t": 1}, {"weights": "w"})
        # Stretching time moves any jump of the hazard across the events, which leaves no maximum.
        with suppress(FitError):
            if (regression := replace(plain, formula=plain.formula + terms)).fit:
                return regression
        return plain

    def obeys(self, law: Callable[[Study], str | None]) -> str | None:
        cls = type(self.model.family)
        if law is unit_of_time and (cls.start, cls.for_data) == (Family.start, Family.for_data):
            return None  # Which of several maxima is found is then none of the family's doing.
        with pinned(family_classes(self.model.family)):
            return law(self.study)

    def level(self) -> str | None:
        statistic = None if self.model.family.finite_information else "gofreg.anderson_darling"
        procedure = Procedure.choose(self.model, self.draw(1, np.random.default_rng(0)), statistic)
        advice = f"say by `irregular_at` where the chi-square limit fails; {_EXAMPLE}"
        # The test itself is known to be sound, so a small study will catch a family that upsets it.
        return holds_level(procedure, self.draw, advice, self.theta, samples=100)


class _CountTrial(_Trial):
    """A family of counts at one set of parameter values."""

    def draw(self, count: int, rng: np.random.Generator, n: int = 200) -> Sample:
        k, ones = draw_counts(self.model.at(self.theta), (count, n), rng), np.ones((count, n))
        return as_counts(Sample("counts", k, ones, ones, simulated=True), k)

    def closed_forms(self) -> str | None:
        law = self.model.at(self.theta)
        k = np.ceil(law.quantile(np.array([[0.002, 0.3, 0.6, 0.995]])))
        summed = summed_log_survival(law.family.log_chance, k, law.params)
        if not np.allclose(np.exp(-law.cumulative_hazard(k)), np.exp(summed), rtol=_SAME_SUM):
            return "log_survival must be the logarithm of P(Y > k); correct it, or delete it"
        given = law.family.moments(**law.params)
        if given and not np.allclose(np.ravel(given), np.ravel(summed_moments(law, (1, 1)))):
            return "moments must give the mean and the variance; correct it, or delete it"
        return None

    @cached_property
    def study(self) -> Study:
        rng = np.random.default_rng(0)
        k = self.draw(1, rng, 600).values[0]
        data = {"y": k, "w": rng.integers(1, 3, len(k)), "x": rng.normal(1, 1, len(k))}
        return Study(f"y ~ {self.call} + x", pd.DataFrame(data), {}, {"weights": "w"})


class _Bare(Family):
    """Another family's log-hazard, with its kinks and ends, and no closed form."""

    def __init__(self, family: Family) -> None:
        self.name, self.parameters, self.support = family.name, family.parameters, family.support
        self._family = family

    def log_hazard(self, t: Any, *args: Any, **params: Any) -> Any:
        return self._family.log_hazard(t, *args, **params)

    def kinks(self, /, **params: Array) -> Any:
        return self._family.kinks(**params)

    def support_ends(self, /, **params: Any) -> Any:
        return self._family.support_ends(**params)
