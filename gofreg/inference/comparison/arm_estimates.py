"""What each model estimates for each arm and condition. Nothing is worked out until it is asked."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from gofreg.core import Sample
from gofreg.inference import prediction_frames, readers
from gofreg.inference.comparison.arms import JOINT, SEPARATE, Arms
from gofreg.inference.comparison.cases import Case, in_arm, in_condition
from gofreg.inference.comparison.request import MEAN, MEDIAN, SD, Ask, Request
from gofreg.inference.comparison.sections import Section
from gofreg.inference.fitted import Fitted, last_time
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.confidence import method_of
from gofreg.inference.prediction.without_model import CountedRepairs, WithoutModel
from gofreg.inference.readers import Reader
from gofreg.inference.strata import spelled
from gofreg.numerics import Array

OBSERVED = ("observed", "observed_lower", "observed_upper")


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
    def extrapolates(self) -> bool:
        return (
            not self.fits(self.leader)[0].of_counts and self.request.restricted_mean.at > self.last
        )

    @cached_property
    def reader(self) -> Reader:
        """Among those with lifetimes, what they asked for shows who they are."""
        request, own = self.request, readers.reader_of(self.fits(self.leader)[0])
        if own is not readers.LIFETIMES:
            return own
        timed, dosed = self.extrapolates or bool(request.times), bool(self.arms and self.arms.dosed)
        if self.engineering or request.p is not None or ((dosed or request.at) and not timed):
            return readers.LIFE_DATA
        grouped = self.arms is not None or self.section is None or self.section.group is not None
        return readers.TRIAL if grouped or timed or self.samples[0].scheme.net else own

    @property
    def measure(self) -> Ask:
        """What the arms are compared by. A complete sample needs no restriction of its mean."""
        if self.reader is readers.REPAIRS:
            return Ask("repairs", self.request.restricted_mean.at)
        complete = not (self.samples[0].scheme.of_lifetimes or self.extrapolates)
        return MEAN if complete else self.request.restricted_mean

    @property
    def compares(self) -> bool:
        """Whether the answer is a difference between arms."""
        conditioned = self.section is not None and self.request.at is not None
        wanted = self.reader.compares_arms and not conditioned
        return self.arms is not None and not self.arms.dosed and wanted

    @cached_property
    def survivals(self) -> list[Ask]:
        if self.reader is readers.LIFE_DATA and not self.request.times:
            return []
        found = self.request.survivals(self.samples[0], self.last)
        if self.reader is readers.REPAIRS:
            return [Ask("repairs", ask.at) for ask in found]
        return found or ([Ask("survival", 0.0)] if self.reader is readers.COUNTS else [])

    def asks(self, *names: str) -> list[Ask]:
        """The quantities that a reader names. Some are left out unless they were asked for."""
        reader, request = self.reader, self.request
        counts = self.samples[0].kind == "counts"
        unwanted = counts or (reader.of_wear and not self.extrapolates)
        each = {
            "lives": [] if counts and request.p is None else request.lives,
            "survivals": self.survivals,
            "median": [MEDIAN],
            "mean": [MEAN],
            "sd": [SD],
            "quantiles": request.quantiles,
            "asked": [] if request.p is None else request.lives,
            "measure": [self.measure],
            "restricted_mean": [] if unwanted else [request.restricted_mean],
        }
        return list(dict.fromkeys(ask for name in names for ask in each[name]))

    @property
    def key_asks(self) -> list[Ask]:
        """The estimates that this reader came for."""
        return self.asks(*self.reader.key)

    @property
    def table_asks(self) -> list[Ask]:
        return self.asks(*self.reader.table, *(["measure"] if self.compares else []))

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

    @cached_property
    def _data(self) -> list[Callable[[], WithoutModel | CountedRepairs | None]]:
        """Each arm's own estimates, which all the models share."""
        confidence = self.request.confidence
        if self.reader is readers.REPAIRS:
            return [partial(CountedRepairs, x, confidence) for x in self.samples]
        if self.fits(self.leader)[0].problem.sample.has_paths:  # A model holds the first values.
            return [lambda: None] * len(self.samples)
        return [cache(partial(WithoutModel.of, x, confidence, self.last)) for x in self.samples]

    def _cases(self, model: str, form: str) -> Iterator[Case]:
        fits, arms, confidence = self.fits(model, form), self.arms, self.request.confidence
        if not fits:
            return
        every = Case("", fits[0], lambda fit: fit.average, confidence, self.last, self._data[0])
        if arms is None:
            yield every
        for i, level in enumerate(arms.levels if arms else ()):
            assert arms is not None
            name, last = f"{arms.column} = {spelled(level)}", last_time(arms.samples[i])
            own: dict[str, Any] = {"data": self._data[i], "units": arms.units[i], "known": {}}
            case = replace(every, name=name, last=last, **own)
            if form == SEPARATE:
                yield replace(case, fit=fits[i])
            else:
                yield replace(case, population=partial(in_arm, arms.column, level))
        if (at := self.request.at) and self.section and form == JOINT:
            for name in prediction_frames.conditions(fits[0], at):
                yield Case(name, fits[0], partial(in_condition, at, name), confidence)

    def predictions(self) -> Iterator[dict[str, Any]]:
        """Every estimate of every model. Across groups, the sections have the separate ones."""
        asks = self.asks(*self.reader.exported, *self.reader.table)
        for model, form in self.every(self.forms if self.section else [JOINT]):
            for case in self.cases(model, form):
                for ask, ends in zip(asks, case.estimates(asks), strict=True):
                    yield self._row(model, form, case, ask, ends) | {
                        "beyond_follow_up": case.beyond(ask) if "mean" in ask.kind else np.nan,
                        "method": method_of([case.mark(ask)]),
                        **_remarks(case),
                        **dict(zip(OBSERVED, case.observed(ask), strict=True)),
                    }

    def contrasts(self) -> Iterator[dict[str, Any]]:
        for model, form in self.every(self.forms) if self.arms and not self.arms.dosed else ():
            first, *others = self.observed(model, form)
            for case in others:
                for ask in self.asks(*(x for x in self.reader.exported if x != "lives")):
                    yield self._row(model, form, case, ask, case.less(first, ask)) | {
                        "reference": first.name,
                        **_remarks(case, first),
                        "adjusted": form == JOINT and bool(self.other_covariates(model)),
                        "method": method_of([case.mark_of_difference(first)]),
                        **dict(zip(OBSERVED, case.observed_less(first, ask), strict=True)),
                    }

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
