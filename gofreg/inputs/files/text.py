"""Delimited text: finding its encoding and delimiter, and splitting it into a grid."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Collection
from typing import Any

import pandas as pd

from gofreg.errors import DataError
from gofreg.inputs.files.cells import key, tidy
from gofreg.inputs.files.columns import looks_like_data
from gofreg.inputs.files.layout import Sheet
from gofreg.inputs.files.quotes import refuse_strays

#: Unicode, and the code pages in which programs commonly save tables. A table has few words, so
#: a rarer candidate would mostly win by chance. The Baltic cp1257 did so for many Western tables.
_ENCODINGS = (
    "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32",
    "cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp874",
    "iso8859-2", "koi8-r", "cp866", "cp850", "mac-roman",
    "cp932", "euc_jis_2004", "cp949", "gb18030", "big5hkscs",
)  # fmt: skip
_NO_DELIMITER = "\x1f"
_NOT_TEXT = "the file is not text, a workbook, or a Parquet, Stata, SAS or SPSS file"


def encoding_of(content: bytes) -> str:
    import chardet

    found = chardet.detect(content, include_encodings=_ENCODINGS, max_bytes=len(content) + 1)
    if found["encoding"] is None:
        raise DataError(f"{_NOT_TEXT}; if it is text, set --encoding")
    return codecs.lookup(found["encoding"]).name


def decode(content: bytes, encoding: str | None) -> tuple[str, list[str]]:
    """Return the text, and a warning that names any code page that was detected."""
    notes = []
    if encoding is None:
        encoding = encoding_of(content.removesuffix(b"\x1a"))  # DOS ends a file with this.
        if not encoding.startswith(("ascii", "utf")):
            notes.append(
                f"the file isn't UTF-8 and was read as {encoding}; if its words look wrong, "
                "set --encoding"
            )
    try:
        text = content.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise DataError(f"the file can't be read as {encoding}: {error}; set --encoding") from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise DataError(_NOT_TEXT)
    return re.sub(r"\r+\n|\r", "\n", text), notes


def split(text: str, wanted: Collection[str] = ()) -> Sheet:
    """Return every cell as text. A first line that is one wanted name heads the only column."""
    lines = [line for line in text[:200_000].split("\n")[:200] if line.strip()]
    if not lines:
        raise DataError("the file is empty")
    if declared := re.match(r'"?sep=(.)"?\s*$', lines[0]):
        delimiter, text = declared[1], text[text.find("\n") :]
    elif key(lines[0]) in map(key, wanted) and not any("\t" in line for line in lines):
        delimiter = _NO_DELIMITER
    else:
        delimiter = _delimiter([line for line in lines if not line.startswith("#")] or lines)
    text = re.sub(r"(?m)^ +| +$" if delimiter == " " else r"(?m)^ +$", "", text)
    rows: list[list[Any]] = []
    ends = []
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            rows.append(cells)
            ends.append(reader.line_num)
    except csv.Error as error:
        raise DataError(
            f"row {len(rows) + 1} can't be read ({error}); look for a stray quote"
        ) from None
    refuse_strays(text, delimiter, rows, ends)
    width = max(map(len, rows))
    if len(rows) * width > 20 * len(text) + 10_000:
        raise DataError("the file's rows have very different lengths, so it is not a table")
    blank = [number for number, cells in enumerate(rows, 1) if not cells]
    for row in rows:
        row += [None] * (width - len(row))
    frame = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1), dtype=object)
    return Sheet(frame, delimiter, all(line.startswith('"') for line in lines[1:]), blank)


def _delimiter(lines: list[str]) -> str:
    """Choose the delimiter that gives most lines one width, with a header of about that width."""
    best, agreement, lines = _NO_DELIMITER, 0.0, [line.strip(" ") for line in lines]
    for delimiter in "\t;|, ":
        try:
            rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width = widths.most_common(1)[0][0]
        named = [
            len(row)
            for row in rows[:50]
            if len(row) > 1 and not all(looks_like_data(tidy(c)) for c in row)
        ]
        share = sum(n for w, n in widths.items() if w == width or w in named[:1]) / len(rows)
        share *= 0.5 if delimiter == " " else 0.9 if delimiter == "," else 1
        if share > max(agreement, 0.3) and any(abs(w - width) <= 1 or w > width for w in named):
            best, agreement = delimiter, share
    return best
