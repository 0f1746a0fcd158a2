"""How a p-value is to be found, and how many replicates "auto" spends on it."""

import math
from dataclasses import dataclass, replace
from typing import Any

from gofreg.builtin.calibration import CLEAR_REJECTION, ROWS_ON_THE_SIDE
from gofreg.core import Sample, choose
from gofreg.errors import DataError
from gofreg.inference.resampling.batches import resolve_seed, worker_count
from gofreg.limits import REPLICATES, whole_number
from gofreg.numerics.tolerances import ROUNDING

#: The level at which printouts and reports put a p-value into words.
LEVEL = 0.05
_LEADING = 0.25  # A test with this share of a verdict's level can decide it in a close case.
_MOST_ROWS = 3_000_000  # in all the replicates of one bootstrap
_USUAL = 100  # A bootstrap has this many samples or a multiple, counting the data.
_DECISIVE = 10  # With fewer replicates as extreme as the data, p would not be good to a third.


@dataclass(frozen=True)
class PValueOptions:
    """The user's options and, in a report, the test's place there.

    `share` is its part of the level of the model's verdict. A test is `aside` if it can't
    change that, because it has no share or another has rejected the model. `refits` keeps the
    fitted replicates for the model's other tests.
    """

    method: str
    n_boot: int
    seed: int
    n_jobs: int | None
    share: float | None = None
    refits: dict[Any, Any] | None = None
    aside: bool = False

    @classmethod
    def of(cls, method: object, n_boot: object, seed: object, n_jobs: object) -> "PValueOptions":
        return cls(
            choose("pvalue", method, ("auto", "asymptotic", "bootstrap")),
            whole_number("n_boot", n_boot, 1, REPLICATES),
            resolve_seed(seed),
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
        return max(math.ceil(self.level * (self.n_boot + 1) - ROUNDING), _DECISIVE)

    def spares(self, rows: float) -> bool:
        """Whether a rough limit will do, since the test is aside and its bootstrap long."""
        return self.aside and self.method == "auto" and rows * _USUAL > ROWS_ON_THE_SIDE

    def budgeted(self, limit: float, rows: float) -> "PValueOptions":
        """Spend no more replicates than the question needs, given the limit's p-value.

        A very large sample, and in a report a test that can't decide a close verdict, get fewer.
        They are always enough for p to fall to the level that the test is held to, which for one
        that is aside is 5%.
        """
        if self.method != "auto":
            return self
        wanted = _MOST_ROWS / rows
        if self.share is not None and (limit < CLEAR_REJECTION or self.share < _LEADING):
            wanted = min(wanted, 100 if limit < LEVEL / 5 else 200)
        needed, step = 1 / LEVEL / (self.share or 1), _USUAL
        if self.aside:
            wanted = min(100 if limit < LEVEL / 5 else 200, ROWS_ON_THE_SIDE / rows)
            step = round(1 / LEVEL)
            # The checks of covariates must still reach their level, to name what is wrong.
            needed = needed if needed < 2 * step else step
        count = step * math.ceil(max(wanted, needed) / step - ROUNDING) - 1
        return replace(self, n_boot=min(self.n_boot, count))
