"""statsmodels' least squares, and its regressions of counts, shares and positive values."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import digamma, gammaln

from gofreg.builtin.translators.columns import (
    QUOTED,
    Columns,
    as_coded,
    comes_from,
    spelled,
    unquoted,
)
from gofreg.core import Array, Translation, Translator
from gofreg.errors import DataError, counted

#: The words of a formula that mean the same to statsmodels and to gofreg, besides numpy's.
_SHARED = {"C", "I", "center", "standardize", "bs", "Treatment", "Sum", "True", "False"}
_WORD = re.compile(rf"""{QUOTED}|"[^"]*"|'[^']*'|\b([^\W\d][\w.]*)\b(?!\s*=[^=])""")
#: How a formula fixes each family's baseline where the predictor is 0.
_ORIGINS = {"normal": "mean=0", "binomial": "p=0.5"}
_ORIGINS |= dict.fromkeys(["poisson", "negative_binomial", "geometric"], "mean=1")
_SHAPES = (1e-4, 1e9)  # between which a gamma's is sought


class Statsmodels(Translator):
    """statsmodels' OLS, Logit, models of counts, and the GLMs that have a likelihood."""

    name = "statsmodels"

    def translate(self, model: Any, data: pd.DataFrame | None) -> Translation | None:
        if not comes_from(model, "statsmodels"):
            return None
        results, model = model, getattr(model, "model", None)
        if model is None:
            raise DataError(
                f"statsmodels' {type(results).__name__} is no fitted regression; "
                "give what its fit() returns"
            )
        source = f"statsmodels' {type(model).__name__}"
        family, fixed = _family(model, source)
        if model.endog is None:
            raise DataError(
                f"{source} has lost its data to remove_data(); fit it again, or give gofreg a "
                "formula and the data"
            )
        # Any model keeps the arrays that it is given, but only a GLM uses weights.
        is_glm = type(model).__name__ == "GLM"
        weights = model.freq_weights if is_glm else 1
        if is_glm and np.any(model.var_weights != 1):
            raise DataError(f"gofreg can't carry over the var_weights of {source}")
        if getattr(results, "constraints", None) is not None:
            raise DataError(
                f"gofreg can't carry over the constraints of {source}; write a formula, with a "
                "fixed coefficient as offset(0.3 * x) and equal ones as I(x + z)"
            )
        if family not in ("normal", "gamma") and getattr(results, "scale", 1) != 1:
            raise DataError(
                f"{source} has the scale {results.scale:.3g}, so it is a quasi-likelihood, and has "
                "no distribution to test; for more spread, use a negative binomial regression"
            )
        penalized = getattr(results, "regularized", False) or bool(
            re.search("Regularized|L1", type(results).__name__)
        )
        sd = None if penalized else _fixed_sd(results)
        fixed += [f"sd={sd!r}"] if sd else []
        frame = _fitted_rows(model, data, source)
        written = _formula(model, frame) if _in_step(model, frame, source) else None
        columns = Columns(written[2] if written else frame, len(model.endog), source)
        if written and not _has_trials(model):
            left, terms = written[:2]
        elif _has_trials(model):
            trials = model.n_trials
            left = spelled(columns.name(np.round(model.endog * trials), "successes"))
            fixed = [spelled(columns.name(trials, "trials"))]
            terms = written[1] if written else _terms(model.exog, model.exog_names, columns)
        else:
            name = columns.response if data is not None else lambda *x: spelled(columns.name(*x))
            left = name(model.endog, str(model.endog_names))
            terms = _terms(model.exog, model.exog_names[getattr(model, "k_inflate", 0) :], columns)
        if not _constant(model.exog).any():  # The baseline is then fixed where the predictor is 0.
            if family not in _ORIGINS:
                raise DataError(f"gofreg can't take {source} without a constant; add one")
            fixed.append(_ORIGINS[family])
        call = f"{family}({', '.join(fixed)})"
        if hasattr(model, "exog_infl"):
            call, terms = f"zero_inflated({call})", [*terms, *_inflation(model, columns, source)]
        right = [call, *terms, *_offsets(model, columns)]
        formula = f"{left} ~ {' + '.join(right)}"
        return Translation(
            formula + _robust_term(results, columns, formula if written else None),
            columns.frame,
            source,
            {"weights": weights} if np.any(weights != 1) else {},
            None if penalized else _loglik(results, family, weights, sd),
            len(results.params) + (family in ("normal", "gamma") and not sd),
            penalized,
        )


def _fixed_sd(results: Any) -> float | None:
    """A Gaussian GLM's scale was fixed if it isn't what the residuals give."""
    if type(getattr(results.model, "family", None)).__name__ != "Gaussian":
        return None
    estimated = np.isclose(results.scale, results.pearson_chi2 / results.df_resid, atol=0)
    return None if estimated else float(np.sqrt(results.scale))


