"""Measure how often the intervals of predictions and contrasts hold the truth.

    python tests/studies/coverage.py [trial] [failures]

The true values come from scipy.stats and quadrature. docs/coverage.md has the output.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import integrate, stats

import gofreg

# A mean's likelihood bounds are slow, so only the first tests get them.
TRIALS, TESTS, TESTS_OF_MEAN = 800, 600, 300
HORIZON, FOLLOW_UP, UNITS = 20, 8, 100
# Each arm's law, given its time ratio, or for the Gompertz its hazard ratio.
ARMS = {
    "weibull()": lambda ratio: stats.weibull_min(1.3, scale=5 * ratio),
    "lognormal()": lambda ratio: stats.lognorm(1, scale=3 * ratio),
    'gompertz(effect="ph")': lambda ratio: stats.gompertz(0.12 / 0.15 / ratio, scale=1 / 0.15),
}
LIVES = {
    "weibull()": stats.weibull_min(1.5, scale=1000),
    "lognormal()": stats.lognorm(1, scale=1000),
}


def holds(frame, truth):
    return bool(frame["lower"].iloc[0] <= truth <= frame["upper"].iloc[0])


def trial(model, rng):
    """Two arms of 100, with a prognostic factor, uniform entry and 8 years of follow-up."""
    arm, factor = np.repeat([0, 1], 100), np.tile([0, 1], 100)
    law = lambda arm, factor: ARMS[model](1.4**arm * 0.7**factor)  # noqa: E731
    restricted = lambda law: integrate.quad(law.sf, 0, HORIZON)[0]  # noqa: E731

    def gap(of):
        return np.mean([of(law(1, x)) - of(law(0, x)) for x in (0, 1)])

    def hazard(arm):
        return sum(law(arm, x).pdf(3) for x in (0, 1)) / sum(law(arm, x).sf(3) for x in (0, 1))

    one, new = law(1, 0), {"arm": 1, "factor": 0}
    predictions = {
        "mean": (("mean", None), {}, one.mean()),
        "restricted mean": (("restricted_mean", HORIZON), {}, restricted(one)),
        "survival at 6, given 2": (("survival", 6), {"given": 2}, one.sf(6) / one.sf(2)),
    }
    contrasts = {
        "difference in mean": (("mean", None), {}, gap(lambda d: d.mean())),
        "difference in restricted mean": (("restricted_mean", HORIZON), {}, gap(restricted)),
        "difference in survival at 5": (("survival", 5), {}, gap(lambda d: d.sf(5))),
        "hazard ratio at 3": (("hazard", 3), {"ratio": True}, hazard(1) / hazard(0)),
    }
    for _ in range(TRIALS):
        times, ends = law(arm, factor).rvs(random_state=rng), rng.uniform(3, FOLLOW_UP, 200)
        data = {
            "time": np.minimum(times, ends),
            "event": times <= ends,
            "arm": arm,
            "factor": factor,
        }
        fit = gofreg.fit(f"Surv(time, event) ~ {model} + arm + factor", data)
        row = {k: holds(fit.predict(*at, new, **o), x) for k, (at, o, x) in predictions.items()}
        for name, (at, options, truth) in contrasts.items():
            try:
                row[name] = holds(fit.contrast(*at, by="arm", **options), truth)
            except gofreg.DataError:  # Both means are infinite, so there is no interval.
                row[name] = np.nan
        yield row


def failures(model, expected, rng):
    """A life test that stops at the time by which `expected` should have failed."""
    law = LIVES[model]
    end, truths = law.ppf(expected / UNITS), [*law.ppf([0.01, 0.1]), law.mean()]
    for test in range(TESTS):
        times = law.rvs(UNITS, random_state=rng)
        if np.sum(times <= end) < 2:
            continue
        data = {"time": np.minimum(times, end), "event": times <= end}
        fit, row = gofreg.fit(f"Surv(time, event) ~ {model}", data), {}
        for method in ("wald", "profile"):
            found = fit.predict("quantile", p=[0.01, 0.1], method=method)
            if method == "wald" or test < TESTS_OF_MEAN:
                found = pd.concat([found, fit.predict("mean", method=method)])
            ends = found[["lower", "upper"]].to_numpy()
            for name, truth, (low, high) in zip(("B1", "B10", "mean"), truths, ends, strict=False):
                row[name, method, "both"] = low <= truth <= high
                row[name, method, "lower"] = low <= truth
        yield row


def percent(rows):
    return (100 * pd.DataFrame(rows).astype(float).mean()).round(1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gofreg.GofregWarning)
    parts, rng = sys.argv[1:] or ["trial", "failures"], np.random.default_rng
    if "trial" in parts:
        print(pd.DataFrame({model: percent(trial(model, rng(1))) for model in ARMS}).to_string())
    if "failures" in parts:
        designs = [("weibull()", 10), ("lognormal()", 10), ("weibull()", 50)]
        print(pd.DataFrame({d: percent(failures(*d, rng(2))) for d in designs}).to_string())
