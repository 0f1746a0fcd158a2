"""The Kaplan-Meier estimate."""

from typing import Any

import numpy as np
import pandas as pd

from gofreg.api.coefficients import critical_value
from gofreg.core import RiskSets
from gofreg.errors import FormulaError, warn
from gofreg.formula.expressions import Expression
from gofreg.formula.lexer import Aliases, Piece
from gofreg.formula.observations import observe
from gofreg.formula.parser import parse_response
from gofreg.formula.problem import group_codes
from gofreg.numerics import Array


def kaplan_meier(
    formula: str, data: Any, *, weights: Any = None, level: float = 0.95
) -> pd.DataFrame:
    """Estimate the survival function without a model.

    Parameters
    ----------
    formula
        ``"Surv(time, event) ~ 1"``, with entry times if there are any, or ``~ group`` for a curve
        in each group.

    Returns
    -------
    A row for each distinct time, with `at_risk`, `events`, `censored`, `survival`, Greenwood's
    `se`, and a `lower` and `upper` limit that are symmetric in log(-log(survival)).

    Examples
    --------
    >>> curve = kaplan_meier("Surv(t, d) ~ 1", {"t": [1, 2, 3, 4], "d": [1, 0, 1, 0]})
    >>> curve["survival"].tolist()
    [0.75, 0.75, 0.375, 0.375]
    """
    aliases = Aliases()
    response, (_, *right) = parse_response(formula, aliases), Piece.of(formula).split("~")
    if response.function == "cbind" or len(right) > 1:
        raise FormulaError(
            "kaplan_meier takes a formula such as 'Surv(time, event) ~ 1' or '... ~ group'"
        )
    groups = [
        Expression.of(part, aliases)
        for side in right
        for part in side.split("+")
        if part.words != ["1"]
    ]
    labels = {column for group in groups for column in group.columns}
    observations = observe(response, groups, aliases, labels, data, weights)
    warn(observations.warnings)
    sample = observations.sample
    frame, tables = observations.frame, []
    codes, names = group_codes(groups, frame) if groups else (np.zeros(sample.rows), [None])
    for code, label in enumerate(names):
        rows = sample.take_rows(np.flatnonzero(codes == code))
        tables.append(curve(rows.values, rows.event, rows.weights, rows.entry, level))
        if groups:
            tables[-1].insert(0, "group", label)
    return pd.concat(tables, ignore_index=True)


def curve(
    times: Array, event: Array, weights: Array, entry: Array | None, level: float = 0.95
) -> pd.DataFrame:
    """Tabulate the estimate for a batch of one sample."""
    sets, z = RiskSets.of(times, event, weights, entry), critical_value(level)
    distinct, code = np.unique(times[0], return_inverse=True)
    first = np.searchsorted(sets.times[0], distinct)
    last = np.searchsorted(sets.times[0], distinct, "right") - 1
    survival, variance = sets.survival[0, last], sets.greenwood[0, last]
    with np.errstate(all="ignore"):
        inside = (survival > 0) & (survival < 1)
        power = np.where(inside, np.exp(z * np.sqrt(variance) / -np.log(survival)), 1)
        table = {
            "time": distinct,
            "at_risk": sets.at_risk[0, first].round().astype(int),
            "events": np.bincount(code, (weights * event)[0]).astype(int),
            "censored": np.bincount(code, (weights * (1 - event))[0]).astype(int),
            "survival": survival,
            "se": np.where(inside, survival * np.sqrt(variance), 0),
            "lower": survival**power,
            "upper": survival ** (1 / power),
        }
    return pd.DataFrame(table)
