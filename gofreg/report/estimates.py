"""The tables of what each model estimates, rounded for a reader."""

import pandas as pd

from gofreg.api.fit import Fit
from gofreg.display.document import Grid
from gofreg.prediction import covariates
from gofreg.report import findings, wording
from gofreg.report.arms import JOINT, SEPARATE
from gofreg.report.outlook import Case, Outlook
from gofreg.report.request import MEDIAN, Ask
from gofreg.report.wording import fixed, frame, grid

_KEY_COLUMNS = 4


def key(outlook: Outlook, model: str, form: str | None = None) -> dict[str, str]:
    asks, conditions = outlook.key_asks, outlook.conditions(model)
    cases = conditions or outlook.observed(model, form)
    if outlook.arms and outlook.compares:
        (first, *others), ask = cases, outlook.measure
        found = {f"{ask}, {first.name}": wording.estimate(first, ask)}
        for name, case in zip(outlook.arms.names[1:_KEY_COLUMNS], others, strict=False):
            found[f"gain with {name}"] = wording.difference(case, first, ask)
        return found
    if len(cases) * len(asks) > _KEY_COLUMNS:
        asks = asks[-2:-1] if outlook.of_life else asks[-1:]
    found = {}
    for case in cases[:_KEY_COLUMNS]:
        found |= {f"{k}, {case.name}".removesuffix(", "): x for k, x in _cells(case, asks).items()}
    return found


def _cells(case: Case, asks: list[Ask]) -> dict[str, str]:
    case.estimates(asks)
    return {str(ask): wording.estimate(case, ask) for ask in asks}


def by_arm(outlook: Outlook, asks: list[Ask]) -> Grid:
    """A row for each model and arm. The leading model has its other form too."""
    means = [ask for ask in asks if "mean" in ask.kind and MEDIAN in asks and not outlook.of_life]
    rows = []
    for model, form in _shown(outlook):
        # Of a stress test's levels, the leading model's are enough.
        brief = outlook.arms and outlook.arms.dosed and model != outlook.leader
        for case in (brief and outlook.conditions(model)) or outlook.cases(model, form):
            row = {"model": _named(outlook, model, form, case.fit), "arm": case.name}
            row |= _cells(case, asks)
            for ask in means:
                if ask.at > outlook.last and pd.notna(share := case.beyond(ask)):
                    row[f"{ask}: past follow-up"] = f"{share:.0%}"
            rows.append(row)
    lives = "B10 is the time by which 10% fail. " * any(str(ask).startswith("B") for ask in asks)
    return grid(frame(rows), lives + _note(outlook))


def differences(outlook: Outlook) -> Grid:
    assert outlook.arms is not None
    rows, names = [], outlook.arms.names
    for model, form in _shown(outlook):
        first, *others = outlook.observed(model, form)
        for name, case in zip(names[1:], others, strict=True):
            asks = outlook.curve_asks
            row = {"model": _named(outlook, model, form, case.fit, first.fit)}
            row["difference"] = f"{name} less {names[0]}"
            rows.append(row | {str(ask): wording.difference(case, first, ask) for ask in asks})
    return grid(
        frame(rows),
        "Survival differs in percentage points. Two infinite values have no difference. "
        + _note(outlook),
    )


def joint_or_separate(outlook: Outlook) -> Grid:
    arms = outlook.arms
    assert arms is not None
    rows = [
        {
            "model": model,
            "effects": "".join(fit._fitted.actions for fit in arms.fits(model, JOINT)),
            "joint AIC": fixed(arms.aic(model, JOINT), 1) or "no fit",
            "separate AIC": fixed(arms.aic(model, SEPARATE), 1) or "no fit",
            "p": wording.pvalue(findings.separation(arms, model)),
        }
        for model in outlook.models
    ]
    note = "A small p, from the likelihood ratio, speaks for fitting each arm alone."
    return grid(frame(rows), note + _reference(outlook), outlook.leader)


def _shown(outlook: Outlook) -> list[tuple[str, str]]:
    return [
        (model, form)
        for model in outlook.models
        for form in outlook.forms[: 1 + (model == outlook.leader)]
        if outlook.fits(model, form)
    ]


def _named(outlook: Outlook, model: str, form: str, *fits: Fit) -> str:
    """A model's name, with its form if that isn't the usual, and how its covariates act."""
    targets = dict.fromkeys(
        covariates.action(fits[0]._problem, t) for t in fits[0]._problem.encoders
    )
    remarks = [f"{form} fit"] * (form != outlook.own) + [f"on {', '.join(targets)}"] * bool(targets)
    remarks += ["no finite maximum"] * (not all(fit.converged for fit in fits))
    return ", ".join([model, *remarks])


def _note(outlook: Outlook) -> str:
    averaged = any(case.average.count > 1 for case in outlook.cases(outlook.leader))
    whose = "all the rows" if outlook.own == JOINT else "each group's own rows"
    over = f" Curves are averaged over the covariates of {whose}." * averaged
    return (over + bounds_note(outlook, outlook.models)).strip()


def bounds_note(outlook: Outlook, models: list[str]) -> str:
    """Say what the brackets hold, and which level is the reference."""
    used = {case.confidence.method for model in models for case in outlook.cases(model)}
    how = "Wald's method"
    if "profile" in used:
        how = "likelihood (Wald's for restricted means, differences and fits with no maximum)"
    return f" In brackets are {outlook.request.confidence.name}, by {how}.{_reference(outlook)}"


def _reference(outlook: Outlook) -> str:
    return f" The reference is {outlook.reference}." if outlook.reference else ""
