"""From rows to their Kaplan-Meier estimate, and back."""

from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import FormulaError, warn
from gofreg.inputs.digitized import reconstructed
from gofreg.inputs.formula.expressions import Expression
from gofreg.inputs.formula.lexer import Aliases, Piece
from gofreg.inputs.formula.observations import observe
from gofreg.inputs.formula.parser import parse_response
from gofreg.inputs.formula.problem import group_codes, with_units
from gofreg.inputs.formula.weights import Weights
from gofreg.progress import progress


@progress("estimating the curve")
def kaplan_meier(
    formula: str,
    data: Any,
    *,
    weights: Any = None,
    sampling_weights: Any = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Estimate the survival function without a model.

    For intervals or right truncation this is Turnbull's estimate. It falls somewhere between
    each row's `start` and `time`, its counts are expectations, and it has no intervals.

    Parameters
    ----------
    formula
        ``"Surv(time, event) ~ 1"``, with entry times if there are any, or ``~ group`` for a curve
        in each group. With a term ``cluster(id)``, the standard errors allow for the clusters.
    data
        A pandas or polars frame, a dict of arrays, or the path of a file.
    weights, sampling_weights
        As for `gofreg.fit`. With sampling weights the counts are weighted, and the standard errors
        allow for that.
    level
        The confidence level of the limits.

    Returns
    -------
    pandas.DataFrame
        A row for each distinct time, with `at_risk`, `events`, `censored`, `survival`, Greenwood's
        `se`, and a `lower` and `upper` limit that are symmetric in log(-log(survival)).

    Examples
    --------
    >>> import gofreg
    >>> curve = gofreg.kaplan_meier("Surv(t, d) ~ 1", {"t": [1, 2, 3, 4], "d": [1, 0, 1, 0]})
    >>> curve["survival"].tolist()
    [0.75, 0.75, 0.375, 0.375]
    """
    aliases = Aliases()
    response, (_, *right) = parse_response(formula, aliases), Piece.of(formula).split("~")
    if response.function == "cbind" or len(right) > 1:
        raise FormulaError(
            "kaplan_meier takes a formula such as 'Surv(time, event) ~ 1' or '... ~ group'"
        )
    groups: list[Expression] = []
    units: dict[str, Expression] = {}
    for part in (part for side in right for part in side.split("+") if part.words != ["1"]):
        if not (call := part.as_call()) or call[0] not in ("cluster", "frailty"):
            groups.append(Expression.of(part, aliases))
        elif units or call[0] == "frailty":
            raise FormulaError("kaplan_meier takes one cluster(), and no frailty()")
        else:
            units["cluster"] = Expression.of(call[1], aliases)
    terms = [*groups, *units.values()]
    labels = {column for part in [*terms, *response.labels] for column in part.columns}
    observations = observe(
        response, terms, aliases, labels, data, Weights(weights, sampling_weights)
    )
    warn(observations.warnings)
    sample = with_units(units, observations.sample, observations.frame)
    frame, tables = observations.frame, []
    codes, names = group_codes(groups, frame) if groups else (np.zeros(sample.rows), [None])
    for code, label in enumerate(names):
        rows = sample.take_rows(np.flatnonzero(codes == code))
        tables.append(rows.scheme.curve(rows, level))
        if groups:
            tables[-1].insert(0, "group", label)
    return pd.concat(tables, ignore_index=True)


def reconstruct(curve: Any, at_risk: Any, events: int | None = None) -> pd.DataFrame:
    """Make rows of `time` and `event` from one arm of a published Kaplan-Meier figure.

    Parameters
    ----------
    curve
        The digitized points, as a table or a file with `time` and `survival`. Survival may be in
        percent, and the points may be slightly out of order.
    at_risk
        The numbers beneath the figure, with `time` and `at_risk`, starting at time 0.
    events
        The arm's total number of events, if the paper gives it.

    Examples
    --------
    >>> import gofreg
    >>> curve = {"time": [0, 2, 5, 9, 12], "survival": [100, 90, 70, 50, 50]}
    >>> rows = gofreg.reconstruct(curve, {"time": [0, 6, 12], "at_risk": [50, 30, 15]})
    >>> len(rows), int(rows["event"].sum())
    (50, 23)
    """
    return reconstructed(curve, at_risk, events)
