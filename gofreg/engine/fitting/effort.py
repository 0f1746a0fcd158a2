"""How hard to search for the maximum of a likelihood."""

from dataclasses import dataclass

from gofreg.engine.model.sample import Sample
from gofreg.numerics.newton import CRAWL

# Rounding in the gradient grows with the events, and a tolerance must too.
_TOLERANCE_PER_EVENT = 1e-12
_LOOSEST_TOLERANCE = 1e-6  # It stops growing at a thousandth of a standard error.


@dataclass(frozen=True)
class Effort:
    """When a search may stop.

    Attributes
    ----------
    precision
        The squared distance from a maximum, in standard errors, at which one last step is enough.
    crawl
        A search that keeps moving, and gains less than this, is on a ridge.
    close
        A search whose last few steps have gained less than this has reached a limit.
    """

    precision: float
    crawl: float
    close: float = 0.0

    @classmethod
    def usual(cls, sample: Sample, warm: bool = False) -> "Effort":
        """A replicate's estimate serves only its statistic. `warm` says that it starts close."""
        if not sample.simulated:
            return THOROUGH
        return ROUGH if warm else QUICK

    def tolerance(self, sample: Sample) -> float:
        noise = min(_LOOSEST_TOLERANCE, _TOLERANCE_PER_EVENT * sample.event_weight.max())
        return max(self.precision, noise)


#: For an answer: try further starts after a search runs off, and follow each ridge to its end.
THOROUGH = Effort(1e-11, CRAWL)
#: For a step on the way to an answer: take the first maximum that is verified.
QUICK = Effort(1e-7, 5e-2)
#: The same from a start that is close. Its last step is a hundredth of a standard error, and is
#: unchecked. Towards the generalized gamma's limits it stops a fifth of a standard error short.
ROUGH = Effort(1e-4, 5e-2, 2e-2)
#: For ranking rival models. It takes the last rise from Newton's parabola, to about 0.02.
RANKING = Effort(0.3, 5e-2, 2e-2)
