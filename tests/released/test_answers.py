"""A program written against a release gets the same answers."""

import json
from pathlib import Path

import pytest
from released import record

PINNED = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}


@pytest.mark.parametrize("call", record.CALLS + record.SINCE_0_2, ids=repr)
def test_the_answers_remain(call):
    formula, *rest = call
    if 'lognormal(effect="ph")' in formula:  # Rounding to days moves this fit.
        formula = formula.replace("time", "rounded(time, 0)")
    found = record.figures(outcome := record.tested(formula, *rest))
    answers = [PINNED[v][repr(call)] for v in PINNED if call in record.calls(v)]
    for name, values in (pair for each in answers for pair in each.items()):
        expected = record.corrected(outcome, name, values)
        assert found[name] == pytest.approx(expected, rel=1e-4, abs=1e-9), name
