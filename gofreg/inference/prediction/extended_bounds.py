"""The extended model's own bounds, which are in order by construction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from gofreg.core import Estimate
from gofreg.engine.extension.extended_fit import ExtendedFit
from gofreg.engine.fitting.competing import CompetingEstimate
from gofreg.engine.model import competing
from gofreg.engine.model.model import Design
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.unbounded_intervals import Subjects, crossings, wald
from gofreg.numerics import Array

_OBSTACLE = "an extended model"
# A mean whose bounds are further apart in their logarithms rests on a tail that may never end.
_ENDLESS = 4.0


def extended(estimate: Estimate) -> Contours | None:
    """The contours of an estimate's extended model, or None if it has none."""
    several = isinstance(estimate, CompetingEstimate)
    parts: Sequence[Estimate] = (
        estimate.parts if isinstance(estimate, CompetingEstimate) else [estimate]
    )
    if estimate.model.accumulates:
        return None
    with np.errstate(all="ignore"):
        fits = [fit for part in parts if (fit := ExtendedFit.of(part))]
    if len(fits) < len(parts):
        return None
    influences = [fit.influence for fit in fits]
    moves = np.hstack(influences) if estimate.sample.robust else block_diag(*influences)
    moves = np.vstack([moves, block_diag(*(fit.prior for fit in fits))])

    def columns(design: Design, rows: int) -> Design:
        if not several:
            return fits[0].faults.columns(design, rows)
        own = (competing.of_cause(design, i) for i in range(len(fits)))
        return competing.joined(x.faults.columns(d, rows) for x, d in zip(fits, own, strict=True))

    estimates = [fit.estimate for fit in fits]
    wider = CompetingEstimate.of(estimates) if several else estimates[0]
    return Contours(wider, moves.T @ moves, obstacle=_OBSTACLE, more_columns=columns)


def in_order(subjects: Subjects, quantity: Quantity, z: float) -> Array:
    """Return working values and their bounds, which rise with the time or the probability.

    A quantile's are the times at which the survival curve's band includes its level. Otherwise an
    earlier time's lower bound holds for a later one too, and a later one's upper bound for an
    earlier. Each time is set against a fixed ladder, so no other that is asked for can matter.
    """
    if quantity.kind in ("hazard", "density", "sd"):
        return wald(subjects, quantity, z)
    if quantity.kind == "quantile":
        centre = subjects.linear(quantity)[0]
        lower, upper = crossings(subjects, quantity, centre, z)
        return np.array([centre, np.fmin(lower, centre), np.fmax(upper, centre)])
    axis, own = subjects.contours.axis, wald(subjects, quantity, z)
    support, times = subjects.estimate.model.family.support, axis.ladder[1:-1]
    times = np.unique(np.floor(times[times >= 0])) if support.whole else times
    kind = "restricted_mean" if quantity.kind == "mean" else quantity.kind
    ladder = wald(subjects, replace(quantity, kind=kind, points=times), z)
    if "mean" in kind:
        own[2], ladder[2] = (
            np.fmin(x[2], quantity.scale(support).to_working(t))
            for x, t in ((own, quantity.points), (ladder, times))
        )
    # The ladder's own bounds are put in order, and each point's then lie between its neighbours'.
    lower = np.fmax.accumulate(np.nan_to_num(ladder[1], nan=-np.inf, neginf=-np.inf), axis=1)
    upper = np.fmin.accumulate(ladder[2][:, ::-1], axis=1)[:, ::-1]
    rungs = np.pad([lower, upper], [(0, 0), (0, 0), (1, 1)], constant_values=(-np.inf, np.inf))
    place = np.searchsorted(times, quantity.points)
    lower, upper = np.fmin(np.fmax(own[1:], rungs[..., place]), rungs[..., place + 1])
    lower = np.where(own[0] == np.inf, rungs[0][:, place], lower)
    if quantity.kind == "mean" and support.lower > -np.inf:
        upper = np.where(upper > lower + _ENDLESS, np.inf, upper)
    return np.array([own[0], np.fmin(lower, own[0]), np.fmax(upper, own[0])])
