"""Turnbull's estimate of the survival function, from intervals and with truncation.

The likelihood puts mass only on the innermost intervals, here called atoms. With C the
cumulative hazard before each atom, a row whose interval holds atoms a to b - 1, and whose
truncation limits hold c to d - 1, adds

    C[c] - C[a] + log(1 - exp(C[a] - C[b])) - log(1 - exp(C[c] - C[d]))

so every step below takes time and memory in proportion to the rows. EM steps alone stall, and
alternate here with Newton steps on the cone of rising C (Wellner and Zhan, 1997).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from gofreg.engine.model.sample import Sample
from gofreg.errors import warn
from gofreg.numerics import Array

_TOLERANCE = 1e-8  # of the optimality conditions, as a share of the rows at risk
_ITERATIONS = 5000
_SURE = 36.0  # a hazard at which nobody is left
_NO_MASS = 1e-12  # An atom with less is one that the iterations were still emptying.
_LEAST_BEND = 1e-9  # It keeps the step finite at an atom that no row's interval ends on.
_SUM_ROUNDING = 1e-14  # A relative fall in the log-likelihood that is rounding alone.


@dataclass(frozen=True)
class _Rows:
    """The distinct rows, by the atoms that their intervals and their truncation limits span."""

    a: Array
    b: Array
    c: Array
    d: Array
    weights: Array
    atoms: int

    def over(self, first: Array, last: Array, values: Array) -> Array:
        """For each atom, sum the values of the rows for which it lies in [first, last)."""
        changes = np.bincount(first, values, self.atoms + 1) - np.bincount(
            last, values, self.atoms + 1
        )
        return np.maximum(np.cumsum(changes)[:-1], 0)

    def rises(self, hazards: Array) -> tuple[Array, Array, Array]:
        """The hazard before each row's interval, within it, and within its truncation limits."""
        total = np.concatenate([[0], np.cumsum(hazards), [np.inf]])  # The last atom takes the rest.
        return (
            total[self.a] - total[self.c],
            total[self.b] - total[self.a],
            total[self.d] - total[self.c],
        )

    def log_likelihood(self, hazards: Array) -> float:
        before, within, possible = self.rises(hazards)
        return float(self.weights @ (np.log(np.expm1(-within) / np.expm1(-possible)) - before))

    def pulls(self, hazards: Array) -> tuple[Array, Array]:
        """The two positive parts whose difference is the slope in each atom's hazard."""
        _, within, possible = self.rises(hazards)
        up = self.over(self.a, self.b, self.weights / np.expm1(within))
        unseen = self.over(self.c, self.d, self.weights / np.expm1(possible))
        return up[:-1], (self.over(self.c, self.a, self.weights) + unseen)[:-1]


def turnbull(sample: Sample) -> pd.DataFrame:
    """Tabulate the estimate for one sample. It falls somewhere within each (start, time]."""
    lower, upper = (end[0] for end in sample.ends)
    entry = np.full(sample.rows, -np.inf) if sample.entry is None else sample.entry[0]
    limit = np.full(sample.rows, np.inf) if sample.rtrunc is None else sample.rtrunc[0]
    lower = np.where(lower == upper, np.nextafter(upper, -np.inf), lower)

    # An atom runs from a point after which the likelihood gains to one after which it loses.
    points = np.unique([lower, upper, entry, limit])
    inner = np.isin(points[:-1], [lower, limit]) & np.isin(points[1:], [upper, entry])
    starts, times = points[:-1][inner], points[1:][inner]
    spans = np.searchsorted(times, [lower, upper, entry, limit], "right")
    spans, row = np.unique(spans, axis=1, return_inverse=True)
    rows = _Rows(*spans, np.bincount(row.ravel(), sample.weights[0]), len(times))  # type: ignore[call-arg]
    with np.errstate(all="ignore"):
        hazards = _maximize(rows)
        events = _events(rows, hazards)

    survival = np.append(np.exp(-np.cumsum(hazards)), 0)
    kept = -np.diff(survival, prepend=1) > _NO_MASS
    events, times = events[kept], times[kept]
    left = np.searchsorted(times, lower[np.isinf(upper)], "right")
    table = {
        "start": np.where(starts[kept] == np.nextafter(times, -np.inf), times, starts[kept]),
        "time": times,
        "at_risk": events / -np.expm1(-np.append(hazards, np.inf)[kept]),
        "events": np.where(np.isinf(times), 0, events),
        "censored": np.bincount(left, sample.weights[0, np.isinf(upper)], len(times) + 1)[:-1],
        "survival": survival[kept],
    }
    return pd.DataFrame(table).assign(se=np.nan, lower=np.nan, upper=np.nan)


