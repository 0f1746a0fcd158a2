"""The outcome of a comparison."""

import os
import platform
from functools import cached_property
from importlib import metadata
from typing import Any

import pandas as pd

from gofreg.api.fit import Fit
from gofreg.display.printout import FORMAT_VERSION, Printable, Printout, strict
from gofreg.errors import DataError, suggest
from gofreg.plots import figures
from gofreg.report import writers
from gofreg.report.sections import Candidate, Section
from gofreg.saved import migration
from gofreg.saved.state import Saved, State, pack_option, public


class Report(Printable, Saved):
    """A comparison of models, as `gofreg.compare` returns it.

    Attributes
    ----------
    table
        A frame with a row for each model, in order of AIC within any group.
    findings
        What the comparison shows, in sentences.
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
        self._sections, self._statistics, self._grouped = sections, statistics, bool(options["by"])
        self.formula, self.options, self.warnings, self.notes = formula, options, warnings, notes
        named = {
            (s.group, c.name) if self._grouped else c.name: c
            for s in sections
            for c in s.candidates
        }
        self.fits: dict[Any, Fit] = {key: c.fit for key, c in named.items() if c.fit}
        self.results = {key: c.results for key, c in named.items() if c.fit}
        rows = [row for s in sections for row in s.rows(statistics)]
        self.table: pd.DataFrame = pd.DataFrame(rows).astype(
            dict.fromkeys(["n_params", *(f"{s}_df" for s in statistics)], "Int64")
        )
        if self._grouped:
            self.table.insert(0, "group", [s.group for s in sections for _ in s.candidates])
        self.findings = [
            (f"{self._heading(s)}: " if self._grouped else "") + sentence
            for s in sections
            for sentence in (s.headline(), *s.details())
        ]

    def _state(self) -> State:
        options = {name: pack_option(value) for name, value in self.options.items()}
        return {
            "attributes": public(self) | {"options": options, "versions": self.versions},
            "sections": [(s.group, list(map(vars, s.candidates))) for s in self._sections],
            "statistics": self._statistics,
        }

    def __setstate__(self, state: State) -> None:
        state = migration.current("Report", state)
        vars(self).update(state["attributes"])
        self._statistics, self._grouped = state["statistics"], bool(self.options["by"])
        self._sections = [
            Section(group, [Candidate(**each) for each in candidates])
            for group, candidates in state["sections"]
        ]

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

    def plot(
        self,
        kind: str = "survival",
        ax: Any = None,
        *,
        group: Any = None,
        horizon: float | None = None,
    ) -> Any:
        """Draw every model against the data, as `Fit.plot` does. With `by`, name the `group`."""
        chosen = [s for s in self._sections if not self._grouped or str(s.group) == str(group)]
        if not chosen:
            raise DataError(
                f"unknown group {group!r}; {suggest(str(group), [s.group for s in self._sections])}"
            )
        if not (fits := chosen[0].fits):
            raise DataError("no model could be fitted in this group")
        name = next(iter(fits.values()))._problem.response_name
        horizon = self.options["horizon"] if horizon is None and kind == "survival" else horizon
        # A model keeps its style in every group, whatever its rank there.
        styles = {candidate.name: i for i, candidate in enumerate(self._sections[0].candidates)}
        estimates = {(styles[model], model): fit._estimate for model, fit in fits.items()}
        return figures.draw(kind, estimates, name, ax, horizon)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write .html, .md, .tex, .csv or .json, by the suffix. A failure keeps any old file."""
        writers.save(self, path)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as strict JSON. `fits` and `results` follow the table's order."""
        candidates = [c for section in self._sections for c in section.candidates]
        found = {
            name: getattr(self, name)
            for name in ["formula", "options", "table", "findings", "warnings", "notes", "versions"]
        }
        fits = [c.fit.to_dict() if c.fit else None for c in candidates]
        results = [
            {label: result.to_dict() for label, result in c.results.items()} for c in candidates
        ]
        return strict({"format_version": FORMAT_VERSION, **found, "fits": fits, "results": results})

    def _heading(self, section: Section) -> str:
        return f"{', '.join(self.options['by'])} = {section.group}" if self._grouped else ""

    def _bootstrap_note(self) -> str:
        if not any(r.n_boot for results in self.results.values() for r in results.values()):
            return ""
        note = "A * marks a bootstrap p-value, from {n_boot:,} replicates with seed {seed}"
        return note.format(**self.options)

    def _printout(self) -> Printout:
        table = pd.concat([writers.brief(s, self._statistics) for s in self._sections])
        if self._grouped:
            table.insert(0, "group", self.table["group"].to_numpy())
        facts = {"formula": self.formula}
        if not self._grouped:
            facts["data"] = next(iter(self.fits.values()))._facts()["data"]
        if note := self._bootstrap_note():
            facts["note"] = note
        cautions = [
            f"{self._heading(s)}: " * self._grouped + w
            for s in self._sections
            for w in s.cautions()
        ]
        return Printout(
            "Comparison of models", facts, table, self.findings, self.warnings + cautions
        )
