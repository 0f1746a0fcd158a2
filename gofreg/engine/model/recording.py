"""The unit to which times seem to have been recorded, and the ways to read them if so."""

from dataclasses import dataclass

import numpy as np

from gofreg.engine.model.recorded_intervals import DIRECTIONS, Reading, on_grid
from gofreg.engine.model.sample import Sample
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

_GLANCE = 20_000  # rows that are enough to show ties which matter
_TELLING_GAPS = 5
_FEW_ZEROS = 0.03  # With a larger share, 0 may well be a value in its own right.
_DECIMALS = 8
_APART = 0.01  # Zeros are no rounding if it would so seldom leave them as far from the next value.
# With so many events at one unit, and this share of those at two, any rounding but up gives zeros.
_FULL, _FULL_SHARE = 10, 0.3


@dataclass(frozen=True)
class Recording:
    """The values that were written down are `offset` plus multiples of `unit`.

    `least` stands for any that would be 0, which a lifetime can't be. Rounding upsets a test in two
    ways. It moves whole ties, of about `tie` values, across the boundaries of cells. And it shifts
    the `early` lifetimes in each of the first units, which weigh much on the logarithmic scale.
    """

    unit: float
    offset: float
    least: float
    events: float
    tie: float
    early: float
    #: The events at one unit, if so many that the want of zeros suggests rounding up, and else 0.
    first: float = 0.0

    @classmethod
    def of(cls, sample: Sample, floor: float) -> "Recording | None":
        """Find the unit of exact times, if their ties show one. They can't be below `floor`."""
        if sample.dimension > 1 or sample.unrounded:
            return None
        exact = np.equal(*sample.ends)
        times, weights = sample.values[exact], sample.frequencies[exact]
        glance = times[:: max(1, len(times) // _GLANCE)]
        if len(np.unique(glance)) == len(glance) and np.all(weights == 1):
            return None
        values, code = np.unique(times, return_inverse=True)
        if (unit := _unit(values[1:] if floor == 0 and len(values) > 3 else values)) is None:
            return None
        offset = 0.0 if on_grid(values[1:], unit).all() else values[-1] % unit
        places = np.round((values - offset) / unit + 0.25 * (values < unit) * (floor == 0))
        counts = np.bincount(code, weights)
        same = counts @ (counts - 1)
        neighbours = np.sum((counts[1:] * counts[:-1])[np.diff(places) == 1])
        if neighbours < 0.2 * same:  # The values are heaped, which no unit explains.
            return None
        least = min(values[0], unit + offset) if floor == 0 else -np.inf
        tie, early = (same + 2 * neighbours) / 3 / counts.sum(), counts[places <= 2].sum() / 2
        first, second = (counts[places == k].sum() for k in (1, 2))
        lacks = least > 0.9 * unit and not offset and first >= max(_FULL, _FULL_SHARE * second)
        return cls(unit, offset, least, counts.sum(), tie, early * (floor == 0), first * lacks)

    @property
    def readings(self) -> list[Reading]:
        """Each direction that could give these values, with and without any 0 raised to a unit."""
        ways = ["nearest"] if self.offset else [w for w in DIRECTIONS if self.least or w != "up"]
        found = [Reading(self.unit, way, self.offset, declared=False) for way in ways]
        if self.offset or self.least < 0.9 * self.unit or not self.early:
            return found
        return found + [x._replace(raised=True) for x in found if x.direction != "up"]


def rounded_zero(sample: Sample) -> Reading | None:
    """Where a few zeros lie among positive measurements, the rounding that made them."""
    zeros = sample.frequencies[sample.values == 0].sum()
    if (
        sample.unrounded
        or sample.lower is not None
        or sample.values.min() < 0
        or not sample.values.any()
    ):
        return None
    if not 0 < zeros <= max(1, _FEW_ZEROS * sample.size[0]):
        return None
    ties = Recording.of(sample, 0.0)
    units = [ties.unit] if ties and not ties.offset else 10.0 ** -np.arange(_DECIMALS + 1)
    unit = next((float(x) for x in units if on_grid(sample.values, x).all()), None)
    if unit is None or (unit / sample.values[sample.values > 0].min()) ** zeros < _APART:
        return None
    return Reading(unit, "nearest", declared=False)


def _unit(values: Array) -> float | None:
    """The largest step of which all the gaps between these sorted values are multiples."""
    gaps = np.diff(values)
    gaps = gaps[gaps > ROUNDING * np.abs(values[1:])]  # Arithmetic can part values that were equal.
    if len(gaps) < 2:
        return None
    # Values may be written with few decimals, so refine the step as the gaps grow.
    unit = gaps[gaps < 1.5 * gaps.min()].mean()
    for reach in 4.0 ** np.arange(1, 12):
        short = gaps[gaps < reach * unit]
        unit = short.sum() / np.round(short / unit).sum()
        if len(short) == len(gaps):
            break
    # Values that are written in full need no neater unit than their own.
    slack = ROUNDING if np.allclose(values / unit, np.round(values / unit), 0, 1e-6) else 0.02
    steps = (values - values[-1]) / unit
    # A few values lie near some grid by chance, so theirs must be exact unless its unit is round.
    borne_out = len(gaps) >= _TELLING_GAPS or np.allclose(steps, steps.round())
    round_ones = [float(f"{unit:.1g}"), 1 / max(round(1 / unit), 1)]
    for neat in round_ones + [float(f"{unit:.6g}")] * borne_out:
        if abs(neat / unit - 1) < slack and on_grid(values, neat).all():
            return neat
    return float(unit) if borne_out and on_grid(steps, 1).all() else None
