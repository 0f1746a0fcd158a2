"""lifelines' parametric fitters and its accelerated failure time regressions."""

import ast
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gofreg.builtin.translators.columns import (
    Columns,
    as_coded,
    comes_from,
    spelled,
    unquoted,
    unused,
)
from gofreg.core import Translation, Translator
from gofreg.errors import DataError, counted, listed, suggest

_WRITTEN = 1e-9  # The same data may have been written to a file, with ten digits, and read again.
_UNIVARIATE = {
    "ExponentialFitter": "exponential()",
    "WeibullFitter": "weibull()",
    "LogNormalFitter": "lognormal()",
    "LogLogisticFitter": "loglogistic()",
    "GeneralizedGammaFitter": "gengamma()",
}
#: Each regression's family, and our name for each of its parameters. "" marks the effect on time.
_REGRESSIONS = {
    "WeibullAFTFitter": ("weibull()", {"lambda_": "", "rho_": "shape"}),
    "LogNormalAFTFitter": ("lognormal()", {"mu_": "", "sigma_": "sdlog"}),
    "LogLogisticAFTFitter": ("loglogistic()", {"alpha_": "", "beta_": "shape"}),
    "GeneralizedGammaRegressionFitter": (
        "gengamma()",
        {"mu_": "", "sigma_": "sigma", "lambda_": "Q"},
    ),
}


class Lifelines(Translator):
    """lifelines' parametric fitters and AFT regressions."""

    name = "lifelines"

    def translate(self, model: Any, data: pd.DataFrame | None) -> Translation | None:
        if not comes_from(model, "lifelines"):
            return None
        name = type(model).__name__
        source = f"lifelines' {name}"
        if not hasattr(model, "event_observed"):
            raise DataError(f"{source} has not been fitted; give what its fit() returns")
        if name.startswith("Cox"):
            raise DataError(
                f"{source} is a Cox model, which has no parametric baseline to test. A spline "
                "gives nearly the same hazard ratios, and can be checked: "
                f"gofreg.diagnose({_stand_in(model, data)})"
            )
        if name not in _REGRESSIONS and _family(model) is None:
            known = [*_UNIVARIATE, "PiecewiseExponentialFitter", "SplineFitter"]
            known += ["MixtureCureFitter", *_REGRESSIONS]
            raise DataError(
                f"gofreg can't take {source}; write a formula, or give one of {listed(known, 20)}"
            )
        if np.any(np.asarray(model.weights) % 1):
            raise DataError(
                f"the weights of {source} aren't whole numbers, so they are no frequencies, "
                "and gofreg can't carry them over; write a formula, with sampling_weights="
            )
        return (_regression if name in _REGRESSIONS else _univariate)(model, data, source)


def _family(model: Any) -> str | None:
    """The family of a univariate fitter."""
    match type(model).__name__:
        case "PiecewiseExponentialFitter":
            return f"piecewise(breaks={np.asarray(model.breakpoints).tolist()})"
        case "SplineFitter":
            first, *knots, last = np.asarray(model.knot_locations).tolist()
            return f"spline(knots={knots}, boundary={[first, last]})" if knots else "spline(k=0)"
        case "MixtureCureFitter":
            uncured = _family(vars(model)["_base_fitter"])
            return uncured and f"cure({uncured})"
    return _UNIVARIATE.get(type(model).__name__)


def _censoring(model: Any) -> str:
    """ "right", "left" or "interval". lifelines has no public way to ask a regression."""
    return getattr(vars(model).get("_censoring_type"), "value", "right")


def _surv(censoring: str, parts: list[str], entry: str | None) -> str:
    parts = [*parts, "1"] if censoring == "left" and len(parts) == 1 else parts
    kind = {"left": ['type="left"'], "interval": ['type="interval2"']}.get(censoring, [])
    return f"Surv({', '.join([*parts, *kind, *([f'entry={entry}'] if entry else [])])})"


def _event(name: str, values: Any) -> str:
    """To lifelines all but 0 is an event, even a 1 beside a 2."""
    return name if values is not None and np.isin(values, [0, 1]).all() else f"{name} != 0"


