"""Laws that every fit must obey, whatever its family, its response and its options.

Each takes a `Study`, and returns None or else what is wrong. `gofreg check` holds a plugin's
family to them, and the project's own suite every combination of its features.
"""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from gofreg.api import analysis
from gofreg.api.fit import Fit
from gofreg.api.outcome import inner
from gofreg.core import Distribution, Family, real
from gofreg.engine.fitting.scaling import Scaling
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.errors import FitError, GofregWarning
from gofreg.inference.prediction.unbounded_intervals import SLIGHT
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

# Two searches that end at one maximum agree this closely in the log-likelihood, and two that follow
# one ridge to its limit, or integrate a time-varying effect, this closely.
_SAME_MAXIMUM, _SAME_LIMIT = 1e-4, 2e-2
_SHORT_STEPS = 1000  # of the plain sum that stands for a time-varying effect's integral
_DAYS_IN_A_YEAR = 365.25
_REPLICATES = 8
_FALSE_ALARM = 1e-6  # the chance that right draws seem to come from another model
# Two routes to a probability may each have a quadrature or a root of their own.
_SAME_SURVIVAL = 1e-5
_SAME_GAP = 0.005  # The model's curve is interpolated, and a gap is printed in whole points.
_SAME_MEAN = 1e-6  # The like for means, as a share of the longest time.


@dataclass(frozen=True)
class Study:
    """A formula and its data. Covariates are plain columns of numbers, and any unit is "id".

    Attributes
    ----------
    formula
        A constant that is a time stands in braces, as in "piecewise(breaks=[{12}])".
    powers
        The power of time in each column that has a unit: 1 for a time, and -1 for a hazard.
    options
        Those of `gofreg.fit`. Any weights are named by their column.
    """

    formula: str
    data: pd.DataFrame
    powers: Mapping[str, int]
    options: Mapping[str, Any] = field(default_factory=dict)

    @cached_property
    def fit(self) -> Fit:
        with warnings.catch_warnings(action="ignore", category=GofregWarning):
            return analysis.fit(re.sub("[{}]", "", self.formula), self.data, **self.options)

    @cached_property
    def times(self) -> Array:
        """Three times within the data."""
        times = np.quantile(inner(self.fit).problem.sample.values, [0.2, 0.5, 0.8])
        return np.floor(times) if inner(self.fit).of_counts else times

    def in_unit(self, factor: float) -> "Study":
        formula = re.sub(r"\{(.*?)\}", lambda time: repr(float(time[1]) * factor), self.formula)
        columns = {name: self.data[name] * factor**power for name, power in self.powers.items()}
        return replace(self, formula=formula, data=self.data.assign(**columns))

    def survival(self, times: Array, rows: pd.DataFrame) -> Array:
        new = rows if inner(self.fit).problem.model.columns else None
        return self.fit.predict("survival", times, new, method="wald")["estimate"].to_numpy()


def plain_hazards(fit: Fit, params: pd.Series, rows: pd.DataFrame, t: Array) -> tuple[Array, Array]:
    """The log-hazard and the cumulative hazard that the manual defines, for these parameters."""
    problem = inner(fit).problem
    model = problem.model
    family, values = model.family, {**model.fixed, **params[model.free]}
    effects: dict[str, Any] = {TIME: 0.0, HAZARD: 0.0}
    for target, columns in model.columns.items():
        if target in model.tvc:
            continue
        names = [model.label(target, name) for name in columns]
        effects[target] = rows[list(columns)].to_numpy(float) @ params[names].to_numpy()
    for target, terms in problem.formula.terms.items():
        for key in terms.offsets:
            effects[target] += rows[
                problem.formula.aliases.name(terms.factors[key].code)
            ].to_numpy()
    values = {
        name: domain.to_natural(domain.to_working(values[name]) + effects.get(name, 0.0))
        for name, domain in family.parameters.items()
    }

    def steady(t: Array) -> tuple[Array, Array]:
        if TIME in model.columns and family.stretches:
            origin = values[family.time_origin] if family.time_origin else family.support.lower
            t, slope = origin + (t - origin) * np.exp(-effects[TIME]), -effects[TIME]
        else:
            t, slope = t - effects[TIME], 0.0
        log_hazard, cumulative = Distribution(family, values).hazards(t + np.zeros((1, len(rows))))
        return log_hazard + slope + effects[HAZARD], cumulative * np.exp(effects[HAZARD])

    if (basis := model.basis) is None:
        return steady(t)

    def course(t: Array) -> Array:
        total, centres = np.zeros(()), inner(fit).problem.scaling.centres
        for p in (p for p in model.predictors if p.name in model.tvc):
            columns = rows[list(model.columns[p.name])].to_numpy(float) - centres[p.name]
            slopes = params.to_numpy()[p.slopes]
            total = total + columns @ slopes * basis.function(p.name, basis.place(t))[0]
        return total

    # The factor on the hazard is taken as constant on each of many short steps.
    t = np.atleast_2d(t)
    steps = np.linspace(basis.edges[0], basis.edges[-1], _SHORT_STEPS)
    grid = np.minimum(basis.to_time(steps)[:, None], t)
    edges = np.vstack([grid, t])
    middles = np.vstack([grid[:1], edges[1:] / 2 + edges[:-1] / 2])
    levels = steady(edges)[1]
    rises = np.nan_to_num(np.diff(levels, axis=0, prepend=0), nan=0.0, posinf=np.inf)
    return steady(t)[0] + course(t), np.sum(rises * np.exp(course(middles)), axis=0, keepdims=True)


