"""Running the checks on a batch of fits, and sharing the level among them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from gofreg.builtin.calibration import EVENTS_PER_LEVEL, EVENTS_PER_PARAMETER
from gofreg.builtin.statistics.likelihood_ratio import is_rough
from gofreg.core import Estimate
from gofreg.core.checks import Check, Covariate, Departure, Regression
from gofreg.engine.extension.extension import Extension
from gofreg.engine.extension.functions import Functions
from gofreg.engine.extension.steps import STEPS
from gofreg.engine.fitting.corners import shape_capped
from gofreg.engine.fitting.maximum_likelihood import maximum_likelihood
from gofreg.engine.schemes import scheme_of
from gofreg.errors import PluginError
from gofreg.inference.resampling.options import adjusted
from gofreg.numerics import Array
from gofreg.numerics.tolerances import TINY

#: The part of the level that the check of shape keeps, however many covariates there are.
SHAPE_SHARE = 0.3
# The score test is far off only in its tail, so only there is it replaced by the likelihood ratio:
# for the user's data below this p-value, and for a replicate below this adjusted one.
_WORTH_REFINING = (0.2, 0.8)
# With this many events behind each of its functions, the two tests agree on a misfit up to
# _SLIGHT. Beyond it they part: a lognormal's 0.335 under a Weibull is 0.284 by the score test.
_PLENTY, _SLIGHT = 1500, 0.05
# By the score test, a departure that may prove the worst looks at least this share as bad as that.
_RIVAL = 0.5
_COLUMNS_AT_ONCE = 100


@dataclass(frozen=True)
class Plan:
    """The checks, and what they look at. `pairs` are positions in `covariates`.

    `unchecked` are the model's factors that are too wide to check. Without `refits`, the model's
    parameters are taken as given. With `worst_alone`, as in a report, a departure that is clearly
    not the worst keeps its score test.
    """

    checks: Sequence[Check]
    effect: str
    covariates: Sequence[Covariate]
    omitted: Sequence[Covariate]
    pairs: Sequence[tuple[int, int]]
    response: str = "time"
    unchecked: Sequence[Covariate] = ()
    refits: bool = True
    unit: str = "id"
    worst_alone: bool = False

    def run(self, estimate: Estimate, thorough: bool = True) -> "Screening":
        """Test every departure. If not `thorough`, only the least p-value need be accurate."""
        estimate = shape_capped(estimate) if self.refits else estimate
        extension = Extension.of(estimate, self.effect if self.omitted else None, self.refits)
        pairs = [(self.covariates[i], self.covariates[j]) for i, j in self.pairs]
        regression = Regression(
            extension, self.effect, self.covariates, self.omitted, pairs, self.response, self.unit
        )
        named = [
            (c.name, _vetted(c, d, estimate)) for c in self.checks for d in c.departures(regression)
        ]
        departures = [departure for _, departure in named]
        rough = [x for chunk in _chunks(departures) for x in extension.approximate(chunk)]
        table: Array = np.reshape(rough, (len(rough), 2, len(estimate.sample)))
        statistic, df = table[:, 0].T, table[:, 1].T
        found = Screening(regression, [name for name, _ in named], departures, statistic, df)

        def badness(j: int) -> Array:
            """What a departure of one sample means for the p-value, and for the misfit."""
            return np.array([found.evidence[0, j], statistic[0, j] - df[0, j]])

        nominal = found.pvalues if thorough else found.weighted
        doubtful = (df > 0) & ~(nominal > _WORTH_REFINING[not thorough])
        worst = np.full(2, -np.inf)
        for j in np.argsort(-found.evidence.max(axis=0), kind="stable"):
            if not doubtful[:, j].any() or (
                self.worst_alone and np.all(badness(j) < _RIVAL * worst)
            ):
                continue
            slight = statistic[:, j] < _SLIGHT**2 * estimate.sample.events
            if not slight.all() or _events_behind(departures[j], estimate) < _PLENTY:
                samples = np.flatnonzero(doubtful[:, j])
                statistic[samples, j] = extension.gain(departures[j].functions, samples).statistic
            worst = np.fmax(worst, badness(j)) if len(statistic) == 1 else worst
        return found

    def replicates(self, estimate: Estimate, count: int, rng: np.random.Generator) -> Array:
        """Return the evidence of the worst check in each of `count` samples from a fit."""
        evidence = np.full(count, np.nan)
        with np.errstate(all="ignore"):
            sample, source = scheme_of(estimate.sample).draw(estimate, count, rng)
            if self.refits:
                fits = maximum_likelihood(estimate.model, sample, estimate.theta)
            else:
                fits = Estimate(estimate.model, sample, estimate.optimum.take(np.zeros(count, int)))
            if (found := np.flatnonzero(fits.optimum.found & (sample.events > 0))).size:
                own, omitted = (
                    [x.take(source) for x in xs] for xs in (self.covariates, self.omitted)
                )
                plan = replace(self, covariates=own, omitted=omitted)
                evidence[found] = plan.run(fits.take(found), False).evidence.max(axis=1)
        return evidence


@dataclass(frozen=True)
class Screening:
    """Each departure with its check's name, and arrays of shape (samples, departures)."""

    regression: Regression
    checks: list[str]
    departures: list[Departure]
    statistic: Array
    df: Array

    @property
    def pvalues(self) -> Array:
        return np.where(self.df > 0, chdtrc(self.df, self.statistic), 1.0)

    @property
    def shares(self) -> Array:
        """Shape has a fixed share of the level. The other checks divide the rest equally."""
        live = np.asarray(self.df.any(axis=0))
        counts = Counter(name for name, alive in zip(self.checks, live, strict=True) if alive)
        others = len(counts.keys() - {"shape"})
        shape = (SHAPE_SHARE if others else 1.0) * ("shape" in counts)
        each = {name: shape if name == "shape" else (1 - shape) / others for name in counts}
        return np.array([each.get(name, 0) / max(counts[name], 1) for name in self.checks]) * live

    @property
    def weighted(self) -> Array:
        """Each p-value as it would be adjusted if it were the least."""
        return adjusted(self.pvalues, self.shares)

    @property
    def evidence(self) -> Array:
        """A scale on which large is bad, for the bootstrap."""
        return -np.log(np.maximum(np.nan_to_num(self.weighted, nan=1.0), TINY))

    @property
    def is_rough(self) -> Array:
        """Say for which samples the limits may not hold as far into their tails as they must."""
        extension = self.regression.extension
        few = (
            extension.estimate.sample.events < EVENTS_PER_PARAMETER * extension.estimate.model.size
        )
        covariates = [*self.regression.covariates, *self.regression.omitted]
        return is_rough(extension) | few | has_sparse_level(covariates, extension.estimate)

    def stepwise(self) -> Array:
        """Holm's step-down adjustment of one sample's p-values, with these shares."""
        order = np.argsort(self.weighted[0], kind="stable")
        shares = self.shares[order]
        left = np.maximum(np.cumsum(shares[::-1])[::-1], TINY)
        result = np.empty(len(order))
        result[order] = np.maximum.accumulate(adjusted(self.pvalues[0, order], shares / left))
        return result


