"""What a comparison shows, in sentences. Each caveat follows the claim that it qualifies."""

import numpy as np
from scipy.special import pdtr, pdtrc

from gofreg.engine.departures import shape_of
from gofreg.errors import listed
from gofreg.inference import readers
from gofreg.inference.cell_table import cell_in_words, furthest_cell
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.arms import JOINT, SEPARATE, Arms
from gofreg.inference.comparison.cases import Case
from gofreg.inference.comparison.contents import OWN_MODELS, Contents
from gofreg.inference.comparison.lead import Lead
from gofreg.inference.comparison.request import B10, MEAN, Ask, spelled_time
from gofreg.inference.comparison.sections import Candidate, Section
from gofreg.inference.prediction import covariates
from gofreg.inference.resampling.options import LEVEL
from gofreg.inference.search.searched import Searched
from gofreg.inference.sizes import sizes_in_words
from gofreg.output.documents.document import Text
from gofreg.output.documents.presentation import MEANINGS
from gofreg.output.report import life_data, wording
from gofreg.output.report.wording import joined

# Models whose AICs differ by less are about equally well supported.
_CLOSE = 2
_CASES_IN_WORDS = _NAMED_RIVALS = 3


def answer(
    section: Section,
    lead: Lead,
    next_set: str | None,
    with_estimates: bool = True,
    found_first: bool = False,
) -> list[Text]:
    """The choice of a model, what that model estimates, and any doubts about it.

    The verdict on the models that were compared opens it, unless a model that the search found is
    to come `found_first`.
    """
    searched = isinstance(lead.search, Searched)
    verdict, texts = choice(section, None if searched and lead.stands else next_set), []
    if isinstance(lead.search, Searched) and not len(lead.search.steps):
        texts = [Text(_unchanged(lead.name, section.leader.name, lead.search))]
        texts += map(Text, lead.search.remarks if found_first else ())
    elif isinstance(lead.search, Searched) and found_first:
        verdict, texts = [], _found(lead.name, lead.search)
    elif isinstance(lead.search, Searched):
        texts = [Text(f"Since no model fits, gofreg searched on. {lead.search.findings[0]}")]
    elif lead.search:
        texts = [Text(lead.search, "caveat")]
    if (estimates := lead.estimates) and with_estimates:
        if estimates.reader.of_wear:
            confidence = estimates.request.confidence
            texts += map(Text, life_data.parameters(lead.candidate, section, confidence))
        own = estimates.section and estimates.section.searched
        texts += under_leader(
            estimates,
            not lead.stands and lead.candidate.verdict == "rejected",
            "that model" if own else lead.name,
        )
    texts += [Text(f"Warning on {lead.name}: {doubt}.", "caveat") for doubt in lead.doubts]
    texts += map(Text, rivals(section))
    if said := section.slips():
        texts.append(
            Text(f"{said}. Most models have such outliers, so check them against the source.")
        )
    return verdict + texts


def _unchanged(name: str, best: str, search: Searched) -> str:
    """A search has checks of its own, so it may pass a model that was narrowly rejected."""
    if not search.acceptable and name != best:
        return f"A search found no model that fits. It ended at {name}."
    if not search.acceptable:
        return f"A search found nothing better than {name}."
    if search.pvalue <= LEVEL:
        return f"The misfit of {name} is too small to matter, so a search left it as it is."
    return (
        f"The rejection of {name} is narrow: it passes the checks of a search "
        f"({wording.p_is(search.pvalue)}), which therefore left it as it is."
    )


def _found(name: str, search: Searched) -> list[Text]:
    rejected, fit = search.pvalue <= LEVEL, search.fit
    outcome = f"It found {name}, which the data don't contradict"
    if rejected:
        outcome = f"The best that it found is {name}, which is rejected too"
        outcome += ", but is close enough to use" if search.acceptable else ""
    opening = f"None of the models that were compared fits, so gofreg searched on. {outcome}."
    size = sizes_in_words(fit, search.misfit, fit.gap, rejected)
    return [Text(opening, "lead"), *map(Text, filter(None, [size, *search.remarks]))]


