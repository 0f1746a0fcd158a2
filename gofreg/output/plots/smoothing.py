"""A smoothed hazard, from the table of a nonparametric estimate.

Events and time at risk are counted in narrow bins. About each time, a log-linear hazard is fitted
to them by Poisson likelihood under a Gaussian kernel. Unlike a kernel average, that doesn't sag at
the ends of follow-up. The band is the sandwich's, on the logarithmic scale.
"""

import numpy as np
import pandas as pd

from gofreg.limits import critical_value
from gofreg.numerics import Array

_BINS, _POINTS = 400, 80
_LEAST_EVENTS = 5
_UNSEEN = 1e-4  # A smaller step in the log-hazard moves no line by a pixel.
# The curve ends where fewer are at risk than this, or than a fifth of the most that ever were.
_LEAST_AT_RISK = 10
_NEARLY_ALL = 0.999  # A share of the events that their running sum reaches despite its rounding.


def smoothed_hazard(table: pd.DataFrame, first: float) -> tuple[Array, ...] | None:
    """Return times, the hazard and its 95% band, or None if there are too few events.

    The band is NaN where the table has no standard errors.
    """
    table = table[np.isfinite(table["time"])]
    total, enough = table["events"].sum(), min(_LEAST_AT_RISK, table["at_risk"].max() / 5)
    table = table[table["time"] <= table["time"][table["at_risk"] >= enough].max()]
    happened = table["time"][table["events"] > 0]
    if table["events"].sum() < _LEAST_EVENTS or len(happened) < 3:
        return None
    middles, events, exposure = _binned(table, first)
    t = np.linspace(max(happened.iloc[0], middles[0]), min(happened.iloc[-1], middles[-1]), _POINTS)
    distance = middles - t[:, None]  # (points, bins)
    # Two of the kernel's standard deviations reach a number of events that grows like total ** 0.8.
    order = np.argsort(np.abs(distance), axis=1)
    wanted = min(max(2 * _LEAST_EVENTS, total**0.8), _NEARLY_ALL * events.sum())
    last = order[np.arange(_POINTS), np.argmax(np.cumsum(events[order], axis=1) >= wanted, axis=1)]
    width = np.maximum(np.abs(middles[last] - t) / 2, np.ptp(middles) / 100)
    width = np.convolve(np.pad(width, 4, mode="edge"), np.full(9, 1 / 9), "valid")
    x = distance / width[:, None]
    kernel, design = np.exp(-(x**2) / 2), np.stack([np.ones(x.shape), x], axis=-1)

    def gram(weights: Array) -> Array:
        return (design.swapaxes(1, 2) * weights[:, None]) @ design

    beta = np.column_stack([np.log(kernel @ events / (kernel @ exposure)), np.zeros(_POINTS)])
    for _ in range(12):
        expected = exposure * np.exp(beta[:, :1] + np.clip(beta[:, 1:] * x, -30, 30))
        inverse = np.linalg.pinv(gram(kernel * expected))
        score = (kernel * (events - expected))[:, None] @ design
        beta += (step := np.clip((score @ inverse)[:, 0], -1, 1))
        if np.abs(step).max() < _UNSEEN:
            break
    error = np.sqrt((inverse @ gram(kernel**2 * expected) @ inverse)[:, 0, 0])
    margin = critical_value(0.95) * error if table["se"].notna().any() else np.nan
    return t, *(np.exp(beta[:, 0] + sign * margin) for sign in (0, -1, 1))


def _binned(table: pd.DataFrame, first: float) -> tuple[Array, Array, Array]:
    """Each bin's middle, events and time at risk. Events are spread over their (start, time]."""
    time, at_risk, events = (table[name].to_numpy(float) for name in ("time", "at_risk", "events"))
    before = np.append(min(first, time[0]), time[:-1])
    start = np.maximum(table["start"].to_numpy(), before)
    edges = np.linspace(before[0], time[-1], _BINS + 1)
    knots = np.append(
        before[0], np.column_stack([np.minimum(start, np.nextafter(time, -np.inf)), time])
    )

    def spread(until_start: Array, after_start: Array) -> Array:
        totals = np.append(0, np.cumsum(np.column_stack([until_start, after_start])))
        return np.diff(np.interp(edges, knots, totals))

    exposure = spread(at_risk * (start - before), (at_risk - events / 2) * (time - start))
    return (edges[1:] + edges[:-1]) / 2, spread(0 * events, events), exposure