def has_sparse_level(covariates: Sequence[Covariate], estimate: Estimate) -> Array:
    """Say for which samples some level of a factor has too few events for the limits."""
    sparse = np.zeros(len(estimate.sample), dtype=bool)
    events = estimate.sample.frequencies * estimate.sample.event
    for x in covariates:
        if x.levels:
            sparse |= (events @ x.members).min(axis=1) < EVENTS_PER_LEVEL
    return sparse


def _chunks(departures: Sequence[Departure]) -> Iterator[list[Sequence[Functions]]]:
    chunk: list[Sequence[Functions]] = []
    for departure in departures:
        chunk.append(departure.functions)
        if sum(f.count for each in chunk for f in each) >= _COLUMNS_AT_ONCE:
            yield chunk
            chunk = []
    yield from [chunk] if chunk else []


def _events_behind(departure: Departure, estimate: Estimate) -> float:
    """How many equal events would give its most uneven column the same kurtosis."""
    sample = estimate.sample
    if (least := float(sample.events.min())) < _PLENTY:
        return least
    for f in departure.functions:
        if f.columns is not None:
            squares = f.columns**2
            second, fourth = (
                (sample.frequencies * sample.event) @ x for x in (squares, squares**2)
            )
            least = min(least, float(np.min(second**2 / np.maximum(fourth, TINY))))
    return least


def _vetted(check: Check, departure: Any, estimate: Estimate) -> Departure:
    samples, rows = estimate.sample.event.shape

    def fits(f: object) -> bool:
        if not isinstance(f, Functions):
            return False
        columns = np.ones((rows, 1)) if f.columns is None else f.columns
        shapes = (samples, 1, STEPS), (samples, rows, STEPS)
        sized = np.shape(f.over_time) in shapes and np.shape(columns)[:-1] == (rows,)
        return sized and bool(np.isfinite(columns).all())

    functions = departure.functions if isinstance(departure, Departure) else None
    if not (isinstance(functions, Sequence) and functions and all(map(fits, functions))):
        raise PluginError(
            f"the check {check.name} must yield Departures with a list of Functions, whose "
            "over_time has the shape of extension.residual, and whose columns are a finite "
            "matrix with a row for each row of the data"
        )
    return departure