def _maximize(rows: _Rows) -> Array:
    """Return the hazard of each atom but the last."""
    hazards = 1 / np.arange(rows.atoms, 1, -1.0)
    for _ in range(_ITERATIONS if len(hazards) else 0):
        up, down = rows.pulls(hazards)
        # At the maximum no slope is positive, and that of an atom with mass is 0.
        slope = (up - down) / np.maximum(down, 1)
        if np.max(np.where(hazards > _NO_MASS, np.abs(slope), slope)) < _TOLERANCE:
            break
        hazards = _newton_step(rows, _em_step(rows, hazards))
    else:
        if len(hazards):
            warn(["Turnbull's estimate did not reach its maximum, so the curve is approximate"])
    return hazards


def _events(rows: _Rows, hazards: Array) -> Array:
    """The events expected in each atom. Rows that are open above count only in the last."""
    chance = np.append(-np.expm1(-hazards), 1)
    _, within, _ = rows.rises(hazards)
    closed = rows.weights * (rows.b < rows.atoms)
    # A row is in atom j with the chance S[j] chance[j] / (S[a] - S[b]).
    survival = np.exp(-np.minimum(np.concatenate([[0], np.cumsum(hazards)]), 600))
    each = np.where(closed > 0, closed / survival[rows.a] / -np.expm1(-within), 0)
    events = rows.over(rows.a, rows.b, each) * survival * chance
    events[-1] = rows.weights[rows.a == rows.atoms - 1].sum()
    return events


def _em_step(rows: _Rows, hazards: Array) -> Array:
    """Take the EM step that suits the truncation, in hazards or in masses."""
    if np.all(rows.d == rows.atoms):
        # Each atom's odds of failure grow by the ratio of the pulls, where that gains.
        up, down = rows.pulls(hazards)
        proposal = np.minimum(np.log1p(np.expm1(hazards) * np.where(up > 0, up / down, 0)), _SURE)
    else:
        _, within, possible = rows.rises(hazards)
        survival = np.exp(-np.concatenate([[0], np.cumsum(hazards)]))
        seen = rows.over(rows.a, rows.b, rows.weights / survival[rows.a] / -np.expm1(-within))
        open_to = rows.over(rows.c, rows.d, rows.weights / survival[rows.c] / -np.expm1(-possible))
        mass = survival * np.append(-np.expm1(-hazards), 1) * np.where(seen > 0, seen / open_to, 0)
        proposal = np.fmin(np.log1p(mass[:-1] / np.cumsum(mass[::-1])[-2::-1]), _SURE)
    return _towards(rows, hazards, proposal)


def _newton_step(rows: _Rows, hazards: Array) -> Array:
    """Step in C with the Hessian's diagonal, and project onto rising sequences."""
    up, down = rows.pulls(hazards)
    slope = -np.diff(up - down, append=0)
    odds = 1 / np.expm1(rows.rises(hazards)[1])
    each, size = rows.weights * odds * (1 + odds), rows.atoms + 1
    bend = (np.bincount(rows.a, each, size) + np.bincount(rows.b, each, size))[1:-1] + _LEAST_BEND
    total = isotonic_regression(np.cumsum(hazards) + slope / bend, weights=bend).x
    return _towards(rows, hazards, np.minimum(np.diff(np.maximum(total, 0), prepend=0), _SURE))


def _towards(rows: _Rows, hazards: Array, proposal: Array) -> Array:
    """Move as far towards a proposal as keeps the likelihood from falling."""
    now = rows.log_likelihood(hazards)
    for length in 0.5 ** np.arange(12):
        trial = hazards + length * (proposal - hazards)
        if rows.log_likelihood(trial) >= now - _SUM_ROUNDING * abs(now):
            return trial
    return hazards
