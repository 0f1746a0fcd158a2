"""Searching for a model that fits."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import pandas as pd

from gofreg.api.causes import for_each_cause
from gofreg.api.fit import Fit
from gofreg.api.outcome import Analysis, inner
from gofreg.api.saved import migration
from gofreg.api.saved.state import State
from gofreg.errors import warn
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Gap
from gofreg.inference.misfit import TOLERANCE, Misfit
from gofreg.inference.model_sets import is_binary, like_counts
from gofreg.inference.rounded_fits import allowing_for_rounding, comparable
from gofreg.inference.search.searched import STEPS, Searched, Searcher, starting_fits
from gofreg.inputs.files.life_tables import read_life_table
from gofreg.inputs.formula.arrays import is_array, with_response
from gofreg.inputs.formula.parser import names_family, parse, stand_in_family, with_model
from gofreg.inputs.formula.problem import Problem, read_rows
from gofreg.inputs.formula.weights import Weights
from gofreg.output.search import SearchPresentation
from gofreg.progress import progress


class Search(Analysis[Searched]):
    """The outcome of `gofreg.search`.

    Attributes
    ----------
    fit
        The model that was found. Its `formula` gives the same model when pasted into `gofreg.fit`.
    acceptable, rejected
        Whether the data don't contradict it, or its misfit is surely under the tolerance, and the
        opposite of that.
    steps
        A row for each change: the `check` and `term` that called for it, the `fault` and the
        `change` in words, the new `formula`, its `delta_aic`, and its `pvalue` and `misfit`.
    answers
        The median, survival and the arms' effects under the first model and after each step.
    pvalue, misfit
        Those of the last model's checks. The p-value is not valid, since the search chose by it.
    gap
        The largest difference between its survival and the data's own, as for a `Result`.
    findings, warnings, options
        The search in sentences, what needs attention, and what it takes to repeat it.
    """

    acceptable: bool
    steps: pd.DataFrame
    pvalue: float
    misfit: Misfit
    findings: list[str]
    warnings: list[str]
    options: dict[str, Any]

    def __init__(self, found: Searched) -> None:
        self.fit = Fit(found.fit)
        shown = ("acceptable", "steps", "pvalue", "misfit", "findings", "warnings", "options")
        self._show(found, shown)

    @property
    def rejected(self) -> bool:
        return self._presentation().rejected

    @property
    def answers(self) -> pd.DataFrame:
        return self._inner.answers

    @property
    def gap(self) -> Gap:
        return self._inner.fit.gap

    @progress("drawing")
    def plot(self, step: int | None = None, ax: Any = None) -> Any:
        """Draw the first and the last model against the data, and return the axes.

        Parameters
        ----------
        step
            The number of a step, to draw its fault or its mend instead.
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Examples
        --------
        >>> import gofreg
        >>> ax = gofreg.search("Surv(time, event) ~ weibull()", "boag", seed=1).plot()
        """
        return self._presentation().draw(step, ax)

    def _presentation(self) -> SearchPresentation:
        return SearchPresentation(self._inner)

    def _state(self) -> State:
        state = {field.name: getattr(self._inner, field.name) for field in fields(Searched)}
        return state | {"path": list(map(Fit, state["path"])), "misfit": vars(self.misfit)}

    def __setstate__(self, state: State) -> None:
        state = {k: x for k, x in migration.current("Search", state).items() if k != "version"}
        state |= {"path": list(map(inner, state["path"])), "misfit": Misfit(**state["misfit"])}
        Search.__init__(self, Searched(**state))


@progress("searching")
@for_each_cause
def search(
    formula: str,
    data: Any,
    *,
    against: Sequence[str] | str | None = None,
    tolerance: float = TOLERANCE,
    max_steps: int = STEPS,
    weights: Any = None,
    sampling_weights: Any = None,
    background: Any = None,
    age_unit: float | None = None,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Search:
    """Find the plainest model that the data don't contradict, or whose misfit is surely small.

    The search changes the family, and adds curves, interactions and time-varying effects. It never
    drops a term of the formula.

    Parameters
    ----------
    formula
        Such as ``"Surv(time, event) ~ age + arm"``. If it names a family the search starts from
        that, and otherwise from the best of the plain ones. Those are of counts if the values
        look like counts. For an array, give a family alone, or ``"1"`` for none.
    data, weights, sampling_weights, background, age_unit
        As for `fit`.
    against
        Columns that the search may add, or terms such as ``"C(centre)"``.
    tolerance
        A rejected model will do if the upper bound of its misfit is below this, and that of its
        gap below half of this.
    max_steps
        The most changes to make.
    seed, n_jobs
        As for `gofreg.test`.

    Examples
    --------
    >>> import gofreg
    >>> formula = "Surv(time, status) ~ weibull() + karno + celltype"
    >>> found = gofreg.search(formula, "veteran", seed=1)
    >>> found.acceptable, len(found.steps) > 0
    (True, True)
    """
    if isinstance(formula, str) and is_array(data):
        formula, data = with_response(formula, data)
    given = names_family(formula)
    first = parse(formula if given else with_model(formula, stand_in_family(formula)))
    rows = read_rows(
        first, data, Weights(weights, sampling_weights), read_life_table(background, age_unit)
    )
    if not given and first.response.function is None and like_counts(rows.sample):
        family = "gofreg.binomial()" if is_binary(rows.sample) else "gofreg.poisson()"
        first = parse(with_model(formula, family), first.aliases)
        rows = replace(rows, notes=[*rows.notes, "taken for counts, since no family was named"])
    searcher = Searcher.of(first, rows, against, tolerance, max_steps, seed, n_jobs)
    designs: dict[str, Any] = {}

    def fitted(call: str) -> Fitted:
        return Fitted.of(
            Problem.of(parse(with_model(formula, call), first.aliases), rows, designs=designs)
        )

    if given:
        starts = [Fitted.of(Problem.of(first, rows))]
    else:
        starts = starting_fits({call: partial(fitted, call) for call in searcher.families})

    def each(step: Callable[[Fitted], Fitted], fits: list[Fitted]) -> list[Fitted]:
        return starting_fits({fit.model: partial(step, fit) for fit in fits})

    starts = [allowing_for_rounding(starts[0])] if given else each(allowing_for_rounding, starts)
    found = searcher.run(each(comparable(starts), starts))
    warn(found.warnings)
    return Search(found)
