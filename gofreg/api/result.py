"""The outcome of a test."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
import pandas as pd

from gofreg.api.caveats import limit_warnings, lump_warnings, rounding_note, tie_warnings
from gofreg.cell_rules import Fixed
from gofreg.core import Estimate, Outcome, Statistic, choose
from gofreg.display import cell_table
from gofreg.display.printout import FORMAT_VERSION, Printable, Printout, number, strict
from gofreg.errors import DataError
from gofreg.extension.reading import in_time
from gofreg.formula.lexer import Piece
from gofreg.formula.problem import Problem
from gofreg.numerics import Array
from gofreg.plots import figures
from gofreg.procedure import (
    Procedure,
    degrees_of_freedom,
    limit_pvalues,
    needs_bootstrap,
)
from gofreg.registry import registry
from gofreg.resampling.bootstrap import Bootstrap, Refits
from gofreg.resampling.options import CLEAR, LEVEL, PValueOptions
from gofreg.resampling.rounding import Grid, allowing_for
from gofreg.saved import migration
from gofreg.saved.state import Saved, State, public


class Fitted(Protocol):
    """What a result needs of its fit."""

    _problem: Problem
    _estimate: Estimate
    model: str
    estimator: str
    versions: dict[str, str]
    warnings: list[str]

    @property
    def params(self) -> pd.Series: ...
    def plot(self, kind: str, ax: Any, *, horizon: float | None) -> Any: ...
    def to_dict(self) -> dict[str, Any]: ...
    def _facts(self) -> dict[str, str]: ...


F = TypeVar("F", bound=Fitted)


class Result(Printable, Saved, Generic[F]):
    """A goodness-of-fit test, as `gofreg.test` returns it.

    Attributes
    ----------
    statistic, df, pvalue
        `df` is None where the limit is not a plain chi-square.
    parts
        Named parts of the statistic, such as X2 and Q.
    cells
        A frame of `lower`, `upper`, `observed`, `expected`, `residual` and any `group`. It is
        empty for a statistic without cells.
    lambdas
        The weights that estimation puts in place of 1 in the limit of Pearson's sum, or None.
    components
        Barron's Z_j for a complete, univariate sample, or None. Their squares sum to Pearson's
        statistic. They are uncorrelated standard normals only if the parameters are known.
    pvalue_method, n_boot, n_failed, mc_error, seed
        "asymptotic" or "bootstrap", and for the latter the replicates drawn, the refits that
        failed, the p-value's Monte Carlo standard error and the seed.
    departure
        Where the hazard differs from the model's, in words, if the statistic can tell.
    rounding
        The `unit` and likeliest `direction` of any rounding that the p-value allows for although
        the formula doesn't declare it, and the `formula` that would. Otherwise None.
    method, cell_rule, fit, versions, warnings
        What was tested, by what, and what needs attention.
    """

    departure: str | None = None
    rounding: dict[str, Any] | None = None

    def __init__(self, fit: F, procedure: Procedure, options: PValueOptions) -> None:
        estimate, test = fit._estimate, procedure.statistic
        with np.errstate(all="ignore"):
            cells, outcome = procedure.assess(estimate)
            df, limit = degrees_of_freedom(outcome), float(limit_pvalues(outcome)[0])
        self.fit, self._found = fit, outcome.discrepancy
        self._counts = outcome.counts or cell_table.counts_of(outcome.discrepancy, cells)
        if outcome.departure is not None:
            self.departure = in_time(estimate, outcome.departure, fit._problem.response_name)
        self._title, self._symbol = test.title or f"{test.name} test", test.symbol
        self.method = repr(test)
        self.cell_rule = repr(procedure.rule) if test.uses_cells or estimate.cells else None
        self.statistic = float(outcome.statistic[0])
        self.df = None if df is None else int(df[0])
        self.parts = {name: float(value[0]) for name, value in outcome.parts.items()}
        self.versions = fit.versions | registry().versions([test, procedure.rule])
        if not np.isfinite(self.statistic):
            raise DataError(
                f"{test.name} is undefined for this fit of {fit.model}; "
                "try other cells or another statistic"
            )
        if self.df == 0:
            more = "more cells" if test.uses_cells else "a higher order"
            raise DataError(
                f"too few cells or terms for {len(fit.params)} parameters: "
                f"no degree of freedom is left; use {more}"
            )
        if options.method == "asymptotic" and np.isnan(limit):
            raise DataError(
                f'{test.name} with {fit.estimator} has no known limit; use pvalue="bootstrap"'
            )

        doubtful = needs_bootstrap(outcome, np.array([limit]))[0]
        if options.share is not None and limit < CLEAR and np.max(outcome.distrust) < 1:
            doubtful = False  # A report asks only whether the model is rejected.
        drawn = self._resample(procedure.with_count_of(cells), options, limit, doubtful)
        self.pvalue = drawn.pvalue if drawn else limit
        self.pvalue_method = "bootstrap" if drawn else "asymptotic"
        self.n_boot = drawn.drawn if drawn else None
        self.seed = options.seed if drawn else None
        self.n_failed = drawn.failed if drawn else None
        self.mc_error = drawn.error if drawn else None
        self.warnings = fit.warnings + self._cautions(test, outcome, doubtful, options)
        self.warnings += drawn.warnings if drawn else []

    def _resample(
        self, procedure: Procedure, options: PValueOptions, limit: float, doubtful: bool
    ) -> Bootstrap | None:
        """Take the bootstrap if it was asked for, or if "auto" can't trust the limit."""
        problem, estimate = self.fit._problem, self.fit._estimate
        sample = estimate.sample
        if options.method == "asymptotic" or (options.method == "auto" and not sample.scheme.draws):
            return None
        cells = procedure.rule.k / sample.groups if procedure.statistic.uses_cells else None
        bounds = np.array(procedure.rule.boundaries) if isinstance(procedure.rule, Fixed) else None
        if (grid := Grid.of(estimate)) and grid.matters(limit, cells, bounds):
            drawn, direction = allowing_for(
                grid, procedure, estimate, self.statistic, limit, options
            )
            response, formula = problem.formula.response, None
            if response.can_be_rounded and not grid.offset:
                left = replace(response, rounding=(grid.unit, direction)).spelled()
                formula = f"{left} ~ {Piece.of(problem.formula.text).split('~')[1]}"
            self.rounding = {"unit": grid.unit, "direction": direction, "formula": formula}
            return drawn
        if options.method == "bootstrap" or doubtful:
            return Refits(procedure, estimate).test(self.statistic, limit, options)
        return None

    def _cautions(
        self, test: Statistic, outcome: Outcome, doubtful: bool, options: PValueOptions
    ) -> list[str]:
        sample, by_limit = self.fit._estimate.sample, self.n_boot is None
        found = limit_warnings(sample, outcome, doubtful) if by_limit else []
        found += lump_warnings(outcome, self.pvalue)
        if self.rounding is not None:
            found.append(rounding_note(**self.rounding))
        else:
            found += tie_warnings(sample, outcome)
        if by_limit and getattr(test, "variance", None) == "observed" and sample.events[0] < 1000:
            found.append(
                'variance="observed" rejects true models too often at this size; prefer the default'
            )
        if not by_limit and options.n_boot < 1 / LEVEL - 1:
            found.append(f"with n_boot={options.n_boot}, p can't get as low as {LEVEL}")
        return found

    def _state(self) -> State:
        tables = {name: getattr(self, name) for name in ("cells", "lambdas", "components")}
        return {"attributes": public(self) | tables, "heading": (self._title, self._symbol)}

    def __setstate__(self, state: State) -> None:
        state = migration.current("Result", state)
        vars(self).update(state["attributes"])
        self._title, self._symbol = state["heading"]
        found, cells = state.get("working", (None, None))
        self._found, self._counts = found, cell_table.counts_of(found, cells)

    @cached_property
    def cells(self) -> pd.DataFrame:
        return cell_table.cell_table(self.fit._problem, self.fit._estimate, self._counts)

    @cached_property
    def lambdas(self) -> Array | None:
        with np.errstate(all="ignore"):
            values = None if self._found is None else self._found.lambdas
        return None if values is None else values[~np.isnan(values)]

    @cached_property
    def components(self) -> pd.Series | None:
        sample = self.fit._problem.sample
        complete = sample.scheme.multinomial and sample.dimension == 1
        return cell_table.components(self.cells) if complete and len(self.cells) else None

    def plot(self, kind: str | None = None, ax: Any = None, *, horizon: float | None = None) -> Any:
        """Draw "cells", "components" or any of the fit's plots, and return the axes.

        The default is "cells", or "pp" for a statistic without cells.
        """
        kind = kind or ("cells" if len(self.cells) else "pp")
        kind = choose("plot", kind, ("cells", "components", *figures.KINDS))
        if kind == "cells":
            return figures.draw_cells(self.cells, ax)
        if kind == "components":
            return figures.draw_components(self.components, ax)
        return self.fit.plot(kind, ax, horizon=horizon)

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as strict JSON."""
        names = (
            "method statistic df pvalue parts pvalue_method n_boot n_failed mc_error seed "
            "cell_rule cells lambdas departure rounding warnings versions"
        )
        found = {name: getattr(self, name) for name in names.split()}
        found["components"] = None if self.components is None else self.components.to_numpy()
        return strict({"format_version": FORMAT_VERSION, **found, "fit": self.fit.to_dict()})

    def _printout(self) -> Printout:
        table = None
        if len(self.cells):
            table = self.cells.drop(columns=["lower", "upper"]).round(2)
            labels = cell_table.interval_labels(self.cells)
            table.insert(int("group" in table), self.cells.attrs["scale"], labels, True)
        sentences = [self._verdict()]
        if self.fit._problem.model.columns:
            sentences.append(
                "This test doesn't check the covariates' forms, interactions or constancy; "
                "diagnose does."
            )
        return Printout(self._title, self._facts(), table, sentences, self.warnings)

    def _facts(self) -> dict[str, str]:
        fit, facts = self.fit, self.fit._facts()
        estimates = ", ".join(f"{name} = {number(value)}" for name, value in fit.params.items())
        facts["estimate"] = f"{estimates} ({fit.estimator})" if estimates else "none; all is fixed"
        cells = f", cells {self.cell_rule}" if self.cell_rule else ""
        facts["test"] = self.method.removesuffix("()") + cells
        value = f"{self.statistic:.2f}" if 1 <= self.statistic < 1e6 else number(self.statistic, 3)
        df = "" if self.df is None else f"df = {self.df}, "
        pvalue = f"= {number(self.pvalue, 3)}" if self.pvalue > 1e-300 else "< 1e-300"
        facts["result"] = f"{self._symbol} = {value}, {df}p {pvalue}"
        if self.parts:
            facts["parts"] = ", ".join(f"{name} = {x:.2f}" for name, x in self.parts.items())
        if self.n_boot:
            facts["bootstrap"] = (
                f"{self.n_boot:,} replicates, {self.n_failed:,} failed, Monte Carlo error "
                f"{number(self.mc_error, 2)}, seed {self.seed}"
            )
        elif self.df is None and self.lambdas is not None:
            lambdas = ", ".join(number(x, 3) for x in self.lambdas.tolist())
            facts["limit"] = f"weighted chi-square, lambdas {lambdas}"
        return facts

    def _verdict(self) -> str:
        problem, claim = self.fit._problem, f"the data follow {self.fit.model}"
        if problem.model.columns:
            claim += " with these covariates"
        if problem.groups:
            claim += ", alike in every group"
        if self.pvalue > LEVEL:
            return (
                f"The hypothesis is that {claim}. It is not rejected at the {LEVEL:.0%} level. "
                "That doesn't show that the model is right: a small sample can hide a poor fit."
            )
        where = ""
        if self.departure:
            where = f" {self.departure[0].upper()}{self.departure[1:]}."
        elif (cell := cell_table.furthest_cell(self.cells)) is not None:
            sparse = cell != self.cells["residual"].abs().argmax()
            lead = "Leaving aside cells that expect almost nothing, the" if sparse else "The"
            where = f" {lead} largest departure is {cell_table.cell_in_words(self.cells, cell)}."
        return (
            f"The hypothesis is that {claim}. It is rejected at the {LEVEL:.0%} level: "
            f"the model doesn't fit.{where}"
        )
