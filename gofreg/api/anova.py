"""Comparing nested models."""

import pandas as pd

from gofreg.api.fit import Fit
from gofreg.api.outcome import inner
from gofreg.errors import DataError, warn
from gofreg.inference.anova import Anova
from gofreg.progress import progress


@progress("comparing")
def anova(*fits: Fit) -> pd.DataFrame:
    """Test nested models against each other by their likelihood ratio.

    Parameters
    ----------
    *fits
        Fits to the same rows, of which each is a special case of the next larger one. Their
        families may differ, as a Weibull's and a generalized gamma's do. For one fit alone, this
        is `Fit.anova`.

    Returns
    -------
    pandas.DataFrame
        A frame with a row for each model, from the smallest up. It has the number of `parameters`,
        `loglik` and `aic`, and then the `df`, `statistic` and `pvalue` of the test against the row
        above. The `reference` is a chi-square, or a mixture of two if the smaller model lies on the
        boundary of a parameter's range.

    Examples
    --------
    >>> import gofreg
    >>> small = gofreg.fit("Surv(time, status) ~ weibull() + karno", "veteran")
    >>> table = gofreg.anova(small, small.update(". ~ . + celltype"))
    >>> table[["df", "statistic"]].iloc[1].round(2).tolist()
    [3.0, 19.04]
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        raise DataError("anova takes what gofreg.fit returns, as in anova(small, large)")
    if len(fits) == 1:
        return fits[0].anova()
    found = Anova.between([inner(fit) for fit in fits])
    warn(found.warnings)
    return found.table