def choice(section: Section, next_set: str | None) -> list[Text]:
    """The verdict, with how far off the leader is, and where it fails if it does."""
    leader, said = section.leader, headline(section, next_set)
    if leader.fit:  # The size shares the verdict's place, since scripts read findings by position.
        size = sizes_in_words(leader.fit, leader.misfit, leader.gap, section.all_rejected)
        said = f"{said} {size}".strip()
    why = fault(leader) if leader.verdict == "rejected" else ""
    return [Text(said, "lead"), Text(why)] if why else [Text(said, "lead")]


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
        other = "" if leader is best else f" The best that has a maximum is {leader.name}."
        return f"{first} No model tested here fits these data{_advice(section, next_set)}.{other}"
    if leader is not best and leader.verdict == "not rejected":
        gap, p = leader.fit.aic - best.fit.aic, wording.p_is(leader.pvalue)
        which = "has a maximum and " if leader.fit.converged and not best.fit.converged else ""
        first += f" The best that {which}is not rejected is {leader.name} ({p}), {gap:.1f} behind."
    return first


def _advice(section: Section, next_set: str | None) -> str:
    # Another family won't mend a covariate.
    return f'; try models="{next_set}"' if next_set and not section.leader.fault else ""


def fault(candidate: Candidate) -> str:
    """Say how a rejected model fails, as far as that is more than chance."""
    if candidate.fault:
        return f"{candidate.fault}. The diagnose command or method says how to mend it."
    assert candidate.fit is not None
    if candidate.fit.problem.sample.measured:
        said = shape_of(candidate.fit.tested, candidate.fit.problem.response_name)
        return f"{said[0].upper()}{said[1:]}."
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
        f"{listed(names, 20)} could not be fitted: {error}{'.' if error[-1] != '?' else ''}"
        for error, names in models.items()
    ]


def overview(contents: Contents) -> tuple[list[Text], bool]:
    """Say which models serve the groups best and how the groups differ, and whether they fit."""
    estimates, sections, next_set = contents.lead_across, contents.sections, contents.next_set
    assert estimates is not None
    if estimates.leader == OWN_MODELS:
        leads = {s.group: contents.lead(s) for s in sections if s.fits}
        each = joined([f"{lead.name} for {group}" for group, lead in leads.items()])
        said = f"No one model that was compared suits every group, so each has its own: {each}."
        if wrong := [str(group) for group, lead in leads.items() if not lead.stands]:
            said += f" The data reject even that for {joined(wrong)}."
        texts = [Text(said, "lead"), *under_leader(estimates, bool(wrong), "those models")]
        texts += [
            Text(f"Warning on {g}: {x}.", "caveat")
            for g, lead in leads.items()
            for x in lead.doubts
        ]
        return texts, not wrong
    own = [(s, c) for s in sections for c in s.candidates if c.name == estimates.leader and c.fit]
    rejected = [str(section.group) for section, c in own if c.verdict == "rejected"]
    verdict = "and none rejects it"
    if rejected:
        verdict = f"but it is rejected for {joined(rejected)}{_advice(own[0][0], next_set)}"
    if not rejected and any(c.verdict == "untested" for _, c in own):
        verdict = "but it could not be tested in all"
    lead = f"Fitted to each group alone, {estimates.leader} serves them best, {verdict}."
    texts = [Text(lead, "lead")]
    if loose := [str(section.group) for section, c in own if c.fit and not c.fit.converged]:
        texts.append(Text(f"It has no finite maximum for {joined(loose)}.", "caveat"))
    if lost := [str(section.group) for section in sections if not section.fits]:
        texts.append(
            Text(f"This leaves out {joined(lost)}, where nothing could be fitted.", "caveat")
        )
    texts += under_leader(estimates, bool(rejected), estimates.leader)
    doubts = (
        (s.group, x)
        for s, c in own
        if c.fit and c.fit.converged
        for x in c.warnings
        if x in c.fit.warnings
    )
    texts += [Text(f"Warning on {group}: {doubt}.", "caveat") for group, doubt in doubts]
    return texts, all(c.verdict == "not rejected" for _, c in own)


