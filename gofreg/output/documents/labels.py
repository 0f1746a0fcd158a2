"""The user's own words in a document: its title, labels for columns and levels, and a unit."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import pandas as pd

from gofreg.errors import FormulaError, suggest
from gofreg.formatting import UNIT
from gofreg.inputs.formula.problem import Problem
from gofreg.output.documents.document import (
    Answer,
    Block,
    Document,
    Facts,
    Fold,
    Grid,
    Items,
    Part,
    Picture,
    Pictures,
    Text,
)
from gofreg.output.plots.style import literal

_NUMBER = r"[-+]?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?"
_CALL = r"\b\w+\((?:[^()]|\([^()]*\))*\)"
_CLAUSE_ENDS = r"(?=\. [A-Z]|, which|, but|, so|\.?$)"
# A formula, a family with its terms, and any call keep their names, so that they can be pasted.
_CODE = rf"(?:{_CALL}|\S+) ~ .*?{_CLAUSE_ENDS}|{_CALL}(?: [+*] \S+)*"
# gofreg's own sentences use these words too, so there they are a column's name only by their place.
_ORDINARY = """a age ages arm cause change count counts data day days effect error event events fit
gap group hazard level life mean median model p rate ratio risk row sample scale shape share size
status step survival term test time times trend unit value weight with year years
""".split()  # noqa: SIM905
_BEFORE_A_NAME = ("effect of", "for", "against", "with", "on", "in", "more of")
_AFTER_A_NAME = r"(?=[.,;:]| from| past| up to| in \(| is | changes| depends|$)"
_SETTINGS = ("formula", "model", "models", "by", "reference", "weights", "sampling_weights", "at")


@dataclass(frozen=True)
class Labels:
    """`response` is the name of the column that is measured in the `unit`."""

    title: str | None
    labels: Mapping[str, str]
    unit: str
    response: str
    #: The data's other names, inside which no label may be put.
    others: Sequence[str]
    #: The names whose labels have been put somewhere, or that the data have.
    met: set[str]

    @classmethod
    def of(
        cls, problem: Problem, title: Any = None, labels: Any = None, unit: Any = None
    ) -> "Labels":
        if not all(isinstance(x, str | None) for x in (title, unit)):
            raise FormulaError('title and unit must be text, as in unit="months"')
        if not isinstance(labels, Mapping | None):
            raise FormulaError('labels must be a dict, as in {"os": "Overall survival"}')
        named = {str(name): str(label) for name, label in (labels or {}).items() if str(name)}
        levels = (x for e in problem.encoders.values() for own in e.levels.values() for x in own)
        others = [*problem.formula.aliases.names, *map(str, levels)] if named else []
        table = problem.observations.table
        columns = {*problem.formula.aliases.names, *map(str, table.frame if table else ())}
        return cls(title, named, unit or "", problem.response_name, others, {*columns, *others})

    @contextmanager
    def in_force(self) -> Iterator[None]:
        """Let every value of the response be written with its unit."""
        token = UNIT.set(self.unit)
        try:
            yield
        finally:
            UNIT.reset(token)

    @cached_property
    def _names(self) -> re.Pattern[str]:
        def where(name: str) -> str:
            word = rf"(?<![\w.]){re.escape(name)}(?!\w|\.\w)"
            if re.fullmatch(_NUMBER, name):  # A number is a level only where one is set.
                return rf"(?<== ){word}"
            if name.lower() not in _ORDINARY:
                return word
            before = "|".join(f"(?<={words} )" for words in _BEFORE_A_NAME)
            return f"{word}(?= = )|(?<== ){word}|(?:{before}){word}{_AFTER_A_NAME}"

        names = sorted({*self.labels, *filter(None, self.others)}, key=len, reverse=True)
        return re.compile(rf"({_CODE})|{'|'.join(map(where, names)) or '$^'}")

    def text(self, text: str) -> str:
        if self.unit:
            name, unit = re.escape(self.response), self.unit
            text = re.sub(
                rf"\b(near|at) {name} = ({_NUMBER})", lambda x: f"{x[1]} {x[2]} {unit}", text
            )
            window = rf"\b{name} (?:from {_NUMBER} to|past|up to) {_NUMBER}"
            text = re.sub(window, lambda x: f"{x[0]} {unit}", text)
        if text in self.labels and not re.fullmatch(_NUMBER, text):
            return self._label(text)
        return self._names.sub(lambda x: x[1] or self._label(x[0]), text)

    def _label(self, name: str) -> str:
        self.met.add(name)
        return self.labels.get(name, name)

    def unknown(self) -> list[str]:
        """Once a document is written, a warning for each label that found no name to replace."""
        return [
            f"the label for {name!r} was not used, since nothing has that name; "
            f"{suggest(name, sorted(self.met))}"
            for name in self.labels
            if name not in self.met
        ]

    def axis(self, text: str) -> str:
        measured = self.unit and (
            text in (self.response, "Age of the unit")
            or text.endswith((f" of {self.response}", f"Observed {self.response}"))
        )
        before, _, name = text.rpartition(" ")
        named = (
            f"{before} {self.labels[name]}"
            if before and name == self.response and name in self.labels
            else self.text(text)
        )
        return f"{named} ({self.unit})" if measured else named

    def applied(self, document: Document) -> Document:
        title = self.text(document.title) if self.title is None else self.title
        if not (self.labels or self.unit):
            return replace(document, title=title)
        parts = [
            Part(self.text(x.heading), list(map(self._block, x.blocks))) for x in document.parts
        ]
        return Document(title, document.subject, parts)

    def about(self, sheet: pd.DataFrame) -> pd.DataFrame:
        """A workbook's first sheet. The others keep the columns' names, for programs to read."""
        rows = [
            (k, self.text(x) if k in ("finding", "warning") else x) for k, x in sheet.to_numpy()
        ]
        rows += [("unit", self.unit)] if self.unit else []
        rows += [(f"label of {name}", label) for name, label in self.labels.items()]
        return pd.DataFrame(rows, columns=["item", self.title or sheet.columns[1]])

    def json(self, found: dict[str, Any]) -> dict[str, Any]:
        said = {key: list(map(self.text, found[key])) for key in ["findings"] if key in found}
        own = {"title": self.title, "labels": self.labels, "unit": self.unit}
        return found | said | {key: value for key, value in own.items() if value}

    def _block(self, block: Block) -> Any:
        match block:
            case Text():
                return replace(block, text=self.text(block.text))
            case Answer():
                return replace(block, texts=list(map(self._block, block.texts)))
            case Items():
                return Items(list(map(self.text, block.items)))
            case Facts():
                return Facts(
                    {k: x if k in _SETTINGS else self.text(x) for k, x in block.facts.items()}
                )
            case Grid():
                cells = block.table.map(self.text).rename(columns=self._heading)
                words = list(map(self._heading, block.words))
                return replace(block, table=cells, note=self.text(block.note), words=words)
            case Pictures():
                return Pictures(
                    [
                        Picture(self.text(x.caption), partial(self._draw, x.draw))
                        for x in block.pictures
                    ]
                )
            case Fold():
                return Fold(block.title, list(map(self._block, block.blocks)))

    def _heading(self, name: str) -> str:
        """The tables' own headings are no column's name, though they may be spelled like one."""
        return name if name in _ORDINARY and name != self.response else self.text(name)

    def _draw(self, draw: Callable[..., Any], ax: Any) -> Any:
        from matplotlib.text import Annotation

        drawn = draw(ax=ax)
        for each in (ax, *ax.child_axes):
            legend = each.get_legend()
            keys = [legend.get_title(), *legend.get_texts()] if legend else []
            for text in (*keys, *each.texts):
                change = self.axis if isinstance(text, Annotation) else self.text
                text.set_text(_changed(change, text.get_text()))
            each.set(
                xlabel=_changed(self.axis, each.get_xlabel()),
                ylabel=_changed(self.axis, each.get_ylabel()),
            )
            if title := each.get_title("left"):
                each.set_title(_changed(self.text, title), loc="left", fontsize=10)
        return drawn


def _changed(change: Callable[[str], str], drawn: str) -> str:
    plain = drawn.replace(r"\$", "$")
    return drawn if (new := change(plain)) == plain else literal(new)
