"""The built-in families."""

from gofreg.families.gbs import GBS
from gofreg.families.lifetimes import (
    Exponential,
    Gamma,
    GeneralizedGamma,
    Gompertz,
    InverseGaussian,
)
from gofreg.families.mvnormal import MultivariateNormal
from gofreg.families.transformed import (
    Gumbel,
    GumbelMin,
    Logistic,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)
from gofreg.hooks import hookimpl


@hookimpl
def gofreg_families() -> list[type]:
    lifetimes = [
        Exponential,
        Weibull,
        LogNormal,
        LogLogistic,
        Gamma,
        Gompertz,
        GeneralizedGamma,
        InverseGaussian,
        GBS,
    ]
    return [*lifetimes, Normal, Logistic, Gumbel, GumbelMin, MultivariateNormal]
