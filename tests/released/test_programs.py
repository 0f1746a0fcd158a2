"""The manual, the plugin packages and the scaffolded plugin of each release still run.

Wording and Monte Carlo values may have changed, so the examples' output is not compared.
"""

import doctest
import re
import runpy
import shlex
from string import Template

import pytest
from click.testing import CliRunner
from support import assert_adds_up, load

import gofreg
from gofreg.cli import main

pytestmark = pytest.mark.parametrize("release", ["0.3.0"], indirect=True)
PAGES = """causes counts dependent diagnose families files formulas gallery health-economics
intervals life-tables limits migrating nested plugins predictions recipes reliability reports search
tests tutorial""".split()  # noqa: SIM905


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in PAGES)])
def test_the_examples_of_its_manual(release, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = {"__name__": "__main__"}, (release / page).read_text("utf-8")
    if "health" in page:  # This is the changelog's step for a life table's columns.
        text = text.replace('~ rx",', '~ rx + age",')
    blocks = re.findall(r"(?ms)^```(python|pycon|console)\n(.*?)^```", text)
    assert blocks
    for language, block in blocks:
        if language == "console":
            for command, shown in re.findall(r"(?m)^\$ gofreg (.*)\n(Error)?", block):
                result = CliRunner().invoke(main, shlex.split(command))
                assert result.exit_code == (2 if shown else 0), result.output
        else:
            examples = doctest.DocTestParser().get_examples(block)
            exec("".join(e.source for e in examples) if language == "pycon" else block, names)


def registered(path):
    names = runpy.run_path(str(path))
    classes = [cls for name, hook in names.items() if name.startswith("gofreg_") for cls in hook()]
    return [f"local.{gofreg.register(cls).name}" for cls in classes]


def test_its_families(release):
    for name in registered(release / "plugins/gofreg-reliability/gofreg_reliability/__init__.py"):
        assert_adds_up(gofreg.test(f"Surv(time, event) ~ {name}()", "boag", pvalue="asymptotic"))


def test_its_statistic_estimator_and_cell_rule(release):
    path = release / "plugins/gofreg-divergence/gofreg_divergence/__init__.py"
    statistic, estimator, cells = registered(path)
    options = {"estimator": estimator, "cells": cells, "pvalue": "asymptotic"}
    theirs, ours = (
        gofreg.test("x ~ weibull()", load("simulated_weibull"), statistic=name, **options)
        for name in (f"{statistic}(1)", "pearson")
    )
    assert theirs.pvalue == pytest.approx(ours.pvalue)


def test_its_scaffolded_plugin(release, tmp_path):
    template = (release / "gofreg/cli/scaffold/templates/module.py.template").read_text()
    (tmp_path / "fresh.py").write_text(Template(template).substitute(family="fresh", cls="Fresh"))
    (name,) = registered(tmp_path / "fresh.py")
    theirs, ours = (gofreg.test(f"Surv(time, event) ~ {f}()", "boag") for f in (name, "weibull"))
    assert theirs.pvalue == pytest.approx(ours.pvalue, rel=1e-5)
