"""Reference values from a separate implementation; see data/README.md."""

import json

import numpy as np
import pytest
from support import DATA, load

import gofreg

CASES = json.loads((DATA / "cases.json").read_text())
CASES += json.loads((DATA / "fit_cases.json").read_text())


@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: f"{case['data']}: {case['formula']} {case['options']}"
)
def test_case(case):
    found = getattr(gofreg, case["call"])(case["formula"], load(case["data"]), **case["options"])
    fit, expect = getattr(found, "fit", found), case["expect"]
    for name, value in expect.get("params", {}).items():
        assert fit.params[name] == pytest.approx(value, rel=1e-3)
    if "loglik" in expect:
        assert fit.loglik == pytest.approx(expect["loglik"], rel=1e-6)
    if "observed" in expect:
        assert found.cells["observed"].tolist() == expect["observed"]
        assert found.cells["expected"].tolist() == pytest.approx(expect["expected"], rel=1e-3)
    if "statistic" in expect:
        assert found.statistic == pytest.approx(expect["statistic"], rel=1e-3)
        assert found.df == expect.get("df")
        assert np.log(found.pvalue) == pytest.approx(np.log(expect["pvalue"]), abs=1e-2, rel=2e-3)
    json.dumps(found.to_dict(), allow_nan=False)
    assert "accepted" not in str(found) + found._repr_html_()
