"""Does this parametric model fit these complete, censored or recurrent-event data?

>>> import gofreg
>>> boag = gofreg.datasets.load("boag")
>>> result = gofreg.test('Surv(time, event) ~ gbs(kernel="t5")', boag, cells=6)
>>> round(result.statistic, 2), result.df, round(result.pvalue, 3)
(7.05, 6, 0.316)
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gofreg.api.saved import modules as _old_modules
from gofreg.errors import DataError, FitError, FormulaError, GofregError, GofregWarning, PluginError

if TYPE_CHECKING:
    from gofreg import core, datasets, special, testing
    from gofreg.api.analysis import diagnose, fit, test
    from gofreg.api.anova import anova
    from gofreg.api.average import ModelAverage
    from gofreg.api.causes import ByCause, CompetingFit, combine
    from gofreg.api.comparison import compare
    from gofreg.api.diagnosis import Diagnosis
    from gofreg.api.fit import Fit
    from gofreg.api.loading import load
    from gofreg.api.nonparametric import kaplan_meier, reconstruct
    from gofreg.api.power import power, sample_size, simulate
    from gofreg.api.report import Report
    from gofreg.api.result import Result
    from gofreg.api.search import Search, search
    from gofreg.core import (
        CellRule,
        Cells,
        CountFamily,
        Estimator,
        Family,
        MultivariateFamily,
        Outcome,
        Statistic,
        interval,
        positive,
        real,
    )
    from gofreg.core.checks import Check
    from gofreg.hooks import hookimpl
    from gofreg.inputs.files.files import read
    from gofreg.numerics.weighted_chisq import WeightedChiSquare
    from gofreg.registry import list_plugins, register

__version__ = "0.4.0"

__all__ = [
    "ByCause",
    "CellRule",
    "Cells",
    "Check",
    "CompetingFit",
    "CountFamily",
    "DataError",
    "Diagnosis",
    "Estimator",
    "Family",
    "Fit",
    "FitError",
    "FormulaError",
    "GofregError",
    "GofregWarning",
    "ModelAverage",
    "MultivariateFamily",
    "Outcome",
    "PluginError",
    "Report",
    "Result",
    "Search",
    "Statistic",
    "WeightedChiSquare",
    "anova",
    "combine",
    "compare",
    "core",
    "datasets",
    "diagnose",
    "fit",
    "hookimpl",
    "interval",
    "kaplan_meier",
    "list_plugins",
    "load",
    "positive",
    "power",
    "read",
    "real",
    "reconstruct",
    "register",
    "sample_size",
    "search",
    "simulate",
    "special",
    "test",
    "testing",
]

# Names load on first use, so that `gofreg --help` and `import gofreg` skip the numerical stack.
_HOMES = {
    "api.analysis": "diagnose fit test",
    "api.anova": "anova",
    "api.average": "ModelAverage",
    "api.causes": "ByCause CompetingFit combine",
    "core.checks": "Check",
    "api.diagnosis": "Diagnosis",
    "api.fit": "Fit",
    "api.loading": "load",
    "api.nonparametric": "kaplan_meier reconstruct",
    "api.power": "power sample_size simulate",
    "api.result": "Result",
    "api.search": "Search search",
    "core.contracts": "CellRule Estimator Outcome Statistic",
    "engine.model.count_family": "CountFamily",
    "engine.model.domains": "interval positive real",
    "engine.fitting.estimate": "Cells",
    "engine.model.family": "Family MultivariateFamily",
    "hooks": "hookimpl",
    "inputs.files.files": "read",
    "numerics.weighted_chisq": "WeightedChiSquare",
    "registry": "list_plugins register",
    "api.comparison": "compare",
    "api.report": "Report",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gofreg' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names.split()), None)
    globals()[name] = (
        getattr(import_module(f"gofreg.{home}"), name) if home else import_module(f"gofreg.{name}")
    )
    return globals()[name]


def _blank(name: str) -> Any:
    """Start to unpickle a public class. Pickles name this function, so it must never move."""
    return object.__new__(__getattr__(name))


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


_old_modules.install()
