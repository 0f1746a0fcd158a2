"""What a fit must remember if gofreg chose its model from the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Protocol, TypeVar

# A model whose AIC is further from the best has under a twentieth of its weight.
_SUPPORTED = 6.0


class _Ranked(Protocol):
    aic: float
    converged: bool


F = TypeVar("F", bound=_Ranked)


@dataclass(frozen=True)
class Choice(Generic[F]):
    """The formulas that might have been chosen instead, and what fits one, or gives None."""

    formulas: Sequence[str]
    fitter: Callable[[str], F | None]

    @cached_property
    def _fits(self) -> list[F]:
        return [fit for text in self.formulas if (fit := self.fitter(text)) and fit.converged]

    def beside(self, own: F) -> list[F]:
        """The other fits that the data support about as well as the best."""
        best = min(fit.aic for fit in (own, *self._fits))
        return [fit for fit in self._fits if fit.aic < best + _SUPPORTED]