def _univariate(model: Any, data: pd.DataFrame | None, source: str) -> Translation:
    """These fitters keep their data."""
    censoring, columns = _censoring(model), Columns(data, len(model.event_observed), source)
    if censoring == "interval":
        lower = spelled(columns.name(model.lower_bound, "lower"))
        parts = [lower, spelled(columns.name(model.upper_bound, "upper"))]
    else:
        time = columns.response(model.durations, "time")
        event = spelled(columns.name(model.event_observed, "event"))
        parts = [time, _event(event, model.event_observed)]
    entry = spelled(columns.name(model.entry, "entry")) if np.any(model.entry > 0) else None
    # At a break lifelines takes the mean of the two hazards, so its log-likelihood is not ours.
    times = model.upper_bound if censoring == "interval" else model.durations
    on_break = np.isin(times[model.event_observed > 0], getattr(model, "breakpoints", [])).any()
    return Translation(
        f"{_surv(censoring, parts, entry)} ~ {_family(model)}",
        columns.frame,
        source,
        {"weights": model.weights} if np.any(model.weights != 1) else {},
        None if on_break else float(model.log_likelihood_),
        len(model.params_),
    )


def _regression(model: Any, data: pd.DataFrame | None, source: str) -> Translation:
    if data is None:
        raise DataError(
            f"{source} doesn't keep its covariates; give the data too, "
            "as in gofreg.diagnose(model, data)"
        )
    family, targets = _REGRESSIONS[type(model).__name__]
    terms, mappings = [], model.regressors.mappings
    for parameter, target in targets.items():
        found, has_intercept = _terms(mappings[parameter], data)
        if not has_intercept:
            raise DataError(
                f"{source} has no intercept for {parameter}, and gofreg's models always have one; "
                "fit it with an intercept"
            )
        terms += [f"{target}({term})" if target else term for term in found]
    censoring = _censoring(model)
    own = _own_response(model, censoring)
    if missing := [name for name in own if name not in data]:
        raise DataError(
            f"the data lack the column {missing[0]!r} of {source}; {suggest(missing[0], data)}"
        )
    parts = [spelled(name) for name in own if name not in (model.entry_col, model.weights_col)]
    if censoring != "interval" and model.event_col:
        parts[1] = _event(parts[1], data[model.event_col])
    entry = model.entry_col and spelled(model.entry_col)
    if getattr(model, "robust", False):
        if np.any(model.weights != 1):
            raise DataError(
                f"{source} has robust=True with weights, whose standard errors gofreg can't "
                "reproduce; fit it without robust=True if they are frequencies, or else write a "
                f"formula, with sampling_weights={model.weights_col!r}"
            )
        terms.append(f"cluster({(row := unused('row', data))})")
        data = data.assign(**{row: np.arange(len(data))})
    formula = f"{_surv(censoring, parts, entry)} ~ {' + '.join([family, *terms])}"
    if difference := _difference(own, data):
        raise DataError(
            f"the data differ from those of {source}: {difference}. Give the rows that it was "
            f"fitted to, or to fit its model to these, write a formula such as {formula!r}"
        )
    return Translation(
        formula,
        _as_read(data, mappings),
        source,
        {"weights": model.weights_col} if model.weights_col else {},
        float(model.log_likelihood_),
        len(model.params_),
        penalized=bool(np.any(model.penalizer)),
    )


def _terms(mapping: Any, data: pd.DataFrame) -> tuple[list[str], bool]:
    """Spell a parameter's covariates, and say whether it has an intercept."""
    if isinstance(mapping, list):
        constant = [x for x in mapping if x == "Intercept" or (x in data and data[x].nunique() < 2)]
        return [spelled(name) for name in mapping if name not in constant], bool(constant)

    def written(factor: Any) -> str:
        if factor.eval_method.value == "lookup":
            return spelled(factor.expr)
        # formulaic keeps {x**2} without its braces, and here scale(x) may name a parameter.
        code = unquoted(factor.expr)
        is_call = isinstance(ast.parse(re.sub("`.*?`", "x", code), mode="eval").body, ast.Call)
        return code if is_call and not code.startswith("scale(") else f"I({code})"

    terms = [":".join(map(written, term.factors)) for term in mapping.formula if term.degree]
    return terms, len(terms) < len(mapping.formula)


