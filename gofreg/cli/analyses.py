"""The commands that analyse data. Each returns the warnings that it has already shown."""

import inspect
import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

import gofreg
from gofreg.cli import hints, options
from gofreg.cli.options import Command

_WEIGHTS = ("weights", "sampling_weights")
_KINDS = (
    "survival",
    "hazard",
    "cumulative_hazard",
    "quantile",
    "mean",
    "restricted_mean",
    "incidence",
    "density",
    "cdf",
    "sd",
    "repairs",
)


def _run(
    analyse: Command, data: str | None, outputs: tuple[str, ...], as_json: bool, **given: Any
) -> list[str]:
    """Read the data, analyse them, and write and print the outcome."""
    from gofreg.api.outcome import Analysis, presentation
    from gofreg.inputs.files import originals
    from gofreg.inputs.files.files import Source
    from gofreg.output.documents import formats

    given = {name: None if value == () else value for name, value in given.items()}
    words = {name: given.pop(name) for name in ("title", "labels", "unit")}
    must_fit = given.pop("fail_if_rejected", False)
    if given.get("at"):
        model = given["formula"] if data else given["formula"].formula
        terms = " ".join([model, *(given.get("models") or ())])
        given["at"] = options.conditions(
            given["at"], terms + (" age sex year" if given.get("background") else "")
        )
    for path in filter(None, (data, given.get("newdata"), given.get("background"))):
        originals.remember_file(Path(path).expanduser())
    for path in outputs:  # A mistake in one needn't wait for the analysis.
        formats.format_of(path)
    reading = {name: given.pop(name) for name in ("sheet", "encoding", "decimal", "dates")}
    if given.get("background"):  # Options that settle a doubt in the data settle it here too.
        given["background"] = Source(given["background"], decimal=reading["decimal"])
    outcome = analyse(data=Source(data or "", **reading), **given)
    outcome = presentation(outcome) if isinstance(outcome, Analysis) else outcome
    reword = partial(hints.as_flags, command=click.get_current_context().command)
    for path in outputs:
        formats.save(outcome, path, reword, **words)
    shown = []
    if as_json:
        click.echo(json.dumps(outcome.to_dict(), indent=1, allow_nan=False))
    else:
        printout = outcome.printout()
        sentences, warnings = (
            list(map(reword, x)) for x in (printout.sentences, printout.warnings)
        )
        click.echo(replace(printout, sentences=sentences, warnings=warnings).text())
        shown = list(printout.warnings)
    for path in outputs:
        click.echo(f"\nWrote {path}", err=True)
    click.get_current_context().meta["rejected"] = must_fit and outcome.rejected
    return shown


def _fitted(given: dict[str, Any]) -> Any:
    """Fit the model, and take the options that this needs out of those given."""
    names = inspect.signature(gofreg.fit).parameters
    own = {name: given.pop(name) for name in names if name in given}
    if isinstance(own["formula"], str):
        return gofreg.fit(**own)
    if unused := [name for name in names if own.get(name) and name not in ("formula", "data")]:
        raise gofreg.FormulaError(f"a saved fit is not fitted again, so it takes no {unused[0]}=")
    return own["formula"]


def _loaded(path: str) -> Any:
    from gofreg.inputs.files import originals

    originals.remember_file(Path(path).expanduser())
    return gofreg.load(path)


def _is_saved(formula: str) -> bool:
    return formula.lower().endswith(".json") and "~" not in formula[1:]


@click.command()
@options.problem
@options.estimator
@options.cells
@options.bounds("wald")
@click.option("--draws", type=int, metavar="N", help="Give N draws of the parameters instead.")
@options.seed
@options.files
def fit(**given: Any) -> list[str]:
    """Fit a model, such as 'Surv(time, event) ~ weibull() + age'."""
    from gofreg.cli import views

    return _run(lambda **rest: views.estimates(_fitted(rest), **rest), **given)


@click.command()
@options.problem
@click.option("--statistic", help="Such as smooth.  [default: nrr, or else likelihood_ratio]")
@options.estimator
@options.cells
@options.pvalue
@options.files
def test(**given: Any) -> list[str]:
    """Fit a model, and test whether it fits."""
    return _run(gofreg.test, **given)


@click.command()
@options.problem
@click.option(
    "--against", multiple=True, metavar="COLUMN", help="A column that the model lacks. Repeat it."
)
@click.option("--check", "checks", multiple=True, help="A plugin's check to add. Repeat it.")
@options.pvalue
@options.files
def diagnose(**given: Any) -> list[str]:
    """Fit a model, and say what is wrong with it and how to mend it."""
    return _run(gofreg.diagnose, **given)


