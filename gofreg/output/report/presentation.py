"""Showing a comparison of models."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gofreg.errors import DataError, suggest
from gofreg.formatting import strict
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.comparison.sections import Section
from gofreg.inference.search.searched import Searched
from gofreg.inputs.formula.problem import Problem
from gofreg.output.documents.document import Block, Document
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation
from gofreg.output.plots import figures
from gofreg.output.report import findings, gallery, life_data, many_groups, page, printed, sheets
from gofreg.output.result import ResultPresentation
from gofreg.output.search import SearchPresentation
from gofreg.progress import progress


@dataclass(frozen=True)
class ReportPresentation(Presentation):
    contents: Contents

    @property
    def rejected(self) -> bool:
        return self.contents.rejected

    @property
    def problem(self) -> Problem:
        return self.contents.first_fit.problem

    @progress("predicting")
    def printout(self) -> Printout:
        return printed.printout(self.contents)

    def document(self) -> Document:
        return page.document(self.contents)

    def title(self) -> str:
        return page.TITLE

    def gist(self) -> list[str]:
        """The choice of model alone. One cause's own survival ignores the others."""
        contents, found = self.contents, self._overview()
        for section in contents.shown:
            estimates = contents.estimates_in(section)
            said = [text.text for text in findings.choice(section, contents.next_set)]
            lead = contents.lead(section) if section.fits else None
            if lead and lead.candidate is not section.leader and isinstance(lead.search, Searched):
                said.append(f"So gofreg searched on. {lead.search.findings[0]}")
                said.append("The estimates and their gap are under that model.")
            if lead and estimates and estimates.reader.of_wear:
                said += life_data.parameters(lead.candidate, section, contents.request.confidence)
            found.append(self._prefix(section) + " ".join(said))
        return found

    def _overview(self) -> list[str]:
        many = self.contents.many_groups
        return [text.text for text in many_groups.findings(many)] if many else []

    def _prefix(self, section: Section) -> str:
        return f"{self.contents.heading(section)}: " if self.contents.by else ""

    def detail(self) -> list[Block]:
        return list(page.without_estimates(self.contents))

    def table(self) -> pd.DataFrame:
        return self.contents.table

    def findings(self) -> list[str]:
        contents, found = self.contents, self._overview()
        for section in contents.shown:
            said = [findings.headline(section)]
            if section.leader.fit:
                texts = findings.answer(section, contents.lead(section), contents.next_set)
                said = [text.text for text in texts]
            said += findings.rejections(section) + findings.failures(section)
            found += [self._prefix(section) + each for each in said]
        if contents.overview:
            found += [text.text for text in findings.overview(contents)[0]]
        return found + contents.left_out

    def draw(
        self,
        kind: str | None,
        ax: Any,
        group: Any,
        horizon: float | None,
        models: list[str] | str | None,
    ) -> Any:
        contents = self.contents
        kind = figures.chosen(kind, contents.first_fit)
        over_time = kind in figures.OVER_TIME
        section, estimates = next(contents.each())
        if contents.by and (group is not None or not (contents.overview and over_time)):
            groups = {str(s.group): (s, o) for s, o in contents.each()}
            (section, estimates), group = groups[_among("group", group, groups)], None
        elif contents.by:
            estimates = contents.overview
        if estimates is None:
            why = "no model could be fitted in this group"
            raise DataError("this plot needs a univariate response" if section.fits else why)
        if horizon is None and kind in ("survival", "hazard", "hazard_ratio"):
            horizon = (
                contents.request.horizon if contents.request.horizon != estimates.last else None
            )
        chosen = [models] if isinstance(models, str) else models or []
        chosen = [_among("model", name, estimates.models) for name in chosen]
        fits = gallery.styled(section, contents.styles, chosen) if estimates.section else {}
        if kind == "rootogram" and not chosen:
            fits = gallery.styled(section, contents.styles, [section.leader.name])
        if not over_time:
            return figures.draw(kind, fits, ax)
        lone = gallery.leading(
            replace(estimates, leader=chosen[0]) if chosen else estimates, kind, horizon
        )
        crowded = len(lone.groups) > 1 or kind == "probability"
        if not fits or (crowded and group is None and len(chosen) < 2):
            return figures.show(kind, lone, ax)
        reference = estimates.arms and estimates.arms.levels[0]
        scene = figures.scene_of(fits, reference, adjusted=kind == "hazard_ratio")
        if group is not None:
            strata = {each.name: each for each in scene.groups if each.name}
            scene = replace(scene, groups=[strata[_among("group", group, strata)]])
        return figures.show(kind, replace(scene, horizon=horizon), ax)

    def to_dict(self) -> dict[str, Any]:
        """`fits` and `results` follow the table's order."""
        candidates = [c for section in self.contents.sections for c in section.candidates]
        names = "formula rejected options table predictions contrasts warnings notes versions"
        found = {name: getattr(self.contents, name) for name in names.split()}
        found["findings"] = self.findings()
        searches = map(self.contents.went_on, self.contents.sections)
        found["searches"] = [
            SearchPresentation(x).to_dict() if isinstance(x, Searched) else None for x in searches
        ]
        found["fits"] = [c.fit and FitPresentation(c.fit).to_dict() for c in candidates]
        found["results"] = [
            {label: ResultPresentation(result).to_dict() for label, result in c.results.items()}
            for c in candidates
        ]
        return strict({"format_version": FORMAT_VERSION, **found})

    def sheets(self) -> dict[str, pd.DataFrame]:
        found = {
            "Predictions": self._leader_first("predictions"),
            "Contrasts": self._leader_first("contrasts"),
            **self.sheets_of_models(),
        }
        found = {title: table for title, table in found.items() if len(table)}
        about = [
            *(("finding", sentence) for sentence in self.findings()),
            *(("warning", warning) for warning in self.contents.warnings),
            *((f"sheet {title}", sheets.GUIDE[title]) for title in found),
            *self.contents.settings().items(),
        ]
        return {"About": pd.DataFrame(about, columns=["item", page.TITLE]), **found}

    def sheets_of_models(self) -> dict[str, pd.DataFrame]:
        models = self.contents.table.drop(columns="parameters")
        return {"Models": models, **sheets.tables(self.contents)}

    def _leader_first(self, name: str) -> pd.DataFrame:
        """A table of estimates, with those of any model that a search found."""
        contents = self.contents
        found = [
            x | row for x, own in contents.labelled_by_search() for row in getattr(own, name)()
        ]
        table = pd.concat([pd.DataFrame(found), getattr(contents, name)])
        leaders = {estimates.leader for estimates in contents.leads if estimates}
        return table.sort_values("model", key=lambda x: ~x.isin(leaders), kind="stable")


def _among(what: str, name: Any, known: Any) -> str:
    if name is None:
        raise DataError(f"this plot is of one {what}; give {what}=, such as {next(iter(known))!r}")
    if str(name) not in known:
        raise DataError(f"unknown {what} {name!r}; {suggest(str(name), known)}")
    return str(name)