def plain_loglik(study: Study, fit: Fit) -> float:
    """The log-likelihood of a study's rows by its definition, under this fit.

    The fit may be of other rows. Its parameters go with its own knots and centres of tvc terms.
    """
    problem = inner(study.fit).problem
    sample, rows = problem.sample, study.data.iloc[problem.observations.positions]

    def log_chance(start: Array, end: Array) -> Array:
        before, after = (plain_hazards(fit, fit.params, rows, t)[1] for t in (start, end))
        return np.log(-np.expm1(before - np.where(end == np.inf, np.inf, after))) - before

    lower, upper = sample.ends
    log_hazard, cumulative = plain_hazards(fit, fit.params, rows, lower)
    if sample.background is not None:
        log_hazard = np.log(sample.background + np.exp(log_hazard))
    terms = np.where(lower == upper, log_hazard - cumulative, log_chance(lower, upper))
    entry = np.full(lower.shape, -np.inf) if sample.entry is None else sample.entry
    limit = np.full(lower.shape, np.inf) if sample.rtrunc is None else sample.rtrunc
    per_unit = 0 if sample.constant is None else sample.constant  # of rounding that isn't declared
    return float(np.sum(sample.weights * (terms + per_unit - log_chance(entry, limit))))


def printed_parameters(study: Study) -> str | None:
    fit, rows = study.fit, study.data.head(3)
    if any("too extreme for a float" in warning for warning in fit.warnings):
        return None
    loglik, leaving = plain_loglik(study, fit), inner(fit).problem.sample.leaving
    covered = leaving is None or not leaving.any()  # It lacks censoring within a unit of rounding.
    if covered and not np.isclose(loglik, fit.loglik, rtol=0, atol=_tolerance(fit)):
        return f"the parameters give a log-likelihood of {loglik:.6f}, not {fit.loglik:.6f}"
    for t in study.times:
        plain = np.exp(-plain_hazards(fit, fit.params, rows, np.array(t))[1][0])
        if not np.allclose(plain, study.survival(t, rows), rtol=0, atol=_SAME_SURVIVAL):
            return f"the parameters give another survival at {t:.4g} than predict does"
    return None


def unit_of_time(study: Study) -> str | None:
    """This binds a family that can absorb a factor on time, or takes its knots from the data."""
    model, sample = inner(study.fit).problem.model, inner(study.fit).problem.sample
    if model.family.support.upper < np.inf or model.family.support.whole or not _is_closed(study):
        return None
    rows = inner(study.fit).problem.observations
    sample = rows.as_recorded.sample if rows.seem_rounded else sample
    exact = np.sum(sample.weights * np.equal(*sample.ends))
    for factor in (_DAYS_IN_A_YEAR, 1 / _DAYS_IN_A_YEAR):
        other = study.in_unit(factor)
        if fault := _differs(study, other, -exact * np.log(factor), factor):
            return f"with times multiplied by {factor:.4g}, {fault}; give `start` no fixed scale"
    return None


def order_of_rows(study: Study) -> str | None:
    fault = _differs(study, replace(study, data=study.data.sample(frac=1, random_state=0)))
    return fault and f"with the rows in another order, {fault}"


