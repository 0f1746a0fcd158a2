"""The contract of a directed check, which `diagnose` runs on a regression."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gofreg.engine.departures import in_time
from gofreg.engine.extension.extension import Extension, Gain
from gofreg.engine.extension.functions import Functions
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.engine.model.plugin import Plugin
from gofreg.numerics import Array

# Between these ratios a percentage reads well. Beyond them, "99% shorter" hides the size.
_AS_PERCENTAGE = (0.1, 2.0)


@dataclass(frozen=True)
class Covariate:
    """One variable, however many columns the model gives it.

    Attributes
    ----------
    name, target
        How a formula writes it, and the predictor that it acts on.
    columns, labels
        Its value in the user's units, of shape (rows, 1), or for a factor the indicators of
        all levels but the first; and each column as an expression.
    levels
        A factor's levels in words. A number has none.
    curved, partners
        Whether the model already gives it more than a line, and the covariates that it meets
        in an interaction.
    moves
        For each predictor, how the design's columns move with each of its own.
    in_life_table
        Whether the model lacks it, but its life table goes by it. Its curve and its change with
        time are then checked as a covariate's are.
    """

    name: str
    target: str
    columns: Array
    labels: Sequence[str]
    levels: Sequence[str] = ()
    curved: bool = False
    partners: frozenset[str] = frozenset()
    moves: Mapping[str, Array] = field(default_factory=dict)
    in_life_table: bool = False

    def take(self, rows: Array) -> "Covariate":
        return replace(self, columns=self.columns[rows])

    @property
    def members(self) -> Array:
        """The indicators of all a factor's levels."""
        return np.column_stack([~self.columns.any(axis=1), self.columns == 1]) * 1.0

    @cached_property
    def tamed(self) -> Array:
        """The columns centred, with a number's extreme values drawn in so that they can't lead."""
        columns = self.columns
        if not self.levels:
            low, high = np.quantile(columns, [0.01, 0.99])
            columns = np.clip(columns, low, high) if high > low else columns
        return columns - columns.mean(axis=0)

    @cached_property
    def contrasts(self) -> list[tuple[str, float]]:
        """For each column, a telling difference in it: in words, and as a number."""
        if self.levels:
            return [(f"{self.name} {x} against {self.levels[0]}", 1.0) for x in self.levels[1:]]
        low, high = np.quantile(self.columns, [0.25, 0.75])
        step = float(f"{high - low or np.ptp(self.columns):.1g}")
        return [(f"{step:g} more of {self.name}", step)]


@dataclass(frozen=True)
class Remedy:
    """A change to the formula: terms to `add` on a `target`, in place of the term `instead_of`.

    `family` is another family for it, as a call. `minimal_repair` times the events of a Survr by
    their unit's age.
    """

    add: str = ""
    target: str | None = None
    instead_of: str | None = None
    family: str | None = None
    minimal_repair: bool = False


@dataclass(frozen=True)
class Mended:
    """A remedy as it was fitted, with its own `covariates`.

    `rows` are the positions of its rows among those that were checked. It lacks any in which a
    column that it adds is missing.
    """

    estimate: Estimate
    covariates: Sequence[Covariate]
    rows: Array


@dataclass(frozen=True)
class Departure:
    """One way in which a model could be wrong.

    Attributes
    ----------
    term
        What it concerns, such as a covariate's name.
    functions
        What it adds to the log-hazard.
    remedies
        Gives changes that would mend it, the likeliest first. They are compared if it is found.
    describe
        Puts the fitted functions into words, given their `Gain`. They only approximate a remedy,
        so they tell the direction of a large effect, but not its size.
    quote
        Says the same with the sizes in the fitted remedy, or gives None if it can't. It takes the
        place of `describe` wherever a remedy was fitted.
    """

    term: str
    functions: Sequence[Functions]
    remedies: Callable[[], Sequence[Remedy]] | None = None
    describe: Callable[[Gain], str] | None = None
    quote: Callable[[Gain, Mended], str | None] | None = None


@dataclass(frozen=True)
class Regression:
    """What a check looks at. `effect` is the predictor that plain covariates act on.

    `omitted` are columns that the model lacks, and `pairs` the covariates that might interact.
    """

    extension: Extension
    effect: str
    covariates: Sequence[Covariate] = ()
    omitted: Sequence[Covariate] = ()
    pairs: Sequence[tuple[Covariate, Covariate]] = ()
    response: str = "time"
    #: How the formula writes the unit of recurrent events.
    unit: str = "id"

    def through(self, target: str, columns: Array) -> Functions:
        """The functions by which these columns would act, if they were covariates on `target`."""
        return Functions(self.extension.scores[target], columns)

    def added(self, gain: Gain) -> Array:
        """The coefficients of a departure's own functions, for one sample."""
        return gain.coefficients[0, self.extension.size :]

    def when(self, window: tuple[float, float, float]) -> str:
        """Say at what times the hazard is off, and which way, given what `departure` found."""
        return in_time(self.extension.estimate, window, self.response, sized=False)

    def in_words(self, target: str, change: float, sized: bool = True) -> str:
        """Say what a change in a predictor does, as in "times are 20% longer".

        If not `sized`, give its direction alone.
        """
        estimate, up = self.extension.estimate, bool(change > 0)
        family, scheme = estimate.model.family, estimate.sample.scheme
        domain = family.parameters.get(target)
        more, much, multiplies = "higher" if up else "lower", "high", True
        if target == TIME and family.stretches and scheme.measured:
            subject = f"{self.response} is"
        elif target == TIME and family.stretches:
            subject = "net survival times are" if scheme.net else "times are"
            more, much = "longer" if up else "shorter", "long"
        elif target == HAZARD:
            subject = f"the {scheme.named('hazard')} is"
        elif domain is not None and np.isfinite(domain.lower):
            what = self.response if target == "p" and family.support.whole else target
            subject = f"the odds of {what} are" if np.isfinite(domain.upper) else f"{target} is"
        else:
            subject, multiplies = f"{self.response if target == TIME else target} is", False
        if not sized:
            return f"{subject} {more}"
        if not multiplies:
            return f"{subject} {abs(change):.3g} {more}"
        ratio = np.exp(change)
        if _AS_PERCENTAGE[0] < ratio < _AS_PERCENTAGE[1]:
            return f"{subject} {float(f'{100 * abs(ratio - 1):.2g}'):g}% {more}"
        return f"{subject} {ratio:.3g} times as {much}"


class Check(Plugin):
    """A directed check of a regression. Write `departures`."""

    def departures(self, regression: Regression) -> Iterable[Departure]:
        """Yield each departure to test. Leave out those that the model already contains."""
        raise NotImplementedError
