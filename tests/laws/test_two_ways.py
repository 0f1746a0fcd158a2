"""The same model, written in two ways, gets the same fit and the same verdict."""

import os
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from laws import grid

import gofreg

#: The first way to write each model, and then the others.
WAYS = [
    [
        "weibull() + x + z",
        'weibull(effect="ph") + x + z',
        "weibull() + scale(x + z)",
        "spline(k=0) + x + z",
        "gengamma(Q=1) + x + z",
        "weibull() + I(1 - z) + I(3 - 2 * x)",
    ],
    [
        "exponential() + x + z",
        'exponential(effect="ph") + x + z',
        "exponential() + rate(x + z)",
        "weibull(shape=1) + x + z",
        "gamma(shape=1) + x + z",
    ],
    [
        "lognormal() + x + arm",
        "lognormal() + meanlog(x + arm)",
        'spline(k=0, scale="normal") + x + arm',
        'lognormal() + relevel(arm, "B") + x',
    ],
    ["loglogistic() + x", 'spline(k=0, scale="odds") + x', "loglogistic() + scale(x)"],
]
PAIRS = [(first, other) for first, *others in WAYS for other in others]
CASES = list(
    product(PAIRS, ["censored", "late entry", "visits", "rounded up", "unsaid", "relative"])
)
if os.environ.get("GOFREG_LAWS") != "all":
    CASES = CASES[::7]


def answers(formula, data):
    fit, times = gofreg.fit(formula, data), [20, 50]
    survival = fit.predict("survival", times, data.head(2))[["estimate", "lower", "upper"]]
    tests = fit.test(pvalue="asymptotic"), fit.diagnose(pvalue="asymptotic")
    return fit.aic, survival.to_numpy(), np.log([each.pvalue for each in tests])


def assert_alike(one, other):
    assert other[0] == pytest.approx(one[0], abs=1e-3)
    assert other[1] == pytest.approx(one[1], abs=5e-3)
    assert other[2] == pytest.approx(one[2], abs=0.05, rel=0.02)


@pytest.mark.parametrize(("pair", "response"), CASES, ids=str)
def test_models(pair, response):
    data = grid.Cell("weibull(@)", response, "usual", False, "mle").data(np.random.default_rng(0))
    left = re.sub("[{}]", "", grid.RESPONSES[response])
    assert_alike(*(answers(f"{left} ~ {right}", data) for right in pair))


@pytest.mark.parametrize("right", ["weibull() + x + z", "lognormal() + x + z"])
def test_responses(right):
    data = grid.Cell("weibull(@)", "censored", "usual", False, "mle").data(np.random.default_rng(0))
    data = data.assign(entry=0.0, id=data.index, last=data.t.where(data.e == 1))
    pieces = pd.concat([data.assign(t=data.t / 3, e=0), data.assign(entry=data.t / 3)])
    plain = answers(f"Surv(t, e) ~ {right}", data)
    assert_alike(plain, answers(f"Surv(entry, t, e) ~ {right}", data))
    assert_alike(plain, answers(f'Surv(t, last, type="interval2") ~ {right}', data))
    assert_alike(plain, answers(f"Surv(entry, t, e, id=id) ~ {right}", pieces))
