"""One model's estimates for one population, beside the data's own."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from gofreg.errors import GofregError
from gofreg.inference import prediction_frames, shared_units
from gofreg.inference.comparison.request import MEAN, NEVER, SD, Ask
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import without_model
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import EXTENDED, WALD, Confidence, spanning
from gofreg.inference.prediction.contrasts import contrast, is_extended
from gofreg.inference.prediction.intervals import bounded_and_how
from gofreg.inference.prediction.past_follow_up import reaches_past, spanning_others
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.prediction.without_model import CountedRepairs, WithoutModel
from gofreg.numerics import Array


@dataclass(frozen=True)
class Case:
    """An arm, a condition of use, or all the rows. `population` gives it under any model.

    `last` is the end of its follow-up, and `data` gives its own estimates. A condition has neither.
    """

    name: str
    fit: Fitted
    population: Callable[[Fitted], Average]
    asked: Confidence
    last: float | None = None
    data: Callable[[], WithoutModel | CountedRepairs | None] = lambda: None
    #: For an arm, the name of each row's cluster.
    units: Array | None = None
    known: dict[Ask, Array] = field(default_factory=dict)

    @cached_property
    def average(self) -> Average:
        return self.population(self.fit)

    @property
    def net(self) -> bool:
        return self.fit.problem.sample.scheme.predicts == "net"

    def named(self, ask: Ask) -> str:
        return self.fit.problem.sample.scheme.predicted(str(ask))

    def is_whole(self, ask: Ask) -> bool:
        return ask.kind == "quantile" and self.fit.of_counts

    def value(self, ask: Ask) -> float:
        """The estimate alone, or NaN."""
        try:
            return self.average.of_quantity(ask.quantity).item()
        except GofregError:
            return np.nan

    def estimates(self, asks: list[Ask]) -> list[Array]:
        """Each one's estimate and bounds, or NaN. Those of one kind are worked out together."""
        for kind in dict.fromkeys(ask.kind for ask in asks if ask not in self.known):
            batch = [ask for ask in asks if ask.kind == kind and ask not in self.known]
            try:
                found = self.bounded(Quantity(kind, np.array([ask.at for ask in batch])))
            except GofregError:
                found = np.full((4, len(batch)), np.nan)
            self.known.update(zip(batch, found.T, strict=True))
        return [self.known[ask][:3] for ask in asks]

    def bounded(self, quantity: Quantity, confidence: Confidence | None = None) -> Array:
        """The estimates, their bounds and the marks of their method: (4, points)."""
        confidence = confidence or self.asked
        own = partial(bounded_and_how, self.average, confidence=confidence)

        def of_others(quantity: Quantity) -> Iterator[Array]:
            for other in self.others:
                with suppress(GofregError):
                    yield bounded_and_how(
                        other.average, quantity, replace(confidence, method="wald")
                    )

        return spanning_others(own, of_others, quantity, self.fit.last)[:, 0]

    def mark(self, ask: Ask) -> float:
        """That of the method behind an estimate's bounds."""
        self.estimates([ask])
        return float(np.nan_to_num(self.known[ask][-1], nan=self.mark_of_difference(self)))

    def observed(self, ask: Ask) -> Array:
        """The estimate without a model and its bounds, or NaN."""
        own = self.data()
        return np.full(3, np.nan) if own is None else own.estimate(*ask)

    def disagrees(self, ask: Ask) -> bool:
        """Whether the estimate lies beyond what chance allows of the data's own."""
        value = self.value(ask)
        # Under a heavy tail, a sample's moments and their bounds say little.
        if (own := self.data()) is None or ask == SD:
            return False
        _, lower, upper = own.surely(*ask)
        return (value < lower or value > upper) and not (ask == MEAN and self.value(SD) == np.inf)

    def plateau(self) -> Array:
        """The share that never fails, with its bounds."""
        return self.estimates([NEVER])[0]

    def beyond(self, ask: Ask) -> float:
        """The share of a mean, or of a restricted mean, that lies past the follow-up."""
        if self.last is None or not self.fit.problem.model.family.stretches:
            return np.nan
        if ask.at <= self.last:
            return 0.0
        return max(1 - self.value(Ask("restricted_mean", self.last)) / self.value(ask), 0)

    def less(self, other: "Case", ask: Ask) -> Array:
        """The difference from another case of the same model, with its bounds, or NaN."""
        try:
            ties = shared_units.influences(self.fit, other.fit)
            own = contrast(self.average, other.average, ask.quantity, False, self.asked, ties)[:, 0]
        except GofregError:
            return np.full(3, np.nan)
        last = min(self.fit.last, other.fit.last)
        if not reaches_past([self.average, other.average], ask.quantity, last).any():
            return own
        if self.fit is other.fit:
            pairs = list(zip(self.others, other.others, strict=True))
        else:  # Either arm's model may be another.
            plain = [replace(x, asked=replace(x.asked, method="wald")) for x in (self, other)]
            pairs = [(x, plain[1]) for x in self.others] + [(plain[0], x) for x in other.others]
        return spanning(own, (a.less(b, ask) for a, b in pairs))

    def observed_less(self, other: "Case", ask: Ask) -> Array:
        def both_ends(case: Case) -> Array:
            if (own := case.data()) is None or self.asked.side == "both":
                return case.observed(ask)
            return replace(own, confidence=own.confidence.two_sided).estimate(*ask)

        ends = both_ends(self), both_ends(other)
        tie = self._correlation(other, ask) if np.isfinite([x[0] for x in ends]).all() else 0.0
        return self.asked.opened(without_model.difference(*ends, tie), -np.inf, np.inf)

    def _correlation(self, other: "Case", ask: Ask) -> float:
        """That of two arms' own estimates, which clusters with rows in both tie together."""
        one, two, declared = self.data(), other.data(), self.fit.problem.sample.codes.declared
        if not (one and two) or declared is None or self.units is None or other.units is None:
            return 0.0
        moves = one.influence(*ask, self.units), two.influence(*ask, other.units)
        # In a large arm, only some of the clusters have an influence worked out.
        due, seen = _overlap(self.units, other.units), _overlap(*(x.index for x in moves))
        sizes = float(np.prod([np.linalg.norm(x) for x in moves])) * seen
        return float(np.clip(moves[0].mul(moves[1]).sum() * due / sizes, -1, 1)) if sizes else 0.0

    def mark_of_difference(self, other: "Case") -> int:
        return EXTENDED if is_extended(self.average, other.average, self.asked) else WALD

    @cached_property
    def others(self) -> list["Case"]:
        """The same population under each other model that the data support, if those count."""
        if self.asked.method != "extended":
            return []
        plain = replace(self.asked, method="wald")
        return [Case(self.name, fit, self.population, plain) for fit in self.fit.supported]


def _overlap(one: Iterable[Any], other: Iterable[Any]) -> float:
    first, second = set(one), set(other)
    return len(first & second) / (len(first) * len(second)) ** 0.5


def in_arm(column: str, level: Any, fit: Fitted) -> Average:
    return fit.standardized(column, level).roughly


def in_condition(at: dict[str, list[Any]], name: str, fit: Fitted) -> Average:
    return prediction_frames.conditions(fit, at)[name]
