"""Estimates of a quantity, with their bounds."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from gofreg.engine.model.count_family import TRIALS
from gofreg.errors import DataError
from gofreg.inference.prediction import unbounded_intervals
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import EXTENDED, Confidence, spanning
from gofreg.inference.prediction.contours import Rung
from gofreg.inference.prediction.extended_bounds import in_order
from gofreg.inference.prediction.profile import by_likelihood
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.rows import Rows
from gofreg.inference.prediction.unbounded_intervals import Subjects, may_level_off, wald
from gofreg.numerics import Array
from gofreg.numerics.tolerances import FAR_TAIL

_REMOTE = 3.0  # in the logarithm of a quantile
_LATE = 1000  # times the follow-up
_DRIFT = 0.05  # on the working scale, over the last step of a ridge
# The kinds that are lengths of time, and what mends their Wald bounds.
_MENDS = {
    "quantile": unbounded_intervals.mend_quantiles,
    "mean": unbounded_intervals.mend_means,
    "restricted_mean": unbounded_intervals.mend_restricted_means,
}


def bounded(subjects: Subjects, quantity: Quantity, confidence: Confidence) -> Array:
    """Return the estimates and their lower and upper bounds, of shape (3, rows, points)."""
    return bounded_and_how(subjects, quantity, confidence)[:3]


def bounded_and_how(subjects: Subjects, quantity: Quantity, confidence: Confidence) -> Array:
    """The same, followed by the mark of the method that each one's bounds come from."""
    contours = subjects.contours
    wider = contours.extension() if confidence.method == "extended" else None
    settled = confidence.own.settled(contours)
    with np.errstate(all="ignore"):
        require_survivors(subjects, quantity)
        own, *others = (
            quantity.by_parts(partial(_bounded, subjects.under(each), confidence=settled))
            for each in (contours, *contours.readings(), *filter(None, [wider]))
        )
    if wider:
        own[3] = EXTENDED
    return spanning(own, others)


def _working(subjects: Subjects, quantity: Quantity, confidence: Confidence) -> tuple[Array, Array]:
    """Return the working values with their bounds, and which bounds come from the likelihood."""
    z, contours = confidence.critical(subjects.estimate), subjects.contours
    if confidence.method == "wald" or contours.is_extended:
        ends = _in_blocks(in_order if contours.is_extended else _mended, subjects, quantity, z)
        return ends, np.zeros(ends.shape[1:])
    rungs = contours.rungs(z)
    ends, how = _searched(subjects.under(contours.regular), quantity, z, confidence.method)
    others = _at_rungs(subjects, quantity, rungs)
    if len(others) > 1 and contours.estimate.optimum.runaway.any() and not contours.at_corner:
        drift = others[0][0] - others[1][0]  # What still moves as the ridge levels off has no end.
        ends[1:] = np.where([drift < -_DRIFT, drift > _DRIFT], [[[-np.inf]], [[np.inf]]], ends[1:])
    ends = spanning(ends, others)
    # Neither Wald's method nor a search can follow a value that is infinite, or may soon be.
    remote = np.isinf(ends[0]) | ((ends[2] > ends[0] + _REMOTE) & (quantity.kind == "quantile"))
    if remote.any() and quantity.kind == "quantile":
        far = spanning(ends, _at_rungs(subjects, quantity, contours.far_rungs(z)))
        ends[1:] = np.where([np.isinf(ends[0]), remote], far[1:], ends[1:])
    elif remote.any() and quantity.may_be_infinite and (rungs or np.isfinite(ends[1]).any()):
        # What accrues for ever is at least what accrues by a late time.
        late = np.full(quantity.points.shape, _LATE * subjects.estimate.sample.values.max())
        kind = "restricted_mean" if quantity.kind == "mean" else quantity.kind
        by_then, _ = _working(subjects, replace(quantity, kind=kind, points=late), confidence)
        ends[1] = np.where(remote, by_then[1], ends[1])
    how = np.maximum(how, bool(rungs))
    closed = (how > 0) & np.isfinite(ends[2]) & (quantity.kind == "quantile")
    if closed.any() and np.any(closed & may_level_off(subjects, z)):
        # A search can't follow a quantile up to a plateau, so ask whether the data allow that one.
        ever = replace(quantity, kind="cumulative_hazard", points=np.array([np.inf]))
        least = _working(subjects, ever, confidence)[0][1]
        ends[2] = np.where(closed & (least < np.log(-np.log1p(-quantity.points))), np.inf, ends[2])
    return ends, how


def _searched(subjects: Subjects, quantity: Quantity, z: float, method: str) -> tuple[Array, Array]:
    ends = _in_blocks(_mended, subjects, quantity, z)
    rows = subjects.rows if isinstance(subjects, Average) else subjects
    # A population gets no search. Nor, unless it is asked for, does a standard deviation with its
    # four integrals, or what the data show directly between the limits of truncated().
    spared = method != "profile" and (quantity.kind == "sd" or rows.limits)
    if rows.count != ends.shape[1] or spared:
        return ends, np.zeros(ends.shape[1:])
    # Within the follow-up a restricted mean's search is slow, and Wald's bounds mostly hold.
    within = quantity.points <= rows.estimate.sample.values.max()
    eager = np.resize(~within | (quantity.kind != "restricted_mean"), ends[0].size)
    functions = rows.functions(quantity)
    flat, moved = by_likelihood(rows.contours, functions, ends.reshape(3, -1), z, method, eager)
    return flat.reshape(ends.shape), moved.reshape(ends.shape[1:])


