"""What a comparison shows, in sentences. Each caveat follows the claim that it qualifies."""

import numpy as np
from scipy.special import pdtr, pdtrc

from gofreg.errors import listed
from gofreg.inference.cell_table import cell_in_words, furthest_cell
from gofreg.inference.comparison.arm_estimates import ArmEstimates, Case
from gofreg.inference.comparison.arms import JOINT, SEPARATE, Arms
from gofreg.inference.comparison.request import B10, MEAN, Ask, spelled_time
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.inference.prediction import covariates
from gofreg.inference.resampling.options import LEVEL
from gofreg.output.documents.document import Text
from gofreg.output.documents.presentation import MEANINGS
from gofreg.output.report import life_data, wording
from gofreg.output.report.wording import joined

# Models whose AICs differ by less are about equally well supported.
_CLOSE = 2
_CASES_IN_WORDS = _NAMED_RIVALS = 3
# A larger model's maximum may fall this far below that of one which it contains.


def answer(section: Section, outlook: ArmEstimates | None, next_set: str | None) -> list[Text]:
    """The choice of a model, and what that model estimates."""
    texts = choice(section, outlook, next_set)
    texts += estimates(outlook, section.leader.verdict == "rejected") if outlook else []
    return texts + list(map(Text, rivals(section)))


def choice(section: Section, outlook: ArmEstimates | None, next_set: str | None) -> list[Text]:
    """The verdict, any caveats on the model to use, and for life data its parameters."""
    leader, lead = section.leader, headline(section, next_set)
    if leader.fit:  # The size shares the verdict's place, since scripts read findings by position.
        hazard = leader.fit.problem.sample.scheme.named("hazard")
        lead = f"{lead} {leader.misfit.in_words(section.all_rejected, hazard)}".strip()
    texts = [Text(lead, "lead")]
    if leader.verdict == "rejected" and (why := fault(leader)):
        texts.append(Text(why))
    texts += [Text(f"Warning on {leader.name}: {w}.", "caveat") for w in leader.warnings]
    if outlook and outlook.of_life:
        texts += map(Text, life_data.parameters(section, outlook.request.confidence))
    return texts


def headline(section: Section, next_set: str | None = None) -> str:
    """Say which model ranks first, whether it fits, and which to use if not that one."""
    best, leader = section.candidates[0], section.leader
    if best.fit is None or leader.fit is None:
        return "No model could be fitted."
    first, p = f"{best.name} ranks first by AIC", wording.p_is(best.pvalue, best.at_floor)
    if best.verdict == "rejected":
        first += f", but even this best model doesn't fit ({p})."
    elif not best.fit.converged:
        first += ", but its likelihood has no finite maximum, so its estimates are unreliable."
    elif best.verdict == "untested":
        first += ", but it could not be tested."
    else:
        first += f", and the data don't reject it ({p})."
    if leader.verdict == "rejected":
        return f"{first} No model tested here fits these data{_advice(section, next_set)}."
    if leader is not best and leader.verdict == "not rejected":
        gap, p = leader.fit.aic - best.fit.aic, wording.p_is(leader.pvalue)
        which = "has a maximum and " * (not best.fit.converged and leader.fit.converged)
        first += f" The best that {which}is not rejected is {leader.name} ({p}), {gap:.1f} behind."
    return first


def _advice(section: Section, next_set: str | None) -> str:
    # Another family won't mend a covariate.
    return f'; try models="{next_set}"' if next_set and not section.leader.fault else ""


def fault(candidate: Candidate) -> str:
    """Say how a rejected model fails, as far as that is more than chance."""
    if candidate.fault:
        return f"{candidate.fault}. The diagnose command or method says how to mend it."
    where = departure(candidate)
    return f"Where it fails most: {where}." if where else ""


def rivals(section: Section) -> list[str]:
    leader = section.leader
    close = [
        c.name
        for c in section.candidates
        if c.fit and leader.fit and c is not leader and c.verdict == "not rejected"
        if c.fit.converged and abs(c.fit.aic - leader.fit.aic) < _CLOSE
    ]
    names = joined(close) if len(close) <= _NAMED_RIVALS else listed(close, _NAMED_RIVALS)
    return [f"The data support {names} about as well as {leader.name}."] if close else []


