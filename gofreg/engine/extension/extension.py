"""A fit, ready to be extended by any functions."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from gofreg.engine.discrepancy.discrepancy import diagonal
from gofreg.engine.extension.design_effect import DesignEffect
from gofreg.engine.extension.functions import Basis, Functions
from gofreg.engine.extension.likelihood import Block
from gofreg.engine.extension.shared_frailty import SharedFrailty
from gofreg.engine.extension.spans import Spans, overlap
from gofreg.engine.extension.steps import STEPS, Steps
from gofreg.engine.fitting.estimate import Estimate
from gofreg.engine.fitting.frailty import Units, expected_frailty, spread_of
from gofreg.engine.model.clusters import Clusters
from gofreg.engine.model.model import ORIGIN, TIME
from gofreg.numerics import Array
from gofreg.numerics.batched import apply, blocks, inverse_root, spectrum, transposed
from gofreg.numerics.newton import maximize
from gofreg.numerics.tolerances import TINY

_DEGREE = 4  # of the polynomials from which the functions of shape are chosen
_UNSEEN = 1e-8  # A direction that keeps less than this share of its size can't be tested.
_REDUNDANT = 1e-10  # the like for a score that the other scores all but span
_STRETCHED = 1e-6  # Quantiles whose moves agree to this share have moved alike.
_TOLERANCE = 1e-4  # What a search may leave to gain. A likelihood ratio needs no more digits.
_ROUGH_TOLERANCE = 1e-2  # For replicates. The last step is predicted, to about a hundredth of this.
_SHARED_ROWS = 50_000  # With more, a fit's several readings of rounding would fill the memory.
_shared: ContextVar[dict[int, "Extension"] | None] = ContextVar("shared", default=None)


@contextmanager
def sharing_extensions() -> Iterator[None]:
    """Let the tests and checks of a fit build its extension once. It is too large to keep after."""
    token = _shared.set({})
    try:
        yield
    finally:
        _shared.reset(token)


@dataclass(frozen=True)
class Gain:
    """How much some functions add to the log-likelihood of each sample.

    `statistic` is referred to the chi-square on `df` degrees of freedom. `coefficients` and
    `covariance` are those of the model's own scores and then of the added functions.
    """

    statistic: Array
    df: Array
    coefficients: Array
    covariance: Array
    #: With clusters or sampling weights, what the statistic and the covariance have allowed for.
    design: DesignEffect = field(default_factory=DesignEffect)


class Extension:
    """The log-hazard of a fit, to which functions of time and covariates can be added.

    Attributes
    ----------
    estimate
        The fit, for each sample of a batch.
    residual
        The cumulative hazard at the middle of each step, of shape (samples, 1, steps).
    constant
        The function 1, in the same shape.
    scores
        For each predictor, the slope of the log-hazard in it, in the form of `Functions.over_time`.
        `effect` names one more to include, on which the model needn't have covariates.
    size
        The number of the model's own scores, which are free beside any added functions. Without
        `refits` there are none, as for rows that the fit hasn't seen.
    """

    def __init__(self, estimate: Estimate, effect: str | None = None, refits: bool = True) -> None:
        sample = estimate.sample
        self.estimate, self.spans = estimate, Spans.of(estimate)
        self._effect, self._refits, self._frailty = effect, refits, None
        if estimate.model.frailty:  # The functions are built on the hazard that rows likely met.
            self._frailty = expected_frailty(estimate)
            self.spans = replace(self.spans, weights=self.spans.weights * self._frailty)
        self.steps = Steps.of(self.spans, sample.events)
        self.residual, self.constant = self.steps.middle, np.ones((len(sample), 1, STEPS))
        self._parts = list(blocks(sample.rows, max(4000 // len(sample), 200)))
        edges = self.steps.open_edges
        spans = replace(self.spans, weights=sample.weights)
        self._plain = self._blocks = [
            Block.of(spans.take_rows(part), edges) for part in self._parts
        ]
        if (frailty := self._frailty) is not None:
            pairs = zip(self._plain, self._parts, strict=True)
            self._blocks = [replace(b, survived=b.survived * frailty[:, p, None]) for b, p in pairs]
        self.size = sum(f.count for f in self.own)
        self._rise = np.full(len(sample), np.nan)  # What the scores alone gain.
        self._gains: dict[tuple[int, ...], tuple[Sequence[Functions], Gain]] = {}

    @classmethod
    def of(cls, estimate: Estimate, effect: str | None = None, refits: bool = True) -> "Extension":
        """A new extension, unless this estimate has one that is being shared."""
        known, sample = _shared.get(), estimate.sample
        if known is None or sample.simulated or sample.rows > _SHARED_ROWS or effect or not refits:
            return cls(estimate, effect, refits)
        if id(estimate) not in known:
            known[id(estimate)] = cls(estimate)
        return known[id(estimate)]

    @cached_property
    def scores(self) -> dict[str, Array]:
        wanted = self.estimate.model.size or self._effect
        return self.steps.scores(self.estimate, self._effect) if wanted else {}

    @cached_property
    def own(self) -> list[Functions]:
        """The scores of the model's own parameters and coefficients, in the order of theta."""
        model, design = self.estimate.model, self.estimate.sample.design
        if not (self._refits and model.size):
            return []
        found = [Functions(self.scores[name]) for name in model.free]
        for target, x in model.covariates(design).items():
            if target == TIME and model.accumulates:
                found += self._accumulated_scores()
            elif target != ORIGIN:
                found.append(Functions(self.scores[target], x))
        return found

    def _accumulated_scores(self) -> list[Functions]:
        """Where exposure accumulates, a coefficient also acts through the age that a row has."""
        estimate, score = self.estimate, self.scores[TIME]
        sample, law = estimate.sample, replace(estimate.distribution, trial=True)
        columns = estimate.model.covariates(sample.design)
        steps = np.moveaxis(self.residual, -1, 0)
        times = np.stack([law.inverse_cumulative_hazard(r) for r in steps], axis=-1)
        assert sample.entry is not None and law.origin is not None
        times = np.fmin(np.fmax(times, sample.entry[..., None]), sample.values[..., None])
        per_age = (score + 1) / np.maximum(times - law.origin[..., None], TINY)
        pairs = zip(columns[TIME].T, columns[ORIGIN].T, strict=True)
        return [Functions(score * x[:, None] + per_age * origin[:, None]) for x, origin in pairs]

    @cached_property
    def baseline(self) -> Array:
        """Like `residual`, but rising with time in the same way in all rows.

        Where the covariates only stretch time, however the model is written, it is `residual`.
        """
        model, theta, residual = self.estimate.model, self.estimate.theta, self.residual
        if not (design := model.unstretched(self.estimate.sample.design)):
            return residual
        mean = {name: x.mean(axis=0, keepdims=True) for name, x in design.items()}
        typical, rows = (replace(model.at(theta, x), trial=True) for x in (mean, design))
        usual = np.median(residual, axis=-1)
        # Each column's extremes show whether all quantiles move alike.
        ends = np.hstack([[*x.argmin(axis=0), *x.argmax(axis=0)] for x in design.values()])
        far = replace(model.at(theta, {name: x[ends] for name, x in design.items()}), trial=True)
        scale = model.family.support.to_working
        first, second = (
            scale(far.inverse_cumulative_hazard(r)) - scale(typical.inverse_cumulative_hazard(r))
            for r in (usual / 4, usual)
        )
        if np.allclose(first, second, rtol=_STRETCHED, atol=0):
            return residual
        factor = rows.cumulative_hazard(typical.inverse_cumulative_hazard(usual)) / usual
        return residual / np.where((factor > 0) & (factor < np.inf), factor, 1)[..., None]

    @cached_property
    def at_risk(self) -> list[Array]:
        """The expected time at risk on each step, for each block of rows."""
        if not self.spans.has_intervals:
            return [block.survived for block in self._blocks]
        return [self.spans.take_rows(part).at_risk(self.steps.open_edges) for part in self._parts]

    def shape(self, count: int, of_time: bool = False) -> list[Functions]:
        """The smooth departures in which the model can best be tested.

        Polynomials in log(r + r0), orthonormal over the time at risk, are weighted towards low
        degrees. These are the leading principal components of what the scores leave of them.
        If `of_time`, r is the `baseline`, so that another family could follow them.
        """
        degree = max(_DEGREE, count + len(self.estimate.model.free) - 1)
        polynomials = [x / (1 + j) ** 2 for j, x in enumerate(self.polynomials(degree, of_time))]
        added = list(map(Functions, polynomials))
        pairs = zip(self._bases([*self.own, *added]), self.at_risk, strict=True)
        gram = np.sum([basis.gram(time) for basis, time in pairs], axis=0)
        left = self._remainder(gram)
        components = spectrum(transposed(left) @ gram @ left)[1][..., : -count - 1 : -1]
        combined = np.stack(polynomials, axis=-1) @ components[:, None]
        return list(map(Functions, np.moveaxis(combined, -1, 0)))

    def polynomials(self, degree: int, of_time: bool = False) -> list[Array]:
        """Those in log(r + r0) up to a degree, which are orthonormal over the time at risk."""
        x = np.log((self.baseline if of_time else self.residual) + self.steps.first[..., None])
        weights = (
            np.hstack(self.at_risk) if x.shape[1] > 1 else sum(y.sum(axis=1) for y in self.at_risk)
        )
        places, masses = (np.reshape(each, (len(x), -1)) for each in (x, weights))
        return [p.reshape(x.shape) for p in _orthonormal(places, masses, degree + 1)]

    def penalized(self, functions: Sequence[Functions]) -> tuple[Array, Array, Array] | None:
        """Fit some functions to one sample, under a standard normal prior for each coefficient.

        Return the coefficients, and the rows of the data's and the prior's influence on them, whose
        products add up to the covariance. With a sandwich, the former are those of the clusters.
        """
        likelihood, reach = self._likelihood(functions)
        prior = np.eye(reach.shape[1])

        def objective(x: Array, samples: Array) -> tuple[Array, Array, Array]:
            value, gradient, hessian = likelihood(x, samples)
            return value - np.sum(x**2, axis=1) / 2, gradient - x, hessian - prior

        climb = partial(maximize, objective, unitless=np.ones(len(prior), bool))
        top = climb(0 * prior[:1], tolerance=_ROUGH_TOLERANCE)
        if not top.found[0]:  # Where one interval holds many steps, it may have met a saddle.
            top = climb(top.point + spectrum(top.curvature)[1][..., 0] / 10, tolerance=_TOLERANCE)
        if not top.found[0] or top.runaway.any():
            return None
        root, sample = inverse_root(top.curvature)[0], self.estimate.sample
        if not sample.robust:
            return top.point[0], root.T, 0 * prior
        pairs = zip(self._blocks, self._bases(functions), strict=True)
        scores = np.hstack([f.by_row(b.slopes(np.exp(f.combine(top.point)))) for b, f in pairs])[0]
        return top.point[0], Clusters.of(sample).sums(scores) @ root @ root.T, root @ root.T

    def gain(self, added: Sequence[Functions], samples: Array | slice = slice(None)) -> Gain:
        """The likelihood ratio for the added functions, with the scores free in both models."""
        if len(self.constant) > 1:
            return self._gain(added, samples)
        if (key := tuple(map(id, added))) not in self._gains:  # Its finding will ask again.
            self._gains[key] = added, self._gain(added, samples)
        return self._gains[key][1]

    def _gain(self, added: Sequence[Functions], samples: Array | slice) -> Gain:
        likelihood, reach = self._likelihood([*self.own, *added], samples)
        own, new = self._directions(reach)
        origin = likelihood(np.zeros(reach.shape[:2]), np.arange(len(reach)))
        events, df = self.estimate.sample.events[samples], new.any(axis=1).sum(axis=1)
        scale = np.sqrt(events)[:, None, None]
        enough = _ROUGH_TOLERANCE if len(self.constant) > 1 else _TOLERANCE
        climb = partial(_climb, likelihood, origin, enough)
        if np.isnan(self._rise[samples]).any():
            self._rise[samples] = climb(own * scale)[0] - origin[0] if own.shape[2] else 0
        value, coefficients, covariance = climb(np.dstack([own, new]) * scale)
        rise = value - origin[0] - self._rise[samples]
        statistic = 2 * np.maximum(rise, 0) / self._divisor(df, events)
        (design,) = self.design_effects([added])
        statistic = design.as_chi_square(statistic, df)
        return Gain(statistic, df, coefficients, covariance * design.effect, design)

    def design_effects(self, sets: Sequence[Sequence[Functions]]) -> list[DesignEffect]:
        """The effect of any clusters or sampling weights on each set's likelihood ratio."""
        if not self.estimate.sample.robust:
            return [DesignEffect()] * len(sets)
        found = []
        for added in sets:
            pairs = list(zip(self._blocks, self._bases([*self.own, *added]), strict=True))
            gram = sum(
                basis.gram(time) for (_, basis), time in zip(pairs, self.at_risk, strict=True)
            )
            if (
                self.spans.has_intervals
                or self.spans.limit is not None
                or self.spans.background is not None
            ):
                origin = np.zeros(np.shape(gram)[:2])
                gram = -sum(block.derivatives(basis, origin)[2] for block, basis in pairs)
            scores = np.hstack([basis.by_row(block.slopes()) for block, basis in pairs])
            left = scores @ self._remainder(np.asarray(gram))
            found.append(DesignEffect.of(self.estimate, left[0]))
        return found

    def approximate(self, sets: Sequence[Sequence[Functions]]) -> list[tuple[Array, Array]]:
        """The statistic and df of each set's `gain` by one Newton step, which is the score test.

        The sets share one pass over the data. A statistic is NaN where the step leads nowhere.
        """
        likelihood, reach = self._likelihood([*self.own, *(f for each in sets for f in each)])
        _, gradient, hessian = likelihood(np.zeros(reach.shape[:2]), np.arange(len(reach)))
        left, seen = self._remainder(-hessian), self._visible(reach)
        score, information = apply(transposed(left), gradient), transposed(left) @ -hessian @ left
        reach, found, start = transposed(seen) @ reach @ seen, [], 0
        lengths = np.linalg.norm(seen[:, self.size :], axis=1)
        for each, design in zip(sets, self.design_effects(sets), strict=True):
            part = slice(start, start := start + sum(f.count for f in each))
            values, vectors = spectrum(reach[:, part, part])
            live = values > _UNSEEN
            axes = vectors * live[:, None, :] * lengths[:, part, None]
            bends, turns = spectrum(
                transposed(axes) @ information[:, part, part] @ axes + diagonal(~live)
            )
            slopes = apply(transposed(axes @ turns), score[:, part])
            statistic = np.sum(slopes**2 / np.where(bends > 0, bends, np.nan), axis=1)
            df = live.sum(axis=1)
            statistic = statistic / self._divisor(df, self.estimate.sample.events)
            found.append((design.as_chi_square(statistic, df), df))
        return found

    def row_scores(self) -> tuple[Array, Array]:
        """For each row of one sample, the score and the information for a factor on its hazard.

        With right censoring they are its observed less its expected events, and the latter.
        """
        score, information = np.hstack([block.row_scores() for block in self._blocks])
        return score, information

    def information(self) -> Array:
        """The information on theta, less the terms of mean 0 that need the scores' own slopes."""
        likelihood, reach = self._likelihood(self.own)
        return -likelihood(np.zeros(reach.shape[:2]), np.arange(len(reach)))[2]

    def log_factor(self, added: Sequence[Functions], gain: Gain) -> tuple[Array, Array, Array]:
        """On each step of one sample: the log-hazard's mean rise, its error, and the weight."""
        functions, weights = [*self.own, *added], sum(x.sum(axis=1)[0] for x in self.at_risk)
        pairs = list(zip(self._bases(functions), self.at_risk, strict=True))
        means = (
            sum(basis.by_step(time)[0] for basis, time in pairs)
            / np.maximum(weights, TINY)[:, None]
        )
        variance = np.sum((means @ gain.covariance[0]) * means, axis=1)
        return means @ gain.coefficients[0], np.sqrt(np.abs(variance)), np.asarray(weights)

    def _bases(self, functions: Sequence[Functions]) -> Iterator[Basis]:
        return (Basis.of(functions, part) for part in self._parts)

    def _likelihood(
        self, functions: Sequence[Functions], samples: Array | slice = slice(None)
    ) -> tuple["_Likelihood", Array]:
        """Return the likelihood as a function of the coefficients, and the functions' `reach`."""
        bases = zip(self._blocks, self._bases(functions), strict=True)
        pairs = [(block.take(samples), basis.take(samples)) for block, basis in bases]
        reach = np.sum([block.reach(basis) for block, basis in pairs], axis=0)
        if self._frailty is not None:
            return self._with_frailty(functions, samples), reach
        pairs = [(block.pooled() if basis.pooled else block, basis) for block, basis in pairs]

        def likelihood(coefficients: Array, samples: Array) -> tuple[Array, Array, Array]:
            chosen = slice(None) if len(samples) == len(reach) else samples
            terms = [b.take(chosen).derivatives(f.take(chosen), coefficients) for b, f in pairs]
            value, gradient, hessian = (np.sum(part, axis=0) for part in zip(*terms, strict=True))
            return value, gradient, hessian

        return likelihood, reach

    def _with_frailty(
        self, functions: Sequence[Functions], samples: Array | slice
    ) -> SharedFrailty:
        estimate, edges = (
            self.estimate.take(np.arange(len(self.constant))[samples]),
            self.steps.open_edges,
        )
        weights = self.estimate.sample.weights * self.estimate.sample.entering
        entry, parts = self.spans.entry, []
        for block, rows, basis in zip(
            self._plain, self._parts, self._bases(functions), strict=True
        ):
            waited = overlap(0 * entry[:, rows], entry[:, rows], edges) * weights[:, rows, None]
            parts.append((block.take(samples), waited[samples], basis.take(samples)))
        spread = spread_of(estimate.model, estimate.theta)
        return SharedFrailty(Units(estimate.sample), spread, parts, self._refits)

    def _remainder(self, gram: Array) -> Array:
        """Columns of coefficients for each added function less its projection on the scores."""
        size = self.size
        identity = np.broadcast_to(np.eye(gram.shape[1] - size), gram[:, size:, size:].shape)
        if not size:
            return identity
        root = inverse_root(gram[:, :size, :size], _REDUNDANT)
        return np.hstack([-root @ (transposed(root) @ gram[:, :size, size:]), identity])

    def _visible(self, reach: Array) -> Array:
        """The `_remainder` of each added function, relative to the function's own size."""
        lengths = np.sqrt(np.diagonal(reach, axis1=1, axis2=2)[:, None, self.size :])
        return self._remainder(reach) / np.where(lengths > 0, lengths, np.inf)

    def _directions(self, reach: Array) -> tuple[Array, Array]:
        """Orthonormal columns for the scores and for what is new. Those that no row sees are 0."""
        size = self.size
        own = np.zeros((*reach.shape[:2], size))
        if size:
            own[:, :size] = inverse_root(reach[:, :size, :size], _REDUNDANT)
        left = self._visible(reach)
        values, vectors = spectrum(transposed(left) @ reach @ left)
        return own, left @ vectors / np.sqrt(np.where(values > _UNSEEN, values, np.inf))[:, None, :]

    def _divisor(self, df: Array, events: Array) -> Array:
        """Bartlett's kind of correction, in the form that is exact for a normal regression."""
        size = self.size
        return 1 + (size + df / 2) / np.maximum(events - max(size - 2, 0), 1)


