"""All the forms in which one outcome can be shown."""

from typing import Any

import pandas as pd

from gofreg.inputs.formula.problem import Problem
from gofreg.output.documents.document import Block, Document, Picture
from gofreg.output.documents.printout import Printout

#: The version of the JSON that `to_dict` gives. It changes only if a key's meaning does.
FORMAT_VERSION = 1
#: What survival means, under each of a scheme's `predicts`.
MEANINGS = {
    "net": "what survival would be without the background hazard; from all causes it is lower",
    "all-cause": "the chance of outliving both the excess hazard and the life table's; "
    "net=True leaves the table out",
}


class Presentation:
    """Write `printout` and `to_dict`. The page, the table and the workbook follow from them."""

    @property
    def rejected(self) -> bool:
        """Whether its answer is bad news."""
        return False

    @property
    def problem(self) -> Problem:
        """That of its fit, or of one of them, which has the names of the columns and levels."""
        raise NotImplementedError

    def printout(self) -> Printout:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def pictures(self) -> list[Picture]:
        return []

    def document(self) -> Document:
        return self.printout().document(self.pictures(), self.rejected)

    def title(self) -> str:
        return self.printout().title

    def gist(self) -> list[str]:
        """What to say of it where it is one cause among several."""
        return list(self.printout().sentences) if self.rejected else []

    def detail(self) -> list[Block]:
        """What to show of it there, in a fold."""
        return [block for part in self.document().parts for block in part.blocks]

    def table(self) -> pd.DataFrame:
        return self.printout().frame()

    def sheets(self) -> dict[str, pd.DataFrame]:
        shown = self.printout()
        remarks = [("finding", x) for x in shown.sentences] + [
            ("warning", x) for x in shown.warnings
        ]
        about = pd.DataFrame([*shown.facts.items(), *remarks], columns=["item", shown.title])
        return {"About": about, "Table": self.table()}

    def sheets_of_models(self) -> dict[str, pd.DataFrame]:
        """The sheets, of which any with slow predictions may be left out."""
        return self.sheets()
