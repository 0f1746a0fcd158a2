"""The difference between the data's curve and a model's, with its band."""

from collections.abc import Mapping
from typing import Any

from gofreg.errors import DataError
from gofreg.inference.gap import Band
from gofreg.output.plots import style
from gofreg.output.plots.groups import POINTS, Label


def draw(bands: Mapping[Label, Band | None], curve: str, response: str, ax: Any) -> Any:
    """The first model's band is shaded, and its largest difference is marked."""
    known = {label: band for label, band in bands.items() if band is not None}
    if not known:
        raise DataError("these data have too few events for a gap, or no curve of their own")
    # A distribution function rises where survival falls.
    points = 100 if "survival" in curve or "incidence" in curve else -100
    ax = style.prepare(ax, response, "Data less model, in points")
    for place, ((i, name), band) in enumerate(known.items()):
        shown, look = slice(None, None, len(band.times) // POINTS + 1), style.line(i)
        t, middle = band.times[shown], points * band.difference[shown]
        ax.plot(t, middle, label=name, **look)
        if not place:
            margin, largest = 100 * band.margin[shown], band.times == band.gap.time
            shade = {"color": look["color"], "alpha": 0.15, "linewidth": 0}
            ax.fill_between(t, middle - margin, middle + margin, **shade)
            ax.plot(
                band.times[largest], points * band.difference[largest], "o", color=look["color"]
            )
    ax.axhline(0, color=style.INK, linewidth=0.8)
    ax.locator_params(axis="x", nbins=6)
    return style.legend(ax, title=curve.capitalize())
