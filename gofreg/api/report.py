"""The outcome of a comparison."""

from functools import cached_property
from typing import Any

import pandas as pd

from gofreg.api.average import ModelAverage
from gofreg.api.fit import Fit
from gofreg.api.outcome import Analysis, inner
from gofreg.api.result import Result
from gofreg.api.saved import migration
from gofreg.api.saved.state import State, pack_option, public
from gofreg.api.search import Search
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.output.report.presentation import ReportPresentation
from gofreg.progress import progress

# These are worked out when first asked for, and again after unpickling.
_DERIVED = ("table", "findings", "predictions", "contrasts", "search")


class Report(Analysis[Contents]):
    """A comparison of models, as `gofreg.compare` returns it.

    Attributes
    ----------
    table
        A frame with a row for each model, in order of AIC within any group. With `by`,
        `pvalue_adjusted` is Holm's, over each model's groups.
    rejected
        Whether every model is rejected. With `by`, whether they are in any group, by that p-value.
    findings
        What the comparison shows, in sentences.
    predictions, contrasts
        Frames of every model's estimates for each arm and condition, and of each arm less the
        reference, with their bounds.
    search
        A `Search` that starts from these models, or with `by` one for each group. It is run when
        it is first used.
    average
        A `ModelAverage`, which predicts over the models that aren't rejected.
    fits, results
        Each `Fit`, and each dict of `Result` by statistic, under the model's string, or under
        (group, model) with `by`.
    formula, options, versions, warnings, notes
        What it takes to repeat the comparison, and remarks on the data.
    """

    formula: str
    options: dict[str, Any]
    warnings: list[str]
    notes: list[str]

    def __init__(self, contents: Contents) -> None:
        self._show(contents, ("formula", "options", "warnings", "notes"))
        self.fits: dict[Any, Fit] = {}
        self.results: dict[Any, dict[str, Result]] = {}
        for section in contents.sections:
            for c in section.candidates:
                if c.fit is not None:
                    key = self._key(section, c)
                    fit = self.fits[key] = Fit(c.fit)
                    self.results[key] = {
                        label: Result(fit if tested.fit is c.fit else Fit(tested.fit), tested)
                        for label, tested in c.results.items()
                    }

    @property
    def rejected(self) -> bool:
        return self._presentation().rejected

    @cached_property
    def table(self) -> pd.DataFrame:
        return self._inner.table

    @cached_property
    def findings(self) -> list[str]:
        return self._presentation().findings()

    @cached_property
    def predictions(self) -> pd.DataFrame:
        return self._inner.predictions

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        return self._inner.contrasts

    @property
    def average(self) -> ModelAverage:
        return ModelAverage(self, self._inner)

    @cached_property
    def search(self) -> Search | dict[Any, Search]:
        found = {s.group: Search(self._inner.search(s)) for s in self._inner.sections if s.fits}
        return found if self.options["by"] else found[None]

    @cached_property
    def versions(self) -> dict[str, str]:
        return self._inner.versions

    @progress("drawing")
    def plot(
        self,
        kind: str | None = None,
        ax: Any = None,
        *,
        group: Any = None,
        horizon: float | None = None,
        models: list[str] | str | None = None,
    ) -> Any:
        """Draw the models against the data, and return the axes.

        With arms or groups, this draws the leading model in each, fitted jointly and separately.

        Parameters
        ----------
        kind
            As for `Fit.plot`.
        ax
            The matplotlib axes to draw on. The default is a new figure.
        group
            One arm or group, for which every model is drawn.
        horizon
            The time at which the curves end, which may lie beyond the data.
        models
            The models to draw, named as in the report's table.

        Examples
        --------
        >>> import gofreg
        >>> models = ["weibull()", "lognormal()"]
        >>> ax = gofreg.compare("Surv(time, event) ~ 1", "boag", models=models).plot("survival")
        """
        return self._presentation().draw(kind, ax, group, horizon, models)

    def _key(self, section: Section, candidate: Candidate) -> Any:
        return (section.group, candidate.name) if self.options["by"] else candidate.name

    def _presentation(self) -> ReportPresentation:
        return ReportPresentation(self._inner)

    def _state(self) -> State:
        def packed(section: Section, c: Candidate) -> State:
            key = self._key(section, c)
            return vars(c) | {"fit": self.fits.get(key), "results": self.results.get(key, {})}

        options = {name: pack_option(value) for name, value in self.options.items()}
        attributes = {name: x for name, x in public(self).items() if name not in _DERIVED}
        sections = [(s.group, [packed(s, c) for c in s.candidates]) for s in self._inner.sections]
        return {
            "attributes": attributes | {"options": options, "versions": self.versions},
            "sections": sections,
            "statistics": self._inner.statistics,
        }

    def __setstate__(self, state: State) -> None:
        def unpacked(c: State) -> Candidate:
            results = {label: inner(result) for label, result in c["results"].items()}
            return Candidate.restored(c | {"fit": c["fit"] and inner(c["fit"]), "results": results})

        state = migration.current("Report", state)
        vars(self).update({k: x for k, x in state["attributes"].items() if k not in _DERIVED})
        sections = [Section(group, list(map(unpacked, each))) for group, each in state["sections"]]
        self._inner = Contents(
            self.formula, sections, state["statistics"], self.options, self.warnings, self.notes
        )
        vars(self._inner).update({k: x for k, x in vars(self).items() if k == "versions"})
