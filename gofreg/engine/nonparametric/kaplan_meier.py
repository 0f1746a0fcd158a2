"""The Kaplan-Meier estimate as a table."""

from dataclasses import replace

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
        if sample.robust or sample.codes.frailty is not None:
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


def actuarial(sample: Sample, level: float) -> pd.DataFrame:
    """The same for rounded times, where a row that leaves within a unit is at risk for half of it.

    The estimate falls somewhere within each (start, time].
    """
    assert sample.opens is not None and sample.closes is not None
    failed, leaving = sample.event > 0, 1.0 if sample.leaving is None else sample.leaving
    early = np.where(failed, 0, leaving / 2)
    halves = [
        replace(sample, values=times, weights=sample.weights * share)
        for times, share in ((sample.opens, early), (sample.closes, 1 - early))
    ]
    both = Sample.joined(halves)
    if sample.sampling is not None:  # Each half still stands for as many observations.
        both = replace(both, sampling=both.weights / np.tile(sample.frequencies, 2))
    table = kaplan_meier(both.take_rows(np.flatnonzero(both.weights[0] > 0)), level)
    starts = pd.Series(sample.opens[failed]).groupby(sample.closes[failed]).min()
    table.insert(0, "start", table["time"].map(starts).fillna(table["time"]))
    return table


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
