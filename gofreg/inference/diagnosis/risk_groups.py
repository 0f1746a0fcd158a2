"""The values behind the pictures of new rows in groups of like predicted risk."""

import numpy as np

from gofreg.core import Sample
from gofreg.inference.diagnosis.panels import Panel
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.strata import RISKS
from gofreg.numerics import Array

_EVENTS_IN_A_GROUP, _MOST_GROUPS = 25, 10
_POINTS = 60


def risk_at(sample: Sample, time: float, risk: Array, response: str) -> Panel:
    """Kaplan and Meier's risk by a time against the mean predicted one, in each group."""
    points = []
    for rows in _groups(sample, risk, _MOST_GROUPS):
        own = sample.take_rows(rows)
        table = own.scheme.curve(own).query("time <= @time")
        survival, error = table[["survival", "se"]].to_numpy()[-1] if len(table) else (1, 0)
        known = own.values.max() >= time or not survival
        points.append(
            [
                np.average(risk[rows], weights=own.weights[0]),
                1 - survival if known else np.nan,
                error,
            ]
        )
    x, observed, errors = np.array(points).T
    what = "risk by" if sample.scheme.of_lifetimes else "share up to"
    return {
        "kind": "calibration",
        "term": "all rows",
        "title": f"Calibration at {response} = {time:g}",
        "xlabel": f"Predicted {what} {time:g}",
        "ylabel": f"Observed {what} {time:g}",
        "x": x,
        "estimate": observed,
        "error": np.nan_to_num(errors),
    }


def curves_by_risk(rows: Rows, sample: Sample, risk: Array, response: str) -> Panel:
    """Each group's own curve, and the mean of its rows' predicted ones."""
    curves, groups = {}, _groups(sample, risk, max(RISKS))
    for name, which in zip(RISKS.get(len(groups), ("all rows",)), groups, strict=True):
        own = sample.take_rows(which)
        table, t = own.scheme.curve(own), np.linspace(0, own.latest, _POINTS)
        steps = table.iloc[
            np.linspace(0, len(table) - 1, 10 * _POINTS).astype(int)
        ].drop_duplicates()
        predicted = Average.of(rows.take(which), own.weights[0]).roughly.at("survival", t)
        curves[name] = np.vstack([[0, 1], steps[["time", "survival"]]]).T, np.array([t, predicted])
    ylabel = sample.scheme.predicted("Survival")
    return {
        "kind": "risk_groups",
        "term": "all rows",
        "title": f"{ylabel} in groups of like predicted risk",
        "xlabel": response,
        "ylabel": ylabel,
        "curves": curves,
    }


def _groups(sample: Sample, risk: Array, most: int) -> list[Array]:
    count = int(np.clip(sample.events[0] // _EVENTS_IN_A_GROUP, 2, most))
    group = np.searchsorted(np.unique(np.quantile(risk, np.arange(1, count) / count)), risk)
    return [np.flatnonzero(group == each) for each in np.unique(group)]
