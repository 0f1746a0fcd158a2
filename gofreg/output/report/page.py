"""A report for a reader who has two minutes: the answer, one table and one figure, then folds."""

from collections.abc import Iterator

import pandas as pd

from gofreg.errors import counted
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.comparison.request import MEAN
from gofreg.inference.comparison.sections import Section
from gofreg.inference.search.searched import Searched
from gofreg.output import ratios
from gofreg.output.documents.document import (
    Answer,
    Block,
    Document,
    Facts,
    Fold,
    Items,
    Part,
    Pictures,
    Text,
)
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import facts_of
from gofreg.output.report import estimates, findings, gallery, tables, wording
from gofreg.output.search import SearchPresentation

TITLE = "Comparison of models"
_PRINTED_WARNINGS = 3


def document(contents: Contents) -> Document:
    warnings = contents.warnings
    parts = [Part(contents.heading(s), list(_section(contents, s, o))) for s, o in contents.each()]
    if contents.overview:
        heading = f"All groups of {', '.join(contents.by)}"
        parts.insert(0, Part(heading, list(_overview(contents, contents.overview))))
    if caveats := [f"Warning: {warning}." for warning in warnings] + contents.left_out:
        parts.insert(0, Part("", [Text(caveat, "caveat") for caveat in caveats]))
    settings = {name: str(value) for name, value in contents.settings().items()}
    repeat = Fold("To repeat this", [Facts(settings)])
    parts[-1] = Part(parts[-1].heading, [*parts[-1].blocks, repeat])
    source = f" · {contents.options['data']}" if contents.options["data"] else ""
    return Document(TITLE, contents.formula + source, parts)


def _section(contents: Contents, section: Section, outlook: ArmEstimates | None) -> Iterator[Block]:
    leader = section.leader
    if leader.fit is None:
        yield Answer(
            [Text(findings.headline(section), "lead"), *map(Text, findings.failures(section))], True
        )
        return
    facts = facts_of(leader.fit)
    yield from (Text(facts[name], "small") for name in ("data", "groups") if name in facts)
    doubtful = leader.verdict != "not rejected" or not leader.fit.converged
    yield Answer(_brief(findings.answer(section, outlook, contents.next_set)), doubtful)
    yield tables.main(section, outlook)
    if isinstance(found := contents.went_on(section), Searched):
        yield Text("Since no model fits, gofreg searched on from the best of them.")
        yield from SearchPresentation(found).blocks()
    elif found:
        yield Text(found, "caveat")
    if outlook:
        yield Pictures(gallery.main(outlook))
        yield from ratios.blocks(leader.fit, contents.request.level)
        yield from _estimates(outlook)
    pictures = list(gallery.every_model(section, outlook, contents.styles))
    if outlook and not outlook.of_counts:
        yield Fold(f"More figures of {leader.name}", [Pictures(gallery.more(outlook))])
    yield Fold("The models side by side", [Pictures(pictures)])
    if faults := findings.rejections(section) + findings.failures(section):
        yield Fold("Where models fail", [Items(faults)])
    if cautions := section.cautions():
        yield Fold(counted(len(cautions), "warning"), [Items([f"{w}." for w in cautions])])
    models = outlook.contenders if outlook else section.fits
    grids = [tables.parameters(section, contents.request.level, models), tables.tests(section)]
    yield Fold("Parameters and tests", [grid for grid in grids if len(grid.table)])


def without_estimates(contents: Contents) -> Iterator[Block]:
    """The ranking, the ratios and the parameters, for one cause among several."""
    for section in contents.sections:
        yield from [Text(contents.heading(section), "lead")] * bool(contents.by)
        yield tables.main(section, None)
        if faults := findings.rejections(section) + findings.failures(section):
            yield Items(faults)
        if cautions := section.cautions():
            yield Items([f"{warning}." for warning in cautions])
        if fit := section.leader.fit:
            yield from ratios.blocks(fit, contents.request.level)
            yield tables.parameters(section, contents.request.level, [section.leader.name])


def _overview(contents: Contents, outlook: ArmEstimates) -> Iterator[Block]:
    own = [c for s in contents.sections for c in s.candidates if c.name == outlook.leader]
    doubtful = any(c.verdict != "not rejected" for c in own)
    yield Answer(_brief(findings.overview(outlook, contents.sections, contents.next_set)), doubtful)
    yield tables.across(outlook, contents.sections)
    yield Pictures(gallery.main(outlook))
    yield from _arms(outlook)
    if not outlook.of_counts:
        yield Fold(f"More figures of {outlook.leader}", [Pictures(gallery.more(outlook))])