@click.command()
@options.problem
@click.option(
    "--model",
    "models",
    multiple=True,
    help="A candidate, such as 'weibull()', or a set: standard, flexible, reliability, all or "
    "counts. Repeat it.",
)
@click.option("--statistic", "statistics", multiple=True, help="A test. Repeat it.")
@options.cells
@click.option(
    "--by", multiple=True, metavar="COLUMN", help="Compare within each group of a column."
)
@click.option("--horizon", type=float, help="Where the restricted mean and the curves end.")
@options.estimates
@options.bounds("extended")
@click.option(
    "--search/--no-search", default=True, help="If every model is rejected, look for one that fits."
)
@options.pvalue
@options.files
def compare(**given: Any) -> list[str]:
    """Rank and test several models, for a formula such as 'Surv(time, event) ~ 1'."""
    return _run(gofreg.compare, **given)


@click.command()
@options.model
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice(_KINDS),
    help="Repeat it.  [default: survival or cdf with --times, or else quantiles and the mean]",
)
@options.estimates
@click.option("--newdata", metavar="FILE", help="A file of covariates to predict for.")
@click.option("--given", type=float, help="Predict among those who outlast this time.")
@click.option("--by", metavar="COLUMN", help="Give each level of a column less the reference.")
@click.option(
    "--without", multiple=True, metavar="CAUSE", help="Remove one of several causes. Repeat it."
)
@click.option("--ratio", is_flag=True, help="With --by, give ratios.")
@click.option("--average", is_flag=True, help="Predict for the rows' mean curve.")
@click.option("--draws", type=int, metavar="N", help="Predict under N draws of the parameters.")
@options.seed
@options.bounds("auto")
@options.files
def predict(**given: Any) -> list[str]:
    """Fit a model, and predict from it, with bounds.

    \b
      gofreg predict 'Surv(time, status) ~ weibull() + temp' imotor --at temp=130 --side lower
      gofreg predict model.json --newdata patients.csv --times 5

    A fit that was saved as JSON stands in place of FORMULA and DATA.
    """
    from gofreg.cli import views

    if _is_saved(given["formula"]):
        if given["data"] and given["newdata"]:
            raise click.UsageError("a saved fit needs no DATA; give only the rows to predict for")
        given |= {
            "formula": _loaded(given["formula"]),
            "data": None,
            "newdata": given["data"] or given["newdata"],
        }
    elif not given["data"]:
        raise click.UsageError("Missing argument 'DATA'.")

    def analyse(at: Any, newdata: Any, without: Any, **rest: Any) -> Any:
        if at and newdata:
            raise gofreg.FormulaError("give the covariates by at= or by newdata=, not both")
        if newdata:  # It is written as the data are, though it needn't be a workbook too.
            newdata = replace(rest["data"], path=newdata, sheet=None)
        fitted = _fitted(rest)
        if without and not isinstance(fitted, gofreg.CompetingFit):
            raise gofreg.FormulaError(
                'without= removes one of several causes, as in Surv(time, cause, type="mstate")'
            )
        fitted = fitted.without(*without) if without else fitted
        return views.predictions(fitted, newdata=at or newdata, **rest)

    return _run(analyse, **given)


@click.command()
@options.problem
@click.option(
    "--against", multiple=True, metavar="COLUMN", help="A column that may be added. Repeat it."
)
@click.option("--tolerance", default=0.1, show_default=True, help="A misfit that doesn't matter.")
@click.option("--max-steps", default=15, show_default=True, help="The most changes to make.")
@options.seed
@options.n_jobs
@options.fail
@options.files
def search(**given: Any) -> list[str]:
    """Find the plainest model that fits, for a formula such as 'Surv(time, event) ~ age'."""
    return _run(gofreg.search, **given)


@click.command()
@options.model
@click.argument("new_rows", required=False)
@click.option("--newdata", metavar="FILE", help="Another way to give NEW_ROWS.")
@options.times
@options.pvalue
@options.files
def validate(new_rows: str | None, newdata: str | None, **given: Any) -> list[str]:
    """Fit a model to DATA, and judge it on NEW_ROWS with nothing refitted.

    \b
      gofreg validate model.json this_month.csv --fail-if-rejected

    A fit that was saved as JSON stands in place of FORMULA and DATA. A model is rejected only if
    the error of its estimates can't explain its misfit.
    """
    files = [new_rows, newdata]
    if _is_saved(given["formula"]):
        files.append(given["data"])
        given |= {"formula": _loaded(given["formula"]), "data": None}
    if sum(map(bool, files)) != 1 or (isinstance(given["formula"], str) and not given["data"]):
        raise click.UsageError("give one file of new rows, after the file to fit or a saved fit")

    def analyse(newdata: Any, **rest: Any) -> Any:
        rows = replace(rest["data"], path=newdata, sheet=None)
        own = {} if isinstance(rest["formula"], str) else {x: rest.pop(x) for x in _WEIGHTS}
        return _fitted(rest).validate(rows, **rest, **own)

    return _run(analyse, newdata=next(filter(None, files)), **given)


COMMANDS = (fit, test, diagnose, compare, search, predict, validate)
