"""A program written against a release finds the same names, and gets the same answers."""

import json
from functools import cache
from pathlib import Path

import pytest
from released import record

PINNED = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
each_release = pytest.mark.parametrize("pinned", PINNED.values(), ids=PINNED)
# Newer versions of autograd add this keyword to every primitive, for their own use.
AUTOGRADS = {"called_by_autograd_dispatcher"}
current = cache(record.interface)


def accepts_every_old_call(new, old):
    by_position = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
    old_order, new_order = ([a[0] for a in side if a[1] in by_position] for side in (old, new))
    required = [
        {name for name, kind, needed in side if needed and not kind.startswith("VAR")}
        for side in (old, new)
    ]
    return (
        new_order[: len(old_order)] == old_order
        and {a[0] for a in old} - AUTOGRADS <= {a[0] for a in new}
        and required[1] <= required[0]
    )


@each_release
def test_every_name_remains_and_takes_its_old_arguments(pinned):
    new = current()["signatures"]
    assert not pinned["signatures"].keys() - new.keys()
    old = {name: x for name, x in pinned["signatures"].items() if x is not None}
    assert not [name for name, x in old.items() if not accepts_every_old_call(new[name], x)]


@each_release
def test_every_flag_key_column_and_plugin_remains(pinned):
    new = current()["names"]
    lost = {what: set(names) - set(new[what]) for what, names in pinned["names"].items()}
    assert not {what: names for what, names in lost.items() if names}


@pytest.mark.parametrize("call", record.CALLS + record.SINCE_0_2, ids=repr)
def test_the_answers_remain(call):
    formula, *rest = call
    if 'lognormal(effect="ph")' in formula:  # Rounding to days moves this fit.
        formula = formula.replace("time", "rounded(time, 0)")
    found = record.figures(record.tested(formula, *rest))
    answers = [PINNED[v]["answers"][repr(call)] for v in PINNED if call in record.calls(v)]
    for name, values in (pair for each in answers for pair in each.items()):
        assert found[name] == pytest.approx(values, rel=1e-4, abs=1e-9), name
