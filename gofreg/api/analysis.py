"""The main entry points."""

from typing import Any

from gofreg.api.causes import for_each_cause
from gofreg.api.diagnosis import Diagnosis
from gofreg.api.fit import Fit
from gofreg.api.result import Result
from gofreg.errors import warn
from gofreg.inference.diagnosis.diagnosed import Diagnosed
from gofreg.inference.fitted import Fitted, Requested
from gofreg.inference.procedure import Procedure
from gofreg.inference.resampling.options import PValueOptions
from gofreg.inference.rounded_fits import allowing_for_rounding
from gofreg.inference.tested import Tested
from gofreg.inputs.files.life_tables import read_life_table
from gofreg.inputs.formula.given import Given
from gofreg.inputs.formula.weights import Weights
from gofreg.progress import progress


@progress("fitting")
@for_each_cause
def fit(
    formula: Any,
    data: Any = None,
    *,
    estimator: Any = None,
    cells: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    background: Any = None,
    age_unit: float | None = None,
) -> Fit:
    """Fit a parametric model.

    Parameters
    ----------
    formula
        Such as ``"Surv(time, event) ~ weibull() + age"``. For an array, give the
        family alone. A model that lifelines or statsmodels has fitted, or a frozen
        distribution of scipy.stats, may stand in its place, and is then fitted again.
        With ``Surv(time, cause, type="mstate")`` each cause is fitted, and the outcome is a
        `CompetingFit`; `test`, `diagnose` and `compare` then return a `ByCause`.
    data
        A pandas or polars frame, a dict of arrays, the path of a file, or the name of a bundled
        study. With a family alone, give an array, a list or a series. A fitted model needs no data
        if it has kept its own.
    estimator
        An estimator's name. The default is ``"mle"``.
    cells
        For an estimator that groups the data: a number, a list of inner boundaries, or a rule.
    weights
        Frequencies, as a column's name or an array.
    sampling_weights
        A survey's weights, given in the same way. Standard errors and tests allow for them.
    background
        A life table, as a frame or a path, with `age`, `rate` (or `mx` or `qx`) and any columns to
        match, such as `sex`. The data need those columns too, with `age` at time 0. The family then
        describes the excess over the table's hazard, and predictions are for all causes.
    age_unit
        The units of time in one of age: 365.25 if ages and rates are in years and times in days.
        By default all share a unit.

    Examples
    --------
    >>> import gofreg
    >>> gofreg.fit("Surv(time, event) ~ weibull()", "boag").params.round(3).to_dict()
    {'shape': 0.966, 'scale': 85.937}
    """
    life_table = read_life_table(background, age_unit)
    given = Given.read(
        formula, data, weights=Weights(weights, sampling_weights), life_table=life_table
    )
    procedure = Procedure.choose(given.problem.model, given.problem.sample, None, estimator, cells)
    fitted = Fit(_fitted(given, procedure, (estimator, cells)))
    warn(fitted.warnings)
    return fitted


@progress("testing")
@for_each_cause
def test(
    formula: Any,
    data: Any = None,
    *,
    statistic: Any = None,
    cells: Any = None,
    estimator: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    background: Any = None,
    age_unit: float | None = None,
    pvalue: str = "auto",
    n_boot: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Result:
    """Fit a parametric model, and test whether it fits.

    Parameters
    ----------
    formula, data, weights, sampling_weights, background, age_unit
        As for `fit`.
    statistic
        Such as ``"nrr"``, ``"smooth(order=4)"`` or ``"anderson_darling"``. The default is
        ``"nrr"``, or ``"likelihood_ratio"`` where that is undefined.
    cells
        A number, a list of inner boundaries, or a rule such as ``"equiprobable(6)"``. The
        default is about events**0.4 cells, placed by the statistic's own rule.
    estimator
        The default is the statistic's own, which is usually ``"mle"``.
    pvalue
        ``"asymptotic"`` for the statistic's large-sample distribution, ``"bootstrap"`` for
        simulation, or ``"auto"`` for the former wherever it is reliable.
    n_boot
        The largest number of replicates that a bootstrap may draw.
    seed
        The bootstrap's random seed. The default follows from the data, and is reported.
    n_jobs
        The number of joblib workers that share the bootstrap, or -1 for one on each core.

    Examples
    --------
    >>> import gofreg
    >>> boag = gofreg.datasets.load("boag")
    >>> round(gofreg.test("Surv(time, event) ~ weibull()", boag, statistic="smooth").pvalue, 4)
    0.0066
    """
    life_table = read_life_table(background, age_unit)
    given = Given.read(
        formula, data, weights=Weights(weights, sampling_weights), life_table=life_table
    )
    problem = given.problem
    options = PValueOptions.of(pvalue, n_boot, seed, n_jobs, problem.observations)
    procedure = Procedure.choose(problem.model, problem.sample, statistic, estimator, cells)
    procedure.check(problem.sample)
    fitted = _fitted(given, procedure, (estimator, cells))
    tested = Tested.of(fitted, statistic, cells, options)
    result = Result(Fit(tested.fit), tested)
    warn(result.warnings)
    return result


@progress("diagnosing")
@for_each_cause
def diagnose(
    formula: Any,
    data: Any = None,
    *,
    against: Any = None,
    checks: Any = None,
    weights: Any = None,
    sampling_weights: Any = None,
    background: Any = None,
    age_unit: float | None = None,
    pvalue: str = "auto",
    n_boot: int = 999,
    seed: int | None = None,
    n_jobs: int | None = None,
) -> Diagnosis:
    """Fit a model, and say what is wrong with it and how to mend it.

    The checks are of the hazard's shape, each covariate's form, its effect's constancy over
    time, and interactions. One p-value covers them all.

    Parameters
    ----------
    formula, data, weights, sampling_weights, background, age_unit, pvalue, n_boot, seed, n_jobs
        As for `test`.
    against
        Columns that the model lacks, to check for an effect; or terms, such as ``"C(centre)"``.
    checks
        The names of further checks, from plugins.

    Examples
    --------
    >>> import gofreg
    >>> formula = "Surv(time, status) ~ weibull() + karno"
    >>> found = gofreg.diagnose(formula, "veteran", against="celltype")
    >>> found.table["remedy"][0]
    'Surv(time, status) ~ weibull() + karno + celltype'
    """
    life_table = read_life_table(background, age_unit)
    fitted = _fitted(
        Given.read(formula, data, weights=Weights(weights, sampling_weights), life_table=life_table)
    )
    options = PValueOptions.of(pvalue, n_boot, seed, n_jobs, fitted.problem.observations)
    found = Diagnosis(Fit(fitted), Diagnosed(fitted, against, checks, options))
    warn(found.warnings)
    return found


def _fitted(
    given: Given, procedure: Procedure | None = None, requested: Requested = (None, None)
) -> Fitted:
    with given.explained():
        fitted = Fitted.of(given.problem, procedure, requested)
    # Another library's model is one of exact times.
    return allowing_for_rounding(fitted) if given.original is None else fitted


test.__test__ = False  # type: ignore[attr-defined]  # pytest mustn't collect it in users' suites
