"""A document's pictures as image files."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

from gofreg.errors import DataError
from gofreg.output.documents.document import Picture

_SIZE = 4.4, 2.9  # of a figure's axes, in inches
_PRINT_DPI = 200
# With the title's place given, matplotlib needn't lay out the ticks once more to find it.
_SETTINGS: dict[Any, Any] = {
    "svg.hashsalt": "gofreg",
    "text.usetex": False,
    "axes.titley": 1.0,
    "svg.fonttype": "none",
}


def data_uri(picture: Picture) -> tuple[str, bool]:
    """Return an SVG as a URI, which is empty without a figure, and whether it fills the page."""
    from gofreg.output.documents import svg

    image, widened = _drawn(picture, lambda figure: svg.cropped(figure).encode()) or (b"", False)
    return f"data:image/svg+xml;base64,{base64.b64encode(image).decode()}" if image else "", widened


def png(picture: Picture) -> tuple[bytes, bool] | None:
    def written(figure: Any) -> bytes:
        figure.savefig(file := io.BytesIO(), dpi=_PRINT_DPI, bbox_inches="tight", format="png")
        return file.getvalue()

    return _drawn(picture, written)


def _drawn(picture: Picture, write: Callable[[Any], bytes]) -> tuple[bytes, bool] | None:
    """Return the image and whether it has widened itself, or None if the data have no such plot."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from gofreg.output.documents import svg

    with rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(_SIZE, dpi=svg.DPI, frameon=False)
        ax = figure.add_axes((0, 0, 1, 1))
        ax.locator_params(nbins=5)  # Ticks take half of the time that a figure does.
        try:
            picture.draw(ax=ax)
        except DataError:
            return None
        widened = figure.get_figwidth() > _SIZE[0]
        return write(figure), widened
