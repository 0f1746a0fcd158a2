"""Showing a model of several causes, and the tests or comparisons of them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from gofreg.errors import counted, listed
from gofreg.formatting import PrintedFrame, in_unit, strict
from gofreg.inference.causes.estimates import ALL, estimates
from gofreg.inference.causes.fitted import FittedCauses
from gofreg.inference.causes.verdict import allowing_for_all
from gofreg.inference.comparison.arm_estimates import OBSERVED
from gofreg.inference.comparison.request import Ask, Request, spelled_time
from gofreg.inference.fitted import Fitted, last_time
from gofreg.inference.gap import Gap
from gofreg.inference.misfit import Misfit
from gofreg.inference.prediction import export
from gofreg.inference.prediction.confidence import Confidence, in_words
from gofreg.inference.prediction_frames import ENDS
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.tagged import to_json
from gofreg.inputs.formula.problem import Problem
from gofreg.output import ratios
from gofreg.output.documents.document import (
    Answer,
    Block,
    Document,
    Fold,
    Grid,
    Part,
    Picture,
    Pictures,
    Text,
)
from gofreg.output.documents.presentation import FORMAT_VERSION, Presentation
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import FitPresentation
from gofreg.output.plots import causes as plots
from gofreg.output.report import wording
from gofreg.output.report.wording import joined

_MEANING = (
    "Each model is of one cause's hazard, with the other causes censored. The chance of failing "
    "from a cause is its incidence, which depends on them all."
)
_ALONE = "Any survival, times and ratios here are those of this cause, were it the only one."
_INDEPENDENCE = (
    "A life without a cause assumes that the causes act independently, which the data can't check."
)


def stacked(tables: Mapping[Any, pd.DataFrame], name: str = "cause") -> pd.DataFrame:
    """Put the tables one below another, with their keys in a first column."""
    table = pd.concat(tables.values())
    table.attrs = dict(next(iter(tables.values())).attrs)
    table = table.rename(columns={name: f"{name}_"})
    table.insert(0, name, [key for key, each in tables.items() for _ in range(len(each))])
    return table


def _called(cause: Any) -> str:
    """In a sentence, a code needs the word before it."""
    return cause if isinstance(cause, str) else f"cause {cause}"


def facts_of(fitted: FittedCauses) -> dict[str, str]:
    sample = fitted.problem.sample
    data = counted(fitted.n, "observation") if fitted.loaded else sample.scheme.describe(sample)
    data += f", {counted(fitted.dropped, 'row')} dropped" if fitted.dropped else ""
    return {
        "model": fitted.formula,
        "data": "; ".join([data, *fitted.problem.observations.notes]),
        "causes": ", ".join(
            f"{x} ({counted(f.events, 'event')})" for x, f in fitted.causes.items()
        ),
    } | ({"removed": listed(fitted.removed)} if fitted.removed else {})


@dataclass(frozen=True)
class CausesPresentation(Presentation):
    """`request` says what its page estimates, and `of_life` whether for an engineer."""

    fitted: FittedCauses
    confidence: Confidence = field(default_factory=Confidence)
    request: Request | None = None
    of_life: bool = False

    @property
    def problem(self) -> Problem:
        return self.fitted.problem

    def summary(self) -> pd.DataFrame:
        confidence = self.confidence.own
        tables = {
            cause: fit.summary(confidence).reset_index(names="parameter")
            for cause, fit in self.fitted.causes.items()
        }
        found = PrintedFrame(stacked(tables).reset_index(drop=True))
        found.attrs["method"] = " or ".join(
            dict.fromkeys(x.attrs["method"] for x in tables.values())
        )
        return found

    def printout(self) -> Printout:
        fitted, fits = self.fitted, self.fitted.causes
        facts = facts_of(fitted)
        if effects := dict.fromkeys(fit.effects for fit in fits.values() if fit.effects):
            each = (f"{cause}: {fit.effects or 'none'}" for cause, fit in fits.items())
            alike = all(fit.effects == next(iter(effects)) for fit in fits.values())
            facts["effects"] = next(iter(effects)) if alike else ". ".join(each)
        facts["fit"] = (
            f"log-likelihood = {fitted.loglik:.3f}, AIC = {fitted.aic:.2f}, BIC = {fitted.bic:.2f}"
        )
        summary = self.summary()
        facts["bounds"] = str(replace(self.confidence, method=summary.attrs["method"]))
        families = [*dict.fromkeys(fit.problem.formula.family_text for fit in fits.values())]
        title = f"Fit of {joined(families)} to {counted(len(fits), 'cause')} by {fitted.estimator}"
        return Printout(title, facts, summary, [fitted.assumption or _MEANING], fitted.warnings)

    def to_dict(self) -> dict[str, Any]:
        fitted = self.fitted
        found = {name: getattr(fitted, name) for name in Fitted.SUMMARY}
        found["causes"] = {
            cause: FitPresentation(fit, self.confidence).to_dict()
            for cause, fit in fitted.causes.items()
        }
        found = strict({"format_version": FORMAT_VERSION, **found, "removed": fitted.removed})
        joint = {"causes": list(fitted.causes), "covariance": fitted.covariance}
        return found | {"portable": to_json(joint)}

    @cached_property
    def asked(self) -> Request:
        if self.request:
            return self.request
        last, level = last_time(self.fitted.problem.sample), self.confidence.level
        return Request(last, level=level, side=self.confidence.side, method=self.fitted.method)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        if self.fitted.loaded:
            return pd.DataFrame()
        return estimates(self.fitted, self.asked, self.of_life)

    def grids(self) -> list[Grid]:
        """The shares that have failed at each time, and the lives. An engineer's lives lead."""
        table = self.estimates
        shares = table["quantity"].isin(["incidence", "survival"])
        failed = "The rows give the share that has failed from each cause, and the share left."
        lives = "B10 is the time by which 10% fail. " if self.of_life else ""
        lives += _INDEPENDENCE if self.of_life and len(self.fitted.causes) > 1 else ""
        grids = [self._grid(table[shares], failed), self._grid(table[~shares], lives)]
        return [grid for grid in (grids[::-1] if self.of_life else grids) if len(grid.table)]

    def _grid(self, table: pd.DataFrame, note: str) -> Grid:
        cells: dict[tuple[str, str], dict[str, str]] = {}
        for row in table.to_dict("records"):
            share = row["quantity"] in ("incidence", "survival")
            cause = "none yet" if share and row["cause"] == ALL else str(row["cause"])
            own = cells.setdefault((row["arm"], cause), {"arm": row["arm"], "cause": cause})
            column = f"by {spelled_time(row['at'])}" if share else _name(row)
            own[column] = self._cell(row)
            if not np.isnan(row["observed"]):
                name = f"{cause}, data alone"
                seen = cells.setdefault((row["arm"], name), {"arm": row["arm"], "cause": name})
                seen[column] = self._cell(
                    {**row} | {k: row[x] for k, x in zip(ENDS, OBSERVED, strict=True)}
                )
        arms = table["arm"].unique().tolist()
        rows = [cells[key] for key in sorted(cells, key=lambda key: arms.index(key[0]))]
        if self.fitted.columns.shape[1] > bool(arms[:1] != [""]) and not self.asked.at:
            note += " Curves are averaged over the covariates of all the rows."
        how = in_words(" or ".join(table["method"].unique()), self.asked.method)
        note += f" In brackets are {self.asked.confidence.name} ({how})."
        if self.asked.side != "both":
            note += f" For an incidence they are {self.asked.confidence.reversed.side} bounds."
        return Grid(wording.frame(rows), note.strip(), ("arm", "cause"))

    def _cell(self, row: Mapping[Any, Any]) -> str:
        ends = np.array([row["estimate"], row["lower"], row["upper"]])
        share = row["quantity"] in ("incidence", "survival")
        bounds = self.asked.confidence
        side = (bounds.reversed if row["quantity"] == "incidence" else bounds).side
        text = wording.bounded(ends, side, wording.percent if share else None)
        return text if share else in_unit(text)

    def sentences(self) -> Iterator[str]:
        """For each arm, an engineer's lives of the whole, or else the last incidences."""
        for arm, table in self.estimates.groupby("arm", sort=False):
            where = f" at {arm}" if arm else ""
            rows = table[table["quantity"] == "incidence"]
            if self.of_life or not len(rows):
                rows = table[(table["cause"] == ALL) & (table["quantity"] != "survival")]
                said = [f"{_name(row)} is {self._cell(row)}" for row in rows.to_dict("records")]
                said = [x if x.startswith("B") else f"the {x}" for x in said]
                yield f"From all causes together{where}, {joined(said)}."
            else:
                last = rows[rows["at"] == rows["at"].max()].to_dict("records")
                said = [f"{self._cell(row)} for {_called(row['cause'])}" for row in last]
                time = spelled_time(last[0]["at"])
                past = last[0]["at"] > last_time(self.fitted.problem.sample)
                name = ("extrapolated " if past else "") + "cumulative incidence"
                yield f"The {name} by {time}{where} is {joined(said)}."

    def pictures(self) -> list[Picture]:
        fitted, request = self.fitted, self.asked
        if fitted.loaded:
            return []
        last = last_time(fitted.problem.sample)
        horizon = request.horizon if (request.horizon or 0) > last else None
        captions = {
            "incidence": "Each cause's fitted incidence over Aalen and Johansen's estimate{}.",
            "probability": "Each cause alone and all together on probability paper{}, with "
            f"pointwise {request.confidence.name}. For a cause, the others are suspensions.",
        }
        kinds = ["probability", "incidence"] if self.of_life else ["incidence"]
        options = {"horizon": horizon, "confidence": request.confidence}
        found = [
            Picture(
                captions[kind].format(f", for {name}" if name else ""),
                partial(plots.draw, kind, fitted, rows=rows, **options),
            )
            for kind in kinds
            for name, rows in plots.parts(fitted).items()
        ]
        survival = partial(plots.draw, "survival", fitted, horizon=horizon)
        return found + (
            [Picture("Survival from all causes.", survival)] if not self.of_life else []
        )

    def document(self) -> Document:
        if self.fitted.loaded:
            return super().document()
        more: list[Block] = [*self.grids()]
        for cause, fit in self.fitted.causes.items():
            if blocks := ratios.blocks(fit, self.asked.level):
                more.append(Fold(f"The ratios for the cause {cause}, were it the only one", blocks))
        return self.printout().document(self.pictures(), False, more)

    def sheets(self) -> dict[str, pd.DataFrame]:
        return super().sheets() | {"Predictions": self.estimates} | self.coefficients()

    def coefficients(self) -> dict[str, pd.DataFrame]:
        return _sheets(
            {x: export.tables(fit.coefficients) for x, fit in self.fitted.causes.items()}
        )


