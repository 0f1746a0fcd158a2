"""A page for a reader who has two minutes: the answer and its figures, the ranking, then folds."""

from collections.abc import Iterator

from gofreg.errors import counted
from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.contents import Contents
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
    Picture,
    Pictures,
    Text,
)
from gofreg.output.fit import facts_of
from gofreg.output.report import estimates as estimate_tables
from gofreg.output.report import findings, gallery, many_groups, tables
from gofreg.output.search import SearchPresentation

TITLE = "Comparison of models"
_BESIDE_THE_ANSWER = 2  # figures


def document(contents: Contents) -> Document:
    parts = [Part(contents.heading(s), list(_section(contents, s))) for s in contents.shown]
    heading = f"All groups of {', '.join(contents.by)}"
    if contents.many_groups:
        parts.insert(0, Part(heading, many_groups.blocks(contents.many_groups)))
    elif contents.overview:
        parts.insert(0, Part(heading, list(_overview(contents, contents.overview))))
    if caveats := [f"Warning: {warning}." for warning in contents.warnings] + contents.left_out:
        parts.insert(0, Part("", [Text(caveat, "caveat") for caveat in caveats]))
    settings = {name: str(value) for name, value in contents.settings().items()}
    repeat = Fold("To repeat this", [Facts(settings)])
    parts[-1] = Part(parts[-1].heading, [*parts[-1].blocks, repeat])
    source = f" · {contents.options['data']}" if contents.options["data"] else ""
    return Document(TITLE, contents.formula + source, parts)


def _section(contents: Contents, section: Section) -> Iterator[Block]:
    every = contents.estimates_in(section)  # those of the compared models, whichever comes to lead
    if section.leader.fit is None:
        said = [Text(findings.headline(section), "lead"), *map(Text, findings.failures(section))]
        yield Answer(said, True)
        return
    lead, level = contents.lead(section), contents.request.level
    fit, arms = lead.fit, lead.estimates and lead.estimates.arms
    facts, reference = facts_of(fit), (arms.column, arms.levels[0]) if arms else None
    yield from (Text(facts[name], "small") for name in ("data", "groups") if name in facts)
    texts = findings.answer(section, lead, contents.next_set, found_first=True)
    yield Answer(_brief(texts), not (lead.stands and fit.converged))
    pictures = gallery.of_leader(lead.estimates) if lead.estimates else []
    opening = gallery.opening(section, lead)
    beside = [] if opening else pictures[:_BESIDE_THE_ANSWER]
    if lead.estimates:
        table = estimate_tables.of_leader(lead.estimates, lead.doubts)
        yield from (Pictures(opening), table) if opening else (table, Pictures(beside))
        yield from ratios.blocks(fit, level, reference)
    yield Text("The models that were compared", "lead")
    yield tables.main(section, every)
    if isinstance(lead.search, Searched) and len(lead.search.steps):
        yield Fold("The steps of the search", SearchPresentation(lead.search).steps(reference))
    yield from _folds(lead.estimates, pictures[len(beside) :])
    if not opening and (rivals := list(gallery.of_rivals(section, every, contents.styles))):
        yield Fold("The models side by side", [Pictures(rivals)])
    if faults := findings.rejections(section) + findings.failures(section):
        yield Fold("Why models are rejected", [Items(faults)])
    if cautions := section.cautions():
        yield Fold(counted(len(cautions), "warning"), [Items([f"{w}." for w in cautions])])
    grids = [
        tables.parameters({lead.name: fit}, level),
        tables.for_a_paper(section),
        tables.tests(section),
    ]
    yield Fold("Parameters and tests", [grid for grid in grids if len(grid.table)])


def _folds(estimates: ArmEstimates | None, pictures: list[Picture]) -> Iterator[Block]:
    if pictures:
        yield Fold("More figures of the leading model", [Pictures(pictures)])
    if estimates and sum(bool(estimates.fits(estimates.leader, x)) for x in estimates.forms) > 1:
        table = estimate_tables.joint_or_separate(estimates)
        yield Fold("One joint model, or separate ones", [table])


def without_estimates(contents: Contents) -> Iterator[Block]:
    """The ranking, the ratios and the parameters, for one cause among several."""
    yield from many_groups.blocks(contents.many_groups) if contents.many_groups else ()
    for section in contents.shown:
        if contents.by:
            yield Text(contents.heading(section), "lead")
        yield tables.main(section, None)
        if faults := findings.rejections(section) + findings.failures(section):
            yield Items(faults)
        if cautions := section.cautions():
            yield Items([f"{warning}." for warning in cautions])
        if fit := section.leader.fit:
            yield from ratios.blocks(fit, contents.request.level)
            yield tables.parameters({section.leader.name: fit}, contents.request.level)


def _overview(contents: Contents, every: ArmEstimates) -> Iterator[Block]:
    lead = contents.lead_across
    assert lead is not None
    texts, stands = findings.overview(contents)
    yield Answer(_brief(texts), not stands)
    yield estimate_tables.of_leader(lead, [])
    pictures = gallery.of_leader(lead)
    yield Pictures(pictures[:_BESIDE_THE_ANSWER])
    yield tables.across(every, contents.sections)
    yield from _folds(lead, pictures[_BESIDE_THE_ANSWER:])


def _brief(texts: list[Text]) -> list[Text]:
    """Leave out what a printout must say in words, but a page has in a table."""
    return [text for text in texts if text.role != "small"]
