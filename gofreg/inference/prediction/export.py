"""The numbers from which a spreadsheet can rebuild a fit, and draw from it."""

from contextlib import suppress

import numpy as np
import pandas as pd

from gofreg.core import Domain, positive, real
from gofreg.engine.fitting.sandwich import widening
from gofreg.engine.model.model import Model
from gofreg.engine.model.population import squared
from gofreg.errors import GofregError
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.coefficients import Coefficients
from gofreg.inference.prediction.parameter_draws import are_normal, cholesky
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array

GUIDE = {
    "Parameters": "`estimate` has the baseline at covariates of 0. `estimate on that scale` and "
    "`se on that scale` have it at each covariate's `centre`, which is 0 unless draws about 0 "
    "would be wrong. With u the sum of coefficient times (covariate - centre), or of coefficient "
    "times covariate for `estimate`: on time or a value, S(t) = S0(t / exp(u)), counting from any "
    "threshold; on location, S0(t - u); with PH effects, S0(t) ^ exp(u); on a parameter, u is "
    "added on its scale. With a `frailty_variance` v, that S(t) is for a frailty of 1, and the "
    "population's, which gofreg predicts, is (1 - v log S(t)) ^ (-1 / v).",
    "Constants": "Knots, breaks and fixed parameters, in order and in the response's units. An "
    "offset counts in u as a covariate whose coefficient is 1, and has its centre here.",
    "Covariance": "Of `estimate on that scale`, with the baseline at the centres. Column j is the "
    "fit's j-th parameter. A fit with no finite maximum has none.",
    "Cholesky": "The lower triangle L, with L L' the covariance. A draw is `estimate on that "
    "scale` plus L times independent standard normals. Use it with each covariate less its "
    "`centre`. If Constants has `draws: factor` and `draws: df`, as with clusters, multiply all "
    "the normals of a draw by factor * sqrt(df / a chi-square on df).",
    "Draws": "Where the likelihood is far from normal, or normal draws could give a negative "
    "density, the Cholesky factor's draws don't agree with the bounds, and these do. They are the "
    "fit's own, with the baseline at covariates of 0. Column j is the fit's j-th parameter.",
    "Life table": "The background hazard, per unit of the data's time. Each rate holds from its "
    "age, and any year, until the next, and the last from then on. A row's all-cause survival is "
    "its net survival, which the parameters describe, times exp(-the sum of rate times time spent "
    "at each age). `unit` is the time that one unit of age takes.",
}
# Draws about the baseline at 0 are right if 99% of these many, which reach some three standard
# errors out, miss the fit's own by less than 0.3 of one. The miss grows as the square of the
# distance, so a 95% bound then moves by about a tenth of a standard error at most.
_DRAWS, _SHARE, _MISS = 1000, 0.99, 0.3
_STEP = 1e-3  # In standard errors: a step short enough to give the slope at the estimate.


def tables(coefficients: Coefficients) -> dict[str, pd.DataFrame]:
    """Return the sheets that `GUIDE` describes, but for those that would be empty."""
    problem, model = coefficients.problem, coefficients.problem.model
    working, covariance = coefficients.working, coefficients.covariance
    errors, centres = coefficients.errors, np.zeros(model.size)
    if centred := _needs_centres(coefficients):
        spreads, own = coefficients.spreads, model.covariates(problem.scaling.centres)
        centres[len(model.free) :] = np.hstack([own[target] for target in model.columns])
        working = coefficients.estimate.theta[0] / spreads
        covariance = coefficients.contours.covariance / spreads / spreads[:, None]
        errors = np.sqrt(np.diag(covariance))
    for predictor in model.predictors:  # These centres are part of the model.
        if predictor.name in model.tvc:
            centres[predictor.slopes] = problem.scaling.centres[predictor.name]
    scales = [_scale(domain) for domain in coefficients.domains]
    parameters = {
        "parameter": model.names,
        "acts on": [covariates.action(problem, target) for target in coefficients.targets],
        "estimate": coefficients.natural(coefficients.working).to_numpy(),
        "scale": scales,
        "estimate on that scale": working,
        "se on that scale": errors,
        "centre": centres,
    }
    constants = [
        {"constant": name, "value": x}
        for name, given in {**model.family.options(), **model.fixed, **_of_time(model)}.items()
        for x in (given if isinstance(given, list | tuple) else [given])
        if isinstance(x, int | float)
    ]
    constants += [
        {"constant": f"centre of {name}", "value": problem.scaling.centres[target][-1] * centred}
        for target, name in problem.offsets.items()
    ]
    if widening(coefficients.estimate)[1] < np.inf:
        widened = zip(("factor", "df"), widening(coefficients.estimate), strict=True)
        constants += [{"constant": f"draws: {name}", "value": x} for name, x in widened]
    found = {"Parameters": pd.DataFrame(parameters), "Constants": pd.DataFrame(constants)}
    sound = np.isfinite(covariance).all() and not coefficients.unbounded.any()
    matrices = (covariance, cholesky(covariance)) if sound else (covariance * np.nan,) * 2
    for title, matrix in zip(("Covariance", "Cholesky"), matrices, strict=True):
        found[title] = table = pd.DataFrame(matrix, columns=range(1, model.size + 1))
        table.insert(0, "parameter", model.names)
        table.insert(1, "scale", scales)
    with np.errstate(all="ignore"), suppress(GofregError):
        if sound and not are_normal(coefficients.contours):
            drawn = coefficients.draws(_DRAWS, 0).set_axis(range(1, model.size + 1), axis=1)
            found["Draws"] = drawn.reset_index(names="draw")
    return {title: table for title, table in found.items() if len(table)}


