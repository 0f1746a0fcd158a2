"""The built-in families."""

from gofreg.builtin.families.counts import (
    BetaBinomial,
    Binomial,
    Geometric,
    NegativeBinomial,
    Poisson,
)
from gofreg.builtin.families.extremes import GEV, GPD
from gofreg.builtin.families.from_scipy import Scipy
from gofreg.builtin.families.gbs import GBS
from gofreg.builtin.families.genf import GeneralizedF
from gofreg.builtin.families.knotted import Piecewise, Spline
from gofreg.builtin.families.lifetimes import (
    Exponential,
    Gamma,
    GeneralizedGamma,
    Gompertz,
    InverseGaussian,
)
from gofreg.builtin.families.measurements import (
    Beta,
    Burr,
    Laplace,
    Lomax,
    Pareto,
    SkewNormal,
    StudentT,
)
from gofreg.builtin.families.mvnormal import MultivariateNormal
from gofreg.builtin.families.pairs import Competing, Mixture
from gofreg.builtin.families.transformed import (
    Gumbel,
    GumbelMin,
    Logistic,
    LogLogistic,
    LogNormal,
    Normal,
    Weibull,
)
from gofreg.builtin.families.wrappers import Cure, Threshold
from gofreg.builtin.families.zeros import Hurdle, ZeroInflated, ZeroTruncated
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
    whole_line = [Normal, Logistic, Gumbel, GumbelMin, GEV, StudentT, Laplace, SkewNormal]
    positive = [Beta, Pareto, Lomax, Burr]
    flexible = [GeneralizedF, GPD, Spline, Piecewise, Cure, Threshold, Mixture, Competing, Scipy]
    counts = [Poisson, NegativeBinomial, Geometric, Binomial, BetaBinomial]
    zeros = [ZeroInflated, ZeroTruncated, Hurdle]
    return [*lifetimes, *whole_line, *positive, *flexible, *counts, *zeros, MultivariateNormal]
