"""The search itself: mend the worst fault, check again, and in the end simplify."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice
from typing import Any

import numpy as np
import pandas as pd

from gofreg.core import Remedy
from gofreg.errors import DataError, FormulaError, counted, passed_over, reason
from gofreg.inference.diagnosis import findings, remedies
from gofreg.inference.diagnosis.diagnosed import listed_option
from gofreg.inference.diagnosis.panels import Panel, residual_panel
from gofreg.inference.fitted import Fitted
from gofreg.inference.heaping import heaps
from gofreg.inference.misfit import TOLERANCE, Misfit
from gofreg.inference.outliers import FEW, Outliers
from gofreg.inference.refitting import chosen_among
from gofreg.inference.resampling.options import LEVEL, PValueOptions
from gofreg.inference.rounded_fits import allowing_for_rounding
from gofreg.inference.search import moves
from gofreg.inference.search.answers import answers
from gofreg.inference.search.moves import Move, plain_families
from gofreg.inference.search.standing import Standing
from gofreg.inference.sizes import sizes_in_words
from gofreg.inputs.formula.observations import Observations
from gofreg.inputs.formula.outline import Outline
from gofreg.inputs.formula.parser import Formula
from gofreg.limits import SEARCH_STEPS, whole_number
from gofreg.progress import progress

STEP_COLUMNS = [
    *("check", "term", "fault", "change", "formula", "delta_aic", "pvalue"),
    *Misfit().as_columns(),
]
#: The bootstrap's replicates, where a check needs one. They only have to tell p from 0.05.
REPLICATES = 399
#: The steps that a search may make by default.
STEPS = 15
_RIVAL_FAMILIES = 3  # the best plain families, which alone are tried again after a step
_CLOSE = 4.0  # A family this far behind the best is about as well supported.
_ATTEMPTS = 2  # the best moves of a step, of which the first that can be fitted and checked is made
_CAVEAT = (
    "The last p-value is not a valid test, since the search chose the model. The bounds of "
    "predictions and contrasts allow for the search, but those of the parameters don't. Confirm "
    "the model on fresh rows, as with fit.validate."
)


@dataclass(frozen=True)
class Searched:
    """The fits from the first to the last, and the steps between them.

    `panels` has for each step the residuals that showed its fault, if it concerned a covariate.
    """

    path: list[Fitted]
    steps: pd.DataFrame
    panels: list[Panel | None]
    pvalue: float
    misfit: Misfit
    acceptable: bool
    findings: list[str]
    warnings: list[str]
    options: dict[str, Any]

    @property
    def fit(self) -> Fitted:
        return self.path[-1]

    @property
    def remarks(self) -> list[str]:
        """What is still wrong with the last model."""
        return [x for x in self.findings[1:-1] if not x.startswith(("Step ", "The search started"))]

    @cached_property
    @progress("predicting")
    def answers(self) -> pd.DataFrame:
        return answers(self.path)


@dataclass
class Searcher:
    """The state of one search. `families` are the plain ones that still have a chance."""

    against: Sequence[str]
    tolerance: float
    max_steps: int
    options: PValueOptions
    families: list[str]
    path: list[Standing] = field(default_factory=list)
    made: list[tuple[Move, dict[str, Any]]] = field(default_factory=list)
    seen: set[Outline] = field(default_factory=set)
    starts: int = 1
    #: A starting model that would fit but for some outliers.
    spoiled: Standing | None = None

    @classmethod
    def of(
        cls,
        formula: Formula,
        rows: Observations,
        against: Any = None,
        tolerance: Any = TOLERANCE,
        max_steps: Any = STEPS,
        seed: int | None = None,
        n_jobs: int | None = None,
    ) -> "Searcher":
        """Check what the user gave."""
        if formula.response.coordinates:
            raise DataError("search needs a univariate response")
        is_number = isinstance(tolerance, int | float) and not isinstance(tolerance, bool)
        if not (is_number and 0 <= tolerance < 10):
            raise FormulaError(f"tolerance must be a misfit such as 0.1 for 10%, not {tolerance!r}")
        return cls(
            listed_option("against", against),
            tolerance,
            whole_number("max_steps", max_steps, 0, SEARCH_STEPS),
            PValueOptions.of("auto", REPLICATES, seed, n_jobs, rows),
            plain_families(formula, rows),
        )

    def run(self, starts: Sequence[Fitted]) -> Searched:
        """Start from the best of these fits, or from one close to it that is acceptable."""
        ranked = sorted(starts, key=lambda fit: (not fit.converged, _score(fit)))
        for fit in ranked[:_RIVAL_FAMILIES]:
            if _score(fit) - _score(ranked[0]) <= _CLOSE:
                standing = self._checked(fit)
                self.path = [standing] if standing.acceptable or not self.path else self.path
                if standing.acceptable:
                    break
        if not self.path[0].acceptable or ranked[0].problem.sample.measured:
            self.spoiled = next(
                (x for x in self._with_few_outliers(ranked) if x.only_outliers), None
            )
        if self.spoiled and not self.path[0].acceptable:
            self.path = [self.spoiled]
        # A family that has been fitted, and is not among the best, needn't be tried again.
        beaten = [fit.problem.formula.family_text for fit in ranked[_RIVAL_FAMILIES:]]
        best = [fit.problem.formula.family_text for fit in ranked[:_RIVAL_FAMILIES]]
        self.families = [x for x in dict.fromkeys([*best, *self.families]) if x not in beaten]
        self.seen = {fit.problem.formula.outline for fit in ranked}
        self._mend()
        self._start_again()
        while self.made and self.path[-1].acceptable and self._may_go_on:
            now, added = self.path[-1], [move.remedy for move, _ in self.made]
            plainer = chain(moves.simplifying(now, added), moves.reconsidering(now, self.families))
            if not self._step(plainer, must_fit=True, may_grow=False):
                break
        return self._outcome(len(ranked))

    def _with_few_outliers(self, fits: Sequence[Fitted]) -> Iterator[Standing]:
        """A family that has bent itself around some slips may hide them, where a plainer won't."""
        plain = (fit for fit in fits if fit.problem.model.size <= fits[0].problem.model.size)
        few = (fit for fit in plain if 0 < Outliers.of(fit.estimate).rows.size <= FEW)
        for fit in islice(few, _RIVAL_FAMILIES):
            yield self.path[0] if fit is self.path[0].fit else self._checked(fit)

    def _mend(self) -> None:
        while not self.path[-1].acceptable and self._may_go_on:
            now = self.path[-1]
            usual = chain(moves.mending(now), moves.reconsidering(now, self.families))
            if now.only_outliers:
                # No model is to be bent around them, but a plain one may hold them.
                self._step(moves.reconsidering(now, self.families), must_fit=True)
                break
            later = moves.last_resorts(now) if self._shape_objects else ()
            lesser = moves.mending(now, reach=0)  # The worst fault may have no remedy.
            if not any(map(self._step, chain([usual], later, [lesser]))):
                break

    def _start_again(self) -> None:
        """At a dead end, go back and begin with each rival family. The best end stands."""
        first, ends = self.path[0], [(self.path, self.made)]
        own = first.problem.formula.family_text
        for call in [call for call in self.families if call != own][: _RIVAL_FAMILIES - 1]:
            settled = self.path[-1].acceptable or self.path[-1].only_outliers
            if settled or not self._may_go_on or heaps(first.problem.sample):
                break
            self.path, self.made, move = [first], [], Move(Remedy(family=call))
            for outline in moves.outlines(first.problem.formula, [move]):
                trial = remedies.tried(first.parent, outline)
                if trial and trial.fit.converged and self._make(move, trial):
                    self._mend()
                    ends.append((self.path, self.made))
        self.starts = len(ends)
        self.path, self.made = min(
            ends, key=lambda end: (not end[0][-1].acceptable, _score(end[0][-1].fit))
        )

    @property
    def _may_go_on(self) -> bool:
        return len(self.made) < self.max_steps

    @property
    def _shape_objects(self) -> bool:
        """Whether a fault of shape is left that a smooth family could mend."""
        evidence = self.path[-1].evidence
        shape = np.array(evidence.screening.checks) == "shape"
        objects = evidence.pvalue > LEVEL or np.any(evidence.adjusted[shape] <= LEVEL)
        return bool(objects or self.path[-1].isolation) and not heaps(self.path[-1].problem.sample)

    def _checked(self, fit: Fitted) -> Standing:
        with progress(f"checking {fit.model}"):
            return Standing.of(fit, self.against, self.options, self.tolerance)

    def _step(self, offered: Iterable[Move], must_fit: bool = False, may_grow: bool = True) -> bool:
        """Make the best move that gains anything."""
        now = self.path[-1]
        with np.errstate(all="ignore"):
            edits = moves.outlines(now.problem.formula, offered)
        edits = {outline: move for outline, move in edits.items() if outline not in self.seen}
        with progress(f"step {len(self.made) + 1}, trying {len(edits)} models"):
            order = moves.promising(now.parent, edits)
        calls = [call for each in order if (call := edits[each].remedy.family) in self.families]
        if len(self.families) > _RIVAL_FAMILIES and calls:
            self.families = [str(call) for call in calls[:_RIVAL_FAMILIES]]
        for outline in [each for each, gain in order.items() if gain > -_CLOSE][:_ATTEMPTS]:
            self.seen.add(outline)
            trial = remedies.tried(now.parent, outline)
            if trial is None or trial.score_gain <= 0:
                continue
            grows = trial.fit.problem.model.size > now.problem.model.size
            if (may_grow or not grows) and self._make(edits[outline], trial, must_fit):
                return True
        return False

    def _make(self, move: Move, trial: remedies.Trial, must_fit: bool = False) -> bool:
        try:
            after = self._checked(trial.fit)
        except Exception as error:
            passed_over(trial.fit.formula, error)
            return False
        if made := after.acceptable or not must_fit:
            self._record(move, trial, after)
        return made

    def _record(self, move: Move, trial: remedies.Trial, after: Standing) -> None:
        with np.errstate(all="ignore"):
            check, term, fault = moves.reason(self.path[-1], move, trial)
        values = [
            check,
            term,
            fault,
            move.in_words(self.path[-1].problem.formula.effect),
            trial.fit.formula,
            -trial.gain,
            after.pvalue,
        ]
        row = dict(zip(STEP_COLUMNS, values, strict=False)) | after.evidence.misfit.as_columns()
        self.made.append((move, row))
        self.path.append(after)

    def _outcome(self, starts: int) -> Searched:
        first, last = self.path[0], self.path[-1]
        rows = [row for _, row in self.made]
        steps = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="step"), STEP_COLUMNS)
        said = [self._verdict()]
        if rows:
            chosen = f", the best of the {starts} that it tried" if starts > 1 else ""
            said.append(f"The search started from {first.fit.formula}{chosen}.")
        for number, row in enumerate(rows, 1):
            effect = f"{'lowered' if row['delta_aic'] < 0 else 'raised'} AIC by"
            said.append(
                f"Step {number}. {row['fault']}. The search {row['change']}, which {effect} "
                f"{abs(row['delta_aic']):.1f}."
            )
        if last.rejected:
            said += self._what_is_left()
        elif (other := self.spoiled) and other.isolation:
            said.append(f"{other.isolation.in_words(other.parent, other.evidence)}.")
        with np.errstate(all="ignore"):
            panels = [
                residual_panel(before.evidence.screening.regression, row["term"])
                for before, row in zip(self.path, rows, strict=False)
            ]
        options = {"against": list(self.against), "tolerance": self.tolerance}
        # The checks have allowed for any rounding, and so must the estimates that are handed over.
        found = copy(allowing_for_rounding(last.fit))
        rivals = moves.outlines(found.problem.formula, moves.reconsidering(last, self.families))
        found.choice = chosen_among(
            found, [str(x) for x in rivals if x != found.problem.formula.outline]
        )
        return Searched(
            [*(standing.fit for standing in self.path[:-1]), found],
            steps,
            panels,
            last.pvalue,
            last.evidence.misfit,
            last.acceptable,
            [*said, _CAVEAT],
            [*found.warnings, *last.evidence.skipped, *last.evidence.warnings],
            options | {"max_steps": self.max_steps, "seed": self.options.seed},
        )

    def _verdict(self) -> str:
        last = self.path[-1]
        formula, misfit = last.fit.formula, last.evidence.misfit
        size = sizes_in_words(last.fit, misfit, last.fit.gap, last.rejected, self.tolerance)
        if not last.rejected:
            needless = "" if self.made else ", so the search changed nothing"
            return f"The data don't contradict {formula}{needless}. {size}"
        if last.only_outliers:
            return f"The data reject {formula}, but only because of outliers. {size}"
        if last.close_enough:
            return f"The data reject {formula}. {size} That is under the tolerance, so it will do."
        return (
            f"The search found no model that fits. The best is {formula}, which is rejected. {size}"
        )

    def _what_is_left(self) -> list[str]:
        last, said = self.path[-1], []
        if last.isolation:
            said.append(f"{last.isolation.in_words(last.parent, last.evidence)}.")
        if last.only_outliers:
            return said
        with np.errstate(all="ignore"):
            faults = [findings.in_words(last.evidence, f.index) for f in last.findings[:2]]
        faults = faults or ([moves.sharp_fault(last)] if last.sharp else [])
        said += [f"What is left: {fault[0].lower()}{fault[1:]}." for fault in faults]
        if heaped := heaps(last.problem.sample):
            said.append(heaped)
        elif not (last.acceptable or self._may_go_on):
            said.append(
                f"The search stopped at max_steps={self.max_steps}; a higher limit may find more."
            )
        elif not last.acceptable:
            said.append(
                f"The search came to a dead end from {counted(self.starts, 'start')}, though a "
                "model that it didn't try may fit. A covariate that the model lacks can cause "
                "this, and so can rows that aren't independent."
            )
        return said


def _score(fit: Fitted) -> float:
    return remedies.score(fit.aic, fit.problem.model.size)


def starting_fits(fitters: Mapping[str, Callable[[], Fitted]]) -> list[Fitted]:
    """Fit each family by its function. If none can be fitted, say why."""
    fits, errors = [], []
    for call, fitter in fitters.items():
        try:
            with progress(call):
                fits.append(fitter())
        except Exception as error:
            passed_over(call, error)
            errors.append(error)
    if not fits:
        raise DataError(f"no plain model could be fitted: {reason(errors[0])}") from errors[0]
    return fits
