"""Planning a study: simulated data, the power of a test, and the sample that a power needs."""

import secrets
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, chndtr

from gofreg.api.fit import Fit
from gofreg.api.outcome import inner
from gofreg.core import choose
from gofreg.core.calls import parse_call
from gofreg.engine.model.family_validation import settled
from gofreg.errors import DataError, FitError, FormulaError, warn
from gofreg.formatting import strict
from gofreg.inference.procedure import Procedure, degrees_of_freedom
from gofreg.inference.resampling.batches import replicate, worker_count
from gofreg.inference.resampling.rejection import pooled_pvalues, trials
from gofreg.inference.scenario import Scenario
from gofreg.inference.seeds import resolve_seed
from gofreg.inputs.formula.family import make_model
from gofreg.limits import REPLICATES, SIMULATED_ROWS, probability, whole_number
from gofreg.numerics.tolerances import NOTHING_EXPECTED
from gofreg.progress import progress

_LARGE = 2000  # events
_NEARLY_WHOLE = 1e-6  # A size this little above a whole number is that number, but for rounding.


@dataclass(frozen=True)
class Power:
    """The chance that a test rejects at a sample size: `float()` gives one, and `int()` the other.

    The asymptotic method sets `noncentrality`; simulation sets `mc_error`, `n_failed` and `seed`.
    """

    power: float
    n: int
    events: float
    level: float
    method: str
    df: int | None
    noncentrality: float | None = None
    mc_error: float | None = None
    n_failed: int | None = None
    seed: int | None = None

    def __float__(self) -> float:
        return self.power

    def __int__(self) -> int:
        return self.n

    def __str__(self) -> str:
        how = "by the noncentral chi-square"
        if self.method == "simulation":
            how = (
                f"by simulation (Monte Carlo error {self.mc_error:.2g}, "
                f"{self.n_failed} failed fits, seed {self.seed})"
            )
        return (
            f"Power {self.power:.3f} at the {self.level:g} level with n = {self.n:,} "
            f"({self.events:,.0f} events), {how}"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as strict JSON."""
        return strict(asdict(self))


def simulate(
    model: Any,
    n: int,
    *,
    censoring: Any = None,
    follow_up: float | None = None,
    visits: Any = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draw a sample from a stated model.

    Parameters
    ----------
    model
        A family with every parameter fixed, a fit, a frozen scipy distribution, or a quantile
        function.
    n
        The number of rows.
    censoring, follow_up, visits
        How the rows are observed, as for `gofreg.power`.
    seed
        The random seed. One is drawn if you give none, and the frame's `attrs` hold it.

    Returns
    -------
    pandas.DataFrame
        The columns are `time` and `event`. With `visits` they are `lower` and `upper`, for a Surv
        of type "interval2".

    Examples
    --------
    >>> import gofreg
    >>> gofreg.simulate("weibull(shape=2, scale=10)", 50, censoring=0.3, seed=1).shape
    (50, 2)
    """
    scenario = _scenario(model, censoring, follow_up, visits)
    seed = resolve_seed(seed, secrets.randbits(32))
    n = whole_number("n", n, 1, SIMULATED_ROWS)
    with np.errstate(all="ignore"):
        sample = scenario.draw(1, n, np.random.default_rng(seed))
    frame = pd.DataFrame({"time": sample.values[0], "event": sample.event[0].astype(int)})
    if visits is not None:
        ends = {"lower": sample.ends[0][0], "upper": sample.ends[1][0]}
        frame = pd.DataFrame(ends).replace([-np.inf, np.inf], np.nan)
    frame.attrs["seed"] = seed
    return frame


@progress("finding the power")
def power(
    model: str,
    truth: Any,
    n: int,
    *,
    censoring: Any = None,
    follow_up: float | None = None,
    visits: Any = None,
    statistic: Any = None,
    cells: Any = None,
    estimator: Any = None,
    level: float = 0.05,
    method: str = "auto",
    n_sim: int = 2000,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Power:
    """Return the chance that a test rejects `model` when the data come from `truth`.

    Parameters
    ----------
    model
        The family under test, such as ``"weibull()"``.
    truth
        A family with every parameter fixed, a fit, a frozen scipy distribution, or a quantile
        function.
    n
        The number of rows in the study.
    censoring
        A distribution given in the same ways, or the share to censor at a constant rate.
    follow_up
        A time at which all who remain are censored.
    visits
        The times at which all are inspected, or the time between them. Events are then seen only
        in intervals, and a row that drops out is censored at its last visit.
    statistic, cells, estimator
        The test, as for `gofreg.test`.
    level
        The test's significance level.
    method
        ``"simulation"``, or ``"asymptotic"`` for the noncentral chi-square. That holds for a
        slight misfit in a large sample, and often overstates the power against a gross one in a
        small sample. ``"auto"`` takes it past 2,000 events.
    n_sim
        The number of studies to simulate.
    seed
        The random seed. One is drawn if you give none.
    n_jobs
        The number of joblib workers, or -1 for one on each core.

    Examples
    --------
    >>> import gofreg
    >>> truth = "lognormal(meanlog=0, sdlog=1)"
    >>> print(gofreg.power("weibull()", truth, 100, censoring=0.3, method="asymptotic"))
    Power 0.434 at the 0.05 level with n = 100 (70 events), by the noncentral chi-square
    """
    scenario, seed = _scenario(truth, censoring, follow_up, visits), resolve_seed(seed)
    n, level = whole_number("n", n, 5, SIMULATED_ROWS), probability("level", level)
    if level > 0.5:
        raise FormulaError(
            f"level is the test's chance of a false alarm, such as 0.05, not {level}"
        )
    with np.errstate(all="ignore"):
        null, _ = make_model(parse_call(model))
        scenario = scenario.seen_by(null)
        population = scenario.population(n)
        if population.ends[1].min() <= null.family.support.lower:
            raise DataError(f"the true model gives values outside the support of {null}")
        rows = population.values[0], population.event[0], population.weights[0]
        null = replace(null, family=settled(null.univariate, *rows))
        population.scheme.require_estimable(null, population, "time")
        procedure = Procedure.choose(null, population, statistic, estimator, cells)
        procedure.check(population)
        estimate = procedure.estimate(replace(population, simulated=False))
        if not estimate.optimum.found[0]:
            raise FitError(f"{null} has no best fit to the true model")
        _, outcome = procedure.assess(estimate)
    found = degrees_of_freedom(outcome)
    df = None if found is None else int(found[0])
    events = float(population.event_weight[0])
    if choose("method", method, ("auto", "asymptotic", "simulation")) == "auto":
        method = "asymptotic" if df and events > _LARGE else "simulation"
    known = Power(np.nan, n, events, level, method, df)
    if df == 0:
        raise DataError("no degree of freedom is left; use more cells")
    if method == "asymptotic":
        if df is None:
            raise DataError(
                f'{procedure.statistic.name} has no chi-square limit here; use method="simulation"'
            )
        shift = max(float(outcome.statistic[0]), 0.0)
        share = float(1 - chndtr(chdtri(df, level), df, shift))
        return replace(known, power=share, noncentrality=shift)

    start = None if estimate.optimum.runaway.any() else estimate.theta
    task = partial(trials, procedure, partial(scenario.draw, n=n), start)
    count = whole_number("n_sim", n_sim, 20, REPLICATES)
    pvalues = pooled_pvalues(replicate(task, count, n, seed, worker_count(n_jobs)))
    valid = pvalues[~np.isnan(pvalues)]
    failed = count - len(valid)
    if failed > count / 2:
        raise FitError(f"{failed:,} of {count:,} simulated tests failed; n = {n} is too small")
    if failed:
        warn([f"{failed:,} of {count:,} simulated tests failed; the power rests on the others"])
    share = float(np.mean(valid <= level))
    error = float(np.sqrt(share * (1 - share) / len(valid)))
    return replace(known, power=share, mc_error=error, n_failed=failed, seed=seed)


_power_at = power


@progress("searching for the size")
def sample_size(model: str, truth: Any, power: float = 0.8, **options: Any) -> Power:
    """Find the smallest sample that gives a test this power. It is the `n` of the result.

    The search starts at 15 events. By simulation, it stops when it knows the size to within 2%.

    Parameters
    ----------
    model, truth
        The family under test and the source of the data, as for `gofreg.power`.
    power
        The chance of rejecting `model` that the study should have.
    **options
        Any other arguments of `gofreg.power`, such as `censoring`.

    Examples
    --------
    >>> import gofreg
    >>> 40 < gofreg.sample_size("exponential()", "weibull(shape=1.5, scale=1)", seed=1).n < 100
    True
    """
    target = probability("power", power)
    options["seed"] = resolve_seed(options.get("seed"))
    scenario = _scenario(truth, *map(options.get, ("censoring", "follow_up", "visits")))
    with np.errstate(all="ignore"):
        events = max(15, options["cells"] + 1 if isinstance(options.get("cells"), int) else 0)
        share = max(scenario.population(1).event_weight[0], NOTHING_EXPECTED)
        low = int(np.ceil(events / share - _NEARLY_WHOLE)) - 1
    best = _power_at(model, truth, low + 1, **options)
    while best.power < target:
        most = 1_000_000 if best.method == "asymptotic" else 20_000 * best.n / best.events
        if best.n >= most:
            raise DataError(
                f"the power is only {best.power:.2f} at n = {best.n:,}: "
                f"the true model is too close to {model}"
            )
        low, best = best.n, _power_at(model, truth, 2 * best.n, **options)
    while best.n - low > max(1, 0.02 * best.n * (best.method == "simulation")):
        trial = _power_at(model, truth, (low + best.n) // 2, **options)
        low, best = (low, trial) if trial.power >= target else (trial.n, best)
    return best


def _scenario(*given: Any) -> Scenario:
    """The truth or the censoring may be a fit."""
    plain: list[Any] = [inner(each) if isinstance(each, Fit) else each for each in given]
    return Scenario.of(*plain)
