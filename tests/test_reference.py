"""The manual's reference is made from the docstrings, so each public one must be whole.

pytest runs their examples as doctests. The methods that a plugin overrides, and the special
functions, are described in the manual's own tables instead.
"""

import inspect
import re

import pytest
from support import ROOT

import gofreg
from gofreg.api.outcome import Analysis

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (gofreg, gofreg.datasets, gofreg.testing)
    for name in module.__all__
}
CLASSES = {
    name: value
    for name, value in PUBLIC.items()
    if inspect.isclass(value)
    and issubclass(value, Analysis | gofreg.ModelAverage | gofreg.WeightedChiSquare)
}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
METHODS = {
    f"{owner}.{name}": method
    for owner, cls in CLASSES.items()
    for name, method in inspect.getmembers(cls, inspect.isfunction)
    if not name.startswith("_")
}


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_each_argument_is_described_and_there_is_an_example(name):
    function = (FUNCTIONS | METHODS)[name]
    parts = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(function))
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    headings = re.findall(r"(?m)^(\S.*)\n    \S", sections.get("Parameters", ""))
    described = set(re.findall(r"\w+", " ".join(headings)))
    assert described == set(inspect.signature(function).parameters) - {"self"}
    assert ">>> " in sections.get("Examples", "")


def test_the_reference_has_every_function_and_outcome():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").glob("*.md"))
    assert set(FUNCTIONS | CLASSES) <= set(re.findall(r"(?m)^::: (\S+)", pages))
