"""Measure how often the gap's 90% interval holds the true gap. Run it with `tox -e chosen`.

The true gap is the largest difference in a sample of 200,000, over the times that count in the
small one. For a true model it is 0.
"""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import log_ndtr

import gofreg
from gofreg.api.outcome import inner

SAMPLES = 300
FORMULAS = {
    "one sample": "Surv(t, e) ~ weibull()",
    "regression": "Surv(t, e) ~ weibull() + x",
    "clusters of 3": "Surv(t, e) ~ weibull() + x + cluster(unit)",
    "late entry": "Surv(entry, t, e) ~ weibull() + x",
    "visits": 'Surv(left, right, type="interval2") ~ weibull() + x',
    "measurements": "life ~ weibull()",
}


def drawn(design, true, n, rng):
    m = 3 * n
    x = rng.normal(size=m) * ("+ x" in FORMULAS[design])
    z = rng.normal(size=m)
    if design == "clusters of 3":
        z = (z + rng.normal(size=n).repeat(3)) / np.sqrt(2)
    life = np.exp(0.5 * x + (np.log(-log_ndtr(-z)) / 1.5 if true else 0.8 * z))
    lost, visit = rng.exponential(3 * np.exp(0.4 * x)), 0.3 * rng.integers(1, 3, m)
    rows = pd.DataFrame({"t": np.minimum(life, lost), "e": life <= lost, "x": x, "life": life})
    left = np.minimum(life // visit * visit, 3).round(1)
    rows = rows.assign(left=left, right=np.where(left < 3, (left + visit).round(1), np.inf))
    rows = rows.assign(unit=np.arange(m) // 3, entry=rng.uniform(-0.5, 0.5, m).clip(0))
    return (rows[rows["t"] > rows["entry"]] if design == "late entry" else rows)[:n]


def covered(design, true, n):
    warnings.simplefilter("ignore")
    rng = np.random.default_rng([n, true, len(design)])

    def band(size):
        return inner(gofreg.fit(FORMULAS[design], drawn(design, true, size, rng))).band

    large, held = None if true else band(200_000), []
    for own in filter(None, (band(n) for _ in range(SAMPLES))):
        gap = 0 if true else np.abs(np.interp(own.times, large.times, large.difference)).max()
        held.append(own.gap.lower <= gap <= own.gap.upper)
    return {
        "design": design,
        "model": "true" if true else "wrong",
        "rows": n,
        "held": np.mean(held),
    }


if __name__ == "__main__":
    cells = [(design, true, n) for design in FORMULAS for true in (1, 0) for n in (60, 400)]
    found = pd.DataFrame(Parallel(-1, "multiprocessing")(delayed(covered)(*cell) for cell in cells))
    print(found.pivot(index="design", columns=["model", "rows"], values="held").round(3))
