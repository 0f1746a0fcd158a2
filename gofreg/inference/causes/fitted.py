"""Fits of several causes to the same rows, as one fit of the time to the first of them."""

import copy
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from gofreg.core import Distribution, Domain, choose, interval
from gofreg.engine.fitting.competing import CompetingEstimate
from gofreg.engine.fitting.sandwich import sandwich
from gofreg.engine.model import competing
from gofreg.engine.model.model import Design
from gofreg.errors import DataError, counted, listed, suggest
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Band, Gap, incidence_bands
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.parameter_draws import cholesky, deviates
from gofreg.inference.prediction.quantities import KINDS, Quantity
from gofreg.inference.rounded_fits import in_one_direction
from gofreg.inference.seeds import seed_of, stream
from gofreg.inputs.files.table import Table
from gofreg.numerics import Array
from gofreg.numerics.batched import inverse

#: A cause with fewer events gets a warning. With five, a Weibull's shape is uncertain by a factor
#: of two either way.
TOO_FEW_EVENTS = 5


@dataclass(frozen=True)
class Incidence(Quantity):
    """The chance of having failed from one cause. Its intervals are formed on the logit scale."""

    cause: int = 0
    kinds = ("incidence",)

    def by_parts(self, function: Callable[[Quantity], Array]) -> Array:
        return function(replace(self, points=np.minimum(self.points, competing.END_OF_TIME)))

    def scale(self, support: Domain) -> Domain:
        return interval(0, 1)

    def values(self, distribution: Distribution, rows: int) -> Array:
        at = np.resize(self.points, (rows, self.points.shape[-1]))
        given = None if self.given is None else np.resize(self.given, (rows, 1)).astype(float)
        return competing.incidence(distribution, self.cause, at, given)


