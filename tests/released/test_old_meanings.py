"""A saved fit keeps the levels, the knots and the arithmetic of the release that made it."""

import os
import pickle
import subprocess
import sys

import pandas as pd
import pytest
from support import DATA

import gofreg

SAVE = """
import pickle, sys, warnings
import numpy as np, pandas as pd, gofreg
warnings.simplefilter("ignore")
data = pd.read_csv(sys.argv[1])
data["arm"] = np.resize(["Treated", "low dose", "placebo"], len(data))
new = data.dropna().head(4)
fits = [gofreg.fit("Surv(time, status) ~ weibull() + " + x, data) for x in sys.argv[2:]]
said = [(fit, fit.params, new, fit.predict("survival", [200], new)["estimate"]) for fit in fits]
sys.stdout.buffer.write(pickle.dumps((data, said)))
"""
TERMS = [
    "arm + shape(C(arm))",
    'ifelse(sex == 1, "placebo", "Treated")',
    "ns(age, 3) + cut(wt.loss, 3) + I(meal.cal - mean(ph.karno))",
    "I(10 * age %/% 10) + I(ph.karno * age %% 7)",
    "as.numeric(factor(ph.karno))",
    "age:I(sex == 1)",
]


@pytest.mark.parametrize("release", ["0.3.0"], indirect=True)
def test_terms_whose_meaning_has_changed(release):
    command = [sys.executable, "-c", SAVE, DATA / "lung.csv", *TERMS]
    old = os.environ | {"PYTHONPATH": str(release)}
    saved = subprocess.run(command, env=old, cwd=release, check=True, capture_output=True)
    data, said = pickle.loads(saved.stdout)
    for opened, params, new, survival in said:
        assert not gofreg.fit(opened.formula, data).params.equals(params)
        for fit in (opened, pickle.loads(pickle.dumps(opened))):
            pd.testing.assert_series_equal(fit.params, params)
            pd.testing.assert_series_equal(
                fit.predict("survival", [200], new)["estimate"], survival
            )
            assert "fit it again" not in " ".join(fit.warnings)
