"""All that a report is made from, for its page, its workbook and its printout."""

import platform
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Sample
from gofreg.errors import DataError, GofregError
from gofreg.inference import model_sets, prediction_frames
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.lead import Lead
from gofreg.inference.comparison.many_groups import MOST_SHOWN, ManyGroups, verdicts
from gofreg.inference.comparison.request import Request
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.quantities import Quantity
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.search.moves import is_slow
from gofreg.inference.search.searched import Searched, Searcher
from gofreg.inputs.formula.counts import as_observed
from gofreg.inputs.formula.observations import as_modelled
from gofreg.inputs.formula.parser import has_strata
from gofreg.progress import announce, progress

_ESTIMATES = ["model", "fit", "arm", "quantity", "at", "estimate", "lower", "upper"]
OWN_MODELS = "each group's own model"
_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "autograd")
_version = cache(metadata.version)


@dataclass(frozen=True)
class Contents:
    formula: str
    sections: list[Section]
    statistics: list[str]
    options: dict[str, Any]
    warnings: list[str]
    notes: list[str]
    searches: dict[Any, Searched] = field(default_factory=dict)
    found: dict[Any, Lead] = field(default_factory=dict)
    known: dict[Any, ArmEstimates | None] = field(default_factory=dict)

    @property
    def by(self) -> list[str]:
        return self.options["by"] or []

    @cached_property
    def request(self) -> Request:
        return Request.within(self.options)

    @cached_property
    def _verdicts(self) -> pd.DataFrame:
        return verdicts(self.sections)

    @cached_property
    def many_groups(self) -> ManyGroups | None:
        return (
            ManyGroups(self.sections, self._verdicts) if len(self.sections) > MOST_SHOWN else None
        )

    @property
    def shown(self) -> list[Section]:
        """The sections that a reader is taken through."""
        return self.many_groups.standing_out[:MOST_SHOWN] if self.many_groups else self.sections

    @property
    def rejected(self) -> bool:
        fitted = self._verdicts.dropna(subset="aic")
        return bool((fitted["pvalue_adjusted"] <= LEVEL).groupby(fitted["place"]).all().any())

    @property
    def first_fit(self) -> Fitted:
        return next(fit for section in self.sections for fit in section.fits.values())

    def estimates_in(self, section: Section) -> ArmEstimates | None:
        if section.group not in self.known:
            self.known[section.group] = self._estimates_of(section)
        return self.known[section.group]

    @property
    def estimates(self) -> list[ArmEstimates | None]:
        """Each section's estimates, if it has any."""
        return list(map(self.estimates_in, self.sections))

    def _estimates_of(self, section: Section) -> ArmEstimates | None:
        reference = None if self.by else self.request.reference  # With `by`, it names a group.
        engineering = "reliability" in (self.options.get("sets") or ())
        return ArmEstimates.within(section, self.request, reference, engineering)

    def lead(self, section: Section) -> Lead:
        """The model to use, in a section that has a fit. Finding it may take a search."""
        if section.group not in self.found:
            search, leader = self.went_on(section), section.leader
            estimates = self.estimates_in(section)
            stands = leader.verdict == "not rejected"
            if isinstance(search, Searched):
                stands = search.acceptable
                if search.fit.formula != section.fits[leader.name].formula:
                    name = search.fit.problem.formula.outline.right_side
                    leader = Candidate(name, search.fit, pvalue=search.pvalue)
                    estimates = self._estimates_of(Section(section.group, [leader], True))
            self.found[section.group] = Lead(leader, estimates, search, stands)
        return self.found[section.group]

    @property
    def leads(self) -> list[ArmEstimates | None]:
        return [self.lead(s).estimates if s.fits else None for s in self.sections]

    @cached_property
    def lead_across(self) -> ArmEstimates | None:
        """The `overview`, or if no one model suits every group, that of each group's own."""
        fitted = [section for section in self.sections if section.fits]
        if not self.overview or all(self.overview.leader in s.standing for s in fitted):
            return self.overview
        own = [Section(s.group, [replace(self.lead(s).candidate, name=OWN_MODELS)]) for s in fitted]
        return ArmEstimates.across(own, self.by, self.request) or self.overview

    @cached_property
    def overview(self) -> ArmEstimates | None:
        """The estimates that set the groups of `by` side by side."""
        few = self.by and not self.many_groups
        return ArmEstimates.across(self.sections, self.by, self.request) if few else None

    @cached_property
    def styles(self) -> dict[str, int]:
        return {candidate.name: i for i, candidate in enumerate(self.sections[0].candidates)}

    @cached_property
    def _sample(self) -> Sample:
        """The rows of all the groups, as the sets of models were chosen for them."""
        problems = [next(iter(s.fits.values())).problem for s in self.sections if s.fits]
        whole = Sample.joined(
            [replace(p.observations.recorded or p.sample, design={}) for p in problems]
        )
        return as_modelled(as_observed(problems[0].model, whole), problems[0].formula.response)

    @cached_property
    def next_set(self) -> str | None:
        """The set of models to advise where all are rejected."""
        if model_sets.like_counts(self._sample):
            return "counts"
        if "all" in (self.options.get("sets") or ()):
            return None
        return model_sets.next_set(self.styles, self._sample)

    @cached_property
    def left_out(self) -> list[str]:
        """Findings on any models or estimates that the data kept out of the report."""
        found = model_sets.like_counts(self._sample), model_sets.left_out(self.styles, self._sample)
        stratified = (
            "strata() gives each stratum its own spread, as in R's survreg, so a set of models "
            "brings only the families that have one."
        )
        paths = (
            "Survival depends on the path that the covariates take, so the report estimates none; "
            "give a path to the predict method of one of its fits."
        )
        if not any(section.accumulates for section in self.sections):
            paths = (
                "Covariates change within histories, but the report's estimates hold each subject "
                "at its first values; for a path, use the predict method of one of its fits."
                if any(section.has_paths for section in self.sections)
                else ""
            )
        stratified = stratified if has_strata(self.formula) else ""
        return list(filter(None, [*found, stratified, paths]))

    @cached_property
    @progress("tabulating")
    def table(self) -> pd.DataFrame:
        sections, statistics = self.sections, self.statistics
        rows = [row for s in sections for row in s.rows(statistics, self.request.horizon)]
        counts = dict.fromkeys(["n_params", *(f"{s}_df" for s in statistics)], "Int64")
        table = pd.DataFrame(rows).astype(counts)
        if self.by:
            table.insert(0, "group", [s.group for s in sections for _ in s.candidates])
            table["pvalue_adjusted"] = self._verdicts["pvalue_adjusted"]
        return table

    @cached_property
    @progress("predicting")
    def predictions(self) -> pd.DataFrame:
        rows = [group | row for group, o in self.labelled() for row in o.predictions()]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=_ESTIMATES)

    @cached_property
    @progress("predicting")
    def contrasts(self) -> pd.DataFrame:
        rows = [group | row for group, o in self.labelled() for row in o.contrasts()]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*_ESTIMATES, "reference"])

    @cached_property
    def versions(self) -> dict[str, str]:
        fitted = [c for section in self.sections for c in section.candidates if c.fit]
        made: list[Any] = [x for c in fitted for x in (c.fit, *c.results.values())]
        found = {package: version for each in made for package, version in each.versions.items()}
        libraries = {name: _version(name) for name in _LIBRARIES}
        return found | libraries | {"python": platform.python_version()}

    def search(self, section: Section) -> Searched:
        """Search on from a section's models. Each search is run once, when it is first needed."""
        if section.group not in self.searches:
            if not self.searches and section.all_rejected:
                announce("searching for a model that fits, since every model is rejected")
            with progress("searching"):
                self.searches[section.group] = self._searched(section)
        return self.searches[section.group]

    def went_on(self, section: Section) -> Searched | str | None:
        """Where every model is rejected: the search that follows, or why it failed."""
        fit = section.leader.fit
        if not (fit and section.all_rejected and self.options.get("search")) or self.many_groups:
            return None
        if model_sets.like_counts(self._sample):
            return None  # A finding names the families of counts, which no continuous one beats.
        try:
            return None if fit.problem.sample.dimension > 1 else self.search(section)
        except GofregError as error:
            return f"A search for a model that fits could not be run: {error}."

    def _searched(self, section: Section) -> Searched:
        fits = [fit for fit in section.fits.values() if fit.problem.model.family.finite_information]
        if not fits:
            raise DataError("no model was fitted from which a search could start")
        fits = [fit for fit in fits if not is_slow(fit.model)] or fits
        problem = fits[0].problem
        seed = self.options["seed"]
        return Searcher.of(problem.formula, problem.observations, seed=seed).run(fits)

    def check(self) -> None:
        """Raise now any error in the request that would otherwise wait for the estimates."""
        request = self.request
        if self.options.get("background") and request.horizon is not None:
            for fit in (section.leader.fit for section in self.sections if section.leader.fit):
                fit.average.require_ages(Quantity("survival", np.array([request.horizon])))
        for section in self.sections:
            for fit in section.fits.values():
                fit.require_subjects()
        if request.at:
            fits = [fit for section in self.sections for fit in section.fits.values()]
            known = {name for fit in fits for name in covariates.inputs(fit.problem)}
            covariates.require_known(request.at, known)
            for fit in fits:
                prediction_frames.conditions(fit, request.at)
        if request.reference is not None:
            estimates = self.overview if self.by else self.estimates[0]
            if estimates is None or estimates.arms is None:
                raise DataError("reference= needs a few arms, from a covariate or from by=")

    def heading(self, section: Section) -> str:
        return f"{', '.join(self.by)} = {section.group}" if self.by else ""

    def each(self) -> Iterator[tuple[Section, ArmEstimates | None]]:
        return zip(self.sections, self.estimates, strict=True)

    def labelled(self) -> Iterator[tuple[dict[str, Any], ArmEstimates]]:
        """Each set of estimates, with the column that names its group in a table."""
        for section, estimates in self.each():
            if estimates:
                yield ({"group": section.group} if self.by else {}), estimates
        if self.overview:
            yield {"group": None}, self.overview

    def labelled_by_search(self) -> Iterator[tuple[dict[str, Any], ArmEstimates]]:
        """The same for any models that a search found."""
        for (section, every), lead in zip(self.each(), self.leads, strict=True):
            if lead and lead is not every:
                yield ({"group": section.group} if self.by else {}), lead

    def settings(self) -> dict[str, Any]:
        """What it takes to repeat the comparison."""
        found = {"formula": self.formula, **self.options}
        found["versions"] = [f"{name} {version}" for name, version in self.versions.items()]
        return {
            name: ", ".join(map(str, value)) if isinstance(value, list) else value
            for name, value in found.items()
            if value is not None
        }
