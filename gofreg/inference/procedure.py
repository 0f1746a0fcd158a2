"""The main flow of every test: sample, estimate, cells, statistic, p-value.

A procedure treats the data and every simulated sample alike.
"""

from copy import copy
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import chdtrc

from gofreg.builtin.cell_rules import Fixed
from gofreg.builtin.estimators import MLE
from gofreg.core import CellRule, Cells, Estimate, Estimator, Model, Outcome, Sample, Statistic
from gofreg.engine.fitting.boundary_threshold import KnownThreshold
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.fitting.cumulative_exposure import accumulates
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.fitting.pilots import interior
from gofreg.engine.schemes import SCHEMES
from gofreg.errors import DataError, FormulaError, PluginError, counted
from gofreg.limits import CELLS
from gofreg.numerics import Array
from gofreg.numerics.weighted_chisq import WeightedChiSquare
from gofreg.registry import registry


@dataclass(frozen=True)
class Procedure:
    """A model, and the estimator, cell rule and statistic to apply to it."""

    model: Model
    estimator: Estimator
    rule: CellRule
    statistic: Statistic

    @classmethod
    def choose(
        cls,
        model: Model,
        sample: Sample,
        statistic: Any = None,
        estimator: Any = None,
        cells: Any = None,
    ) -> "Procedure":
        """Turn the user's options into plugins, with defaults, that suit the kind of data."""
        scheme = sample.scheme
        chosen = (
            f"gofreg.{default_statistics(model, sample)[0]}" if statistic is None else statistic
        )
        test = registry().create("statistic", chosen)
        requested = None if estimator is None else registry().create("estimator", estimator)
        method = test.choose_estimator(requested) or MLE()
        usual = registry().find("cell rule", f"gofreg.{scheme.cell_rule}").cls
        rule = _cell_rule(cells, test.default_cells(sample.kind) or usual)
        _require_taken("statistic", test, sample, f'statistic="{scheme.statistics[0]}"')
        _require_taken("estimator", method, sample, 'estimator="mle"')
        _require_allowed_for(model, sample, test, method)
        if test.uses_cells or not isinstance(method, MLE):
            _require_taken("cell rule", rule, sample, "the default cells")
        if sample.design and not method.takes_covariates:
            raise DataError(
                f"the estimator {method.name} can't identify the coefficients of covariates; "
                "use mle"
            )
        rule.k = getattr(rule, "k", 0) or default_cells(model, sample, not isinstance(method, MLE))
        return cls(model, method, rule, test.for_model(model))

    def check(self, sample: Sample) -> None:
        """Refuse at once a test that is undefined here, or whose cells the data can't fill."""
        infinite = self.model.size and not self.model.family.finite_information
        if infinite and self.statistic.needs_information:
            mend = (
                'use statistic="anderson_darling"' if sample.lower is None else "use another family"
            )
            raise DataError(
                f"the information of {self.model} is infinite, "
                f"so {self.statistic.name} is undefined; {mend}"
            )
        if not self.statistic.uses_cells:
            if sample.groups * 3 > min(sample.events.max(), CELLS) and sample.groups > 1:
                raise DataError(
                    f"{sample.groups:,} groups are too many for "
                    f"{counted(sample.events.max(), 'event')}"
                )
            return
        count = self.rule.k**sample.dimension
        total, events = count * sample.groups, sample.events.max()
        if total > min(events, CELLS):
            what = counted(events, sample.scheme.counted_as)
            crossed = (
                f" ({count:,} in each of {sample.groups:,} groups)" if sample.groups > 1 else ""
            )
            cause = (
                f"more than {what} can fill" if total > events else f"past the limit of {CELLS:,}"
            )
            raise DataError(
                f"{total:,} cells{crossed} are {cause}; use fewer cells, "
                "or a statistic without cells"
            )
        if total <= len(self.model.free):
            raise DataError(
                f"{count} cells are too few for {len(self.model.free)} free parameters; "
                "use more cells"
            )

    def estimate(self, sample: Sample, start: Array | None = None) -> Estimate:
        pilot = maximum_likelihood(self.model, sample, start)
        if self.model.size and not isinstance(self.estimator, MLE):
            pilot = interior(pilot, start)
        if not self.model.size or not (sample.simulated or np.isfinite(pilot.optimum.value).all()):
            return pilot
        estimate = self.estimator.estimate(pilot, self.rule)
        return replace(estimate, influence=self.estimator.influence)

    def on(self, model: Model, sample: Sample, start: Array | None = None) -> Estimate:
        """Estimate another form of the model, such as one with a finer quadrature."""
        return replace(self, model=model).estimate(sample, start)

    def assess(self, estimate: Estimate) -> tuple[Cells, Outcome]:
        estimate, samples, model = shape_capped(estimate), len(estimate.sample), estimate.model
        if estimate.edge is not None:
            estimate = replace(
                estimate, model=KnownThreshold(model.family, model.fixed, model.columns)
            )
        if not self.statistic.uses_cells:
            cells = Cells(np.empty((samples, 0)), "hazard")
        else:
            cells = estimate.cells or self.rule.place(estimate)
            if not isinstance(cells, Cells) or cells.bounds.shape[-2:-1] != (samples,):
                raise PluginError(
                    f"{self.rule.name} must return Cells with bounds of shape (samples, cells - 1)"
                )
            if np.any(np.diff(cells.bounds) < 0):
                raise PluginError(f"{self.rule.name} must return its boundaries in rising order")
            estimate.sample.require(
                np.array(cells.count > 1), "ties leave only one cell; give other cells"
            )
        outcome = self.statistic.compute(estimate, cells)
        if not isinstance(outcome, Outcome) or np.shape(outcome.statistic) != (samples,):
            raise PluginError(
                f"{self.statistic.name} must return an Outcome with one value for each sample"
            )
        return cells, outcome

    def with_count_of(self, cells: Cells) -> "Procedure":
        """Ask for as many cells as these, which is fewer than before if ties merged some."""
        rule = copy(self.rule)
        rule.k = cells.bounds.shape[-1] + 1 if cells.bounds.size else rule.k
        return replace(self, rule=rule)

    def fit_each(self, sample: Sample, start: Array | None = None) -> tuple[Array, Estimate | None]:
        """Return the positions of the simulated samples that have an estimate, and those."""
        usable = np.flatnonzero(sample.events > 0)
        if not usable.size:
            return usable, None
        start = start if start is None or len(start) == 1 else start[usable]
        estimate = self.estimate(sample.take(usable), start)
        found = np.flatnonzero(estimate.optimum.found)
        return usable[found], estimate.take(found) if found.size else None

    def run(self, sample: Sample, start: Array | None = None) -> Array:
        """Return each simulated sample's statistic, and NaN where it fails."""
        with np.errstate(all="ignore"):
            return self.statistics(len(sample), *self.fit_each(sample, start))

    def statistics(self, count: int, where: Array, estimate: Estimate | None) -> Array:
        """Test what `fit_each` made of `count` samples."""
        results = np.full(count, np.nan)
        if estimate is not None:
            results[where] = self.assess(estimate)[1].statistic
        return results


