"""Bringing into view the failed formulas that calamine reads as empty or as 0.

Those are an xlsx file's that were never calculated, and an ods file's errors. Each is rewritten as
a cell of text, before calamine sees the file.
"""

import io
import re
import zipfile
from collections.abc import Callable

from gofreg.inputs.files.cells import UNCALCULATED, is_error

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
_UNKNOWN = "#ERROR!"


def spelled_out(content: bytes) -> bytes:
    """Return a zipped workbook with those cells as text."""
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


def _xlsx(xml: bytes) -> bytes:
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


_PARTS: dict[str, Callable[[bytes], bytes]] = {
    r"worksheets[/\\][^/\\]+\.xml$": _xlsx,
    r"^content\.xml$": _ods,
}