def rejections(section: Section) -> list[str]:
    """Say where each rejected model fails."""
    return [
        f"{c.name} is rejected ({wording.p_is(c.pvalue, c.at_floor)}). {fault(c)}".strip()
        for c in section.candidates
        if c.verdict == "rejected"
    ]


def failures(section: Section) -> list[str]:
    """Give each reason once, with the models that it stopped."""
    models: dict[str, list[str]] = {}
    for candidate in section.candidates:
        if candidate.error:
            models.setdefault(candidate.error, []).append(candidate.name)
    return [
        f"{listed(names, 20)} could not be fitted: {error}{'.' * (error[-1] != '?')}"
        for error, names in models.items()
    ]


def overview(outlook: ArmEstimates, sections: list[Section], next_set: str | None) -> list[Text]:
    """Say which one model serves all the groups best, and how the groups differ under it."""
    assert outlook.arms is not None
    own = [(s, c) for s in sections for c in s.candidates if c.name == outlook.leader and c.fit]
    rejected = [str(section.group) for section, c in own if c.verdict == "rejected"]
    verdict = "and none rejects it"
    if rejected:
        verdict = f"but it is rejected for {joined(rejected)}{_advice(own[0][0], next_set)}"
    if not rejected and any(c.verdict == "untested" for _, c in own):
        verdict = "but it could not be tested in all"
    lead = f"Fitted to each group alone, {outlook.leader} serves them best, {verdict}."
    texts = [Text(lead, "lead")]
    if loose := [str(section.group) for section, c in own if c.fit and not c.fit.converged]:
        texts.append(Text(f"It has no finite maximum for {joined(loose)}.", "caveat"))
    if lost := [str(section.group) for section in sections if not section.fits]:
        texts.append(
            Text(f"This leaves out {joined(lost)}, where nothing could be fitted.", "caveat")
        )
    return texts + estimates(outlook, bool(rejected))


def estimates(outlook: ArmEstimates, rejected: bool) -> list[Text]:
    model, arms = outlook.leader, outlook.arms
    under = f"Under {model}" + (", though it doesn't fit" if rejected else "")
    observed, conditions = outlook.observed(model), outlook.conditions(model)
    said, cases = [], conditions or observed
    if outlook.compares:
        said.append(f"{under}, {_differences(outlook, observed)}")
    elif len(cases) <= _CASES_IN_WORDS:
        said += [f"{under}, {_summary(outlook, case, len(cases) == 1)}" for case in cases]
    elif not conditions:
        said.append("For the life at a condition of use, give its covariates with at=.")
    if said and cases[0].last is not None and not outlook.of_life and not (arms and arms.dosed):
        said[-1] += _beyond(outlook, cases)
    if cases and (predicts := outlook.samples[0].scheme.predicts):
        said.append(f"{outlook.named('Survival')} is {MEANINGS[predicts]}.")
        if predicts != "net" and outlook.compares and outlook.own == SEPARATE:
            said[-1] += " Each group keeps its own ages, so part of a difference is the table's."
    if arms and (form := joint_or_separate(arms, model)):
        said.append(form)
    asked = outlook.survivals if outlook.request.times and len(cases) > 1 else []
    return [*map(Text, said), *(Text(_survival(cases, ask), "small") for ask in asked)]


def _summary(outlook: ArmEstimates, case: Case, alone: bool) -> str:
    asks, sample = outlook.key_asks, outlook.samples[0]
    if not (outlook.of_life or outlook.of_trial) and sample.events[0] < sample.size[0] / 3:
        asks = [B10, *asks]  # The median is then far beyond anything that was seen.
    asks += outlook.survivals if outlook.request.times and alone else []
    case.estimates(asks)
    parts = life_data.scale(case) if outlook.of_life else []
    parts += [_clause(case, ask) for ask in asks]
    where = f"at {case.name}, " if case.name else "over all the rows, " * (case.average.count > 1)
    return f"{where}{joined(parts)}."


