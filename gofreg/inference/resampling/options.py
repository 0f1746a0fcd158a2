"""How a p-value is to be found, and how many replicates "auto" spends on it."""

import math
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gofreg.builtin.calibration import NEAR_VERDICT, ROW_COSTS, ROWS_IN_A_REPORT, ROWS_ON_THE_SIDE
from gofreg.core import Model, Sample, choose
from gofreg.errors import DataError
from gofreg.inference.resampling.batches import worker_count
from gofreg.inference.seeds import resolve_seed, seed_of
from gofreg.inputs.formula.observations import Observations
from gofreg.limits import REPLICATES, whole_number
from gofreg.numerics import Array
from gofreg.numerics.tolerances import ROUNDING

#: The level at which printouts and reports put a p-value into words.
LEVEL = 0.05
#: The number of causes whose verdicts will be joined, so that each p must be able to fall further.
VERDICTS_TOGETHER = ContextVar("verdicts_together", default=1)
_MOST_ROWS = 3_000_000  # in all the replicates of one bootstrap
_USUAL = 100  # A bootstrap has this many samples or a multiple, counting the data.
_FEWEST, _MOST_ASIDE = 20, 200  # The like for a test that can't change a report's verdict.
_FEWEST_TO_DECIDE = 70  # With fewer, chance would often decide the verdict.
_SMALL = 400  # rows
_OVERHEAD = 40  # Besides its own rows, a replicate costs as much as this many.
_NONE_AS_EXTREME = 1.5  # p times the number of samples is then 1, but for failed refits.
_DECISIVE = 10  # With fewer replicates as extreme as the data, p would not be good to a third.
_DECISIVE_IF_SLOW = 3  # With so many, it is good to a factor of two.


def adjusted(pvalues: Array | float, shares: Array | float) -> Array:
    """Sidak's adjustment for a share of the level: exact for independent tests, and else safe."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(shares > 0, -np.expm1(np.log1p(-pvalues) / shares), 1.0)


@dataclass(frozen=True)
class PValueOptions:
    """The user's options and, in a report, the test's place there.

    `share` is its part of the level of the model's verdict. A test is `aside` if it can't
    change that, because it has no share or another has rejected the model. One that the user has
    `named` gets more replicates than the default ones. `refits` keeps the
    fitted replicates for the model's other tests. `batches` are the sizes of the first batches
    of a bootstrap that may stop early, which it does only after `extremes` as extreme as the data.
    """

    method: str
    n_boot: int
    seed: int
    n_jobs: int | None
    share: float | None = None
    refits: dict[Any, Any] | None = None
    aside: bool = False
    named: bool = False
    batches: tuple[int, ...] = (33, 66, 100)
    extremes: int = _DECISIVE

    @classmethod
    def of(
        cls,
        method: object,
        n_boot: object,
        seed: object,
        n_jobs: object,
        rows: Observations | None = None,
    ) -> "PValueOptions":
        """The default seed follows from any `rows`."""
        default = seed_of(rows.as_recorded.sample) if rows and seed is None else 0
        return cls(
            choose("pvalue", method, ("auto", "asymptotic", "bootstrap")),
            whole_number("n_boot", n_boot, 1, REPLICATES),
            resolve_seed(seed, default),
            worker_count(n_jobs),
        )

    def require_replicates(self, sample: Sample) -> None:
        if self.method == "bootstrap" and sample.robust:
            raise DataError(
                "the bootstrap draws independent rows of equal weight, so it can't allow for "
                'cluster() or sampling_weights=; use pvalue="auto"'
            )

    @property
    def level(self) -> float:
        """The p-value at which the test rejects the model, by Sidak's adjustment for its share."""
        return 1 - (1 - LEVEL) ** self.share if self.share else LEVEL

    @property
    def decisive(self) -> int:
        """With so many replicates as extreme as the data, p can't reach the test's level."""
        return max(math.ceil(self.level * (self.n_boot + 1) - ROUNDING), self.extremes)

    @property
    def in_report(self) -> bool:
        """Whether replicates are spent only on what can change a report's verdict."""
        return self.share is not None and self.method == "auto"

    def in_verdict(self, pvalue: float) -> float:
        """What a p-value counts for, on the scale on which 0.05 rejects the model."""
        if not self.in_report:
            return pvalue
        return 1.0 if self.aside else min(pvalue * LEVEL / self.level, 1.0)

    def is_close(self, pvalue: float) -> bool:
        """Whether, in a report, this p-value from a rough limit rejects the model or nearly."""
        return self.in_verdict(pvalue) < NEAR_VERDICT

    def is_unsettled(self, pvalue: float, replicates: int) -> bool:
        """Whether a bootstrap that a report cut short lies within two errors of its level."""
        error = math.sqrt(self.level * (1 - self.level) / replicates)
        near = abs(pvalue - self.level) < 2 * error and pvalue * (replicates + 1) > _NONE_AS_EXTREME
        return self.in_report and not self.aside and near and replicates < self.n_boot

    def budgeted(self, model: Model, rows: float) -> "PValueOptions":
        """Give "auto" fewer replicates where each has many rows, or in a report is slow to fit.

        A test that can decide a verdict gets a multiple of the number at which p can fall to
        its level, so that none of the level is lost.
        """
        if self.method != "auto":
            return self
        if self.share is None:
            samples = _USUAL * math.ceil(_MOST_ROWS / rows / _USUAL - ROUNDING)
            return replace(self, n_boot=min(self.n_boot, max(samples, _USUAL) - 1))
        cost = (rows + _OVERHEAD) * ROW_COSTS[min(len(model.free), len(ROW_COSTS) - 1)]
        aside = min(_FEWEST * max(int(ROWS_ON_THE_SIDE / cost / _FEWEST), 1), _MOST_ASIDE)
        budget = _MOST_ROWS if self.named else ROWS_IN_A_REPORT
        affordable = int(budget / cost * self.level)
        least = max(math.ceil(_FEWEST_TO_DECIDE * self.level), VERDICTS_TOGETHER.get())
        multiple = 0 if self.aside else max(affordable, least)
        samples = max(math.ceil(multiple / self.level - ROUNDING), aside)
        # In a small sample a batch's fixed cost outweighs the replicates that it may waste.
        few = not self.aside and rows < _SMALL
        first = min(samples // 2 + 1, _USUAL) if few else min(aside, 2 * _FEWEST)
        batches = first - 1, first, 2 * first, 4 * first
        extremes = _DECISIVE_IF_SLOW if 2 * affordable < multiple else _DECISIVE
        count = min(self.n_boot, samples - 1)
        return replace(self, n_boot=count, batches=batches, extremes=extremes)
