"""The command line. It imports the numerical stack only once a command runs."""

import json
import os
import shlex
import sys
import warnings
from collections.abc import Callable
from typing import Any

import click

import gofreg

Command = Callable[..., Any]


class _Mistake(click.ClickException):
    exit_code = 2


class _Group(click.Group):
    """Shows a user's mistake as one message, and a warning as one line."""

    def invoke(self, ctx: click.Context) -> Any:
        # A label mustn't crash a console that can't show it.
        if hasattr(sys.stdout, "reconfigure"):
            sys.stdout.reconfigure(errors="backslashreplace")
        with warnings.catch_warnings(
            record=True, action="always", category=gofreg.GofregWarning
        ) as caught:
            try:
                shown = super().invoke(ctx) or ()
            except gofreg.GofregError as error:
                _show(caught, ())
                raise _Mistake(str(error)) from error
            except KeyboardInterrupt:
                click.echo("\nInterrupted.", err=True)
                ctx.exit(130)
            _show(caught, shown)


def _show(caught: Any, shown: Any) -> None:
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if message not in shown:
            click.echo(f"Warning: {message}", err=True)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(gofreg.__version__, prog_name="gofreg")
def main() -> None:
    """Does this parametric model fit these data?

    \b
      gofreg compare 'Surv(time, event) ~ 1' boag -o report.html
      gofreg test 'Surv(time, event) ~ gbs(kernel="t5")' boag --cells 6

    DATA is a CSV, TSV, Excel or Parquet file, - for standard input, or a bundled data set: boag,
    pike, veteran, cgd, channing or michelson.
    """


def _cells(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        return json.loads(f"[{text}]" if "," in text and not text.startswith("[") else text)
    except (ValueError, RecursionError):
        return text


def _with(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
_estimator = click.option("--estimator", help="An estimator, such as mle or min_chisq.")
_analysis = _with(
    click.argument("formula"),
    click.argument("data"),
    click.option("--cells", callback=_cells, help="A number (6), boundaries (10,20,50) or a rule."),
    click.option("--weights", metavar="COLUMN", help="A column of frequencies."),
)
_pvalue = _with(
    click.option(
        "--pvalue",
        type=click.Choice(["auto", "asymptotic", "bootstrap"]),
        default="auto",
        show_default=True,
    ),
    click.option(
        "--n-boot", type=int, default=999, show_default=True, help="Bootstrap replicates."
    ),
    click.option(
        "--seed", type=int, help="The bootstrap's seed. Without it, one is drawn and shown."
    ),
    click.option("--n-jobs", type=int, help="Workers for the bootstrap; -1 uses every core."),
)
_reading = _with(
    click.option("--sheet", help="A workbook's sheet, by name or by number from 1."),
    click.option("--encoding", help="A text file's encoding, such as cp1250."),
    click.option(
        "--decimal",
        type=click.Choice([".", ","]),
        help="The decimal mark, where 1,234 is ambiguous.",
    ),
    click.option(
        "--dates",
        type=click.Choice(["dmy", "mdy"]),
        help="The order, where 03/04/2020 is ambiguous.",
    ),
    _json,
)


def _run(function: Command, formula: str, data: str, **options: Any) -> Any:
    from gofreg.io.files import Source

    reading = {name: options.pop(name) for name in ("sheet", "encoding", "decimal", "dates")}
    return function(formula, Source(data, **reading), **options)


def _print(outcome: Any, as_json: bool) -> list[str]:
    """Print it, and return the warnings that the printout has shown."""
    click.echo(json.dumps(outcome.to_dict(), indent=1, allow_nan=False) if as_json else outcome)
    return [] if as_json else outcome.warnings


@main.command()
@_analysis
@_estimator
@_reading
def fit(as_json: bool, **options: Any) -> list[str]:
    """Fit a model, such as 'Surv(time, event) ~ weibull() + age'."""
    return _print(_run(gofreg.fit, **options), as_json)


@main.command()
@_analysis
@click.option("--statistic", help="Such as smooth.  [default: nrr, or else likelihood_ratio]")
@_estimator
@_pvalue
@_reading
def test(as_json: bool, **options: Any) -> list[str]:
    """Fit a model, and test whether it fits."""
    return _print(_run(gofreg.test, **options), as_json)


@main.command()
@_analysis
@click.option(
    "--model", "models", multiple=True, help="A candidate, such as 'weibull()'. Repeat it."
)
@click.option(
    "--statistic", "statistics", multiple=True, help="A test. Repeat it. [default: nrr, smooth]"
)
@click.option(
    "--by", multiple=True, metavar="COLUMN", help="Compare within each group of a column."
)
@click.option("--horizon", type=float, help="Where the restricted mean and the curves end.")
@click.option(
    "-o",
    "--output",
    "outputs",
    multiple=True,
    metavar="FILE",
    help="Write .html, .md, .tex, .csv or .json.",
)
@_pvalue
@_reading
def compare(as_json: bool, outputs: tuple[str, ...], **options: Any) -> list[str]:
    """Rank and test several models, for a formula such as 'Surv(time, event) ~ 1'."""
    from gofreg.report.writers import writer_for

    for path in outputs:
        writer_for(path)
        if (
            os.path.exists(path)
            and os.path.exists(options["data"])
            and os.path.samefile(path, options["data"])
        ):
            raise _Mistake(f"{path!r} is the data file; write the report somewhere else")
    options |= {name: None for name, value in options.items() if value == ()}
    report = _run(gofreg.compare, **options)
    for path in outputs:
        report.save(path)
    shown = _print(report, as_json)
    for path in outputs:
        click.echo(f"\nWrote {path}", err=True)
    return shown


@main.command()
@_json
def plugins(as_json: bool) -> None:
    """List the families, estimators, cell rules and statistics."""
    found, kind = gofreg.list_plugins(), None
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    for plugin in found:
        if plugin["kind"] != kind:
            click.echo("\n" * bool(kind) + f"{plugin['kind']}:")
            kind = plugin["kind"]
        click.echo("  {signature}  [{package} {version}]\n      {summary}".format(**plugin))


@main.command()
@click.argument("name")
def check(name: str) -> None:
    """Check a plugin of any kind, and say how to mend it. A failure exits with 1.

    NAME may carry options and parameter values to try, as in 'chen(shape=0.5, rate=1)'.
    """
    checkup = gofreg.testing.check(name)
    click.echo(checkup)
    if not checkup.passed:
        sys.exit(1)


@main.command("new-plugin")
@click.argument("directory", metavar="DIR")
def new_plugin(directory: str) -> None:
    """Write an installable package with a working family, named after DIR."""
    from gofreg.scaffold import write_plugin

    family, files = write_plugin(directory)
    click.echo("\n".join(f"Wrote {path}" for path in files))
    folder = shlex.quote(os.path.join(".", directory))
    click.echo(f"\nNext: pip install -e {folder} && gofreg check {family}")