def _loglik(results: Any, family: str, weights: Any, sd: float | None) -> float:
    """For least squares, statsmodels' own may ignore a fixed scale, or count an unused offset."""
    if family == "gamma":  # Its scale is Pearson's, and no maximum.
        from scipy.optimize import bisect

        y, mean = results.model.endog, np.asarray(results.fittedvalues)
        weights = np.broadcast_to(weights, y.shape)
        deviance = np.average(y / mean - 1 - np.log(y / mean), weights=weights)
        shape = bisect(lambda k: np.log(k) - digamma(k) - deviance, *_SHAPES, maxiter=200)
        terms = shape * (np.log(shape * y / mean) - y / mean) - np.log(y) - gammaln(shape)
        return float(weights @ terms)
    if family != "normal":
        return float(results.llf)
    squares = (results.model.endog - np.asarray(results.fittedvalues)) ** 2
    weights = np.broadcast_to(weights, squares.shape)
    variance = sd**2 if sd else np.average(squares, weights=weights)
    return float(weights @ (np.log(2 * np.pi * variance) + squares / variance) / -2)


def _robust_term(results: Any, columns: Columns, formula: str | None) -> str:
    """Return what gives the same standard errors. A `formula` is in the user's own columns."""
    kind, model = getattr(results, "cov_type", "nonrobust"), results.model
    if kind == "nonrobust":
        return ""
    # Only for least squares do HC1, HC2 and HC3 differ from HC0.
    plain = ["HC0"] if type(model).__name__ == "OLS" else ["HC0", "HC1", "HC2", "HC3"]
    weighted = type(model).__name__ == "GLM" and np.any(model.freq_weights != 1)
    if kind.upper() in plain and not weighted:
        return f" + cluster({spelled(columns.name(np.arange(len(model.endog)), 'row'))})"
    if kind.upper().startswith("HC") and not weighted:
        mend = "fit it with cov_type='HC0', whose intervals gofreg widens for small samples"
    elif kind.lower().startswith(("cluster", "hac", "nw")):
        mend = "since its rows are not independent, write a formula with a term cluster(id)"
        groups = np.asarray(results.cov_kwds.get("groups", []))
        if formula and not weighted and (name := columns.grouping(groups)) is not None:
            formula += f" + cluster({spelled(name)})"
            mend = f"since its rows are not independent, call gofreg.fit({formula!r}, data)"
    else:
        mend = "fit it without cov_type, or write a formula"
    raise DataError(
        f"{columns.source} has cov_type={kind!r}{' with freq_weights' if weighted else ''}, "
        f"whose standard errors gofreg can't reproduce; {mend}"
    )


def _family(model: Any, source: str) -> tuple[str, list[str]]:
    """Return our family's name, and the parameters that it must hold fixed."""
    name, what = type(model).__name__, source
    if name == "PHReg":
        raise DataError(
            f"{source} is a Cox model, which has no parametric baseline to test. A spline gives "
            "nearly the same hazard ratios, and can be checked: with your own columns, write "
            'gofreg.diagnose("Surv(time, event) ~ spline(k=2) + x", data)'
        )
    if getattr(model, "inflation", "logit") != "logit":
        raise DataError(f"gofreg can't take {source} with a probit for its zeros; use the logit")
    if hasattr(model, "exog_infl"):
        model = model.model_main
        name = type(model).__name__
    if name in (plain := {"OLS": "normal", "Poisson": "poisson", "Logit": "binomial"}):
        return plain[name], []
    if name == "NegativeBinomial":
        known = {"nb2": "negative_binomial", "geometric": "geometric"}
        if model.loglike_method in known:
            return known[model.loglike_method], []
        what = f"{source} with loglike_method={model.loglike_method!r}"
    if name == "NegativeBinomialP":
        if model.parameterization == 2:
            return "negative_binomial", []
        what = f"{source} with p={model.parameterization}"
    if name == "GLM":
        match type(model.family).__name__, type(model.family.link).__name__.lower():
            case "Gaussian", "identity":
                return "normal", []
            case "Poisson", "log":
                return "poisson", []
            case "Binomial", "logit":
                return "binomial", []
            case "Gamma", "log":
                return "gamma", []
            case "NegativeBinomial", "log":
                return "negative_binomial", [f"size={float(1 / model.family.alpha)!r}"]
            case family, link:
                what = f"{source} of the family {family} with the {link} link"
    raise DataError(
        f"gofreg can't take {what}; write a formula, or give an OLS, a logistic regression, a "
        "gamma GLM with the log link, or a Poisson or negative binomial (NB2) regression"
    )


