"""A report as a terminal shows it: the ranking and the answer."""

import pandas as pd

from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.search.searched import Searched
from gofreg.output.documents.printout import Printout
from gofreg.output.fit import facts_of
from gofreg.output.report import findings, many_groups, tables, wording
from gofreg.output.report.page import TITLE

_PRINTED_WARNINGS = 3


def printout(contents: Contents) -> Printout:
    """Only each leading model's estimates are worked out."""
    ranks, cautions = [], []
    sentences = [text.text for text in findings.overview(contents)[0]] if contents.overview else []
    if many := contents.many_groups:
        sentences = [text.text for text in many_groups.findings(many)]
    for section in contents.shown:
        prefix = f"{contents.heading(section)}: " if contents.by else ""
        ranks.append(tables.ranking(section))
        if contents.by:
            ranks[-1].insert(0, "group", str(section.group))
        said, told = [findings.headline(section)], []
        if section.leader.fit:
            lead, asked = contents.lead(section), bool(not contents.by or contents.request.at)
            texts = findings.answer(section, lead, contents.next_set, with_estimates=asked)
            said, told = [text.text for text in texts], [f"{lead.name}: {x}" for x in lead.doubts]
            said += lead.search.findings[1:] if isinstance(lead.search, Searched) else []
        said += findings.failures(section)
        sentences += [prefix + " ".join(said)] if contents.by else said
        cautions += [prefix + x for x in section.cautions(usable_only=True) if x not in told]
    shown = cautions[:_PRINTED_WARNINGS]
    if len(shown) < len(cautions):
        shown.append(f"a saved report lists {len(cautions) - len(shown)} more")
    table = many_groups.families(many).table if many else pd.concat(ranks).fillna("")
    return Printout(
        TITLE, _facts(contents), table, sentences + contents.left_out, contents.warnings + shown
    )


def _methods(contents: Contents, main: ArmEstimates) -> str:
    """Name the methods behind the bounds that the sentences quote."""
    quoted = [main, *filter(None, contents.leads if contents.request.at else ())]
    cases = [c for o in quoted for c in o.conditions(o.leader) or o.observed(o.leader)]
    asks = [ask for o in quoted for ask in ([o.measure] if o.compares else o.key_asks)]
    asks += main.survivals if contents.request.times else []
    if main.compares and not contents.request.times:  # The other arms appear only as differences.
        return wording.methods(cases[:1], asks, cases[1].mark_of_difference(cases[0]))
    return wording.methods(cases, asks)


def _facts(contents: Contents) -> dict[str, str]:
    candidates = [c for section in contents.sections for c in section.candidates]
    fit = contents.first_fit
    facts = {"formula": contents.formula} | ({} if contents.by else {"data": facts_of(fit)["data"]})
    facts |= {name: fact for name, fact in facts_of(fit).items() if name == "groups"}
    if main := contents.lead_across if contents.by else contents.leads[0]:
        facts |= {"reference": main.reference} if main.reference else {}
        facts["brackets"] = f"{contents.request.confidence.name} ({_methods(contents, main)})"
    if any(result.n_boot for c in candidates for result in c.results.values()):
        facts["bootstrap"] = "at most {n_boot:,} replicates, with seed {seed}".format(
            **contents.options
        )
    return facts
