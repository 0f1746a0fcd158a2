"""Setting a document as a Word file, with real tables and figures."""

import io
from collections.abc import Iterable
from typing import Any

import numpy as np
from docx import Document as WordDocument
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Cm, Pt
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from gofreg.numerics import Array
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

_MARGIN, _FIGURE, _WIDE_FIGURE = Cm(2), Cm(10), Cm(17)
_PADDING = Cm(0.4)  # of a cell
_LETTER = 0.68  # the width of one, as a share of its font's size
_LONG, _ON_ONE_PAGE = 60, 20  # letters in a cell, and rows in a table


def word_file(document: Document) -> bytes:
    file, word = io.BytesIO(), WordDocument()
    word.core_properties.title, word.core_properties.author = _clean(document.title)[:255], ""
    word.core_properties.comments = ""
    font, section = word.styles["Normal"].font, word.sections[0]
    font.name, font.size = "Arial", Pt(10)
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
    names = list(grid.table.columns)
    table, rows = (
        word.add_table(0, len(names), "Light List Accent 1"),
        [names, *grid.table.to_numpy()],
    )
    table.autofit, (size, widths) = False, _layout(rows)
    for column, width in zip(table.columns, widths, strict=True):
        column.width = int(width)
    for i, values in enumerate(rows, -1):
        for j, (cell, value) in enumerate(zip(table.add_row().cells, values, strict=True)):
            (paragraph,) = cell.paragraphs
            run = paragraph.add_run(_clean(value))
            run.font.size, run.bold = size, i in (-1, grid.chosen)
            paragraph.paragraph_format.keep_with_next = len(rows) <= _ON_ONE_PAGE
            if j and names[j] not in grid.words:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    word.add_paragraph().add_run(_clean(grid.note)).font.size = Pt(8)


def _layout(rows: list[Any]) -> tuple[Pt, Array]:
    """A font's size and the columns' widths. Each has room for its longest word, if it can."""
    columns = [list(map(str, column)) for column in zip(*rows, strict=True)]
    least = np.array([max(map(len, " ".join(x).split()), default=1) for x in columns])
    most = np.maximum([min(max(map(len, x[1:]), default=0), _LONG) for x in columns], least)
    room = _WIDE_FIGURE - _PADDING * len(columns)
    size = Pt(np.clip(room / (_LETTER * least.sum()) // Pt(0.5) / 2, 5, 8.5))
    spare, wanted = max(room / (_LETTER * size) - least.sum(), 0), most - least + 0.01
    letters = least + spare * wanted / wanted.sum()
    return size, _PADDING + room * letters / letters.sum()


def _clean(text: object) -> str:
    """XML has no place for control characters or half a surrogate pair."""
    return ILLEGAL_CHARACTERS_RE.sub(" ", str(text)).encode("utf-8", "replace").decode()