def _of_time(model: Model) -> dict[str, object]:
    """What defines the functions of time in tvc terms, in the response's units."""
    if (basis := model.basis) is None:
        return {}
    knots = {f"tvc knots (df={df})": basis.to_time(u).tolist() for df, u in basis.knots.items()}
    unit = {} if basis.logarithmic else {"tvc unit": basis.unit}
    return knots | {"tvc median": float(basis.to_time(np.array(basis.centre)))} | unit


def life_table(problem: Problem) -> dict[str, pd.DataFrame]:
    """The sheet of the life table, if there is one."""
    if (table := problem.observations.life_table) is None:
        return {}
    frame = table.frame()
    return {"Life table": frame.assign(rate=frame["rate"] / table.unit, unit=table.unit)}


def added_to(
    sheets: dict[str, pd.DataFrame], coefficients: Coefficients
) -> dict[str, pd.DataFrame]:
    """Add the tables to one fit's workbook, and their guide to its sheet "About"."""
    found, about = tables(coefficients) | life_table(coefficients.problem), sheets["About"]
    guide = pd.DataFrame([(f"sheet {title}", GUIDE[title]) for title in found], None, about.columns)
    return sheets | {"About": pd.concat([about, guide], ignore_index=True)} | found


def _needs_centres(coefficients: Coefficients) -> bool:
    """Whether normal draws with the baseline at 0 would differ from the fit's own draws.

    They do where moving the baseline to 0 bends the parameters, as for an effect on a Weibull's
    hazard, and 0 is far from the data, as for a calendar year.
    """
    estimate, covariance = coefficients.estimate, coefficients.contours.covariance
    drawable = np.isfinite(covariance).all() and not estimate.optimum.runaway.any()
    if not (drawable and estimate.model.columns and estimate.model.size):
        return False

    def restored(normal: Array) -> Array:
        return coefficients.problem.scaling.restore(estimate.theta + normal @ factor.T)

    factor, steps = cholesky(covariance), _STEP * np.eye(len(covariance))
    normal = np.random.default_rng(0).standard_normal((_DRAWS, len(covariance)))
    with np.errstate(all="ignore"):
        slopes = (restored(steps) - restored(-steps)) / (2 * _STEP)
        miss = restored(normal) - coefficients.working - normal @ slopes
        # Measured in standard errors, since a slight miss across a narrow ridge is a large one.
        sizes = np.abs(slopes).max(axis=0)
        try:
            distance = np.linalg.norm(np.linalg.solve((slopes / sizes).T, (miss / sizes).T), axis=0)
        except np.linalg.LinAlgError:
            return True
    return not np.mean(distance < _MISS) >= _SHARE


def _scale(domain: Domain) -> str:
    """Spell the map from a parameter x to the whole line."""
    if domain == squared:
        return "square root"
    names = {real: "identity", positive: "log", Domain(0.0, 1.0): "logit"}
    above = f"x - {domain.lower!r}"
    odds = above if domain.upper == np.inf else f"({above}) / ({domain.upper!r} - x)"
    return names.get(domain, f"log({odds})")
