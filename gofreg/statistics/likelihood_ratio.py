"""The likelihood ratio against smooth departures of the hazard."""

import numpy as np

from gofreg.core import Cells, Estimate, Outcome, Statistic
from gofreg.extension.extension import Extension, Gain
from gofreg.extension.functions import Functions
from gofreg.limits import SMOOTH_ORDER, whole_number
from gofreg.numerics import Array
from gofreg.statistics.chi_square import NEAR_REJECTION, irregular


class LikelihoodRatio(Statistic):
    """The gain in likelihood from bending the hazard smoothly. It serves any univariate data."""

    name, title, symbol = "likelihood_ratio", "Likelihood-ratio test of the hazard", "LR"
    takes = ("complete", "censored", "interval", "relative")
    uses_cells = False

    def __init__(self, df: int = 2) -> None:
        self.df = whole_number("df", df, 1, SMOOTH_ORDER)

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        sample, extension = estimate.sample, Extension(estimate)
        added = extension.shape(self.df)
        if sample.groups > 1:
            members = np.eye(sample.groups)[sample.group_codes]
            added = [Functions(f.over_time, members) for f in added]
            added.append(Functions(extension.constant, members[:, 1:]))
        gain = extension.gain(added)
        sound = sample.require(
            gain.df > 0,
            f"{estimate.model} has as many parameters as these data can show, so it fits them "
            "exactly and no test is possible; fix a parameter or use a simpler family",
        )
        distrust = NEAR_REJECTION * is_rough(extension)
        if sample.simulated:
            return Outcome(gain.statistic * sound, gain.df, distrust=distrust)
        counts, where = sample.scheme.counts(estimate), departure(extension, added, gain)
        return Outcome(gain.statistic, gain.df, distrust=distrust, counts=counts, departure=where)


def is_rough(extension: Extension) -> Array:
    """Say for which samples a likelihood ratio's chi-square limit is only roughly right."""
    estimate, sample = extension.estimate, extension.estimate.sample
    coarse = sample.scheme.is_coarse(extension.spans, sample.events, estimate.model.size)
    return irregular(estimate) | coarse


def departure(
    extension: Extension, added: list[Functions], gain: Gain
) -> tuple[float, float, float] | None:
    """Find the worst run of steps that each lie two standard errors from the model."""
    rise, error, weights = extension.log_factor(added, gain)
    side = np.where(np.abs(rise) > 2 * error, np.sign(rise), 0)
    runs = np.split(np.arange(len(side)), np.flatnonzero(np.diff(side)) + 1)
    excess = weights * np.expm1(np.minimum(rise, 20))
    if not (runs := [run for run in runs if side[run[0]] and weights[run].sum() > 0]):
        return None
    run = max(runs, key=lambda run: excess[run] @ rise[run])
    edges = extension.steps.open_edges[0, 0]
    return edges[run[0]], edges[run[-1] + 1], 1 + excess[run].sum() / weights[run].sum()
