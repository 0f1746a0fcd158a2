"""The level of the verdict on several causes, and the coverage of what their model predicts.

Run it as `python tests/studies/causes.py [samples]`. docs/evidence.md has its figures.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import integrate

import gofreg

SHAPES, SCALES, TIME = np.array([0.8, 3.0, 1.5]), np.array([25.0, 8.0, 12.0]), 6.0


def survival(t):
    return np.exp(-np.sum((t / SCALES) ** SHAPES))


def truth():
    def density(t):
        return SHAPES[0] / t * (t / SCALES[0]) ** SHAPES[0] * survival(t)

    return {
        "incidence": integrate.quad(density, 0, TIME)[0],
        "survival": survival(TIME),
    }


def one_sample(rows, rng, true):
    times = np.column_stack([rng.uniform(0, 20, rows), SCALES * rng.weibull(SHAPES, (rows, 3))])
    data = {"time": times.min(axis=1), "cause": times.argmin(axis=1)}
    formula = 'Surv(time, cause, type="mstate") ~ weibull()'
    result = gofreg.test(formula, data, pvalue="asymptotic")
    found = {
        "incidence": result.fit.predict("incidence", [TIME], method="wald"),
        "survival": result.fit.predict("survival", [TIME], method="wald"),
    }
    covered = {name: x["lower"][0] <= true[name] <= x["upper"][0] for name, x in found.items()}
    return {"rejected": result.pvalue <= 0.05, **covered}


if __name__ == "__main__":
    warnings.simplefilter("ignore", gofreg.GofregWarning)
    samples = int(sys.argv[1]) if sys.argv[1:] else 600
    rng, true = np.random.default_rng(0), truth()
    shares = pd.DataFrame([one_sample(200, rng, true) for _ in range(samples)]).mean()
    print((100 * shares).round(1).to_dict())
