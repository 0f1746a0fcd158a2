"""Bringing a workbook's error values, such as #VALUE!, into view. calamine reads them as empty.

In the zipped formats each is rewritten as a cell of text, before calamine sees the file.
"""

import io
import re
import struct
import zipfile
from collections.abc import Callable

from gofreg.inputs.files.cells import UNCALCULATED, is_error

_XLSX_TYPE = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=["'])e(["'])""")
#: A formula that a program wrote and no spreadsheet has calculated. One that gives "" has a type.
_XLSX_NO_VALUE = re.compile(
    rb"""<(?P<space>(?:\w+:)?)c(?P<place>\s+r=["']\w+["'])(?:\s+(?:s=["']\d+|t=["']n)["'])*>"""
    rb"\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
    rb"\s*(?:<(?:\w+:)?v\s*/>|<(?:\w+:)?v></(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)
_ODS_CELL = re.compile(
    rb"<table:table-cell(\s[^>]*?(?:table:formula=|value-type=.error)[^>]*)(?<!/)>"
    rb"(?s:(.*?))</table:table-cell>"
)
_ODS_VALUE = re.compile(rb"""\s\w+:(?:value-type|(?:\w+-)?value)=(?:"[^"]*"|'[^']*')""")
#: In an xlsb sheet: the records of an error and of a formula that gave one, and that of text.
_XLSB_ERRORS, _XLSB_TEXT = (3, 11), 6
_XLSB_PLACE = 8  # bytes for a cell's column and style, before its value
_UNKNOWN = "#ERROR!"


def spelled_out(content: bytes) -> bytes:
    """Return an xlsx, xlsb or ods file with its errors as text."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    changed = {}
    for name in archive.namelist():
        for pattern, rewrite in _PARTS.items():
            if re.search(pattern, name) and (new := rewrite(old := archive.read(name))) != old:
                changed[name] = new
    if not changed:
        return content
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as rewritten:
        for name in archive.namelist():
            rewritten.writestr(name, changed.get(name) or archive.read(name))
    return buffer.getvalue()


def in_xls(content: bytes, sheet: str) -> dict[tuple[int, int], str] | None:
    """Return the errors of an xls sheet by row and column from 0, or None if they can't be seen."""
    import xlrd

    try:
        cells = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            on_demand=True,
            ragged_rows=True,
            ignore_workbook_corruption=True,
        ).sheet_by_name(sheet)
    except Exception:  # An odd file that calamine reads can trip xlrd anywhere.
        return None
    return {
        (row, column): _text(cells.cell_value(row, column))
        for row in range(cells.nrows)
        for column, kind in enumerate(cells.row_types(row))
        if kind == xlrd.XL_CELL_ERROR
    }


def _text(code: int) -> str:
    from xlrd import error_text_from_code

    return error_text_from_code.get(code, _UNKNOWN)


def _xlsx(xml: bytes) -> bytes:
    if b'"e"' in xml or b"'e'" in xml:
        xml = _XLSX_TYPE.sub(rb"\1str\2", xml)
    if re.search(rb"f[ >]", xml):
        cell = rb'<\g<space>c\g<place> t="str"><\g<space>v>%s</\g<space>v></\g<space>c>'
        xml = _XLSX_NO_VALUE.sub(cell % UNCALCULATED.encode(), xml)
    return xml


def _ods(xml: bytes) -> bytes:
    def cell(found: re.Match[bytes]) -> bytes:
        shown = re.findall(rb"<text:p>([^<]*)</text:p>", found[2])
        text = shown[-1].decode(errors="replace") if shown else ""
        if not is_error(text):
            if not re.search(rb"value-type=.error", found[1]):
                return found[0]
            text = "#N/A" if text in ("#N/A", "#NV", "#N/D") else _UNKNOWN
        start = b'<table:table-cell%s office:value-type="string">' % _ODS_VALUE.sub(b"", found[1])
        return start + b"<text:p>%s</text:p></table:table-cell>" % text.encode()

    return _ODS_CELL.sub(cell, xml)


def _xlsb(records: bytes) -> bytes:
    pieces, copied, start = [], 0, 0
    while start < len(records):
        kind, at = _seven_bits(records, start)
        size, at = _seven_bits(records, at)
        if kind in _XLSB_ERRORS:
            text = _text(records[at + _XLSB_PLACE])
            cell = records[at : at + _XLSB_PLACE] + struct.pack("<I", len(text))
            cell += text.encode("utf-16-le")
            pieces += [records[copied:start], bytes([_XLSB_TEXT, len(cell)]), cell]
            copied = at + size
        start = at + size
    return b"".join([*pieces, records[copied:]])


def _seven_bits(records: bytes, at: int) -> tuple[int, int]:
    """Read a number of up to four bytes, whose high bits say that more follow, and pass it."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte, at = records[at], at + 1
        number |= (byte & 127) << shift
        if byte < 128:
            break
    return number, at


_PARTS: dict[str, Callable[[bytes], bytes]] = {
    r"worksheets[/\\][^/\\]+\.xml$": _xlsx,
    r"worksheets[/\\](?!binaryIndex)[^/\\]+\.bin$": _xlsb,
    r"^content\.xml$": _ods,
}
