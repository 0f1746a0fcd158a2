"""Measure how gofreg does on columns of measurements.

Run it with `tox -e measurements`, or some parts with `tox -e measurements -- levels`. It prints the
figures of docs/evidence.md.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import gofreg

SAMPLES = sorted((Path(__file__).parent.parent / "data" / "samples").glob("*.csv"))
TRUTHS = {
    "normal()": stats.norm(10, 2),
    "student_t()": stats.t(4),
    "laplace()": stats.laplace(),
    "skew_normal()": stats.skewnorm(4),
    "beta()": stats.beta(2, 5),
    "pareto()": stats.pareto(2),
    "lomax()": stats.lomax(2),
    "burr()": stats.burr12(2, 1.5),
    "beta_binomial(12)": stats.betabinom(12, 2, 3),
    "zero_truncated(poisson())": stats.poisson(3, loc=0),
    "hurdle(negative_binomial())": stats.nbinom(3, 0.4),
}
ROWS, COUNT, BATCH = 200, 600, 50


def ending(path):
    found = gofreg.search("x ~ 1", path)
    said = " ".join(found.findings)
    named = "heaping" if "heaped" in said else "outliers" if "because of outliers" in said else ""
    return path.stem, found.fit.model if found.acceptable else named or "nothing"


def samples():
    for name, end in map(ending, SAMPLES):
        print(f"{name:12}{end}")


def rejections(call, first):
    warnings.simplefilter("ignore")
    found = []
    for i in range(first, first + BATCH):
        x = TRUTHS[call].rvs(2 * ROWS, random_state=np.random.default_rng([i, *call.encode()]))
        x = (x[x > 0] if call.startswith("zero") else x)[:ROWS]
        report = gofreg.compare(x, models=call, search=False, method="auto")
        fit = report.fits[call]
        tests = {name: fit.test(name, n_boot=99).pvalue for name in ("nrr", "likelihood_ratio")}
        found.append({"family": call, **tests, "verdict": report.table["pvalue"][0]})
    return found


def levels():
    jobs = (delayed(rejections)(call, i) for call in TRUTHS for i in range(0, COUNT, BATCH))
    found = pd.DataFrame([row for rows in Parallel(-1, "multiprocessing")(jobs) for row in rows])
    print(f"rejected at 5%, of {COUNT} samples of {ROWS}")
    print((found.set_index("family") <= 0.05).groupby("family", sort=False).mean().round(3))


def slips():
    """One value of a true regression is moved ten standard deviations, up or down."""
    for n in (30, 100, 300, 3000):
        rng, first = np.random.default_rng(n), []
        for _ in range(200):
            x = rng.normal(size=n)
            y = x + np.append(rng.choice([-10, 10]), rng.normal(size=n - 1))
            found = gofreg.diagnose("y ~ normal() + x", {"x": x, "y": y}, n_boot=99)
            first.append(found.table["term"][0].replace("rows", "row").split(",")[0] == "row 0")
        print(f"named first among {n} rows: {np.mean(first):.3f}", flush=True)


def speed():
    from distfit import distfit

    ratios = []
    for path in [SAMPLES[0], *SAMPLES]:
        x, start = pd.read_csv(path)["x"].to_numpy(float), time.perf_counter()
        distfit(verbose="silent").fit_transform(x)
        middle = time.perf_counter()
        _ = gofreg.compare(x).table
        ratios.append((middle - start) / (time.perf_counter() - middle))
        print(f"{path.stem:12}distfit {middle - start:.2f} s, speed-up {ratios[-1]:.2f}")
    print(f"geometric mean {stats.gmean(ratios[1:]):.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ["samples", "slips", "speed", "levels"]:
        globals()[part]()
