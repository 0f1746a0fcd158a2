"""The command line. It imports the numerical stack only once a command runs."""

import json
import os
import shlex
import sys
import warnings
from typing import Any

import click

import gofreg
from gofreg.cli import analyses, hints, options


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
                _show(ctx, caught, ())
                raise _Mistake(_worded(ctx, str(error))) from error
            except KeyboardInterrupt:
                click.echo("\nInterrupted.", err=True)
                ctx.exit(130)
            _show(ctx, caught, shown)
        if ctx.meta.get("rejected"):
            ctx.exit(1)


def _worded(ctx: click.Context, message: str) -> str:
    return hints.as_flags(message, main.commands.get(ctx.invoked_subcommand or "", main))


def _show(ctx: click.Context, caught: Any, shown: Any) -> None:
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        if message not in shown:
            click.echo(f"Warning: {_worded(ctx, message)}", err=True)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(gofreg.__version__, prog_name="gofreg")
def main() -> None:
    """Does this parametric model fit these data?

    \b
      gofreg compare 'Surv(time, event) ~ 1' boag -o report.html
      gofreg test 'Surv(time, event) ~ gbs(kernel="t5")' boag --cells 6

    DATA is a CSV, TSV, Excel or Parquet file, - for standard input, or a bundled data set, such as
    boag, veteran, colon, genfan, imotor or cracks.
    """


for _command in analyses.COMMANDS:
    main.add_command(_command)


@main.command()
@options.as_json
def plugins(as_json: bool) -> None:
    """List the families, estimators, cell rules, statistics, checks and translators."""
    found, kind = gofreg.list_plugins(), None
    if as_json:
        click.echo(json.dumps(found, indent=1))
        return
    for plugin in found:
        if plugin["kind"] != kind:
            click.echo(("\n" if kind else "") + f"{plugin['kind']}:")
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
@click.option("--counts", "kind", flag_value="counts", help="Write a family of counts.")
@click.option("--statistic", "kind", flag_value="statistic", help="Write a statistic.")
def new_plugin(directory: str, kind: str | None) -> None:
    """Write an installable package named after DIR, by default with a family of lifetimes."""
    from gofreg.cli.scaffold import write_plugin

    family, files = write_plugin(directory, kind or "")
    click.echo("\n".join(f"Wrote {path}" for path in files))
    folder = shlex.quote(os.path.join(".", directory))
    click.echo(f"\nNext: pip install -e {folder} && gofreg check {family}")
