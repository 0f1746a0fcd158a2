import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

import gofreg
from gofreg.cli import main

WEIBULL = "Surv(time, event) ~ weibull()"


def run(*arguments, **options):
    return CliRunner().invoke(
        main, [str(argument) for argument in arguments], catch_exceptions=False, **options
    )


def test_the_main_job():
    assert (
        "Y2 = 7.05, df = 6, p = 0.316"
        in run("test", 'Surv(time, event) ~ gbs(kernel="t5")', "boag", "--cells", 6).stdout
    )


@pytest.mark.parametrize(
    ("flag", "cells"),
    [
        ("4", 4),
        ("10,20,50", [10, 20, 50]),
        ("[10, 20.5]", [10, 20.5]),
        ("equiprobable(3)", "equiprobable(3)"),
    ],
)
def test_json_from_standard_input_is_the_librarys(flag, cells, boag):
    shown = run(
        "test", WEIBULL, "-", "--cells", flag, "--json", input=boag.to_csv(sep=";", decimal=",")
    )
    assert json.loads(shown.stdout) == gofreg.test(WEIBULL, boag, cells=cells).to_dict()


def test_a_warning_is_shown_once_and_never_spoils_json():
    text, data = (
        run("fit", "Surv(entry, exit, cens) ~ weibull()", "channing", *flag)
        for flag in ([], ["--json"])
    )
    assert text.output.count("dropped 5 rows") == data.stderr.count("dropped 5 rows") == 1
    assert json.loads(data.stdout)["dropped"] == 5


def test_compare_writes_each_output_but_never_over_its_data(tmp_path, veteran):
    data = tmp_path / "data.csv"
    veteran.to_csv(data)
    command = [
        "compare",
        "Surv(time, status) ~ karno",
        data,
        "--model=weibull()",
        "--model=lognormal()",
        "--by=trt",
        "--statistic=nrr",
    ]
    assert "trt = 2: " in run(*command, "-o", tmp_path / "a.md", "-o", tmp_path / "a.json").stdout
    assert len(json.loads((tmp_path / "a.json").read_text())["table"]) == 4
    assert "lognormal()" in (tmp_path / "a.md").read_text()
    assert run(*command, "-o", data).exit_code == 2
    assert data.read_text() == veteran.to_csv()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", WEIBULL, "baog"], "did you mean 'boag'"),
        (["fit", WEIBULL, "."], "can't read"),
        (["test", WEIBULL, "boag", "--cells", "many"], "unknown cell rule"),
        (["test", WEIBULL, "boag", "--cells", "true"], "cells"),
        (["fit", WEIBULL, "boag", "--sheet", "a"], "not a workbook"),
        (["check", "weibul"], "did you mean"),
        (["compare", "time ~ 1", "boag", "-o", "nowhere/r.html"], "no folder"),
        (["fit", WEIBULL, "boag", "--encoding", "x"], "encoding"),
    ],
)
def test_a_mistake_exits_2_with_one_line(arguments, message):
    shown = run(*arguments)
    assert (shown.exit_code, shown.stdout, len(shown.stderr.splitlines())) == (2, "", 1)
    assert message in shown.stderr


def test_plugins_lists_signatures_and_origins():
    assert (
        f'gbs(alpha, beta, kernel="normal")  [gofreg {gofreg.__version__}]' in run("plugins").stdout
    )
    assert {entry["kind"] for entry in json.loads(run("plugins", "--json").stdout)} == {
        "family",
        "estimator",
        "cell rule",
        "statistic",
    }


def test_help_skips_the_numerical_stack():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "gofreg", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "compare" in shown.stdout
    assert not {"numpy", "pandas", "scipy"} & set(shown.stderr.split())


def test_every_public_name_loads():
    assert all(getattr(gofreg, name) is not None for name in gofreg.__all__)
    assert gofreg.test.__test__ is False
    assert all(
        len(gofreg.datasets.load(name)) and "(19" in gofreg.datasets.describe(name)
        for name in gofreg.datasets.names()[:5]
    )
