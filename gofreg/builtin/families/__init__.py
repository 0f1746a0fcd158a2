"""The built-in families."""

from gofreg.families.extremes import GEV, GPD
from gofreg.families.from_scipy import Scipy
from gofreg.families.gbs import GBS
from gofreg.families.genf import GeneralizedF
from gofreg.families.knotted import Piecewise, Spline
from gofreg.families.lifetimes import (
    Exponential,
    Gamma,
    GeneralizedGamma,
    Gompertz,
    InverseGaussian,
)
from gofreg.families.mvnormal import MultivariateNormal
from gofreg.families.pairs import Competing, Mixture
from gofreg.families.transformed import (
    Gumbel,
    GumbelMin,
    Logistic,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)
from gofreg.families.wrappers import Cure, Threshold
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
    whole_line = [Normal, Logistic, Gumbel, GumbelMin, GEV]
    flexible = [GeneralizedF, GPD, Spline, Piecewise, Cure, Threshold, Mixture, Competing, Scipy]
    return [*lifetimes, *whole_line, *flexible, MultivariateNormal]