def origin_of_covariates(study: Study) -> str | None:
    """This binds a model whose parameters can absorb a shift, as a lognormal's hazard can't."""
    problem = inner(study.fit).problem
    columns = {name for names in problem.model.columns.values() for name in names}
    centres = (x for k, x in problem.scaling.centres.items() if k not in problem.model.tvc)
    if not columns or not all(x.all() for x in centres):
        return None
    moved = study.data.assign(**{name: study.data[name] + 100 for name in columns})
    fault = _differs(study, replace(study, data=moved))
    return fault and f"with 100 added to the covariates, {fault}"


def frequencies(study: Study) -> str | None:
    if (name := study.options.get("weights")) is None:
        return None
    rows = study.data.loc[study.data.index.repeat(study.data[name])].assign(**{name: 1})
    if "id" in rows:  # A unit's weight counts units.
        rows["id"] = rows["id"] * len(rows) + rows.groupby(level=0).cumcount().to_numpy()
    fault = _differs(study, replace(study, data=rows.reset_index(drop=True)))
    return fault and f"with the frequencies written out, {fault}; use the weights in `for_data`"


def simulated_data(study: Study) -> str | None:
    """Several simulated data sets together mustn't reject the parameters that they came from."""
    fit = study.fit
    if not inner(fit).problem.sample.has_replicates or not fit.converged:
        return None
    try:
        return _refit_of_draws(fit, range(_REPLICATES))
    except FitError:  # By chance, a spline's best hazard may be negative where nothing is seen.
        if type(inner(fit).problem.model.family).flaws_at is Family.flaws_at:
            raise
        return _refit_of_draws(fit, range(_REPLICATES, 2 * _REPLICATES))


def _refit_of_draws(fit: Fit, seeds: range) -> str | None:
    drawn = [fit.simulate(seed) for seed in seeds]
    for i, frame in enumerate(drawn if "id" in drawn[0] else ()):
        frame["id"] += i * len(frame) * _REPLICATES
    # The fit's own knots are kept, since others would be another model.
    formula = (
        drawn[0].attrs["formula"].replace(inner(fit).problem.formula.family_text, fit.model, 1)
    )
    pooled = Study(formula, pd.concat(drawn, ignore_index=True), {})
    if len({inner(x).problem.observations.readings[:1] for x in (fit, pooled.fit)}) > 1:
        return None  # The data leave the direction of rounding open, so the two can't be compared.
    ratio = 2 * (pooled.fit.loglik - plain_loglik(pooled, fit))
    if not ratio < chdtri(len(fit.params), _FALSE_ALARM):
        return f"simulated data reject the fit that they came from (likelihood ratio {ratio:.1f})"
    return None


def bounds(study: Study, method: str = "auto") -> str | None:
    fit, times, p = study.fit, study.times, np.array([0.05, 0.2, 0.5])
    row = study.data.head(1) if inner(fit).problem.model.columns else None

    def ends(kind: str, at: Any) -> Array:
        found = fit.predict(kind, at, row, method=method)
        return found[["lower", "estimate", "upper"]].to_numpy().T

    counts = inner(fit).of_counts
    curves = ["survival", "cumulative_hazard", *(["hazard"] if not counts else [])]
    found = {kind: ends(kind, times) for kind in curves}
    found |= {"restricted_mean": ends("restricted_mean", times), "mean": ends("mean", None)}
    found["quantile"] = ends("quantile", p)
    for kind, values in found.items():
        if not np.all(values[:-1] <= values[1:]):
            return f"the {kind} doesn't lie between its bounds: {values.T.tolist()}"
    survival, restricted, reached = (
        found["survival"],
        found["restricted_mean"],
        found["quantile"][1],
    )
    finite, slack = np.isfinite(reached), _SAME_MEAN * np.abs(times).max()
    at_quantiles = ends("survival", reached[finite])[1] if finite.any() else 0.0
    if counts:  # Survival steps across 1 - p at a quantile.
        before = np.where(reached > 0, ends("survival", np.maximum(reached - 1, 0))[1], 1)
        at_quantiles = np.where(before < 1 - p, np.nan, np.maximum(at_quantiles, 1 - p))
    # The manual leaves Wald's bounds as they are where they cross only slightly.
    allowed = slack + SLIGHT * np.abs(restricted) * np.array([[1], [0], [1]])
    lifetimes = counts or inner(fit).problem.model.family.support.lower == 0
    laws = {
        "survival lies outside 0 to 1": survival.min() >= 0 and survival.max() <= 1,
        "a bound is negative": not lifetimes or all(x.min() >= 0 for x in found.values()),
        "survival isn't exp(-cumulative hazard)": np.allclose(
            survival, np.exp(-found["cumulative_hazard"][::-1]), atol=ROUNDING
        ),
        "a restricted mean passes its horizon": np.all(restricted <= times + slack),
        "the mean is below a restricted mean": np.all(found["mean"] >= restricted - allowed),
        "survival at a quantile isn't 1 - p": np.allclose(
            at_quantiles, 1 - p[finite], atol=_SAME_SURVIVAL
        ),
    }
    return next((fault for fault, holds in laws.items() if not holds), None)


