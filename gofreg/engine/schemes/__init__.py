"""The sampling schemes: one object for each way in which data are observed."""

from gofreg.engine.model.sample import BaseScheme, Sample
from gofreg.engine.schemes.censored import Censored
from gofreg.engine.schemes.complete import Complete
from gofreg.engine.schemes.count_data import CountData
from gofreg.engine.schemes.histories import Histories
from gofreg.engine.schemes.interval import Interval
from gofreg.engine.schemes.multivariate import Multivariate
from gofreg.engine.schemes.recurrent import Recurrent, Repairs
from gofreg.engine.schemes.relative import Relative, WithLifeTable
from gofreg.engine.schemes.rounded import Rounded
from gofreg.engine.schemes.scheme import Scheme

__all__ = ["SCHEMES", "Scheme", "scheme_of"]

#: Where two could observe a sample, the narrower comes first.
SCHEMES = (
    Repairs(),
    Recurrent(),
    Histories(),
    Censored(),
    Complete(),
    Multivariate(),
    Rounded(),
    Interval(),
    WithLifeTable(),
    Relative(),
    CountData(),
)
BaseScheme.known = SCHEMES


def scheme_of(sample: Sample) -> Scheme:
    """Return `sample.scheme`, for the questions that concern a fit."""
    assert isinstance(sample.scheme, Scheme)
    return sample.scheme
