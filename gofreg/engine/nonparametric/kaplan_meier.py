"""The Kaplan-Meier estimate as a table."""

import numpy as np
import pandas as pd

from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.sample import Sample
from gofreg.engine.nonparametric.risk import RiskSets
from gofreg.limits import critical_value
from gofreg.numerics import Array

_MOST_TIMES = 200  # Between so many times, the variance keeps its last ratio to Greenwood's.


def kaplan_meier(sample: Sample, level: float) -> pd.DataFrame:
    """Tabulate the estimate for a batch of one sample, with Greenwood's log-log intervals.

    With clusters, a frailty or sampling weights, the variance is the infinitesimal jackknife's.
    """
    times, event, weights = sample.values, sample.event, sample.weights
    sets, z = RiskSets.of(times, event, weights, sample.entry), critical_value(level)
    distinct, code = np.unique(times[0], return_inverse=True)
    first = np.searchsorted(sets.times[0], distinct)
    last = np.searchsorted(sets.times[0], distinct, "right") - 1
    survival, variance = sets.survival[0, last], sets.greenwood[0, last]
    with np.errstate(all="ignore"):
        if sample.robust or sample.sharing is not None:
            variance = variance * _inflation(sample, distinct, sets.at_risk[0, first], variance)
        inside = (survival > 0) & (survival < 1)
        power = np.where(inside, np.exp(z * np.sqrt(variance) / -np.log(survival)), 1)
        table = {
            "time": distinct,
            "at_risk": sets.at_risk[0, first].round().astype(int),
            "events": np.bincount(code, (weights * event)[0]).round().astype(int),
            "censored": np.bincount(code, (weights * (1 - event))[0]).round().astype(int),
            "survival": survival,
            "se": np.where(inside, survival * np.sqrt(variance), 0),
            "lower": survival**power,
            "upper": survival ** (1 / power),
        }
    return pd.DataFrame(table)


def _inflation(sample: Sample, distinct: Array, at_risk: Array, greenwood: Array) -> Array:
    """How many times Greenwood's is the variance of log survival between clusters."""
    clusters, place = Clusters.of(sample), np.searchsorted(distinct, sample.values[0])
    events = np.bincount(place, sample.event_weights[0])
    jumps, rises = sample.event[0] / (at_risk - events)[place], np.append(0, greenwood)
    entered = 0 if sample.entry is None else np.searchsorted(distinct, sample.entry[0], "right")
    steps = np.flatnonzero(events)
    steps, ratios = steps[:: len(steps) // _MOST_TIMES + 1], [1.0]
    for j in steps:
        met = rises[np.minimum(place, j) + 1] - rises[np.minimum(entered, j + 1)]
        influence = sample.weights[0] * (np.where(place <= j, jumps, 0) - met)
        ratios.append(np.sum(clusters.sums(influence[:, None]) ** 2) / greenwood[j])
    return np.array(ratios)[np.searchsorted(steps, np.arange(len(distinct)), "right")]
