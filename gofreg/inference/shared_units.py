"""What ties two fits to different rows, where some clusters or units have rows in both."""

import numpy as np
import pandas as pd

from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.model.clusters import Clusters
from gofreg.inference.fitted import Fitted
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.numerics.batched import firsts, inverse


def influences(one: Fitted, other: Fitted) -> tuple[Array, Array] | None:
    """How far each unit moves each estimate, a row for each unit, or None if they are untied."""
    sample = one.problem.sample
    named = one.problem.formula.units or sample.codes.history is not None
    if one is other or not named or not (sample.robust or sample.codes.frailty is not None):
        return None
    with np.errstate(all="ignore"):
        first, second = _by_name(one).align(_by_name(other), axis=0, fill_value=0.0)
    return first.to_numpy(), second.to_numpy()


def unit_names(problem: Problem) -> Array:
    """What each row's cluster or unit is called, or else a name that no other row has."""
    parts, rows = problem.formula.response.parts, problem.observations
    unit = (
        next(iter(problem.formula.units.values()), None) or parts.get("id") or parts.get("subject")
    )
    return unit.evaluate(rows.frame).astype(str).to_numpy() if unit else rows.positions


def _by_name(fit: Fitted) -> pd.DataFrame:
    estimate, names = fit.estimate, unit_names(fit.problem)
    clusters = Clusters.of(estimate.sample)
    scores = Likelihood(estimate.model, estimate.sample).by_unit(estimate.theta, clusters.codes)[1]
    moves = scores / np.sqrt(clusters.copies)[:, None] @ inverse(estimate.optimum.curvature)[0]
    return pd.DataFrame(moves, names[firsts(clusters.codes)])
