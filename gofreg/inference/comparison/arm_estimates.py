"""What each model estimates for each arm and condition. Nothing is worked out until it is asked."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gofreg.core import Sample
from gofreg.errors import GofregError
from gofreg.inference import prediction_frames, shared_units
from gofreg.inference.comparison.arms import JOINT, SEPARATE, Arms
from gofreg.inference.comparison.request import MEAN, MEDIAN, NEVER, Ask, Request
from gofreg.inference.comparison.sections import Section
from gofreg.inference.fitted import Fitted, last_time
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import Confidence, method_of
from gofreg.inference.prediction.contrasts import gap
from gofreg.inference.prediction.intervals import bounded_and_how
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.strata import spelled
from gofreg.numerics import Array

_CONTENDERS = 3


@dataclass(frozen=True)
class Case:
    """One model's population for an arm, a condition of use, or all the rows.

    `last` is the end of its follow-up. A condition of use has none.
    """

    name: str
    fit: Fitted
    average: Average
    last: float | None
    asked: Confidence
    known: dict[Ask, Array] = field(default_factory=dict)

    def by_likelihood(self, ask: Ask) -> bool:
        self.estimates([ask])
        return bool(self.known[ask][-1] > 0)

    @property
    def net(self) -> bool:
        return self.fit.problem.sample.scheme.predicts == "net"

    def named(self, ask: Ask) -> str:
        return self.fit.problem.sample.scheme.predicted(str(ask))

    def estimates(self, asks: list[Ask]) -> list[Array]:
        """Each one's estimate and bounds, or NaN. Those of one kind are worked out together."""
        for kind in dict.fromkeys(ask.kind for ask in asks if ask not in self.known):
            batch = [ask for ask in asks if ask.kind == kind and ask not in self.known]
            try:
                quantity = Quantity(kind, np.array([ask.at for ask in batch]))
                found = bounded_and_how(self.average, quantity, self.asked)[:, 0]
            except GofregError:
                found = np.full((4, len(batch)), np.nan)
            self.known.update(zip(batch, found.T, strict=True))
        return [self.known[ask][:3] for ask in asks]

    def plateau(self) -> Array:
        """The share that never fails, with its bounds."""
        return self.estimates([NEVER])[0]

    def beyond(self, ask: Ask) -> float:
        """The share of a mean, or of a restricted mean, that lies past the follow-up."""
        if self.last is None or not self.fit.problem.model.family.stretches:
            return np.nan
        seen = self.average.at("restricted_mean", [self.last]).item()
        return max(1 - seen / self.estimates([ask])[0][0], 0) if ask.at > self.last else 0.0

    def less(self, other: "Case", ask: Ask) -> Array:
        quantity, confidence = Quantity(ask.kind, np.array([ask.at])), self.asked
        try:
            ties = shared_units.influences(self.fit, other.fit)
            return gap(self.average, other.average, quantity, False, confidence, ties)[:, 0]
        except GofregError:
            return np.full(3, np.nan)


