"""Showing a test."""

from functools import partial
from typing import Any

from gofreg.core import choose
from gofreg.engine.departures import shape_of
from gofreg.formatting import number, strict
from gofreg.inference import cell_table
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.sizes import sizes_in_words
from gofreg.inference.tested import Tested
from gofreg.inputs.formula.problem import Problem
from gofreg.numerics.tolerances import TINY
from gofreg.output.documents.document import Picture
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation, facts_of
from gofreg.output.plots import captions, figures


class ResultPresentation(Presentation):
    def __init__(self, tested: Tested) -> None:
        self.tested = tested

    @property
    def rejected(self) -> bool:
        return bool(self.tested.pvalue <= LEVEL)

    @property
    def problem(self) -> Problem:
        return self.tested.fit.problem

    def draw(self, kind: str | None = None, ax: Any = None, horizon: float | None = None) -> Any:
        tested = self.tested
        kind = kind or ("cells" if len(tested.cells) else "pp")
        kind = choose("plot", kind, ("cells", "components", *figures.KINDS))
        if kind == "cells":
            return figures.draw_cells(tested.cells, ax)
        if kind == "components":
            return figures.draw_components(tested.components, ax)
        return FitPresentation(tested.fit).draw(kind, ax, horizon)

    def pictures(self) -> list[Picture]:
        own = Picture(f"{self.tested.title}.", partial(self.draw, None))
        fit = self.tested.fit
        gap = Picture(captions.caption("gap", fit.problem.sample), partial(self.draw, "gap"))
        return [own, gap, *FitPresentation(fit).pictures()]

    def to_dict(self) -> dict[str, Any]:
        tested = self.tested
        found = {name: getattr(tested, name) for name in Tested.SUMMARY + Tested.TABLES}
        found["components"] = None if tested.components is None else tested.components.to_numpy()
        found |= {"misfit": vars(tested.misfit), "gap": vars(tested.fit.gap)}
        found["rejected"] = self.rejected
        found["fit"] = FitPresentation(tested.fit).to_dict()
        return strict({"format_version": FORMAT_VERSION, **found})

    def printout(self) -> Printout:
        tested = self.tested
        table = None
        if len(tested.cells):
            table = tested.cells.drop(columns=["lower", "upper"]).round(2)
            labels = cell_table.interval_labels(tested.cells)
            table.insert(int("group" in table), tested.cells.attrs["scale"], labels, True)
        size = sizes_in_words(tested.fit, tested.misfit, tested.fit.gap, self.rejected)
        sentences = [f"{self._verdict()} {size}".strip()]
        if tested.fit.problem.model.columns:
            sentences.append(
                "This test doesn't check the covariates' forms, interactions or constancy; "
                "diagnose does."
            )
        return Printout(tested.title, self._facts(), table, sentences, tested.warnings)

    def _facts(self) -> dict[str, str]:
        tested = self.tested
        fit, facts = tested.fit, facts_of(tested.fit)
        estimates = ", ".join(f"{name} = {number(value)}" for name, value in fit.params.items())
        facts["estimate"] = f"{estimates} ({fit.estimator})" if estimates else "none; all is fixed"
        cells = f", cells {tested.cell_rule}" if tested.cell_rule else ""
        facts["test"] = tested.method.removesuffix("()") + cells
        value = (
            f"{tested.statistic:.2f}"
            if 1 <= tested.statistic < 1e6
            else number(tested.statistic, 3)
        )
        df = "" if tested.df is None else f"df = {tested.df}, "
        pvalue = f"= {number(tested.pvalue, 3)}" if tested.pvalue > TINY else f"< {TINY}"
        facts["result"] = f"{tested.symbol} = {value}, {df}p {pvalue}"
        if str(tested.misfit) and not fit.problem.sample.measured:
            facts["misfit"] = f"{tested.misfit}, with a 90% interval"
        if tested.parts:
            facts["parts"] = ", ".join(f"{name} = {x:.2f}" for name, x in tested.parts.items())
        if tested.n_boot:
            facts["bootstrap"] = (
                f"{tested.n_boot:,} replicates, {tested.n_failed:,} failed, Monte Carlo error "
                f"{number(tested.mc_error, 2)}, seed {tested.seed}"
            )
        elif tested.df is None and tested.lambdas is not None:
            lambdas = ", ".join(number(x, 3) for x in tested.lambdas.tolist())
            facts["limit"] = f"weighted chi-square, lambdas {lambdas}"
        return facts

    def _verdict(self) -> str:
        tested = self.tested
        problem, claim = tested.fit.problem, f"the data follow {tested.fit.name}"
        if problem.model.columns:
            claim += " with these covariates"
        if problem.groups:
            claim += ", alike in every group"
        if tested.pvalue > LEVEL:
            return (
                f"The hypothesis is that {claim}. It is not rejected at the {LEVEL:.0%} level."
                + ("" if str(tested.misfit) else " That doesn't show that the model is right.")
            )
        where = ""
        told = tested.departure
        if problem.sample.measured:
            told = shape_of(tested.fit.tested, problem.response_name)
        if told:
            where = f" {told[0].upper()}{told[1:]}."
        if (not told or problem.sample.measured) and (
            cell := cell_table.furthest_cell(tested.cells)
        ) is not None:
            sparse = cell != tested.cells["residual"].abs().argmax()
            lead = "Leaving aside cells that expect almost nothing, the" if sparse else "The"
            where += f" {lead} largest departure is {cell_table.cell_in_words(tested.cells, cell)}."
        return (
            f"The hypothesis is that {claim}. It is rejected at the {LEVEL:.0%} level: "
            f"the model doesn't fit.{where}"
        )
