"""Run the largest jobs that gofreg allows, each under a cap on memory and on time.

`tox -e limits -- NAME ...` runs those named, or else all, on Linux. It prints the last table of
docs/evidence.md, and fails if a job does.
"""

import resource
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gofreg
from gofreg import limits

MEMORY, SECONDS = 4 * 2**30, 120
ROWS = 1_000_000
WEIBULL = "Surv(time, event) ~ weibull() + x"
RNG = np.random.default_rng(0)


def lifetimes(rows, units=1):
    """Censored Weibull times, whose units share a gamma frailty."""
    x, unit = RNG.normal(size=rows), np.arange(rows) % units
    frailty = RNG.gamma(4, 1 / 4, units)[unit] if units > 1 else 1
    times = 10 * np.exp(0.3 * x) * (RNG.exponential(size=rows) / frailty) ** (1 / 1.5)
    ends = RNG.exponential(25, rows)
    columns = {"time": np.minimum(times, ends), "event": 1 * (times <= ends)}
    return pd.DataFrame({**columns, "x": x, "unit": unit})


def clusters():
    """A test of 1,000,000 rows in 500,000 clusters"""
    return gofreg.test(WEIBULL + " + cluster(unit)", lifetimes(ROWS, ROWS // 2)).pvalue


def pairs():
    """The same with a frailty for each pair"""
    return gofreg.test(WEIBULL + " + frailty(unit)", lifetimes(ROWS, ROWS // 2)).pvalue


def large_units():
    """The same with a frailty for each of 20 units of 50,000 rows"""
    return gofreg.test(WEIBULL + " + frailty(unit)", lifetimes(ROWS, 20)).pvalue


def causes():
    """A test of 20 causes in 100,000 rows, and their incidences"""
    data = lifetimes(100_000)
    data["cause"] = data["event"] * RNG.integers(1, limits.CAUSES + 1, len(data))
    result = gofreg.test('Surv(time, cause, type="mstate") ~ weibull() + x', data)
    return result.fit.predict("incidence", [5, 10], {"x": [0]})["estimate"].sum()


def life_table():
    """A life table of 10,000,000 rates: a test of 10,000 rows, and a mean"""
    levels = {"age": range(100), "year": range(1950, 2050), "region": range(1000)}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    table["rate"] = np.exp(table["age"] / 12 - 10)
    assert len(table) == limits.LIFE_TABLE_RATES
    data = lifetimes(10_000).assign(age=RNG.uniform(30, 60, 10_000), year=1990)
    data["region"] = RNG.integers(1000, size=len(data))
    fit = gofreg.test(WEIBULL, data, background=table).fit
    return fit.predict("mean", newdata=data.head(1))["estimate"].item()


def counts():
    """A test of 1,000 negative binomial counts of up to 1,000,000,000"""
    y = RNG.poisson(RNG.gamma(5, limits.LARGEST_COUNT / 30, 1000))
    return gofreg.test("y ~ negative_binomial()", {"y": np.minimum(y, limits.LARGEST_COUNT)}).pvalue


def search():
    """A search of up to 50 steps, on 2,000 rows whose 12 covariates all have curved effects"""
    x = RNG.normal(size=(2000, 12))
    data = pd.DataFrame(x).add_prefix("x")
    terms = " + ".join(data)
    data["time"] = np.exp(np.sum(np.cos(1.5 * x), axis=1) / 2) * RNG.weibull(1.5, len(x))
    options = {"max_steps": limits.SEARCH_STEPS, "tolerance": 0.01, "seed": 0}
    return gofreg.search(f"Surv(time) ~ weibull() + {terms}", data, **options).pvalue


def knots():
    """A test of `spline(k=10)`, and of `piecewise` with 30 breaks, on the 929 rows of `colon`"""
    breaks = np.linspace(0.2, 4, 30).round(3).tolist()
    models = "spline(k=10)", f"piecewise(breaks={breaks})"
    return sum(gofreg.test(f"Surv(years, status) ~ {m}", "colon", seed=0).pvalue for m in models)


def covariates():
    """`diagnose` on 5,000 rows of 100 covariates"""
    data = lifetimes(5000).join(pd.DataFrame(RNG.normal(size=(5000, 99))).add_prefix("z"))
    return gofreg.diagnose(" + ".join([WEIBULL, *data.filter(like="z")]), data, seed=0).pvalue


def mixture():
    """A fit of eight Weibulls, in mixtures three levels deep, to `colon`'s times as exact"""
    model = "weibull()"
    for _ in range(limits.FAMILY_NESTING):
        model = f"mixture({model}, {model})"
    return gofreg.fit(f"Surv(rounded(years, 0), status) ~ {model}", "colon").loglik


JOBS = [clusters, pairs, large_units, causes, life_table, counts, search]
JOBS = {job.__name__: job for job in [*JOBS, knots, covariates, mixture]}


def measure(job):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    warnings.simplefilter("ignore")
    start = time.process_time()
    assert np.isfinite(job())
    seconds, status = time.process_time() - start, Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1e6
    print(f"| {job.__doc__} | {seconds:.0f} s | {peak:.1f} GB |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--alone"]:
        measure(JOBS[sys.argv[2]])
    else:
        print("| Job | Time | Memory |\n|---|--:|--:|", flush=True)
        calls = {name: [sys.executable, __file__, "--alone", name] for name in sys.argv[1:] or JOBS}
        sys.exit(", ".join(name for name, call in calls.items() if subprocess.call(call)) or 0)
