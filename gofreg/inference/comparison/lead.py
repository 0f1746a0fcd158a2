"""The model that a report's answer comes from."""

from dataclasses import dataclass

from gofreg.inference.comparison.arm_estimates import ArmEstimates
from gofreg.inference.comparison.sections import Candidate
from gofreg.inference.fitted import Fitted
from gofreg.inference.search.searched import Searched


@dataclass(frozen=True)
class Lead:
    """A section's leader, or where every model is rejected the one that the search found.

    `search` is that search, or why it couldn't be run. `stands` says whether the model will do.
    """

    candidate: Candidate
    estimates: ArmEstimates | None
    search: Searched | str | None
    stands: bool

    @property
    def fit(self) -> Fitted:
        assert self.candidate.fit is not None
        return self.candidate.fit

    @property
    def name(self) -> str:
        return self.candidate.name

    @property
    def doubts(self) -> list[str]:
        """The warnings on its estimates, which belong beside them."""
        return [warning for warning in self.candidate.warnings if warning in self.fit.warnings]
