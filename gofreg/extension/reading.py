"""Reading a fitted extension in the user's terms: when the hazard departs, and by how much."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.extension.extension import Extension, Gain
from gofreg.extension.functions import Functions
from gofreg.fitting.estimate import Estimate
from gofreg.model.distribution import Distribution
from gofreg.numerics import Array


@dataclass(frozen=True)
class Typical:
    """The row of one sample whose predictors lie closest to their medians."""

    estimate: Estimate
    row: int

    @classmethod
    def of(cls, estimate: Estimate) -> "Typical":
        predictors = estimate.model.predict(estimate.theta, estimate.sample.design)
        distance = sum(
            (np.abs(x[0] - np.median(x)) / (x.std() or 1) for x in predictors), np.zeros(1)
        )
        return cls(estimate, int(np.argmin(distance)))

    def law(self, moves: Mapping[str, Array] | None = None) -> Distribution:
        """Its distribution, after any moves of the design's columns."""
        design = self.estimate.sample.design
        moved = {name: x[[self.row]] + (moves or {}).get(name, 0) for name, x in design.items()}
        return self.estimate.model.at(self.estimate.theta, moved)

    def pick(self, over_time: Array) -> Array:
        """Its values of a function of time."""
        return over_time[0, self.row if over_time.shape[1] > 1 else 0]


def departure(
    extension: Extension, added: Sequence[Functions], gain: Gain
) -> tuple[float, float, float] | None:
    """Find the worst run of steps that each lie two standard errors from the model.

    Return its ends on the scale of the cumulative hazard, and the factor on the hazard there.
    """
    rise, error, weights = extension.log_factor(added, gain)
    side = np.where(np.abs(rise) > 2 * error, np.sign(rise), 0)
    runs = np.split(np.arange(len(side)), np.flatnonzero(np.diff(side)) + 1)
    excess = weights * np.expm1(np.minimum(rise, 20))
    if not (runs := [run for run in runs if side[run[0]] and weights[run].sum() > 0]):
        return None
    run = max(runs, key=lambda run: excess[run] @ rise[run])
    edges = extension.steps.open_edges[0, 0]
    return edges[run[0]], edges[run[-1] + 1], 1 + excess[run].sum() / weights[run].sum()


def in_time(estimate: Estimate, found: tuple[float, float, float], name: str) -> str:
    """Put a `departure` into words. `name` is that of the response."""
    ends = np.array([found[:2]])
    inner = (ends > 0) & (ends < np.inf)
    with np.errstate(all="ignore"):
        times = Typical.of(estimate).law().inverse_cumulative_hazard(np.where(inner, ends, 1.0))
    start, end = (f"{float(f'{t:.3g}'):,.10g}" for t in times[0])
    when = {
        (True, True): f"from {start} to {end}",
        (True, False): f"past {start}",
        (False, True): f"up to {end}",
    }.get(tuple((inner & np.isfinite(times))[0].tolist()), "throughout")
    whom = " in a typical row" * bool(estimate.sample.design)
    return f"for {name} {when}{whom}, the hazard is about {found[2]:.2g} times the model's"
