"""Setting a document as HTML, Markdown or LaTeX."""

import base64
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from gofreg.errors import DataError
from gofreg.output.documents import escaping
from gofreg.output.documents.document import Document, Picture

_ESCAPES = {".html": str, ".md": escaping.markdown, ".tex": escaping.latex}
_SIZE = 4.4, 2.9  # of a figure's axes, in inches
# With the title's place given, matplotlib needn't lay out the ticks once more to find it.
_SETTINGS: dict[Any, Any] = {
    "svg.hashsalt": "gofreg",
    "text.usetex": False,
    "axes.titley": 1.0,
    "svg.fonttype": "none",
}


def render(document: Document, suffix: str, reword: Callable[[str], str]) -> str:
    return _template(suffix).render(document=document, reword=reword)


@cache
def _template(suffix: str) -> Any:
    from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context

    environment = Environment(
        loader=PackageLoader("gofreg.output.documents"),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=suffix == ".html",
    )
    escape: Callable[[object], str] = _ESCAPES[suffix]  # type: ignore[assignment]
    environment.filters |= {
        "text": escape,
        "prose": pass_context(lambda context, text: escape(context["reword"](text))),
        "kind": lambda block: type(block).__name__,
        "embedded": _embedded,
    }
    return environment.get_template(f"page{suffix}.jinja")


def _embedded(picture: Picture) -> tuple[str, bool]:
    """Return the figure as a data URI, and whether it has widened itself to fill the page.

    The URI is empty if these data have no such figure.
    """
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from gofreg.output.documents import svg

    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(_SIZE, dpi=svg.DPI, frameon=False)
        try:
            picture.draw(ax=figure.add_axes((0, 0, 1, 1)))
        except DataError:
            return "", False
        widened = figure.get_figwidth() > _SIZE[0]
        image = base64.b64encode(svg.cropped(figure).encode()).decode()
    return f"data:image/svg+xml;base64,{image}", widened