class FittedCauses(Fitted):
    """It predicts as any fit does, for all causes together. It has no coefficients of its own.

    `removed` names the causes that were taken out of it. Its `problem` is that of the cause with
    the most covariates, but for the model and the sample.
    """

    #: The place of the cause whose incidence it predicts.
    focus = 0

    def __init__(
        self,
        causes: Mapping[Any, Fitted],
        removed: Iterable[Any] = (),
        covariance: Array | None = None,
    ) -> None:
        _require_one_study(causes)
        fits = in_one_direction(list(causes.values()), independent=True)
        if len({fit.problem.observations.readings[:1] for fit in fits}) > 1:
            raise DataError(
                "the causes' times are rounded in different ways; give all one rounded()"
            )
        causes = self.causes = dict(zip(causes, fits, strict=True))
        self.removed = list(removed)
        estimate = self.estimate = CompetingEstimate.of([fit.estimate for fit in fits])
        self.covariance = _joint_covariance(fits) if covariance is None else covariance
        richest = max(fits, key=lambda fit: fit.columns.shape[1])
        self.problem = replace(richest.problem, model=estimate.model, sample=estimate.sample)
        self._populations = {}
        self.formula = "; ".join(fit.formula for fit in fits)
        self.model = str(estimate.model)
        self.estimator = " and ".join(dict.fromkeys(fit.estimator for fit in fits))
        self.n, self.dropped = richest.n, richest.dropped
        self.events = sum(fit.events for fit in fits)
        self.loglik, self.aic, self.bic = (
            sum(getattr(fit, name) for fit in fits) for name in ("loglik", "aic", "bic")
        )
        self.converged = all(fit.converged for fit in fits)
        self.at_bound = [f"{cause}: {x}" for cause, fit in causes.items() for x in fit.at_bound]
        self.versions = {name: x for fit in fits for name, x in fit.versions.items()}
        self.warnings = gathered({cause: fit.warnings for cause, fit in causes.items()})
        self.warnings += [
            f"the cause {cause!r} has only {counted(fit.events, 'event')}, so its hazard's shape "
            "is barely known; merge it with another cause, or give it exponential() with combine"
            for cause, fit in causes.items()
            if fit.events < TOO_FEW_EVENTS and len(fit.params) > 1
        ]

    @cached_property
    def other_readings(self) -> list[Fitted]:
        ways = [
            {
                rival.problem.sample.rounding[1]: rival
                for rival in fit.rivals
                if rival.problem.sample.rounding
            }
            for fit in self._fits
        ]
        shared = [way for way in ways[0] if all(way in each for each in ways)]
        return [
            FittedCauses(dict(zip(self.causes, (x[way] for x in ways), strict=True)))
            for way in shared
        ]

    @property
    def name(self) -> str:
        return " and ".join(dict.fromkeys(fit.name for fit in self._fits))

    @property
    def method(self) -> str:
        return "extended" if any(fit.choice for fit in self._fits) else "auto"

    @cached_property
    def supported(self) -> list[Fitted]:
        """The models in which one cause has another of its own that the data support."""
        found = list[Fitted]()
        for cause, fit in self.causes.items():
            for other in fit.supported:
                with suppress(DataError):  # One with another rounding or other rows is no part.
                    found.append(FittedCauses(self.causes | {cause: other}))
        return found

    @cached_property
    def bands(self) -> list[Band]:
        """The difference between each cause's own incidence and the model's."""
        every, *each = (
            x.rows(x.problem.sample.design, self.problem.sample.rows, None)
            for x in (self, *self._fits)
        )
        return [] if self.removed else incidence_bands(every, each)

    @property
    def gap(self) -> Gap:
        """The largest of the causes', and likewise its bounds."""
        gaps = sorted((band.gap for band in self.bands), key=lambda gap: -gap.estimate)
        if not gaps:
            return Gap()
        return replace(gaps[0], lower=max(x.lower for x in gaps), upper=max(x.upper for x in gaps))

    def incidences(self) -> dict[Any, "FittedCauses"]:
        """For each cause, the whole that predicts its incidence."""
        found = {cause: copy.copy(self) for cause in self.causes}
        for place, whole in enumerate(found.values()):
            whole.focus = place
        return found

    def without(self, causes: Iterable[Any]) -> "FittedCauses":
        known = {str(cause): cause for cause in self.causes}
        gone = []
        for cause in map(str, causes):
            if cause not in known:
                raise DataError(f"unknown cause {cause!r}; {suggest(cause, known)}")
            gone.append(known[cause])
        if not (kept := {cause: fit for cause, fit in self.causes.items() if cause not in gone}):
            raise DataError("with every cause removed, nothing would ever fail; keep at least one")
        own = np.repeat([x in kept for x in self.causes], [len(x.params) for x in self._fits])
        removed = dict.fromkeys([*self.removed, *gone])
        return FittedCauses(kept, removed, self.covariance[np.ix_(own, own)])

    @property
    def assumption(self) -> str | None:
        """What its predictions rest on, if causes were removed."""
        if not self.removed:
            return None
        return (
            f"These are the lives with {listed(self.removed)} removed. They assume that the causes "
            "act independently, so that removing one leaves the others' hazards as they are. "
            "The data can't check that."
        )

    def quantity(self, method: str, kind: str, times: Any, p: Any, given: Any) -> Quantity:
        if choose("prediction", kind, ("incidence", *KINDS)) != "incidence":
            return super().quantity(method, kind, times, p, given)
        asked = Incidence.read(kind, times, p, given, self.estimate.model.family.support)
        return Incidence(kind, asked.points, asked.given, self.focus)

    @property
    def columns(self) -> pd.DataFrame:
        every = pd.concat([fit.columns.reset_index(drop=True) for fit in self._fits], axis=1)
        return every.loc[:, ~every.columns.duplicated()]

    def levels(self, name: str, reference: Any) -> list[Any]:
        fit = next((fit for fit in self._fits if str(name) in fit.columns), None)
        return covariates.levels((fit or self).problem, name, reference)

    def new_table(self, data: Any) -> Table:
        for fit in sorted(self._fits, key=lambda fit: -fit.columns.shape[1]):
            data = fit.new_table(data)
        return data

    def design_for(self, table: Table) -> tuple[Design, pd.Index]:
        return competing.joined(fit.design_for(table)[0] for fit in self._fits), table.index

    def design_at(self, name: str, level: Any) -> Design:
        return competing.joined(fit.design_at(name, level) for fit in self._fits)

    def own_draws(self, count: int, seed: int) -> Array:
        apart = np.hstack([fit.own_draws(count, seed) for fit in self._fits])
        if not self.problem.sample.robust:
            return apart
        if self.estimate.edge is not None:
            raise DataError("with clusters, a threshold at the first event can't be drawn")
        # The causes are taken in an order that their own doesn't change.
        keys = [[seed_of(x.problem.sample, events=True)] * len(x.params) for x in self._fits]
        order, theta = np.argsort(np.hstack(keys), kind="stable"), self.estimate.theta + 0 * apart
        standard = deviates(self.estimate, apart.shape, stream(seed, self.problem.sample))
        theta[:, order] += standard @ cholesky(self.covariance[np.ix_(order, order)]).T
        return theta

    @property
    def _fits(self) -> list[Fitted]:
        return list(self.causes.values())


