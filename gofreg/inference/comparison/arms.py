"""A study's arms, and each model fitted to them both jointly and separately.

A comparison holds one of the two: joint fits if the arm is a covariate, and separate ones if it is
given as `by`. The other is fitted here, when it is first asked for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from gofreg.core import Sample
from gofreg.engine.model.clusters import Clusters
from gofreg.errors import GofregError
from gofreg.inference import strata
from gofreg.inference.choice import Choice
from gofreg.inference.comparison.sections import Section
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.refitting import Parent
from gofreg.inference.rounded_fits import allowing_for_rounding
from gofreg.inference.shared_units import unit_names
from gofreg.inputs.formula.lexer import ALIAS, Piece
from gofreg.numerics import Array

JOINT, SEPARATE = "joint", "separate"
_SEARCH_ERROR = 1e-6  # in a log-likelihood


@dataclass(frozen=True)
class Arms:
    """The levels of a column, with the reference first, and each one's rows.

    `own` is the form that the comparison holds. `dosed` says that the levels are amounts, such as
    temperatures, whose differences are of less interest than a condition of use.
    """

    column: str
    levels: list[Any]
    samples: list[Sample]
    #: For each arm, the name of each row's cluster.
    units: list[Array]
    own: str
    dosed: bool
    fitter: Callable[[str, str], list[Fitted]]
    #: The models that aren't rejected.
    standing: list[str]
    found: dict[tuple[str, str], list[Fitted]] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [strata.spelled(level) for level in self.levels]

    def fits(self, model: str, form: str) -> list[Fitted]:
        """The one joint fit, or one for each arm, or none if any of them fails."""
        if (model, form) not in self.found:
            try:
                self.found[model, form] = self.fitter(model, form)
            except GofregError:
                self.found[model, form] = []
            for place, fit in enumerate(self.found[model, form] if form != self.own else ()):
                others = [name for name in self.standing if name != model]
                fit.choice = Choice(others, partial(self._one, form, place))
        return self.found[model, form]

    def _one(self, form: str, place: int, model: str) -> Fitted | None:
        return fits[place] if (fits := self.fits(model, form)) else None

    def aic(self, model: str, form: str) -> float:
        """Each fit has scaled its own sampling weights, so put them on one scale again."""
        if not (fits := self.fits(model, form)):
            return np.nan
        scales = np.array([fit.problem.observations.sampling_scale for fit in fits])
        scales /= np.average(scales, weights=[fit.n for fit in fits])
        return float(scales @ [fit.aic for fit in fits])

    def added(self, model: str) -> int:
        """How many more parameters the separate fits have than the joint one."""
        joint, apart = (sum(len(x.params) for x in self.fits(model, f)) for f in (JOINT, SEPARATE))
        return apart - joint

    def pvalue(self, model: str) -> float:
        """That of the likelihood ratio, if the separate fits are regular and hold the joint one."""
        joint, apart = self.fits(model, JOINT), self.fits(model, SEPARATE)
        if not (joint and apart) or self.added(model) <= 0:
            return np.nan
        if joint[0].problem.sample.robust or _parts_units(joint[0], apart):
            return np.nan
        problems = [fit.problem for fit in joint + apart]
        alike = len({(repr(x.model.family), x.observations.readings[:1]) for x in problems}) == 1
        rise = sum(fit.loglik for fit in apart) - joint[0].loglik
        regular = alike and all(fit.converged for fit in joint + apart) and rise > -_SEARCH_ERROR
        return float(chdtrc(self.added(model), max(2 * rise, 0))) if regular else np.nan

    @classmethod
    def within(cls, section: Section, reference: Any) -> "Arms | None":
        """The arms that a covariate names, if any does."""
        named = ((f.problem, strata.arm_column(f.problem)) for f in section.fits.values())
        problem, column = next((pair for pair in named if pair[1]), (None, None))
        if problem is None or column is None:
            return None
        levels = covariates.levels(problem, column, reference)
        parts = list(strata.by_level(problem, column, reference).rows.values())

        def fitter(model: str, form: str) -> list[Fitted]:
            fit = section.fits[model]
            if form == JOINT:
                return [fit]
            return [] if section.searched else _apart(fit, column, parts)

        dosed = len(levels) > 2 and column not in covariates.categorical(problem)
        samples = [problem.sample.take_rows(rows) for rows in parts]
        units = [unit_names(problem)[rows] for rows in parts]
        return cls(column, levels, samples, units, JOINT, dosed, fitter, section.standing)

    @classmethod
    def across(cls, sections: Sequence[Section], by: list[str], reference: Any) -> "Arms | None":
        """The groups of `by` in which some model could be fitted, if they are few."""
        groups = {section.group: section for section in sections if section.fits}
        if not 1 < len(groups) <= strata.MOST_STRATA:
            return None
        levels = covariates.with_first(list(groups), reference)

        def fitter(model: str, form: str) -> list[Fitted]:
            if not all(model in groups[level].fits for level in levels):
                return []
            fits = [groups[level].fits[model] for level in levels]
            return fits if form == SEPARATE else _together(fits, by)

        problems = [next(iter(groups[level].fits.values())).problem for level in levels]
        samples, units = [x.sample for x in problems], list(map(unit_names, problems))
        standing = [
            x for x in sections[0].standing if all(x in s.standing for s in groups.values())
        ]
        return cls(", ".join(by), levels, samples, units, SEPARATE, False, fitter, standing)


def _parts_units(joint: Fitted, apart: list[Fitted]) -> bool:
    """Whether a frailty, or exposure that accumulates, reaches from one arm into another."""
    if joint.estimate.model.frailty:
        whole, *parts = (Clusters.of(fit.problem.sample).count for fit in (joint, *apart))
        return sum(parts) > whole
    return joint.estimate.model.accumulates and sum(fit.n for fit in apart) > joint.n


def _apart(fit: Fitted, column: str, parts: list[Array]) -> list[Fitted]:
    """Fit each arm without the terms that name the arm, unless those hold other columns too."""
    aliases = fit.problem.formula.aliases
    arm = aliases.alias(column)

    def named(term: Piece) -> set[str]:
        return set(filter(ALIAS.fullmatch, aliases.copy().swap(term)))

    outline = fit.problem.formula.outline.without(lambda term: named(term) == {arm})
    if any(arm in named(Piece.of(term)) for term in outline.terms):
        return []
    return [Parent.of(fit).refit(outline, fit.problem.part(rows)) for rows in parts]


def _together(fits: list[Fitted], by: list[str]) -> list[Fitted]:
    """Fit all the groups' rows at once, with the group as a covariate."""
    if len(by) > 1 or len({fit.formula for fit in fits}) > 1:
        return []
    outline = fits[0].problem.formula.outline
    if outline.family == "gompertz()" and not outline.terms:  # Stretching can't move its plateau.
        outline = replace(outline, family='gompertz(effect="ph")')
    parts = [fit.problem.observations.with_sampling_scale(1.0) for fit in fits]
    readings, parts = max(part.readings for part in parts), [part.as_recorded for part in parts]
    rows = replace(
        parts[0],
        frame=pd.concat([part.frame for part in parts]),
        sample=Sample.joined([part.sample for part in parts]),
        positions=np.concatenate([part.positions for part in parts]),
    )
    order, sample = np.arange(rows.sample.rows), rows.sample
    if sample.codes.subject is not None and sample.entry is not None:
        order = np.lexsort((sample.entry[0], sample.codes.subject))
    rows = rows.subset(order).read_as(readings)
    return [allowing_for_rounding(Parent.of(fits[0]).refit(outline.plus(f"C(`{by[0]}`)"), rows))]
