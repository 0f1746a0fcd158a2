"""Setting a document as HTML, Markdown or LaTeX."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from gofreg.errors import DataError
from gofreg.output.documents import escaping
from gofreg.output.documents.document import Document, Picture

_ESCAPES = {".html": str, ".md": escaping.markdown, ".tex": escaping.latex}
_SIZE = (4.4, 2.9)  # of a figure's axes, in inches
# With the title's place given, matplotlib needn't lay out the ticks once more to find it.
_SETTINGS: dict[Any, Any] = {"svg.hashsalt": "gofreg", "text.usetex": False, "axes.titley": 1.0}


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
    from matplotlib.backends.backend_svg import RendererSVG
    from matplotlib.figure import Figure

    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # The axes keep their size, and the image grows to hold the legend and the labels.
        figure, image = Figure(_SIZE, dpi=72), io.BytesIO()
        try:
            picture.draw(ax=figure.add_axes((0, 0, 1, 1)))
        except DataError:
            return "", False
        # Asking savefig for the tight box would draw everything twice.
        box = figure.get_tightbbox(RendererSVG(1, 1, io.StringIO())).padded(0.1)
        figure.savefig(image, format="svg", metadata={"Date": None}, bbox_inches=box)
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return source, figure.get_figwidth() > _SIZE[0]
