"""A figure as SVG, cropped to its axes and its text.

savefig would draw it twice for that, and measure every label three times.
"""

import io
import re
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, Bbox

#: An SVG is measured in points.
DPI = 72
_ROOM, _MARGIN = 20, 0.1  # on each side of the figure as it is drawn and as it is shown, in inches
_VIEW = re.compile(r'width="[^"]*" height="[^"]*" viewBox="[^"]*"')


def cropped(figure: Figure) -> str:
    """Draw a figure on a large canvas, and show as much as holds its legend and its labels."""
    width, height = DPI * (figure.get_size_inches() + 2 * _ROOM)
    figure.bbox_inches.set_points(figure.bbox_inches.get_points() + _ROOM)
    renderer = _Renderer(width, height, image := io.StringIO())
    figure.draw(renderer)
    renderer.finalize()
    shown = Bbox.union([figure.bbox, *renderer.texts]).padded(DPI * _MARGIN)
    left, low, across, down = shown.bounds
    view = f'viewBox="{left:.1f} {height - low - down:.1f} {across:.1f} {down:.1f}"'
    size = f'width="{across:.1f}pt" height="{down:.1f}pt" style="background: white"'
    return _VIEW.sub(f"{size} {view}", image.getvalue(), count=1)


class _Renderer(RendererSVG):
    """It notes where each text goes, and shares the sizes of texts with other figures."""

    def __init__(self, width: float, height: float, image: io.StringIO) -> None:
        super().__init__(width, height, image, metadata={"Date": None})
        self.texts: list[Bbox] = []

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return _measured(s, prop.copy(), ismath, findfont(prop))

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        super().draw_text(gc, x, y, s, prop, angle, ismath, mtext)
        if gc.get_clip_rectangle() is None:
            wide, high, descent = self.get_text_width_height_descent(s, prop, ismath)
            corners = np.array([(a, b - descent) for a in (0, wide) for b in (0, high)])
            corners = Affine2D().rotate_deg(angle).transform(corners) + np.array(
                [x, self.height - y]
            )
            self.texts.append(Bbox([corners.min(axis=0), corners.max(axis=0)]))


@lru_cache(maxsize=4096)
def _measured(text: str, prop: FontProperties, ismath: Any, _font: str) -> Any:
    """The font's file is part of the key, since a change of style can give `prop` another."""
    return text_to_path.get_text_width_height_descent(text, prop, ismath)
