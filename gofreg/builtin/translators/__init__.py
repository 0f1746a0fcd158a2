"""The built-in translators of other libraries' models. None of them imports its library."""

from gofreg.builtin.translators.from_lifelines import Lifelines
from gofreg.builtin.translators.from_scipy import FrozenDistribution
from gofreg.builtin.translators.from_statsmodels import Statsmodels
from gofreg.hooks import hookimpl


@hookimpl
def gofreg_translators() -> list[type]:
    return [Lifelines, Statsmodels, FrozenDistribution]
