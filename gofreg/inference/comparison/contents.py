"""All that a report is made from, for its page, its workbook and its printout."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from gofreg.core import Sample
from gofreg.errors import DataError
from gofreg.prediction import covariates, frames
from gofreg.report import model_sets
from gofreg.report.outlook import Outlook
from gofreg.report.request import Request
from gofreg.report.sections import Section


@dataclass(frozen=True)
class Contents:
    formula: str
    sections: list[Section]
    statistics: list[str]
    options: dict[str, Any]

    @property
    def by(self) -> list[str]:
        return self.options["by"] or []

    @cached_property
    def request(self) -> Request:
        return Request.within(self.options)

    @cached_property
    def outlooks(self) -> list[Outlook | None]:
        """Each section's estimates, if it has any. With `by`, a reference names a group."""
        reference = None if self.by else self.request.reference
        engineering = "reliability" in (self.options.get("sets") or ())
        return [Outlook.within(s, self.request, reference, engineering) for s in self.sections]

    @cached_property
    def overview(self) -> Outlook | None:
        """The estimates that set the groups of `by` side by side."""
        return Outlook.across(self.sections, self.by, self.request) if self.by else None

    @cached_property
    def styles(self) -> dict[str, int]:
        return {candidate.name: i for i, candidate in enumerate(self.sections[0].candidates)}

    @cached_property
    def _sample(self) -> Sample:
        """The rows of all the groups, as the sets of models were chosen for them."""
        problems = [next(iter(s.fits.values()))._problem for s in self.sections if s.fits]
        whole = Sample.joined([replace(p.sample, design={}) for p in problems])
        return model_sets.as_modelled(whole, problems[0].formula.response.is_measurement)

    @cached_property
    def next_set(self) -> str | None:
        """The set of models to advise where all are rejected."""
        if "all" in (self.options.get("sets") or ()):
            return None
        return model_sets.next_set(self.styles, self._sample)

    @cached_property
    def left_out(self) -> list[str]:
        """A finding on the models that the data kept out of the comparison, if they did."""
        return list(filter(None, [model_sets.left_out(self.styles, self._sample)]))

    def check(self) -> None:
        """Raise now any error in the request that would otherwise wait for the estimates."""
        request = self.request
        if request.at:
            fits = [fit._fitted for section in self.sections for fit in section.fits.values()]
            known = {name for fit in fits for name in covariates.columns(fit.problem)}
            covariates.require_known(request.at, known)
            for fit in fits:
                frames.conditions(fit, request.at)
        if request.reference is not None:
            outlook = self.overview if self.by else self.outlooks[0]
            if outlook is None or outlook.arms is None:
                raise DataError("reference= needs a few arms, from a covariate or from by=")

    def heading(self, section: Section) -> str:
        return f"{', '.join(self.by)} = {section.group}" if self.by else ""

    def each(self) -> Iterator[tuple[Section, Outlook | None]]:
        return zip(self.sections, self.outlooks, strict=True)

    def labelled(self) -> Iterator[tuple[dict[str, Any], Outlook]]:
        """Every outlook, with the column that names its group in a table."""
        for section, outlook in self.each():
            if outlook:
                yield ({"group": section.group} if self.by else {}), outlook
        if self.overview:
            yield {"group": None}, self.overview

    def settings(self, versions: dict[str, str]) -> dict[str, Any]:
        """What it takes to repeat the comparison."""
        found = {"formula": self.formula, **self.options}
        found["versions"] = [f"{name} {version}" for name, version in versions.items()]
        return {
            name: ", ".join(map(str, value)) if isinstance(value, list) else value
            for name, value in found.items()
            if value is not None
        }
