"""An estimate in the user's terms: natural parameters, standard errors and intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gofreg.core import Domain, Estimate, positive, real
from gofreg.display.printout import Table
from gofreg.formula.problem import Problem
from gofreg.limits import critical_value
from gofreg.model.model import HAZARD, TIME
from gofreg.numerics import Array


@dataclass(frozen=True)
class Coefficients:
    """Working coordinates with the baseline at x = 0, their covariance, and which run off."""

    problem: Problem
    working: Array
    covariance: Array
    runaway: Array

    @classmethod
    def of(cls, problem: Problem, estimate: Estimate, covariance: Array) -> "Coefficients":
        theta, restore = estimate.theta, problem.scaling.restore
        runaway, before = estimate.optimum.runaway[0], np.diag(covariance)
        if problem.sample.design:
            size = np.where(
                problem.model.unitless, 1, np.fmax(np.abs(theta[0]), np.sqrt(np.diag(covariance)))
            )
            steps = np.diag(1e-6 * size)
            slopes = (restore(theta + steps) - restore(theta - steps)) / (2e-6 * size[:, None])
            theta, covariance = restore(theta), slopes.T @ covariance @ slopes
            # One infinite coefficient drags the centred baseline along, but not that at x = 0.
            cancels = np.abs(np.diag(covariance)) < 1e-4 * before
            runaway = runaway * ~(cancels & (np.arange(len(before)) < len(problem.model.free)))
        return cls(problem, theta[0], covariance, runaway)

    @property
    def unbounded(self) -> Array:
        return self.runaway != 0

    @property
    def domains(self) -> list[Domain]:
        model = self.problem.model
        own = [model.family.parameters[name] for name in model.free]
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
        values = self.natural(self.working)
        return [
            name
            for (name, x), domain in zip(values.items(), self.domains, strict=True)
            if not domain.contains(x)
        ]

    def se(self) -> pd.Series:
        with np.errstate(all="ignore"):
            errors = np.where(self.unbounded, np.inf, self.errors * self.slopes)
        return pd.Series(errors, self.problem.model.names)

    def vcov(self) -> pd.DataFrame:
        with np.errstate(all="ignore"):
            matrix = self.covariance * self.slopes * self.slopes[:, None]
        matrix[self.unbounded, self.unbounded] = np.inf
        return pd.DataFrame(matrix, self.problem.model.names, self.problem.model.names)

    def intervals(self, level: float) -> pd.DataFrame:
        margin = critical_value(level) * self.errors
        lower, upper = self.natural(self.working - margin), self.natural(self.working + margin)
        return pd.DataFrame({"lower": lower, "upper": upper})

    def table(self, level: float) -> pd.DataFrame:
        model = self.problem.model
        table = pd.DataFrame({"estimate": self.natural(self.working), "se": self.se()})
        table = table.join(self.intervals(level))
        if not model.columns:
            return Table(table)
        targets = np.array(
            [""] * len(model.free) + [t for t, names in model.columns.items() for _ in names]
        )
        domains = {**model.family.parameters, TIME: model.family.support, HAZARD: positive}
        multiplies = np.array([domains.get(target) == positive for target in targets])
        table["pvalue"] = np.where(
            targets == "", np.nan, 2 * ndtr(-np.abs(self.working / self.errors))
        )
        words = {TIME: "time" if domains[TIME] == positive else "location", HAZARD: "hazard"}
        table["acts on"] = [words.get(target, target) for target in targets.tolist()]
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["estimate", "lower", "upper"]])[multiplies]
        for target in dict.fromkeys(table["acts on"][multiplies]):
            table[f"{target} ratio"] = ratios["estimate"][table["acts on"] == target]
        if multiplies.any():
            table["ratio lower"], table["ratio upper"] = ratios["lower"], ratios["upper"]
        return Table(table)