def _name(row: Mapping[Any, Any]) -> str:
    return "mean" if row["quantity"] == "mean" else str(Ask(row["quantity"], row["at"]))


def _sheets(own: Mapping[Any, Mapping[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
    """Stack the causes' sheets of the same title."""
    titles = dict.fromkeys(title for sheets in own.values() for title in sheets)
    return {
        title: stacked({x: sheets[title] for x, sheets in own.items() if title in sheets})
        for title in titles
    }


@dataclass(frozen=True)
class ByCausePresentation(Presentation):
    """The verdict on all the causes, what their models estimate together, and each one's own.

    `verdicts` has a row for each cause. `combined` has the model of all causes under the heading of
    each group, and `quoted` says whether a printout gives its estimates.
    """

    formula: str
    verdicts: pd.DataFrame
    causes: Mapping[Any, Presentation]
    combined: Mapping[str, CausesPresentation]
    warnings: Sequence[str]
    quoted: bool
    gap: Gap

    @property
    def problem(self) -> Problem:
        return next(iter(self.causes.values())).problem

    @property
    def pvalue(self) -> float:
        return float(self.verdicts["adjusted_pvalue"].min())

    @property
    def drift_pvalue(self) -> float:
        return float(np.fmin.reduce(allowing_for_all(self.verdicts["drift_pvalue"].tolist())))

    @property
    def rejected(self) -> bool:
        if "acceptable" in self.verdicts:
            return not self.verdicts["acceptable"].all()
        return (self.drift_pvalue if "drift_pvalue" in self.verdicts else self.pvalue) <= LEVEL

    def verdict(self) -> str:
        table, adjusted = self.verdicts, self.verdicts["adjusted_pvalue"]
        names = table["cause"].map(_called)
        names = names + " in " + table["group"].astype(str) if "group" in table else names
        if "acceptable" in table:
            if failed := names[~table["acceptable"]].tolist():
                return f"The search found no acceptable model for {joined(failed)}."
            return "The search found an acceptable model for every cause."
        if "drift_pvalue" in table:
            adjusted = pd.Series(allowing_for_all(table["drift_pvalue"].tolist()))
            table = table.assign(pvalue=table["drift_pvalue"])
        untested = names[adjusted.isna()].tolist()
        rest = f" No model was tested for {joined(untested)}." if untested else ""
        if adjusted.isna().all():
            return rest.strip()
        p = f"{wording.p_is(adjusted.min())}, allowing for {counted(adjusted.count(), 'test')}"
        p += " and for the error of the estimates" if "drift_pvalue" in table else ""
        if doubtful := names[(table["pvalue"] <= LEVEL) & (adjusted > LEVEL)].tolist():
            rest += f" Taken alone, the model for {joined(doubtful)} would be rejected."
        if (
            "drift_pvalue" in table
            and (off := names[self.verdicts["adjusted_pvalue"] <= LEVEL]).size
        ):
            rest += f" Taken as exact, the fit for {joined(off.tolist())} is rejected."
        if wrong := names[adjusted <= LEVEL].tolist():
            return f"The model of all causes is rejected ({p}): it fails for {joined(wrong)}.{rest}"
        if "drift_pvalue" in table:
            return f"There is no sign of drift in any cause ({p}).{rest}"
        return f"The model of all causes is not rejected ({p}).{rest}"

    def findings(self) -> list[str]:
        found = [
            f"{self.verdict()} {self.gap.in_words('incidence', self.problem.response_name)}".strip()
        ]
        for heading, fitted in self.combined.items() if self.quoted else ():
            found += [(f"{heading}: " if heading else "") + x for x in fitted.sentences()]
        gists = {cause: each.gist() for cause, each in self.causes.items()}
        shared = [x for x in next(iter(gists.values())) if all(x in own for own in gists.values())]
        for cause, own in gists.items():
            found += [f"For {_called(cause)}: {x}" for x in own if x not in shared]
        return found + [f"For each cause: {x}" for x in shared]

    def _shown(self) -> pd.DataFrame:
        sizes, pvalues = list(Misfit().as_columns()), list(self.verdicts.filter(like="pvalue"))
        table = self.verdicts.drop(columns=sizes)
        table["misfit"] = [str(Misfit(*ends)) for ends in self.verdicts[sizes].to_numpy()]
        if "acceptable" in table:  # A search stopped by its p-values, so they are no tests.
            return table.drop(columns=pvalues)
        return table.assign(**{name: table[name].map(wording.pvalue) for name in pvalues})

    def printout(self) -> Printout:
        facts = {"model": self.formula}
        if (fitted := self.combined.get("")) and "drift_pvalue" not in self.verdicts:
            facts = facts_of(fitted.fitted) | facts
        title = f"{next(iter(self.causes.values())).title()}, for each cause"
        return Printout(title, facts, self._shown(), self.findings(), self.warnings)

    def table(self) -> pd.DataFrame:
        return self.verdicts

    @property
    def predictions(self) -> pd.DataFrame:
        tables = {heading: fitted.estimates for heading, fitted in self.combined.items()}
        if "" in tables or not tables:
            return tables.get("", pd.DataFrame())
        return stacked(tables, "group").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        found = {"formula": self.formula, "pvalue": self.pvalue, "table": self.verdicts}
        found |= {"rejected": self.rejected, "gap": vars(self.gap)}
        found |= {"findings": self.findings(), "warnings": self.warnings}
        found |= {"predictions": self.predictions} if self.quoted else {}
        found["causes"] = {cause: each.to_dict() for cause, each in self.causes.items()}
        return strict({"format_version": FORMAT_VERSION, **found})

    def document(self) -> Document:
        shown = self.printout()
        texts = [Text(shown.sentences[0], "lead"), *map(Text, shown.sentences[1:])]
        texts += [Text(f"Warning: {warning}.", "caveat") for warning in self.warnings]
        blocks: list[Block] = [
            Text(shown.facts[x], "small") for x in ("data", "causes") if x in shown.facts
        ]
        blocks.append(Answer(texts, self.rejected or np.isnan(self.pvalue)))
        names = {
            "pvalue": "p",
            "adjusted_pvalue": "p, allowing for all",
            "drift_pvalue": "p of drift",
        }
        table = self._shown().astype(str).rename(columns=names)
        parts = [Part("", [*blocks, Grid(table, _MEANING, ("group", "cause", "model"))])]
        for heading, fitted in self.combined.items():
            parts.append(
                Part(
                    heading, [*(fitted.grids() if self.quoted else ()), Pictures(fitted.pictures())]
                )
            )
        folds = [
            Fold(f"The cause {x}", [Text(_ALONE, "small"), *each.detail()])
            for x, each in self.causes.items()
        ]
        return Document(shown.title, self.formula, [*parts, Part("", folds)])

    def sheets(self) -> dict[str, pd.DataFrame]:
        """The causes' own predictions are left out, since each ignores the other causes."""
        wanted = ("Models", "Parameters", "Constants", "Covariance", "Cholesky", "Tests", "Table")
        own = _sheets({cause: each.sheets_of_models() for cause, each in self.causes.items()})
        found = {"Details" if x == "Table" else x: own[x] for x in wanted if x in own}
        return super().sheets() | ({"Predictions": self.predictions} if self.quoted else {}) | found