def _as_read(data: pd.DataFrame, mappings: Mapping[str, Any]) -> pd.DataFrame:
    """lifelines takes a listed column as numbers, and text in a formula as categories."""
    lists = [mapping for mapping in mappings.values() if isinstance(mapping, list)]
    specs = [mapping for mapping in mappings.values() if not isinstance(mapping, list)]
    numbers = {
        x: float for names in lists for x in names if x in data and data[x].dtype.kind == "O"
    }
    return as_coded(data.astype(numbers), {str(x) for spec in specs for x in spec.variables})


def _own_response(model: Any, censoring: str) -> dict[Any, Any]:
    """The arrays that a regression keeps, under the names of their columns."""
    if censoring == "interval":
        own = {model.lower_bound_col: model.lower_bound, model.upper_bound_col: model.upper_bound}
    else:
        own = {model.duration_col: model.durations, model.event_col: model.event_observed}
    own |= {model.entry_col: model.entry, model.weights_col: model.weights}
    return {name: values for name, values in own.items() if name is not None}


def _difference(own: Mapping[Any, Any], data: pd.DataFrame) -> str | None:
    """Say how the data differ from those fitted, other than in their order."""
    for name, values in own.items():
        if len(values) != len(data):
            return f"they have {counted(len(data), 'row')}, and it was fitted to {len(values):,}"
        given = data[name].astype(bool) if values.dtype == bool else data[name]
        given = pd.to_numeric(given, errors="coerce").to_numpy(float, na_value=np.nan)
        if not np.allclose(np.sort(given), np.sort(np.asarray(values, float)), _WRITTEN, 0):
            return f"the column {name!r} has other values"
    return None


def _stand_in(model: Any, data: pd.DataFrame | None) -> str:
    """The arguments of the spline model that has a Cox model's response and covariates."""
    censoring = _censoring(model)
    entry = getattr(model, "start_col", None) or getattr(model, "entry_col", None)
    if censoring == "interval":
        parts = [spelled(model.lower_bound_col), spelled(model.upper_bound_col)]
    else:
        parts = [spelled(getattr(model, "stop_col", None) or model.duration_col)]
        if model.event_col is not None:
            values = None if data is None else data.get(model.event_col)
            parts.append(_event(spelled(model.event_col), values))
    if subject := getattr(model, "id_col", None):
        parts.append(f"id={spelled(subject)}")
    terms = [
        term
        for parameter, mapping in model.regressors.mappings.items()
        if parameter == "beta_"
        for term in _terms(mapping, pd.DataFrame())[0]
    ]
    if strata := [model.strata] if isinstance(model.strata, str) else model.strata:
        stratum = f"interaction({', '.join(map(spelled, strata))})"
        stratum = stratum if len(strata) > 1 else f"C({spelled(strata[0])})"
        terms += [stratum, f"gamma1({stratum})"]
    rest = ["data"]
    if unit := getattr(model, "cluster_col", None):
        terms.append(f"cluster({spelled(unit)})")
    elif model.robust:
        terms.append(f"cluster({(row := unused('row', [*model.params_.index, *parts]))})")
        rest = [f"data.assign({row}=range(len(data)))"]
    if model.weights_col and np.any(model.weights != 1):
        # A Cox model's robust errors take the weights as a survey's.
        sampled = unit or model.robust or np.any(np.asarray(model.weights) % 1)
        rest.append(f"{'sampling_weights' if sampled else 'weights'}={model.weights_col!r}")
    response = _surv(censoring, parts, entry and spelled(entry))
    return ", ".join([repr(f"{response} ~ {' + '.join(['spline(k=2)', *terms])}"), *rest])
