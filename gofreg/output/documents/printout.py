"""Showing a fit, a result or a report in a terminal, in a notebook and as JSON."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from gofreg.display import formats
from gofreg.display.document import (
    Answer,
    Block,
    Document,
    Facts,
    Grid,
    Part,
    Picture,
    Pictures,
    Text,
)
from gofreg.progress import progress

#: The version of the JSON that `to_dict` gives. It changes only if a key's meaning does.
FORMAT_VERSION = 1
NET_MEANING = "what survival would be without the background hazard; from all causes it is lower"


def number(value: Any, digits: int = 4) -> str:
    """Write a number for reading, and nothing for a missing one."""
    if value is None or pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def rough(value: float, digits: int = 3) -> str:
    """Write an estimate to the few digits that its interval leaves of it."""
    value = float(f"{value:.{digits}g}")
    whole = 10 ** (digits - 1) <= abs(value) < 1e9
    return f"{value:,.0f}" if whole else f"{value:#,.{digits}g}" if value else "0"


def strict(value: Any) -> Any:
    """Convert to what JSON can hold, with null for anything infinite or undefined."""
    if isinstance(value, pd.DataFrame):
        return strict(value.to_dict("records"))
    if isinstance(value, Mapping | pd.Series):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or value is pd.NA:
        return None
    return value if isinstance(value, str | int) else str(value)


class Table(pd.DataFrame):
    """A frame that prints all its columns."""

    def __repr__(self) -> str:
        return _spelled(self).to_string()


def _spelled(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table).astype(object).map(number)


@dataclass(frozen=True)
class Printout:
    """A title, labelled facts, a table, and sentences about them."""

    title: str
    facts: Mapping[str, str]
    table: pd.DataFrame | None
    sentences: Sequence[str]
    warnings: Sequence[str]
    index: bool = False

    def text(self) -> str:
        width = max(map(len, self.facts)) + 2
        parts = [
            self.title,
            "\n".join(f"{label + ':':<{width}}{fact}" for label, fact in self.facts.items()),
        ]
        if self.table is not None and len(self.table):
            parts.append(_spelled(self.table).to_string(index=self.index, max_rows=60))
        remarks = [*self.sentences, *(f"Warning: {warning}." for warning in self.warnings)]
        return "\n\n".join(
            parts + [textwrap.fill(remark, 100, break_on_hyphens=False) for remark in remarks]
        )

    def html(self) -> str:
        facts = "<br>".join(
            f"<b>{escape(label)}:</b> {escape(fact)}" for label, fact in self.facts.items()
        )
        table = (
            ""
            if self.table is None
            else _spelled(self.table).to_html(index=self.index, max_rows=60, border=0)
        )
        warnings = [f"<b>Warning:</b> {escape(warning)}." for warning in self.warnings]
        remarks = "".join(f"<p>{r}</p>" for r in [*map(escape, self.sentences), *warnings])
        body = f"<h4>{escape(self.title)}</h4><p>{facts}</p>{table}{remarks}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def frame(self) -> pd.DataFrame:
        """The table with any index as its first column, or else the facts as one row."""
        if self.table is None:
            return pd.DataFrame([self.facts])
        return pd.DataFrame(self.table).reset_index(drop=not self.index, names="parameter")

    def document(self, pictures: Sequence[Picture], rejected: bool) -> Document:
        (_, subject), *facts = self.facts.items()
        texts = [Text(sentence) for sentence in self.sentences]
        texts += [Text(f"Warning: {warning}.", "caveat") for warning in self.warnings]
        blocks: list[Block] = [Answer(texts, rejected or bool(self.warnings))] if texts else []
        blocks.append(Facts(dict(facts)))
        if self.table is not None and len(self.table):
            frame = self.frame()
            words = [str(name) for name, column in frame.items() if _holds_words(column)]
            blocks.append(Grid(_spelled(frame), words=words))
        return Document(self.title, subject, [Part("", [*blocks, Pictures(pictures)])])


class Printable:
    """Gives a class its text, its notebook form and its files from one `_printout`."""

    def _printout(self) -> Printout:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    @progress("writing")
    def save(self, path: formats.FilePath) -> None:
        """Write .html, .xlsx, .md, .tex, .csv or .json. A failure keeps any old file."""
        formats.save(self, path)

    def __repr__(self) -> str:
        return self._printout().text()

    def _repr_html_(self) -> str:
        return self._printout().html()

    def _pictures(self) -> list[Picture]:
        """Its own plot, and then those of the fit that it judges."""
        own = [Picture(f"{self._printout().title}.", self.plot)] if hasattr(self, "plot") else []
        return own + (self.fit._pictures() if hasattr(self, "fit") else [])

    def _document(self) -> Document:
        return self._printout().document(self._pictures(), getattr(self, "pvalue", 1) <= 0.05)

    def _table(self) -> pd.DataFrame:
        return self._printout().frame()

    def _sheets(self) -> dict[str, pd.DataFrame]:
        shown = self._printout()
        remarks = [("finding", x) for x in shown.sentences] + [
            ("warning", x) for x in shown.warnings
        ]
        about = pd.DataFrame([*shown.facts.items(), *remarks], columns=["item", shown.title])
        return {"About": about, "Table": self._table()}


def _holds_words(column: pd.Series) -> bool:
    """Whether it is text, and not just numbers that have been spelled."""
    return column.dtype.kind == "O" and bool(pd.to_numeric(column, errors="coerce").isna().any())