def gathered(warnings: Mapping[Any, list[str]]) -> list[str]:
    """Give once the warnings that all the causes share, and name the cause of each other one."""
    shared = [w for w in next(iter(warnings.values())) if all(w in x for x in warnings.values())]
    own = [(cause, w) for cause, each in warnings.items() for w in each if w not in shared]
    return shared + [f"for the cause {cause!r}, {warning}" for cause, warning in own]


def _joint_covariance(fits: list[Fitted]) -> Array:
    """The causes' estimates are independent, unless clusters or sampling weights tie them."""
    own, estimates = block_diag(*(fit.covariance for fit in fits)), [fit.estimate for fit in fits]
    if any(e.model.frailty or not e.sample.first_pieces.all() for e in estimates):
        raise DataError(
            "several causes can't be combined with frailty(), or with covariates that change "
            "within a history; cluster() is allowed, and each cause can be fitted alone"
        )
    if not estimates[0].sample.robust or not own.size or not np.isfinite(own).all():
        return own
    fits[0].with_rows("joining causes with robust variances")
    estimates = [e for e in estimates if e.model.size]
    return sandwich(estimates, [inverse(e.optimum.curvature)[0] for e in estimates])


def _require_one_study(causes: Mapping[Any, Fitted]) -> None:
    """The fits must be of the same rows, of which each fails from one cause at most."""
    (name, first), taken = next(iter(causes.items())), dict[Any, Array]()
    for cause, fit in causes.items():
        sample, other = (
            x.problem.observations.as_recorded.sample.with_codes(
                cluster=x.problem.sample.codes.cluster
            )
            for x in (fit, first)
        )
        if (
            fit.of_counts
            or sample.kind not in ("censored", "complete")
            or sample.rtrunc is not None
        ):
            raise DataError(
                f"the fit of {cause!r} is to {fit.problem.sample.scheme.description}, but several "
                "causes need exact, rounded or right-censored times, without a background hazard"
            )
        if sample.rows != other.rows:
            raise DataError(
                f"the fit of {cause!r} has {counted(sample.rows, 'row')} and that of {name!r} "
                f"{other.rows:,}. Each cause needs all the rows, with the other causes censored; "
                "if missing values dropped some, drop those from the data before fitting"
            )
        for part, words in (
            ("values", "times"),
            ("entry", "entry times"),
            ("weights", "weights"),
            ("codes.unit", "units"),
            ("codes.cluster", "clusters"),
        ):
            if not np.array_equal(*(attrgetter(part)(x) for x in (sample, other))):
                raise DataError(
                    f"the fits of {cause!r} and {name!r} have different {words}; fit both to the "
                    "same rows, in the same order"
                    + (", with the same cluster()" if words == "clusters" else "")
                )
        for earlier, event in taken.items():
            if both := np.sum(event * sample.event):
                raise DataError(
                    f"{cause!r} and {earlier!r} are both the event in {counted(both, 'row')}, but "
                    "a row can fail from only one cause"
                )
        taken[cause] = sample.event
