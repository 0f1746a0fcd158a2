"""The built-in directed checks."""

from gofreg.builtin.checks.covariates import Interaction, Nonlinear, Omitted
from gofreg.builtin.checks.over_time import Shape, TimeVarying
from gofreg.builtin.checks.spread import Spread
from gofreg.builtin.checks.units import Dependence, Trend
from gofreg.hooks import hookimpl

DEFAULT = (Shape, Nonlinear, TimeVarying, Spread, Interaction, Omitted, Dependence, Trend)


@hookimpl
def gofreg_checks() -> list[type]:
    return list(DEFAULT)
