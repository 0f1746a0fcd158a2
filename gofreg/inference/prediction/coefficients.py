"""An estimate in the user's terms: natural parameters, standard errors and intervals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from gofreg.core import Domain, Estimate, positive, real
from gofreg.engine.fitting import boundary_threshold
from gofreg.engine.fitting.sandwich import widening
from gofreg.engine.model.model import HAZARD, TIME
from gofreg.engine.model.population import FRAILTY
from gofreg.errors import DataError, FormulaError, listed
from gofreg.formatting import PrintedFrame
from gofreg.inference.prediction import covariates, parameter_draws
from gofreg.inference.prediction.confidence import Confidence, method_of, spanning
from gofreg.inference.prediction.contours import Contours
from gofreg.inference.prediction.profile import Functions, by_likelihood
from gofreg.inference.seeds import stream
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics import Array

# A covariate with a smaller spread, such as 1 / kelvin, never moves by a whole unit, and its ratio
# for one may overflow. It gets the ratio for a power of ten near its spread.
_NARROW = 0.01
_AT_ZERO = 1e-3  # A frailty of less spread is on its boundary, where no standard error holds.
# The relative step of a central difference through the smooth map to the user's scale.
_STEP = 1e-6
_CANCELLED = 1e-4  # A variance that this map shrinks to such a share came only from the centring.


@dataclass(frozen=True)
class Coefficients:
    """Working coordinates with the baseline at x = 0, their covariance, and which run off.

    The `contours` are those of the estimate's own coordinates, for standardized covariates.
    """

    problem: Problem
    contours: Contours
    working: Array
    covariance: Array
    runaway: Array

    @classmethod
    def of(cls, problem: Problem, contours: Contours) -> "Coefficients":
        estimate, covariance = contours.estimate, contours.covariance
        theta, restore = estimate.theta, problem.scaling.restore
        runaway, before = estimate.optimum.runaway[0], np.diag(covariance)
        if problem.sample.design and problem.model.size:
            size = np.where(
                problem.model.unitless, 1, np.fmax(np.abs(theta[0]), np.sqrt(np.diag(covariance)))
            )
            steps = np.diag(_STEP * size)
            slopes = (restore(theta + steps) - restore(theta - steps)) / (2 * _STEP * size[:, None])
            theta, covariance = restore(theta), slopes.T @ covariance @ slopes
            # One infinite coefficient drags the centred baseline along, but not that at x = 0.
            cancels = np.abs(np.diag(covariance)) < _CANCELLED * before
            runaway = runaway * ~(cancels & (np.arange(len(before)) < len(problem.model.free)))
        return cls(problem, contours, theta[0], covariance, runaway)

    @property
    def estimate(self) -> Estimate:
        return self.contours.estimate

    @property
    def unbounded(self) -> Array:
        return self.runaway != 0

    @property
    def domains(self) -> list[Domain]:
        model = self.problem.model
        own = [model.parameters[name] for name in model.free]
        return own + [real] * (model.size - len(own))

    def natural(self, working: Array) -> pd.Series:
        with np.errstate(over="ignore"):
            values = [domain.to_natural(x) for domain, x in zip(self.domains, working, strict=True)]
        return pd.Series(values, self.problem.model.names, dtype=float)

    @property
    def errors(self) -> Array:
        """The standard errors of the working coordinates."""
        return np.where(self.unbounded, np.inf, np.sqrt(np.abs(np.diag(self.covariance))))

    @property
    def slopes(self) -> Array:
        """The derivative of each natural value in its working one."""
        return np.exp(
            [domain.log_slope(x) for domain, x in zip(self.domains, self.working, strict=True)]
        )

    def out_of_range(self) -> list[str]:
        """Name the parameters whose natural values overflow or underflow."""
        named = zip(self.problem.model.names, self.domains, self.working, strict=True)
        with np.errstate(over="ignore"):
            return [name for name, domain, x in named if not domain.contains(domain.to_natural(x))]

    def se(self) -> pd.Series:
        with np.errstate(all="ignore"):
            errors = np.where(self.unbounded, np.inf, self.errors * self.slopes)
        found = pd.Series(errors, self.problem.model.names)
        if self.problem.model.frailty:
            j = self.problem.model.free.index(FRAILTY)
            found[FRAILTY] = np.nan if abs(self.working[j]) < _AT_ZERO else found[FRAILTY]
        return found

    def vcov(self) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            matrix = self.covariance * self.slopes * self.slopes[:, None]
        matrix[self.unbounded, self.unbounded] = np.inf
        return pd.DataFrame(matrix, self.problem.model.names, self.problem.model.names)

    def intervals(self, confidence: Confidence) -> pd.DataFrame:
        """The frame's `attrs` name the method."""
        if confidence.method == "extended":
            raise FormulaError(
                'method="extended" is for predictions and contrasts, since a parameter has no '
                'meaning outside its model; use "auto"'
            )
        confidence = confidence.settled(self.contours)
        with np.errstate(all="ignore"):
            own, how = self._ends(confidence)
            others = (self._under(each)._ends(confidence)[0] for each in self.contours.readings())  # noqa: SLF001
            ends = spanning(own, others)
        least = np.where(np.array(self.problem.model.names) == FRAILTY, 0, -np.inf)
        _, lower, upper = confidence.opened(np.maximum(ends, least), least, np.inf)
        found = pd.DataFrame({"lower": self.natural(lower), "upper": self.natural(upper)})
        found.attrs["method"] = method_of(how)
        return found

    def _under(self, contours: Contours) -> "Coefficients":
        return Coefficients.of(self.problem, contours)

    def _wald(self, z: float) -> Array:
        working = np.where(
            np.array(self.problem.model.names) == FRAILTY, abs(self.working), self.working
        )
        margin = z * self.errors
        return np.array([working, working - margin, working + margin])

    def _ends(self, confidence: Confidence) -> tuple[Array, Array]:
        """Return the working values with their bounds, and which come from the likelihood."""
        contours, z, size = self.contours, confidence.critical(self.estimate), len(self.working)
        ends = self._wald(z)
        if (edge := self.estimate.edge) is not None:
            ends[1:, edge] = self._below_edge(edge, np.array([-confidence.z, confidence.z]))
        how, rungs = np.zeros(size), [] if confidence.method == "wald" else contours.rungs(z)
        if confidence.method != "wald":
            rows, slopes = np.zeros(size, dtype=int), np.eye(size)[None]
            functions = Functions(rows, self.estimate.theta, slopes, self._restored)
            if rungs:  # What runs off along a trace is closed by its rungs.
                contours = contours.regular
                ends = self._under(contours)._wald(z)  # noqa: SLF001
                ends[1:] = np.where(self.runaway == [[1], [-1]], ends[0], ends[1:])
            ends, how = by_likelihood(contours, functions, ends, z, confidence.method, rows == 0)
            ends = spanning(ends, (self._under(rung)._wald(left) for rung, left in rungs))  # noqa: SLF001
        model, traced = self.problem.model, self.contours.irregular if rungs else []
        if model.frailty and not self.contours.obstacle:
            traced = [*traced, model.free.index(FRAILTY)]
        for j in traced:
            trace = self.contours.trace(j)
            points = trace.along(trace.points, self.contours.limits(trace, z))
            points = self.problem.scaling.restore(points)
            # Centring makes another parameter of the baseline, which the trace doesn't profile.
            own = j >= len(model.free) or model.names[j] == FRAILTY or not model.columns
            reached = np.array([trace.roots[0] <= -z, trace.roots[-1] >= z])
            ends[1:, j] = np.where(reached, points[:, j] if own else ends[1:, j], [-np.inf, np.inf])
        return ends, np.maximum(how, bool(rungs))

    def _restored(self, theta: Array, which: Array) -> Array:
        found = self.problem.scaling.restore(theta.reshape(-1, theta.shape[-1])).reshape(
            theta.shape
        )
        return found[:, np.arange(len(which)), which]

    def draws(self, count: int, seed: int) -> pd.DataFrame:
        """Draw the parameters as they are printed."""
        with np.errstate(all="ignore"):
            theta = self.problem.scaling.restore(self.own_draws(count, seed))
            # Rounding mustn't land a draw on the end of its range.
            columns = [
                np.clip(
                    d.to_natural(x), np.nextafter(d.lower, d.upper), np.nextafter(d.upper, d.lower)
                )
                for d, x in zip(self.domains, theta.T, strict=True)
            ]
        names = self.problem.model.names
        return pd.DataFrame(dict(zip(names, columns, strict=True)), pd.RangeIndex(count))

    def own_draws(self, count: int, seed: int) -> Array:
        """Draw the estimate's own coordinates, independently of any fit to other rows."""
        names, covariance = self.problem.model.names, self.contours.covariance
        if self.estimate.optimum.runaway.any():
            loose = [name for name, sign in zip(names, self.runaway, strict=True) if sign]
            raise DataError(
                f"there is no distribution to draw from, since the estimate of {listed(loose)} is "
                "at a bound; fix it there, or use a simpler model"
            )
        if np.isnan(covariance).any():
            raise DataError('draws need standard errors; fit with the estimator "mle"')
        rng = stream(seed, self.problem.observations.as_recorded.sample)
        theta = parameter_draws.draws(self.contours, count, rng)
        if (edge := self.estimate.edge) is not None:
            normal = (theta - self.estimate.theta)[:, edge] / np.sqrt(covariance[edge, edge])
            restored = self.problem.scaling.restore(theta)[:, edge]
            theta[:, edge] += self._below_edge(edge, normal) - restored
        return theta

    def _below_edge(self, edge: int, normal: Array) -> Array:
        """Where a threshold that is estimated by the first event lies, at these normal deviates."""
        events = self.estimate.sample.events[0]
        return self.working[edge] - boundary_threshold.shortfall(self.errors[edge], events, normal)

    @property
    def targets(self) -> list[str]:
        """What each coordinate acts on. The family's own parameters have nothing there."""
        model = self.problem.model
        return [""] * len(model.free) + [t for t, names in model.columns.items() for _ in names]

    @property
    def spreads(self) -> Array:
        """The unit of each coordinate's standardized covariate, or 1 if it has no covariate."""
        model = self.problem.model
        spreads = model.covariates(self.problem.scaling.spreads)
        return np.hstack([np.ones(len(model.free)), *(spreads[t] for t in model.columns)])

    @property
    def steps(self) -> Array:
        """The rise in each coordinate's covariate for which its ratio is given."""
        return np.where(self.spreads < _NARROW, 10 ** np.floor(np.log10(self.spreads)), 1)

    def table(self, intervals: pd.DataFrame) -> pd.DataFrame:
        model = self.problem.model
        table = pd.DataFrame({"estimate": self.natural(self.working), "se": self.se()})
        table = table.join(intervals)
        if not any(model.columns.values()):
            return _marked(table, intervals)
        targets = np.array(self.targets)
        on_time = positive if model.family.stretches else real
        domains = {**model.family.parameters, TIME: on_time, HAZARD: positive}
        odds = (targets == "p") & model.family.support.whole
        multiplies = np.array([domains.get(target) == positive for target in targets]) | odds
        factor, df = widening(self.estimate)
        table["pvalue"] = np.where(
            targets == "", np.nan, 2 * stdtr(df, -np.abs(self.working / self.errors / factor))
        )
        stretched = "value" if self.problem.sample.measured else "time"
        words = {TIME: stretched if domains[TIME] == positive else "location", HAZARD: "hazard"}
        words |= dict.fromkeys(model.tvc, "hazard over time")
        table["acts on"] = [words.get(target, target) for target in targets.tolist()]
        step = self.steps
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "lower", "upper"]].mul(step, axis=0))[multiplies]
        for target in dict.fromkeys(table["acts on"][multiplies]):
            name = "odds" if odds[table["acts on"] == target].any() else target
            table[f"{name} ratio"] = ratios["estimate"][table["acts on"] == target]
        if multiplies.any():
            table["ratio lower"], table["ratio upper"] = ratios["lower"], ratios["upper"]
        if np.any(multiplies & (step != 1)):
            table["ratio per"] = np.where(multiplies, step, np.nan)
        return _marked(table, intervals)


