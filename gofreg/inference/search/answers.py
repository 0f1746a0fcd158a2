"""How the answers that users came for move from one model of a search to the next."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import GofregError
from gofreg.inference import strata
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates

_MOST_CONTRASTS = 6


def answers(path: Sequence[Fitted], reference: tuple[str, Any] | None = None) -> pd.DataFrame:
    """A row for each fit: the median, survival at a time within the data, and each arm's effect.

    All are of the curve averaged over the rows. An effect is the difference in that survival when
    every row is put in one level of a column, and not in its reference level. `reference` may name
    a column and that level.
    """
    problem = path[0].problem
    sample, columns = problem.sample, covariates.columns(problem)
    time = float(f"{np.quantile(sample.values[sample.event > 0], 0.75):.2g}")
    time, named = np.floor(time) if path[0].of_counts else time, sample.scheme.predicted
    curve = "repairs" if sample.scheme.repairs else "survival"
    survival = f"repairs by {time:g}" if sample.scheme.repairs else named(f"survival at {time:g}")
    centre, kind, at = (
        ("mean", "mean", np.inf) if path[0].of_counts else ("median", "quantile", 0.5)
    )
    counts = columns.nunique()
    arms = [
        name for name in columns if name in covariates.categorical(problem) or counts[name] == 2
    ]
    # A treatment most often has two levels, so those columns come first.
    pairs = [
        (name, level, levels[0])
        for name in sorted(arms, key=counts.__getitem__)
        if counts[name] <= strata.MOST_STRATA
        for levels in [
            covariates.levels(problem, name, dict([reference or (None, None)]).get(name))
        ]
        for level in levels[1:]
    ]
    rows = []
    for fit in path:
        row: dict[str, object] = {"formula": fit.formula}
        with suppress(GofregError):
            row[named(centre)] = fit.average.at(kind, [at]).item()
            row[survival] = fit.average.at(curve, [time]).item()
            for name, level, first in pairs[:_MOST_CONTRASTS]:
                one, other = (
                    fit.standardized(name, x).roughly.at(curve, [time]).item()
                    for x in (level, first)
                )
                pair = f"{name} {strata.spelled(level)} less {strata.spelled(first)}"
                row[f"{survival}: {pair}"] = one - other
        rows.append(row)
    return pd.DataFrame(rows).rename_axis("step")
