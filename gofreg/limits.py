"""Sizes past which gofreg refuses at once, before it allocates anything, and checks of options."""

import numbers
from statistics import NormalDist

from gofreg.errors import FormulaError

FORMULA_LENGTH = 10_000
FORMULA_NESTING = 30
FORMULA_EXPANSION = 20_000
DESIGN_COLUMNS = 1_000
DESIGN_ENTRIES = 500_000_000
TIME_FUNCTIONS = 6
SEARCH_STEPS = 50
FAMILY_NESTING = 3
FAMILY_PARAMETERS = 24
DIMENSIONS = 8
CELLS = 1_000
GROUPS = 10_000
CAUSES = 20
CHECKED_PAIRS = 200
CHECKED_COLUMNS = 150
CHECKED_ENTRIES = 30_000_000
REPLICATES = 1_000_000
LIFE_TABLE_RATES = 10_000_000
SIMULATED_ROWS = 20_000_000
LARGEST_COUNT = 10**9  # Its log-probability is a difference that is still good to five decimals.
SUMMED_COUNTS = 2**20
FILE_BYTES = 2 * 1024**3


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """Return an option as an int, or say what it should have been."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise FormulaError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise FormulaError(f"{name} must be at least {least:,}, not {value}")
    if int(value) > most:
        raise FormulaError(f"{name} is {int(value):,}, past the limit of {most:,}")
    return int(value)


def probability(name: str, value: object) -> float:
    """Return an option that lies strictly between 0 and 1."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise FormulaError(f"{name} must lie between 0 and 1, not {value!r}")
    return float(value)


def critical_value(level: object) -> float:
    """Return the standard errors on each side of an interval at this level."""
    return NormalDist().inv_cdf((1 + probability("level", level)) / 2)
