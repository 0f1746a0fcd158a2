"""Whether a model fits without its outliers, or else its tail is too thin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gofreg.builtin.checks import DEFAULT
from gofreg.errors import GofregError
from gofreg.inference.diagnosis.covariates import widened
from gofreg.inference.diagnosis.evidence import Evidence, weigh
from gofreg.inference.diagnosis.findings import Finding, found_by
from gofreg.inference.outliers import FEW, Outliers
from gofreg.inference.refitting import Parent
from gofreg.inference.resampling.options import LEVEL, PValueOptions

_FEW_SHARE = 0.005  # of a large sample's rows, which may be slips


@dataclass(frozen=True)
class Isolation:
    """The outliers, with any that they had hidden, and the checks that object even without them.

    `left` has the p-value of each of those by its name and its term, or is None if the outliers are
    too many to set aside.
    """

    outliers: Outliers
    left: dict[tuple[str, str], float] | None

    @classmethod
    def of(
        cls, parent: Parent, evidence: Evidence, against: Sequence[str], options: PValueOptions
    ) -> "Isolation | None":
        """Return None if there are no outliers."""
        if not (first := evidence.outliers) or not first.rows.size:
            return None
        problem, rows = parent.problem, first.rows
        outline, sample = problem.formula.outline, problem.sample
        try:
            while sample.frequencies[0, rows].sum() <= max(FEW, _FEW_SHARE * sample.size[0]):
                kept = np.delete(np.arange(sample.rows), rows)
                fit = parent.refit(outline, problem.observations.subset(kept))
                if not (more := Outliers.of(fit.estimate).rows).size:
                    rest, omitted = widened(fit.problem, against)
                    checks = [check() for check in DEFAULT]
                    again = weigh(rest, fit.estimate, checks, replace(options, share=1.0), omitted)
                    left = {_named(again, j): p for j, p in enumerate(again.adjusted) if p <= LEVEL}
                    return cls(replace(first, rows=rows), left)
                rows = np.append(rows, kept[more])
        except GofregError:
            pass
        return cls(first, None)

    @property
    def explains_all(self) -> bool:
        return self.left == {}

    @property
    def leads(self) -> bool:
        """Whether they are few, and a worse fault than any that is left without them."""
        return self.left is not None and self.outliers.adjusted < min(self.left.values(), default=1)

    def unexplained(self, evidence: Evidence, found: list[Finding]) -> list[Finding]:
        """Those findings that aren't the outliers' doing."""
        return [x for x in found if self.left is None or _named(evidence, x.index) in self.left]

    def thin_tail(self, evidence: Evidence) -> bool:
        """Whether more is wrong than a few rows, and no covariate is to blame."""
        checks = {
            _named(evidence, x.index)[0] for x in self.unexplained(evidence, found_by(evidence))
        }
        return not self.explains_all and checks <= {"shape"}

    def in_words(self, parent: Parent, evidence: Evidence) -> str:
        them = "them" if len(self.outliers.rows) > 1 else "it"
        if self.explains_all:
            outcome = (
                f"Without {them} that model fits, so check {them} against the source; gofreg "
                "drops no outlier itself"
            )
        elif self.thin_tail(evidence):
            outcome = f"Leaving {them} out doesn't mend the model, so its tail may be too thin"
        else:
            outcome = f"Other checks object even without {them}, and their fault may be the cause"
        return f"{self.outliers.in_words(parent.problem)}. {outcome}"


def _named(evidence: Evidence, index: int) -> tuple[str, str]:
    return evidence.screening.checks[index], evidence.screening.departures[index].term
