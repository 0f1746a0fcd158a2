"""The sampling schemes: one object for each way in which data are observed."""

from gofreg.model.sample import Sample
from gofreg.schemes.censored import Censored
from gofreg.schemes.complete import Complete
from gofreg.schemes.interval import Interval
from gofreg.schemes.multivariate import Multivariate
from gofreg.schemes.recurrent import Recurrent
from gofreg.schemes.relative import Relative
from gofreg.schemes.rounded import Rounded
from gofreg.schemes.scheme import Scheme

__all__ = ["SCHEMES", "Scheme", "scheme_of"]

#: Where two could observe a sample, the narrower comes first.
SCHEMES = (Recurrent(), Censored(), Complete(), Multivariate(), Rounded(), Interval(), Relative())


def scheme_of(sample: Sample) -> Scheme:
    return next(scheme for scheme in SCHEMES if scheme.observes(sample))
