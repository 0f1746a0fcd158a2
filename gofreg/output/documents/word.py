"""Setting a document as a Word file, with real tables and figures."""

import io
from collections.abc import Iterable
from typing import Any

from docx import Document as WordDocument
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Cm, Pt
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from gofreg.output.documents import images
from gofreg.output.documents.document import (
    Answer,
    Block,
    Document,
    Facts,
    Fold,
    Grid,
    Items,
    Pictures,
    Text,
)

_MARGIN, _FIGURE, _WIDE_FIGURE = Cm(2), Cm(11), Cm(17)
_ROOM = 110  # the characters that fit across the page in a table


def word_file(document: Document) -> bytes:
    file, word = io.BytesIO(), WordDocument()
    word.core_properties.title, word.core_properties.author = _clean(document.title)[:255], ""
    word.core_properties.comments = ""
    section = word.sections[0]
    section.left_margin = section.right_margin = section.top_margin = section.bottom_margin = (
        _MARGIN
    )
    word.add_heading(_clean(document.title), 0)
    word.add_paragraph(_clean(document.subject), "Subtitle")
    for part in document.parts:
        if part.heading:
            word.add_heading(_clean(part.heading), 1)
        _add(word, part.blocks)
    word.save(file)
    return file.getvalue()


def _add(word: Any, blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Text():
                run = word.add_paragraph().add_run(_clean(block.text))
                run.bold, run.italic = block.role == "lead", block.role == "caveat"
            case Answer():
                _add(word, block.texts)
            case Items():
                for item in block.items:
                    word.add_paragraph(_clean(item), "List Bullet")
            case Facts():
                _add(word, [Items([f"{name}: {fact}" for name, fact in block.facts.items()])])
            case Grid():
                _table(word, block)
            case Pictures():
                for picture in block.pictures:
                    if drawn := images.png(picture):
                        word.add_picture(
                            io.BytesIO(drawn[0]), _WIDE_FIGURE if drawn[1] else _FIGURE
                        )
                        word.paragraphs[-1].paragraph_format.keep_with_next = True
                        word.add_paragraph(_clean(picture.caption), "Caption")
            case Fold():
                word.add_heading(_clean(block.title), 2)
                _add(word, block.blocks)


def _table(word: Any, grid: Grid) -> None:
    """Each column is as wide as its text asks, and the heading is repeated on each page."""
    names = list(grid.table.columns)
    table, rows = word.add_table(0, len(names), "Light List"), [names, *grid.table.to_numpy()]
    sizes = [
        max(min(x.str.len().max(), 40), *map(len, str(name).split()), 4) + 3
        for name, x in grid.table.items()
    ]
    size, table.autofit = Pt(9 if sum(sizes) < _ROOM else 7.5), False
    for column, width in zip(table.columns, sizes, strict=True):
        column.width = int(_WIDE_FIGURE * width / sum(sizes))
    for i, values in enumerate(rows, -1):
        for j, (cell, value) in enumerate(zip(table.add_row().cells, values, strict=True)):
            run = cell.paragraphs[0].add_run(_clean(value))
            run.font.size, run.bold = size, i in (-1, grid.chosen)
            if j and names[j] not in grid.words:
                cell.paragraphs[0].alignment = WD_ALIGN_PARAGRAPH.RIGHT
    word.add_paragraph().add_run(_clean(grid.note)).font.size = Pt(9)


def _clean(text: object) -> str:
    """XML has no place for control characters or half a surrogate pair."""
    return ILLEGAL_CHARACTERS_RE.sub(" ", str(text)).encode("utf-8", "replace").decode()