@dataclass(frozen=True)
class ArmEstimates:
    """The estimates of one section's models, or without a section those across the groups."""

    request: Request
    models: list[str]
    leader: str
    section: Section | None
    arms: Arms | None
    engineering: bool = False
    found: dict[tuple[str, str], list[Case]] = field(default_factory=dict)

    @classmethod
    def within(
        cls, section: Section, request: Request, reference: Any, engineering: bool
    ) -> "ArmEstimates | None":
        if request.horizon is None or not section.fits or section.accumulates:
            return None
        arms = Arms.within(section, reference)
        return cls(request, list(section.fits), section.leader.name, section, arms, engineering)

    @classmethod
    def across(
        cls, sections: list[Section], by: list[str], request: Request
    ) -> "ArmEstimates | None":
        """Lead with the model that the fewest groups reject, and then with the least total AIC."""
        none = request.horizon is None or any(section.accumulates for section in sections)
        arms = None if none else Arms.across(sections, by, request.reference)
        if arms is None:
            return None
        candidates = [c for section in sections for c in section.candidates if c.fit]
        names = dict.fromkeys(c.name for c in candidates if arms.fits(c.name, SEPARATE))
        if not (models := sorted(names, key=lambda model: arms.aic(model, SEPARATE))):
            return None

        def faults(model: str) -> tuple[int, bool]:
            rejected = sum(c.verdict == "rejected" for c in candidates if c.name == model)
            return rejected, not all(fit.converged for fit in arms.fits(model, SEPARATE))

        return cls(request, models, min(models, key=faults), None, arms)

    @cached_property
    def contenders(self) -> list[str]:
        """The leader, and the next best models that the data don't reject. A page details these."""
        candidates = self.section.candidates if self.section else []
        rejected = {c.name for c in candidates if c.verdict == "rejected"}
        others = [model for model in self.models if model != self.leader and model not in rejected]
        return [self.leader, *others][:_CONTENDERS]

    @property
    def own(self) -> str:
        return self.arms.own if self.arms else JOINT

    @property
    def reference(self) -> str:
        """The arm that differences are from, or else the levels that coefficients are from."""
        if self.arms and not self.arms.dosed:
            return f"{self.arms.column} = {self.arms.names[0]}"
        return covariates.references(self.fits(self.leader)[0].problem)

    @property
    def forms(self) -> list[str]:
        return [self.own, *({JOINT, SEPARATE} - {self.own})] if self.arms else [JOINT]

    @property
    def samples(self) -> list[Sample]:
        return self.arms.samples if self.arms else [self.fits(self.leader)[0].problem.sample]

    def named(self, quantity: str) -> str:
        return self.samples[0].scheme.predicted(quantity)

    def other_covariates(self, model: str) -> list[str]:
        """Those that a difference between the arms may or may not be adjusted for."""
        names = covariates.columns(self.fits(model)[0].problem)
        return [name for name in names if self.arms and name != self.arms.column]

    @cached_property
    def last(self) -> float:
        return last_time(*self.samples)

    @property
    def of_counts(self) -> bool:
        return self.fits(self.leader)[0].of_counts

    @property
    def extrapolates(self) -> bool:
        return not self.of_counts and self.request.restricted_mean.at > self.last

    @property
    def of_life(self) -> bool:
        """Whether the reader wants an engineer's B lives and paper, or else survival curves."""
        request, dosed = self.request, self.arms is not None and self.arms.dosed
        hinted = (dosed or request.at is not None) and not (self.extrapolates or request.times)
        return not self.of_counts and (self.engineering or request.p is not None or hinted)

    @property
    def of_trial(self) -> bool:
        """Whether the reader has arms, times or a horizon in mind, and no use for B lives."""
        grouped = self.arms is not None or self.section is None or self.section.group is not None
        timed = self.extrapolates or bool(self.request.times) or self.samples[0].scheme.net
        return not self.of_life and (grouped or timed)

    @property
    def measure(self) -> Ask:
        """What the arms are compared by. A complete sample needs no restriction of its mean."""
        complete = not (self.samples[0].scheme.has_follow_up or self.extrapolates)
        return MEAN if complete else self.request.restricted_mean

    @property
    def key_asks(self) -> list[Ask]:
        """The estimates that this reader came for."""
        return [*self.request.lives, MEAN] if self.of_life else [MEDIAN, self.measure]

    @property
    def compares(self) -> bool:
        """Whether the answer is a difference between arms."""
        conditioned = self.section is not None and self.request.at is not None
        return self.arms is not None and not (self.arms.dosed or self.of_life or conditioned)

    @cached_property
    def survivals(self) -> list[Ask]:
        unasked = self.of_life and not self.request.times
        return [] if unasked else self.request.survivals(self.samples[0], self.last)

    @property
    def curve_asks(self) -> list[Ask]:
        """What to tabulate of the survival curve."""
        if self.of_counts:
            return [*(self.survivals or [Ask("survival", 0.0)]), MEDIAN, MEAN]
        restricted = [self.request.restricted_mean] * (self.extrapolates or not self.of_life)
        return [*self.survivals, MEDIAN, MEAN, *restricted]

    @property
    def asks(self) -> list[Ask]:
        lives = [] if self.of_counts and self.request.p is None else self.request.lives
        return list(dict.fromkeys([*lives, *self.curve_asks]))

    def fits(self, model: str, form: str | None = None) -> list[Fitted]:
        if self.arms:
            return self.arms.fits(model, form or self.own)
        assert self.section is not None
        return [self.section.fits[model]]

    def cases(self, model: str, form: str | None = None) -> list[Case]:
        """Each arm, or else all the rows, and then each condition of use."""
        key = model, form or self.own
        if key not in self.found:
            self.found[key] = list(self._cases(*key))
        return self.found[key]

    def observed(self, model: str, form: str | None = None) -> list[Case]:
        return [case for case in self.cases(model, form) if case.last is not None]

    def conditions(self, model: str) -> list[Case]:
        return [case for case in self.cases(model) if case.last is None]

    def _cases(self, model: str, form: str) -> Iterator[Case]:
        fits, arms, confidence = self.fits(model, form), self.arms, self.request.confidence
        if not fits:
            return
        if arms is None:
            yield Case("", fits[0], fits[0].average, self.last, confidence)
        else:
            for i, (level, sample) in enumerate(zip(arms.levels, arms.samples, strict=True)):
                fit, name = fits[i if form == SEPARATE else 0], f"{arms.column} = {spelled(level)}"
                if form == SEPARATE:
                    average = fit.average
                else:
                    average = fit.standardized(arms.column, level).thinned()
                yield Case(name, fit, average, last_time(sample), confidence)
        if self.request.at and self.section and form == JOINT:
            for name, average in prediction_frames.conditions(fits[0], self.request.at).items():
                yield Case(name, fits[0], average, None, confidence)

    def predictions(self) -> Iterator[dict[str, Any]]:
        """Every estimate of every model. Across groups, the sections have the separate ones."""
        for model, form in self.every(self.forms if self.section else [JOINT]):
            for case in self.cases(model, form):
                asks = self.asks
                beyond = {ask: case.beyond(ask) for ask in asks if "mean" in ask.kind}
                for ask, ends in zip(asks, case.estimates(asks), strict=True):
                    yield self._row(model, form, case, ask, ends) | {
                        "beyond_follow_up": beyond.get(ask, np.nan),
                        "method": method_of([case.by_likelihood(ask)]),
                        **_remarks(case),
                    }

    def contrasts(self) -> Iterator[dict[str, Any]]:
        for model, form in self.every(self.forms) if self.arms and not self.arms.dosed else ():
            first, *others = self.observed(model, form)
            for case in others:
                for ask in self.curve_asks:
                    row = self._row(model, form, case, ask, case.less(first, ask))
                    row |= {"reference": first.name, **_remarks(case, first)}
                    yield row | {"adjusted": form == JOINT and bool(self.other_covariates(model))}

    def every(self, forms: list[str]) -> list[tuple[str, str]]:
        return [(model, form) for model in self.models for form in forms if self.fits(model, form)]

    def _row(self, model: str, form: str, case: Case, ask: Ask, ends: Array) -> dict[str, Any]:
        return {
            "model": model,
            "fit": form if self.arms else "",
            "arm": case.name,
            "quantity": ask.kind,
            "at": np.nan if ask == MEAN else ask.at,
            **dict(zip(prediction_frames.ENDS, ends, strict=True)),
        }


def _remarks(*cases: Case) -> dict[str, Any]:
    converged = all(case.fit.converged for case in cases)
    return {"converged": converged, "effects": cases[0].fit.actions, "net": cases[0].net}