def other_times(study: Study, method: str = "auto") -> str | None:
    fit, times = study.fit, study.times
    row = study.data.head(1) if inner(fit).problem.model.columns else None
    far = np.abs(times).max() * 1000
    asked = dict.fromkeys(["survival", "restricted_mean"], (times[1], times[2], far))
    for kind, (one, *others) in (asked | {"quantile": (0.3, 0.01, 0.999)}).items():
        alone, among = (
            fit.predict(kind, at, row, method=method)[["estimate", "lower", "upper"]].to_numpy()[-1]
            for at in ([one], [*others, one])
        )
        if not np.allclose(alone, among, rtol=_SAME_SURVIVAL, atol=0, equal_nan=True):
            return f"the {kind} at {one:.4g} is {_shown(alone)} alone, and else {_shown(among)}"
    return None


def extended_bounds(study: Study) -> str | None:
    fit, row = study.fit, study.data.head(1) if inner(study.fit).problem.model.columns else None
    if inner(fit).estimate.model.accumulates:
        return None
    own, wide = (fit.predict("survival", study.times, row, method=x) for x in ("auto", "extended"))
    if wide.attrs["method"] != "extended":
        return "the extended model can't be fitted"
    if np.any((wide["lower"] > own["lower"]) | (wide["upper"] < own["upper"])):
        return "the extended bounds don't hold the model's own"
    return bounds(study, "extended") or other_times(study, "extended")


LAWS: dict[str, Callable[[Study], str | None]] = {
    "its printed parameters give its likelihood and its predictions": printed_parameters,
    "a fit is the same in any unit of time": unit_of_time,
    "a fit is the same in any order of the rows": order_of_rows,
    "a fit is the same from any origin of the covariates": origin_of_covariates,
    "frequencies count as repeated rows": frequencies,
    "simulated data follow the fit": simulated_data,
    "bounds are in order, in range and consistent": bounds,
    "a prediction is the same whichever others are asked for": other_times,
    "bounds that allow for a wrong model obey the same laws": extended_bounds,
}


def _is_closed(study: Study) -> bool:
    """Whether a change of unit leads to a model of the same form."""
    problem = inner(study.fit).problem
    model, other = problem.model, study.in_unit(_DAYS_IN_A_YEAR)
    if model.family.support == real or other.formula != study.formula:
        return True
    if repr(model.family) != repr(problem.formula.model.family):
        return True  # It has taken its knots from the data.
    stretched = replace(model, columns={TIME: ["unit"]})
    return Scaling.choose(stretched, problem.sample, {TIME: np.ones((1, 1))}).flow is not None


def _differs(study: Study, other: Study, gain: float = 0.0, factor: float = 1.0) -> str | None:
    """Compare two fits of the same rows. The other's times are `factor` times as large."""
    one, two, tolerance = study.fit, other.fit, _tolerance(study.fit, other.fit)
    if not np.isclose(two.loglik - gain, one.loglik, rtol=0, atol=tolerance):
        return f"the log-likelihood is {two.loglik - gain:.5f}, not {one.loglik:.5f}"
    first = study.data.head(1)
    same = other.data.loc[first.index] if len(other.data) == len(study.data) else other.data.head(1)
    ours, theirs = study.survival(study.times, first), other.survival(factor * study.times, same)
    if not np.allclose(ours, theirs, rtol=0, atol=10 * tolerance):
        return f"survival is {_shown(theirs)}, not {_shown(ours)}"
    gaps = [inner(fit).gap.estimate for fit in (one, two)]
    if not np.isclose(gaps[0], gaps[1], rtol=0, atol=_SAME_GAP + 10 * tolerance, equal_nan=True):
        return f"the gap is {gaps[1]:.4f}, not {gaps[0]:.4f}"
    return None


def _tolerance(*fits: Fit) -> float:
    exact = all(fit.converged and not inner(fit).problem.model.tvc for fit in fits)
    return _SAME_MAXIMUM if exact else _SAME_LIMIT


def _shown(values: Sequence[float] | Array) -> str:
    return ", ".join(f"{value:.4f}" for value in values)
