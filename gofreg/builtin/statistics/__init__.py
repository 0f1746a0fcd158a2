"""The built-in statistics."""

from gofreg.hooks import hookimpl
from gofreg.statistics.chi_square import NRR, DzhaparidzeNikulin, Pearson, ProductLimit, Smooth
from gofreg.statistics.edf import AndersonDarling, CramerVonMises, KolmogorovSmirnov
from gofreg.statistics.likelihood_ratio import LikelihoodRatio


@hookimpl
def gofreg_statistics() -> list[type]:
    quadratic = [NRR, Pearson, DzhaparidzeNikulin, ProductLimit, Smooth]
    return [*quadratic, LikelihoodRatio, AndersonDarling, CramerVonMises, KolmogorovSmirnov]
