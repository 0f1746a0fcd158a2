"""The tables of verdicts, parameters and tests, rounded for a reader."""

from collections.abc import Iterable, Mapping

import pandas as pd

from gofreg.formatting import number, rough
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.arms import SEPARATE
from gofreg.inference.comparison.sections import Candidate, Section, is_floor
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.readers import reader_of
from gofreg.output.documents.document import Grid
from gofreg.output.report import estimates as estimate_tables
from gofreg.output.report import wording
from gofreg.output.report.wording import fixed, frame, grid


def ranking(section: Section) -> pd.DataFrame:
    """The verdicts in order of AIC, which cost nothing more to show."""
    rows = [
        {
            "model": c.name,
            "verdict": c.verdict + _flag(c),
            "p": wording.pvalue(c.pvalue, c.at_floor),
            "gap": str(c.gap),
            "misfit": str(c.misfit) if c.fit and not c.fit.problem.sample.measured else "",
            "AIC": fixed(rank["aic"], 1),
            "behind": fixed(rank["delta_aic"], 1),
            "weight": fixed(rank["akaike_weight"], 2),
            "effects": _acts_on(c.fit, section.fits.values()) if c.fit else "",
        }
        for c, rank in zip(section.candidates, section.ranking(), strict=True)
    ]
    return frame(rows)


def main(section: Section, estimates: ArmEstimates | None) -> Grid:
    """The ranking, with the estimates that the reader came for."""
    table = ranking(section)
    if section.leader.fit is None:
        return grid(table, "")
    reader = reader_of(section.leader.fit)
    note = (
        "Models are in order of AIC, in which each is so far behind the best. A model is rejected "
        "at p of 0.05 or less; one that isn't may still be wrong."
    )
    if "gap" in table:
        note += (
            f" The gap is the most by which its {reader.curve} differs from the data's own, in "
            "percentage points, with a 90% interval."
        )
    if "misfit" in table:
        note += f" The misfit is the typical error of its {reader.error_in}, where 0.10 is 10%."
    if estimates:
        key = [
            estimate_tables.key(estimates, name) if name in section.fits else {}
            for name in table["model"]
        ]
        table = table.drop(columns=["AIC", "weight"], errors="ignore").join(frame(key))
        note += estimate_tables.key_note(estimates)
    return grid(table, note, section.leader.name)


def _flag(candidate: Candidate) -> str:
    """Mark a model whose estimates have a caveat. Those on its tests are listed with the rest."""
    if (fit := candidate.fit) is None:
        return ""
    if not fit.converged:
        return " (no finite maximum)"
    warned = candidate.verdict != "rejected" and set(candidate.warnings) & set(fit.warnings)
    return " (see warning)" if warned else ""


def _acts_on(fit: Fitted, fits: Iterable[Fitted]) -> str:
    """Leave out the columns' names where all the models put the same ones in one place."""
    problem = fit.problem
    terms = {tuple(t.text for t in each.problem.formula.terms.values()) for each in fits}
    if len(terms) == 1 == len(problem.formula.terms):
        return "on " + covariates.action(problem, next(iter(problem.formula.terms)))
    return fit.actions


def across(estimates: ArmEstimates, sections: list[Section]) -> Grid:
    """Each model's standing in all the groups together."""
    assert estimates.arms is not None
    rows = []
    for model in estimates.models:
        own = [(s.group, c) for s in sections for c in s.candidates if c.name == model and c.fit]
        rejected = [str(group) for group, c in own if c.verdict == "rejected"]
        loose = not all(fit.converged for fit in estimates.fits(model))
        flags = [f"in {len(rejected)} of {len(own)}"] if rejected else []
        flags += ["no finite maximum"] if loose else []
        verdict = "rejected" if rejected else max(c.verdict for _, c in own)
        row = {"model": model, "verdict": verdict + (f" ({', '.join(flags)})" if flags else "")}
        row["total AIC"] = fixed(estimates.arms.aic(model, SEPARATE), 1)
        rows.append(row | estimate_tables.key(estimates, model))
    note = "Each model is fitted to each group alone." + estimate_tables.key_note(estimates)
    return grid(frame(rows), note, estimates.leader)


def parameters(fits: Mapping[str, Fitted], level: float) -> Grid:
    rows, methods = [], []
    for model, fit in fits.items():
        table = fit.summary(Confidence(level))
        methods.append(table.attrs["method"])
        for name, row in table.iterrows():
            ends = row[["estimate", "lower", "upper"]].to_numpy(float)
            cells = {
                "model": model,
                "parameter": str(name),
                "estimate": wording.bounded(ends, "both"),
            }
            if str(name) in fit.at_bound:
                cells["estimate"] = f"{rough(ends[0])} (at a bound)"
            cells["acts on"] = row.get("acts on", "")
            ratio = row.filter(regex=" ratio$|^ratio (lower|upper)$").dropna().to_numpy(float)
            if len(ratio) == 3 and str(name) not in fit.at_bound:
                step = row.get("ratio per", 1)
                cells["ratio"] = wording.bounded(ratio, "both") + (
                    f" per {step:g}" if step != 1 else ""
                )
            rows.append(cells)
    method = methods[0] if len(set(methods)) == 1 else "auto"
    note = f"In brackets are {Confidence(level, method=method)}, which assume the model."
    if against := next(filter(None, (covariates.references(f.problem) for f in fits.values())), ""):
        note += f" The reference is {against}."
    return grid(frame(rows), note)


def for_a_paper(section: Section) -> Grid:
    """One row for each model: its estimates with their errors, its criteria and its statistics."""
    rows = []
    for c in (c for c in section.candidates if c.fit):
        assert c.fit is not None
        each = zip(c.fit.params.items(), c.fit.coefficients.se(), strict=True)
        estimates = [
            f"{name} = {number(x)}" + (f" ({number(se, 3)})" if se > 0 else "")
            for (name, x), se in each
        ]
        row = {"model": c.name, "estimates": ", ".join(estimates)}
        row |= {"log-lik.": fixed(c.fit.loglik, 2), "AIC": fixed(c.fit.aic, 2)}
        row["BIC"] = fixed(c.fit.bic, 2)
        for label, r in c.results.items():
            row[label] = f"{number(r.statistic)} ({wording.p_is(r.pvalue, is_floor(r))})"
        rows.append(row | {"p in all": wording.pvalue(c.pvalue, c.at_floor)})
    return grid(
        frame(rows), "Each estimate has its standard error, and each statistic its p-value."
    )


def tests(section: Section) -> Grid:
    rows = [
        {
            "model": c.name,
            "test": label,
            "statistic": number(r.statistic, 3),
            "df": number(r.df),
            "p": wording.pvalue(r.pvalue, is_floor(r)),
            "p from": f"{r.n_boot:,} replicates" if r.n_boot else "its limit",
        }
        for c in section.candidates
        if c.fit
        for label, r in c.results.items()
    ]
    return grid(
        frame(rows),
        "These are the single tests. "
        "A model's own p allows for using several, and for any checks of its covariates.",
    )
