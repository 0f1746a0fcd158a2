"""The average of a comparison's models."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from gofreg.errors import DataError
from gofreg.inference.comparison.averaging import Weighted
from gofreg.inference.comparison.contents import Contents
from gofreg.inference.prediction.confidence import Confidence
from gofreg.inference.prediction_frames import beside, seed_for
from gofreg.output.report import averages
from gofreg.progress import progress


class ModelAverage:
    """The models that a comparison doesn't reject, as `report.average` gives them.

    Each counts by its Akaike weight among them. A model with no finite maximum is left out. With
    `by`, each group has its own models and weights, and each frame starts with a column `group`.

    Attributes
    ----------
    weights
        A series of the weights, by model, or by group and model.

    Examples
    --------
    >>> import gofreg
    >>> models = ["weibull()", "gengamma()", "normal()"]
    >>> report = gofreg.compare("Surv(time, status) ~ 1", "veteran", models=models)
    >>> report.average.weights.round(2).to_dict()
    {'gengamma()': 0.65, 'weibull()': 0.35}
    """

    def __init__(self, report: Any, contents: Contents) -> None:
        self._report, self._by = report, contents.by
        self._groups = {
            s.group: Weighted.of(s, contents.heading(s), contents.next_set)
            for s in contents.sections
        }
        each = {g: pd.Series(own.weights, list(own.fits)) for g, own in self._groups.items()}
        weights = pd.concat(each, names=["group", "model"]) if self._by else each[None]
        self.weights = weights.rename("weight").rename_axis(
            (["group"] if self._by else []) + ["model"]
        )

    @progress("predicting")
    def predict(
        self,
        kind: str = "survival",
        times: Any = None,
        newdata: Any = None,
        *,
        p: Any = None,
        level: float = 0.95,
        given: Any = None,
        method: str | None = None,
        side: str = "both",
        covariates: bool = False,
        average: bool = False,
        net: bool | None = None,
        draws: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Give the weighted mean of the models' predictions, with bounds that span their spread.

        Parameters
        ----------
        kind, times, newdata, p, level, given, method, side, covariates, average, net
            As for `Fit.predict`.
        draws, seed
            As for `Fit.predict`, but each draw first takes a model by its weight, and the column
            `model` names it. The groups of `by` are drawn independently.

        Examples
        --------
        >>> import gofreg
        >>> models = ["weibull()", "gengamma()"]
        >>> report = gofreg.compare("Surv(time, status) ~ 1", "veteran", models=models)
        >>> report.average.predict("survival", [365]).round(2)
            time  estimate  lower  upper
        0  365.0      0.08   0.05   0.13
        """
        confidence, seed = Confidence.of(level, side, self._method(method)), seed_for(draws, seed)
        labels = given.index if isinstance(given, pd.Series) else None

        def predicted(models: Weighted) -> pd.DataFrame:
            quantity = models.quantity("predict", kind, times, p, given)
            each = models.targets(newdata, quantity, labels, average)
            if draws is None or seed is None:
                return models.predictions(each, confidence, covariates)
            return models.draws(each, draws, seed, covariates)

        frame = self._in_each_group(predicted, net)
        frame.attrs |= {} if draws is None else {"seed": seed}
        return frame

    @progress("predicting")
    def contrast(
        self,
        kind: str = "survival",
        times: Any = None,
        *,
        by: str,
        ratio: bool = False,
        reference: Any = None,
        p: Any = None,
        given: Any = None,
        level: float = 0.95,
        side: str = "both",
        net: bool | None = None,
        method: str | None = None,
    ) -> pd.DataFrame:
        """Give the weighted mean of the models' contrasts, with bounds as in `predict`.

        Parameters
        ----------
        kind, times, by, ratio, reference, p, given, level, side, net, method
            As for `Fit.contrast`.

        Examples
        --------
        >>> import gofreg
        >>> models = ["weibull()", "gengamma()"]
        >>> report = gofreg.compare("Surv(time, status) ~ trt", "veteran", models=models)
        >>> report.average.contrast("survival", [100], by="trt").round(2)
           trt  reference   time  estimate  lower  upper
        0    2          1  100.0     -0.01  -0.25   0.13
        """
        if by in self._by:
            raise DataError(
                f"the groups of {by!r} were fitted apart, so no model holds their contrast; take "
                f"the differences between the groups' predict(draws=1000), or compare with ~ {by}"
            )
        confidence = Confidence.of_contrast(level, side, self._method(method))

        def contrasted(models: Weighted) -> pd.DataFrame:
            quantity = models.quantity("contrast", kind, times, p, given)
            return models.contrasts(quantity, by, reference, ratio, confidence)

        return self._in_each_group(contrasted, net)

    def _method(self, given: str | None) -> str:
        return next(iter(self._groups.values())).method if given is None else given

    def _in_each_group(
        self, function: Callable[[Weighted], pd.DataFrame], net: bool | None
    ) -> pd.DataFrame:
        frames = {group: function(own.as_net(net)) for group, own in self._groups.items()}
        if not self._by:
            return frames[None]
        return pd.concat([beside(pd.DataFrame({"group": [g]}), own) for g, own in frames.items()])

    def __repr__(self) -> str:
        return averages.printout(self._report.formula, self._by, self._groups).text()

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._report, "average")