def _fitted_rows(model: Any, data: pd.DataFrame | None, source: str) -> pd.DataFrame | None:
    """The rows that statsmodels kept, of the user's frame or else of the one that it holds."""
    frame = getattr(model.data, "frame", None) if data is None else data
    if not isinstance(frame, pd.DataFrame):
        return None
    labels, rows = model.data.row_labels, len(model.endog)
    if labels is not None and frame.index.is_unique and labels.isin(frame.index).all():
        return frame.loc[labels]
    if len(frame) == rows:
        return frame
    if data is None:
        return None
    raise DataError(
        f"the data differ from those of {source}: they have {counted(len(data), 'row')}, "
        f"and it was fitted to {rows:,}; give the rows that it was fitted to"
    )


def _in_step(model: Any, frame: pd.DataFrame | None, source: str) -> bool:
    """Whether the offsets and weights that the model keeps can be put beside the frame's rows."""
    unset = {"offset": 0, "exposure": 0, "freq_weights": 1}
    kept = ((getattr(model, role, None), value) for role, value in unset.items())
    if frame is None or all(x is None or np.all(x == value) for x, value in kept):
        return True
    if (own := _fitted_rows(model, None, source)) is None:
        return False
    names = [x for x in _names(getattr(model, "formula", "")) if x in own and x in frame]
    return all(np.array_equal(own[name], frame[name]) for name in names)


def _names(formula: Any) -> list[str]:
    return [found[2] or found[3] for found in _WORD.finditer(str(formula)) if found[2] or found[3]]


def _formula(model: Any, frame: pd.DataFrame | None) -> tuple[str, list[str], pd.DataFrame] | None:
    """Return the sides of the model's formula and its frame, if gofreg would read them alike."""
    text = getattr(model, "formula", None)
    if not isinstance(text, str) or frame is None or "Intercept" not in model.exog_names:
        return None
    names = _names(text)
    # There ^ is no power, and knots and means come also from rows that gofreg won't be given.
    dropped = len(getattr(model.data, "frame", frame)) > len(frame)
    if "^" in text or (dropped and {"bs", "center", "standardize"} & set(names)):
        return None
    if not all(name in frame or name in _SHARED or name.startswith("np.") for name in names):
        return None
    left, _, right = (side.strip() for side in text.partition("~"))
    if "+" not in left and left in frame and frame[left].dtype.kind not in "iuf":
        return None  # statsmodels chose which level is the success.
    if not left.isidentifier() and not left.startswith(("I(", "Q(")):
        left = f"I({left})"
    left, right = unquoted(left), unquoted(right)
    terms = [spelled(x) if x.isidentifier() else x for x in map(str.strip, right.split("+"))]
    return left, [] if right == "1" else terms, as_coded(frame, names)


def _has_trials(model: Any) -> bool:
    return bool(np.any(getattr(model, "n_trials", 1) != 1))


def _constant(matrix: Array) -> Array:
    """How some columns add up to a constant, as one column or a category's indicators may."""
    matrix = np.asarray(matrix, float)
    mix = np.linalg.lstsq(matrix, np.ones(len(matrix)), rcond=None)[0]
    return np.abs(mix * matrix).max(axis=0).round(6) * np.allclose(matrix @ mix, 1)


def _terms(matrix: Array, names: Sequence[Any], columns: Columns) -> list[str]:
    """Make a column of each regressor, less one that a constant replaces."""
    matrix, parts = np.asarray(matrix, float), _constant(matrix)
    kept = [j for j in range(len(parts)) if j != parts.argmax() or not parts.any()]
    return [spelled(columns.name(matrix[:, j], str(names[j]))) for j in kept]


def _inflation(model: Any, columns: Columns, source: str) -> list[str]:
    """The terms on the share of zeros."""
    if not _constant(model.exog_infl).any():
        raise DataError(f"gofreg can't take {source} without a constant in exog_infl; add one")
    terms = _terms(model.exog_infl, [x.removeprefix("inflate_") for x in model.exog_names], columns)
    return [f"zeros({' + '.join(terms)})"] if terms else []


def _offsets(model: Any, columns: Columns) -> list[str]:
    """statsmodels keeps an exposure as its logarithm."""
    found: list[str] = []
    if type(model).__name__ == "OLS":  # Its fit ignores them.
        return found
    for role in ("offset", "exposure"):
        if (values := getattr(model, role, None)) is None or not np.any(values):
            continue
        with np.errstate(over="ignore"):
            exposure = np.exp(values)
        if role == "exposure" or columns.find(exposure) is not None:
            found.append(f"offset(log({spelled(columns.name(exposure, role))}))")
        else:
            found.append(f"offset({spelled(columns.name(values, role))})")
    return found