def _brief(texts: list[Text]) -> list[Text]:
    """Leave out what a printout must say in words, but a page has in a fold."""
    return [text for text in texts if text.role != "small"]


def _estimates(outlook: ArmEstimates) -> Iterator[Block]:
    if outlook.of_counts:
        yield Fold("Estimates under the best models", [estimates.by_arm(outlook, outlook.asks)])
        yield from _arms(outlook)
        return
    if outlook.of_life:
        yield Fold(
            outlook.named("Lives under the best models"), [estimates.by_arm(outlook, outlook.asks)]
        )
        yield from _arms(outlook)
        return
    yield Fold(
        outlook.named("Survival, median and mean"), [estimates.by_arm(outlook, outlook.curve_asks)]
    )
    yield from _arms(outlook)
    if not outlook.of_trial:
        lives = estimates.by_arm(outlook, [*outlook.request.lives, MEAN])
        yield Fold("B lives and mean life", [lives])


def _arms(outlook: ArmEstimates) -> Iterator[Block]:
    if outlook.arms is None:
        return
    if not outlook.arms.dosed:
        yield Fold("Differences between arms", [estimates.differences(outlook)])
    if all(outlook.fits(outlook.leader, form) for form in outlook.forms):
        yield Fold("One joint model, or separate ones", [estimates.joint_or_separate(outlook)])


def printout(contents: Contents) -> Printout:
    """The ranking and the answer. Only each leading model's estimates are worked out."""
    ranks, sentences, cautions = [], [], []
    if contents.overview:
        texts = findings.overview(contents.overview, contents.sections, contents.next_set)
        sentences += [text.text for text in texts]
    for section, outlook in contents.each():
        prefix = f"{contents.heading(section)}: " * bool(contents.by)
        ranks.append(tables.ranking(section))
        if contents.by:
            ranks[-1].insert(0, "group", str(section.group))
        asked = not contents.by or contents.request.at
        texts = findings.answer(section, outlook if asked else None, contents.next_set)
        said = [text.text for text in texts if text.role != "caveat"] + findings.failures(section)
        said += _search_in_words(contents.went_on(section))
        sentences += [prefix + " ".join(said)] if contents.by else said
        own = len(section.leader.warnings)
        cautions += [(i >= own, prefix + w) for i, w in enumerate(section.cautions())]
    cautions.sort(key=lambda pair: pair[0])
    shown = [
        warning for i, (other, warning) in enumerate(cautions) if i < _PRINTED_WARNINGS or not other
    ]
    if len(shown) < len(cautions):
        shown.append(f"a saved report lists {len(cautions) - len(shown)} more, on other models")
    table = pd.concat(ranks).fillna("")
    return Printout(
        TITLE, _facts(contents), table, sentences + contents.left_out, contents.warnings + shown
    )


def _search_in_words(found: Searched | str | None) -> list[str]:
    if not isinstance(found, Searched):
        return [found] if found else []
    verdict, *rest = found.findings
    warnings = [f"Warning on that model: {warning}." for warning in found.warnings]
    return [f"Since no model fits, gofreg searched on. {verdict}", *rest, *warnings]


def _methods(contents: Contents, main: ArmEstimates) -> str:
    """Name the methods behind the bounds that a printout's sentences quote."""
    quoted = [main, *filter(None, contents.outlooks if contents.request.at else ())]
    cases = [c for o in quoted for c in o.conditions(o.leader) or o.observed(o.leader)]
    asks = [ask for o in quoted for ask in ([o.measure] if o.compares else o.key_asks)]
    asks += main.survivals if contents.request.times else []
    if main.compares and not contents.request.times:
        cases = cases[:1]  # The other arms appear only as differences.
    return wording.methods(cases, asks, main.compares)


def _facts(contents: Contents) -> dict[str, str]:
    candidates = [c for section in contents.sections for c in section.candidates]
    fit = next(c.fit for c in candidates if c.fit)
    facts = {"formula": contents.formula} | ({} if contents.by else {"data": facts_of(fit)["data"]})
    facts |= {name: fact for name, fact in facts_of(fit).items() if name == "groups"}
    if outlook := contents.overview or (not contents.by and contents.outlooks[0]):
        facts |= {"reference": outlook.reference} if outlook.reference else {}
        facts["brackets"] = f"{contents.request.confidence.name} ({_methods(contents, outlook)})"
    if any(result.n_boot for c in candidates for result in c.results.values()):
        facts["bootstrap"] = "at most {n_boot:,} replicates, with seed {seed}".format(
            **contents.options
        )
    return facts
