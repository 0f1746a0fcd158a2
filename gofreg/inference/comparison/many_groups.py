"""More groups than a reader can go through: which families suit them, and which stand out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gofreg.inference.comparison.sections import Section
from gofreg.inference.resampling.options import LEVEL

#: Up to so many groups are each shown in full.
MOST_SHOWN = 12


def holm(pvalues: pd.Series) -> pd.Series:
    """Holm's adjustment, over those that aren't missing."""
    known = pvalues.dropna().sort_values(kind="stable")
    return (known * np.arange(len(known), 0, -1)).cummax().clip(upper=1).reindex(pvalues.index)


def verdicts(sections: Sequence[Section]) -> pd.DataFrame:
    """A row for each model in each section, whose position is `place`, in the table's order."""
    rows = [
        (
            place,
            c.name,
            c.fit.aic if c.fit else np.nan,
            c.pvalue,
            c is section.leader and bool(c.fit),
        )
        for place, section in enumerate(sections)
        for c in section.candidates
    ]
    table = pd.DataFrame(rows, columns=["place", "model", "aic", "pvalue", "leads"])
    return table.assign(pvalue_adjusted=table.groupby("model")["pvalue"].transform(holm))


@dataclass(frozen=True)
class ManyGroups:
    sections: Sequence[Section]
    verdicts: pd.DataFrame

    @cached_property
    def families(self) -> pd.DataFrame:
        """A row for each model, with counts of groups. The one that serves best comes first."""
        table = self.verdicts
        counts = {
            "fitted": table["aic"].notna(),
            "tested": table["pvalue"].notna(),
            "leads": table["leads"],
            "rejected": table["pvalue"] <= LEVEL,
            "stands_out": table["pvalue_adjusted"] <= LEVEL,
        }
        everywhere = table["aic"].notna().groupby(table["place"]).transform("all")
        found = (
            pd.DataFrame(counts | {"aic": table["aic"].where(everywhere)})
            .groupby(table["model"])
            .sum()
        )
        found = found[found["fitted"] > 0]
        return found.iloc[np.lexsort((found["aic"], found["stands_out"] - found["fitted"]))]

    @property
    def model(self) -> str:
        return str(self.families.index[0])

    @cached_property
    def own(self) -> pd.DataFrame:
        """The verdicts of that model, by place."""
        return self.verdicts[self.verdicts["model"] == self.model].set_index("place")

    @cached_property
    def standing_out(self) -> list[Section]:
        """The groups that reject it even allowing for their number, the worst first."""
        own = self.own[self.own["pvalue_adjusted"] <= LEVEL].sort_values("pvalue", kind="stable")
        return [self.sections[place] for place in own.index]

    @property
    def lost(self) -> list[Section]:
        return [section for section in self.sections if not section.fits]
