"""The contract by which another library's fitted model becomes a formula and its data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gofreg.engine.model.plugin import Plugin


@dataclass(frozen=True)
class Translation:
    """Another library's model, as the arguments of `gofreg.fit`, and what to compare the refit to.

    Attributes
    ----------
    formula, data, options
        The model and its rows. `options` has any weights, as in ``{"weights": "count"}``.
    source
        What to call the original, such as "lifelines' WeibullFitter".
    loglik
        The log-likelihood that its own fit reached, with every constant kept, or None if that
        can't be compared. A fit that is not at the refit's maximum is refused.
    parameters
        How many it estimated. A refit that has another number is refused.
    penalized
        Whether it maximized something other than the likelihood, and so must be refused.
    warnings
        What else the user must know.
    approximate
        Whether it never claimed the maximum, as estimates by moments don't. It is then refused
        only if it lies outside the refit's 99% confidence region.
    """

    formula: str
    data: Any
    source: str
    options: Mapping[str, Any] = field(default_factory=dict)
    loglik: float | None = None
    parameters: int | None = None
    penalized: bool = False
    warnings: Sequence[str] = ()
    approximate: bool = False


class Translator(Plugin):
    """A way to take another library's models. Write `translate`."""

    def translate(self, model: Any, data: pd.DataFrame | None) -> Translation | None:
        """Return None for another library's object, and raise a DataError to refuse a model.

        `data` is what the user gave beside the model, if anything. An array has become a frame of
        one column. Every translator sees every model, so don't import the library to recognize one.
        """
        raise NotImplementedError
