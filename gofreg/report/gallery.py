"""The figures of the HTML page, as images that it can hold within itself."""

import base64
import io
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from gofreg.report.sections import Section

if TYPE_CHECKING:
    from gofreg.report.report import Report

_CAPTIONS = {
    "survival": "Fitted survival against the Kaplan-Meier estimate.",
    "hazard": "Fitted hazards against the observed rate of events.",
    "log_cumulative_hazard": "Cumulative hazards. The logarithmic scale shows the early fit.",
    "pp": "P-P plot. A model that fits follows the diagonal.",
    "cox_snell": "Cox-Snell residuals, which show the fit in the right tail.",
}


def figures(report: "Report", section: Section) -> list[dict[str, str]]:
    """Return the caption and the data URI of each figure."""
    best = section.candidates[0]
    if best.fit is None:
        return []
    sample, plots = best.fit._problem.sample, {}
    for kind, caption in _CAPTIONS.items() if sample.dimension == 1 else ():
        if sample.design and kind not in ("pp", "cox_snell"):
            caption += " Curves average over the covariates."
        plots[caption] = partial(report.plot, kind, group=section.group)
    if results := [result for result in best.results.values() if len(result.cells)]:
        caption = f"Observed and expected counts under {best.name}."
        plots[caption] = partial(results[0].plot, "cells")
    return [{"caption": caption, "source": _embedded(draw)} for caption, draw in plots.items()]


def _embedded(draw: Callable[..., Any]) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"svg.hashsalt": "gofreg", "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, image = Figure(figsize=(5.6, 4.6), layout="constrained"), io.BytesIO()
        draw(ax=figure.add_subplot())
        figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
