"""The estimate at which to test a fit whose density has a corner.

Towards such a limit, the corner settles on a few rows and takes their residuals to 0 or infinity.
A statistic then grows without bound, however well the model fits. A little way back along the
ridge, where the corner is as wide as the gap between two rows, the likelihood is almost as high and
the residuals are ordinary.
"""

from dataclasses import replace

import numpy as np

from gofreg.engine.fitting import starts
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.likelihood import Likelihood
from gofreg.engine.fitting.ridges import profiles
from gofreg.engine.model.model import Model

_ENOUGH = 1e-4  # What the search may leave to gain. The tests allow for the scores that remain.


def shape_capped(estimate: Estimate) -> Estimate:
    """Refit each sample that has a sharp corner, with the corner held as its family says."""
    model, sample, optimum = estimate.model, estimate.sample, estimate.optimum
    if estimate.efficiency != "full" or model.accumulates or not model.size:
        return estimate
    with np.errstate(all="ignore"):
        params = Model(model.family, model.fixed).at(optimum.point[:, : len(model.free)]).params
        guess = model.family.blunted(sample.events[:, None], **params)
        if guess is None or (name := next(iter(guess))) not in model.free:
            return estimate
        if any(np.any(guess[x] != model.fixed[x]) for x in guess.keys() & model.fixed.keys()):
            return estimate  # A corner that the user has fixed doesn't run anywhere.
        points, held = starts.substitute(model, optimum.point, guess)[:, 0], model.free.index(name)
        if not (index := np.flatnonzero(~np.isclose(points[:, held], optimum.point[:, held]))).size:
            return estimate
        likelihood = Likelihood(model, sample.take(index))
        back = profiles(likelihood, points[index], np.full(len(index), held), tolerance=_ENOUGH)
        curvature = -likelihood.derivatives(back.point, np.arange(len(index)))[2]
    # It still stands for a bound, so no test may trust its limit.
    runaway = np.sign(optimum.point[index] - back.point).astype(int)
    back = replace(back, curvature=curvature, runaway=runaway * (np.arange(model.size) == held))
    return replace(estimate, optimum=optimum.replaced(index[back.found], back.take(back.found)))
