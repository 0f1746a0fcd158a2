"""What a terminal or a notebook shows of an outcome."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import pandas as pd

from gofreg.formatting import as_text
from gofreg.output.documents.document import (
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
            parts.append(as_text(self.table).to_string(index=self.index, max_rows=60))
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
            else as_text(self.table).to_html(index=self.index, max_rows=60, border=0)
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

    def document(
        self, pictures: Sequence[Picture], rejected: bool, more: Sequence[Block] = ()
    ) -> Document:
        """Set it as a page, with `more` between its table and the pictures."""
        (_, subject), *facts = self.facts.items()
        texts = [Text(sentence) for sentence in self.sentences]
        texts += [Text(f"Warning: {warning}.", "caveat") for warning in self.warnings]
        blocks: list[Block] = [Answer(texts, rejected or bool(self.warnings))] if texts else []
        blocks.append(Facts(dict(facts)))
        if self.table is not None and len(self.table):
            frame = self.frame()
            words = [str(name) for name, column in frame.items() if _holds_words(column)]
            blocks.append(Grid(as_text(frame), words=words))
        return Document(self.title, subject, [Part("", [*blocks, *more, Pictures(pictures)])])


def _holds_words(column: pd.Series) -> bool:
    """Whether it is text, and not just numbers that have been spelled."""
    return column.dtype.kind == "O" and bool(pd.to_numeric(column, errors="coerce").isna().any())
