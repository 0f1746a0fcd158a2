"""Levels, coverage and blame for clusters, sampling weights, frailty and histories, and their cost.

Run it as `python tests/studies/dependent.py [samples] [words in a design's name]`, or with the
word `time`. docs/evidence.md has its figures.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

import gofreg

SHAPE, SCALE, EFFECT, AT = 1.5, 10.0, 0.4, 8.0
SURVIVAL = np.exp(-((AT / SCALE) ** SHAPE))  # at the time AT, for x = 0
MODEL = "Surv(time, event) ~ weibull() + x"
GAPS = "Survr(id, time, event) ~ weibull()"


def censored(rng, hazards, x, **columns):
    """Rows that fail when their cumulative hazard reaches `hazards`."""
    life, limit = SCALE * np.exp(EFFECT * x) * hazards ** (1 / SHAPE), rng.uniform(5, 35, len(x))
    return pd.DataFrame(
        {"time": np.minimum(life, limit), "event": life <= limit, "x": x, **columns}
    )


def centres(count, size, rng):
    """Each row is Weibull, but its rank and its covariate both correlate within its centre."""
    sizes = np.full(count, size) if size else rng.geometric(1 / 12, count)
    centre = np.repeat(np.arange(count), sizes)
    rank, x = (
        np.sqrt(share) * rng.normal(size=count)[centre]
        + np.sqrt(1 - share) * rng.normal(size=len(centre))
        for share in (0.3, 0.5)
    )
    return f"{MODEL} + cluster(id)", censored(rng, -np.log(ndtr(rank)), x, id=centre), {}


def survey(spread, rng):
    """Short lives are sampled more often, and the weights undo that."""
    rows = 300
    # Tilting a normal rank by exp(spread * rank / 2) shifts its mean, and likewise the noise.
    rank, noise = rng.normal(spread * 0.5, 1, rows), rng.normal(spread * 0.87, 1, rows)
    weight = np.exp(-spread * (0.5 * rank + 0.87 * noise))
    data = censored(rng, -np.log(ndtr(rank)), rng.normal(size=rows), w=weight)
    return MODEL, data, {"sampling_weights": "w"}


def frail(count, size, rng):
    unit = np.repeat(np.arange(count), size)
    hazards = rng.exponential(size=len(unit)) / rng.gamma(2, 0.5, count)[unit]
    return f"{MODEL} + frailty(id)", censored(rng, hazards, rng.normal(size=len(unit)), id=unit), {}


def stepped(rng):
    """x goes from 0 to 1 at a time of each subject's own, and the age under x = 0 carries over."""
    age, step = SCALE * rng.weibull(SHAPE, 200), rng.uniform(1, 10, 200)
    life = np.where(age < step, age, step + (age - step) * np.exp(EFFECT))
    first = pd.DataFrame({"start": 0, "stop": np.minimum(life, step), "event": life < step, "x": 0})
    second = pd.DataFrame({"start": step, "stop": np.minimum(life, 22), "event": life < 22, "x": 1})
    data = pd.concat([first, second[life >= step]]).reset_index(names="id")
    return "Surv(start, stop, event, id=id) ~ weibull() + x", data, {}


def systems(rng, variance=0.0, wear=0.0, units=60):
    """Weibull gaps for 40 units of time, under a frailty, or shrinking as the unit ages."""
    rows = []
    for unit in range(units):
        age, frailty = 0.0, rng.gamma(1 / variance, variance) if variance else 1
        while age < 40:
            gap = SCALE * np.exp(-wear * age / 40) * (rng.exponential() / frailty) ** (1 / SHAPE)
            rows.append((unit, min(gap, 40 - age), gap < 40 - age))
            age += gap
    return pd.DataFrame(rows, columns=["id", "time", "event"])


DESIGNS = {
    "10 clusters of 24": partial(centres, 10, 24),
    "20 clusters of 12": partial(centres, 20, 12),
    "24 uneven clusters": partial(centres, 24, None),
    "100 clusters of 2": partial(centres, 100, 2),
    "sampling weights": partial(survey, 0.5),
    "very uneven weights": partial(survey, 1.0),
    "frailty, 100 pairs": partial(frail, 100, 2),
    "frailty, 24 units of 12": partial(frail, 24, 12),
    "histories with a step": stepped,
    "recurrent, independent": lambda rng: (GAPS, systems(rng), {}),
    "recurrent, frailty": lambda rng: (f"{GAPS} + frailty(id)", systems(rng, 0.5), {}),
}
FAULTS = {"dependence": {"variance": 0.5}, "trend": {"wear": 0.6}}


def one_sample(design, rng):
    formula, data, options = design(rng)
    fit = gofreg.fit(formula, data, **options)
    bounds, true = fit.conf_int(), {"shape": SHAPE, "x": EFFECT, "frailty_variance": 0.5}
    own = {"frailty": 1.0} if "frailty" in formula else {}
    curve = fit.predict("survival", [AT], {"x": [0]}, **own).iloc[0]
    return {
        "test": fit.test(pvalue="asymptotic").pvalue <= 0.05,
        "diagnose": fit.diagnose(pvalue="asymptotic").pvalue <= 0.05,
        **{k: bounds.lower[k] <= x <= bounds.upper[k] for k, x in true.items() if k in fit.params},
        "survival": curve.lower <= SURVIVAL <= curve.upper,
    }


def blamed(check, rng):
    found = gofreg.diagnose(GAPS, systems(rng, **FAULTS[check]), pvalue="asymptotic")
    return {"blamed": found.pvalue <= 0.05 and found.table["check"].iloc[0] == check}


def cost(formula, data, statistic):
    """The least CPU time of three fits and tests."""
    times = []
    for _ in range(3):
        start = time.process_time()
        gofreg.test(formula, data, statistic=statistic, pvalue="asymptotic")
        times.append(time.process_time() - start)
    return min(times)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gofreg.GofregWarning)
    if sys.argv[1:] == ["time"]:
        rows = frail(10_000, 10, np.random.default_rng(0))[1]
        jobs = [(term, "likelihood_ratio") for term in ("", " + cluster(id)", " + frailty(id)")]
        for term, statistic in [("", "nrr"), *jobs]:
            print(f"{MODEL + term}, {statistic}: {cost(MODEL + term, rows, statistic):.2f} s")
        sys.exit()
    samples, wanted = int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:] or [""]
    studies = {name: partial(one_sample, design) for name, design in DESIGNS.items()}
    studies |= {f"planted {check}": partial(blamed, check) for check in FAULTS}
    for name, study in studies.items():
        if any(word in name for word in wanted):
            rng = np.random.default_rng(0)
            shares = pd.DataFrame([study(rng) for _ in range(samples)]).mean()
            print(name, (100 * shares).round(1).to_dict(), flush=True)
