"""The data, as arrays with a leading axis that counts samples, and the way they were observed."""

import re
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import pandas as pd

from gofreg.engine.model.codes import Codes
from gofreg.engine.model.distribution import Distribution
from gofreg.engine.model.model import Model
from gofreg.errors import DataError, counted
from gofreg.numerics import Array, Traced

Kind = Literal["complete", "censored", "multivariate", "interval", "relative", "counts"]
# The arrays that differ between the samples of a batch, and those that they share.
OF_ROUNDING = ("opens", "closes", "leaving", "constant")
OUTCOMES = ("values", "event", "weights", "lower", "upper", *OF_ROUNDING)
CIRCUMSTANCES = ("entry", "rtrunc", "background", "demographics", "study_ends", "sampling")

#: Which rows are at fault, the part of the response that they are in, and what is wrong {rows}.
Fault = tuple[Array, str, str]
_STRAY_SHARE = 0.1
#: What the quantities of lifetimes are called where the response is no time.
PLAIN_WORDS = {
    r"^B(\d.*)": r"\1% quantile",
    "survival( at|$)": "share above",
    "^Survival$": "Share above",
    "gain": "difference",
}


class BaseScheme:
    """What a way of observing data says before any fit: its likelihood, its defaults, its words.

    Other code asks `sample.scheme`, and never which one it is. `engine/schemes` has the subclasses,
    which also answer for a fit, and lists them in `known`.
    """

    known: ClassVar[Sequence["BaseScheme"]] = ()

    #: The name by which plugins list it in `takes`, and that for users.
    kind: Kind
    description: str
    #: What a cell counts, and why one may be bound to stay empty.
    counted_as, empty_because = "event", "nobody is at risk in it"
    #: The default tests: of `test` the first, and of `compare` all.
    statistics: tuple[str, ...] = ("nrr", "smooth", "likelihood_ratio")
    #: The default cell rule, and the cells that a test needs besides one for each parameter.
    cell_rule, spare_cells = "equal_expected", 1
    #: Whether Pearson's sum splits into Barron's components.
    has_components = False
    #: Whether rows are followed over time, so that the data end and a curve can go on beyond them.
    has_follow_up = True
    #: Whether a unit's rows count its repairs, and so have no survival curve of their own.
    repairs = False
    #: Whether it can draw replicates, as the bootstrap needs.
    draws = True
    #: Whether the model is of net survival and the excess hazard, and not of all deaths.
    net = False
    #: What predictions are of, where that needs saying: "net" or "all-cause" survival.
    predicts = ""
    #: The name of the nonparametric estimate.
    curve_name = "Kaplan-Meier"
    #: Whether it observes measurements, and patterns that turn the words of lifetimes into its own.
    measured = False
    words: Mapping[str, str] = {}

    @cached_property
    def measuring(self) -> "BaseScheme":
        """The same way of observing, in the words of measurements."""
        other = copy(self)
        other.measured, other.words, other.curve_name = True, PLAIN_WORDS, "Data"
        other.counted_as = "observation"
        return other

    @property
    def of_lifetimes(self) -> bool:
        """Whether its reader thinks of rows that are followed from a time 0."""
        return self.has_follow_up and not self.measured

    def observes(self, sample: "Sample") -> bool:
        """Whether the sample is of this scheme."""
        return sample.kind == self.kind

    def named(self, quantity: str) -> str:
        """Call a quantity of the model, such as "Hazard ratio", what it is for these data."""
        return self._worded(quantity, "net" if self.net else "")

    def predicted(self, quantity: str) -> str:
        """Likewise for a prediction, such as "median", which may count other deaths too."""
        return self._worded(quantity, self.predicts)

    def _worded(self, quantity: str, qualifier: str) -> str:
        for pattern, words in self.words.items():
            quantity = re.sub(pattern, words, quantity)
        return _qualified(quantity, qualifier)

    def describe(self, sample: "Sample") -> str:
        """Say how much there is of the data."""
        return counted(sample.size[0], "observation")

    def faults(self, model: Model, sample: "Sample") -> Iterator[Fault]:
        """Yield the ways in which rows could be impossible under the model's family."""
        return iter(())

    def require_estimable(self, model: Model, sample: "Sample", name: str) -> None:
        """Raise a DataError if data like these can't settle the model. `name` is the response's."""

    def can_draw(self, sample: "Sample") -> bool:
        return self.draws

    def are_lifetimes(self, sample: "Sample") -> bool:
        """Whether families of positive values suit the data. A stray negative time is a mistake."""
        return bool(np.mean(sample.values < 0) <= _STRAY_SHARE)

    def row_terms(self, distribution: Distribution, sample: "Sample") -> Traced:
        """Return what each row adds to the log-likelihood, unweighted, with every constant kept."""
        raise NotImplementedError

    def replicate_rows(self, sample: "Sample") -> float:
        """About how many rows one of the `replicates` has."""
        return sample.size[0]

    def has_influence(self, sample: "Sample") -> bool:
        """Whether the rows are plain draws from one distribution, as influence functions assume."""
        return False

    def curve(self, sample: "Sample", level: float = 0.95) -> pd.DataFrame:
        """Estimate the survival function of one sample without a model."""
        raise self.refusal("a survival curve")

    def refusal(self, what: str) -> DataError:
        return DataError(f"{what} is undefined for {self.description}")


