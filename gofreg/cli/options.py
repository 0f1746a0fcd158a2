"""The flags that commands share, and the way from their text to Python's keywords."""

import itertools
import json
import re
from collections.abc import Callable, Sequence
from typing import Any

import click

Command = Callable[..., Any]


def _cells(ctx: click.Context, option: click.Parameter, text: str | None) -> Any:
    if text is None:
        return None
    try:
        return json.loads(f"[{text}]" if "," in text and not text.startswith("[") else text)
    except (ValueError, RecursionError):
        return text


def _numbers(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    try:
        return [float(part) for text in texts for part in text.split(",")] or None
    except ValueError:
        raise click.BadParameter("give numbers with commas between, as in 1,5,10") from None


def _labels(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    if not all("=" in text for text in texts):
        raise click.BadParameter("give a name and its words, as in os='Overall survival'")
    return {name.strip(): words.strip() for name, words in (x.split("=", 1) for x in texts)}


def conditions(texts: Sequence[str], formula: str) -> dict[str, list[str]] | None:
    """Cross the values of each column. They stay text, to be read as a file's cells are."""
    values: dict[str, list[str]] = {}
    for text in (pair for each in texts for pair in _pairs(each, formula)):
        name, _, value = (part.strip() for part in text.partition("="))
        if not (name and value):
            raise click.BadParameter(
                f"give a column and its value, as in temp=130, not {text!r}", param_hint="'--at'"
            )
        values.setdefault(name, []).append(value)
    rows = list(itertools.product(*values.values()))
    return {name: [row[i] for row in rows] for i, name in enumerate(values)} or None


def _pairs(text: str, formula: str) -> list[str]:
    """Split x=1,lot=A in two, but not a label such as arm=A,n=20 whose n is no column.

    What follows a number is another pair in any case, so that a misspelt name is reported.
    """
    pairs, start = [], 0
    for mark in re.finditer(r"(?:[,;]\s*(?=([^,;=]+)=)|\s+(?=([^\s,;=]+)=))", text):
        name, value = (mark[1] or mark[2]).strip(), text[start : mark.start()].partition("=")[2]
        named = re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", formula)
        if value.strip() and (named or re.fullmatch(r"\s*[-+]?[\d.]+\s*", value)):
            pairs.append(text[start : mark.start()])
            start = mark.end()
    return [*pairs, text[start:]]


def _with(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _choice(flag: str, choices: str, default: str, words: str) -> Callable[[Command], Command]:
    kind = click.Choice(choices.split())
    return click.option(flag, type=kind, default=default, show_default=True, help=words)


_METHODS = "auto profiles where Wald's are in doubt, and extended allows for a wrong model."


def bounds(method: str) -> Callable[[Command], Command]:
    return _with(
        click.option("--level", default=0.95, show_default=True, help="The bounds' confidence."),
        _choice("--side", "both lower upper", "both", "Two-sided, or one bound alone."),
        _choice("--method", "auto wald profile extended", method, _METHODS),
    )


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
estimator = click.option("--estimator", help="An estimator, such as mle or min_chisq.")
cells = click.option(
    "--cells", callback=_cells, help="A number (6), boundaries (10,20,50) or a rule."
)
seed = click.option("--seed", type=int, help="The random seed. By default it comes from the data.")
n_jobs = click.option("--n-jobs", type=int, help="Workers to share the job; -1 uses every core.")
fail = click.option(
    "--fail-if-rejected", is_flag=True, help="Exit with 1 if the model is rejected."
)
weights = _with(
    click.option("--weights", metavar="COLUMN", help="A column of frequencies."),
    click.option("--sampling-weights", metavar="COLUMN", help="A column of a survey's weights."),
    click.option(
        "--background", metavar="FILE", help="A life table, whose hazard the model adds to."
    ),
    click.option(
        "--age-unit", type=float, help="Such as 365.25, for ages in years and times in days."
    ),
)
problem = _with(click.argument("formula"), click.argument("data"), weights)
#: A fit's JSON may stand in place of both the formula and the data.
model = _with(click.argument("formula"), click.argument("data", required=False), weights)
times = click.option("--times", multiple=True, callback=_numbers, help="Times, such as 1,5,10.")
estimates = _with(
    times,
    click.option(
        "--p", multiple=True, callback=_numbers, help="Shares for quantiles: 0.1 gives B10."
    ),
    click.option(
        "--at",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="A condition to estimate for, such as temp=130,lot=A. Repeat it for more values.",
    ),
    click.option("--reference", metavar="LEVEL", help="The arm to compare the others with."),
    click.option("--net", is_flag=True, default=None, help="Leave the deaths of --background out."),
)
pvalue = _with(
    _choice("--pvalue", "auto asymptotic bootstrap", "auto", "auto takes the limit if it holds."),
    click.option("--n-boot", default=999, show_default=True, help="Bootstrap replicates."),
    seed,
    n_jobs,
    fail,
)
files = _with(
    click.option(
        "-o",
        "--output",
        "outputs",
        multiple=True,
        metavar="FILE",
        help="Write .html, .docx, .xlsx, .md, .tex, .csv or .json. Repeat it.",
    ),
    click.option("--title", help="The title of what is written."),
    click.option(
        "--label",
        "labels",
        multiple=True,
        metavar="NAME=WORDS",
        callback=_labels,
        help="What to call a column or a level there. Repeat it.",
    ),
    click.option("--unit", help="The unit of the response there, such as months."),
    as_json,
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
)
