"""Times that are heaped on round numbers, which no smooth model can follow."""

import numpy as np
from scipy.special import pdtrc

from gofreg.core import Sample
from gofreg.errors import listed
from gofreg.numerics import Array

_NEIGHBOURS = 3  # the steps of the data's grid on each side that a value is compared with
_LEAST_EXPECTED = 0.5  # so that a pair of equal values among continuous ones is no heap
_DIGITS = 4
_FALSE_ALARM = 0.01
_MATTERS = 0.03  # the share of the events that must lie in heaps


def heaps(sample: Sample) -> str | None:
    """Name the values that hold far more events than those beside them, if they hold enough."""
    seen = (sample.event > 0) & (np.equal(*sample.ends) | (sample.rounding is not None))
    values, code = np.unique(sample.values[seen], return_inverse=True)
    if len(values) < 2 * _NEIGHBOURS:
        return None
    counts = np.bincount(code, sample.frequencies[seen])
    step = np.maximum(np.quantile(np.diff(values), 0.1), _last_digit(values))
    reach, below = (_NEIGHBOURS + 0.5) * step, np.cumsum([0, *counts])
    before = below[:-1] - below[np.searchsorted(values, values - reach)]
    after = below[np.searchsorted(values, values + reach)] - below[1:]
    expected = np.maximum(np.maximum(before, after) / _NEIGHBOURS, _LEAST_EXPECTED)
    heaped = (pdtrc(counts - 1, expected) < _FALSE_ALARM / len(values)) & (counts > 2 * expected)
    if sample.measured and values[0] == 0 and heaped[0] and counts[0] > _MATTERS * counts.sum():
        return (
            f"Of the values, {counts[0] / counts.sum():.0%} are 0, which no smooth model can "
            "follow. Fit the positive values alone, and model whether a value is 0 with binomial()."
        )
    heaped[0] = False  # That may be a steep start of the hazard.
    if (share := counts[heaped].sum() / counts.sum()) < _MATTERS:
        return None
    largest = np.sort(values[heaped][np.argsort(-counts[heaped])[:6]])
    what, when = ("times", "an event was only noticed at a visit")
    if sample.measured:
        what, when = "values", "a value is only a rough one"
    return (
        f"The {what} are heaped on round numbers: {share:.0%} of them fall on values such as "
        f"{listed([f'{value:g}' for value in largest])}, far more than on the values beside them. "
        f"No smooth model can follow that. If {when}, give the interval that holds it, as in "
        'Surv(lower, upper, type="interval2").'
    )


def _last_digit(values: Array) -> Array:
    """The place of each one's last digit, if nearly all have the same few significant ones."""
    first = 10 ** np.floor(np.log10(np.abs(np.where(values == 0, 1, values))))
    for place in first / 10.0 ** np.arange(_DIGITS)[:, None]:
        if np.mean(np.isclose(values / place, (values / place).round(), 0)) > 1 - _MATTERS:
            return place
    return 0 * values