def _qualified(quantity: str, word: str) -> str:
    if not word:
        return quantity
    word = "excess" if word == "net" and "hazard" in quantity.lower() else word
    heading = quantity[0].isupper() and quantity[1].islower()  # unlike B10
    return f"{word.capitalize()} {quantity.lower()}" if heading else f"{word} {quantity}"


@dataclass(frozen=True)
class Sample:
    """A batch of samples that share a design. The user's data are a batch of one.

    Attributes
    ----------
    kind
        What plugins list in `takes`. Recurrent gap times are "censored", and have units.
    values
        The times or values, of shape (samples, rows). A multivariate response has its
        coordinates along one more axis in front.
    event
        1.0 for an event and 0.0 for a censored row, of shape (samples, rows).
    weights
        What each row's term is multiplied by, of shape (samples, rows). Rows of weight 0 pad a
        batch. `size` and `events` count observations, and `total_weight` and `event_weight` sum
        these.
    entry
        Entry times of shape (1, rows), or None. Under minimal repair each sample has its own.
    design
        For each thing that covariates act on, a matrix of shape (rows, columns).
    codes
        The ways in which the rows belong together.
    sampling
        Sampling weights, like `entry`. They have a mean of 1, and `weights` includes them.
    simulated
        Whether they are replicates, of which one that can't be analysed gives NaN and no error.
    lower, upper
        For the kind "interval", each time lies in (lower, upper], of shape (samples, rows). Equal
        ends are exact, and infinite ones open. `values` then holds a typical time in between,
        and `event` says whether `upper` is finite. For "counts", `values` and `upper` are the
        counts, and `lower` is 1 less.
    rtrunc
        For that kind, the times past which a row would not be in the sample, like `entry`.
    rounding
        If the intervals come of rounding: the unit, the direction and the last end of a study.
    background
        For the kind "relative", the known hazard at each row's time, like `entry`.
    study_ends
        With rounding, the time at which each row's own study ended, or infinity, like `entry`.
    opens, closes, leaving
        With rounding, the unit in which each row's time lies, and the chance that follow-up ends
        within it, like `lower`. For a row that is known to be censored there, that is 1.
    constant
        With rounding, what each row adds to the log-likelihood whatever the model, like `lower`.
    unrounded
        Whether the formula says that the times are exact, whatever their ties.
    measured
        Whether the values are measurements, which changes only the words for them.
    effective_units
        If the rows only stand in for clusters or weighted rows, what those were worth.
    demographics
        Each row's place in a life table, of shape (3, rows), if predictions are for all causes.
    """

    kind: Kind
    values: Array
    event: Array
    weights: Array
    entry: Array | None = None
    design: Mapping[str, Array] = field(default_factory=dict)
    codes: Codes = field(default_factory=Codes)
    simulated: bool = False
    lower: Array | None = None
    upper: Array | None = None
    rtrunc: Array | None = None
    rounding: tuple[float, str, float] | None = None
    background: Array | None = None
    study_ends: Array | None = None
    demographics: Array | None = None
    sampling: Array | None = None
    opens: Array | None = None
    closes: Array | None = None
    leaving: Array | None = None
    constant: Array | None = None
    unrounded: bool = False
    measured: bool = False
    effective_units: float | None = None

    def __len__(self) -> int:
        return len(self.event)

    @cached_property
    def scheme(self) -> BaseScheme:
        """All that depends on how the data were observed."""
        found = next(scheme for scheme in BaseScheme.known if scheme.observes(self))
        return found.measuring if self.measured else found

    @property
    def dimension(self) -> int:
        """The number of coordinates of an observation."""
        return len(self.values) if self.values.ndim == 3 else 1

    @property
    def rows(self) -> int:
        return self.event.shape[1]

    @property
    def frequencies(self) -> Array:
        """How many observations each row stands for."""
        return self.weights if self.sampling is None else np.round(self.weights / self.sampling)

    @cached_property
    def first_pieces(self) -> Array:
        """Which rows begin a subject's history. Without subjects, every row does."""
        if self.codes.subject is None:
            return np.ones(self.rows, dtype=bool)
        return np.diff(self.codes.subject, prepend=-1) != 0

    @property
    def has_paths(self) -> bool:
        """Whether a covariate changes within a history."""
        later = ~self.first_pieces[1:]
        return bool(later.any()) and any(
            np.diff(x, axis=0)[later].any() for x in self.design.values()
        )

    @property
    def has_visits(self) -> bool:
        """Whether some times lie in intervals that are neither a unit of rounding nor a count."""
        return self.lower is not None and self.rounding is None and self.kind != "counts"

    @cached_property
    def entering(self) -> Array:
        """Which rows start a clock. A later piece, or a row after a minimal repair, runs on."""
        if self.entry is None or self.codes.unit is None:
            return self.first_pieces
        return np.diff(self.codes.unit, prepend=-1) != 0

    @property
    def robust(self) -> bool:
        """Whether variances must come from a sandwich."""
        return any(x is not None for x in (self.codes.cluster, self.sampling, self.effective_units))

    @property
    def has_replicates(self) -> bool:
        """Whether samples drawn from a fit vary as this one does, as the bootstrap needs."""
        return self.scheme.can_draw(self) and not self.robust

    @cached_property
    def size(self) -> Array:
        """The number of observations in each sample, or of subjects."""
        counts = (
            self.frequencies if self.codes.subject is None else self.frequencies * self.first_pieces
        )
        return counts.sum(axis=1)

    @cached_property
    def total_weight(self) -> Array:
        """The sum of each sample's weights, by which a weighted sum is made a mean."""
        return self.weights.sum(axis=1)

    @cached_property
    def event_weights(self) -> Array:
        return self.weights * self.event

    @cached_property
    def events(self) -> Array:
        """The number of events in each sample."""
        return np.sum(self.frequencies * self.event, axis=1)

    @cached_property
    def event_weight(self) -> Array:
        """The sum of the events' weights, which is also what a fit expects in all."""
        return self.event_weights.sum(axis=1)

    @property
    def group(self) -> Array | None:
        """Each row's group, if the formula has a bar."""
        return self.codes.group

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

    @cached_property
    def latest(self) -> float:
        """The latest time at which anything is known."""
        ends = np.hstack(self.ends)
        return float(ends[np.isfinite(ends)].max())

    @cached_property
    def last(self) -> float:
        """The end of the follow-up. If every row's time was seen, there is none."""
        limited = self.rtrunc is not None and not self.measured
        return self.latest if limited or (self.event_weights < self.weights).any() else np.inf

    @property
    def unit_codes(self) -> Array:
        """Each row's unit, from 0. Units are independent, and by default each row is one."""
        units = self.codes.history
        return np.arange(self.rows) if units is None else np.unique(units, False, True)[1]

    def with_codes(self, **codes: Array | None) -> "Sample":
        return replace(self, codes=replace(self.codes, **codes))

    def take(self, samples: Array | slice) -> "Sample":
        """Select from the batch."""
        own = ("entry",) if self.entry is not None and len(self.entry) > 1 else ()
        return self._selected(OUTCOMES + own, (..., samples, slice(None)))

    def take_rows(self, rows: Array | slice) -> "Sample":
        """Select the same rows from every sample."""
        design = {name: matrix[rows] for name, matrix in self.design.items()}
        shared = {"design": design, "codes": self.codes.take(rows)}
        return self._selected(OUTCOMES + CIRCUMSTANCES, (..., rows), **shared)

    @classmethod
    def joined(cls, parts: Sequence["Sample"]) -> "Sample":
        """Put the rows of several batches side by side."""
        first = parts[0]
        names = [name for name in OUTCOMES + CIRCUMSTANCES if getattr(first, name) is not None]
        arrays: dict[str, Any] = {
            n: np.concatenate([getattr(p, n) for p in parts], -1) for n in names
        }
        design = {name: np.vstack([part.design[name] for part in parts]) for name in first.design}
        codes = Codes.joined([part.codes for part in parts])
        return replace(first, **arrays, design=design, codes=codes)

    @classmethod
    def stacked(cls, parts: Sequence["Sample"]) -> "Sample":
        """Make one batch of several that have the same rows, and differ only in their outcomes."""
        names = [name for name in OUTCOMES if getattr(parts[0], name) is not None]
        arrays: dict[str, Any] = {
            n: np.concatenate([getattr(p, n) for p in parts], -2) for n in names
        }
        return replace(parts[0], **arrays)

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