def against_level(
    found: Coefficients, column: str, reference: Any, confidence: Confidence
) -> dict[int, tuple[Any, pd.Series]]:
    """Set a column's levels against another reference than the formula's, with Wald's bounds.

    Under the place of each of its coefficients stands a level, with its effect. There are none if
    the reference is the formula's, or if the column's effect differs between rows.
    """
    problem, model = found.problem, found.problem.model
    if column not in covariates.columns(problem) or found.unbounded.any():
        return {}
    first, *others = covariates.levels(problem, column, reference)
    if first == covariates.levels(problem, column)[0]:
        return {}

    def columns(level: Any) -> Array:
        own = model.covariates(covariates.design_at(problem, column, level))
        return np.hstack(
            [np.zeros((problem.sample.rows, len(model.free))), *(own[x] for x in model.columns)]
        )

    moves = np.array([columns(level) - columns(first) for level in others])
    places = np.flatnonzero(moves.any(axis=(0, 1)))
    if len(places) != len(others) or not np.allclose(moves, moves[:, :1]):
        return {}
    effects = moves[:, 0] @ found.estimate.theta[0]
    errors = np.sqrt(np.sum(moves[:, 0] @ found.contours.covariance * moves[:, 0], axis=1))
    factor, df = widening(found.estimate)
    margins = confidence.critical(found.estimate) * errors
    table = pd.DataFrame(
        {"estimate": effects, "lower": effects - margins, "upper": effects + margins}
    )
    table["pvalue"] = 2 * stdtr(df, -np.abs(effects / errors / factor))
    return {int(j): (others[i], table.iloc[i]) for i, j in enumerate(places)}


def _marked(table: pd.DataFrame, intervals: pd.DataFrame) -> pd.DataFrame:
    found = PrintedFrame(table)
    found.attrs = intervals.attrs
    return found
