"""Families of counts obey the laws of the others."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from laws.test_laws import remedies, workbook_draws

from gofreg.testing import laws

ROWS = 300
MODELS = [
    "poisson() + x + z",
    "geometric()",
    "negative_binomial() + x + size(z)",
    "binomial(40) + x",
    "zero_inflated(negative_binomial()) + x + zeros(z)",
    "zero_inflated(binomial(40)) + z",
    "beta_binomial(40) + x",
    "hurdle(negative_binomial()) + x + zeros(z)",
]


@pytest.mark.parametrize("model", MODELS)
def test_the_laws(model, tmp_path):
    rng = np.random.default_rng(MODELS.index(model))
    x, z = rng.normal(6, 1, ROWS), rng.integers(0, 2, ROWS)
    y = rng.poisson(np.exp(0.25 * x) * rng.gamma(5, 0.2, ROWS)) * (rng.random(ROWS) > 0.2)
    data = pd.DataFrame({"x": x, "z": z, "y": y, "whole": y, "w": rng.integers(1, 3, ROWS)})
    study = laws.Study(f"y ~ {model}", data, {}, {"weights": "w"})
    cell = SimpleNamespace(estimator="mle", effect="usual")
    with np.errstate(all="ignore"):
        faults = [law(study) for law in laws.LAWS.values()]
        faults += [law(cell, study, tmp_path) for law in (workbook_draws, remedies)]
    assert not [fault for fault in faults if fault]
