"""The built-in statistics."""

from gofreg.builtin.statistics.chi_square import (
    NRR,
    DzhaparidzeNikulin,
    Pearson,
    ProductLimit,
    Smooth,
)
from gofreg.builtin.statistics.edf import AndersonDarling, CramerVonMises, KolmogorovSmirnov
from gofreg.builtin.statistics.likelihood_ratio import LikelihoodRatio
from gofreg.hooks import hookimpl


@hookimpl
def gofreg_statistics() -> list[type]:
    quadratic = [NRR, Pearson, DzhaparidzeNikulin, ProductLimit, Smooth]
    return [*quadratic, LikelihoodRatio, AndersonDarling, CramerVonMises, KolmogorovSmirnov]
