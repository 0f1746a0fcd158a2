"""Showing a comparison of models."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gofreg.errors import DataError, suggest
from gofreg.formatting import strict
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.search.searched import Searched
from gofreg.output.documents.document import Block, Document
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation
from gofreg.output.plots import figures
from gofreg.output.report import findings, gallery, page, sheets
from gofreg.output.result import ResultPresentation
from gofreg.output.search import SearchPresentation
from gofreg.progress import progress


@dataclass(frozen=True)
class ReportPresentation(Presentation):
    contents: Contents

    @progress("predicting")
    def printout(self) -> Printout:
        return page.printout(self.contents)

    def document(self) -> Document:
        return page.document(self.contents)

    def title(self) -> str:
        return page.TITLE

    def gist(self) -> list[str]:
        """The choice of model alone. One cause's own survival ignores the others."""
        contents, found = self.contents, []
        for section, outlook in contents.each():
            texts = findings.choice(section, outlook, contents.next_set)
            said = " ".join(text.text for text in texts if text.role != "caveat")
            found.append(f"{contents.heading(section)}: " * bool(contents.by) + said)
        return found

    def detail(self) -> list[Block]:
        return list(page.without_estimates(self.contents))

    def table(self) -> pd.DataFrame:
        return self.contents.table

    def findings(self) -> list[str]:
        contents, found = self.contents, []
        for section, outlook in contents.each():
            said = [text.text for text in findings.answer(section, outlook, contents.next_set)]
            said += findings.rejections(section) + findings.failures(section)
            found += [f"{contents.heading(section)}: " * bool(contents.by) + each for each in said]
        if contents.overview:
            texts = findings.overview(contents.overview, contents.sections, contents.next_set)
            found += [text.text for text in texts]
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
        kind = figures.chosen(kind, next(f for s in contents.sections for f in s.fits.values()))
        over_time = kind in figures.OVER_TIME
        section, outlook = next(contents.each())
        if contents.by and (group is not None or not (contents.overview and over_time)):
            groups = {str(s.group): (s, o) for s, o in contents.each()}
            (section, outlook), group = groups[_among("group", group, groups)], None
        elif contents.by:
            outlook = contents.overview
        if outlook is None:
            why = "no model could be fitted in this group"
            raise DataError("this plot needs a univariate response" if section.fits else why)
        if horizon is None and kind in ("survival", "hazard", "hazard_ratio"):
            horizon = contents.request.horizon if contents.request.horizon != outlook.last else None
        chosen = [models] if isinstance(models, str) else models or []
        chosen = [_among("model", name, outlook.models) for name in chosen]
        fits = gallery.styled(section, contents.styles, chosen) if outlook.section else {}
        if kind == "rootogram" and not chosen:
            fits = gallery.styled(section, contents.styles, [section.leader.name])
        if not over_time:
            return figures.draw(kind, fits, ax)
        lone = gallery.leading(
            replace(outlook, leader=chosen[0]) if chosen else outlook, kind, horizon
        )
        crowded = len(lone.groups) > 1 or kind == "probability"
        if not fits or (crowded and group is None and len(chosen) < 2):
            return figures.show(kind, lone, ax)
        reference = outlook.arms and outlook.arms.levels[0]
        scene = figures.scene_of(fits, reference, adjusted=kind == "hazard_ratio")
        if group is not None:
            strata = {each.name: each for each in scene.groups if each.name}
            scene = replace(scene, groups=[strata[_among("group", group, strata)]])
        return figures.show(kind, replace(scene, horizon=horizon), ax)

    def to_dict(self) -> dict[str, Any]:
        """`fits` and `results` follow the table's order."""
        candidates = [c for section in self.contents.sections for c in section.candidates]
        names = "formula options table predictions contrasts warnings notes versions"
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
            "Models": self.contents.table.drop(columns="parameters"),
            "Predictions": self.contents.predictions,
            "Contrasts": self.contents.contrasts,
            **sheets.tables(self.contents),
        }
        found = {title: table for title, table in found.items() if len(table)}
        about = [
            *(("finding", sentence) for sentence in self.findings()),
            *(("warning", warning) for warning in self.contents.warnings),
            *((f"sheet {title}", sheets.GUIDE[title]) for title in found),
            *self.contents.settings().items(),
        ]
        return {"About": pd.DataFrame(about, columns=["item", page.TITLE]), **found}


def _among(what: str, name: Any, known: Any) -> str:
    if str(name) not in known:
        raise DataError(f"unknown {what} {name!r}; {suggest(str(name), known)}")
    return str(name)
