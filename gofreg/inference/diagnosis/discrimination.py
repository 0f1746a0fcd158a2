"""How well a fit tells new rows apart, and how close its risks at given times come."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.engine.model.clusters import Clusters
from gofreg.errors import DataError
from gofreg.numerics import Array


def concordance(sample: Sample, risk: Array) -> tuple[float, float]:
    """Harrell's concordance and its infinitesimal jackknife's variance, as in R's survival.

    A pair counts if one row's event comes while the other is at risk. Tied risks count a half.
    """
    times, events, weights = sample.values[0], sample.event_weights[0], sample.weights[0]
    entry = np.full(len(times), -np.inf) if sample.entry is None else sample.entry[0]
    distinct, rank = np.unique(np.append(times, entry), return_inverse=True)
    # A row that is censored at an event's time, or enters then, comes after that event.
    end, start = 2 * rank[: len(times)] + (sample.event[0] == 0), 2 * rank[len(times) :] + 1
    level, last = np.unique(risk, return_inverse=True)[1], 2 * len(distinct)

    def partners(places: Array, mass: Array, before: Array, order: Array) -> Array:
        """For each row, the mass placed before it: in all, and with half or all of a lower risk."""
        lower, tied = (_dominated(places, order, mass, before, order + i) for i in (0, 1))
        return np.array(
            [_dominated(places, 0 * order, mass, before, 1 + 0 * order), (lower + tied) / 2]
        )

    later = partners(last - end, weights, last - end, level)
    earlier = partners(end, events, end, level.max() - level)
    if sample.entry is not None:
        later -= partners(last - start, weights, last - end, level)
        earlier -= partners(end, events, start, level.max() - level)
    pairs, agreeing = events * later + weights * earlier
    if not pairs.any():
        return np.nan, np.nan
    estimate = agreeing.sum() / pairs.sum()
    moves = Clusters.of(sample).sums(2 * (agreeing - estimate * pairs)[:, None] / pairs.sum())
    return float(estimate), float(np.sum(moves**2))


def _dominated(x: Array, y: Array, mass: Array, at_x: Array, at_y: Array) -> Array:
    """The mass of the points that lie below each (at_x, at_y) in both whole coordinates.

    The numbers below at_y fall into one block for each of its binary digits that is 1.
    """
    total, width = np.zeros(len(at_x)), max(x.max(), at_x.max()) + 1
    for digit in range(int(at_y.max()).bit_length()):
        keys = (y >> digit) * width + x
        order, first = np.argsort(keys), ((at_y >> digit) - 1) * width
        below, places = np.append(0, np.cumsum(mass[order])), keys[order]
        inside = (
            below[np.searchsorted(places, first + at_x)] - below[np.searchsorted(places, first)]
        )
        total += inside * (at_y >> digit & 1)
    return total


@dataclass(frozen=True)
class Status:
    """Which rows had their event by a time and which outlasted it, with weights for censoring."""

    cases: Array
    controls: Array

    @classmethod
    def at(cls, sample: Sample, time: float) -> "Status":
        """Each row stands for those like it who were censored before their status was known."""
        t, weights, failed = sample.values[0], sample.weights[0], sample.event[0] > 0
        distinct, place = np.unique(t, return_inverse=True)
        lost, after = (
            np.bincount(place, weights * ~failed),
            weights.sum() - np.cumsum(np.bincount(place, weights)),
        )
        # Events come before the censoring that is tied with them.
        followed = np.append(1, np.cumprod(1 - lost / np.where(lost > 0, after + lost, 1)))
        cases = weights * (failed & (t <= time)) / followed[place]
        return cls(cases, weights * (t > time) / followed[np.searchsorted(distinct, time, "right")])

    def errors(self, risk: Array) -> dict[str, float]:
        total = self.cases.sum() + self.controls.sum()
        share, level = self.cases.sum() / total, np.unique(risk, return_inverse=True)[1]
        cases, controls = (np.bincount(level, x) for x in (self.cases, self.controls))
        outranked = cases @ (np.cumsum(controls) - controls / 2)
        return {
            "brier": (self.cases @ (1 - risk) ** 2 + self.controls @ risk**2) / total,
            "null_brier": share * (1 - share),
            "auc": outranked / cases.sum() / controls.sum() if cases.any() else np.nan,
        }


def are_ranked(sample: Sample) -> bool:
    """Whether the rows are exact or right-censored, and predictions are of all their events."""
    return sample.kind in ("censored", "complete", "counts") or sample.demographics is not None


def require_statuses(sample: Sample, times: Array) -> None:
    """Refuse times at which the rows' weights for censoring would be undefined."""
    late = sample.entry is not None and np.any(sample.entry > min(0, sample.values.min()))
    if late or not are_ranked(sample):
        what = (
            "late entry or pieces of histories"
            if late and not sample.scheme.repairs
            else sample.scheme.description
        )
        raise DataError(f"times= needs exact or right-censored times, and can't serve {what}")
    if times.max() >= sample.values.max():
        raise DataError(
            f"no new row outlasts {times.max():g}, so its risk can't be judged; give times= before "
            f"{sample.values.max():g}"
        )


def prediction_error(sample: Sample, times: Array, risks: Array) -> pd.DataFrame:
    """`risks` has a column for each time."""
    rows = [Status.at(sample, t).errors(risk) for t, risk in zip(times, risks.T, strict=True)]
    return pd.DataFrame({"time": times}).join(pd.DataFrame(rows))
