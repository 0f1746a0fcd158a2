"""The groups and models that a plot shows, and the rule that gives each its look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from gofreg.core import Sample
from gofreg.errors import FormulaError
from gofreg.inference.fitted import last_time
from gofreg.inference.prediction.average import Average
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction.quantities import Quantity
from gofreg.numerics import Array
from gofreg.output.plots import style
from gofreg.output.plots.groups import Group, Label

_GRID = 80


@dataclass(frozen=True)
class Scene:
    """All that a plot over time shows. `title` says what the groups' names are values of,
    and `caption` heads the legend. With a `focus`, that group alone is drawn, as a small panel
    with the axes of them all.
    """

    groups: Sequence[Group]
    response: str
    title: str = ""
    caption: str = ""
    horizon: float | None = None
    confidence: Confidence = field(default_factory=Confidence)
    focus: Group | None = None

    def __post_init__(self) -> None:
        horizon = self.horizon
        if horizon is not None and not (
            isinstance(horizon, Real) and self.first < horizon < np.inf
        ):
            raise FormulaError(
                f"horizon must be a finite time after {self.first:g}, not {horizon!r}"
            )

        if horizon:
            for average in (x for group in self.groups for x in group.curves.values()):
                average.require_ages(Quantity("survival", np.array([horizon])))

    @property
    def samples(self) -> list[Sample]:
        return [group.sample for group in self.groups if group.sample is not None]

    @property
    def drawn(self) -> Sequence[Group]:
        return self.groups if self.focus is None else [self.focus]

    def named(self, quantity: str) -> str:
        return self.samples[0].scheme.predicted(quantity)

    @property
    def first(self) -> float:
        """Where time starts: at the first entry, at 0 for lifetimes, or just before the data."""
        least = min(sample.values.min() for sample in self.samples)
        width, entries = self.last - least, [group.window[0] for group in self.groups]
        if entered := [entry for entry in entries if entry is not None]:
            return max(min(entered), least - width)
        lifetimes = least >= 0 and self.samples[0].scheme.of_lifetimes
        return 0.0 if lifetimes else least - 0.05 * width

    @property
    def last(self) -> float:
        return last_time(*self.samples)

    @property
    def end(self) -> float:
        return self.last if self.horizon is None else self.horizon

    @property
    def times(self) -> Array:
        """A grid to the horizon, which is finer within the data and finest at the start."""
        inside = (
            self.first + (min(self.last, self.end) - self.first) * np.linspace(0, 1, _GRID) ** 2
        )
        return np.union1d(inside, np.linspace(self.first, self.end, _GRID)).clip(max=self.end)

    def curves(self) -> Iterator[tuple[Group, Average, dict[str, Any]]]:
        """Yield each fitted curve with its look.

        In one group each model has its own colour. Among several, colour tells the groups apart
        and dashes the models.
        """
        for group in self.drawn:
            for label, average in group.curves.items():
                yield group, average, self._look(label, self.colour(group)) | {"label": label[1]}

    def observed(self) -> Iterator[tuple[Group, str]]:
        """Yield each group that has rows, with the colour for its data."""
        return ((group, self.colour(group)) for group in self.drawn if group.sample is not None)

    def colour(self, group: Group) -> str:
        place = next(i for i, each in enumerate(self.groups) if each is group)
        alone = len(self.groups) == 1 or group.sample is None
        return (
            style.INK if alone else style.COLOURS[0 if self.focus else place % len(style.COLOURS)]
        )

    @property
    def models(self) -> list[Label]:
        return list(dict.fromkeys(label for group in self.groups for label in group.curves))

    def _look(self, label: Label, colour: str) -> dict[str, Any]:
        if len(self.groups) == 1:
            return style.line(label[0])
        return style.line(self.models.index(label), colour)

    def mark_extrapolation(self, ax: Any) -> None:
        """Set the time axis, and shade whatever part of it lies past the data."""
        ax.set_xlim(self.first, self.end)
        ax.locator_params(axis="x", nbins=5)
        if self.end > self.last:
            ax.axvspan(self.last, self.end, color="0.955", linewidth=0, zorder=0)
        if self.end - self.last > 0.25 * (self.end - self.first) and not self.focus:
            look = {"ha": "right", "va": "top", "fontsize": style.SMALL, "color": style.FAINT}
            ax.annotate("extrapolated", (1, 1), (-4, -4), "axes fraction", "offset points", **look)

    def legend(
        self,
        ax: Any,
        data: str = "",
        groups: Sequence[Group] = (),
        more: Sequence[tuple[Any, str]] = (),
        **look: Any,
    ) -> Any:
        """Name the groups, the models, and the `data`, which have this look, and any `more`."""
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        entries: list[tuple[Any, str]] = [
            (Patch(color=self.colour(group)), self.name_of(group))
            for group in groups or self.groups
            if len(self.drawn) > 1
        ]
        entries += [(Line2D([], [], **self._look(m, style.INK)), m[1]) for m in self.models]
        if data:
            entries.append((Line2D([], [], color=style.INK, **look), data))
        return style.legend(ax, [*entries, *more], self.caption)

    def name_of(self, group: Group) -> str:
        bare = group.sample is None or not self.title or not group.name[:1].isdigit()
        return group.name if bare else f"{self.title} = {group.name}"
