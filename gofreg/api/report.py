"""The outcome of a comparison."""

import platform
from dataclasses import replace
from functools import cached_property
from importlib import metadata
from typing import Any

import pandas as pd

from gofreg.api.fit import Fit
from gofreg.core import choose
from gofreg.display.document import Document
from gofreg.display.printout import FORMAT_VERSION, Printable, Printout, strict
from gofreg.errors import DataError, suggest
from gofreg.plots import figures
from gofreg.progress import progress
from gofreg.report import findings, gallery, page, sheets
from gofreg.report.contents import Contents
from gofreg.report.sections import Candidate, Section
from gofreg.saved import migration
from gofreg.saved.state import Saved, State, pack_option, public

# These are worked out when first asked for, and again after unpickling.
_DERIVED = ("table", "findings", "predictions", "contrasts")
_ESTIMATES = ["model", "fit", "arm", "quantity", "at", "estimate", "lower", "upper"]


class Report(Printable, Saved):
    """A comparison of models, as `gofreg.compare` returns it.

    Attributes
    ----------
    table
        A frame with a row for each model, in order of AIC within any group.
    findings
        What the comparison shows, in sentences.
    predictions, contrasts
        Frames of every model's estimates for each arm and condition, and of each arm less the
        reference, with their bounds.
    fits, results
        Each `Fit`, and each dict of `Result` by statistic, under the model's string, or under
        (group, model) with `by`.
    formula, options, versions, warnings, notes
        What it takes to repeat the comparison, and remarks on the data.
    """

    def __init__(
        self,
        formula: str,
        sections: list[Section],
        statistics: list[str],
        options: dict[str, Any],
        warnings: list[str],
        notes: list[str],
    ) -> None:
        self._contents = Contents(formula, sections, statistics, options)
        self.formula, self.options, self.warnings, self.notes = formula, options, warnings, notes
        named = {
            (s.group, c.name) if options["by"] else c.name: c
            for s in sections
            for c in s.candidates
        }
        self.fits: dict[Any, Fit] = {key: c.fit for key, c in named.items() if c.fit}
        self.results = {key: c.results for key, c in named.items() if c.fit}

    def _state(self) -> State:
        options = {name: pack_option(value) for name, value in self.options.items()}
        attributes = {name: x for name, x in public(self).items() if name not in _DERIVED}
        return {
            "attributes": attributes | {"options": options, "versions": self.versions},
            "sections": [(s.group, list(map(vars, s.candidates))) for s in self._contents.sections],
            "statistics": self._contents.statistics,
        }

    def __setstate__(self, state: State) -> None:
        state = migration.current("Report", state)
        vars(self).update({k: x for k, x in state["attributes"].items() if k not in _DERIVED})
        sections = [
            Section(group, list(map(Candidate.restored, candidates)))
            for group, candidates in state["sections"]
        ]
        self._contents = Contents(self.formula, sections, state["statistics"], self.options)

    @cached_property
    def table(self) -> pd.DataFrame:
        contents = self._contents
        sections, statistics = contents.sections, contents.statistics
        rows = [row for s in sections for row in s.rows(statistics, contents.request.horizon)]
        counts = dict.fromkeys(["n_params", *(f"{s}_df" for s in statistics)], "Int64")
        table = pd.DataFrame(rows).astype(counts)
        if contents.by:
            table.insert(0, "group", [s.group for s in sections for _ in s.candidates])
        return table

    @cached_property
    def findings(self) -> list[str]:
        contents, found = self._contents, []
        for section, outlook in contents.each():
            said = [text.text for text in findings.answer(section, outlook, contents.next_set)]
            said += findings.rejections(section) + findings.failures(section)
            found += [f"{contents.heading(section)}: " * bool(contents.by) + each for each in said]
        if contents.overview:
            texts = findings.overview(contents.overview, contents.sections, contents.next_set)
            found += [text.text for text in texts]
        return found + contents.left_out

    @cached_property
    @progress("predicting")
    def predictions(self) -> pd.DataFrame:
        rows = [group | row for group, o in self._contents.labelled() for row in o.predictions()]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=_ESTIMATES)

    @cached_property
    @progress("predicting")
    def contrasts(self) -> pd.DataFrame:
        rows = [group | row for group, o in self._contents.labelled() for row in o.contrasts()]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=[*_ESTIMATES, "reference"])

    @cached_property
    def versions(self) -> dict[str, str]:
        made: list[Any] = [
            *self.fits.values(),
            *(result for results in self.results.values() for result in results.values()),
        ]
        found = {package: version for each in made for package, version in each.versions.items()}
        libraries = {
            name: metadata.version(name)
            for name in ("numpy", "scipy", "pandas", "formulaic", "autograd")
        }
        return found | libraries | {"python": platform.python_version()}

    @progress("drawing")
    def plot(
        self,
        kind: str = "survival",
        ax: Any = None,
        *,
        group: Any = None,
        horizon: float | None = None,
        models: list[str] | str | None = None,
    ) -> Any:
        """Draw the models against the data, as `Fit.plot` does, and return the axes.

        With arms or groups, this draws the leading model in each, fitted jointly and separately.
        `group` picks one of them, and draws every model for it. `models` chooses others.
        """
        contents, over_time = (
            self._contents,
            choose("plot", kind, figures.KINDS) in figures.OVER_TIME,
        )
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
        """Return the attributes as strict JSON. `fits` and `results` follow the table's order."""
        candidates = [c for section in self._contents.sections for c in section.candidates]
        names = ["formula", "options", *_DERIVED, "warnings", "notes", "versions"]
        found = {name: getattr(self, name) for name in names}
        fits = [c.fit.to_dict() if c.fit else None for c in candidates]
        results = [
            {label: result.to_dict() for label, result in c.results.items()} for c in candidates
        ]
        return strict({"format_version": FORMAT_VERSION, **found, "fits": fits, "results": results})

    @progress("predicting")
    def _printout(self) -> Printout:
        return page.printout(self._contents, self.warnings)

    def _document(self) -> Document:
        return page.document(self._contents, self.warnings, self.versions)

    def _table(self) -> pd.DataFrame:
        return self.table

    def _sheets(self) -> dict[str, pd.DataFrame]:
        found = {
            "Models": self.table.drop(columns="parameters"),
            "Predictions": self.predictions,
            "Contrasts": self.contrasts,
            **sheets.tables(self._contents),
        }
        found = {title: table for title, table in found.items() if len(table)}
        if self.table["net"].any() and "Curves" in found:
            found["Curves"] = found["Curves"].assign(quantity="net survival")
        about = [
            *(("finding", sentence) for sentence in self.findings),
            *(("warning", warning) for warning in self.warnings),
            *((f"sheet {title}", sheets.GUIDE[title]) for title in found),
            *self._contents.settings(self.versions).items(),
        ]
        return {"About": pd.DataFrame(about, columns=["item", page.TITLE]), **found}


def _among(what: str, name: Any, known: Any) -> str:
    if str(name) not in known:
        raise DataError(f"unknown {what} {name!r}; {suggest(str(name), known)}")
    return str(name)
