"""The Kaplan-Meier estimate as a table."""

import numpy as np
import pandas as pd

from gofreg.engine.model.sample import Sample
from gofreg.engine.nonparametric.risk import RiskSets
from gofreg.limits import critical_value


def kaplan_meier(sample: Sample, level: float) -> pd.DataFrame:
    """Tabulate the estimate for a batch of one sample, with Greenwood's log-log intervals."""
    times, event, weights = sample.values, sample.event, sample.weights
    sets, z = RiskSets.of(times, event, weights, sample.entry), critical_value(level)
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
