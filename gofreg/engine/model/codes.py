"""The ways in which a sample's rows belong together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gofreg.numerics import Array


@dataclass(frozen=True)
class Codes:
    """For each way, a code from 0 for each row, or None if the rows aren't divided so.

    Attributes
    ----------
    subject
        Whose history a row is a piece of. A subject's pieces lie together, in order of time.
    unit
        Whose recurrent events a row is one of the gaps between.
    frailty, cluster
        What frailty() or cluster() names. Either holds whole subjects and units.
    group
        What follows the formula's bar. It divides a test's cells, and ties no rows together.
    """

    subject: Array | None = None
    unit: Array | None = None
    frailty: Array | None = None
    cluster: Array | None = None
    group: Array | None = None

    @property
    def given(self) -> dict[str, Array]:
        return {name: codes for name, codes in vars(self).items() if codes is not None}

    @property
    def history(self) -> Array | None:
        """The codes of the rows that follow one another in time."""
        return self.subject if self.unit is None else self.unit

    @property
    def declared(self) -> Array | None:
        """The codes of the rows that the formula says are dependent."""
        return self.frailty if self.cluster is None else self.cluster

    @property
    def link_rows(self) -> bool:
        return self.history is not None or self.declared is not None

    def take(self, rows: Array | slice) -> "Codes":
        return Codes(**{name: codes[rows] for name, codes in self.given.items()})

    @classmethod
    def joined(cls, parts: Sequence["Codes"]) -> "Codes":
        return cls(**{k: np.concatenate([x.given[k] for x in parts]) for k in parts[0].given})
