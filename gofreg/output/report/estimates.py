"""The tables of what the models estimate, rounded for a reader."""

import numpy as np
import pandas as pd

from gofreg.errors import listed
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.arms import JOINT, SEPARATE
from gofreg.inference.comparison.cases import Case
from gofreg.inference.comparison.request import Ask
from gofreg.output.documents.document import Grid
from gofreg.output.report import wording
from gofreg.output.report.wording import frame

_KEY_COLUMNS = 4
_MODEL, _DATA = "model", "data alone"


def key(estimates: ArmEstimates, model: str) -> dict[str, str]:
    """What a reader came for under one model, without bounds, for a row of the ranking."""
    asks, cases = estimates.key_asks, estimates.conditions(model) or estimates.observed(model)
    if estimates.arms and estimates.compares:
        (first, *others), ask = cases, estimates.measure
        found = {f"{first.named(ask)}, {first.name}": wording.value(first, ask)}
        for name, case in zip(estimates.arms.names[1:_KEY_COLUMNS], others, strict=False):
            gain = np.full(3, case.value(ask) - first.value(ask))
            found[f"{estimates.named('gain')} with {name}"] = wording.signed(gain, case, ask)
        return found
    if len(cases) * len(asks) > _KEY_COLUMNS:
        asks = asks[-2:-1] if estimates.reader.of_wear else asks[-1:]
    return {
        f"{case.named(ask)}, {case.name}".removesuffix(", "): wording.value(case, ask)
        for case in cases[:_KEY_COLUMNS]
        for ask in asks
    }


def key_note(estimates: ArmEstimates) -> str:
    """Say what the `key` estimates are adjusted for."""
    others = estimates.other_covariates(estimates.leader) if estimates.compares else []
    adjusted = "not adjusted" if estimates.own == SEPARATE else "adjusted"
    return f" Gains are {adjusted} for {listed(others)}." if others else ""


def of_leader(estimates: ArmEstimates, doubts: list[str]) -> Grid:
    """The leading model's estimates and differences, each above the data's own.

    `doubts` are the warnings on that model, which belong beside its numbers.
    """
    model, arms, asks = estimates.leader, estimates.arms, estimates.table_asks
    rows, cases = [], estimates.cases(model)
    for case in cases:
        case.estimates(asks)
        own = [wording.estimate(case, ask) for ask in asks]
        rows += _pair(case, case.name, asks, own, [wording.observed(case, ask) for ask in asks])
    differs = bool(arms and not arms.dosed and estimates.reader.compares_arms)
    if arms and differs:
        first, *others = estimates.observed(model)
        for name, case in zip(arms.names[1:], others, strict=True):
            own, seen = (
                [wording.signed(less(first, ask), case, ask, blank) for ask in asks]
                for less, blank in ((case.less, False), (case.observed_less, True))
            )
            rows += _pair(case, f"{name} less {arms.names[0]}", asks, own, seen)
    table = frame(rows)
    if "arm" in table:
        table["arm"] = table["arm"].mask(table["arm"] == table["arm"].shift(), "")
    notes = [*_notes(estimates, asks, differs, _DATA in set(table["from"]))]
    notes += [f"Warning: {doubt}." for doubt in doubts]
    return Grid(table, " ".join(notes), ("arm", "from"))


def _pair(
    case: Case, arm: str, asks: list[Ask], own: list[str], seen: list[str]
) -> list[dict[str, str]]:
    return [
        {"arm": arm, "from": source, **dict(zip(map(case.named, asks), cells, strict=True))}
        for source, cells in ((_MODEL, own), (_DATA, seen))
        if any(cells)
    ]


def _notes(estimates: ArmEstimates, asks: list[Ask], differs: bool, seen: bool) -> list[str]:
    cases = estimates.cases(estimates.leader)
    how = wording.methods(cases, asks)
    found = [f"In brackets are {estimates.request.confidence.name} ({how})."]
    if any(estimates.named(str(ask)).startswith(("B", "net B")) for ask in asks):
        found.append("B10 is the time by which 10% fail.")
    if differs and estimates.reader.shares:
        found.append(f"{estimates.reader.shares} in percentage points.")
    if any(case.average.count > 1 for case in cases):
        whose = "each group's own rows" if estimates.own == SEPARATE else "all the rows"
        found.append(f"The model's curves are averaged over the covariates of {whose}.")
    if seen and estimates.own == JOINT and (others := estimates.other_covariates(estimates.leader)):
        found.append(f"Unlike the model, the data alone are not adjusted for {listed(others)}.")
    if any(wording.is_extrapolated(case, ask) for case in cases for ask in asks):
        found.append(wording.unvouched(estimates))
    return found


def joint_or_separate(estimates: ArmEstimates) -> Grid:
    """The leading model's two forms, with what each makes of the key estimates."""
    arms, model, rows = estimates.arms, estimates.leader, []
    assert arms is not None
    for form in (JOINT, SEPARATE):
        row = {"fit": form, "effects": arms.fits(model, form)[0].actions}
        row["AIC"] = wording.fixed(arms.aic(model, form), 1)
        for case in estimates.observed(model, form)[:_KEY_COLUMNS]:
            ask = estimates.key_asks[-1]
            row[f"{case.named(ask)}, {case.name}"] = wording.value(case, ask)
        rows.append(row)
    test = (
        "" if pd.isna(p := arms.pvalue(model)) else f" The likelihood ratio has {wording.p_is(p)}."
    )
    note = f"These are the fits of {model} to all the arms at once, and to each alone.{test}"
    return Grid(frame(rows), note, ("fit", "effects"))
