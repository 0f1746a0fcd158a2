"""Run the examples of each page in order, in an empty folder.

A `python` block is executed, a `pycon` block is a doctest, and each command of a `console` block
must print what follows it. `...` stands for anything. `sh` blocks install things, and don't run.
With GOFREG_PICTURES set, the pictures that a page saves and shows replace those in docs/pictures.
"""

import doctest
import os
import re
import shlex
import shutil

import pytest
from click.testing import CliRunner
from support import ROOT

import gofreg
from gofreg import limits
from gofreg.builtin import limits as options
from gofreg.cli import main

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def run_commands(block):
    for command, expected in re.findall(r"(?ms)^\$ gofreg (.*?)\n(.*?)(?=^\$ |\Z)", block):
        result = CliRunner().invoke(main, shlex.split(command))
        assert result.exit_code == (2 if expected.startswith("Error") else 0), result.output
        shown = doctest.OutputChecker().check_output(expected or "...", result.output, FLAGS)
        assert shown, result.output


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "import lifelines" in page.read_text("utf-8"):
        pytest.importorskip("lifelines")
    names = {"__name__": "__main__"}
    for language, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language == "pycon":
            block = block.replace("\n\n", "\n<BLANKLINE>\n")
            examples = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(examples, clear_globs=False)[0]
            names = examples.globs
        elif language == "console":
            run_commands(block)
    for picture in re.findall(r"\]\(pictures/(.*?)\)", page.read_text("utf-8")):
        assert (tmp_path / picture).exists(), "no example draws this picture"
        if os.environ.get("GOFREG_PICTURES"):
            shutil.copy(picture, ROOT / "docs" / "pictures")


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_public_name_and_built_in_plugin_is_documented():
    reference = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))
    documented = reference + "".join(
        page.read_text("utf-8") for page in PAGES if page.parent != ROOT
    )
    for module in (gofreg, gofreg.special, gofreg.testing, gofreg.datasets, gofreg.core):
        assert not [n for n in module.__all__ if not re.search(rf"[`.]{n}\b", documented)]
    manual = "".join(map(read, ["families.md", "tests.md", "diagnose.md", "plugins.md"]))
    built_in = [p["name"] for p in gofreg.list_plugins() if p["package"] == "gofreg"]
    assert not [name for name in built_in if f"`{name}" not in manual]


def test_the_stated_limits_are_the_real_ones():
    stated = re.findall(r"\| ([\d,]+)[^|]* \| `(\w+)` \|", read("api.md"))
    real = {name: x for name, x in (vars(limits) | vars(options)).items() if name.isupper()}
    assert {name: int(value.replace(",", "")) for value, name in stated} == real
