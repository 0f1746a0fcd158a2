"""How often the intervals of an extrapolation cover the truth, when the family isn't known.

    python tests/studies/averaging.py [replicates]

Each trial has 300 men aged 50 to 75, who die by a life table and by an excess hazard, and are
followed for 3 to 5 years. The target is the all-cause mean to 40 years of a man of 60.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import gofreg

ROWS, MAN, HORIZON = 300, {"age": 60}, 40
TRUTHS = {"weibull()": stats.weibull_min(1.3, scale=5), "loglogistic()": stats.fisk(1.5, scale=4)}
MODELS = ["weibull()", "loglogistic()", "lognormal()", "gamma()"]
TABLE = gofreg.datasets.load("us_life_table").query("sex == 'male'")
AGES, LOST = np.arange(111), np.append(0, TABLE.rate.cumsum())


def trial(excess, rng):
    age = rng.uniform(50, 75, ROWS)
    other = np.interp(np.interp(age, AGES, LOST) + rng.exponential(size=ROWS), LOST, AGES) - age
    life, end = np.minimum(other, excess.rvs(ROWS, random_state=rng)), rng.uniform(3, 5, ROWS)
    return pd.DataFrame({"time": np.minimum(life, end), "dead": life <= end, "age": age})


def coverage(family, excess, replicates):
    t = (np.arange(40_000) + 0.5) * HORIZON / 40_000
    lost = np.interp(MAN["age"] + t, AGES, LOST) - LOST[MAN["age"]]
    truth, rng = HORIZON * np.mean(excess.sf(t) * np.exp(-lost)), np.random.default_rng(0)
    rows = []
    for _ in range(replicates):
        report = gofreg.compare(
            "Surv(time, dead) ~ 1", trial(excess, rng), background=TABLE, models=MODELS, seed=0
        )
        ways = {"true family": report.fits[family], "least AIC": next(iter(report.fits.values()))}
        if (report.table["verdict"] != "rejected").any():
            ways["average"] = report.average
        for name, way in ways.items():
            ends = way.predict("restricted_mean", [HORIZON], MAN).iloc[0]
            rows.append((name, ends.lower <= truth <= ends.upper, ends.upper - ends.lower))
    found = pd.DataFrame(rows, columns=["interval", "covers", "width"]).groupby("interval")
    return found.mean().assign(trials=found.size())


if __name__ == "__main__":
    warnings.simplefilter("ignore", gofreg.GofregWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    print(pd.concat({name: coverage(name, law, count) for name, law in TRUTHS.items()}).round(3))
