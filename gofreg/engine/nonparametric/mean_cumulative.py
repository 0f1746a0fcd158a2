"""Nelson's estimate of the mean number of events that a unit has had by an age."""

import numpy as np

from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array

_FEW_UNITS = 10


def mean_cumulative(sample: Sample, ended: Array, ages: Array) -> tuple[Array, Array, Array]:
    """Return it with its standard error, and how far each cluster moves it.

    `ended` is the unit's age at the end of each row. The error is Lawless and Nadeau's, which needs
    no model of dependence. A few units show little of their spread, so it is then at least that of
    a Poisson process.
    """
    unit, events = sample.unit_codes, sample.event_weights[0]
    lasts = np.flatnonzero(np.diff(unit, append=-1))
    followed, copies = ended[lasts], sample.weights[0, lasts]
    order = np.argsort(followed)
    at_risk = np.cumsum(copies[order][::-1])[::-1][np.searchsorted(followed[order], ended)]
    by_age = np.argsort(ended)

    def up_to(rises: Array, age: Array) -> Array:
        return np.append(0, np.cumsum(rises[by_age]))[np.searchsorted(ended[by_age], age, "right")]

    moves = (events / at_risk)[:, None] * (ended[:, None] <= ages)
    moves[lasts] -= copies[:, None] * up_to(
        events / at_risk**2, np.minimum(followed[:, None], ages)
    )
    clusters = Clusters.of(sample)
    moves = clusters.sums(moves)
    variance = np.sum(moves**2, axis=0)
    if clusters.count < _FEW_UNITS:
        variance = np.maximum(variance, up_to(events / at_risk**2, ages))
    return up_to(events / at_risk, ages), np.sqrt(variance), moves