def _clause(case: Case, ask: Ask) -> str:
    (ends,) = case.estimates([ask])
    name = "the " * (ask.kind != "survival" and not str(ask).startswith("B")) + case.named(ask)
    if ask.kind == "quantile" and ends[0] == np.inf:
        return f"{name} is never reached, as {wording.estimate(case, ask)}"
    past = ask.kind == "quantile" and case.last is not None and ends[0] > case.last
    return f"{name} is {'an extrapolated ' * int(past)}{wording.estimate(case, ask)}"


def _differences(outlook: ArmEstimates, cases: list[Case]) -> str:
    assert outlook.arms is not None
    first, ask, model = cases[0], outlook.measure, outlook.leader
    names = [
        name if name[:1].isalpha() and name not in ("True", "False") else c.name
        for name, c in zip(outlook.arms.names, cases, strict=True)
    ]

    def gaps(arms: list[Case]) -> str:
        pairs = zip(names[1:], arms[1:], strict=True)
        return joined([f"{wording.difference(c, arms[0], ask)} with {name}" for name, c in pairs])

    base = f"the {first.named(ask)} is {wording.estimate(first, ask)}"
    if outlook.own == JOINT and outlook.arms.column not in covariates.inputs(first.fit.problem):
        return f"{base}, whatever {outlook.arms.column} is."
    said = f"{base} with {names[0]}. It differs by {gaps(cases)}"
    if not (others := listed(outlook.other_covariates(model))):
        return f"{said}."
    if outlook.own == JOINT:
        return f"{said}, adjusted for {others}."
    said += f". That is not adjusted for {others}, since each group keeps its own rows."
    if joint := outlook.observed(model, JOINT):
        said += f" Adjusted, in one joint model, it differs by {gaps(joint)}."
    return said


def _survival(cases: list[Case], ask: Ask) -> str:
    each = [f"{wording.estimate(case, ask)} for {case.name}" for case in cases]
    return f"The {cases[0].named(ask)} is {joined(each)}."


def _beyond(outlook: ArmEstimates, cases: list[Case]) -> str:
    """Say how much of the mean rests on extrapolation."""
    ask = outlook.request.restricted_mean if outlook.extrapolates else MEAN
    if (
        not outlook.samples[0].scheme.has_follow_up
        or np.isnan(shares := [c.beyond(ask) for c in cases]).any()
    ):
        return ""
    if ask == MEAN and max(shares) == 1:
        return f" The unrestricted {outlook.named('mean')} is infinite."
    share = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (min(shares), max(shares))))
    what = "unrestricted " * (ask == MEAN) + cases[0].named(ask)
    end = spelled_time(outlook.last)
    return f" Of the {what}, {share} lies beyond the follow-up, which ends at {end}."


def joint_or_separate(arms: Arms, model: str) -> str:
    joint, apart = arms.fits(model, JOINT), arms.fits(model, SEPARATE)
    if not (joint and apart) or arms.added(model) <= 0:
        return ""
    gain, p = arms.aic(model, JOINT) - arms.aic(model, SEPARATE), arms.pvalue(model)
    test = "" if np.isnan(p) else f" (likelihood ratio {wording.p_is(p)})"
    one = "one joint model" + (f", with {on}" if (on := joint[0].actions) else "")
    change = f"{'lower' if gain > 0 else 'raise'} AIC by {abs(gain):.1f}{test}"
    if gain < _CLOSE and not p <= LEVEL:
        return f"The data support {one}: separate fits {'only ' * (gain > 0)}{change}."
    return f"The data favour separate fits over {one}: they {change}."


def departure(candidate: Candidate) -> str:
    """Take a test's own account if it rejects, or else the count that is furthest out."""
    assert candidate.fit is not None
    results, name = candidate.results.values(), candidate.fit.problem.response_name
    if told := [r.departure for r in results if r.departure and r.pvalue <= LEVEL]:
        return told[0]
    # A regression's cells may lie on the scale of its cumulative hazard, which nobody thinks in.
    table = next((r.cells for r in results if r.cells.attrs.get("scale") == name), None)
    if table is None or (cell := furthest_cell(table)) is None:
        return ""
    observed, expected = table.iloc[cell][["observed", "expected"]]
    tail = pdtrc(observed - 1, expected) if observed > expected else pdtr(observed, expected)
    # Poisson's spread is more than that of a count that the fit has followed, so this errs safely.
    return cell_in_words(table, cell) if 2 * len(table) * tail < LEVEL else ""
