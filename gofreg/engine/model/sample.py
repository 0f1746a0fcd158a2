"""The data, as arrays with a leading axis that counts samples."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from gofreg.errors import DataError
from gofreg.numerics import Array

if TYPE_CHECKING:
    from gofreg.schemes import Scheme

Kind = Literal["complete", "censored", "multivariate", "interval", "relative"]
# The arrays that differ between the samples of a batch, and those that they share.
_OUTCOMES = ("values", "event", "weights", "lower", "upper")
_CIRCUMSTANCES = ("entry", "rtrunc", "background", "study_ends", "group", "unit")


@dataclass(frozen=True)
class Sample:
    """A batch of samples that share a design. The user's data are a batch of one.

    Attributes
    ----------
    kind
        What plugins list in `takes`. Recurrent gap times are "censored", with `unit` set.
    values
        The times or values, of shape (samples, rows). A multivariate response has its
        coordinates along one more axis in front.
    event
        1.0 for an event and 0.0 for a censored row, of shape (samples, rows).
    weights
        Frequencies, of shape (samples, rows). Rows of weight 0 pad a batch.
    entry
        Entry times of shape (1, rows), or None.
    design
        For each thing that covariates act on, a matrix of shape (rows, columns).
    group, unit
        Codes from 0, one for each row, or None.
    simulated
        Whether a sample that can't be analysed gives NaN instead of an error.
    lower, upper
        For the kind "interval", each time lies in (lower, upper], of shape (samples, rows). Equal
        ends are exact, and infinite ones open. `values` then holds a typical time in between,
        and `event` says whether `upper` is finite.
    rtrunc
        For that kind, the times past which a row would not be in the sample, like `entry`.
    rounding
        If the intervals come of rounding: the unit, the direction and the last end of a study.
    background
        For the kind "relative", the known hazard at each row's time, like `entry`.
    study_ends
        With rounding, the time at which each row's own study ended, or infinity, like `entry`.
    """

    kind: Kind
    values: Array
    event: Array
    weights: Array
    entry: Array | None = None
    design: Mapping[str, Array] = field(default_factory=dict)
    group: Array | None = None
    unit: Array | None = None
    simulated: bool = False
    lower: Array | None = None
    upper: Array | None = None
    rtrunc: Array | None = None
    rounding: tuple[float, str, float] | None = None
    background: Array | None = None
    study_ends: Array | None = None

    def __len__(self) -> int:
        return len(self.event)

    @cached_property
    def scheme(self) -> "Scheme":
        """All that depends on how the data were observed."""
        # Like plugins, the schemes build on the layers that call them, and so are looked up.
        return import_module("gofreg.schemes").scheme_of(self)

    @property
    def dimension(self) -> int:
        """The number of coordinates of an observation."""
        return len(self.values) if self.values.ndim == 3 else 1

    @property
    def rows(self) -> int:
        return self.event.shape[1]

    @cached_property
    def size(self) -> Array:
        """The number of observations in each sample."""
        return self.weights.sum(axis=1)

    @cached_property
    def event_weights(self) -> Array:
        return self.weights * self.event

    @cached_property
    def events(self) -> Array:
        """The number of events in each sample."""
        return self.event_weights.sum(axis=1)

    @cached_property
    def groups(self) -> int:
        return 1 if self.group is None else int(self.group.max()) + 1

    @property
    def group_codes(self) -> Array:
        return np.zeros(self.rows, dtype=np.intp) if self.group is None else self.group

    @property
    def ends(self) -> tuple[Array, Array]:
        """The interval (lower, upper] that holds each row's time, for any univariate kind."""
        if self.lower is None or self.upper is None:
            return self.values, np.where(self.event > 0, self.values, np.inf)
        return self.lower, self.upper

    def take(self, samples: Array | slice) -> "Sample":
        """Select from the batch."""
        return self._selected(_OUTCOMES, (..., samples, slice(None)))

    def take_rows(self, rows: Array | slice) -> "Sample":
        """Select the same rows from every sample."""
        design = {name: matrix[rows] for name, matrix in self.design.items()}
        return self._selected(_OUTCOMES + _CIRCUMSTANCES, (..., rows), design=design)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """Put the rows of several batches side by side."""
        first = parts[0]
        names = [name for name in _OUTCOMES + _CIRCUMSTANCES if getattr(first, name) is not None]
        arrays: dict[str, Any] = {
            n: np.concatenate([getattr(p, n) for p in parts], -1) for n in names
        }
        design = {name: np.vstack([part.design[name] for part in parts]) for name in first.design}
        return replace(first, **arrays, design=design)

    def _selected(self, names: tuple[str, ...], index: Any, **more: Any) -> "Sample":
        arrays = {name: x[index] for name in names if (x := getattr(self, name)) is not None}
        return replace(self, **arrays, **more)

    def require(self, sound: Array, message: str) -> Array:
        """Raise a DataError unless the user's data are sound.

        For simulated samples, return 1 for each sound one and NaN for the others, to multiply
        into the result.
        """
        if not self.simulated and not np.all(sound):
            raise DataError(message)
        return np.where(sound, 1.0, np.nan)
