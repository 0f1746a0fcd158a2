"""The overview that opens a report of many groups."""

import numpy as np
import pandas as pd

from gofreg.errors import counted, listed
from gofreg.formatting import in_unit, rough
from gofreg.inference.comparison.many_groups import MOST_SHOWN, ManyGroups
from gofreg.inference.comparison.sections import Section
from gofreg.inference.resampling.options import LEVEL
from gofreg.output.documents.document import Answer, Block, Fold, Grid, Text
from gofreg.output.report import wording

_HEADINGS = {"fitted": "fitted in", "leads": "best in", "rejected": "rejected in"}


def blocks(groups: ManyGroups) -> list[Block]:
    answer = Answer(findings(groups), bool(groups.standing_out))
    return [answer, families(groups), Fold("Every group", [_every_group(groups)])]


def findings(groups: ManyGroups) -> list[Text]:
    model, own, odd = groups.model, groups.families.iloc[0], groups.standing_out
    said = [
        Text(
            f"Of the models that were compared, {model} serves the {len(groups.sections):,} groups "
            f"best. It is rejected in {own['rejected']:,.0f} of them, where chance alone would "
            f"reject a true model in about {LEVEL * own['tested']:,.0f}.",
            "lead",
        )
    ]
    allowing = "Allowing for the number of groups"
    if odd:
        names = listed([section.group for section in odd], MOST_SHOWN)
        verb = "stand" if len(odd) > 1 else "stands"
        said.append(Text(f"{allowing}, {counted(len(odd), 'group')} {verb} out from it: {names}."))
    else:
        said.append(Text(f"{allowing}, none stands out from it."))
    if len(odd) > MOST_SHOWN:
        said.append(Text(f"Only the worst {MOST_SHOWN} are shown, and the table has them all."))
    if lost := groups.lost:
        names, why = listed([x.group for x in lost], MOST_SHOWN), lost[0].candidates[0].error
        said.append(Text(f"No model could be fitted for {names}. For the first, {why}.", "caveat"))
    return said


def families(groups: ManyGroups) -> Grid:
    counts = groups.families
    table = (
        counts[list(_HEADINGS)]
        .rename(columns=_HEADINGS)
        .assign(**{"standing out": counts["stands_out"]})
    )
    table = table.map("{:,.0f}".format).assign(**{"total AIC": counts["aic"].map("{:,.1f}".format)})
    note = (
        "These are numbers of groups. A group stands out if it rejects the model by Holm's "
        "adjusted p-value. AIC is summed over the groups in which every model could be fitted."
    )
    return Grid(table.reset_index(), note, chosen=0)


def _every_group(groups: ManyGroups) -> Grid:
    rows = [
        {
            "group": str(section.group),
            "rows": f"{section.leader.fit.n:,}" if section.leader.fit else "",
            "median": _median(section, groups.model),
            "p": wording.pvalue(own.pvalue),
            "adjusted p": wording.pvalue(own.pvalue_adjusted),
            "its own best model": section.leader.name if section.fits else "none could be fitted",
        }
        for section, own in zip(groups.sections, groups.own.itertuples(), strict=True)
    ]
    note = f"The medians and the p-values are those of {groups.model}."
    return Grid(pd.DataFrame(rows), note, ("its own best model",))


def _median(section: Section, model: str) -> str:
    own = (c.summary("quantile", 0.5) for c in section.candidates if c.name == model)
    median = next(own, np.nan)
    return "" if np.isnan(median) else "not reached" if np.isinf(median) else in_unit(rough(median))
