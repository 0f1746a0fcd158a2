"""The likelihood ratio against smooth departures of the hazard."""

import numpy as np

from gofreg.builtin import calibration
from gofreg.builtin.limits import SMOOTH_ORDER
from gofreg.builtin.statistics.chi_square import irregular
from gofreg.core import (
    Array,
    Cells,
    Estimate,
    Extension,
    Functions,
    Gain,
    Outcome,
    Statistic,
    departure,
    scheme_of,
    whole_number,
)


class LikelihoodRatio(Statistic):
    """The gain in likelihood from bending the hazard smoothly. It serves any univariate data."""

    name, title, symbol = "likelihood_ratio", "Likelihood-ratio test of the hazard", "LR"
    takes = ("complete", "censored", "interval", "relative", "counts")
    uses_cells = False
    takes_dependence = takes_pieces = True

    def __init__(self, df: int = 2) -> None:
        self.df = whole_number("df", df, 1, SMOOTH_ORDER)

    def gain(self, extension: Extension) -> tuple[list[Functions], Gain]:
        """Return the functions that are added, in each group if there are any, and their gain."""
        sample = extension.estimate.sample
        added = extension.shape(self.df)
        if sample.groups > 1:
            members = np.eye(sample.groups)[sample.group_codes]
            added = [Functions(f.over_time, members) for f in added]
            added.append(Functions(extension.constant, members[:, 1:]))
        return added, extension.gain(added)

    def compute(self, estimate: Estimate, cells: Cells) -> Outcome:
        sample, extension = estimate.sample, Extension.of(estimate)
        added, gain = self.gain(extension)
        sound = sample.require(
            gain.df > 0,
            f"{estimate.model} has as many parameters as these data can show, so it fits them "
            "exactly and no test is possible; fix a parameter or use a simpler family",
        )
        enough = calibration.EVENTS_FOR_EACH_WITH_TVC * estimate.model.size
        few = bool(estimate.model.tvc) & (sample.events < enough)
        distrust = calibration.NEAR_REJECTION * (is_rough(extension) | few)
        if sample.simulated:
            return Outcome(gain.statistic * sound, gain.df, distrust=distrust)
        counts, where = scheme_of(sample).counts(estimate), departure(extension, added, gain)
        return Outcome(gain.statistic, gain.df, distrust=distrust, counts=counts, departure=where)


def is_rough(extension: Extension) -> Array:
    """Say for which samples a likelihood ratio's chi-square limit is only roughly right."""
    estimate, sample = extension.estimate, extension.estimate.sample
    sharp = scheme_of(sample).sharp_events(extension.spans, sample.events)
    coarse = sharp < calibration.SHARP_EVENTS_PER_PARAMETER * max(estimate.model.size, 2)
    free = len(estimate.model.free)
    enough = calibration.EVENTS_FOR_EACH_OF_MANY * free * (free >= calibration.MANY_PARAMETERS)
    return irregular(estimate) | coarse | (sample.events < enough)