def under_leader(estimates: ArmEstimates, rejected: bool, name: str) -> list[Text]:
    model, arms = estimates.leader, estimates.arms
    under = f"Under {name}" + (", though the data reject it" if rejected else "")
    observed, conditions = estimates.observed(model), estimates.conditions(model)
    said, cases = [], conditions or observed
    if estimates.compares:
        said.append(f"{under}, {_differences(estimates, observed)}")
    elif len(cases) <= _CASES_IN_WORDS:
        said += [f"{under}, {_summary(estimates, case, len(cases) == 1)}" for case in cases]
    elif not conditions:
        what = "the life at a condition of use" if estimates.reader.of_wear else "another condition"
        said.append(f"For {what}, give its covariates with at=.")
    if estimates.reader.of_extremes and len(cases) == 1:
        said.append(_return_levels(cases[0]))
    if said:
        said[-1] += _extrapolation(estimates, cases)
    said += _disagreements(estimates, observed) + _before_entry(estimates, cases)
    if cases and (predicts := estimates.samples[0].scheme.predicts):
        said.append(f"{estimates.named('Survival')} is {MEANINGS[predicts]}.")
        if predicts != "net" and estimates.compares and estimates.own == SEPARATE:
            said[-1] += " Each group keeps its own ages, so part of a difference is the table's."
    if arms and (form := joint_or_separate(arms, model)):
        said.append(form)
    asked = estimates.survivals if estimates.request.times and len(cases) > 1 else []
    small = [_survival(cases, ask) for ask in asked] + _without_model(estimates, cases)
    return [*map(Text, said), *(Text(text, "small") for text in small)]


def _return_levels(case: Case) -> str:
    ten, hundred = (wording.estimate(case, Ask("quantile", p)) for p in (0.9, 0.99))
    return f"As return levels, one value in 10 exceeds {ten}, and one in 100 exceeds {hundred}."


def _extrapolation(estimates: ArmEstimates, cases: list[Case]) -> str:
    dosed = estimates.arms and estimates.arms.dosed
    observed = cases[0].last is not None and not (estimates.reader.of_wear or dosed)
    said = _beyond(estimates, cases) if observed else ""
    quoted = [estimates.measure] if estimates.compares else estimates.key_asks
    if any(wording.is_extrapolated(case, ask) for case in cases for ask in quoted):
        said += f" {wording.unvouched(estimates, 'that' if 'ends at' in said else None)}"
    return said


def _before_entry(estimates: ArmEstimates, cases: list[Case]) -> list[str]:
    samples = estimates.samples
    first = min(0 if x.entry is None else x.entry.min() for x in samples)
    if not (cases and first > 0 and samples[0].scheme.of_lifetimes):
        return []
    return [
        f"These estimates count from time 0, but nobody was seen before {spelled_time(first)}, so "
        "until then they rest on the model alone. For a later start, give predict's given=."
    ]


def _without_model(estimates: ArmEstimates, cases: list[Case]) -> list[str]:
    """The data's own answer to what the sentences have quoted."""
    if estimates.compares:
        first, ask = cases[0], estimates.measure
        each = (
            (wording.signed(x.observed_less(first, ask), x, ask, True), x.name) for x in cases[1:]
        )
        parts = [f"{gain} with {name}" for gain, name in each if gain]
        said = f"Without a model, the {first.named(ask)} differs by {joined(parts)}."
        return [said] if parts else []
    seen = ((ask, wording.observed(cases[0], ask)) for ask in estimates.key_asks if len(cases) == 1)
    parts = [f"{_called(cases[0], ask)} is {value}" for ask, value in seen if value]
    return [f"Without a model, {joined(parts)}."] if parts else []


