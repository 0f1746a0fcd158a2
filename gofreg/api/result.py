"""The outcome of a test."""

from functools import cached_property
from typing import Any, Generic, TypeVar

import pandas as pd

from gofreg.api.outcome import Analysis, inner
from gofreg.api.saved import migration
from gofreg.api.saved.state import State, public
from gofreg.inference.fitted import Fitted
from gofreg.inference.gap import Gap
from gofreg.inference.misfit import Misfit
from gofreg.inference.tested import Tested
from gofreg.inputs.formula.operators import in_days
from gofreg.numerics import Array
from gofreg.output.result import ResultPresentation

F = TypeVar("F", bound=Analysis[Fitted])


class Result(Analysis[Tested], Generic[F]):
    """A goodness-of-fit test, as `gofreg.test` returns it.

    Attributes
    ----------
    statistic, df, pvalue
        The test statistic, its degrees of freedom and its p-value. `df` is None if the statistic's
        large-sample distribution is not a plain chi-square.
    rejected
        Whether the p-value is 0.05 or less.
    misfit
        How far the hazard is off, as an `estimate` with the `lower` and `upper` end of its 90%
        interval: 0.12 is about 12%. It is NaN where there is no hazard, as for `cbind`.
    gap
        The largest difference between the model's survival and the data's own, as an `estimate`
        with the `lower` and `upper` end of its 90% interval, and its `time`. 0.04 is 4 points.
    parts
        Named parts of the statistic, such as X2 and Q.
    cells
        A frame of `lower`, `upper`, `observed`, `expected`, `residual` and any `group`. It is
        empty for a statistic without cells.
    lambdas
        The weights that estimation puts in place of 1 in the limit of Pearson's sum, or None.
    components
        Barron's Z_j for a complete, univariate sample, or None. Their squares sum to Pearson's
        statistic. They are uncorrelated standard normals only if the parameters are known.
    pvalue_method, n_boot, n_failed, mc_error, seed
        "asymptotic" or "bootstrap", and for the latter the replicates drawn, the refits that
        failed, the p-value's Monte Carlo standard error and the seed.
    departure
        Where the hazard differs from the model's, in words, if the statistic can tell.
    rounding
        The `unit` and likeliest `direction` of any rounding that the p-value allows for although
        the formula doesn't declare it, and the `formula` that would. Otherwise None.
    method, cell_rule
        The statistic and the rule that placed its cells.
    fit
        The `Fit` that was tested.
    versions, warnings
        The versions of the packages that were used, and the text of each warning.
    """

    method: str
    statistic: float
    df: int | None
    pvalue: float
    parts: dict[str, float]
    pvalue_method: str
    n_boot: int | None
    n_failed: int | None
    mc_error: float | None
    seed: int | None
    cell_rule: str | None
    departure: str | None = None
    rounding: dict[str, Any] | None = None
    warnings: list[str]
    versions: dict[str, str]

    def __init__(self, fit: F, tested: Tested) -> None:
        self.fit = fit
        self._show(tested, Tested.SUMMARY)

    @property
    def rejected(self) -> bool:
        return self._presentation().rejected

    @property
    def misfit(self) -> Misfit:
        return self._inner.misfit

    @cached_property
    def cells(self) -> pd.DataFrame:
        return self._inner.cells

    @cached_property
    def lambdas(self) -> Array | None:
        return self._inner.lambdas

    @cached_property
    def components(self) -> pd.Series | None:
        return self._inner.components

    @property
    def gap(self) -> Gap:
        return self._inner.fit.gap

    def plot(self, kind: str | None = None, ax: Any = None, *, horizon: float | None = None) -> Any:
        """Draw the test's cells, or the fit against the data, and return the axes.

        Parameters
        ----------
        kind
            "cells", "components", or any kind of `Fit.plot`. The default is "cells", or "pp" for a
            statistic without cells.
        ax
            The matplotlib axes to draw on. The default is a new figure.
        horizon
            The time at which the curves end, which may lie beyond the data.

        Examples
        --------
        >>> import gofreg
        >>> fit = gofreg.fit("Surv(time, event) ~ weibull()", "boag")
        >>> ax = fit.test().plot("cells")
        """
        return self._presentation().draw(kind, ax, in_days(horizon))

    def _presentation(self) -> ResultPresentation:
        return ResultPresentation(self._inner)

    def _state(self) -> State:
        tables = {name: getattr(self, name) for name in Tested.TABLES}
        heading = self._inner.title, self._inner.symbol
        return {"attributes": public(self) | tables, "heading": heading}

    def __setstate__(self, state: State) -> None:
        state = migration.current("Result", state)
        vars(self).update(state["attributes"])
        saved = state["attributes"] | dict(zip(("title", "symbol"), state["heading"], strict=True))
        fit = inner(self.fit)
        self._inner = Tested.restored(fit, saved, migration.working(state, fit.estimate))
