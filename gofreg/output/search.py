"""Showing a search: its answer, a picture of each step, and how the user's answers moved."""

from functools import partial
from typing import Any

import pandas as pd

from gofreg.errors import DataError
from gofreg.formatting import number, rough, strict
from gofreg.inference.prediction import export
from gofreg.inference.readers import reader_of
from gofreg.inference.search.answers import answers
from gofreg.inference.search.searched import Searched
from gofreg.inputs.formula.problem import Problem
from gofreg.limits import whole_number
from gofreg.output.documents.document import (
    Answer,
    Block,
    Document,
    Facts,
    Fold,
    Grid,
    Part,
    Picture,
    Pictures,
    Text,
)
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation, facts_of
from gofreg.output.plots import captions, diagnosis, figures

TITLE = "Search for a model that fits"


class SearchPresentation(Presentation):
    def __init__(self, found: Searched) -> None:
        self.found = found

    @property
    def rejected(self) -> bool:
        return not self.found.acceptable

    @property
    def problem(self) -> Problem:
        return self.found.fit.problem

    def printout(self) -> Printout:
        found = self.found
        facts = facts_of(found.fit) | {
            "result": f"p = {number(found.pvalue, 2)}, flattered by the search"
        }
        if not found.fit.problem.sample.measured:
            facts["misfit"] = f"{found.misfit}, with a 90% interval"
        facts["seed"] = str(found.options["seed"])
        return Printout(TITLE, facts, None, found.findings, found.warnings)

    def gist(self) -> list[str]:
        return self.found.findings

    def table(self) -> pd.DataFrame:
        return self.found.steps.reset_index()

    def to_dict(self) -> dict[str, Any]:
        found = self.found
        names = ("pvalue", "acceptable", "findings", "warnings", "options")
        parts = {name: getattr(found, name) for name in names} | {"misfit": vars(found.misfit)}
        parts |= {"rejected": self.rejected, "gap": vars(found.fit.gap)}
        parts |= {"steps": self.table(), "answers": found.answers.reset_index()}
        fit = FitPresentation(found.fit).to_dict()
        return strict({"format_version": FORMAT_VERSION, **parts, "fit": fit})

    def sheets(self) -> dict[str, pd.DataFrame]:
        about = super().sheets()["About"]
        own = {"About": about, "Steps": self.table(), "Answers": self.found.answers.reset_index()}
        return export.added_to(own, self.found.fit.coefficients)

    def document(self) -> Document:
        return Document(TITLE, self.found.path[0].formula, [Part("", self.blocks())])

    def blocks(self) -> list[Block]:
        found, fit = self.found, FitPresentation(self.found.fit)
        verdict, *rest = found.findings
        steps = [text for text in rest if text.startswith("Step ")]
        texts = [Text(verdict, "lead"), *(Text(text) for text in rest if text not in steps)]
        texts += [Text(f"Warning: {warning}.", "caveat") for warning in found.warnings]
        own = [x for x in fit.document().parts[0].blocks if not isinstance(x, Answer)]
        facts = Facts(
            {k: x for k, x in self.printout().facts.items() if k in ("result", "misfit", "seed")}
        )
        gap = Picture(captions.caption("gap", found.fit.problem.sample), partial(fit.draw, "gap"))
        return [
            Answer(texts, not found.acceptable),
            *own,
            Pictures([gap]),
            facts,
            Fold("The steps of the search", self.steps()),
        ]

    def steps(self, reference: tuple[str, Any] | None = None) -> list[Block]:
        """How the answers moved, and each step with its picture. `reference` names an arm."""
        blocks: list[Block] = [self._moved(reference)]
        steps = (text for text in self.found.findings if text.startswith("Step "))
        for step, text in enumerate(steps, 1):
            blocks += [Text(text), Pictures(self._step_pictures(step, reference))]
        return [
            *blocks,
            *(Text(text, "small") for text in self.found.findings[-1:] if len(blocks) > 1),
        ]

    def draw(self, step: int | None, ax: Any) -> Any:
        if step is None:
            return self._compared(0, len(self.found.path) - 1, None, None, ax)
        if not len(self.found.steps):
            raise DataError("this search made no steps; leave step= out to draw its model")
        return self._step_pictures(whole_number("step", step, 1, len(self.found.steps)))[0].draw(
            ax=ax
        )

    def _step_pictures(self, step: int, reference: tuple[str, Any] | None = None) -> list[Picture]:
        """What showed the fault, or else what mended it."""
        row, panel = self.found.steps.loc[step], self.found.panels[step - 1]
        if row["change"].startswith("added tvc("):
            courses = FitPresentation(self.found.path[step]).time_varying()
            if own := [x for name, x in courses.items() if name in row["term"]]:
                return own
        if panel is not None:
            return [Picture(f"{panel['title']} before this step.", partial(diagnosis.draw, panel))]
        kind = reader_of(self.found.fit).of_step
        compared = partial(self._compared, step - 1, step, kind, reference)
        return [Picture("The fit before and after this step.", compared)]

    def _compared(
        self, first: int, last: int, kind: str | None, reference: tuple[str, Any] | None, ax: Any
    ) -> Any:
        path = self.found.path
        # A column with gaps costs rows, and then the two fits have no rows in common to draw.
        shared = first != last and path[first].n == path[last].n
        fits = {(0, f"After step {last}" if shared else path[last].model): path[last]}
        fits |= (
            {(1, f"After step {first}" if first else "At the start"): path[first]} if shared else {}
        )
        if reference and kind in figures.OVER_TIME:
            return figures.show(kind, figures.scene_of(fits, reference[1], by_arm=True), ax)
        return figures.draw(kind, fits, ax)

    def _moved(self, reference: tuple[str, Any] | None) -> Grid:
        found = self.found
        table = (answers(found.path, reference) if reference else found.answers).drop(
            columns="formula"
        )
        cells = table.map(lambda x: "" if pd.isna(x) else f"{100 * x:+.1f}")
        for name, write in zip(table, (rough, "{:.1%}".format), strict=False):
            cells[name] = [write(x) if x < float("inf") else "not reached" for x in table[name]]
        cells.insert(0, "step", ["start", *(f"{i}. {x}" for i, x in found.steps["change"].items())])
        survival = found.fit.problem.sample.scheme.named("survival")
        note = (
            "How the answers moved. They are averaged over the rows, and each level's effect is "
            f"the difference that it makes to that {survival}, in percentage points."
        )
        return Grid(cells, note, chosen=len(cells) - 1)