def _at_rungs(subjects: Subjects, quantity: Quantity, rungs: list[Rung]) -> list[Array]:
    own = _mended if quantity.kind == "quantile" else wald
    found = [_in_blocks(own, subjects.under(rung), quantity, left) for rung, left in rungs]
    if quantity.kind in ("mean", "sd"):  # Just short of an infinite mean, Wald's margin is vast.
        return [np.maximum(ends, ends[0] - 1) for ends in found]
    return found


def _in_blocks(
    ends: Callable[[Subjects, Quantity, float], Array],
    subjects: Subjects,
    quantity: Quantity,
    z: float,
) -> Array:
    if isinstance(subjects, Average):
        return ends(subjects, quantity, z)
    return np.hstack([ends(rows, quantity.take(part), z) for part, rows in subjects.blocks()])


def _mended(subjects: Subjects, quantity: Quantity, z: float) -> Array:
    """Wald's bounds, but for those that the delta method can't give."""
    ends = wald(subjects, quantity, z)
    if np.isnan(ends[0]).any():
        raise DataError(
            f"the {quantity.kind.replace('_', ' ')} of {subjects.estimate.model} is undefined "
            "or can't be computed here"
        )
    if np.isnan(subjects.covariance).any():
        ends[1:] = np.nan
    elif subjects.covariance.size and not subjects.estimate.model.family.support.whole:
        if quantity.kind in _MENDS:
            return _MENDS[quantity.kind](subjects, quantity, ends, z)
        if quantity.kind == "sd":
            return unbounded_intervals.mend_spreads(subjects, quantity, ends, z)
        if np.isinf(quantity.points).all():
            return unbounded_intervals.mend_plateaus(subjects, quantity, ends, z)
    return ends


def _bounded(subjects: Subjects, quantity: Quantity, confidence: Confidence) -> Array:
    family = subjects.estimate.model.family
    rows = subjects.rows if isinstance(subjects, Average) else subjects
    at_times = quantity.kind in ("survival", "hazard", "cumulative_hazard")
    if rows.background and at_times and (rows is subjects or rows.count == 1):
        net = _bounded(rows.net, quantity, confidence)
        return np.concatenate([_with_background(rows, quantity, net[:3]), net[3:]])
    if isinstance(subjects, Average) and (
        "mean" in quantity.kind or quantity.kind == "sd"
    ):  # Each row takes an integral.
        subjects = subjects.few
    ends, how = _working(subjects, quantity, confidence)
    values = quantity.natural(ends, family.support)
    least, most = np.sort(quantity.natural(np.array([-np.inf, np.inf]), family.support))
    if quantity.kind in _MENDS and family.support.whole:
        trials = np.round(rows.distribution.params.get(TRIALS, np.inf)) + np.zeros((rows.count, 1))
        most = trials.max() if rows is not subjects else trials
        values = np.minimum(values, most)
    if quantity.kind == "restricted_mean":
        values, most = np.minimum(values, quantity.points), np.minimum(quantity.points, most)
    if quantity.kind in ("quantile", "mean") and rows.limits:
        least, most = np.maximum(least, rows.limits[0]), np.minimum(most, rows.limits[1])
        values = np.clip(values, least, most)
    if quantity.kind in _MENDS and quantity.given is not None:
        least = np.minimum(quantity.given, values[0])
        values = np.maximum(values, least)
    elif quantity.kind in _MENDS and family.time_origin and rows.estimate.sample.values.min() >= 0:
        # A threshold may be any number, but a lifetime isn't negative.
        values = np.where(values[0] < 0, values, np.maximum(values, 0))
    values = values[[0, 2, 1]] if quantity.kind == "survival" else values
    return np.concatenate([confidence.opened(values, least, most), how[None]])


def _with_background(rows: Rows, quantity: Quantity, net: Array) -> Array:
    """The life table is taken as known, so it moves each bound as it moves the estimate."""
    assert rows.background is not None
    t = np.resize(quantity.points, net.shape[1:])
    start = np.zeros((rows.count, 1)) + (0 if quantity.given is None else quantity.given)
    if quantity.kind == "hazard":
        return net + np.where(t >= start, rows.background.hazard(t), 0)
    lost = rows.background.cumulative_hazard
    since = np.maximum(lost(t) - lost(start), 0)
    return net * np.exp(-since) if quantity.kind == "survival" else net + since


def require_survivors(subjects: Subjects, quantity: Quantity) -> None:
    subjects.require_ages(quantity)
    if quantity.given is not None:
        given = np.reshape(quantity.given, (-1, 1))
        lost, _ = subjects.linear(Quantity("cumulative_hazard", given))
        # Past this, the cumulative hazard since then is lost in the rounding of that before.
        if np.any(gone := ~(lost < np.log(FAR_TAIL))):
            time = np.broadcast_to(given, gone.shape)[gone][0]
            raise DataError(f"under {subjects.estimate.model}, nobody outlasts {time:g}")