def _disagreements(estimates: ArmEstimates, cases: list[Case]) -> list[str]:
    """Name the first estimate that lies outside the bounds of the data's own."""
    others = estimates.other_covariates(estimates.leader) if estimates.own == JOINT else []
    for ask in dict.fromkeys([*estimates.key_asks, *estimates.table_asks]):
        for case in cases:
            if case.disagrees(ask):
                where = f" with {case.name}" if case.name else ""
                said = (
                    f"The model and the data disagree by more than chance: {_called(case, ask)}"
                    f"{where} is {wording.value(case, ask)} under the model, and "
                    f"{wording.observed(case, ask)} without one."
                )
                why = f" The arms may differ in {listed(others)}, which only the model allows for."
                return [said + why if others else said]
    return []


def _called(case: Case, ask: Ask) -> str:
    bare = case.named(ask).removeprefix("net ").removeprefix("all-cause ").startswith(("B", "surv"))
    return case.named(ask) if bare else f"the {case.named(ask)}"


def _summary(estimates: ArmEstimates, case: Case, alone: bool) -> str:
    asks, sample = estimates.key_asks, estimates.samples[0]
    if estimates.reader is readers.LIFETIMES and sample.events[0] < sample.size[0] / 3:
        asks = [B10, *asks]  # The median is then far beyond anything that was seen.
    asks += estimates.survivals if estimates.request.times and alone else []
    case.estimates(asks)
    parts = life_data.scale(case) if estimates.reader.of_wear else []
    parts += [_clause(case, ask) for ask in asks]
    unnamed = "over all the rows, " if case.average.count > 1 else ""
    where = f"at {case.name}, " if case.name else unnamed
    return f"{where}{joined(parts)}."


def _clause(case: Case, ask: Ask) -> str:
    (ends,) = case.estimates([ask])
    name = _called(case, ask)
    if ask.kind == "quantile" and ends[0] == np.inf:
        return f"{name} is never reached, as {wording.estimate(case, ask)}"
    past = ask.kind == "quantile" and case.last is not None and ends[0] > case.last
    return f"{name} is {'an extrapolated ' if past else ''}{wording.estimate(case, ask)}"


def _differences(estimates: ArmEstimates, cases: list[Case]) -> str:
    assert estimates.arms is not None
    first, ask, model = cases[0], estimates.measure, estimates.leader
    names = [
        name if name[:1].isalpha() and name not in ("True", "False") else c.name
        for name, c in zip(estimates.arms.names, cases, strict=True)
    ]

    def gaps(arms: list[Case]) -> str:
        pairs = zip(names[1:], arms[1:], strict=True)
        return joined([f"{wording.difference(c, arms[0], ask)} with {name}" for name, c in pairs])

    base = f"the {first.named(ask)} is {wording.estimate(first, ask)}"
    if estimates.own == JOINT and estimates.arms.column not in covariates.inputs(first.fit.problem):
        return f"{base}, whatever {estimates.arms.column} is."
    said = f"{base} with {names[0]}. It differs by {gaps(cases)}"
    if not (others := listed(estimates.other_covariates(model))):
        return f"{said}."
    if estimates.own == JOINT:
        return f"{said}, adjusted for {others}."
    said += f". That is not adjusted for {others}, since each group keeps its own rows."
    if joint := estimates.observed(model, JOINT):
        said += f" Adjusted, in one joint model, it differs by {gaps(joint)}."
    return said


def _survival(cases: list[Case], ask: Ask) -> str:
    each = [f"{wording.estimate(case, ask)} for {case.name}" for case in cases]
    return f"The {cases[0].named(ask)} is {joined(each)}."


def _beyond(estimates: ArmEstimates, cases: list[Case]) -> str:
    """Say how much of the mean rests on extrapolation."""
    ask = estimates.request.restricted_mean if estimates.extrapolates else MEAN
    if (
        not (estimates.samples[0].scheme.of_lifetimes and "median" in estimates.reader.table)
        or np.isnan(shares := [c.beyond(ask) for c in cases]).any()
    ):
        return ""
    if ask == MEAN and max(shares) == 1:
        return f" The unrestricted {estimates.named('mean')} is infinite."
    share = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (min(shares), max(shares))))
    what = ("unrestricted " if ask == MEAN else "") + cases[0].named(ask)
    end = spelled_time(estimates.last)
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
        return f"The data support {one}: separate fits {'only ' if gain > 0 else ''}{change}."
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
