"""The tables of what each model estimates, rounded for a reader."""

import pandas as pd

from gofreg.errors import listed
from gofreg.inference.comparison.arm_estimates import ArmEstimates, Case
from gofreg.inference.comparison.arms import JOINT, SEPARATE
from gofreg.inference.comparison.request import MEDIAN, Ask
from gofreg.inference.fitted import Fitted
from gofreg.inference.prediction import covariates
from gofreg.output.documents.document import Grid
from gofreg.output.report import wording
from gofreg.output.report.wording import fixed, frame, grid

_KEY_COLUMNS = 4
_SURVIVAL_DIFFERS = (
    "Survival differs in percentage points. Two infinite values have no difference. "
)
_SHARES_DIFFER = "Shares differ in percentage points. "


def key(outlook: ArmEstimates, model: str, form: str | None = None) -> dict[str, str]:
    asks, conditions = outlook.key_asks, outlook.conditions(model)
    cases = conditions or outlook.observed(model, form)
    if outlook.arms and outlook.compares:
        (first, *others), ask = cases, outlook.measure
        found = {f"{first.named(ask)}, {first.name}": wording.estimate(first, ask)}
        for name, case in zip(outlook.arms.names[1:_KEY_COLUMNS], others, strict=False):
            found[f"{outlook.named('gain')} with {name}"] = wording.difference(case, first, ask)
        return found
    if len(cases) * len(asks) > _KEY_COLUMNS:
        asks = asks[-2:-1] if outlook.of_life else asks[-1:]
    found = {}
    for case in cases[:_KEY_COLUMNS]:
        found |= {f"{k}, {case.name}".removesuffix(", "): x for k, x in _cells(case, asks).items()}
    return found


def _cells(case: Case, asks: list[Ask]) -> dict[str, str]:
    case.estimates(asks)
    return {case.named(ask): wording.estimate(case, ask) for ask in asks}


def by_arm(outlook: ArmEstimates, asks: list[Ask]) -> Grid:
    """A row for each model and arm. The leading model has its other form too."""
    means = [ask for ask in asks if "mean" in ask.kind and MEDIAN in asks and not outlook.of_life]
    rows = []
    for model, form in _shown(outlook):
        cases = outlook.cases(model, form)
        # Only the leading model shows every level of a stress. The others' extremes are enough.
        if outlook.arms and outlook.arms.dosed and model != outlook.leader:
            cases = outlook.conditions(model) or [cases[0], cases[-1]]
        for case in cases:
            row = {"model": _named(outlook, model, form, case.fit), "arm": case.name}
            row |= _cells(case, asks)
            for ask in means:
                if ask.at > outlook.last and pd.notna(share := case.beyond(ask)):
                    row[f"{case.named(ask)}: past follow-up"] = f"{share:.0%}"
            rows.append(row)
    lives = "B10 is the time by which 10% fail. " * any(
        outlook.named(str(ask)).startswith(("B", "net B")) for ask in asks
    )
    return grid(frame(rows), lives + _note(outlook, asks, False))


def differences(outlook: ArmEstimates) -> Grid:
    assert outlook.arms is not None
    rows, names = [], outlook.arms.names
    for model, form in _shown(outlook):
        first, *others = outlook.observed(model, form)
        for name, case in zip(names[1:], others, strict=True):
            asks = outlook.curve_asks
            row = {"model": _named(outlook, model, form, case.fit, first.fit)}
            row["difference"] = f"{name} less {names[0]}"
            rows.append(
                row | {case.named(ask): wording.difference(case, first, ask) for ask in asks}
            )
    return grid(
        frame(rows),
        (_SHARES_DIFFER if outlook.of_counts else _SURVIVAL_DIFFERS)
        + _note(outlook, outlook.curve_asks, True),
    )


def joint_or_separate(outlook: ArmEstimates) -> Grid:
    arms = outlook.arms
    assert arms is not None
    rows = [
        {
            "model": model,
            "effects": "".join(fit.actions for fit in arms.fits(model, JOINT)),
            "joint AIC": fixed(arms.aic(model, JOINT), 1) or "no fit",
            "separate AIC": fixed(arms.aic(model, SEPARATE), 1) or "no fit",
            "p": wording.pvalue(arms.pvalue(model)),
        }
        for model in outlook.contenders
    ]
    note = "A small p, from the likelihood ratio, speaks for fitting each arm alone."
    return grid(frame(rows), note + _reference(outlook), outlook.leader)


def _shown(outlook: ArmEstimates) -> list[tuple[str, str]]:
    return [
        (model, form)
        for model in outlook.contenders
        for form in outlook.forms[: 1 + (model == outlook.leader)]
        if outlook.fits(model, form)
    ]


def _named(outlook: ArmEstimates, model: str, form: str, *fits: Fitted) -> str:
    """A model's name, with its form if that isn't the usual, and how its covariates act."""
    targets = dict.fromkeys(covariates.action(fits[0].problem, t) for t in fits[0].problem.encoders)
    remarks = [f"{form} fit"] * (form != outlook.own) + [f"on {', '.join(targets)}"] * bool(targets)
    remarks += ["no finite maximum"] * (not all(fit.converged for fit in fits))
    return ", ".join([model, *remarks])


def _note(outlook: ArmEstimates, asks: list[Ask], differences: bool) -> str:
    over = ""
    if any(case.average.count > 1 for case in outlook.cases(outlook.leader)):
        over = "Curves are averaged over the covariates of all the rows"
        over += (
            " in a joint fit, and of each arm's own rows in separate fits." if outlook.arms else "."
        )
    if differences and (others := outlook.other_covariates(outlook.leader)):
        over += f" Only a joint fit's differences are adjusted for {listed(others)}."
    cases = [case for shown in _shown(outlook) for case in outlook.cases(*shown)]
    how = "Wald" if differences else wording.methods(cases, asks, False)
    return (over + _brackets(outlook, how)).strip()


def key_note(outlook: ArmEstimates) -> str:
    """Say what the `key` estimates of all the models are adjusted for, and how they are bounded."""
    cases = [c for m in outlook.models for c in outlook.conditions(m) or outlook.observed(m)]
    asks, note = [outlook.measure] if outlook.compares else outlook.key_asks, ""
    if outlook.compares and (others := outlook.other_covariates(outlook.leader)):
        note = f" Gains are {'not ' * (outlook.own == SEPARATE)}adjusted for {listed(others)}."
    return note + _brackets(outlook, wording.methods(cases, asks, outlook.compares))


def _brackets(outlook: ArmEstimates, how: str) -> str:
    """Say what the brackets hold, and which level is the reference."""
    return f" In brackets are {outlook.request.confidence.name} ({how}).{_reference(outlook)}"


def _reference(outlook: ArmEstimates) -> str:
    return f" The reference is {outlook.reference}." if outlook.reference else ""
