"""A document as plain blocks, which each output format sets in its own way."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

_PAGE_WIDTH = 140  # in characters


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["plain", "lead", "caveat", "small"] = "plain"


@dataclass(frozen=True)
class Answer:
    """The sentences that a reader sees first."""

    texts: Sequence[Text]
    doubtful: bool = False


@dataclass(frozen=True)
class Items:
    items: Sequence[str]


@dataclass(frozen=True)
class Facts:
    facts: Mapping[str, str]


@dataclass(frozen=True)
class Grid:
    """A table of strings. The columns named in `words` are set flush left, as the first is."""

    table: pd.DataFrame
    note: str = ""
    words: Sequence[str] = ()
    chosen: int | None = None

    @property
    def crowded(self) -> bool:
        """Whether it is too wide for a page unless each interval goes beneath its estimate."""
        return sum(column.str.len().max() + 2 for _, column in self.table.items()) > _PAGE_WIDTH


@dataclass(frozen=True)
class Picture:
    """`draw(ax=ax)` fills one axes, and is called only by a format that shows figures."""

    caption: str
    draw: Callable[..., Any]


@dataclass(frozen=True)
class Pictures:
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Fold:
    """Detail that a page keeps folded until it is asked for, or printed."""

    title: str
    blocks: Sequence["Block"]


Block = Text | Answer | Items | Facts | Grid | Pictures | Fold


@dataclass(frozen=True)
class Part:
    """In print, a part with a heading repeats it on each of its pages."""

    heading: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subject: str
    parts: Sequence[Part]
