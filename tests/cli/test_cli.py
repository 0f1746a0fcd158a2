import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import gofreg
from gofreg.cli import main
from gofreg.cli.hints import as_flags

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
        (["predict", WEIBULL, "boag", "--at", "temp=130"], "--at names 'temp'"),
        (["predict", WEIBULL, "boag", "--kind", "hazard"], "needs --times"),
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
        "check",
        "translator",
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


def test_predict_gives_the_librarys_numbers_with_their_covariates(tmp_path):
    formula, out = "Surv(time, status) ~ weibull() + celltype + karno", tmp_path / "out.csv"
    at = ["--at=celltype=large", "--at=karno=40", "--at=karno=80"]
    run("predict", formula, "veteran", *at, "--times=50,90", "--given=9", "--level=0.8", "-o", out)
    fit, new = gofreg.fit(formula, "veteran"), {"celltype": ["large"] * 2, "karno": [40, 80]}
    exact = fit.predict("survival", [50, 90], new, given=9, level=0.8, covariates=True)
    found = pd.read_csv(out).drop(columns="quantity")
    pd.testing.assert_frame_equal(found, exact.reset_index(drop=True))
    shown = run("predict", formula, "veteran", "--kind=mean", "--by=celltype", "--ratio", "--json")
    ratios = [row["estimate"] for row in json.loads(shown.stdout)["predictions"]]
    assert ratios == pytest.approx(np.exp(fit.params.filter(like="celltype")).tolist())


def test_fit_takes_a_level_and_gives_draws(tmp_path):
    fit = gofreg.fit(WEIBULL, "boag")
    shown = run("fit", WEIBULL, "boag", "--level=0.8", "--method=profile", "--json")
    assert json.loads(shown.stdout)["conf_int"] == fit.conf_int(0.8, method="profile").to_dict(
        "index"
    )
    run("fit", WEIBULL, "boag", "--draws=5", "--seed=1", "-o", tmp_path / "draws.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "draws.csv"), fit.draws(5, 1))


@pytest.mark.parametrize("command", ["fit", "test", "predict", "diagnose"])
def test_each_command_writes_a_page_with_figures_and_a_workbook(command, tmp_path):
    formula = "Surv(time, status) ~ weibull() + karno"
    run(command, formula, "veteran", "-o", tmp_path / "a.html", "-o", tmp_path / "a.xlsx")
    assert "data:image/svg+xml" in (tmp_path / "a.html").read_text()
    assert len(pd.read_excel(tmp_path / "a.xlsx", "Table", engine="calamine")) > 1


def test_hints_name_flags_and_leave_formulas_alone():
    message = 'use pvalue="bootstrap", models=["a b", "c"] or by=, not C(x, level=2) or k="a"'
    assert as_flags(message, main.commands["compare"]) == (
        "use --pvalue bootstrap, --model 'a b' --model c or --by, not C(x, level=2) or k=\"a\""
    )
    assert "--n-boot must be at least 1" in run("test", WEIBULL, "boag", "--n-boot=0").stderr


def test_a_pipeline_checks_new_rows_against_a_saved_fit(tmp_path):
    rows, model = gofreg.datasets.load("veteran"), tmp_path / "model.json"
    formula = "Surv(time, status) ~ loglogistic() + karno"
    run("fit", formula, "veteran", "-o", model)
    for factor, code in ((1, 0), (3, 1)):
        rows.assign(time=rows["time"] * factor).to_csv(new := tmp_path / "new.csv", index=False)
        shown = run("validate", model, new, "--times", 90, "--fail-if-rejected")
        assert shown.exit_code == code and "Brier" in shown.stdout
        assert run("validate", model, new).exit_code == 0
    asked = ("--at", "karno=60", "--times", 90, "--method", "wald", "--json")
    loaded, fitted = (run("predict", *x, *asked).stdout for x in ([model], [formula, "veteran"]))
    assert json.loads(loaded)["predictions"] == json.loads(fitted)["predictions"]
    assert "needs the fitted rows" in run("predict", model).stderr
    assert run("predict", model, new, "-o", model).exit_code == 2


@pytest.mark.parametrize("command", ["test", "diagnose", "compare"])
def test_a_rejection_can_fail_a_job(command):
    for family, code in (("gompertz()", 1), ('gbs(kernel="t5")', 0)):
        model = ["Surv(time, event) ~ " + ("1" if command == "compare" else family), "boag"]
        more = {"compare": ["--model", family, "--no-search"], "test": ["--statistic", "smooth"]}
        assert run(command, *model, *more.get(command, ()), "--fail-if-rejected").exit_code == code


def test_a_title_labels_and_a_unit(tmp_path):
    words = ["--title", "Boag", "--label", "time=Survival", "--unit", "months"]
    run(
        "compare",
        "Surv(time, event) ~ 1",
        "boag",
        "--model",
        "lognormal()",
        *words,
        "-o",
        tmp_path / "r.md",
    )
    text = (tmp_path / "r.md").read_text()
    assert text.startswith("# Boag") and "median is 55.7 months" in text
