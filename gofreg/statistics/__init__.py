"""The built-in statistics."""

from gofreg.hooks import hookimpl
from gofreg.statistics.chi_square import NRR, DzhaparidzeNikulin, Pearson, ProductLimit, Smooth
from gofreg.statistics.edf import AndersonDarling, CramerVonMises, KolmogorovSmirnov


@hookimpl
def gofreg_statistics() -> list[type]:
    quadratic = [NRR, Pearson, DzhaparidzeNikulin, ProductLimit, Smooth]
    return [*quadratic, AndersonDarling, CramerVonMises, KolmogorovSmirnov]
