"""Keeping users' text as text in Markdown, LaTeX and spreadsheets."""

import html
import re
from typing import Any

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho "
    "varsigma sigma tau upsilon varphi chi psi omega"
)
# What labels often hold, and pdfLaTeX sets only as mathematics.
_SYMBOLS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "Δ": "Delta"} | {
    chr(code): name for code, name in enumerate(_GREEK.split(), start=0x3B1)
}
_LATEX = {
    **{symbol: rf"\ensuremath{{\{name}}}" for symbol, name in _SYMBOLS.items()},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    **dict.fromkeys("\n\r", " "),
    **{c: "{" + c + "}" for c in "[]*"},
    **{c: "\\" + c for c in "&%$#_{}"},
}


def markdown(value: object) -> str:
    text = html.escape(" ".join(str(value).split()), quote=False)
    return re.sub(r"([\\`*_\[\]|#~$@])|^([-+])(?= )", lambda match: "\\" + match[0], text)


def latex(value: object) -> str:
    return str(value).translate(str.maketrans(_LATEX))


def spreadsheet(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return (
        "'" + value if isinstance(value, str) and re.match(r"[\t\r]|\s*[=+\-@]", value) else value
    )