def dependence(model: Model, sample: Sample) -> str | None:
    """Name what keeps the rows from being independent draws of equal weight, if anything does."""
    kinds = {
        "cluster()": sample.codes.cluster is not None,
        "sampling_weights=": sample.sampling is not None,
        "frailty()": model.frailty,
        "covariates that accumulate within a history": accumulates(model, sample),
    }
    return next((name for name, holds in kinds.items() if holds), None)


def default_statistics(model: Model, sample: Sample) -> tuple[str, ...]:
    return ("likelihood_ratio",) if dependence(model, sample) else sample.scheme.statistics


def _require_allowed_for(model: Model, sample: Sample, test: Statistic, method: Estimator) -> None:
    """A p-value that took such rows as plain ones would be wrong without a word."""
    why = dependence(model, sample)
    if why and not isinstance(method, MLE):
        raise DataError(f'the estimator {method.name} can\'t allow for {why}; use estimator="mle"')
    if why is None or test.takes_dependence:
        why = None if test.takes_pieces or sample.first_pieces.all() else "the pieces of histories"
    if why:
        raise DataError(
            f'the statistic {test.name} can\'t allow for {why}; use statistic="likelihood_ratio"'
        )


def _require_taken(role: str, plugin: Any, sample: Sample, instead: str) -> None:
    """Keep from a plugin any data that it was not written for."""
    if sample.kind not in plugin.takes:
        takes = {s.kind: s.description for s in SCHEMES if s.kind in plugin.takes}
        raise DataError(
            f"the {role} {plugin.name} can't take {sample.scheme.description}; "
            f"it needs {' or '.join(takes.values())}. Use {instead}"
        )


def _cell_rule(cells: Any, usual: type[CellRule]) -> CellRule:
    if cells is None or isinstance(cells, Integral):
        return usual(None if cells is None else int(cells))
    if isinstance(cells, str | CellRule):
        return copy(registry().create("cell rule", cells))
    if np.iterable(cells):
        return Fixed(list(cells))
    raise FormulaError(
        f"cells must be a whole number, a list of boundaries or a cell rule, not {cells!r}"
    )


def default_cells(model: Model, sample: Sample, grouped: bool = False) -> int:
    """About events**0.4 in each group, at least 3, and enough to leave a degree of freedom.

    With several dimensions this is the number of slices of each.
    """
    events = float(sample.events.mean())
    spare = 2 if grouped else sample.scheme.spare_cells
    # A long list of coefficients is no reason for cells that the events can't fill.
    least = max(
        3, len(model.free) + spare, min(model.size + spare, int(events / sample.groups / 5))
    )
    count = max(least, min(round((events / sample.groups) ** 0.4), 100, CELLS // sample.groups))
    return count if sample.dimension == 1 else max(3, round(count ** (1 / sample.dimension)))


def degrees_of_freedom(outcome: Outcome) -> Array | None:
    """Return them if the limit is a plain chi-square."""
    if outcome.df is not None or outcome.weights is None:
        return outcome.df
    return outcome.weights.sum(axis=1) if np.isin(outcome.weights, (0, 1)).all() else None


def limit_pvalues(outcome: Outcome) -> Array:
    """Return p-values from the statistic's limit, and NaN where it has none."""
    if (df := degrees_of_freedom(outcome)) is not None:
        return np.where(df > 0, chdtrc(df, np.maximum(outcome.statistic, 0)), np.nan)
    if outcome.weights is None:
        return np.full(len(outcome.statistic), np.nan)
    pairs = zip(outcome.weights, outcome.statistic, strict=True)
    return np.array([WeightedChiSquare(w).sf(x) if w.sum() > 0 else np.nan for w, x in pairs])


def needs_bootstrap(outcome: Outcome, pvalues: Array) -> Array:
    """Say for which samples pvalue="auto" sets aside these p-values from the limit."""
    return np.isnan(pvalues) | (pvalues < outcome.distrust)
