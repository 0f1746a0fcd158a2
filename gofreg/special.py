"""Differentiable special functions for families, where autograd has none or an unstable one.

Their first and second derivatives are exact, except that those in the shape arguments of the
incomplete gamma and beta functions come from a five-point rule, good to about 1e-10.
"""

from gofreg.numerics.loggamma import hazards as loggamma_hazards
from gofreg.numerics.loggamma import inverse_cumulative_hazard as loggamma_inverse
from gofreg.numerics.loggamma import log_gammainc, log_gammaincc
from gofreg.numerics.special import (
    exp_remainder,
    gammaln,
    log1mexp,
    log_betainc,
    log_ndtr,
    normal_log_hazard,
    skew_normal_log_survival,
    softplus,
)
from gofreg.numerics.tape import getval as untraced

__all__ = [
    "exp_remainder",
    "gammaln",
    "log1mexp",
    "log_betainc",
    "log_gammainc",
    "log_gammaincc",
    "log_ndtr",
    "loggamma_hazards",
    "loggamma_inverse",
    "normal_log_hazard",
    "skew_normal_log_survival",
    "softplus",
    "untraced",
]
