"""Seeds. One call on one data set gives one answer, and different data get independent streams."""

import numpy as np
from pandas.util import hash_array

from gofreg.core import Sample
from gofreg.limits import whole_number


def resolve_seed(seed: object, default: int = 0) -> int:
    """Return the seed given as a number that the result can record."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**32))
    return default if seed is None else whole_number("seed", seed, 0, 2**128)


def seed_of(sample: Sample, events: bool = False) -> int:
    """A digest of the times, and of the events if asked, whatever the order of the rows.

    Frequencies count as if they were written out.
    """
    hashes = hash_array(np.ascontiguousarray(sample.values.reshape(-1, sample.rows)[0], float))
    if events:
        hashes = hash_array(hashes + sample.event[0].astype(np.uint64))
    return int(np.sum(hashes * sample.frequencies[0].astype(np.uint64))) % 2**32


def stream(seed: int, sample: Sample) -> np.random.Generator:
    """Random numbers that no other rows share under this seed."""
    return np.random.default_rng([seed, seed_of(sample, events=True)])