_Likelihood = Callable[[Array, Array], tuple[Array, Array, Array]]


def _climb(
    likelihood: _Likelihood, origin: tuple[Array, Array, Array], enough: float, directions: Array
) -> tuple[Array, Array, Array]:
    """Maximize along some directions. Return the value, the coefficients and their covariance."""
    idle = np.asarray(~directions.any(axis=1))

    def objective(x: Array, samples: Array) -> tuple[Array, Array, Array]:
        axes = directions[samples]
        if x.any():
            value, gradient, hessian = likelihood(apply(axes, x), samples)
        else:
            value, gradient, hessian = (part[samples] for part in origin)
        curvature = transposed(axes) @ hessian @ axes - idle[samples, None, :] * np.eye(x.shape[1])
        return value, apply(transposed(axes), gradient), curvature

    start = np.zeros(idle.shape)
    top = maximize(objective, start, np.ones(idle.shape[1], dtype=bool), enough, iterations=30)
    root = directions @ inverse_root(top.curvature)
    return top.value, apply(directions, top.point), root @ transposed(root)


def _orthonormal(x: Array, weights: Array, count: int) -> list[Array]:
    """The first polynomials in x that are orthonormal under the weights."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    found = [np.ones(x.shape)]
    while len(found) < count:
        following = x * found[-1]
        for earlier in found * 2:  # A second pass removes the rounding of the first.
            following = following - earlier * np.sum(
                weights * following * earlier, 1, keepdims=True
            )
        found.append(following / np.sqrt(np.sum(weights * following**2, axis=1, keepdims=True)))
    return found
